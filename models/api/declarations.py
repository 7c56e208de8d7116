"""Reading a `Parameters` class into declarations. Those of nested parameters form a tree."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from types import GenericAlias, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import pydantic
from pydantic.fields import FieldInfo

from crowdsweep.errors import InputError
from crowdsweep.models.api.parameters import Parameters, TextParameter
from crowdsweep.models.api.value_checks import is_list

# In the path of a declaration, these stand for any name in a collection, and for any index in a sequence.
ANY_NAME = "NAME"
ANY_INDEX = "INDEX"
MAX_NESTING = 10

_WORDS_FOR_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class Kind(Enum):
    """What a parameter holds."""

    VALUE = "value"  # a number, a text, a truth value, or a list of numbers or of names
    SECTION = "section"  # the fields of a nested `Parameters` class
    COLLECTION = "collection"  # entries of one type, under names that the user chooses
    SEQUENCE = "sequence"  # a list of sections


@dataclass(frozen=True)
class Declaration:
    """One parameter, as its model declares it. Checks, help texts and the store's attributes are made from this."""

    name: str  # For a nested parameter this is its path, such as "exits.NAME.width".
    meaning: str
    unit: str = "1"
    symbol: str = ""
    default: Any = None
    is_required: bool = False  # Whether it has no default.
    is_optional: bool = False  # Whether it may be None.
    one_of: str = ""  # The fields of a section that share this word replace each other.
    kind: Kind = Kind.VALUE

    # These describe a value.
    item_type: type = dict  # This is int, float, bool or str. For a list, it is the type of the items.
    is_list: bool = False
    list_length: int | None = None  # The number of items, if that is fixed.
    allowed_values: str = ""  # The allowed values in words, such as "above 0 and at most 5", or "" if all are allowed.
    validator: pydantic.TypeAdapter[Any] | None = None
    text_handling: TextParameter = field(default_factory=TextParameter)
    long_form: "Declaration | None" = None  # What may stand instead of the single value, such as a distribution.
    text_form: "Declaration | None" = None  # The text that may stand instead of a number, such as a table's name.

    # These describe a section.
    section_class: type[Parameters] = Parameters
    fields: "dict[str, Declaration]" = field(default_factory=dict)
    # This describes each entry of a collection or a sequence.
    entry: "Declaration | None" = None

    @property
    def is_drawing(self) -> bool:
        """Return whether the parameter holds geometry, such as a floor plan. Its value may be too long for a label."""
        return self.text_handling.read is not None

    @property
    def is_nested(self) -> bool:
        """Return whether the parameter can hold other parameters, or has several forms."""
        return self.kind is not Kind.VALUE or self.long_form is not None or self.text_form is not None

    @property
    def is_name_list(self) -> bool:
        """Return whether the parameter is a list of names."""
        return self.is_list and self.item_type is str

    def form_of(self, value: object) -> "Declaration":
        """Return the declaration of the member of a union that suits the shape of this value."""
        if self.text_form and isinstance(value, str):
            return self.text_form.named(self.name)
        if self.long_form and (isinstance(value, Mapping | Parameters) or is_list(value)):
            return self.long_form.named(self.name)
        return self

    def named(self, name: str) -> "Declaration":
        """Return this declaration under the path that a user means, such as "exits.west.width"."""
        return self if name == self.name else dataclasses.replace(self, name=name)

    def child(self, key: str | int) -> "Declaration | None":
        """Return the declaration of what stands under a key or an index of this parameter, or None if nothing can."""
        form = self.long_form or self
        if form.kind is Kind.SECTION:
            return form.fields.get(str(key))
        return form.entry


def read_section(section_class: type[Parameters], name: str = "", depth: int = 0) -> Declaration:
    """Return the declaration of a class's fields, below the path `name`. An invalid declaration is an InputError."""
    if depth > MAX_NESTING:
        raise InputError(f"has more than {MAX_NESTING} levels. A class of parameters cannot contain itself.", (name,))
    fields = {}
    for key, info in section_class.model_fields.items():
        fields[key] = _read_field(info, f"{name}.{key}" if name else key, depth)
    return Declaration(name, name, kind=Kind.SECTION, section_class=section_class, fields=fields)


def _read_field(info: FieldInfo, name: str, depth: int) -> Declaration:
    """Return the declaration that `parameter` has stored in a field of pydantic."""
    extra: Any = info.json_schema_extra or {}
    may_be_required = depth > 0 or extra.get("is_argument")
    if info.default_factory or (info.is_required() and not may_be_required):
        raise InputError("needs a default.", (name,))

    constraints = info.metadata + pydantic.Field(**extra.get("item_bounds", {})).metadata
    described = Declaration(name, info.description or name, extra.get("unit", "1"), extra.get("symbol", ""))
    return dataclasses.replace(
        _read_type(described, info.annotation, constraints, depth),
        default=None if info.is_required() else info.default,
        is_required=info.is_required(),
        one_of=extra.get("one_of", ""),
    )


def _read_type(described: Declaration, annotation: Any, constraints: list[Any], depth: int) -> Declaration:
    """Add to a declaration what its annotation says, or refuse a type that a store cannot hold."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return _read_type(described, arguments[0], constraints + _constraints_in(arguments[1:]), depth)
    if origin in (Union, UnionType):
        return _read_union(described, annotation, constraints, depth)
    if _is_section(annotation):
        fields = read_section(annotation, described.name, depth + 1).fields
        return dataclasses.replace(described, kind=Kind.SECTION, section_class=annotation, fields=fields)
    if origin is dict and arguments[0] is str:
        entry = _read_type(described.named(f"{described.name}.{ANY_NAME}"), arguments[1], constraints, depth + 1)
        return dataclasses.replace(described, kind=Kind.COLLECTION, entry=entry)
    if origin is tuple and arguments[1:] == (...,) and _is_section(arguments[0]):
        entry = _read_type(described.named(f"{described.name}.{ANY_INDEX}"), arguments[0], [], depth + 1)
        return dataclasses.replace(described, kind=Kind.SEQUENCE, entry=entry)
    if origin is tuple:
        return _read_list(described, annotation, constraints)
    return _read_single_value(described, annotation, constraints)


def _is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Parameters)


def _constraints_in(metadata: tuple[Any, ...]) -> list[Any]:
    """Return the constraints in the metadata of `Annotated`, with those inside any `pydantic.Field`."""
    constraints = []
    for item in metadata:
        constraints += item.metadata if isinstance(item, FieldInfo) else [item]
    return constraints


def _read_union(described: Declaration, annotation: Any, constraints: list[Any], depth: int) -> Declaration:
    """Read a union. It may have a number, a text, a type with several parts, and None, but only one of each."""
    members = [member for member in get_args(annotation) if member is not NoneType]
    forms = [_read_type(described, member, constraints, depth) for member in members]
    is_optional = NoneType in get_args(annotation)
    if len(forms) == 1:
        return dataclasses.replace(forms[0], is_optional=is_optional)
    long_forms = [form for form in forms if form.is_nested or form.is_list]
    single_forms = [form for form in forms if not (form.is_nested or form.is_list)]
    single_forms.sort(key=lambda form: form.item_type is str)
    single_types = [form.item_type for form in single_forms]
    if len(long_forms) > 1 or (len(single_types) > 1 and single_types not in ([int, str], [float, str])):
        raise _unsupported_type(described, annotation)
    return dataclasses.replace(
        single_forms[0],
        text_form=next(iter(single_forms[1:]), None),
        long_form=next(iter(long_forms), None),
        is_optional=is_optional,
    )


def _read_list(described: Declaration, annotation: Any, constraints: list[Any]) -> Declaration:
    """Read a list of numbers or of names. Its bounds hold for each item."""
    arguments = get_args(annotation)
    has_any_length = arguments in ((int, ...), (float, ...), (str, ...))
    if not has_any_length and set(arguments) not in ({int}, {float}):
        raise _unsupported_type(described, annotation)
    bounds = [constraint for constraint in constraints if _describe_bounds([constraint])]
    item = _read_single_value(described, arguments[0], bounds)
    list_type: Any = GenericAlias(tuple, (_constrained(arguments[0], bounds), ...))
    return dataclasses.replace(
        item,
        is_list=True,
        list_length=None if has_any_length else len(arguments),
        validator=pydantic.TypeAdapter(list_type),
        text_handling=_text_handling_in(constraints),
        entry=None if item.item_type is str else item.named(f"{described.name}.{ANY_INDEX}"),
    )


def _read_single_value(described: Declaration, annotation: Any, constraints: list[Any]) -> Declaration:
    """Read the type of a number, a text or a truth value."""
    choices: tuple[str, ...] = ("true", "false") if annotation is bool else ()
    item_type = annotation
    if get_origin(annotation) is Literal and all(isinstance(choice, str) for choice in get_args(annotation)):
        choices = get_args(annotation)
        item_type = str
    if item_type not in (bool, int, float, str):
        raise _unsupported_type(described, annotation)
    if item_type is str:
        # In a union, the bounds are meant for the numbers of the other form.
        constraints = [constraint for constraint in constraints if not _describe_bounds([constraint])]
    return dataclasses.replace(
        described,
        item_type=item_type,
        allowed_values=_describe_bounds(constraints) or " or ".join(choices),
        validator=pydantic.TypeAdapter(_constrained(annotation, constraints)),
        text_handling=_text_handling_in(constraints),
    )


def _constrained(annotation: Any, constraints: list[Any]) -> Any:
    return Annotated[annotation, *constraints] if constraints else annotation


def _text_handling_in(constraints: list[Any]) -> TextParameter:
    return next((item for item in constraints if isinstance(item, TextParameter)), TextParameter())


def _unsupported_type(described: Declaration, annotation: Any) -> InputError:
    """Return the error for a type that a store cannot hold. Its message lacks the subject, which is its location."""
    return InputError(
        "must be an int, a float, a bool, a str, a Literal of words, a tuple of numbers or of names, a subclass of "
        f"Parameters, a tuple of those, or a dict[str, ...], not {annotation}. A union may have a number, a text, one "
        "type with several parts, and None.",
        (described.name,),
    )


def _describe_bounds(constraints: list[Any]) -> str:
    """Return the bounds among pydantic's constraints in words, such as "above 0 and at most 5"."""
    phrases = []
    for key, words in _WORDS_FOR_BOUNDS.items():
        for constraint in constraints:
            if getattr(constraint, key, None) is not None:
                phrases.append(f"{words} {getattr(constraint, key):,}")
    return " and ".join(phrases)

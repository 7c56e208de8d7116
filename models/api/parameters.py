"""How a model declares its parameters. Validation, help, the store's attributes and the docs all come from here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

import pydantic
from pydantic.fields import FieldInfo

from crowdsweep.errors import DeclarationError


class Parameters(pydantic.BaseModel):
    """The base class of a model's parameters. An instance is one point of a sweep, and cannot be changed.

    A subclass declares each field with `parameter`. A check that involves several parameters is a
    `pydantic.model_validator` that raises `ValueError`. It runs at every point before a sweep starts.

    Examples
    --------
    >>> from crowdsweep.models import Parameters, parameter
    >>> class CorridorParameters(Parameters):
    ...     agents: int = parameter(20, "number of people", ge=1)
    ...     width: float = parameter(2.0, "width of the corridor", unit="m", gt=0)
    >>> CorridorParameters(width=1.5)
    CorridorParameters(agents=20, width=1.5)
    """

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Keep pydantic from comparing a list, a collection or a section with bounds that are meant for numbers."""
        fields = [field for field in cls.model_fields.values() if _has_several_parts(field.annotation)]
        moved = [_move_bounds_to_items(field) for field in fields]
        if any(moved):
            cls.model_rebuild(force=True)


def _has_several_parts(annotation: Any) -> bool:
    """Return whether a type, or a member of a union, is a list, a collection or a section."""
    if get_origin(annotation) in (tuple, dict):
        return True
    if isinstance(annotation, type):
        return issubclass(annotation, Parameters)
    return any(_has_several_parts(argument) for argument in get_args(annotation))


def _move_bounds_to_items(field: FieldInfo) -> bool:
    """Move a field's bounds to where `declarations` applies them to each number. Return whether it had any."""
    bounds: dict[str, float] = {}
    others = []
    for constraint in field.metadata:
        found = {key: getattr(constraint, key) for key in ("gt", "ge", "lt", "le") if hasattr(constraint, key)}
        bounds |= found
        if not found:
            others.append(constraint)
    if bounds:
        extra: Any = field.json_schema_extra or {}
        field.json_schema_extra = extra | {"item_bounds": bounds}
        field.metadata = others
    return bool(bounds)


def parameter(
    default: Any,
    meaning: str,
    *,
    unit: str = "1",
    symbol: str = "",
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    one_of: str = "",
) -> Any:
    """Declare a field of a `Parameters` class.

    The field's type is `int`, `float`, `bool`, `str`, a `Literal` of words, `tuple[int, ...]` or `tuple[float, ...]`.
    It may also be a list of names, `tuple[str, ...]`; a pair, `tuple[float, float]`; another subclass of `Parameters`,
    or a tuple of them; or a collection with names that the user chooses, `dict[str, T]`. A union may add None, and may
    join a number or a text with one of these types, as `float | Distribution` does.

    Parameters
    ----------
    default : object
        The value that holds where a sweep gives none. In a nested class, ``...`` means that the user must give one.
    meaning : str
        A short description, for the help and for the labels of plots.
    unit : str, optional
        The unit, such as "m/s". A pure number has the unit "1".
    symbol : str, optional
        The symbol that the model's paper uses.
    gt, ge, lt, le : float, optional
        The bounds: a value must be greater than `gt`, at least `ge`, less than `lt` and at most `le`. In a list or a
        collection, they hold for each number.
    one_of : str, optional
        A word that the alternatives in a nested class share, such as the kinds of a distribution. A case or a sweep
        that sets one of them removes the others.

    Returns
    -------
    pydantic.fields.FieldInfo
        The field, to be assigned in the body of the class.

    Raises
    ------
    DeclarationError
        If the meaning, the unit or the symbol is not text.

    Examples
    --------
    >>> from crowdsweep.models import Parameters, parameter
    >>> class WalkParameters(Parameters):
    ...     speed: float = parameter(1.3, "walking speed", unit="m/s", symbol="v0", gt=0, le=5)
    ...     stops: tuple[float, ...] = parameter((10, 20), "times of the stops", unit="s", ge=0)
    >>> WalkParameters()
    WalkParameters(speed=1.3, stops=(10.0, 20.0))
    """
    if not all(isinstance(text, str) for text in (meaning, unit, symbol)):
        raise DeclarationError(
            'the meaning, unit and symbol of a parameter must be text. A pure number has the unit "1".'
        )
    extra: dict[str, Any] = {"unit": unit, "symbol": symbol}
    if one_of:
        extra["one_of"] = one_of
    bounds: dict[str, Any] = {"gt": gt, "ge": ge, "lt": lt, "le": le}
    if isinstance(default, tuple | list):
        # pydantic would compare the whole list with the bounds, so `declarations` applies them to each item.
        return pydantic.Field(default, description=meaning, json_schema_extra=extra | {"item_bounds": bounds})
    return pydantic.Field(default, description=meaning, json_schema_extra=extra, **bounds)


@dataclass(frozen=True)
class TextParameter:
    """Extra handling for a text parameter of a built-in model, such as a floor plan or a preset.

    It stands in the parameter's `Annotated` type. Such a parameter cannot be swept, but a case can set it.
    """

    # This function takes the value that the user gave, and the folder that paths start from. It returns text that
    # needs no file, and must accept that text as input too.
    read: Callable[[Any, Path], str] | None = None
    # This function takes the value, and returns values of other parameters. They hold unless the user gives others.
    implies: Callable[[str], Mapping[str, Any]] | None = None

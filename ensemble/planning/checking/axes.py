"""The axes of a sweep, and the checks of the section `sweep`."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.rounding import round_generated_value, without_rounding_errors
from crowdsweep.ensemble.planning.checking.together import Ties
from crowdsweep.ensemble.planning.checking.values import check_parameter_value
from crowdsweep.errors import InputError, KeyPath
from crowdsweep.messages import describe_value
from crowdsweep.models.api import checks
from crowdsweep.models.api.declarations import Declaration, Kind
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.parameter_values import NO_NAMES
from crowdsweep.models.api.parameters import TextParameter
from crowdsweep.models.api.value_checks import is_list, under_key

MAX_AXES = 16
MAX_POINTS = 1_000_000
# A dotted path becomes part of a folder's name in the store, which may have 255 bytes.
MAX_PATH_BYTES = 180
# In a linear range, a value below this fraction of the range's width is a zero with an error of rounding.
ZERO_TOLERANCE = 1e-13

# The names of the two axes that set several parameters at once.
CASE = "case"
SAMPLE = "sample"

REQUIRED_RANGE_KEYS = ("start", "stop", "num")
RANGE_KEYS = (*REQUIRED_RANGE_KEYS, "scale")


@dataclass(frozen=True)
class Axis:
    """A swept dimension.

    An ordinary axis sets the parameter that it is named after, and any that are tied to it. The axes `case`
    and `sample` set several parameters.
    """

    name: str
    # The parameter's values. For `case` these are the names of the cases, and for `sample` the numbers from 0.
    values: tuple[Any, ...]
    # Only for `case` and `sample`: the values of each parameter along the axis.
    columns: dict[str, tuple[Any, ...]] | None = None
    # For each value that was given with an error of rounding: the corrected value, and the value as it was given.
    # An existing store may have the uncorrected value as its label, and must still match the sweep.
    as_given: dict[float, float] = field(default_factory=dict, compare=False)
    # The values along the axis of each parameter that `together` ties to this one.
    tied: dict[str, tuple[Any, ...]] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, tuple[Any, ...]]:
        """The parameters that this axis sets, each with its values along the axis."""
        return {self.name: self.values} | self.tied if self.columns is None else self.columns

    def settings_at(self, index: int) -> dict[str, Any]:
        """Return the value of each of this axis's parameters at one index along the axis."""
        return {name: column[index] for name, column in self.parameters.items()}

    def key_path_of(self, parameter: str, index: int) -> KeyPath:
        """Return the path of keys at which a sweep file sets one of this axis's parameters, for one index."""
        if self.name == CASE:
            return ("cases", self.values[index], parameter)
        if self.name == SAMPLE:
            return ("sample", "ranges", parameter)
        return ("sweep", parameter)


def check_swept(model: type[Model], given: Mapping[str, Any], ties: Ties) -> list[Axis]:
    """Check the section `sweep`. Return an axis for each parameter that is not tied to another, in their order."""
    axes: list[Axis] = []
    tied_names = set(itertools.chain.from_iterable(ties.values()))
    for name in given:
        if name in tied_names:
            continue
        max_count = MAX_POINTS // math.prod(len(axis.values) for axis in axes)
        with under_key(name):
            declared = _find_sweepable(model, name, given[name])
            if len(axes) == MAX_AXES:
                raise InputError(f"a sweep may have at most {MAX_AXES} swept parameters.")
            values = _check_axis_values(declared, given[name], max_count)
            axis = _parameter_axis(declared, values)
            if name in ties and len(axis.values) < len(values):
                raise InputError(f"two values of {name} differ only by an error of rounding. Remove one.")
        for other in ties.get(name, ()):
            with under_key(other):
                axis.tied[other] = _check_tied(model, other, given[other], name, values)
        axes.append(axis)
    return axes


def _check_tied(model: type[Model], name: str, given: Any, first_name: str, first: list[Any]) -> tuple[Any, ...]:
    """Check the values of a parameter that is tied to another, whose values are `first`. Sort them as those will be."""
    declared = _find_sweepable(model, name, given)
    values = _check_axis_values(declared, given, MAX_POINTS, may_repeat=True)
    if len(values) != len(first):
        raise InputError(
            f"{name} goes together with {first_name}, so it needs {len(first):,} values too, not {len(values):,}."
        )
    if declared.item_type is float:
        values = without_rounding_errors(values)
    order = list(range(len(first)))
    if type(first[0]) in (int, float):
        order.sort(key=first.__getitem__)
    return tuple(values[index] for index in order)


def find_varied(model: type[Model], name: str) -> Declaration:
    """Return the declaration for a name or a dotted path under `sweep` or `sample`, unless it holds several values."""
    declared = checks.find_declaration(model, name)
    if declared.kind is not Kind.VALUE:
        holder, _, key = name.rpartition(".")
        if holder and key in declared.fields and checks.holder_of(model, name) is Kind.COLLECTION:
            raise InputError(f"{name} lacks the name of an entry of {holder}. Write {holder}.NAME.{key}.")
        inner = declared
        while inner.kind is not Kind.VALUE and (inner.entry or inner.fields):
            inner = inner.entry or next(iter(inner.fields.values()))
        example = ".".join([name, *inner.name.split(".")[name.count(".") + 1 :]])
        raise InputError(
            f"{name} has parameters below it. Vary one of them by its path, like {example}, or compare several "
            'values under "cases:".'
        )
    if len(name.encode()) > MAX_PATH_BYTES:
        raise InputError(f"a path that is varied may have at most {MAX_PATH_BYTES} bytes. Use shorter names.")
    return declared


def _find_sweepable(model: type[Model], name: str, given: object) -> Declaration:
    """Return the declaration of a swept parameter. Of a number that may also be a text, take the form that is given."""
    declared = find_varied(model, name)
    if declared.text_handling != TextParameter():  # such as a floor plan or a preset
        raise InputError(f'{name} cannot be swept. To compare several, give each a name under "cases:".')
    if declared.is_list and not declared.is_name_list:
        raise InputError(f'{name} is a list, and cannot be swept. Move it under "parameters:" or "cases:".')
    first = given[0] if isinstance(given, list | tuple) and given else given
    return declared.form_of(first) if isinstance(first, str) else declared


def _check_swept_value(declared: Declaration, given: object) -> Any:
    """Check one value of a swept parameter. A list of names is swept by single names, or "none" for the empty list."""
    is_other_form = (declared.is_name_list or declared.long_form) and (is_list(given) or isinstance(given, Mapping))
    is_absent = given is None and (declared.is_optional or declared.is_name_list)
    is_text_among_numbers = declared.text_form and isinstance(given, str)
    if is_other_form or is_absent or is_text_among_numbers:
        kind = "names" if declared.item_type is str else "values of one kind"
        raise InputError(
            f"{declared.name} can be swept only over single {kind}, not {describe_value(given)}. "
            'To compare others, give each a name under "cases:".'
        )
    value = check_parameter_value(declared, given)
    return next(iter(value), NO_NAMES) if declared.is_name_list else value


def _check_axis_values(declared: Declaration, given: Any, max_count: int, *, may_repeat: bool = False) -> list[Any]:
    """Check the list, the range or the single value of a swept parameter, and return its values in that order.

    Refuse an empty list, more than `max_count` values, and a repeated value unless values `may_repeat`.
    """
    name = declared.name
    is_numeric = declared.item_type in (int, float)
    if isinstance(given, Mapping) and is_numeric:
        given = _expand_range(declared, given)
    elif isinstance(given, str) and is_numeric:
        raise InputError(f'{name} must be a list in brackets, like [1, 2, 3], or a range, not "{given}".')
    elif given is None:
        given = []
    elif not is_list(given):
        given = [given]

    items = list(itertools.islice(given, max_count + 1))
    if len(items) > max_count:
        raise InputError(f"the sweep has more than the limit of {MAX_POINTS:,} points. Use fewer values.")
    if not items:
        raise InputError(f"{name} is swept, but its list of values is empty.")

    values = []
    seen = set()
    for index, item in enumerate(items):
        with under_key(index):
            value = _check_swept_value(declared, item)
            if value in seen and not may_repeat:
                raise InputError(f"the value {value} of {name} is repeated.")
        seen.add(value)
        values.append(value)
    return values


def _expand_range(declared: Declaration, given: Mapping[str, Any]) -> list[float]:
    """Check a range like {start: 1, stop: 5, num: 9}, and return its values, which include both ends."""
    if "step" in given:
        raise InputError('a range has no key "step". Give "num", the number of values with both ends.', ("step",))
    sections.refuse_unknown_keys(given, RANGE_KEYS, "a range")
    for key in REQUIRED_RANGE_KEYS:
        if key not in given:
            raise InputError(f'the range has no "{key}". Write it like {{start: 1, stop: 5, num: 9}}.')
    with under_key("start"):
        start = check_parameter_value(declared, given["start"])
    with under_key("stop"):
        stop = check_parameter_value(declared, given["stop"])
    min_count = 1 if start == stop else 2
    count = sections.check_integer("num", given["num"], min_count, MAX_POINTS)

    if check_scale(given, start, stop) == "log":
        unrounded = np.geomspace(start, stop, count)
    else:
        unrounded = np.linspace(start, stop, count)
        unrounded[np.abs(unrounded) < ZERO_TOLERANCE * abs(stop - start)] = 0
    values = [round_generated_value(value) for value in unrounded]

    if declared.item_type is int:
        for value in values:
            if not value.is_integer():
                raise InputError(
                    f"{declared.name} must be a whole number, but this range gives {value}. "
                    "Change num, or list the values."
                )
    return values


def check_scale(given: Mapping[str, Any], start: float, stop: float) -> str:
    """Return the scale of a swept or sampled range: "linear", which is the default, or "log"."""
    scale = sections.check_choice("scale", given.get("scale", "linear"), ("linear", "log"))
    if scale == "log" and min(start, stop) <= 0:
        raise InputError("a range on a log scale must start and stop above zero.", ("scale",))
    return scale


def _parameter_axis(declared: Declaration, given: list[Any]) -> Axis:
    """Return the axis of one swept parameter. Numbers are sorted.

    Errors of rounding are removed from floats. Values that become equal in this way are merged into one.
    """
    values = tuple(sorted(given) if declared.item_type in (int, float) else given)
    if declared.item_type is not float:
        return Axis(declared.name, values)
    corrected = without_rounding_errors(values)
    as_given = {new: old for new, old in zip(corrected, values, strict=True) if new != old}
    return Axis(declared.name, tuple(sorted(set(corrected))), as_given=as_given)

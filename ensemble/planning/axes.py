"""The dimensions of a sweep, and the sections `sweep` and `cases` that make them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.sections import at
from crowdsweep.ensemble.planning.decimals import without_rounding_errors
from crowdsweep.ensemble.planning.scalars import without_typography
from crowdsweep.errors import InputError, KeyPath
from crowdsweep.models.api import checks
from crowdsweep.models.api.interface import Model, TextParameter

MAX_AXES = 16
MAX_POINTS = 1_000_000
MAX_CASES, MAX_CASE_NAME = 10_000, 100

CASE, SAMPLE = "case", "sample"
RANGE_KEYS = ("start", "stop", "num", "scale")


@dataclass(frozen=True)
class Axis:
    """A dimension of the sweep. Its values are those of the parameter of that name, or else only labels."""

    name: str
    values: tuple[Any, ...]
    columns: dict[str, tuple[Any, ...]] | None = None  # of `case` and `sample`: the values of each parameter
    # The values that were given with errors of rounding, by the decimals that have replaced them.
    as_given: dict[float, float] = field(default_factory=dict, compare=False)

    @property
    def parameters(self) -> dict[str, tuple[Any, ...]]:
        """Those that it sets, with their values along it."""
        return {self.name: self.values} if self.columns is None else self.columns

    def settings(self, index: int) -> dict[str, Any]:
        return {name: column[index] for name, column in self.parameters.items()}

    def place_of(self, parameter: str, index: int) -> KeyPath:
        """Where a sweep file sets it."""
        places = {CASE: ("cases", self.values[index]), SAMPLE: ("sample", "ranges")}
        return (*places.get(self.name, ("sweep",)), parameter)


def check_swept(model: type[Model], content: object) -> list[Axis]:
    axes: list[Axis] = []
    for name, values in sections.section("sweep", content, example="name: [1, 2, 3]").items():
        with at(name):
            declared = checks.check_name(model, name)
            if declared.special != TextParameter():
                raise InputError(f'{name} cannot be swept. To compare several, give each a name under "cases:".')
            if declared.is_list:
                raise InputError(f'{name} is a list, and cannot be swept. Move it under "parameters:" or "cases:".')
            if len(axes) == MAX_AXES:
                raise InputError(f"a sweep may have at most {MAX_AXES} swept parameters.")
            room = MAX_POINTS // math.prod(len(axis.values) for axis in axes)
            axes.append(_axis(declared, _axis_values(declared, values, room)))
    return axes


def _axis(declared: checks.Declaration, values: tuple[Any, ...]) -> Axis:
    if declared.kind is not float:
        return Axis(declared.name, values)
    meant = without_rounding_errors(values)
    as_given = {short: given for short, given in zip(meant, values, strict=True) if short != given}
    return Axis(declared.name, tuple(sorted(set(meant))), as_given=as_given)


def check_cases(model: type[Model], content: object, folder: Path) -> dict[str, dict[str, Any]]:
    cases: dict[str, dict[str, Any]] = {}
    for name, given in sections.section("cases", content, example="wide_door: {door_width: 3}").items():
        with at(name):
            plain = without_typography(name) if isinstance(name, str) else ""
            if not (plain and plain.isprintable() and len(name) <= MAX_CASE_NAME):
                raise InputError(f"a case's name must be one line of text, of 1 to {MAX_CASE_NAME} characters.")
            if name in checks.declarations(model) and not isinstance(given, Mapping):
                raise InputError(f"{name} is a parameter. Indent it under the name of its case, like wide_door:.")
            if len(cases) == MAX_CASES:
                raise InputError(f"a sweep may have at most {MAX_CASES:,} cases.")
            cases[name] = sections.settings(model, f'the case "{name}"', given, folder)
    return cases


def case_axis(model: type[Model], cases: Mapping[str, Mapping[str, Any]], fixed: Mapping[str, Any]) -> Axis:
    """What a case leaves out is as fixed, or else at its default."""
    columns = {}
    for name in dict.fromkeys(itertools.chain.from_iterable(cases.values())):
        declared = checks.declarations(model)[name]
        given = [case.get(name, fixed.get(name, declared.default)) for case in cases.values()]
        columns[name] = tuple(
            given if declared.is_drawing else (checks.check_value(declared, value) for value in given)
        )
    return Axis(CASE, tuple(cases), columns)


def check_scale(given: Mapping[str, Any], *ends: float) -> str:
    scale = sections.choice("scale", given.get("scale", "linear"), ("linear", "log"))
    if scale == "log" and min(ends) <= 0:
        raise InputError("a range on a log scale must start and stop above zero.", ("scale",))
    return scale


def rounded(value: float) -> float:
    """So that a longer range finds the same points again."""
    return float(f"{value:.12g}")


def _axis_values(declared: checks.Declaration, given: Any, room: int) -> tuple[Any, ...]:
    """The distinct values of an axis, at most `room` of them. Numbers are sorted."""
    name = declared.name
    numeric = declared.kind in (int, float)
    if isinstance(given, Mapping) and numeric:
        given = _range(declared, given)
    elif isinstance(given, str) and numeric:
        raise InputError(f'{name} must be a list in brackets, like [1, 2, 3], or a range, not "{given}".')
    elif not checks.is_list(given):
        given = [] if given is None else [given]
    given = list(itertools.islice(given, room + 1))
    if len(given) > room:
        raise InputError(f"the sweep has more than the limit of {MAX_POINTS:,} points. Use fewer values.")
    if not given:
        raise InputError(f"{name} is swept, but its list of values is empty.")
    values: dict[Any, None] = {}
    for index, item in enumerate(given):
        with at(index):
            value = sections.value(declared, item)
            if value in values:
                raise InputError(f"the value {value} of {name} is repeated.")
            values[value] = None
    return tuple(sorted(values) if numeric else values)


def _range(declared: checks.Declaration, given: Mapping[str, Any]) -> list[float]:
    if "step" in given:
        raise InputError('a range has no key "step". Give "num", the number of values with both ends.', ("step",))
    sections.refuse_unknown(given, RANGE_KEYS, "a range")
    if missing := [key for key in RANGE_KEYS[:3] if key not in given]:
        raise InputError(f'the range has no "{missing[0]}". Write it like {{start: 1, stop: 5, num: 9}}.')
    with at("start"):
        start = sections.value(declared, given["start"])
    with at("stop"):
        stop = sections.value(declared, given["stop"])
    count = sections.count("num", given["num"], 1 if start == stop else 2, MAX_POINTS)
    if check_scale(given, start, stop) == "log":
        exact = np.geomspace(start, stop, count)
    else:
        exact = np.linspace(start, stop, count)
        exact[np.abs(exact) < 1e-13 * abs(stop - start)] = 0
    values = [rounded(value) for value in exact]
    if declared.kind is int and (odd := [value for value in values if value % 1]):
        raise InputError(
            f"{declared.name} must be a whole number, but this range gives {odd[0]}. Change num, or list the values."
        )
    return values

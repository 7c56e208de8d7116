"""The section `cases`: named sets of values, which form one axis."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.axes import CASE, Axis
from crowdsweep.ensemble.planning.checking.values import check_settings
from crowdsweep.ensemble.planning.nested_data import top_name
from crowdsweep.ensemble.planning.reading.scalars import without_typography
from crowdsweep.errors import InputError
from crowdsweep.models.api import checks
from crowdsweep.models.api.declarations import Declaration
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.parameter_values import check_plain_value, check_value
from crowdsweep.models.api.value_checks import under_key

MAX_CASES = 10_000
MAX_CASE_NAME_LENGTH = 100


def check_cases(model: type[Model], content: object, folder: Path) -> dict[str, dict[str, Any]]:
    """Check the section `cases`, and return the values that each case sets. Paths are relative to `folder`."""
    cases: dict[str, dict[str, Any]] = {}
    for name, given in sections.check_section("cases", content, example="wide_door: {door_width: 3}").items():
        with under_key(name):
            if not _is_valid_case_name(name):
                raise InputError(f"a case's name must be one line of text, of 1 to {MAX_CASE_NAME_LENGTH} characters.")
            if top_name(name) in checks.declarations_of(model) and not isinstance(given, Mapping):
                raise InputError(f"{name} is a parameter. Indent it under the name of its case, like wide_door:.")
            if len(cases) == MAX_CASES:
                raise InputError(f"a sweep may have at most {MAX_CASES:,} cases.")
            cases[name] = check_settings(model, f'the case "{name}"', given, folder)
    return cases


def _is_valid_case_name(name: object) -> bool:
    if not isinstance(name, str) or len(name) > MAX_CASE_NAME_LENGTH:
        return False
    plain = without_typography(name)
    return plain != "" and plain.isprintable()


def case_axis(model: type[Model], cases: Mapping[str, Mapping[str, Any]], fixed: Mapping[str, Any]) -> Axis:
    """Return the axis `case`, with a column for each parameter that any case sets.

    Where a case leaves such a parameter out, it gets the value in `fixed`, or else the model's default.
    """
    columns = {}
    names = dict.fromkeys(itertools.chain.from_iterable(cases.values()))
    for name in names:
        declared = checks.declarations_of(model)[name]
        fallback = fixed.get(name, declared.default)
        column = [case.get(name, fallback) for case in cases.values()]
        # This converts a default, or a value from a store, to the parameter's type. A geometry is text already.
        column = [check_value(declared, value, check_plain=_check_unless_drawing) for value in column]
        columns[name] = tuple(column)
    return Axis(CASE, tuple(cases), columns)


def _check_unless_drawing(declared: Declaration, value: Any, folder: Path) -> Any:
    return value if declared.is_drawing else check_plain_value(declared, value, folder)

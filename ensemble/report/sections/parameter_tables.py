"""The tables of the cases and of the nested parameters, in the section "What was run"."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from crowdsweep.ensemble.planning.checking.axes import CASE
from crowdsweep.ensemble.planning.nested_data import leaves, replaced_at, top_name, value_at
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_TABLE_ROWS
from crowdsweep.ensemble.report.page import Part, Table
from crowdsweep.ensemble.report.paths import hide_common_folders
from crowdsweep.ensemble.report.wording import format_value, omission_notes
from crowdsweep.ensemble.text import truncate
from crowdsweep.models.api.checks import declarations_of
from crowdsweep.models.overview.unused_parameters import unused_parameters

MAX_CASE_VALUE_CHARACTERS = 60
MAX_NESTED_CHARACTERS = 1000
MAX_NESTED_ROWS = 1000


def case_table(data: ReportData) -> Iterator[Part]:
    """Yield a table of the values that each case sets. Of a nested parameter, it has what differs between the cases."""
    cases = dict(islice(data.sweep["cases"].items(), MAX_TABLE_ROWS))
    columns: dict[str, list[Any]] = {}
    for name in next(iter(cases.values())):  # in a stored sweep, every case sets the same parameters
        values = [case[name] for case in cases.values()]
        columns |= _differing_parts(name, values) if _is_nested(*values) else {name: values}
    # The store knows a parameter's unit only if that parameter is a coordinate.
    header = [data.name_with_unit(name) if name in data.store.parameters_by_axis[CASE] else name for name in columns]
    rows = []
    for index, case in enumerate(cases):
        cells = [_format_short(values[index], MAX_CASE_VALUE_CHARACTERS) for values in columns.values()]
        rows.append([case, *cells])
    yield Table([CASE, *header], rows, text_columns=1)
    yield from omission_notes(len(rows), len(data.sweep["cases"]), "cases")


def _is_nested(*values: Any) -> bool:
    """Return whether any of these stored values has parameters nested in it."""
    return any(path for value in values for path, _ in leaves(value))


def _differing_parts(path: str, values: list[Any]) -> dict[str, list[Any]]:
    """Return the parts of a nested value that differ between cases, by path. What some lack stays in one piece."""
    if all(value == values[0] for value in values):
        return {}
    if not all(isinstance(value, dict) for value in values):
        return {path: values}
    parts: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for value in values for key in value):
        parts |= _differing_parts(f"{path}.{key}", [value.get(key) for value in values])
    return parts


def _format_short(value: Any, max_length: int = 200) -> str:
    """Return a value as text. A long text, such as WKT, is cut short, and so is each such text in a nested value."""
    if not _is_nested(value):
        return truncate(format_value(value), max_length)
    for path, leaf in leaves(value):
        if isinstance(leaf, str):
            value = replaced_at(value, path, truncate(leaf, MAX_CASE_VALUE_CHARACTERS))
    return truncate(format_value(value), MAX_NESTED_CHARACTERS)


def nested_table(data: ReportData, left_out: Collection[str] = ()) -> Iterator[Part]:
    """Yield a table with a row for each entry or field of the nested parameters, as far as all points share it."""
    cases = list(data.sweep.get("cases", {}).values())
    values = dict(data.sweep["parameters"])
    for name in cases[0] if cases else ():
        values[name] = _shared_part([case[name] for case in cases])
    for name in (*data.sweep["sweep"], *data.sampled_parameters):
        path = tuple(name.split("."))
        if len(path) > 1 and isinstance(value_at(values, path[:-1]), dict | list):
            values = replaced_at(values, path, "varied")
    rows = []
    for name, value in values.items():
        if name not in left_out and (_is_nested(value) or (isinstance(value, list) and "varied" in value)):
            parts = value.items() if isinstance(value, dict) else enumerate(value)
            rows += [[f"{name}.{key}", _format_short(part)] for key, part in parts if part is not None]
    if rows:
        yield Table(["nested parameter", "value"], rows[:MAX_NESTED_ROWS], text_columns=2)
        yield from omission_notes(MAX_NESTED_ROWS, len(rows), "nested parameters")


def _shared_part(values: list[Any]) -> Any:
    """Return a nested value with the words "by case" in place of each part that differs between the cases."""
    if all(value == values[0] for value in values):
        return values[0]
    if not all(isinstance(value, dict) for value in values):
        return "by case"
    keys = dict.fromkeys(key for value in values for key in value)
    return {key: _shared_part([value.get(key) for value in values]) for key in keys}


def plain_parameters(data: ReportData) -> dict[str, Any]:
    """Return the fixed parameters that neither of the other tables shows, without those that were not used."""
    first_case: dict[str, Any] = next(iter(data.sweep.get("cases", {}).values()), {})
    varied_within = {top_name(name) for name in (*data.sweep["sweep"], *data.sampled_parameters)}
    left_out = {*first_case, *varied_within, *unused_in(data)}
    values = {}
    for name, value in data.sweep["parameters"].items():
        is_empty = data.built_in_model is not None and value in ("", [], {})
        if name not in left_out and not is_empty and not _is_nested(value):
            values[name] = value
    return values


def format_plain(value: Any) -> str:
    """Return the value of a parameter that is not nested. A very long one, such as a plan in WKT, is cut short."""
    (text,) = hide_common_folders([format_value(value)])
    return truncate(text, MAX_NESTED_CHARACTERS)


def unused_in(data: ReportData) -> set[str]:
    """Return the parameters of a built-in model that have no effect on the store. Of another model, none are known."""
    model = data.built_in_model
    if model is None:
        return set()
    # A store of an earlier release lacks the newer parameters, which then had no effect.
    values = {name: [declared.default] for name, declared in declarations_of(model).items()}
    values |= {name: [value] for name, value in data.sweep["parameters"].items()}
    cases = list(data.sweep.get("cases", {}).values())
    for name in cases[0] if cases else ():
        values[name] = [case[name] for case in cases]
    values |= data.sweep["sweep"]
    for name, sampled_range in data.sweep.get("sample", {}).get("ranges", {}).items():
        values[name] = [sampled_range["start"], sampled_range["stop"]]
    needed = [name for derivation in data.store.derivations for name in derivation.needs]
    return unused_parameters(model, values, [*data.sweep["record"], *needed])

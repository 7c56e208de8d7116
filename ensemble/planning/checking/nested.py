"""How `parameters`, the cases and the swept paths combine in nested parameters.

The result has the complete value of each nested parameter, once for the sweep or once for each case. It lacks only the
fields that are swept or sampled, which each point fills in.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from crowdsweep.ensemble.planning.checking.axes import Axis
from crowdsweep.ensemble.planning.nested_data import ABSENT, leaves, replaced_at, starts_with, top_name, value_at
from crowdsweep.errors import InputError, KeyPath
from crowdsweep.models.api import checks
from crowdsweep.models.api.declarations import Declaration, Kind
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.nesting import dotted
from crowdsweep.models.api.value_checks import under_key

Values = dict[str, Any]


def combine_nested(
    model: type[Model], settings: Values, cases: Mapping[str, Values], axes: Sequence[Axis]
) -> tuple[Values, dict[str, Values]]:
    """Return the fixed values and those of each case, by the names of the model's parameters.

    `settings` and `cases` have the checked values as they were given, under names or dotted paths. `axes` are the swept
    and sampled ones.
    """
    varied = _VariedPaths(model, axes)
    names_in_cases = dict.fromkeys(top_name(name) for case in cases.values() for name in case)
    nested_in_cases = [name for name in names_in_cases if _is_nested(model, name, varied)]
    with under_key("parameters"):
        given = checks.with_settings(model, {}, settings)
    defaults = {name: checks.declarations_of(model)[name].default for name in (*nested_in_cases, *varied.top_names)}
    base = checks.complete_values(model, defaults | given)

    combined_cases = {}
    for case_name, case in cases.items():
        with under_key("cases"), under_key(case_name):
            merged = checks.with_settings(model, base | _replaced_defaults(model, given, case), case)
        names = dict.fromkeys([*map(top_name, case), *nested_in_cases])
        try:
            values = varied.filled_in(checks.complete_values(model, {name: merged[name] for name in names}))
            varied.refuse_overriding(case, values)
        except InputError as error:
            raise InputError(f"in case {case_name}, {error}", error.location) from None
        combined_cases[case_name] = varied.taken_out(values)

    fixed = {name: value for name, value in base.items() if name not in nested_in_cases}
    return varied.taken_out(varied.filled_in(fixed)), combined_cases


def _replaced_defaults(model: type[Model], given: Values, case: Values) -> Values:
    """Return an empty value for each collection whose default a case replaces, by giving only entries of its own."""
    replaced: Values = {}
    for name, declared in checks.declarations_of(model).items():
        entries = case.get(name)
        if declared.kind is Kind.COLLECTION and name not in given and entries:
            names_default_entry = any(entry in (declared.default or {}) for entry in entries)
            if not names_default_entry:
                replaced[name] = {}
    return replaced


def _is_nested(model: type[Model], name: str, varied: "_VariedPaths") -> bool:
    """Return whether a parameter is nested, or is a list of numbers of which an item is varied."""
    return checks.declarations_of(model)[name].is_nested or name in varied.top_names


class _VariedPaths:
    """The dotted paths that a sweep sweeps or samples."""

    def __init__(self, model: type[Model], axes: Sequence[Axis]) -> None:
        """Refuse a path that is varied twice, or lies within another varied parameter."""
        self._model = model
        self._first_values: Values = {}
        self._locations: dict[str, KeyPath] = {}
        for axis in axes:
            for name, column in axis.parameters.items():
                for other in self._locations:
                    if name.startswith(f"{other}.") or other.startswith(f"{name}."):
                        raise InputError(f"{other} and {name} cannot both be varied.", axis.key_path_of(name, 0))
                self._locations[name] = axis.key_path_of(name, 0)
                if "." in name:
                    self._first_values[name] = column[0]
        self._paths = {name: checks.path_of(model, name) for name in self._first_values}
        self.top_names = list(dict.fromkeys(map(top_name, self._paths)))

    def _within(self, values: Values) -> dict[str, KeyPath]:
        """Return the paths that start at one of these parameters."""
        return {name: path for name, path in self._paths.items() if path[0] in values}

    def filled_in(self, values: Values) -> Values:
        """Return the complete values at the first point. Refuse a path that leads nowhere, or that another undoes."""
        paths = self._within(values)
        for name, path in paths.items():
            try:
                values = checks.with_settings(self._model, values, {name: self._first_values[name]})
            except InputError as error:
                raise InputError(f"{dotted(path)} cannot be varied: {error}", self._locations[name]) from None
        for name, path in paths.items():
            if value_at(values, path) is ABSENT:
                raise InputError(
                    f"{name} is replaced by an alternative to it, which is varied too. Compare them in cases.",
                    self._locations[name],
                )
        return checks.complete_values(self._model, values)

    def refuse_overriding(self, case: Values, values: Values) -> None:
        """Refuse a case that sets what the sweep replaces. `values` are the case's at the first point."""
        for key, given in case.items():
            for path, leaf in leaves(given, checks.path_of(self._model, key)):
                for name in self._within(values):
                    if self._overrides(name, key, path, leaf, values):
                        raise InputError(
                            f"{dotted(path)} is set, but varying {name} replaces it. Remove one of the two.",
                            self._locations[name],
                        )

    def _overrides(self, name: str, key: str, path: KeyPath, leaf: Any, values: Values) -> bool:
        """Return whether varying `name` replaces the `leaf` that a case's setting `key` has at `path`."""
        varied_path = self._paths[name]
        if starts_with(path, varied_path):
            # A case that gives a whole collection or list has to give its varied entry too.
            return key == name or checks.holder_of(self._model, name) is Kind.SECTION
        if leaf is None:
            return starts_with(varied_path, path)
        if isinstance(leaf, Mapping):
            return False
        if starts_with(varied_path, path):
            return not isinstance(leaf, tuple)
        shared = next(index for index, (a, b) in enumerate(zip(path, varied_path, strict=False)) if a != b)
        if shared == 0 or value_at(values, path) == leaf:
            return False
        forks = [dotted(each[: shared + 1]) for each in (path, varied_path)]
        words = [checks.find_declaration(self._model, fork).one_of for fork in forks]
        return words[0] == words[1] != ""

    def taken_out(self, values: Values) -> Values:
        """Return the values without the varied fields. An entry of a collection or a list stays, to keep its place."""
        for name, path in self._within(values).items():
            if checks.holder_of(self._model, name) is Kind.SECTION:
                values = replaced_at(values, path, ABSENT)
        return values


def emptied(declaration: Declaration, value: Any) -> Any:
    """Return a value without entries in its collections, and without its other parts. Merging into it keeps nothing."""
    if not isinstance(value, Mapping):
        return value
    fields = declaration.form_of(value).fields
    nested_keys = [key for key in fields if isinstance(value.get(key), Mapping)]
    return {key: emptied(fields[key], value[key]) for key in nested_keys}

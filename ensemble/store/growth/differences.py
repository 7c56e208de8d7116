"""The differences between a sweep and a store's sweep that keep the two from sharing the store."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.store.growth.nested_differences import differing_parts, with_new_fields
from crowdsweep.ensemble.store.store import Store
from crowdsweep.models.api.checks import complete_values, declarations_of
from crowdsweep.models.api.declarations import Declaration
from crowdsweep.models.api.model import Model
from crowdsweep.models.loading.registry import MODELS

MAX_SHOWN_DIFFERENCES = 12

Declarations = dict[str, Declaration]


@dataclass(frozen=True)
class ResolvedSweep:
    """A sweep as plain data, in the form of a store's attribute `sweep`. It says how each parameter gets its values."""

    content: dict[str, Any]  # with the keys of a sweep file
    defaults: dict[str, Any]  # the values of the parameters that `content` does not name

    @classmethod
    def of_store(cls, store: Store, model: type[Model]) -> Self:
        """Return a store's sweep. A parameter that the model has gained since was, in effect, at its default."""
        nested = {name: declared.default for name, declared in declarations_of(model).items() if declared.is_nested}
        defaults = model.parameters.model_construct().model_dump(exclude=set(nested)) | complete_values(model, nested)
        # Going through JSON gives lists for tuples and for numpy's arrays, as in the stored sweep.
        as_json = json.loads(json.dumps(defaults, default=lambda array: array.tolist()))
        stored = cls(store.sweep, {})
        content = dict(store.sweep)
        if "cases" in content:
            content["cases"] = {name: stored._with_new_fields(model, case) for name, case in stored.cases.items()}
        content["parameters"] = stored._with_new_fields(model, content["parameters"])
        return cls(content, dict(as_json))

    def _with_new_fields(self, model: type[Model], values: dict[str, Any]) -> dict[str, Any]:
        """Return stored values with the default of each nested field that the model has gained since."""
        completed = dict(values)
        for name, declared in declarations_of(model).items():
            if declared.is_nested and name in values:
                completed[name] = with_new_fields(declared, values[name], name, self.varied_paths)
        return completed

    @property
    def cases(self) -> dict[str, dict[str, Any]]:
        """Return the parameters that each case sets, by the name of the case."""
        return dict(self.content.get("cases", {}))

    @property
    def sampled_ranges(self) -> dict[str, dict[str, Any]]:
        """Return the range of each sampled parameter."""
        return dict(self.content.get("sample", {}).get("ranges", {}))

    def values_by_case(self, names: Iterable[str]) -> dict[str, dict[str, Any]]:
        """Return the values of these parameters in each case, whether the case sets them or they are fixed."""
        fixed = self.defaults | self.content["parameters"]
        values_by_case = {}
        for case, case_values in self.cases.items():
            values = fixed | case_values
            values_by_case[case] = {name: values.get(name) for name in names}
        return values_by_case

    @property
    def first_names(self) -> dict[str, str]:
        """Return, for each parameter that `together` ties to another, the name of that other."""
        return {name: names[0] for names in self.content.get("together", ()) for name in names[1:]}

    @property
    def varied_paths(self) -> list[str]:
        """Return the dotted paths that are swept or sampled."""
        return [name for name in (*self.content["sweep"], *self.sampled_ranges) if "." in name]

    def is_swept_or_sampled(self, name: str) -> bool:
        """Return whether this parameter takes several values within one case."""
        return name in self.content["sweep"] or name in self.sampled_ranges

    def is_fixed(self, name: str) -> bool:
        """Return whether this parameter is neither swept nor sampled, and is set by no case."""
        return not self.is_swept_or_sampled(name) and all(name not in values for values in self.cases.values())

    def describe_parameter(self, name: str) -> Any:
        """Return the value of a fixed parameter, or else a phrase such as "swept" that says how it gets its values.

        The result is not only shown: two sweeps count as different in this parameter if their results are not equal.
        """
        sampled_range = self.sampled_ranges.get(name)
        if sampled_range:
            return "sampled from {start} to {stop} on a {scale} scale".format(**sampled_range)
        if any(name in case_values for case_values in self.cases.values()):
            return "set by cases"
        if name in self.first_names:
            return f"swept together with {self.first_names[name]}"
        if name in self.content["sweep"]:
            return "swept"
        if "." in name:
            return "fixed"
        return (self.defaults | self.content["parameters"]).get(name, "absent")


def find_differences(sweep: Sweep, store: Store) -> list[str]:
    """Return a phrase about the store for each reason why it cannot take this sweep, such as "its seed is 0, not 1".

    Other replicates, other values of swept parameters and other cases are no such reason.
    """
    model = sweep.model
    requested = ResolvedSweep(json.loads(json.dumps(sweep.resolved())), defaults={})
    if store.attributes["model"] != model.name:
        return [f"its model is {store.attributes['model']}, not {model.name}"]
    differences = []
    if store.sweep["seed"] != sweep.seed:
        differences.append(f"its seed is {store.sweep['seed']}, not {sweep.seed}")
    stored = ResolvedSweep.of_store(store, model)
    differences += _point_differences(stored, requested, declarations_of(model))
    if len(differences) > MAX_SHOWN_DIFFERENCES:
        differences[MAX_SHOWN_DIFFERENCES:] = [f"and {len(differences) - MAX_SHOWN_DIFFERENCES:,} more"]
    return differences + _output_differences(store.sweep["record"], sweep)


def _point_differences(stored: ResolvedSweep, requested: ResolvedSweep, declared: Declarations) -> list[str]:
    """Return the differences in how the two sweeps choose their points. `declared` has the model's parameters."""
    for key, noun in (("cases", "cases"), ("sample", "a sample")):
        if key in stored.content and key not in requested.content:
            return [f"it has {noun}, and this sweep does not"]
        if key in requested.content and key not in stored.content:
            return [f"it does not have {noun}"]
    case_parameters: set[str] = set()
    for case_values in (*stored.cases.values(), *requested.cases.values()):
        case_parameters.update(case_values)
    differences = _parameter_differences(stored, requested, declared, case_parameters)
    if not differences:
        differences = _case_differences(stored, requested, declared, sorted(case_parameters))
        differences += _tie_differences(stored, requested)
    if "sample" in stored.content:
        differences += _design_differences(stored.content["sample"], requested.content["sample"])
    return differences


def _parameter_differences(
    stored: ResolvedSweep, requested: ResolvedSweep, declared: Declarations, case_parameters: set[str]
) -> list[str]:
    """Return a phrase for each parameter that has another fixed value, or gets its values in another way."""
    differences = []
    varied_paths = [*stored.varied_paths, *requested.varied_paths]
    for name in dict.fromkeys([*declared, *stored.content["parameters"], *stored.content["sweep"], *varied_paths]):
        varies_within_case = stored.is_swept_or_sampled(name) or requested.is_swept_or_sampled(name)
        if name in case_parameters and not varies_within_case:
            continue  # it is compared case by case
        old = stored.describe_parameter(name)
        new = requested.describe_parameter(name)
        for path, old_text, new_text in differing_parts(declared.get(name), name, old, new, varied_paths):
            differences.append(f"its {path} is {old_text}, not {new_text}")
        if old == new and name in stored.content["sweep"].keys() & requested.content["sweep"].keys():
            kinds = [_kind_of(sweep.content["sweep"][name][0]) for sweep in (stored, requested)]
            if kinds[0] != kinds[1]:
                differences.append(f"its {name} is swept over {kinds[0]}, not over {kinds[1]}")
    return differences


def _case_differences(
    stored: ResolvedSweep, requested: ResolvedSweep, declared: Declarations, names: list[str]
) -> list[str]:
    """Return a phrase for each of these parameters that has another value in a case which both sweeps have."""
    requested_cases = requested.values_by_case(names)
    differences = []
    for case, stored_values in stored.values_by_case(names).items():
        if case not in requested_cases:
            continue
        for name, old in stored_values.items():
            new = requested_cases[case][name]
            for path, old_text, new_text in differing_parts(declared.get(name), name, old, new, stored.varied_paths):
                differences.append(f"its case {case} has {path} {old_text}, not {new_text}")
    return differences


def _tie_differences(stored: ResolvedSweep, requested: ResolvedSweep) -> list[str]:
    """Return a phrase for each tied parameter that has another value at a label which both sweeps have."""
    differences = []
    for name, first_name in stored.first_names.items():
        old_values = dict(zip(stored.content["sweep"][first_name], stored.content["sweep"][name], strict=True))
        for label, new in zip(requested.content["sweep"][first_name], requested.content["sweep"][name], strict=True):
            if old_values.get(label, new) != new:
                differences.append(f"its {name} is {old_values[label]} where {first_name} is {label}, not {new}")
                break
    return differences


def _kind_of(swept_value: object) -> str:
    return "words" if isinstance(swept_value, str) else "numbers"


def _design_differences(stored: dict[str, Any], requested: dict[str, Any]) -> list[str]:
    """Compare two sections `sample`. Of the designs, only a Latin hypercube cannot change its number of points."""
    if stored["design"] != requested["design"]:
        return [f"its design is {stored['design']}, not {requested['design']}"]
    if stored["design"] == "latin_hypercube" and stored["points"] != requested["points"]:
        return [f"its Latin hypercube has {stored['points']:,} points, and cannot have {requested['points']:,}"]
    return []


def _output_differences(stored_outputs: list[str], sweep: Sweep) -> list[str]:
    """Return a phrase for each output that only the store, or only the sweep, records."""
    only_stored = [name for name in stored_outputs if name not in sweep.record]
    differences = [f"it records {name}, and this sweep does not" for name in only_stored]
    return differences + [f"it does not record {name}" for name in unrecorded_outputs(stored_outputs, sweep)]


def unrecorded_outputs(stored_outputs: list[str], sweep: Sweep) -> list[str]:
    """Return the outputs that a sweep needs, and that a store with these outputs lacks."""
    # A built-in model may have gained a default output since the store was made. That is needed only if it is named.
    may_be_absent = set()
    if sweep.model in MODELS.values():
        may_be_absent = {output.name for output in sweep.model.outputs if output.default} - set(sweep.named_outputs)
    return [name for name in sweep.record if name not in stored_outputs and name not in may_be_absent]

"""A sweep, and the checks that turn a user's dict into one."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from crowdsweep.ensemble.planning.checking import sections
from crowdsweep.ensemble.planning.checking.axes import CASE, MAX_POINTS, Axis, check_swept
from crowdsweep.ensemble.planning.checking.blame import GivenPaths, given_paths_of, located_error
from crowdsweep.ensemble.planning.checking.cases import case_axis, check_cases
from crowdsweep.ensemble.planning.checking.find import Find, check_find
from crowdsweep.ensemble.planning.checking.nested import combine_nested, emptied
from crowdsweep.ensemble.planning.checking.report_settings import ReportSettings, check_report
from crowdsweep.ensemble.planning.checking.samples import SampleDesign, check_sample
from crowdsweep.ensemble.planning.checking.together import check_together
from crowdsweep.ensemble.planning.checking.until import Until, check_until
from crowdsweep.ensemble.planning.checking.values import check_settings, choose_file_name
from crowdsweep.ensemble.planning.nested_data import innermost_values
from crowdsweep.ensemble.planning.reading.scalars import as_keyword
from crowdsweep.errors import InputError
from crowdsweep.models.api import checks, recording
from crowdsweep.models.api.devices import CPU
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Output, dimensions_of
from crowdsweep.models.api.parameter_values import NO_NAMES
from crowdsweep.models.api.parameters import Parameters
from crowdsweep.models.api.stream import MAX_SEED
from crowdsweep.models.api.value_checks import check_number, under_key
from crowdsweep.models.loading.function_model import FunctionModel
from crowdsweep.models.loading.function_outputs import label_outputs, stored_maximum
from crowdsweep.models.loading.registry import find_model, reference_to

MAX_REPLICATES = 10_000_000
MAX_SIMULATIONS = 100_000_000
MIN_TIMEOUT_SECONDS = 0.01
MAX_TIMEOUT_SECONDS = 10_000_000
# The limit on the texts of all cases together, because the store's metadata holds them.
MAX_CASE_CHARACTERS = 2**25
# A store holds the integers of an axis in 64 bits.
MAX_SWEPT_INTEGER = 2**63 - 1

# The limit on the length of any dimension of an output.
MAX_DIMENSION_LENGTH = 20_000_000

KEYS = (
    "model",
    "seed",
    "replicates",
    "parameters",
    "cases",
    "sweep",
    "together",
    "sample",
    "until",
    "find",
    "record",
    "max_lengths",
    "timeout",
    "report",
)
# What a message calls a parameter that stands in each section.
_ROLE_IN_SECTION = {"parameters": "fixed", "cases": "set by a case", "sweep": "swept", "sample": "sampled"}


class TriedReplicate(NamedTuple):
    """One replicate of a function's trial. A worker must give the same values for it."""

    point: dict[str, Any]  # its label on each axis
    replicate: int
    sums: dict[str, float]  # of each output's absolute values, without NaN


class Trial(NamedTuple):
    """What a few replicates have shown about a model that does not declare it."""

    seconds: float  # the time of one replicate
    usual_lengths: dict[str, int]  # for each ragged dimension, a length that most replicates should stay within
    tried_replicate: TriedReplicate | None = None


@dataclass(frozen=True)
class Sweep:
    """A model, the points at which to run it, and what to record. The index of a point has one entry for each axis."""

    model: type[Model]
    seed: int
    replicates: int  # at each point. With `until`, this is the upper limit.
    # The values under "parameters:", and the values that those imply, as a preset does. See `nested` for nested ones.
    fixed: dict[str, Any]
    axes: tuple[Axis, ...]  # in this order: `case`, the swept parameters, `sample`
    record: tuple[str, ...]  # the names of all recorded outputs
    timeout: float | None = None  # for a replicate, in seconds. It alters no value, so a store does not keep it.
    design: SampleDesign | None = None  # how the points of the axis `sample` are drawn
    until: Until | None = None
    find: Find | None = None
    report: ReportSettings = field(default_factory=ReportSettings)
    # The labels of each dimension whose labels depend on the point, in the store's order. `plan_sweep` adds them.
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    given_paths: GivenPaths = field(default_factory=dict, compare=False)  # only for the places in messages
    trial: Trial | None = field(default=None, compare=False)
    # The outputs that `record` or `until` names. The others are recorded only by default.
    named_outputs: tuple[str, ...] = field(default=(), compare=False)
    # The device that the caller has chosen, which is no part of a sweep file.
    device: str = field(default=CPU, compare=False)
    # The kind of GPU, such as "NVIDIA H100 80GB HBM3". `Driver.with_card` adds it.
    card: str = field(default="", compare=False)

    @property
    def outputs(self) -> tuple[Output, ...]:
        """The recorded outputs, in the order in which the model declares them."""
        return tuple(output for output in self.model.outputs if output.name in self.record)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(len(axis.values) for axis in self.axes)

    def point(self, index: tuple[int, ...]) -> Parameters:
        """Return all parameters at the point with this index. Raise InputError if the model refuses the point."""
        values = dict(self.fixed)
        at_paths = {}
        for axis, i in zip(self.axes, index, strict=True):
            for name, value in axis.settings_at(i).items():
                if axis.name != CASE and checks.find_declaration(self.model, name).is_name_list:
                    value = () if value == NO_NAMES else (value,)
                if "." in name:
                    at_paths[name] = value
                else:
                    values[name] = value
        try:
            return checks.build_point(self.model, checks.with_settings(self.model, values, at_paths))
        except InputError as error:
            raise located_error(error, self.model, self.axes, index, self.given_paths) from None

    def resolved(self) -> dict[str, Any]:
        """Return the sweep as a dict, with every default and swept value written out, but without `timeout`.

        A store keeps this form, and later sweeps are compared with it. Running the dict gives the same results, but a
        class or function that has no file is only described in it, and cannot be loaded from it.
        """
        content: dict[str, Any] = {
            "model": reference_to(self.model),
            "seed": self.seed,
            "replicates": self.until.rule.max_replicates if self.until else self.replicates,
            "parameters": self._resolved_parameters(),
        }
        for axis in self.axes:
            if axis.name == CASE:
                content["cases"] = {name: axis.settings_at(i) for i, name in enumerate(axis.values)}
        swept_axes = [axis for axis in self.axes if axis.columns is None]
        content["sweep"] = {name: list(values) for axis in swept_axes for name, values in axis.parameters.items()}
        if any(axis.tied for axis in swept_axes):
            content["together"] = [list(axis.parameters) for axis in swept_axes if axis.tied]
        if self.design:
            content["sample"] = self.design.resolved()
        if self.until:
            content["until"] = self.until.resolved()
        if self.find:
            content["find"] = self.find.resolved(content["sweep"][self.find.axis])
        content["record"] = list(self.record)
        if issubclass(self.model, FunctionModel):
            ragged = [dimension for dimension in dimensions_of(self.model.outputs) if dimension.ragged]
            if ragged:
                content["max_lengths"] = {dimension.name: stored_maximum(dimension) for dimension in ragged}
        if self.report.resolved():
            content["report"] = self.report.resolved()
        return content

    def _resolved_parameters(self) -> dict[str, Any]:
        """Return the section `parameters` of the resolved sweep, in the model's order."""
        declarations = checks.declarations_of(self.model)
        varied_names = {name for axis in self.axes for name in axis.parameters}
        names_in_cases = {name for axis in self.axes if axis.name == CASE for name in axis.parameters}
        defaults = {name: declared.default for name, declared in declarations.items() if declared.is_nested}
        first_point = self.point((0,) * len(self.axes))
        values = first_point.model_dump(exclude=varied_names | defaults.keys())
        for name, default in checks.complete_values(self.model, defaults).items():
            if name not in varied_names:
                values[name] = self.fixed.get(name, default)
            elif name in names_in_cases and emptied(declarations[name], default) != default:
                # Each case has the complete value. Merged into the default, it would gain that default's entries.
                values[name] = emptied(declarations[name], default)
        return {name: values[name] for name in dict.fromkeys([*declarations, *values]) if name in values}


def check_model(content: object, folder: Path) -> tuple[Mapping[str, Any], type[Model]]:
    """Check the keys of a sweep, and return its sections and its model."""
    given = sections.check_section("a sweep", content, example="model: escape")
    hint = ' A model\'s parameters go under "parameters:" or "sweep:", indented.'
    sections.refuse_unknown_keys(given, KEYS, "a sweep", hint)
    sections.require_key(given, "model", example="escape")
    sections.require_key(given, "replicates", example="100")
    with under_key("model"):
        return given, find_model(_model_reference(given["model"], folder), folder)


def check_sweep(content: object, folder: Path = Path()) -> Sweep:
    """Check the dict of a sweep, and return the sweep. Paths in the dict are relative to `folder`.

    This checks each value by itself. `plan_sweep` goes on to check the combination of values at each point. If the
    model is in a user's file, that file is run. A function's sweep records nothing until its trial.
    """
    given, model = check_model(content, folder)
    seed = sections.check_integer("seed", given.get("seed", 0), 0, MAX_SEED)
    replicates = sections.check_integer("replicates", given["replicates"], 1, MAX_REPLICATES)
    with under_key("parameters"):
        settings = check_settings(model, "parameters", given.get("parameters"), folder)
    with under_key("cases"):
        cases = check_cases(model, given.get("cases"), folder)
    with under_key("sweep"):
        swept = sections.check_section("sweep", given.get("sweep"), example="name: [1, 2, 3]")
    with under_key("together"):
        ties = check_together(given.get("together"), [str(name) for name in swept])
    with under_key("sweep"):
        axes = check_swept(model, swept, ties)
    with under_key("sample"):
        design = check_sample(model, given.get("sample"))
    if design:
        axes.append(design.axis(seed))
    with under_key("find"):
        find = check_find(given.get("find"), axes)
        if find:
            _require_limit(given.get("until"))

    given_paths = given_paths_of(model, settings, cases)
    fixed, cases = combine_nested(model, settings, cases, axes)

    # A value such as a preset implies other values. These never replace a value that the user gave.
    varied_names = {name for axis in axes for name in axis.parameters}
    cases = {name: checks.with_implied_values(model, case, varied_names | fixed.keys()) for name, case in cases.items()}
    fixed = checks.with_implied_values(model, fixed, varied_names)
    if cases:
        axes.insert(0, case_axis(model, cases, fixed))
    _check_varied_parameters(axes, fixed)
    _check_case_characters(axes)
    _check_simulation_count(axes, replicates)

    check_max_lengths(given.get("max_lengths"), model)
    with under_key("timeout"):
        timeout = _check_timeout(given.get("timeout"))
    with under_key("report"):
        report = check_report(given.get("report"))

    sweep = Sweep(
        model=model,
        seed=seed,
        replicates=replicates,
        fixed=fixed,
        axes=tuple(axes),
        record=(),
        timeout=timeout,
        design=design,
        find=find,
        report=report,
        given_paths=given_paths,
    )
    return with_recording(sweep, given) if model.outputs else sweep


def with_recording(sweep: Sweep, given: Mapping[str, Any]) -> Sweep:
    """Check the sections `record` and `until`, which need the model's outputs, and return the sweep with them."""
    with under_key("record"):
        names = _recorded_names(given.get("record"))
        outputs = recording.recorded_outputs(sweep.model, names)
        named = set(names) if isinstance(names, Collection) and not isinstance(names, str) else {names}
        if issubclass(sweep.model, FunctionModel):  # A trajectory brings its times along.
            named.update(label_outputs(sweep.model.outputs, named))
            outputs = tuple(output for output in sweep.model.outputs if output in outputs or output.name in named)
        if not outputs:
            raise InputError(f"no output of {sweep.model.name} is recorded by default. Name one here.")
    with under_key("until"):
        until = check_until(given.get("until"), sweep.model, outputs, sweep.replicates, sweep.find)
    record = tuple(output.name for output in outputs)
    if until:
        named.add(until.output)
    named_outputs = tuple(name for name in record if name in named)
    return dataclasses.replace(sweep, record=record, named_outputs=named_outputs, until=until)


def check_max_lengths(content: object, model: type[Model]) -> dict[str, int]:
    """Check the section `max_lengths`, and return the maximum that it states for each dimension of a function."""
    with under_key("max_lengths"):
        given = sections.check_section("max_lengths", content, example="time: 10000")
        if given and not issubclass(model, FunctionModel):
            raise InputError(f"max_lengths is for a plain function. {model.name} declares its own dimensions.")
        return {name: sections.check_integer(name, length, 1, MAX_DIMENSION_LENGTH) for name, length in given.items()}


def _require_limit(until: object) -> None:
    """Refuse a section `until` that has no limit, since `find` could then not tell which values pass."""
    if not isinstance(until, Mapping) or (until.get("below") is None and until.get("above") is None):
        raise InputError(
            'find needs "until" with "below" or "above", which says what passes. '
            'Add a line such as "until: {statistic: q95, below: 180}".'
        )


def _model_reference(given: object, folder: Path) -> object:
    """Return the value of `model` with plain dashes, quotes and spaces.

    In FILE.py:CLASS, `choose_file_name` decides how FILE is spelled, because a file may have a curly quote
    or a long dash in its name.
    """
    if not isinstance(given, str) or ".py:" not in given.lower():
        return as_keyword(given)
    file, _, class_name = given.rpartition(":")
    return f"{choose_file_name(file, folder)}:{as_keyword(class_name)}"


def _recorded_names(given: object) -> object:
    """Return the value of `record`, which is one name or a list of names, with plain dashes, quotes and spaces."""
    if given is None:
        return ()
    if isinstance(given, list):
        return [as_keyword(name) for name in given]
    return as_keyword(given)


def _check_varied_parameters(axes: Sequence[Axis], fixed: Mapping[str, Any]) -> None:
    """Refuse a parameter that is set in two sections, and a varied integer that is too large for a store."""
    section_of = dict.fromkeys(fixed, "parameters")
    for axis in axes:
        for name, values in axis.parameters.items():
            key_path = axis.key_path_of(name, 0)
            section = str(key_path[0])
            if name in section_of and axis.name != CASE:  # A case may override a fixed value.
                earlier = section_of[name]
                both = f"both {_ROLE_IN_SECTION[earlier]} and {_ROLE_IN_SECTION[section]}"
                raise InputError(f'{name} is {both}. Remove it from "{earlier}" or from "{section}".', key_path)
            if any(type(value) is int and abs(value) > MAX_SWEPT_INTEGER for value in values):
                raise InputError(f"{name} is too large to be swept: a store holds whole numbers in 64 bits.", key_path)
            section_of[name] = section


def _check_case_characters(axes: Sequence[Axis]) -> None:
    """Refuse cases whose text values, such as floor plans, are together too long for a store's metadata."""
    characters = 0
    for axis in axes:
        columns = axis.columns or {}
        for column in columns.values():
            characters += sum(len(value) for value in innermost_values(column) if isinstance(value, str))
    if characters > MAX_CASE_CHARACTERS:
        raise InputError(
            f"the cases and their files have over {MAX_CASE_CHARACTERS:,} characters. Split the sweep.", ("cases",)
        )


def _check_simulation_count(axes: Sequence[Axis], replicates: int) -> None:
    """Refuse a sweep that has too many points, or too many simulations."""
    points = math.prod(len(axis.values) for axis in axes)
    if points > MAX_POINTS:
        raise InputError(f"the sweep has {points:,} points, and the limit is {MAX_POINTS:,}. Use fewer values.")
    if points * replicates > MAX_SIMULATIONS:
        raise InputError(
            f"{points:,} points × {replicates:,} replicates is more than the limit of {MAX_SIMULATIONS:,} "
            "simulations. Split the sweep.",
            ("replicates",),
        )


def _check_timeout(given: object) -> float | None:
    """Return the value of `timeout` in seconds, or None if the sweep has no timeout."""
    if given is None:
        return None
    seconds = check_number("timeout, in seconds,", given)
    if not MIN_TIMEOUT_SECONDS <= seconds <= MAX_TIMEOUT_SECONDS:
        raise InputError(
            f"timeout must be from {MIN_TIMEOUT_SECONDS} to {MAX_TIMEOUT_SECONDS:,} seconds, not {seconds}."
        )
    return float(seconds)

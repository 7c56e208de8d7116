"""Choosing the point of a sweep file that a preview shows, and making its overview even if `run` would refuse it."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from crowdsweep.analysis.floor_plans.overview import Overview
from crowdsweep.ensemble.planning.checking.sweep import Sweep, check_sweep
from crowdsweep.ensemble.planning.plan import open_sweep_file
from crowdsweep.ensemble.planning.reading.scalars import as_keyword
from crowdsweep.ensemble.planning.reading.sweep_file import SweepFile
from crowdsweep.ensemble.planning.typed_labels import find_label, split_option
from crowdsweep.ensemble.text import format_list
from crowdsweep.errors import InputError
from crowdsweep.models.api.model import Model
from crowdsweep.models.overview.building import DraftBuilding, building_scenario
from crowdsweep.models.overview.describing import overview_of
from crowdsweep.models.overview.escape import DraftEscape, escape_scenario
from crowdsweep.models.overview.scenario import Scenario

# For each model that has a plan: the same model with fewer checks, and the function that gives a point's scenario.
PREVIEWED_MODELS: dict[str, tuple[type[Model], Callable[[Any], Scenario]]] = {
    "building": (DraftBuilding, building_scenario),
    "escape": (DraftEscape, escape_scenario),
}


class Subject(NamedTuple):
    """One point of a sweep, as a preview shows it."""

    overview: Overview
    labels: dict[str, Any]  # the point's value on each axis of the sweep
    point_count: int  # of the whole sweep
    caveats: tuple[str, ...]
    refusal: str  # what `run` would say, or no text if it accepts the point
    is_whole: bool  # whether no part had to be left out


def load_subject(sweep_file: Path, at: Sequence[str] = ()) -> Subject:
    """Return a point of a sweep file. `at` has NAME=VALUE for any axes, and the others take their first value."""
    file = open_sweep_file(sweep_file)
    try:
        sweep = _check_sweep_with_plan(file)
    except InputError as error:
        raise file.add_line_to(error) from None
    index = _choose_point(sweep, at)
    draft_model, scenario_of = PREVIEWED_MODELS[sweep.model.name]

    refusal = ""
    try:
        point = sweep.point(index)
        caveats = sweep.model.caveats_at(point)
        scenario = scenario_of(point)
    except InputError as error:
        located = file.add_line_to(error)
        refusal = str(located)
        try:
            scenario = scenario_of(dataclasses.replace(sweep, model=draft_model).point(index))
        except InputError:
            raise located from None
        caveats = scenario.layout.caveats

    labels = {axis.name: axis.values[i] for axis, i in zip(sweep.axes, index, strict=True)}
    return Subject(overview_of(scenario), labels, math.prod(sweep.shape), caveats, refusal, not scenario.left_out)


def _check_sweep_with_plan(file: SweepFile) -> Sweep:
    """Check a sweep file. Refuse a model without a plan first, so that no file of a user's model is run."""
    model = as_keyword(file.content.get("model")) if isinstance(file.content, Mapping) else None
    if model is not None and str(model).lower() not in PREVIEWED_MODELS:
        raise InputError(f"only the models {' and '.join(PREVIEWED_MODELS)} have a plan to preview.", ("model",))
    return check_sweep(file.content, file.path.parent)


def _choose_point(sweep: Sweep, at: Sequence[str]) -> tuple[int, ...]:
    labels = {axis.name: list(axis.values) for axis in sweep.axes}
    chosen = dict.fromkeys(labels, 0)
    for option in at:
        axis, value = split_option(option, labels)
        index = find_label(labels[axis], value) if axis in labels else None
        if index is None:
            choices = [f"  {name}: {format_list(values)}" for name, values in labels.items()]
            hint = "It takes NAME=VALUE, of these:" if choices else "This sweep has one point."
            raise InputError("\n".join([f'--at "{option}" is not in the sweep. {hint}', *choices]))
        chosen[axis] = index
    return tuple(chosen.values())

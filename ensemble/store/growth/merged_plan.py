"""Fitting a sweep to the store of an earlier one. The store may only gain replicates, and values at its axes' ends."""

import dataclasses
import json
import math
import textwrap
from collections.abc import Iterable
from typing import Any

from crowdsweep.ensemble.planning.axes import CASE, MAX_POINTS, SAMPLE, Axis, case_axis
from crowdsweep.ensemble.planning.blocks import BlockGrid, chunked_bytes
from crowdsweep.ensemble.planning.plan import Plan, plan_sweep
from crowdsweep.ensemble.planning.sweep import MAX_SIMULATIONS, Sweep
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import declarations
from crowdsweep.models.loading.registry import MODELS

# Blocks keep their shape, so they grow with the points that they are given.
MAX_BLOCK_BYTES = 2**32


def grown_plan(plan: Plan, store: Store) -> Plan:
    """The plan of all that the store will hold, in its order and with its blocks."""
    asked, stored = plan.sweep, store.sweep
    if found := _differences(asked, store):
        raise InputError(
            f"{store.backend} holds another sweep: {'; '.join(found)}.\nA store can only gain replicates, values of "
            "its swept parameters, cases, and points of a sobol or saltelli design. To go on with it, undo that "
            "change. Otherwise choose another place for the output, or replace the store with `run --overwrite`."
        )
    design = asked.design
    if design and design.points < stored["sample"]["points"]:
        design = dataclasses.replace(design, points=stored["sample"]["points"])
    whole = dataclasses.replace(asked, design=design)
    axes = tuple(_grown_axis(name, whole, store) for name in store.axes)
    replicates = max(asked.replicates, store.grid.shape[-1])
    whole = dataclasses.replace(whole, axes=axes, replicates=replicates, record=tuple(stored["record"]))
    try:
        if (points := math.prod(whole.shape)) > MAX_POINTS or points * replicates > MAX_SIMULATIONS:
            raise InputError(f"it would pass {MAX_POINTS:,} points or {MAX_SIMULATIONS:,} simulations.")
        plan = plan if whole == asked else plan_sweep(whole, plan.name)
        size = math.prod(store.grid.block_shape) * sum(chunked_bytes(output, plan.longest) for output in whole.outputs)
        if size > MAX_BLOCK_BYTES and plan.grid.block_shape != store.grid.block_shape:
            raise InputError(
                f"its blocks would take {size / 2**30:,.0f} GiB each, as they were cut for smaller points."
            )
    except InputError as error:
        raise InputError(
            f"{store.backend} cannot grow to every combination of its values and these: {error}\n"
            "Choose another place for the output."
        ) from None
    return dataclasses.replace(plan, grid=BlockGrid((*whole.shape, replicates), store.grid.block_shape))


def _grown_axis(name: str, asked: Sweep, store: Store) -> Axis:
    axis = next(axis for axis in asked.axes if axis.name == name)
    if name == SAMPLE and asked.design:
        return axis if len(axis.values) == len(asked.design) else asked.design.axis(asked.seed)
    if name == CASE:
        ours = asked.resolved()
        varied = dict.fromkeys([*next(iter(store.sweep["cases"].values())), *axis.parameters])
        cases = _cases(store.sweep, varied, _defaults(asked)) | _cases(ours, varied, {})
        return case_axis(asked.model, cases, {})
    return Axis(name, tuple(dict.fromkeys([*store.labels[name], *axis.values])))


def _cases(sweep: dict[str, Any], names: Iterable[str], defaults: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The values of some parameters in each case, whether it sets them or they are fixed."""
    fixed = defaults | sweep["parameters"]
    return {case: {name: (fixed | own).get(name) for name in names} for case, own in sweep.get("cases", {}).items()}


def _differences(asked: Sweep, store: Store) -> list[str]:
    model, stored = asked.model, store.sweep
    ours = json.loads(json.dumps(asked.resolved()))
    if store.attributes["model"] != model.name:
        return [f"its model is {store.attributes['model']}, not {model.name}"]
    found = []
    if stored["seed"] != asked.seed:
        found.append(f"its seed is {stored['seed']}, not {asked.seed}")
    found += _other_points(stored, ours, declarations(model), _defaults(asked))
    # A built-in model may have gained an output since.
    gained = {output.name for output in model.outputs if output.default and model in MODELS.values()}
    found += [f"it records {name}, and this sweep does not" for name in stored["record"] if name not in asked.record]
    found += [f"it does not record {name}" for name in asked.record if name not in {*stored["record"], *gained}]
    return found


def _other_points(
    stored: dict[str, Any], ours: dict[str, Any], declared: Iterable[str], defaults: dict[str, Any]
) -> list[str]:
    for key, what in (("cases", "cases"), ("sample", "a sample")):
        if (key in stored) != (key in ours):
            return [f"it has {what}, and this sweep does not" if key in stored else f"it does not have {what}"]
    by_case = {name for sweep in (stored, ours) for case in sweep.get("cases", {}).values() for name in case}
    found = []
    for name in dict.fromkeys([*declared, *stored["parameters"], *stored["sweep"]]):
        old, new = _state(name, stored, defaults), _state(name, ours, {})
        if old != new and (name not in by_case or not all(_is_given(name, sweep) for sweep in (stored, ours))):
            found.append(f"its {name} is {_short(old)}, not {_short(new)}")
    olds, news = _cases(stored, sorted(by_case), defaults), _cases(ours, sorted(by_case), {})
    for case in [] if found else [case for case in olds if case in news]:
        changed = ((name, old, news[case][name]) for name, old in olds[case].items() if old != news[case][name])
        found += [f"its case {case} has {name} {_short(old)}, not {_short(new)}" for name, old, new in changed]
    if "sample" in stored:
        old, new = stored["sample"], ours["sample"]
        if old["design"] != new["design"]:
            found.append(f"its design is {old['design']}, not {new['design']}")
        elif old["design"] == "latin_hypercube" and old["points"] != new["points"]:
            found.append(f"its Latin hypercube has {old['points']:,} points, and cannot have {new['points']:,}")
    return found


def _is_given(name: str, sweep: dict[str, Any]) -> bool:
    """Whether it has one value in each case."""
    return name not in sweep["sweep"] and name not in sweep.get("sample", {}).get("ranges", {})


def _state(name: str, sweep: dict[str, Any], defaults: dict[str, Any]) -> Any:
    if ends := sweep.get("sample", {}).get("ranges", {}).get(name):
        return "sampled from {start} to {stop} on a {scale} scale".format(**ends)
    if any(name in case for case in sweep.get("cases", {}).values()):
        return "set by cases"
    return "swept" if name in sweep["sweep"] else (defaults | sweep["parameters"]).get(name, "absent")


def _short(value: Any) -> str:
    return textwrap.shorten(str(value), 80, placeholder=" ...")


def _defaults(sweep: Sweep) -> dict[str, Any]:
    """A parameter that is newer than the store was, in effect, at its default."""
    return dict(json.loads(json.dumps(sweep.model.parameters.model_construct().model_dump(), default=_plain)))


def _plain(value: Any) -> Any:
    return value.tolist()  # a numpy default

"""Fitting a sweep to the store of an earlier one. The store may only gain replicates, and values at its axes' ends."""

import dataclasses
import json
import math
import warnings
from typing import Any

from crowdsweep.ensemble.blocks import Grid, chunked_bytes
from crowdsweep.ensemble.plan import Plan, plan_sweep
from crowdsweep.ensemble.store import Store
from crowdsweep.ensemble.sweep import MAX_POINTS, MAX_SIMULATIONS, Axis, Sweep
from crowdsweep.models.catalogue import MODELS
from crowdsweep.models.checks import declarations
from crowdsweep.models.errors import DamageError, InputError, RunWarning
from crowdsweep.models.model_file import file_of

# Blocks keep their shape, so they grow with the points that they are given.
MAX_BLOCK_BYTES = 2**32


def grown_plan(plan: Plan, store: Store) -> Plan:
    """The plan of all that the store will hold, in its order and with its blocks."""
    asked, stored = plan.sweep, store.sweep
    if found := _differences(asked, store):
        raise InputError(
            f"{store.path} holds another sweep: {'; '.join(found)}.\nA store can only gain replicates, and values of "
            "its swept parameters. To go on with it, undo that change. Otherwise delete it, or choose another place "
            "for the output."
        )
    values = {axis.name: axis.values for axis in asked.axes}
    axes = tuple(Axis(name, tuple(dict.fromkeys([*old, *values[name]]))) for name, old in stored["sweep"].items())
    replicates = max(asked.replicates, stored["replicates"])
    whole = dataclasses.replace(asked, axes=axes, replicates=replicates, record=tuple(stored["record"]))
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
            f"{store.path} cannot grow to every combination of its values and these: {error}\n"
            "Choose another place for the output."
        ) from None
    return dataclasses.replace(plan, grid=Grid((*whole.shape, replicates), store.grid.block_shape))


def warn_of_edits(plan: Plan, store: Store) -> None:
    if not (file := file_of(plan.sweep.model)):
        return
    try:
        if store.model_texts in ({}, file.texts):
            return
        found = f"{file.path.name} is not the text that {store.path} was created with"
    except DamageError:
        found = f"{store.path} has lost its copy of {file.path.name}, which may have changed"
    risk = "If that alters results, those in the store are out of date, and new ones are mixed with them."
    warnings.warn(f"{found}, and its revision is the same. {risk}", RunWarning, stacklevel=5)


def _differences(asked: Sweep, store: Store) -> list[str]:
    model, stored = asked.model, store.sweep
    ours = json.loads(json.dumps(asked.resolved()))
    if store.attributes["model"] != model.name:
        return [f"its model is {store.attributes['model']}, not {model.name}"]
    found = []
    if (revision := store.attributes["model_revision"]) != model.revision:
        found.append(f"its model's revision is {revision}, not {model.revision}")
    if stored["seed"] != asked.seed:
        found.append(f"its seed is {stored['seed']}, not {asked.seed}")
    # A parameter that is newer than the store was, in effect, at its default.
    defaults = json.loads(json.dumps(model.parameters.model_construct().model_dump(), default=_plain))
    for name in dict.fromkeys([*declarations(model), *stored["parameters"], *stored["sweep"]]):
        old, new = (_state(name, sweep, fallback) for sweep, fallback in ((stored, defaults), (ours, {})))
        if old != new:
            found.append(f"its {name} is {old}, not {new}")
    # And a built-in model may have gained an output since.
    gained = {output.name for output in model.outputs if output.default and model in MODELS.values()}
    found += [f"it records {name}, and this sweep does not" for name in stored["record"] if name not in asked.record]
    found += [f"it does not record {name}" for name in asked.record if name not in {*stored["record"], *gained}]
    return found


def _state(name: str, sweep: dict[str, Any], defaults: dict[str, Any]) -> Any:
    return "swept" if name in sweep["sweep"] else (defaults | sweep["parameters"]).get(name, "absent")


def _plain(value: Any) -> Any:
    return value.tolist()  # a numpy default

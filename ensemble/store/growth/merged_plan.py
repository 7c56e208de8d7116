"""The plan of a store that grows. A store may gain only replicates, and values at the ends of its axes."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from crowdsweep.ensemble.planning.blocks import BlockGrid, chunked_bytes
from crowdsweep.ensemble.planning.checking.axes import CASE, MAX_POINTS, SAMPLE, Axis
from crowdsweep.ensemble.planning.checking.cases import case_axis
from crowdsweep.ensemble.planning.checking.sweep import MAX_SIMULATIONS, Sweep
from crowdsweep.ensemble.planning.plan import Plan, plan_sweep
from crowdsweep.ensemble.store.growth.differences import ResolvedSweep, find_differences
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError

# A store's blocks keep their shape, so they take more memory if new points have larger outputs.
MAX_BLOCK_BYTES = 2**32


def merge_plan(requested: Plan, store: Store) -> Plan:
    """Return the plan of everything that the store will hold: its present sweep, merged with the requested one.

    The result has the store's order of axes and values, and its block shape. Raise InputError if the store holds
    another sweep, or would become too large.
    """
    differences = find_differences(requested.sweep, store)
    if differences:
        raise InputError(
            f"{store.backend} holds another sweep: {'; '.join(differences)}.\nWith `run`, a store can only gain "
            "replicates, outputs, values of its swept parameters, cases, and points of a sobol or saltelli design, "
            "and a fixed parameter can become a swept one. To go on with it, undo that change. Otherwise choose "
            "another place for the output, or replace the store with `run --overwrite`."
        )
    sweep = _merge_sweep(requested.sweep, store)
    with refusing_combinations(store):
        check_sweep_size(sweep)
        plan = requested if sweep == requested.sweep else plan_sweep(sweep, requested.name)
        _check_block_size(plan, store.grid.block_shape)
    return dataclasses.replace(plan, grid=BlockGrid((*sweep.shape, sweep.replicates), store.grid.block_shape))


@contextmanager
def refusing_combinations(store: Store) -> Iterator[None]:
    """Explain an InputError in the `with` block as one about the combinations of a store's values with a sweep's."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{store.backend} cannot grow to every combination of its values and these: {error}\n"
            "Choose another place for the output."
        ) from None


def check_sweep_size(sweep: Sweep) -> None:
    """Raise InputError if a merged sweep has too many points, or too many simulations."""
    points = math.prod(sweep.shape)
    if points > MAX_POINTS or points * sweep.replicates > MAX_SIMULATIONS:
        raise InputError(f"it would pass {MAX_POINTS:,} points or {MAX_SIMULATIONS:,} simulations.")


def _check_block_size(plan: Plan, stored_block_shape: tuple[int, ...]) -> None:
    """Raise InputError if blocks of the store's shape would take too much memory with this plan's outputs.

    The shape is accepted anyway if a new store of this plan would get the same one.
    """
    replicate_bytes = sum(chunked_bytes(output, plan.usual_lengths) for output in plan.sweep.outputs)
    block_bytes = math.prod(stored_block_shape) * replicate_bytes
    if block_bytes > MAX_BLOCK_BYTES and plan.grid.block_shape != stored_block_shape:
        raise InputError(
            f"its blocks would take {block_bytes / 2**30:,.0f} GiB each, as they were cut for smaller points."
        )


def _merge_sweep(requested: Sweep, store: Store) -> Sweep:
    """Return the sweep with the values and replicates of both the requested sweep and the store."""
    design = requested.design
    if design and design.points < store.sweep["sample"]["points"]:
        design = dataclasses.replace(design, points=store.sweep["sample"]["points"])
    sweep = dataclasses.replace(requested, design=design)
    return dataclasses.replace(
        sweep,
        axes=tuple(_merge_axis(name, sweep, store) for name in store.axes),
        replicates=max(sweep.replicates, store.grid.shape[-1]),
        record=tuple(store.sweep["record"]),
        labels={name: tuple(labels) for name, labels in store.named_labels.items()},
    )


def _merge_axis(name: str, sweep: Sweep, store: Store) -> Axis:
    """Return the axis of this name with the store's values first, and then those that only the sweep has."""
    axis = next(axis for axis in sweep.axes if axis.name == name)
    if name == SAMPLE and sweep.design:
        # The design already has the larger number of points. If that is the store's, they are drawn again.
        return axis if len(axis.values) == len(sweep.design) else sweep.design.axis(sweep.seed)
    if name == CASE:
        return _merge_cases(axis, sweep, store)
    values = tuple(dict.fromkeys([*_typed_like(store.labels[name], axis.values), *axis.values]))
    tied = {}
    for other, column in axis.tied.items():
        stored_column = _typed_like(store.sweep["sweep"][other], column)
        by_label = dict(zip([*axis.values, *store.labels[name]], [*column, *stored_column], strict=True))
        tied[other] = tuple(by_label[value] for value in values)
    return Axis(name, values, tied=tied)


def _typed_like(stored_values: list[Any], requested_values: Sequence[Any]) -> list[Any]:
    """Return a parameter's stored values, with floats for its whole numbers if the requested values are floats."""
    if not isinstance(requested_values[0], float):
        return stored_values
    return [float(value) if type(value) is int and float(value) == value else value for value in stored_values]


def _merge_cases(axis: Axis, sweep: Sweep, store: Store) -> Axis:
    """Return the axis of the store's cases and the sweep's. Each case sets every parameter that any of them sets."""
    stored = ResolvedSweep.of_store(store, sweep.model)
    requested = ResolvedSweep(sweep.resolved(), defaults={})
    first_stored_case = next(iter(stored.cases.values()))
    parameters = list(dict.fromkeys([*first_stored_case, *axis.parameters]))
    cases = stored.values_by_case(parameters) | requested.values_by_case(parameters)
    return case_axis(sweep.model, cases, {})

"""The changes of a sweep that need other arrays than its store has, but leave each stored replicate a place.

There are three: an added output, a fixed parameter that becomes a swept one, and whole numbers that become fractions.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from crowdsweep.ensemble.planning.checking.axes import CASE, SAMPLE, Axis, check_swept
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.nested_data import ABSENT, replaced_at, top_name, value_at
from crowdsweep.ensemble.planning.plan import Plan, plan_sweep
from crowdsweep.ensemble.store.growth.differences import ResolvedSweep, unrecorded_outputs
from crowdsweep.ensemble.store.growth.labels import relabel_axis, relabel_find
from crowdsweep.ensemble.store.growth.merged_plan import check_sweep_size, refusing_combinations
from crowdsweep.ensemble.store.store import Store
from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value
from crowdsweep.models.api import checks
from crowdsweep.models.api.declarations import Kind
from crowdsweep.models.api.parameter_values import NO_NAMES


class NewAxis(NamedTuple):
    """An axis whose parameters are fixed in the store."""

    axis: Axis  # with the sweep's values, and the store's
    stored_index: int  # of the store's value


class Widening(NamedTuple):
    """How a sweep needs more than the arrays of its store."""

    added_outputs: list[str]
    new_axes: list[NewAxis]
    # The parameters that had whole numbers in the store and have floats now, which the model may treat otherwise.
    retyped: list[str]


def find_widening(sweep: Sweep, store: Store) -> Widening | None:
    """Return how a sweep widens a store, or None if it does not. The sweep may differ in other ways too.

    Raise InputError if a parameter becomes swept, but its stored value cannot be a label.
    """
    if store.attributes["model"] != sweep.model.name:
        return None
    stored = ResolvedSweep.of_store(store, sweep.model)
    new_axes = []
    retyped = []
    for axis in sweep.axes:
        floats = [name for name, values in axis.parameters.items() if any(type(value) is float for value in values)]
        if axis.columns is None and all(map(stored.is_fixed, axis.parameters)):
            fixed_values = {name: _stored_value(stored, sweep, name) for name in axis.parameters}
            new_axes.append(_with_stored_values(axis, fixed_values, sweep, store))
            retyped += [name for name in floats if type(fixed_values[name]) is int]
        elif axis.name != SAMPLE:
            retyped += [name for name in floats if store.has_array(name) and store[name].dtype.kind == "i"]

    added_outputs = []
    if unrecorded_outputs(store.sweep["record"], sweep):
        # All replicates are simulated again, so any default output that a built-in model has gained comes too.
        added_outputs = [name for name in sweep.record if name not in store.sweep["record"]]
    return Widening(added_outputs, new_axes, retyped) if added_outputs or new_axes or retyped else None


def narrow_plan(plan: Plan, widening: Widening, store: Store) -> Plan:
    """Return a plan without its added outputs, and with the parameters of its new axes fixed as in the store."""
    new_names = {new.axis.name for new in widening.new_axes}
    sweep = dataclasses.replace(
        plan.sweep,
        axes=tuple(axis for axis in plan.sweep.axes if axis.name not in new_names),
        record=tuple(name for name in plan.sweep.record if name in store.sweep["record"]),
        until=None,  # It may be about an added output.
        find=None,
    )
    for axis, stored_index in widening.new_axes:
        for name, label in axis.settings_at(stored_index).items():
            sweep = _with_fixed_value(sweep, name, _value_of_label(sweep, name, label))
    with refusing_combinations(store):
        return plan_sweep(sweep, plan.name)


def wide_plan(requested: Plan, merged: Sweep, widening: Widening, store: Store) -> Plan:
    """Return the plan of everything that the rewritten store will hold, cut into blocks anew.

    `merged` is the narrow sweep, merged with the store's. So the store's axes, values and labels keep their order.
    """
    sweep = merged
    for axis, _ in widening.new_axes:
        for name, label in axis.settings_at(0).items():
            # An entry of a collection or a list stays in the fixed values, to keep its place.
            stays = "." in name and checks.holder_of(sweep.model, name) is not Kind.SECTION
            sweep = _with_fixed_value(sweep, name, _value_of_label(sweep, name, label) if stays else ABSENT)

    axes = list(sweep.axes)
    requested_names = [axis.name for axis in requested.sweep.axes]
    for axis, _ in widening.new_axes:
        later_names = requested_names[requested_names.index(axis.name) :]
        position = next((i for i, other in enumerate(axes) if other.name in later_names), len(axes))
        axes.insert(position, axis)

    recorded = {*merged.record, *widening.added_outputs}
    record = tuple(name for name in requested.sweep.record if name in recorded)
    find = relabel_find(requested.sweep, axes)
    sweep = dataclasses.replace(sweep, axes=tuple(axes), record=record, until=requested.sweep.until, find=find)
    with refusing_combinations(store):
        check_sweep_size(sweep)
        return plan_sweep(sweep, requested.name)


def _stored_value(stored: ResolvedSweep, sweep: Sweep, name: str) -> Any:
    """Return the value of a parameter or a dotted path in the store, or `ABSENT` if its cases differ in it."""
    sections = [stored.defaults | stored.content["parameters"]]
    if stored.cases:
        sections = list(stored.values_by_case([top_name(name)]).values())
    values = [value_at(section, checks.path_of(sweep.model, name)) for section in sections]
    return values[0] if all(value == values[0] for value in values) else ABSENT


def _with_stored_values(axis: Axis, fixed_values: Mapping[str, Any], sweep: Sweep, store: Store) -> NewAxis:
    """Return an axis that has the store's values of its parameters, whether or not the sweep asks for them."""
    labels = {name: _label_of_value(axis, name, value, sweep, store) for name, value in fixed_values.items()}
    stored_label = labels[axis.name]
    axis = relabel_axis(axis, [stored_label])
    rows = {label: axis.settings_at(i) for i, label in enumerate(axis.values)}
    for name, label in rows.setdefault(stored_label, labels).items():
        if label != labels[name]:
            raise _no_place_error(store, name, f"it is {labels[name]} where {axis.name} is {stored_label}, not {label}")

    values = tuple(sorted(rows) if type(stored_label) in (int, float) else rows)
    tied = {name: tuple(rows[value][name] for value in values) for name in axis.tied}
    return NewAxis(Axis(axis.name, values, tied=tied), values.index(stored_label))


def _label_of_value(axis: Axis, name: str, value: Any, sweep: Sweep, store: Store) -> Any:
    """Return the label that a stored value gets on an axis. Raise InputError if no sweep could give that value."""
    if value is ABSENT or value is None:
        raise _no_place_error(store, name, "it has no single value there, which could label the stored replicates")
    given = value
    if checks.find_declaration(sweep.model, name).is_name_list and isinstance(value, list) and len(value) <= 1:
        given = next(iter(value), NO_NAMES)

    label = None
    if not isinstance(given, list | dict):
        try:
            label = check_swept(sweep.model, {name: [given]}, {})[0].values[0]
        except InputError as error:
            raise _no_place_error(store, name, str(error).rstrip(".")) from None
    if type(label) is not type(axis.parameters[name][0]):
        raise _no_place_error(store, name, f"its value there, {describe_value(value)}, cannot be one of these values")
    # The check removes errors of rounding, but the replicates were simulated with the exact value.
    return float(given) if isinstance(label, float) else label


def _value_of_label(sweep: Sweep, name: str, label: Any) -> Any:
    """Return the value that a label stands for. Only that of a list of names is not the label itself."""
    if not checks.find_declaration(sweep.model, name).is_name_list:
        return label
    return () if label == NO_NAMES else (label,)


def _with_fixed_value(sweep: Sweep, name: str, value: Any) -> Sweep:
    """Return a sweep that has this value of a parameter or a dotted path in every case, or none for `ABSENT`."""
    top, *within = checks.path_of(sweep.model, name)
    fixed = sweep.fixed
    if not within or top in fixed:
        fixed = replaced_at(fixed, (top, *within), value)
    axes = []
    for axis in sweep.axes:
        if axis.name == CASE and axis.columns and within and str(top) in axis.columns:
            column = tuple(replaced_at(case_value, tuple(within), value) for case_value in axis.columns[str(top)])
            axis = dataclasses.replace(axis, columns=axis.columns | {str(top): column})
        axes.append(axis)
    return dataclasses.replace(sweep, fixed=fixed, axes=tuple(axes))


def _no_place_error(store: Store, name: str, reason: str) -> InputError:
    """Return the error for a parameter whose stored value has no place on its new axis."""
    return InputError(
        f"{name} is not swept in {store.backend}, and cannot become so: {reason}.\nUndo that change, choose another "
        "place for the output, or replace the store with `run --overwrite`."
    )

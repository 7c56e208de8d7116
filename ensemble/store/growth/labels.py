"""The matching of a sweep's values and cases with a store that has them under slightly different labels.

A store may hold 0.30000000000000004 for 0.3. And the first release wrote the case Bob’s door as Bob's door.
"""

import dataclasses
import re
from collections.abc import Hashable, Sequence
from typing import Any

from crowdsweep.ensemble.planning.checking.axes import CASE, Axis
from crowdsweep.ensemble.planning.checking.find import Find
from crowdsweep.ensemble.planning.checking.rounding import round_generated_value, without_rounding_errors
from crowdsweep.ensemble.planning.checking.sweep import Sweep
from crowdsweep.ensemble.planning.plan import Plan, plan_sweep
from crowdsweep.ensemble.planning.reading.scalars import without_typography
from crowdsweep.ensemble.store.store import Store

_QUOTED = re.compile(r"""^(["'])(.*)\1$""")


def with_stored_labels(plan: Plan, store: Store) -> Plan:
    """Return the plan with each value or case replaced by the store's label for it, where the store has one."""
    axes = tuple(relabel_axis(axis, store.labels.get(axis.name, [])) for axis in plan.sweep.axes)
    if axes == plan.sweep.axes:
        return plan
    find = relabel_find(plan.sweep, axes)
    return plan_sweep(dataclasses.replace(plan.sweep, axes=axes, find=find), plan.name)


def relabel_find(sweep: Sweep, stored_axes: Sequence[Axis]) -> Find | None:
    """Return a sweep's `find`, with the labels that its values have on these axes. They may have more values."""
    find = sweep.find
    if find is None:
        return None
    axis, stored_axis = (next(each for each in axes if each.name == find.axis) for axes in (sweep.axes, stored_axes))
    relabelled = relabel_axis(axis, list(stored_axis.values))
    values = relabelled.parameters[find.parameter]
    value_by_label = {relabelled.values[index]: values[index] for index in find.indices_in(axis.values)}
    return Find.over(find.goal, find.parameter, find.axis, value_by_label)


def relabel_axis(axis: Axis, stored_labels: list[Any]) -> Axis:
    """Return the axis with each value replaced by the stored label that means the same, if there is one.

    A stored label replaces at most one value, and none if the axis also has exactly that label.
    """
    stored = set(stored_labels)
    values: list[Any] = []
    for value in axis.values:
        # Planning takes rounding errors out of a value. The store may have the value as it was given.
        as_given = axis.as_given.get(value)
        values.append(as_given if value not in stored and as_given in stored else value)

    # A value and a stored label mean the same if their keys are equal.
    keys: list[Hashable]
    stored_keys: list[Hashable]
    if axis.name == CASE:
        keys = [_as_first_release_wrote(name) for name in values]
        stored_keys = [_as_first_release_wrote(name) for name in stored_labels]
    elif all(isinstance(value, float) for value in (*values, *stored_labels)):
        keys = [round_generated_value(value) for value in values]
        stored_keys = [round_generated_value(label) for label in without_rounding_errors(stored_labels)]
    else:
        return axis

    exact = set(values)
    unmatched = {key: label for key, label in zip(stored_keys, stored_labels, strict=True) if label not in exact}
    labels = [value if value in stored else unmatched.pop(key, value) for value, key in zip(values, keys, strict=True)]
    return dataclasses.replace(axis, values=tuple(labels))


def _as_first_release_wrote(case: Any) -> str:
    """Return a case's name with plain punctuation, and without quotes around it.

    The first release turned typographic quotes into YAML's own, so quotes around a name were no part of it.
    """
    return _QUOTED.sub(r"\2", without_typography(case))

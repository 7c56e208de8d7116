"""Finding a sweep's values and cases in a store that has them under slightly other labels.

A store may hold 0.30000000000000004 for 0.3. And the first release wrote the case Bob’s door as Bob's door.
"""

import dataclasses
import re
from collections.abc import Hashable
from typing import Any

from crowdsweep.ensemble.planning.axes import CASE, Axis, rounded
from crowdsweep.ensemble.planning.decimals import without_rounding_errors
from crowdsweep.ensemble.planning.plan import Plan, plan_sweep
from crowdsweep.ensemble.planning.scalars import without_typography
from crowdsweep.ensemble.store.store import Store

_QUOTED = re.compile(r"""^(["'])(.*)\1$""")


def with_stored_labels(plan: Plan, store: Store) -> Plan:
    axes = tuple(_relabelled(axis, store.labels.get(axis.name, [])) for axis in plan.sweep.axes)
    return plan if axes == plan.sweep.axes else plan_sweep(dataclasses.replace(plan.sweep, axes=axes), plan.name)


def _relabelled(axis: Axis, stored: list[Any]) -> Axis:
    """A stored label stands for one value at most, and never for another if the sweep has that very label."""
    known = set(stored)
    values = []
    for value in axis.values:
        as_given = axis.as_given.get(value)
        values.append(as_given if value not in known and as_given in known else value)
    if axis.name == CASE:
        keys, stored_keys = _as_first_written(values), _as_first_written(stored)
    elif all(isinstance(value, float) for value in (*values, *stored)):
        keys, stored_keys = _rounded(values), _rounded(without_rounding_errors(stored))
    else:
        return axis
    taken = set(values)
    free = {key: label for key, label in zip(stored_keys, stored, strict=True) if label not in taken}
    labels = (value if value in known else free.pop(key, value) for value, key in zip(values, keys, strict=True))
    return dataclasses.replace(axis, values=tuple(labels))


def _rounded(values: list[Any]) -> list[Hashable]:
    return [rounded(value) for value in values]


def _as_first_written(names: list[Any]) -> list[Hashable]:
    """Typographic quotes round a name became YAML's own, and so were no part of it."""
    return [_QUOTED.sub(r"\2", without_typography(name)) for name in names]

"""What a sweep would do and cost, as text."""

import math
from pathlib import Path

from dask.system import CPU_COUNT

from crowdsweep.ensemble.layout import check_free, estimate_bytes
from crowdsweep.ensemble.plan import Plan
from crowdsweep.ensemble.sweep import Axis
from crowdsweep.ensemble.text import counted, duration, size, table
from crowdsweep.models.errors import InputError

LISTED_VALUES = 12


def describe_plan(plan: Plan, path: Path, workers: int | None) -> str:
    sweep, cores = plan.sweep, min(workers or CPU_COUNT, len(plan.grid))
    rows = [
        ["model", f"{sweep.model.name}, with seed {sweep.seed}"],
        ["points", f"{math.prod(sweep.shape):,}"],
        *([f"  {axis.name}", _values(axis)] for axis in sweep.axes),
        ["replicates", f"{sweep.replicates:,} at each point, {plan.simulations:,} in all"],
        ["outputs", ", ".join(output.name for output in sweep.outputs)],
        [
            "CPU time",
            f"roughly {duration(plan.seconds)}, or {duration(plan.seconds / cores)} on {counted(cores, 'core')}",
        ],
        ["store", f"{path}, {size(estimate_bytes(plan))} before compression"],
    ]
    try:
        check_free(path)
    except InputError as error:
        return f"{table(rows, left=2)}\n\nA real run would be refused: {error}"
    return table(rows, left=2)


def _values(axis: Axis) -> str:
    if len(axis.values) <= LISTED_VALUES:
        return ", ".join(map(str, axis.values))
    return f"{axis.values[0]}, {axis.values[1]}, ..., {axis.values[-1]} ({len(axis.values):,} values)"

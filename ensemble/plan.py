"""A sweep with every point checked, measured and cut into blocks."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.blocks import Block, Grid, chunked_bytes, cut_into_blocks, shape_of
from crowdsweep.ensemble.sweep import Sweep, check_sweep
from crowdsweep.ensemble.sweep_file import SweepFile
from crowdsweep.models.checks import check_size
from crowdsweep.models.errors import InputError
from crowdsweep.models.interface import Coordinate, Output
from crowdsweep.models.replicate import dimensions_of

# Coordinates are held in memory, by the driver and by xarray.
MAX_COORDINATE_VALUES = 20_000_000


@dataclass(frozen=True)
class Plan:
    name: str
    sweep: Sweep
    grid: Grid
    # Arrays over the points: the rough seconds of a replicate, and the length of each output's dimensions.
    cost: NDArray[np.float64]
    lengths: dict[str, NDArray[np.int64]]
    filled: dict[str, NDArray[np.float64]]  # for the outputs that are mostly NaN
    longest: dict[str, int]  # of each dimension's lengths, which is its length in the store

    @property
    def simulations(self) -> int:
        return math.prod(self.grid.shape)

    @property
    def seconds(self) -> float:
        return float(self.cost.sum()) * self.sweep.replicates

    def seconds_of(self, block: Block) -> float:
        region = self.grid.region(block)
        return float(self.cost[region[:-1]].sum()) * shape_of(region)[-1]

    def values_of(self, output: Output) -> int:
        """Roughly how many values other than NaN one replicate of every point has."""
        sizes = self.filled.get(output.name, np.ones(self.sweep.shape))
        for dimension in output.dimensions:
            sizes = sizes * self.lengths[dimension.name]
        return int(sizes.sum())


def load_plan(source: str | os.PathLike[str] | Mapping[str, Any]) -> Plan:
    """Check a sweep file or a dict completely."""
    if isinstance(source, Mapping):
        sweep = check_sweep(source)
        return plan_sweep(sweep, sweep.model.name)
    file = SweepFile(Path(source).expanduser())
    try:
        return plan_sweep(check_sweep(file.content), file.path.stem)
    except InputError as error:
        raise file.locate(error) from None


def plan_sweep(sweep: Sweep, name: str) -> Plan:
    dimensions = dimensions_of(sweep.outputs)
    cost = np.empty(sweep.shape)
    lengths = {dimension.name: np.empty(sweep.shape, np.int64) for dimension in dimensions}
    filled = {output.name: np.empty(sweep.shape) for output in sweep.outputs if output.filled}
    for index in np.ndindex(sweep.shape):
        point = sweep.point(index)
        cost[index] = sweep.model.cost(point)
        for dimension in dimensions:
            lengths[dimension.name][index] = dimension.length_at(point)
        for output in sweep.outputs:
            if output.filled:
                filled[output.name][index] = output.filled(point)

    longest = {name: int(length.max()) for name, length in lengths.items()}
    try:
        check_size(sweep.outputs, longest)
        for dimension in dimensions:
            axes = axes_under(sweep, dimension.coordinate) if dimension.coordinate else []
            if (size := longest[dimension.name] * math.prod(sweep.shape[a] for a in axes)) > MAX_COORDINATE_VALUES:
                raise InputError(
                    f"the coordinates of {dimension.name} would have {size:,} values, and the limit is "
                    f"{MAX_COORDINATE_VALUES:,}. {dimension.hint}Shorten it, or record no output that has it."
                )
    except InputError as error:
        raise InputError(str(error), ("record",)) from None
    nbytes = sum(chunked_bytes(output, longest) for output in sweep.outputs)
    grid = cut_into_blocks(sweep.shape, sweep.replicates, float(cost.max()), nbytes)
    return Plan(name, sweep, grid, cost, lengths, filled, longest)


def axes_under(sweep: Sweep, coordinate: Coordinate) -> list[int]:
    """The axes of the sweep along which a coordinate can change."""
    return [a for a, axis in enumerate(sweep.axes) if axis.settings(0).keys() & coordinate.depends_on]

"""A sweep with every point checked, measured and cut into blocks."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.axes import CASE
from crowdsweep.ensemble.planning.blocks import ROUNDS, BlockGrid, chunked_bytes, cut_into_blocks
from crowdsweep.ensemble.planning.caveats import Caveats
from crowdsweep.ensemble.planning.sweep import Sweep, check_sweep
from crowdsweep.ensemble.planning.sweep_file import SweepFile
from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import reporting_errors_of
from crowdsweep.models.api.interface import Dimension, Model, Output, Parameters
from crowdsweep.models.api.recording import check_coordinate, check_size, length_hint
from crowdsweep.models.api.replicate import dimensions_of

# Coordinates are held in memory, by the driver and by xarray.
MAX_COORDINATE_VALUES = 20_000_000
# In seconds: what it takes to call a model at all.
LEAST_COST = 2e-5


class Table(NamedTuple):
    dimensions: tuple[str, ...]
    values: NDArray[np.float64]


@dataclass(frozen=True)
class Plan:
    name: str
    sweep: Sweep
    grid: BlockGrid
    # Arrays over the points: the rough seconds of a replicate, and the length of each output's dimensions.
    cost: NDArray[np.float64]
    lengths: dict[str, NDArray[np.int64]]
    filled: dict[str, NDArray[np.float64]]  # for the outputs that are mostly NaN
    longest: dict[str, int]  # of each dimension's lengths, which is its length in the store
    coordinates: dict[str, Table]  # by the name of the dimension
    revision: int  # the highest at any point
    caveats: tuple[str, ...]

    @property
    def simulations(self) -> int:
        return math.prod(self.grid.shape)

    @property
    def seconds(self) -> float:
        return float(self.cost.sum()) * self.sweep.replicates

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
    if not isinstance(source, str | os.PathLike):
        raise InputError('a sweep is a path or a dict. A class goes in one: {"model": MyModel, "replicates": 100}.')
    if ".py:" in f"{source}:".lower():
        raise InputError(f"{source} is Python, not a sweep file. `crowdsweep init FILE.py:CLASS` writes one for it.")
    file = SweepFile(Path(os.path.expanduser(source)))
    try:
        return plan_sweep(check_sweep(file.content, file.path.parent), file.path.stem)
    except InputError as error:
        raise file.locate(error) from None


def plan_sweep(sweep: Sweep, name: str) -> Plan:
    dimensions = dimensions_of(sweep.outputs)
    cost = np.empty(sweep.shape)
    lengths = {dimension.name: np.empty(sweep.shape, np.int64) for dimension in dimensions}
    sparse = {output.name: output.filled for output in sweep.outputs if output.filled}
    filled = {name: np.empty(sweep.shape) for name in sparse}
    revisions = set()
    cases = {position: axis.values for position, axis in enumerate(sweep.axes) if axis.name == CASE}
    caveats = Caveats(max(map(len, cases.values()), default=1))
    with reporting_errors_of(sweep.model):
        for index in np.ndindex(sweep.shape):
            point = sweep.point(index)
            cost[index] = _cost(sweep.model, point)
            revisions.add(sweep.model.revision_at(point))
            if texts := sweep.model.caveats_at(point):
                caveats.add(texts, next((names[index[position]] for position, names in cases.items()), None))
            for dimension in dimensions:
                lengths[dimension.name][index] = dimension.length_at(point)
            for output, share in sparse.items():
                filled[output][index] = share(point)

    longest = {name: int(length.max()) for name, length in lengths.items()}
    try:
        check_size(sweep.outputs, longest)
        for dimension in dimensions:
            axes = _axes_under(sweep, dimension)
            if (size := longest[dimension.name] * math.prod(sweep.shape[a] for a in axes)) > MAX_COORDINATE_VALUES:
                raise InputError(
                    f"the coordinates of {dimension.name} would have {size:,} values, and the limit is "
                    f"{MAX_COORDINATE_VALUES:,}. {length_hint(dimension)}Shorten it, or record no output that has it."
                )
    except InputError as error:
        raise InputError(str(error), ("record",)) from None
    nbytes = sum(chunked_bytes(output, longest) for output in sweep.outputs)
    # How far `until` goes is not known, and the upper limit may be far too high.
    likely = min(sweep.replicates, ROUNDS * sweep.until.rule.looks[0].replicates) if sweep.until else sweep.replicates
    cut = cut_into_blocks(sweep.shape, likely, float(cost.max()), nbytes, float(cost.sum()) * likely)
    grid = BlockGrid((*sweep.shape, sweep.replicates), cut.block_shape)
    with reporting_errors_of(sweep.model):
        coordinates = {d.name: _coordinate_table(sweep, d, lengths[d.name]) for d in dimensions if d.coordinate}
    return Plan(name, sweep, grid, cost, lengths, filled, longest, coordinates, max(revisions), caveats.texts)


def _cost(model: type[Model], point: Parameters) -> float:
    seconds = model.cost(point)
    if not (isinstance(seconds, Real) and 0 <= float(seconds) < math.inf):
        raise InputError(f"the cost of {model.name} must be a number of seconds, not {seconds!r}.", ("model",))
    return max(float(seconds), LEAST_COST)


def _axes_under(sweep: Sweep, dimension: Dimension) -> list[int]:
    """The axes of the sweep along which a dimension's coordinate can change."""
    causes = dimension.coordinate.depends_on if dimension.coordinate else ()
    return [a for a, axis in enumerate(sweep.axes) if axis.parameters.keys() & causes]


def _coordinate_table(sweep: Sweep, dimension: Dimension, lengths: NDArray[np.int64]) -> Table:
    axes = _axes_under(sweep, dimension)
    for a, axis in enumerate(sweep.axes):
        if a not in axes and np.diff(lengths, axis=a).any():
            raise InputError(
                f'the length of "{dimension.name}" changes with {axis.name}, so its coordinate depends on that too.'
            )
    table = np.full([*(sweep.shape[a] for a in axes), lengths.max()], np.nan)
    for index in np.ndindex(table.shape[:-1]):
        along = dict(zip(axes, index, strict=True))
        values = check_coordinate(dimension, sweep.point(tuple(along.get(a, 0) for a in range(len(sweep.axes)))))
        table[index][: len(values)] = values
    return Table((*(sweep.axes[a].name for a in axes), dimension.name), table)

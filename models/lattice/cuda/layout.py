"""The arrays that the kernels get. Each is flat, with a part for each replicate, so that all points fit together."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.lattice import gpu_limits
from crowdsweep.models.lattice.cuda.moves import REST_UNIT
from crowdsweep.models.lattice.kernel import cell_of
from crowdsweep.models.lattice.measures import SITES, needs_maps, site_cells
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.numerics.cuda.target import cuda, to_card

# The constants of one replicate.
REPLICATE = np.dtype(
    [
        ("move_key", np.uint64),
        ("entry_key", np.uint64),
        ("rest", np.uint64),  # R times REST_UNIT
        ("burn_in", np.int64),
        ("steps", np.int64),
        ("checkpoints", np.int64),  # 1, unless running_flux is wanted
        ("sample_interval", np.int64),  # 0, unless the maps are wanted
        ("history_slots", np.int64),
        # Where the replicate's part of each array of `Memory` starts.
        *((f"first_of_{name}", np.int64) for name in gpu_limits.Lengths._fields),
        ("agents", np.int32),
        ("side", np.int32),
        ("threshold", np.int32),
        ("quantum", np.int32),
        ("wall_attraction", np.int32),
        ("lags", np.int32),
        ("sites", np.int32),  # 0, unless the autocorrelation is wanted
        ("site_cells", np.int32, len(SITES)),
    ],
    align=True,
)


class Memory(NamedTuple):
    """What the replicates of a launch change. The comments describe the part of one replicate."""

    cells: Any  # (slot, thread): the cell of each walker. A thread has GROUP slots for each of its groups.
    targets: Any  # (slot, thread): the cell that each walker has chosen, unless that is in a register
    grid: Any  # (cell), unless it is in shared memory
    # (site, slot): a ring buffer of each site's values, and then what the site held at the first measured step.
    history: Any
    exits: Any  # (checkpoint): the exits since the checkpoint before
    maps: Any  # (2, cell): sums over the samples of the cell's count, and of its count times the centre's count
    lag_sums: Any  # (SUMS_PER_LAG, site, lag)


def constants_of(point: LatticeParameters, record: Collection[str]) -> NDArray[np.void]:
    """Return an array of one REPLICATE, with all that follows from its point."""
    constants = np.zeros(1, REPLICATE)
    for name in ("agents", "side", "threshold", "quantum", "wall_attraction", "burn_in", "steps"):
        constants[name] = getattr(point, name)
    constants["rest"] = int(point.rest * REST_UNIT)
    constants["checkpoints"] = gpu_limits.lengths_of(point, record).exits
    if needs_maps(record):
        constants["sample_interval"] = point.sample_interval
    if "autocorrelation" in record:
        constants["history_slots"] = gpu_limits.history_slots(point)
        constants["lags"] = point.max_lag + 1
        constants["sites"] = len(SITES)
        constants["site_cells"] = [cell_of(point.side, column, row) for column, row in site_cells(point.side)]
    return constants


def allocate(replicates: NDArray[np.void], lengths: Sequence[gpu_limits.Lengths]) -> Memory:
    """Return the arrays on the card, with the sums at 0. Note in `replicates` where the parts of each start."""
    totals = {}
    for name, column in zip(gpu_limits.Lengths._fields, np.array(lengths).T, strict=True):
        replicates[f"first_of_{name}"] = np.cumsum(column) - column
        totals[name] = max(int(column.sum()), 1)  # An empty array would have no address.
    return Memory(
        cells=cuda.device_array(totals["cells"], np.int32),
        targets=cuda.device_array(totals["targets"], np.int32),
        grid=cuda.device_array(totals["grid"], np.int32),
        history=cuda.device_array(totals["history"], np.float64),
        exits=to_card(np.zeros(totals["exits"], np.int64)),
        maps=to_card(np.zeros(totals["maps"], np.int64)),
        lag_sums=to_card(np.zeros(totals["lag_sums"], np.float64)),
    )

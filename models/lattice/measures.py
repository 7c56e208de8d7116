"""Where and when the lattice is measured, and the maps that follow from the sums. The CPU and the GPU share these."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.lattice.parameters import LatticeParameters

# The nine cells of Fig. 3. Each has its direction (x, y) from the centre, and the number that the side is divided by
# to give its distance from the centre.
SITES = {
    "centre": (0, 0, 1),
    "left_halfway": (-1, 0, 4),
    "right_halfway": (1, 0, 4),
    "down_halfway": (0, -1, 4),
    "up_halfway": (0, 1, 4),
    "left_wall": (-1, 0, 2),
    "right_wall": (1, 0, 2),
    "down_wall": (0, -1, 2),
    "up_wall": (0, 1, 2),
}


def site_cells(side: int) -> list[tuple[int, int]]:
    """Return the (column, row) of each of `SITES`, on a lattice with this side."""
    centre = side // 2
    cells = []
    for x, y, divisor in SITES.values():
        distance = side // divisor
        cells.append((centre + x * distance, centre + y * distance))
    return cells


def running_flux_steps(point: LatticeParameters) -> NDArray[np.int64]:
    """Return the evenly spaced numbers of steps after the burn-in at which `running_flux` is noted."""
    count = min(point.checkpoints, point.steps)
    return np.arange(1, count + 1) * point.steps // count


def sample_count(point: LatticeParameters) -> int:
    """Return how often the maps are sampled. The first sample follows the first step after the burn-in."""
    return len(range(0, point.steps, point.sample_interval))


def occupation_from_sums(point: LatticeParameters, total: Floats) -> Floats:
    """Return ⟨u⟩ over (row, column), where u is a cell's count over the mean count N/L² (section 4.2).

    `total` has each cell's count, summed over the samples.
    """
    return total / sample_count(point) * point.side**2 / point.agents


def truncated_correlation_from_sums(point: LatticeParameters, total: Floats, product: Floats) -> Floats:
    """Return each cell's covariance with the centre, over the centre's variance (section 4.3).

    `product` has each cell's count times the centre's, summed over the samples. The result is over (row, column), and
    is NaN if the centre's count never varied.
    """
    middle = point.side // 2
    mean = total / sample_count(point)
    covariance: Floats = product / sample_count(point) - mean * mean[middle, middle]
    variance = float(covariance[middle, middle])
    return covariance / (variance if variance > 0 else np.nan)


def needs_maps(record: Collection[str]) -> bool:
    """Return whether any of these outputs needs the sums for each cell."""
    return "occupation" in record or "truncated_correlation" in record

"""The dimensions that several models have, and the arithmetic of evenly spaced coordinates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.api.outputs import Coordinate, Dimension

# A model with this dimension must have the parameter `agents`.
AGENT = Dimension("agent", "person", lambda point: point.agents)
AXIS = Dimension("axis", "axis", labels=("x", "y"))


def count_intervals(end: float, interval: float, *, after: float = 0) -> int:
    """Return how many full intervals fit between `after` and `end`. Despite rounding, 0.1 fits into 0.3 three times."""
    return int((end * (1 + 1e-13) - after) / interval)


def multiples(step: float, counts: NDArray[Any], *, after: float = 0) -> Floats:
    """Return `after + step * counts`, rounded to nine decimals.

    The results serve as coordinates. Without the rounding, `sel(time=0.3)` would not find the value `3 * 0.1`.
    """
    return np.round(after + step * np.asarray(counts, np.float64), 9)


def distance_bins(name: str, coordinate: str, unit: str, *, width: str, reach: str) -> Dimension:
    """Return a dimension of equal bins of distance from 0, whose coordinate has the middle of each bin.

    `width` and `reach` are the names of the parameters that give the width of a bin and the greatest distance.
    """

    def count_bins(point: Any) -> int:
        """Return the number of bins, which is at least 1."""
        return max(1, count_intervals(getattr(point, reach), getattr(point, width)))

    def middles(point: Any) -> Floats:
        """Return the distance at the middle of each bin."""
        return multiples(getattr(point, width), np.arange(count_bins(point)) + 0.5)

    distance = Coordinate(coordinate, "distance", unit, middles, depends_on=(reach, width))
    return Dimension(name, "bin of distance", count_bins, coordinate=distance)

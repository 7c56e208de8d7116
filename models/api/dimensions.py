"""Dimensions that several models have. Each reads the parameters that its length names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.api.interface import Coordinate, Dimension

AGENT = Dimension("agent", "person", lambda point: point.agents)
AXIS = Dimension("axis", "axis", labels=("x", "y"))


def times_in(whole: float, part: float, *, after: float = 0) -> int:
    """How often `part` fits between `after` and `whole`, forgiving rounding: 0.1 fits into 0.3 three times."""
    return int((whole * (1 + 1e-13) - after) / part)


def multiples(step: float, counts: NDArray[Any], *, after: float = 0) -> NDArray[np.float64]:
    """Rounded, so that `sel(time=0.3)` finds three times 0.1."""
    return np.round(after + step * np.asarray(counts, np.float64), 9)


def bins(name: str, coordinate: str, unit: str, *, width: str, reach: str) -> Dimension:
    """Bins of distance from 0, as wide and as far as two parameters say. The coordinate has their middles."""

    def count(point: Any) -> int:
        return max(1, times_in(getattr(point, reach), getattr(point, width)))

    def middles(point: Any) -> NDArray[np.float64]:
        return multiples(getattr(point, width), np.arange(count(point)) + 0.5)

    distance = Coordinate(coordinate, "distance", unit, middles, depends_on=(reach, width))
    return Dimension(name, "bin of distance", count, coordinate=distance)

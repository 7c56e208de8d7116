"""Finding the openings that are merely drawn in a floor plan."""

from typing import NamedTuple

import numpy as np
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.storeys.boundary import Boundary, Flags


class Gaps(NamedTuple):
    """The drawn gaps of a floor."""

    lines: Floats
    widths: Floats
    depends_on_widths: Flags
    limits: dict[int, float]


def find_gaps(boundary: Boundary, doors: Floats, faces: Floats, exit_areas: tuple[Geometry, ...]) -> Gaps:
    """Return the drawn gaps."""
    return Gaps(np.empty((0, 4)), np.empty(0), np.empty(0, np.bool_), {})

"""Finding the drawn walls that the way through a door would cross. Lengths are in metres.

A shallow cupboard is too narrow to be a space, so it counts as wall. Its door then seems to lead through the wall
behind it. Only the lines as they are drawn tell it from a door in a thick wall.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry, LineString, Polygon

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.dxf.doorways import OFFSETS, Doorway
from crowdsweep.ensemble.importing.dxf.spaces import LEAST_WIDTH

# Lines that are closer to each other than this are one line.
SAME_LINE = 0.02
# A cupboard is at least this deep. The cavity of a wall is less.
LEAST_CUPBOARD_DEPTH = 0.25
# The room beside a cupboard is looked for up to this far from its door, and this far behind its front.
SIDE_REACH = 1.0
SIDE_DEPTH = 0.15


class DrawnWalls:
    """The lines of the walls as they are drawn, and the rooms between them."""

    def __init__(self, walls: Sequence[Geometry], rooms: Sequence[Polygon]) -> None:
        self._lines = shapely.STRtree([wall.boundary if isinstance(wall, Polygon) else wall for wall in walls])
        self._rooms = shapely.STRtree(rooms)

    def across(self, doorway: Doorway) -> Floats:
        """Return where lines cross the way through a door, in rising order, as distances from the door's own line."""
        middle = sum(doorway.opening) / 2
        positions = (middle, middle - doorway.width / 4, middle + doorway.width / 4)
        return min((self._across_at(doorway, position) for position in positions), key=len)

    def is_cupboard(self, doorway: Doorway) -> bool:
        """Return whether a further wall stands behind a door's own wall."""
        lines = self.across(doorway)
        if len(lines) == 0:
            return False
        if lines[0] > OFFSETS[-1] or lines[-1] < -OFFSETS[-1]:
            # One line alone may be a threshold.
            return len(lines) > 1 or self._stands_out(doorway)
        # The door is drawn over a wall, which may be the front of a cupboard.
        is_hollow = len(lines) > 2 and np.diff(lines).max() >= LEAST_CUPBOARD_DEPTH
        return bool(is_hollow and lines[-1] - lines[0] > LEAST_WIDTH and self._stands_out(doorway))

    def _across_at(self, doorway: Doorway, position: float) -> Floats:
        ends = [(position, doorway.faces[0] - SAME_LINE), (position, doorway.faces[1] + SAME_LINE)]
        way = LineString(doorway.frame.to_plan(ends))
        hits = shapely.intersection(way, self._lines.geometries[self._lines.query(way, "intersects")])
        distances = np.sort(shapely.get_coordinates(doorway.frame.from_plan(hits))[:, 1])
        return np.asarray(distances[np.diff(distances, prepend=-np.inf) > SAME_LINE])

    def _stands_out(self, doorway: Doorway) -> bool:
        """Return whether a room reaches beside the door to behind the face of the wall that the door is nearer to."""
        low, high = doorway.faces
        depth = low + SIDE_DEPTH if abs(low) < abs(high) else high - SIDE_DEPTH
        ends = [(doorway.gap[0] - SIDE_REACH, depth), (doorway.gap[1] + SIDE_REACH, depth)]
        return len(self._rooms.query(LineString(doorway.frame.to_plan(ends)), "intersects")) > 0

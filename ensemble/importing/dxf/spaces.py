"""Finding the spaces between the lines of walls. Lengths are in metres.

A space is where a square of the side LEAST_WIDTH can go. That one rule closes the small gaps between loose lines, and
fills the room between the two lines of a wall.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, Polygon

from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS

LEAST_WIDTH = 0.55
# Every line has this thickness while the spaces are sought.
LINE_THICKNESS = 0.006
# In the plan that is written, an inner wall that is drawn as one line has this thickness.
THIN_WALL = 0.03
# A closed space that is nowhere this wide is the inside of a wall.
LEAST_ROOM_WIDTH = 0.7
# The ground round the walls is kept up to this distance from them.
MARGIN = 10.0
# A corner that is sharper than a right angle is cut off when a wall is grown, so that it blocks nothing far away.
MITRE_LIMIT = 1.5


@dataclass(frozen=True)
class Spaces:
    """A drawing, divided into enclosed spaces, the ground outside, and the walls with all that is too narrow."""

    inside: list[Polygon]
    outside: Geometry
    solid: Geometry


def spaces_between(walls: Sequence[Geometry]) -> Spaces:
    """Return the spaces between walls, which are lines and polygons."""
    radius = LEAST_WIDTH / 2
    left, bottom, right, top = shapely.total_bounds(walls)
    frame = shapely.box(left - MARGIN, bottom - MARGIN, right + MARGIN, top + MARGIN)
    drawn = _grown(walls, LINE_THICKNESS / 2)
    cores = polygons_of(frame.difference(shapely.union_all(_grown(walls, radius + LINE_THICKNESS / 2))))
    # The core that has the frame's edge is first.
    cores.sort(key=lambda core: (not core.intersects(frame.exterior), -core.area))

    tree = shapely.STRtree(drawn)
    spaces = []
    for core in cores:
        space = core.buffer(radius, join_style="mitre")
        space = space.difference(shapely.union_all(drawn[tree.query(space, "intersects")]))
        spaces.append(_parts_at(space, core))
    outside, *enclosed = _kept_apart(spaces, cores)

    inside = [space for area in enclosed for space in polygons_of(area) if not _is_within_wall(space)]
    solid = frame.difference(shapely.union_all([outside, *inside]))
    return Spaces(inside, outside, solid)


def as_drawn(rooms: Sequence[Polygon]) -> Geometry:
    """Return the rooms up to the lines of their walls. Only an inner wall that is one line takes some of their area."""
    floor = shapely.MultiPolygon(rooms)
    solid = floor.envelope.buffer(MARGIN, join_style="mitre").difference(floor)
    depth = THIN_WALL / 2 - LINE_THICKNESS / 2
    thick = solid.buffer(-depth, join_style="mitre").buffer(depth + LINE_THICKNESS / 2, join_style="mitre")
    walls = solid.difference(thick).buffer(depth, join_style="mitre", mitre_limit=MITRE_LIMIT)
    return shapely.union_all(shapely.buffer(rooms, LINE_THICKNESS / 2, join_style="mitre")).difference(walls)


def is_narrower(space: Geometry, width: float) -> bool:
    """Return whether a space is everywhere narrower than a width."""
    return bool(space.buffer(-width / 2, join_style="mitre").is_empty)


def _grown(walls: Sequence[Geometry], distance: float) -> np.ndarray:
    return np.asarray(shapely.buffer(walls, distance, cap_style="square", join_style="mitre", mitre_limit=MITRE_LIMIT))


def _parts_at(area: Geometry, core: Polygon) -> Geometry:
    """Return the parts of an area that meet its core. The others have reached through a wall."""
    return shapely.MultiPolygon([part for part in polygons_of(area) if part.intersects(core)])


def _kept_apart(spaces: list[Geometry], cores: list[Polygon]) -> list[Geometry]:
    """Return the spaces with a thin wall between any two that meet, as they may in a gap between two single lines."""
    apart = list(spaces)
    for later, earlier in shapely.STRtree(spaces).query(spaces, "dwithin", LINE_THICKNESS / 2).T.tolist():
        if later > earlier:
            near = spaces[earlier].intersection(spaces[later].envelope.buffer(LEAST_WIDTH))
            rest = apart[later].difference(near.buffer(LINE_THICKNESS, join_style="mitre"))
            apart[later] = _parts_at(rest, cores[later])
    return apart


def _is_within_wall(space: Polygon) -> bool:
    """Return whether a closed space is the inside of a thick wall. A ring may be as thick as the model's walls."""
    return is_narrower(space, MAX_THICKNESS if space.interiors else LEAST_ROOM_WIDTH)

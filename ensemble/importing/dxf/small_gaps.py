"""Finding where small gaps between the lines of walls were closed, to tell the user. Lengths are in metres."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from shapely import Geometry, LineString

from crowdsweep.ensemble.importing.areas import place_in
from crowdsweep.ensemble.importing.dxf.spaces import LEAST_WIDTH, LINE_THICKNESS, Spaces
from crowdsweep.models.geometry.storeys.description import Place

# The end of a line meets another line that is this close.
MEETING = 0.001
# Of the gaps within this distance of each other, such as those in the two lines of a wall, one is reported.
SAME_PLACE = 0.6


def closed_gaps(walls: Sequence[Geometry], plugs: Sequence[Geometry], spaces: Spaces) -> list[tuple[Place, float]]:
    """Return the place and the width of each gap that was closed, the widest first. `plugs` are the doors."""
    gaps = [*_at_loose_ends(walls, plugs), *_between_pieces(walls, spaces)]
    gaps.sort(key=lambda gap: -gap.length)
    middles = shapely.centroid(np.array(gaps, object))
    doubles: set[int] = set()
    for first, later in sorted(shapely.STRtree(middles).query(middles, "dwithin", SAME_PLACE).T.tolist()):
        if later > first and first not in doubles:
            doubles.add(later)
    return [(place_in(middles[number]), gap.length) for number, gap in enumerate(gaps) if number not in doubles]


def _at_loose_ends(walls: Sequence[Geometry], plugs: Sequence[Geometry]) -> Iterator[LineString]:
    """Yield the line from each end of a line that meets nothing to the nearest other line, if that is near."""
    shapes = np.array([*walls, *plugs], object)
    tree = shapely.STRtree(shapes)
    for number, wall in enumerate(walls):
        if not isinstance(wall, LineString) or wall.is_closed:
            continue
        ends = shapely.get_point(wall, [0, -1])
        for end, other_end in zip(ends, ends[::-1], strict=True):
            near = tree.query(end, "dwithin", LEAST_WIDTH)
            targets = list(shapes[near[near != number]])
            if wall.length > 2 * LEAST_WIDTH:
                targets.append(other_end)
            is_at_door = bool((near >= len(walls)).any())
            distances = shapely.distance(end, targets)
            if len(targets) and not is_at_door and MEETING < distances.min() < LEAST_WIDTH:
                yield shapely.shortest_line(end, targets[distances.argmin()])


def _between_pieces(walls: Sequence[Geometry], spaces: Spaces) -> Iterator[LineString]:
    """Yield the shortest line between any two closed pieces of wall that are near each other and border a space."""
    closed = [shapely.Polygon(wall.coords) for wall in walls if isinstance(wall, LineString) and wall.is_ring]
    closed += [wall for wall in walls if isinstance(wall, shapely.Polygon)]
    # A closed line round a whole room is no piece of wall.
    shapely.prepare(spaces.solid)
    closed = [piece for piece in closed if spaces.solid.contains(piece.buffer(-LINE_THICKNESS))]
    pieces = shapely.get_parts(shapely.union_all(shapely.buffer(closed, MEETING, join_style="mitre")))
    for first, second in shapely.STRtree(pieces).query(pieces, "dwithin", LEAST_WIDTH).T.tolist():
        if first < second:
            yield shapely.shortest_line(pieces[first], pieces[second])

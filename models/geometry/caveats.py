"""Caveats that tell the user how their drawings were read. Each function returns its texts, which may be none.

The drawings are WKT. No text holds a number that depends on the people, so that a sweep has few different texts.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely import LineString, MultiLineString

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.exit_lines import SNAP_DISTANCE
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.free_space import free_space_of
from crowdsweep.models.geometry.given_positions import given_positions_of
from crowdsweep.models.geometry.shapes import Geometries, lines_of, rectangle_beside

# A text names at most this many positions, and counts the rest.
MAX_NAMED_POSITIONS = 4
# In metres. A smaller difference in height or position is not worth a caveat.
NEGLIGIBLE = 0.02
# In metres. Floor that is this near behind an exit is on the other side of the same wall.
MAX_WALL_THICKNESS = 0.6
# In metres. A narrower gap between walls was not meant as a way.
MIN_WAY_WIDTH = 0.45
# If a smaller share of a start area is off the floor, that is only its walls and columns.
MAX_SHARE_OFF_FLOOR = 0.25


class Gaps(NamedTuple):
    """Gaps between walls, with one entry for each."""

    widths: Floats
    middles: Geometries  # shapely points


@lru_cache(maxsize=256)
def floor_plan_caveats(floor: Floor, floor_plan: str) -> tuple[str, ...]:
    """Return the caveats about polygons that have no wall between them, and about how each exit was read."""
    texts = _joined_polygon_caveats(floor, floor_plan)
    for number in range(len(floor.drawn_exits)):
        texts += _exit_caveats(floor, number)
    return tuple(texts)


@lru_cache(maxsize=256)
def height_caveats(*drawings: str) -> tuple[str, ...]:
    """Return a caveat if the vertices of the drawings differ in height, since heights are dropped."""
    vertices = np.vstack([wkt.read_heights(text) for text in drawings if text])
    heights = vertices[:, 2]
    if len(heights) == 0 or np.ptp(heights) <= NEGLIGIBLE:
        return ()
    lowest = vertices[heights.argmin()]
    highest = vertices[heights.argmax()]
    return (
        f"The drawings have heights from {lowest[2]:g} m, at {wkt.format_position(lowest[:2])}, "
        f"to {highest[2]:g} m, at {wkt.format_position(highest[:2])}. Heights are dropped: "
        "everything is on one level, with no stairs and no falls.",
    )


@lru_cache(maxsize=1024)
def narrow_way_caveats(floor: Floor, clearances: tuple[float, ...]) -> tuple[str, ...]:
    """Return the caveats about exits and gaps that are too narrow for some people. The largest clearance is last."""
    texts = []
    for number in np.unique(floor.exit_numbers).tolist():
        lines = floor.lines_of_exit(number)
        is_usable = [lines.dwithin(_usable_exits(floor, clearance), 1e-7) for clearance in clearances]
        if not all(is_usable):
            who = "the larger people, who do not use it" if any(is_usable) else "these people, and nobody uses it"
            texts.append(f"{_describe_exit(floor, number)} is too narrow for {who}.")

    needed_width = 2 * clearances[-1]
    gaps = _find_gaps(floor, float(np.ceil(needed_width)))  # rounded up, so that many sizes share one cached search
    narrow = gaps.middles[gaps.widths < needed_width]
    if len(narrow):
        # The gaps along one narrow passage count as one.
        passages = shapely.get_parts(shapely.union_all(shapely.buffer(narrow, MIN_WAY_WIDTH / 2, quad_segs=2)))
        where = _list_positions(floor, shapely.centroid(passages))
        who = "the larger people" if len(clearances) > 1 else "these people"
        texts.append(f"The walls are too close together for {who} at {where}. Their routes avoid such gaps.")
    return tuple(texts)


@lru_cache(maxsize=256)
def start_area_caveats(floor: Floor, start_area: str) -> tuple[str, ...]:
    """Return a caveat if much of any polygon of the start area is off the floor."""
    parts = shapely.get_parts(shapely.make_valid(floor.to_local(wkt.read_area(start_area))))
    outside = shapely.difference(parts, floor.area)
    outside = outside[shapely.area(outside) > MAX_SHARE_OFF_FLOOR * shapely.area(parts)]
    if len(outside) == 0:
        return ()
    where = _list_positions(floor, shapely.point_on_surface(outside))
    return (f"Much of start_area is off the floor, at {where}. All its people start in the rest of it.",)


def start_from_caveats(floor: Floor, start_from: str) -> tuple[str, ...]:
    """Return a caveat if some people of `start_from` are left out, because they have passed an exit already."""
    given = given_positions_of(floor, start_from)
    left_out = len(given.past_exit)
    if left_out == 0:
        return ()
    total = left_out + len(given.on_floor)
    verbs = "has passed an exit already, and is" if left_out == 1 else "have passed an exit already, and are"
    where = _list_positions(floor, given.past_exit)
    return (f"Of the {total:,} people of start_from, {left_out:,} {verbs} left out: at {where}.",)


def _joined_polygon_caveats(floor: Floor, floor_plan: str) -> list[str]:
    """Return a caveat if polygons of the floor plan share an edge or overlap."""
    polygons = shapely.make_valid(floor.to_local(np.array(wkt.read_polygons(floor_plan))))  # rounded, as the floor is
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    once = first < second
    shared = shapely.intersection(polygons[first[once]], polygons[second[once]])
    shared = shared[shapely.length(shared) > NEGLIGIBLE]
    if len(shared) == 0:
        return []
    where = _list_positions(floor, shapely.centroid(shared))
    return [
        f"Polygons of floor_plan share an edge, or overlap, at {where}. There is no wall between them, and "
        "people walk through. For a wall, leave a gap between the polygons, if only of a centimetre."
    ]


def _exit_caveats(floor: Floor, number: int) -> list[str]:
    """Return the caveats about how one exit was read."""
    name = _describe_exit(floor, number)
    is_of_exit = floor.exit_numbers == number
    if not is_of_exit.any():
        return [f"{name} lies on another exit, which counts all who leave there."]
    if not isinstance(floor.drawn_exits[number], LineString):
        if _cuts_floor_in_parts(floor, number):
            return [f"{name} cuts the floor in parts. Whoever starts behind it walks back to it."]
        return []
    if not floor.opens_wall[is_of_exit].all():
        return [
            f"{name} does not follow a wall within {100 * SNAP_DISTANCE:.0f} cm. People leave by it from both sides, "
            "and whoever starts behind it walks back to it."
        ]
    return _wall_opening_caveats(floor, number)


def _cuts_floor_in_parts(floor: Floor, number: int) -> bool:
    """Return whether an exit area touches several parts of the floor that are each wide enough to walk in."""
    parts = shapely.get_parts(floor.area)
    touched = parts[shapely.dwithin(parts, floor.drawn_exits[number], NEGLIGIBLE)]
    is_wide = ~shapely.is_empty(shapely.buffer(touched, -MIN_WAY_WIDTH / 2))
    return bool(np.count_nonzero(is_wide) > 1)


def _wall_opening_caveats(floor: Floor, number: int) -> list[str]:
    """Return the caveats about an exit line that opens a wall: that it differs from the drawing, or is one-sided."""
    name = _describe_exit(floor, number)
    drawn = floor.drawn_exits[number]
    opening = floor.lines_of_exit(number)
    texts = []

    other_exits = [other for other in floor.drawn_exits if other is not drawn]
    if opening.length < drawn.length - NEGLIGIBLE and shapely.dwithin(other_exits, drawn, NEGLIGIBLE).any():
        texts.append(f"{name} overlaps another exit, which counts all who leave by the part that they share.")
    elif shapely.hausdorff_distance(opening, drawn) > NEGLIGIBLE:
        texts.append(
            f"{name} is not drawn exactly on a wall. It was moved there, and opens {opening.length:.2f} m of it."
        )

    is_of_exit = floor.exit_numbers == number
    behind = [
        rectangle_beside(segment, -MAX_WALL_THICKNESS, -1e-4, extension=-1e-3) for segment in floor.exits[is_of_exit]
    ]
    has_floor_behind = shapely.intersects(floor.area, behind).any()
    has_exit_behind = shapely.intersects(lines_of(floor.exits[~is_of_exit]), behind).any()
    if has_floor_behind and not has_exit_behind:
        face = floor.format_position(opening.interpolate(0.5, normalized=True))
        texts.append(
            f"{name} opens only one face of its wall, at {face}. For people on the other side, add an exit there."
        )
    return texts


@lru_cache(maxsize=16)
def _usable_exits(floor: Floor, clearance: float) -> MultiLineString:
    """Return the stretches of the exits that people with this clearance can use."""
    return lines_of(free_space_of(floor, clearance).usable_exits)


@lru_cache(maxsize=64)
def _find_gaps(floor: Floor, max_width: float) -> Gaps:
    """Return the gaps between walls, up to this width, that could be meant as ways. Exits are not among them."""
    walls = _simplified_walls(floor)
    tree = shapely.STRtree(walls)
    first, second = tree.query(walls, "dwithin", max_width)
    once = first < second
    spans = shapely.shortest_line(walls[first[once]], walls[second[once]])
    spans = spans[shapely.length(spans) >= MIN_WAY_WIDTH]
    widths = shapely.length(spans)
    middles = shapely.centroid(spans)

    shapely.prepare(floor.area)
    is_gap = shapely.contains(floor.area, middles) & ~shapely.dwithin(lines_of(floor.exits), middles, NEGLIGIBLE)
    # A span is no gap if a third wall is nearer to its middle, as at the end of a niche.
    near_third_wall, _ = tree.query(middles, "dwithin", 0.49 * widths)
    is_gap[near_third_wall] = False
    return Gaps(widths[is_gap], middles[is_gap])


def _simplified_walls(floor: Floor) -> Geometries:
    """Return the walls without negligible detail, as one shapely line for each straight stretch."""
    chains = shapely.get_parts(shapely.line_merge(lines_of(floor.walls)).simplify(NEGLIGIBLE))
    corners, chain_index = shapely.get_coordinates(chains, return_index=True)
    is_joined = chain_index[:-1] == chain_index[1:]
    return np.asarray(shapely.linestrings(np.stack([corners[:-1][is_joined], corners[1:][is_joined]], axis=1)))


def _describe_exit(floor: Floor, number: int) -> str:
    """Return the words with which a caveat about an exit starts."""
    return f"The exit at {wkt.format_position(floor.origin + wkt.middle_of(floor.drawn_exits[number]))}"


def _list_positions(floor: Floor, positions: Geometries) -> str:
    """Return the first few of some shapely points as text, and how many more there are."""
    named = ", ".join(floor.format_position(position) for position in positions[:MAX_NAMED_POSITIONS])
    more = len(positions) - MAX_NAMED_POSITIONS
    return f"{named} and {more:,} more places" if more > 0 else named

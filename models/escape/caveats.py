"""What a reader of results on a drawn plan must be told: the model's main limit, and how the drawings were read.

The texts hold no number that depends on the people, so that a sweep has few different ones.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from crowdsweep.analysis.formats import wkt
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.site import floor_at
from crowdsweep.models.geometry.floor import SNAP, Floor, lines_of
from crowdsweep.models.geometry.given_positions import given_places
from crowdsweep.models.geometry.space import beside, space_of

NOT_FOR_DESIGN = (
    "The door flows of the escape model are not design values, and can be several times too high. "
    "Its evacuation times are then too short, so do not use them to show that a building is safe."
)
# A text names so many places, and counts the rest.
MOST_PLACES = 4
# In metres: a smaller difference in height or place is not worth telling.
NEGLIGIBLE = 0.02
# In metres: floor that is this near behind an exit is on the other side of the same wall.
THICKEST_WALL = 0.6
# In metres: a narrower gap between walls was not meant as a way.
NARROWEST_WAY = 0.45
# Of the start area: if less is off the floor, that is only its walls and columns.
SHARE_OFF_FLOOR = 0.25


def caveats_of_drawings(p: EscapeParameters) -> tuple[str, ...]:
    """Return the caveats of a point that has a drawing."""
    floor = floor_at(p)
    texts = []
    if p.floor_plan:
        texts.append(NOT_FOR_DESIGN)
        texts += _of_plan(floor, p.floor_plan)
        texts += _of_heights(p.floor_plan, p.exits, p.start_area, p.start_from)
        texts += _of_narrow_ways(floor, p.clearances)
    if p.start_area:
        texts += _of_start_area(floor, p.start_area)
    if p.start_from:
        texts += _of_given_places(floor, p.start_from)
    return tuple(texts)


@lru_cache(maxsize=256)
def _of_plan(floor: Floor, floor_plan: str) -> tuple[str, ...]:
    texts = list(_joined_polygons(floor, floor_plan))
    for number in range(len(floor.drawn_exits)):
        texts += _how_exit_was_read(floor, number)
    return tuple(texts)


def _joined_polygons(floor: Floor, floor_plan: str) -> Iterator[str]:
    polygons = shapely.make_valid(floor.local(np.array(wkt.read_polygons(floor_plan))))  # rounded, as the floor is
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    common = shapely.intersection(polygons[first[first < second]], polygons[second[first < second]])
    common = common[shapely.length(common) > NEGLIGIBLE]
    if len(common):
        places = _listed([floor.place(shape.centroid) for shape in common])
        yield (
            f"Polygons of floor_plan share an edge, or overlap, at {places}. There is no wall between them, and "
            "people walk through. For a wall, leave a gap between the polygons, if only of a centimetre."
        )


def _how_exit_was_read(floor: Floor, number: int) -> Iterator[str]:
    drawn = floor.drawn_exits[number]
    name = _name_of_exit(floor, number)
    own = floor.exit_of == number
    if not own.any():
        yield f"{name} lies on another exit, which counts all who leave there."
        return
    if not isinstance(drawn, shapely.LineString):
        parts = shapely.get_parts(floor.area)
        sides = parts[shapely.dwithin(parts, drawn, NEGLIGIBLE)]
        if np.count_nonzero(~shapely.is_empty(shapely.buffer(sides, -NARROWEST_WAY / 2))) > 1:
            yield f"{name} cuts the floor in parts. Whoever starts behind it walks back to it."
        return
    if not floor.opens_wall[own].all():
        yield (
            f"{name} does not follow a wall within {100 * SNAP:.0f} cm. People leave by it from both sides, and "
            "whoever starts behind it walks back to it."
        )
        return
    opening = lines_of(floor.exits[own])
    others = [other for other in floor.drawn_exits if other is not drawn]
    if opening.length < drawn.length - NEGLIGIBLE and shapely.dwithin(others, drawn, NEGLIGIBLE).any():
        yield f"{name} overlaps another exit, which counts all who leave by the part that they share."
    elif shapely.hausdorff_distance(opening, drawn) > NEGLIGIBLE:
        yield f"{name} is not drawn exactly on a wall. It was moved there, and opens {opening.length:.2f} m of it."
    behind = [beside(segment, -THICKEST_WALL, -1e-4, -1e-3) for segment in floor.exits[own]]
    is_open_behind = shapely.intersects(lines_of(floor.exits[~own]), behind).any()
    if shapely.intersects(floor.area, behind).any() and not is_open_behind:
        face = floor.place(opening.interpolate(0.5, normalized=True))
        yield f"{name} opens only one face of its wall, at {face}. For people on the other side, add an exit there."


@lru_cache(maxsize=256)
def _of_heights(*drawings: str) -> tuple[str, ...]:
    vertices = np.vstack([wkt.read_heights(text) for text in drawings if text])
    if len(vertices) == 0 or np.ptp(vertices[:, 2]) <= NEGLIGIBLE:
        return ()
    low = vertices[vertices[:, 2].argmin()]
    high = vertices[vertices[:, 2].argmax()]
    return (
        f"The drawings have heights from {low[2]:g} m, at {wkt.place(low[:2])}, to {high[2]:g} m, at "
        f"{wkt.place(high[:2])}. Heights are dropped: everything is on one level, with no stairs and no falls.",
    )


@lru_cache(maxsize=1024)
def _of_narrow_ways(floor: Floor, clearances: tuple[float, ...]) -> tuple[str, ...]:
    texts = []
    for number in np.unique(floor.exit_of).tolist():
        line = lines_of(floor.exits[floor.exit_of == number])
        usable = [line.dwithin(_targets(floor, clearance), 1e-7) for clearance in clearances]
        if not all(usable):
            who = "the larger people, who do not use it" if any(usable) else "these people, and nobody uses it"
            texts.append(f"{_name_of_exit(floor, number)} is too narrow for {who}.")
    widths, middles = _gaps(floor, float(np.ceil(2 * clearances[-1])))
    narrow = middles[widths < 2 * clearances[-1]]
    if len(narrow):
        # The points along one narrow passage count as one place.
        passages = shapely.get_parts(shapely.union_all(shapely.buffer(narrow, NARROWEST_WAY / 2, quad_segs=2)))
        places = _listed([floor.place(passage.centroid) for passage in passages])
        who = "the larger people" if len(clearances) > 1 else "these people"
        texts.append(f"The walls are too close together for {who} at {places}. Their routes avoid such gaps.")
    return tuple(texts)


@lru_cache(maxsize=16)
def _targets(floor: Floor, clearance: float) -> Any:
    return lines_of(space_of(floor, clearance).targets)


@lru_cache(maxsize=64)
def _gaps(floor: Floor, widest: float) -> tuple[Any, Any]:
    """The widths and the middles of the gaps between walls that could be meant as ways, other than exits."""
    corners, wall = shapely.get_coordinates(
        shapely.get_parts(shapely.line_merge(lines_of(floor.walls)).simplify(NEGLIGIBLE)), return_index=True
    )
    joined = wall[:-1] == wall[1:]
    walls = shapely.linestrings(np.stack([corners[:-1][joined], corners[1:][joined]], axis=1))
    tree = shapely.STRtree(walls)
    first, second = tree.query(walls, "dwithin", widest)
    spans = shapely.shortest_line(walls[first[first < second]], walls[second[first < second]])
    spans = spans[shapely.length(spans) >= NARROWEST_WAY]
    widths = shapely.length(spans)
    middles = shapely.centroid(spans)
    shapely.prepare(floor.area)
    is_gap = shapely.contains(floor.area, middles) & ~shapely.dwithin(lines_of(floor.exits), middles, NEGLIGIBLE)
    # A span is no gap if a third wall is nearer to its middle, as at the end of a niche.
    is_gap[tree.query(middles, "dwithin", 0.49 * widths)[0]] = False
    return widths[is_gap], middles[is_gap]


@lru_cache(maxsize=256)
def _of_start_area(floor: Floor, start_area: str) -> tuple[str, ...]:
    parts = shapely.get_parts(shapely.make_valid(floor.local(wkt.read_area(start_area))))
    outside = shapely.difference(parts, floor.area)
    outside = outside[shapely.area(outside) > SHARE_OFF_FLOOR * shapely.area(parts)]
    if len(outside) == 0:
        return ()
    places = _listed([floor.place(part.point_on_surface()) for part in outside])
    return (f"Much of start_area is off the floor, at {places}. All its people start in the rest of it.",)


def _of_given_places(floor: Floor, start_from: str) -> tuple[str, ...]:
    given = given_places(floor, start_from)
    if len(given.past_exit) == 0:
        return ()
    count = len(given.past_exit)
    places = _listed([floor.place(point) for point in given.past_exit[:MOST_PLACES]], count)
    verbs = "has passed an exit already, and is" if count == 1 else "have passed an exit already, and are"
    return (f"Of the {count + len(given.inside):,} people of start_from, {count:,} {verbs} left out: at {places}.",)


def _name_of_exit(floor: Floor, number: int) -> str:
    return f"The exit at {wkt.place(floor.origin + wkt.middle(floor.drawn_exits[number]))}"


def _listed(places: list[str], count: int = 0) -> str:
    """The first few of `count` places, or of those given."""
    shown = ", ".join(places[:MOST_PLACES])
    more = max(count, len(places)) - MOST_PLACES
    return f"{shown} and {more:,} more places" if more > 0 else shown

"""A floor plan as walls and exits."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
import shapely.ops
from numpy.typing import NDArray

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

# In metres. An exit this near to a wall opens it, and one that is drawn across a passage may overshoot so far.
SNAP = 0.25
# Beyond these, a plan is taken to be in another unit.
LEAST_SIDE, LONGEST_SIDE, WIDEST_EXIT = 0.5, 1000.0, 80.0
MAX_EXIT_SEGMENTS = 2000
# The ends of a door are at least this share of its length apart. A line that bends more goes round a corner.
STRAIGHTNESS = 0.95
# In metres: how much larger than drawn an exit area is.
OVERLAP = 1e-4
# In place of the number of an exit.
WALL = -1


@dataclass(frozen=True, eq=False)
class Floor:
    """Lengths are from `origin`, so a plan gives the same numbers wherever it lies."""

    origin: Floats
    area: Any
    walls: Floats  # segments
    exits: Floats  # segments
    exit_of: NDArray[np.intp]  # which of the user's exits each of those is of
    opens_wall: NDArray[np.bool_]  # whether it has floor only on its right, as the walls have
    drawn_exits: tuple[Any, ...]  # the user's lines and areas

    @property
    def is_door(self) -> NDArray[np.bool_]:
        """Mark the segments of straight lines that open a wall. At other exits, people meet from several sides."""
        straight = np.array([_is_straight(shape) for shape in self.drawn_exits])
        return np.asarray(self.opens_wall & straight[self.exit_of])

    def has_exits_within(self, distance: float) -> bool:
        """Return whether two different exits may be this close to each other, once they are moved onto their walls."""
        first, second = shapely.STRtree(self.drawn_exits).query(self.drawn_exits, "dwithin", distance + 2 * SNAP)
        return bool((first != second).any())

    def local(self, geometry: Any) -> Any:
        return _moved(geometry, self.origin)

    def place(self, point: Any) -> str:
        return wkt.place(self.origin + shapely.get_coordinates(point)[0])


@lru_cache(maxsize=64)
def outline_of(floor_plan: str) -> tuple[Floats, Any]:
    """The origin, and the area in one form for all ways of writing it."""
    drawn = wkt.read_area(floor_plan)
    origin, far = np.reshape(drawn.bounds, (2, 2))
    if not LEAST_SIDE <= max(far - origin) <= LONGEST_SIDE:
        guess = "millimetres or centimetres" if max(far - origin) > LONGEST_SIDE else "degrees or kilometres"
        raise InputError(
            f"floor_plan spans {far[0] - origin[0]:,.6g} × {far[1] - origin[1]:,.6g} from {wkt.place(origin)}, so it "
            f"seems to be in {guess}. It must be in metres, and at most {LONGEST_SIDE:,.0f} m long.",
            ("floor_plan",),
        )
    area = shapely.make_valid(_moved(drawn, origin), method="structure", keep_collapsed=False)
    # Twice, since the pass that keeps thin walls can leave a vertex in the middle of a straight wall.
    return origin, area.normalize().simplify(1e-4).simplify(1e-5, preserve_topology=False).normalize()


@lru_cache(maxsize=64)
def floor_of(floor_plan: str, exits: str) -> Floor:
    """Return the floor of two drawings. An exit that is drawn as an area is cut out of it."""
    origin, whole = outline_of(floor_plan)
    drawn = [_moved(shape, origin) for shape in wkt.read_exits(exits)]
    lines = {number: shape for number, shape in enumerate(drawn) if isinstance(shape, shapely.LineString)}
    # A little larger, so that one which only touches the floor from outside still opens the wall.
    areas = {n: shape.buffer(OVERLAP, join_style="mitre") for n, shape in enumerate(drawn) if n not in lines}
    area = _without_exit_areas(whole, list(areas.values()), origin)

    rings = shapely.get_rings(shapely.get_parts(area))
    openings: list[list[tuple[float, float, int]]] = [[] for _ in rings]
    pieces: list[tuple[int, bool, Floats]] = []  # the number of an exit, whether it opens a wall, and segments
    for number, line in lines.items():
        _check_exit(line, area, origin)
        for part in [line] if _opening(rings, line) else _on_floor(line, area, origin):
            if opening := _opening(rings, part):
                openings[opening[0]].append((*opening[1:], number))
            else:
                pieces.append((number, False, segments_of(part.intersection(area))))
    for ring, its in zip(rings, openings, strict=True):
        pieces += [(number, True, segments) for number, segments in _cut(ring, its).items()]

    counts = [len(segments) for _, _, segments in pieces]
    exit_of = np.repeat([number for number, _, _ in pieces], counts)
    opens_wall = np.repeat([opens for _, opens, _ in pieces], counts)
    segments = np.vstack([segments for _, _, segments in pieces])
    middles = shapely.points((segments[:, :2] + segments[:, 2:]) / 2)
    for number, shape in areas.items():
        exit_of[(exit_of == WALL) & shapely.dwithin(shape, middles, 1e-5)] = number

    order = np.argsort(exit_of, kind="stable")
    order = order[exit_of[order] != WALL]
    if not 0 < len(order) <= MAX_EXIT_SEGMENTS:
        raise InputError(f"exits must have from 1 to {MAX_EXIT_SEGMENTS:,} segments on the floor.", ("exits",))
    walls = segments[exit_of == WALL]
    return Floor(origin, area, walls, segments[order], exit_of[order], opens_wall[order], tuple(drawn))


def _without_exit_areas(whole: Any, areas: list[Any], origin: Floats) -> Any:
    if not areas:
        return whole
    for shape in areas:
        if not shape.intersects(whole):
            raise InputError(
                f"the exit at {wkt.place(origin + shape.point_on_surface().coords[0])} is off the floor plan: it lies "
                f"{shape.distance(whole) + OVERLAP:.3g} m outside it, or inside a hole.",
                ("exits", "floor_plan"),
            )
    rest = whole.difference(shapely.union_all(areas))
    if rest.is_empty:
        raise InputError("exits cover the whole floor plan, so nobody could be inside.", ("exits", "floor_plan"))
    return rest.normalize()


def segments_of(lines: Any) -> Floats:
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    joined = (line[:-1] == line[1:]) & (points[:-1] != points[1:]).any(axis=1)
    return np.hstack([points[:-1][joined], points[1:][joined]])


def lines_of(segments: Floats) -> Any:
    return shapely.MultiLineString(list(segments.reshape(-1, 2, 2)))


def _moved(geometry: Any, origin: Floats) -> Any:
    # Rounded, since the last digits of survey coordinates are noise.
    return shapely.transform(geometry, lambda points: np.round(points - origin, 6))


def _is_straight(shape: Any) -> bool:
    if not isinstance(shape, shapely.LineString):
        return False
    return bool(math.dist(shape.coords[0], shape.coords[-1]) >= STRAIGHTNESS * shape.length)


def _named(line: Any, origin: Floats) -> str:
    return "the exit from {} to {}".format(*map(wkt.place, origin + shapely.get_coordinates(line)[[0, -1]]))


def _check_exit(line: Any, area: Any, origin: Floats) -> None:
    samples = shapely.line_interpolate_point(line, np.linspace(0, 1, 101), normalized=True)
    if (gaps := shapely.distance(samples, area)).max() > SNAP:
        raise InputError(
            f"{_named(line, origin)} is off the floor plan: {wkt.place(origin + samples[gaps.argmax()].coords[0])} "
            f"lies {gaps.max():.3g} m outside it, or inside a hole.",
            ("exits", "floor_plan"),
        )
    if (width := max(map(math.dist, line.coords[:-1], line.coords[1:]))) > WIDEST_EXIT:
        raise InputError(
            f"{_named(line, origin)} is {width:,.6g} wide, so the plan seems to be in centimetres or millimetres. It "
            f"must be in metres. If it is, draw that exit in pieces of up to {WIDEST_EXIT:.0f} m.",
            ("exits", "floor_plan"),
        )


def _on_floor(line: Any, area: Any, origin: Floats) -> Any:
    """Its parts between the walls that it runs into."""
    parts = shapely.get_parts(line.intersection(area.buffer(0.01)))
    if (lost := line.length - shapely.length(parts).sum()) > 2 * SNAP or lost > 0.6 * line.length:
        raise InputError(
            f"{_named(line, origin)} has {lost:.2f} m off the floor plan, and follows no one wall. Redraw or split it.",
            ("exits", "floor_plan"),
        )
    return parts[shapely.length(parts) > 0]


def _opening(rings: Any, line: Any) -> tuple[int, float, float] | None:
    """If a line follows a ring: which, where it begins along that, and how far it goes on."""
    ends = shapely.line_interpolate_point(line, [0, 0.5, 1], normalized=True)
    ring = rings[which := int(np.argmin(shapely.distance(rings, ends[1])))]
    # A line in the middle of a wall is as near to one face as to the other, so move all of it a little towards one.
    way = np.diff(shapely.shortest_line(ends[1], ring).coords, axis=0)
    first, middle, last = shapely.line_locate_point(ring, shapely.transform(ends, lambda points: points + 1e-3 * way))
    if (middle - first) % ring.length > (last - first) % ring.length:
        first, last = last, first
    length = ring.length if line.is_closed else (last - first) % ring.length
    stretch = shapely.ops.substring(shapely.LineString([*ring.coords, *ring.coords[1:]]), first, first + length)
    follows = length > line.length / 2 and shapely.hausdorff_distance(stretch, line, densify=0.05) <= SNAP
    return (which, first, length) if follows else None


def _cut(ring: Any, openings: list[tuple[float, float, int]]) -> dict[int, Floats]:
    """The ring's segments, by the number of their exit, or WALL."""
    corners = shapely.get_coordinates(ring)
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))]
    cuts = [end % ring.length for first, length, _ in openings for end in (first, first + length)]
    breaks = np.union1d(along, cuts)
    points = np.round(np.column_stack([np.interp(breaks, along, column) for column in corners.T]), 6)
    found: dict[int, list[Floats]] = {}
    for (start, end), (a, b) in zip(pairwise(breaks), pairwise(points), strict=True):
        if (a != b).any():
            inside = (n for first, length, n in openings if ((start + end) / 2 - first) % ring.length < length)
            found.setdefault(next(inside, WALL), []).append(np.r_[a, b])
    return {number: np.array(segments) for number, segments in found.items()}

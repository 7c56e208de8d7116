"""Judging whether a line is where a door stands: in a gap of a wall, or over a whole wall. Lengths are in metres."""

from typing import Literal, NamedTuple, get_args

import numpy as np
import shapely
from shapely import Geometry, LineString, Polygon

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.ensemble.importing.dxf.spaces import LEAST_WIDTH
from crowdsweep.models.geometry.storeys.boundary import directions_of, left_of, lengths_of, middles_of
from crowdsweep.models.geometry.storeys.chords import MAX_THICKNESS

# A door's line may be this far beside its wall. The first distance is tried first, since it is more exact.
OFFSETS = (0.03, 0.2)
# A jamb may be this far beyond the end of a door, to leave room for a frame.
FRAME_WIDTH = 0.25
# Further doors or glass may stand beside a door, in a gap that reaches this far beyond its ends.
MAX_SIDE_PANEL = 6.0
# A gap must leave at least this share of a door open.
LEAST_OPEN_SHARE = 0.7
# The thickness of a jamb is measured this far into its wall. Two measurements agree to within the last.
DEEP_JAMB = 0.15
SHALLOW_JAMBS = (0.015, 0.06)
SAME_FACE = 0.02
# A door across a corridor gets a wall of this thickness.
ADDED_THICKNESS = 0.02
# Walls are followed this far to both sides of a door's line.
DEPTH = MAX_THICKNESS + 0.5

Span = tuple[float, float]
# If one line has several settings, the first of these holds.
Setting = Literal["in a gap", "over a wall", "across a corridor", "in a wider gap"]
SETTINGS = get_args(Setting)


class Frame(NamedTuple):
    """Coordinates whose origin is the middle of a line. The first runs along the line, and the second across it."""

    origin: Floats
    along: Floats

    def to_plan(self, points: list[tuple[float, float]]) -> Floats:
        """Return points of this frame in the coordinates of the plan."""
        return np.asarray(self.origin + np.array(points) @ [self.along, left_of(self.along)])

    def from_plan(self, shape: Geometry) -> Geometry:
        """Return a shape of the plan in this frame."""
        axes = np.transpose([self.along, left_of(self.along)])
        return shapely.transform(shape, lambda vertices: (vertices - self.origin) @ axes)

    def rectangle(self, along: Span, across: Span) -> Polygon:
        """Return a rectangle of this frame in the coordinates of the plan."""
        return Polygon(self.to_plan(list(shapely.box(along[0], across[0], along[1], across[1]).exterior.coords)))


class Doorway(NamedTuple):
    """The place of a door in its wall. The spans are in the frame of the door's line."""

    setting: Setting
    frame: Frame
    opening: Span  # what people pass through, along the wall
    gap: Span  # the gap in the wall. Over a wall, it is the opening.
    faces: Span  # of the wall
    misfit: float  # how far the door's line is from where the walls would have it
    has_leaf: bool = False  # whether it is drawn with a swing or an open leaf

    @property
    def width(self) -> float:
        """The clear width."""
        return self.opening[1] - self.opening[0]

    def place(self, across: float | None = None) -> tuple[float, float]:
        """Return the middle of the opening, halfway through the wall or at the given coordinate across it."""
        across = sum(self.faces) / 2 if across is None else across
        x, y = self.frame.to_plan([(sum(self.opening) / 2, across)])[0].tolist()
        return x, y


class Walls:
    """The solid walls of a drawing, cut into squares so that those near a door are quick to find."""

    TILE = 8.0

    def __init__(self, solid: Geometry) -> None:
        self._solid = solid
        self._tiles: dict[tuple[int, int, int], Geometry] = {}

    def near(self, frame: Frame, reach: float) -> Geometry:
        """Return the walls in a frame, within `reach` of its origin along it and DEPTH across it."""
        column, row = np.floor(frame.origin / self.TILE).astype(int).tolist()
        rings = int(np.ceil((reach + DEPTH) / self.TILE))
        if (column, row, rings) not in self._tiles:
            corners = np.array([column - rings, row - rings, column + rings + 1, row + rings + 1]) * self.TILE
            self._tiles[column, row, rings] = self._solid.intersection(shapely.box(*corners))
        window = frame.rectangle((-reach, reach), (-DEPTH, DEPTH))
        walls = shapely.MultiPolygon(polygons_of(self._tiles[column, row, rings].intersection(window)))
        return shapely.make_valid(frame.from_plan(walls), method="structure", keep_collapsed=False)


def doorway_at(line: Floats, walls: Walls) -> Doorway | None:
    """Return the doorway of a door that is shut along a line x0, y0, x1, y1, or None if the walls have none there."""
    frame = Frame(middles_of(line), directions_of(line))
    half = float(lengths_of(line)) / 2
    near = walls.near(frame, half + MAX_SIDE_PANEL)
    doorways = [_in_gap(frame, half, near, offset) for offset in OFFSETS] + [_over_wall(frame, half, near)]
    return min(filter(None, doorways), key=lambda doorway: SETTINGS.index(doorway.setting), default=None)


def with_faces_of(walls: Walls, doorway: Doorway) -> Doorway:
    """Return a doorway with the faces that its wall has once all doorways are walled up."""
    middle = sum(doorway.opening) / 2
    near = walls.near(doorway.frame, abs(middle) + doorway.width)
    crossings = []
    for position in (middle, middle - doorway.width / 4, middle + doorway.width / 4):
        crossings.append(_nearest(_spans(near, LineString([(position, -DEPTH), (position, DEPTH)]), axis=1)))
    faces = min(filter(None, crossings), key=lambda crossing: crossing[1] - crossing[0], default=doorway.faces)
    return doorway._replace(faces=faces)


def _in_gap(frame: Frame, half: float, near: Geometry, offset: float) -> Doorway | None:
    """Return the doorway between the nearest walls to the left and to the right of the line's middle."""
    reach = half + MAX_SIDE_PANEL
    spans = _spans(near, shapely.box(-reach, -offset, reach, offset), axis=0)
    ends = [end for _, end in spans if end < 0]
    starts = [start for start, _ in spans if start > 0]
    if not ends or not starts or len(ends) + len(starts) < len(spans):
        return None
    gap = (max(ends), min(starts))
    opening = (max(gap[0], -half), min(gap[1], half))
    if opening[1] - opening[0] < LEAST_OPEN_SHARE * 2 * half:
        return None

    faces = _faces_at(near, gap)
    is_filled = max(-gap[0], gap[1]) <= half + FRAME_WIDTH
    misfit = offset + abs(gap[0] + half) + abs(gap[1] - half)
    if is_filled:
        # A door that is drawn a little off its gap is as wide as if it were in it.
        width = min(2 * half, gap[1] - gap[0])
        start = min(max(-width / 2, gap[0]), gap[1] - width)
        opening = (start, start + width)
    if faces is not None:
        return Doorway("in a gap" if is_filled else "in a wider gap", frame, opening, gap, faces, misfit)
    if is_filled:
        return Doorway("across a corridor", frame, opening, gap, (-ADDED_THICKNESS / 2, ADDED_THICKNESS / 2), misfit)
    return None


def _faces_at(near: Geometry, gap: Span) -> Span | None:
    """Return the faces of the wall that a gap is in, or None if it lies between the faces of two side walls."""

    def jambs_at(depth: float) -> list[Span]:
        windows = [shapely.box(start, -DEPTH, start + depth, DEPTH) for start in (gap[0] - depth, gap[1])]
        return [_nearest(_spans(near, window, axis=1)) or (-DEPTH, DEPTH) for window in windows]

    # One line of a wall may be longer than the other, so the wall is first measured well behind the jambs.
    left, right = jambs_at(DEEP_JAMB)
    if np.allclose(left, right, rtol=0, atol=SAME_FACE) and left[1] - left[0] <= LEAST_WIDTH:
        return left
    # A side wall that stands at a slant gives a short jamb too, but that grows with the depth.
    pairs = zip(*map(jambs_at, SHALLOW_JAMBS), strict=True)
    wall_ends = [jamb for jamb, deeper in pairs if np.allclose(jamb, deeper, rtol=0, atol=SAME_FACE)]
    thinnest = min(wall_ends, key=lambda jamb: jamb[1] - jamb[0], default=None)
    return thinnest if thinnest is not None and thinnest[1] - thinnest[0] <= MAX_THICKNESS else None


def _over_wall(frame: Frame, half: float, near: Geometry) -> Doorway | None:
    """Return the doorway in a wall that runs along the whole line."""
    crossings = []
    for position in (0.0, -0.7 * half, 0.7 * half):
        crossing = _nearest(_spans(near, LineString([(position, -DEPTH), (position, DEPTH)]), axis=1))
        if crossing is None or _distance_to(crossing) > OFFSETS[-1]:
            return None
        crossings.append(crossing)
    # A side wall may meet the wall behind the door, so the thinnest crossing counts.
    faces = min(crossings, key=lambda crossing: crossing[1] - crossing[0])
    if faces[1] - faces[0] >= DEPTH:
        return None
    return Doorway("over a wall", frame, (-half, half), (-half, half), faces, max(map(_distance_to, crossings)))


def _spans(walls: Geometry, window: Geometry, axis: int) -> list[Span]:
    """Return the least and the greatest coordinate on an axis of each piece of wall within a window."""
    pieces = shapely.get_parts(walls.intersection(window))
    bounds = shapely.bounds(pieces[~shapely.is_empty(pieces)])
    return [(low, high) for low, high in bounds[:, [axis, axis + 2]].tolist()]


def _nearest(spans: list[Span]) -> Span | None:
    return min(spans, key=_distance_to, default=None)


def _distance_to(span: Span) -> float:
    return max(span[0], -span[1], 0.0)

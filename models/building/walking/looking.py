"""The geometry of sight: which walls, portals and people one person can see. The CPU and the GPU both list by it."""

from typing import NamedTuple

from numpy import float32

from crowdsweep.models.building.routing.legs import NO_LEG, Record
from crowdsweep.models.building.routing.tiles import REACH, faces, offset_from_segment
from crowdsweep.models.building.walking.cells import Cells, column_of, row_of
from crowdsweep.models.building.walking.lanes import ZERO, Lanes
from crowdsweep.models.building.walking.state import Scene
from crowdsweep.models.numerics.compiling import inlined

# In metres: where a hidden person is put, and the unused lanes of a vector. Nobody so far away has any effect.
FAR = float32(1e3)


class Gaze(NamedTuple):
    """A person looks at the half disc ahead of a position, and all round as far as `touch_range`."""

    x: float
    y: float
    ex: float
    ey: float
    touch_range: float


class Boundary(NamedTuple):
    """A wall or a portal, as one person sees it. `BOUNDARY` says what each number is."""

    ax: float
    ay: float
    bx: float
    by: float
    away_x: float
    away_y: float
    square: float
    leg: int


@inlined
def boundary_of(scene: Scene, segment: Record, gaze: Gaze) -> tuple[Boundary, bool]:
    """Return a segment as a person sees it, and whether it faces them within reach ahead, or within touch behind."""
    away_x, away_y = offset_from_segment(segment, gaze.x, gaze.y)
    square = away_x * away_x + away_y * away_y
    ax, ay = segment.x0 - gaze.x, segment.y0 - gaze.y
    bx, by = ax + segment.dx, ay + segment.dy
    is_ahead = max(ax * gaze.ex + ay * gaze.ey, bx * gaze.ex + by * gaze.ey) > 0
    limit = REACH if is_ahead else gaze.touch_range
    leg = segment.leg if segment.leg != NO_LEG and scene.tables.is_open[segment.leg] else NO_LEG
    is_in_sight = faces(segment, gaze.x, gaze.y) & (square < limit * limit)
    return Boundary(ax, ay, bx, by, away_x, away_y, square, leg), is_in_sight


@inlined
def cells_in_gaze(cells: Cells, gaze: Gaze) -> tuple[int, int, int, int]:
    """Return the west and east columns and the south and north rows of a gaze. Only the columns have wrapped round."""
    columns = cells.shape[1]
    back_x = max(gaze.touch_range, REACH * abs(gaze.ey))
    back_y = max(gaze.touch_range, REACH * abs(gaze.ex))
    west = column_of(gaze.x - (REACH if gaze.ex < 0 else back_x)) & (columns - 1)
    east = column_of(gaze.x + (REACH if gaze.ex > 0 else back_x)) & (columns - 1)
    south = row_of(gaze.y - (REACH if gaze.ey < 0 else back_y))
    north = row_of(gaze.y + (REACH if gaze.ey > 0 else back_y))
    return west, east, south, north


@inlined
def is_in_gaze(gaze: Gaze, their_x: Lanes, their_y: Lanes) -> Lanes:
    """Return whether a position is in a gaze, and is not the very spot from which the person looks."""
    dx, dy = their_x - float32(gaze.x), their_y - float32(gaze.y)
    square = dx * dx + dy * dy
    is_ahead = (dx * float32(gaze.ex) + dy * float32(gaze.ey) > ZERO) & (square < float32(REACH**2))
    return (is_ahead | (square < float32(gaze.touch_range * gaze.touch_range))) & (square > ZERO)


@inlined
def gaze_beyond(leg: Record, gaze: Gaze) -> Gaze:
    """Return a gaze in the sheet that is beyond a leg's portal."""
    return Gaze(
        x=leg.cos * gaze.x - leg.sin * gaze.y + leg.shift_x,
        y=leg.sin * gaze.x + leg.cos * gaze.y + leg.shift_y,
        ex=leg.cos * gaze.ex - leg.sin * gaze.ey,
        ey=leg.sin * gaze.ex + leg.cos * gaze.ey,
        touch_range=gaze.touch_range,
    )


@inlined
def turned_back(leg: Record, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Return a vector of the sheet beyond a leg's portal in the directions of the leg's own sheet."""
    cos = float32(leg.cos)
    sin = float32(leg.sin)
    return x * cos + y * sin, y * cos - x * sin


@inlined
def is_behind(boundary: Record, dx: Lanes, dy: Lanes) -> Lanes:
    """Return whether the line of sight to an offset crosses a boundary."""
    left_of_start = dy * float32(boundary.ax) - dx * float32(boundary.ay)
    right_of_end = dx * float32(boundary.by) - dy * float32(boundary.bx)
    twice_area = float32(boundary.ax * boundary.by - boundary.ay * boundary.bx)
    return (left_of_start >= ZERO) & (right_of_end >= ZERO) & (left_of_start + right_of_end > twice_area)

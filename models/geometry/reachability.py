"""Whether people of one size can reach the exits of a floor, and if not, what is in their way."""

from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry, Point

from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.floor import Floor
from crowdsweep.models.geometry.free_space import free_space_of
from crowdsweep.models.geometry.shapes import TOUCHING_DISTANCE, Geometries, lines_of

# In clearances. People surely fit through an exit that is wider than this.
AMPLE_EXIT_WIDTH = 2.5
# In clearances: how far from the free space someone on the floor can be. It is above 1 because of the corners.
MAX_DISTANCE_TO_FREE_SPACE = 1.5
# How often the interval is halved in the search for the width of a gap.
BISECTIONS = 8


@lru_cache(maxsize=256)
def check_exits_reachable(floor: Floor, clearance: float) -> None:
    """Raise InputError if an exit is wide enough for people with this clearance, and yet a wall keeps them from it.

    Such an exit was misplaced. An exit that is too narrow is no error, and is only not used.
    """
    usable_exits = lines_of(free_space_of(floor, clearance).usable_exits)
    for number in np.unique(floor.exit_numbers).tolist():
        lines = floor.lines_of_exit(number)
        widest_part = max(shapely.get_parts(shapely.line_merge(lines)), key=shapely.length)
        if widest_part.length > AMPLE_EXIT_WIDTH * clearance and not lines.dwithin(usable_exits, TOUCHING_DISTANCE):
            middle = widest_part.interpolate(0.5, normalized=True)
            raise InputError(
                f"nobody can reach the exit at {floor.format_position(middle)}, since a wall "
                f"is in front of it. People keep {clearance:.3g} m from the walls.",
                ("exits", "floor_plan"),
            )


def is_cut_off(floor: Floor, clearance: float, x: Floats, y: Floats) -> NDArray[np.bool_]:
    """Return, for each position in local coordinates, whether it is in a part of the free space that has no exit."""
    return np.asarray(shapely.contains_xy(free_space_of(floor, clearance).cut_off, x, y))


def is_trapped(floor: Floor, clearance: float, positions: Geometries) -> NDArray[np.bool_]:
    """Return, for each shapely point on the floor, whether someone who starts there has no way out.

    Unlike `is_cut_off`, this also decides for those who start nearer to a wall than their clearance. They have a way
    out if they can take a short, straight step into the free space that leads to an exit.
    """
    space = free_space_of(floor, clearance)
    shapely.prepare(space.connected)
    is_near = shapely.dwithin(space.connected, positions, MAX_DISTANCE_TO_FREE_SPACE * clearance)
    trapped = ~is_near | shapely.contains(space.cut_off, positions)
    needs_step = ~trapped & ~shapely.contains(space.connected, positions)
    steps = shapely.shortest_line(positions[needs_step], space.connected)
    trapped[needs_step] = ~shapely.covers(floor.area, steps)
    return np.asarray(trapped)


def no_way_out_error(floor: Floor, clearance: float, position: Point, parameter_name: str) -> InputError:
    """Return the error for people who would start at a position with no way out. The named parameter put them there."""
    floor_part = next(part for part in shapely.get_parts(floor.area) if part.intersects(position))
    if lines_of(floor.exits).dwithin(floor_part, TOUCHING_DISTANCE):
        width, middle = _narrowest_gap(floor, clearance, position)
        cause = (
            f"they need a gap of {2 * clearance:.3g} m, "
            f"and their best way has about {width:.2f} m near {floor.format_position(middle)}"
        )
    else:
        cause = "no exit is in that part of the floor"
    return InputError(
        f"people at {floor.format_position(position)} have no way out: {cause}. "
        "Add or widen a way, or let nobody start there.",
        (parameter_name, "floor_plan", "radius"),
    )


def _narrowest_gap(floor: Floor, clearance: float, position: Point) -> tuple[float, Point]:
    """Return the rough width and the middle of the narrowest gap on the widest way from a position to an exit."""
    # Find by bisection the smallest clearance at which that way closes.
    passable = 1e-3
    blocked = clearance
    for _ in range(BISECTIONS):
        trial = (passable + blocked) / 2
        if free_space_of(floor, trial).connected.covers(position):
            passable = trial
        else:
            blocked = trial

    # At that clearance, the gap is where the cut-off pocket around the position comes closest to the way out.
    pocket = _pocket_around(floor, blocked, position) or _pocket_around(floor, clearance, position) or position
    way_out = shapely.union_all([free_space_of(floor, blocked).connected, lines_of(floor.exits)])
    return 2 * blocked, shapely.shortest_line(pocket, way_out).centroid


def _pocket_around(floor: Floor, clearance: float, position: Point) -> Geometry | None:
    """Return the cut-off part of the free space that holds a position, or None if there is no such part."""
    pockets = free_space_of(floor, clearance).cut_off.geoms
    return next((pocket for pocket in pockets if pocket.intersects(position)), None)

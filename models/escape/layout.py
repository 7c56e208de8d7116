"""The walls, exits and routes of a room or a floor plan, in the form that the kernel takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.force_constants import CUTOFF_RANGES, ForceConstants
from crowdsweep.models.escape.square_room import square_segments
from crowdsweep.models.geometry.routes import NO_ROUTES, Routes
from crowdsweep.models.geometry.segments import NearSegments, SegmentGrid, segment_grid_of
from crowdsweep.models.geometry.sight import SightBarriers
from crowdsweep.models.geometry.walls import Walls, walls_of
from crowdsweep.models.numerics.compiling import compiled, inlined

# The value of `is_door` where no door can be between two people.
NO_DOORS = np.empty(0, np.bool_)


class Layout(NamedTuple):
    """What people move among. Lengths are in metres from the floor's origin."""

    walls: Walls
    exits: SegmentGrid  # the segments that people leave by
    routes: Routes  # empty in the paper's room, which has nothing to walk round or to hide behind
    goal_x: float  # where everybody heads if there are no routes
    goal_y: float
    is_door: NDArray[np.bool_]  # for each exit segment, whether it blocks people's sight. It may be NO_DOORS.
    has_free_exits: bool  # whether any exit is not a door, and so is reached from several sides


def layout_of(
    walls: Floats,
    exits: Floats,
    constants: ForceConstants,
    routes: Routes = NO_ROUTES,
    goal: tuple[float, float] = (0.0, 0.0),
    *,
    is_door: NDArray[np.bool_] = NO_DOORS,
    has_free_exits: bool = False,
) -> Layout:
    """Return the layout with these segments as its walls and exits. The other arguments are as in `Layout`."""
    reach = wall_reach(constants, skin=constants.largest_radius)  # no skin is larger
    goal_x, goal_y = goal
    return Layout(
        walls=walls_of(walls, reach, may_be_behind_exits=routes is not NO_ROUTES),
        exits=segment_grid_of(exits, reach),
        routes=routes,
        goal_x=goal_x,
        goal_y=goal_y,
        is_door=is_door,
        has_free_exits=has_free_exits,
    )


def square_layout(side: float, door_width: float, constants: ForceConstants) -> Layout:
    """Return the layout of the paper's room, in which everybody heads for the middle of the door."""
    walls, door = square_segments(side, door_width)
    return layout_of(walls, door, constants, goal=(side, side / 2))


@inlined
def has_routes(layout: Layout) -> bool:
    """Return whether people follow routes, as they do on a floor plan but not in the paper's room."""
    return len(layout.routes.distance) > 0


@inlined
def wall_reach(constants: ForceConstants, skin: float) -> float:
    """Return the greatest distance from which a wall pushes anybody's centre, plus `skin`."""
    return constants.largest_radius + CUTOFF_RANGES * constants.repulsion_range + skin


@compiled
def sight_barriers_of(layout: Layout, near_walls: NearSegments, near_exits: NearSegments) -> SightBarriers:
    """Return the layout's walls and doors, with those near each person, as the tests of sight take them."""
    return SightBarriers(layout.walls.grid.segments, near_walls, layout.exits.segments, near_exits, layout.is_door)

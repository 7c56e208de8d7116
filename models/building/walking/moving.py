"""One person's step: the velocity that the rules give, and what the step does to their patience and their records."""

import numpy as np

from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.walking.cells import Cells
from crowdsweep.models.building.walking.passing import add_travel
from crowdsweep.models.building.walking.rules import allowed_speeds, sidestep_speed, sum_over_people, time_gap_in_crowd
from crowdsweep.models.building.walking.sight import View, find_boundaries, find_people
from crowdsweep.models.building.walking.state import WALKING, Scene
from crowdsweep.models.building.walking.walls import (
    TURN_RANGE,
    WALL_MARGIN,
    WALL_TIME,
    damped_turn,
    keep_close_boundaries,
    slide_along_walls,
)
from crowdsweep.models.numerics.compiling import inlined

# In seconds: the time over which a person's pace is averaged.
PACE_TIME = 1.0
# A person queues while their pace is below this share of their free speed.
QUEUEING_PACE = 0.5
# A person is stuck while their pace is below this share, unless a leader or a gate holds them as slow as that.
STUCK_PACE = 0.1
# In seconds: how long a stuck person takes to become wholly soft, and a moving one to become firm again.
SOFTENING_TIME = 3.0
FIRMING_TIME = 3.0
# In metres: the travel distance is measured in straight lines of this length, so that swaying in a queue adds nothing.
MARK_DISTANCE = 0.5


@inlined
def choose_velocity(scene: Scene, cells: Cells, view: View, walker: Record, largest_size: float) -> bool:
    """Set a person's velocity for this step, by equation 7. Return whether a leader holds them almost still."""
    constants = scene.constants
    clearance = constants.clearance * walker.size
    wall_range = max(clearance, WALL_MARGIN) + max(TURN_RANGE, WALL_TIME * walker.free_speed)
    touch_range = constants.spacing * (walker.size + largest_size) / 2
    boundary_count = find_boundaries(scene, view, walker, max(touch_range, wall_range))
    end = find_people(scene, cells, view, walker, boundary_count, touch_range)
    close_count = keep_close_boundaries(view, boundary_count, walker, wall_range)

    sums = sum_over_people(constants, view, end, walker)
    firmness = 1 - walker.softness
    turn = damped_turn(view, close_count, walker, constants.steering * sums.turn * firmness, clearance)
    scale = 1 / np.sqrt(1 + turn * turn)
    ux, uy = scale * (walker.ex - turn * walker.ey), scale * (walker.ey + turn * walker.ex)

    time_gap = time_gap_in_crowd(constants, sums.crowding, scene.network.rooms[np.uint64(walker.room)].is_flight)
    speed, speed_behind_leaders = allowed_speeds(constants, view, end, ux, uy, time_gap)
    speed = min(speed, walker.free_speed)
    sidestep = sidestep_speed(constants, sums.sidestep) * firmness
    vx = speed * ux - sidestep * walker.ey + constants.stiffness * sums.overlap_x
    vy = speed * uy + sidestep * walker.ex + constants.stiffness * sums.overlap_y
    scale = min(1.0, walker.free_speed / np.sqrt(vx * vx + vy * vy + 1e-18))
    walker.vx, walker.vy = slide_along_walls(
        view, close_count, walker, scale * vx, scale * vy, speed, clearance, scene.time_step
    )
    return bool(speed_behind_leaders < 2 * STUCK_PACE * walker.free_speed)


@inlined
def take_step(scene: Scene, walker: Record) -> None:
    """Move a person who stays on their leg by their velocity."""
    walker.x += scene.time_step * walker.vx
    walker.y += scene.time_step * walker.vy
    is_far_from_mark = (walker.x - walker.mark_x) ** 2 + (walker.y - walker.mark_y) ** 2 > MARK_DISTANCE**2
    if is_far_from_mark and walker.stage == WALKING:
        add_travel(scene, walker)


@inlined
def update_patience(walker: Record, speed_along_route: float, is_held: bool, time_step: float) -> None:
    """Update a person's pace, their queueing time, and their softness by equation 9."""
    walker.pace += (speed_along_route / walker.free_speed - walker.pace) * (time_step / PACE_TIME)
    if walker.pace < QUEUEING_PACE and walker.stage == WALKING:
        walker.queueing_time += time_step
    is_stuck = walker.pace < STUCK_PACE and not is_held
    change = time_step / SOFTENING_TIME if is_stuck else -time_step / FIRMING_TIME
    walker.softness = min(1.0, max(0.0, walker.softness + change))

"""One person's step: the velocity that the rules give, and what the step does to their patience and their records."""

import numpy as np

from crowdsweep.models.building.routing.legs import Record, Records
from crowdsweep.models.building.routing.lookup import direction_at
from crowdsweep.models.building.walking.cells import Cells
from crowdsweep.models.building.walking.looking import Gaze
from crowdsweep.models.building.walking.passing import add_travel, share_of_step_to_end
from crowdsweep.models.building.walking.rules import sidestep_speed, time_gap_in_crowd
from crowdsweep.models.building.walking.sight import View, find_boundaries, find_people
from crowdsweep.models.building.walking.state import OUTSIDE, WALKING, Scene
from crowdsweep.models.building.walking.summing import find_allowed_speeds, sum_over_people
from crowdsweep.models.building.walking.walls import (
    TURN_RANGE,
    WALL_MARGIN,
    WALL_TIME,
    HasBoundaries,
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
# A wholly soft person is in a deadlock while their pace is below this share.
LOCKED_PACE = 0.02
# Once they move again, their `seconds_locked` falls by this many seconds in each second.
UNLOCKING_RATE = 5.0
# In seconds: how long a stuck person takes to become wholly soft, and a moving one to become firm again.
SOFTENING_TIME = 3.0
FIRMING_TIME = 3.0
# In metres: the travel distance is measured in straight lines of this length, so that swaying in a queue adds nothing.
MARK_DISTANCE = 0.5


@inlined
def is_moving(walker: Record) -> bool:
    """Return whether a person takes steps."""
    return bool(walker.stage == WALKING or walker.stage == OUTSIDE)


@inlined
def face_along_route(scene: Scene, walker: Record) -> None:
    """Set a person's direction e, and judge their latest step by it, so that swaying never counts as progress."""
    ex, ey = direction_at(scene.network, walker.leg, walker.x, walker.y)
    along_at_start = walker.vx * walker.ex + walker.vy * walker.ey
    along_at_end = walker.vx * ex + walker.vy * ey
    walker.ex, walker.ey = ex, ey
    # The step's progress is the mean of the two, and the pace has so far counted the first.
    walker.pace += (along_at_end - along_at_start) / (2 * walker.free_speed) * (scene.time_step / PACE_TIME)
    # A long step can lead past a turn of the route. Steps back of the same length could then go on for ever.
    has_overshot = along_at_start > 0 and along_at_end < -along_at_start / 2
    walker.stride = walker.stride / 2 if has_overshot else 1.0


@inlined
def choose_velocities(
    scene: Scene, walkers: Records, cells: Cells, view: View, count: int, largest_size: float
) -> None:
    """Set the velocity for this step of the people of the first `count` drafts."""
    constants = scene.constants
    drafts = view.drafts
    end_boundary = 0
    end = 0
    for k in range(count):
        draft = drafts[k]
        draft.first_boundary = end_boundary
        draft.first = end
        _look_round(scene, cells, view, walkers[np.uint64(draft.agent)], draft, largest_size)
        end_boundary = draft.end_boundary
        end = draft.end
    for k in range(count):
        sum_over_people(constants, view, walkers[np.uint64(drafts[k].agent)], drafts[k])
    for k in range(count):
        steer(scene, view, walkers[np.uint64(drafts[k].agent)], drafts[k])
    for k in range(count):
        find_allowed_speeds(constants, view, drafts[k])
    for k in range(count):
        set_velocity(scene, view, walkers[np.uint64(drafts[k].agent)], drafts[k])


@inlined
def _look_round(scene: Scene, cells: Cells, view: View, walker: Record, draft: Record, largest_size: float) -> None:
    """List the people whom a person sees, and the boundaries that can limit their step."""
    touch_range, wall_range = ranges_of(scene, walker, largest_size)
    x, y = walker.x, walker.y
    ex, ey = walker.ex, walker.ey
    find_boundaries(scene, view, walker.room, draft, Gaze(x, y, ex, ey, max(touch_range, wall_range)))
    find_people(scene, cells, view, draft, Gaze(x, y, ex, ey, touch_range))
    keep_close_boundaries(view, walker, draft, wall_range)


@inlined
def ranges_of(scene: Scene, walker: Record, largest_size: float) -> tuple[float, float]:
    """Return from how far away somebody can touch a person, and from how far a wall can limit their step."""
    clearance = scene.constants.clearance * walker.size
    wall_range = max(clearance, WALL_MARGIN) + max(TURN_RANGE, WALL_TIME * walker.free_speed)
    touch_range = scene.constants.spacing * (walker.size + largest_size) / 2
    return touch_range, wall_range


@inlined
def steer(scene: Scene, view: HasBoundaries, walker: Record, draft: Record) -> None:
    """Put the direction u of equation 2, and the time gap of equation 3, into a draft."""
    constants = scene.constants
    turn = constants.steering * draft.turn * (1 - walker.softness)
    turn = damped_turn(view, walker, draft, turn, constants.clearance * walker.size)
    scale = 1 / np.sqrt(1 + turn * turn)
    draft.ux, draft.uy = scale * (walker.ex - turn * walker.ey), scale * (walker.ey + turn * walker.ex)
    is_on_flight = scene.network.rooms[np.uint64(walker.room)].is_flight
    draft.inverse_time_gap = 1 / time_gap_in_crowd(constants, draft.crowding, is_on_flight)


@inlined
def set_velocity(scene: Scene, view: HasBoundaries, walker: Record, draft: Record) -> None:
    """Set a person's velocity by equations 7 and 8."""
    constants = scene.constants
    draft.speed = min(draft.speed, walker.stride * walker.free_speed)
    sidestep = sidestep_speed(constants, draft.sidestep) * (1 - walker.softness)
    vx = draft.speed * draft.ux - sidestep * walker.ey + constants.stiffness * draft.overlap_x
    vy = draft.speed * draft.uy + sidestep * walker.ex + constants.stiffness * draft.overlap_y
    clearance = constants.clearance * walker.size
    walker.vx, walker.vy = slide_along_walls(view, walker, draft, vx, vy, clearance, scene.time_step)


@inlined
def move_within_leg(scene: Scene, walker: Record, draft: Record, time: float) -> bool:
    """Move a person by their velocity, unless that takes them to the end of their leg. Return whether it does."""
    speed_along_route = walker.vx * walker.ex + walker.vy * walker.ey
    is_held = _is_held_by_leader(walker, draft)
    share = share_of_step_to_end(scene, walker)
    if share > 1:
        _take_step(scene, walker)
    elif walker.held_since < time:
        is_held = True
        speed_along_route = 0.0
    else:
        walker.held_since = time + share * scene.time_step
    _update_patience(walker, speed_along_route, is_held, scene.time_step)
    return share <= 1


@inlined
def _is_held_by_leader(walker: Record, draft: Record) -> bool:
    """Return whether somebody ahead who goes the same way holds a person almost still."""
    return bool(draft.speed_behind_leaders < 2 * STUCK_PACE * walker.free_speed)


@inlined
def _take_step(scene: Scene, walker: Record) -> None:
    """Move a person who stays on their leg by their velocity."""
    walker.x += scene.time_step * walker.vx
    walker.y += scene.time_step * walker.vy
    is_far_from_mark = (walker.x - walker.mark_x) ** 2 + (walker.y - walker.mark_y) ** 2 > MARK_DISTANCE**2
    if is_far_from_mark and walker.stage == WALKING:
        add_travel(scene, walker)


@inlined
def _update_patience(walker: Record, speed_along_route: float, is_held: bool, time_step: float) -> None:
    """Update a person's pace, their queueing time, and their softness by equation 9."""
    walker.pace += (speed_along_route / walker.free_speed - walker.pace) * (time_step / PACE_TIME)
    if walker.pace < QUEUEING_PACE and walker.stage == WALKING:
        walker.queueing_time += time_step
    is_stuck = walker.pace < STUCK_PACE and not is_held
    change = time_step / SOFTENING_TIME if is_stuck else -time_step / FIRMING_TIME
    walker.softness = min(1.0, max(0.0, walker.softness + change))
    is_locked = walker.softness == 1 and walker.pace < LOCKED_PACE
    walker.seconds_locked = max(0.0, walker.seconds_locked + (time_step if is_locked else -UNLOCKING_RATE * time_step))

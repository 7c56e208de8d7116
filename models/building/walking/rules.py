"""How a person reacts to the people in sight. The numbers are those of the equations in docs/building.md."""

import numpy as np

from crowdsweep.models.building.presets import WalkingConstants
from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.routing.tiles import REACH
from crowdsweep.models.building.walking.sight import FAR, View
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cpu.vectors import (
    WIDTH,
    Vector,
    filled,
    least_of_lanes,
    load,
    square_root,
    store,
    sum_of_lanes,
    where,
)

# In metres: an oncoming person seems this much further to the left, b0. So two who meet head on both step right.
KEEP_RIGHT = 0.2
# The priority from which somebody counts as a leader. A person queues behind a leader, and never squeezes past one.
LEADER_PRIORITY = 0.7
# The share of the spacing that the softest person gives up.
MAX_SQUEEZE = 0.95
# In seconds. Three or more people can each wait for the next, which is a deadlock. After this time in one, a
# person also squeezes past those who have some priority. That grows in proportion to the time.
LOCK_PATIENCE = 10.0


@inlined
def sum_over_people(constants: WalkingConstants, view: View, walker: Record, draft: Record) -> None:
    """Put the sums of equations 2, 3, 6 and 7 into a draft, and each person's priority and spacing into the view."""
    ex, ey = walker.ex, walker.ey
    own_half_spacing = constants.spacing * walker.size / 2
    urgency = max(1.0, walker.seconds_locked / LOCK_PATIENCE)
    crowding = turn = sidestep = overlap_x = overlap_y = filled(0.0)
    for k in range(draft.first, draft.end, WIDTH):
        dx, dy = load(view.dx, k), load(view.dy, k)
        distance = square_root(dx * dx + dy * dy + 1e-12)
        inverse = 1 / distance
        cosine = (dx * ex + dy * ey) * inverse
        nearness = _at_least(1 - distance * (1 / REACH), 0.0)

        # Somebody who stands has no direction, and is passed like an oncoming person.
        their_ex, their_ey = load(view.ex, k), load(view.ey, k)
        stands = their_ex * their_ex + their_ey * their_ey < 0.5
        their_ex, their_ey = where(stands, -ex, their_ex), where(stands, -ey, their_ey)
        oncoming = where(load(view.leg, k) == walker.leg, 0.0, _at_least(their_ex * -ex - their_ey * ey, 0.0))

        offset = dy * ex - dx * ey + oncoming * KEEP_RIGHT
        side = offset / (_at_least(offset, 0 - offset) + constants.side_blur)
        weight = _ramp(cosine * (1 / constants.abreast)) * nearness * nearness
        crowding = crowding + weight
        turn = turn - weight * side
        sidestep = sidestep - oncoming * _at_least(cosine, 0.0) * nearness * side

        # Equations 5 and 9.
        priority = (dx * (their_ex + ex) + dy * (their_ey + ey)) * inverse * 0.5
        squeeze = _ramp((1 - priority * (1 / LEADER_PRIORITY)) * urgency) * (MAX_SQUEEZE * walker.softness)
        spacing = (load(view.half_spacing, k) + own_half_spacing) * (1 - squeeze)
        overlap = _at_least(spacing - distance, 0.0) * inverse
        overlap_x, overlap_y = overlap_x - overlap * dx, overlap_y - overlap * dy
        store(view.inverse_distance, k, inverse)
        store(view.priority, k, priority)
        store(view.spacing, k, spacing)
    draft.crowding = sum_of_lanes(crowding)
    draft.turn = sum_of_lanes(turn)
    draft.sidestep = sum_of_lanes(sidestep)
    draft.overlap_x, draft.overlap_y = sum_of_lanes(overlap_x), sum_of_lanes(overlap_y)


@inlined
def find_allowed_speeds(constants: WalkingConstants, view: View, draft: Record) -> None:
    """Put into a draft the speeds that the people in the way allow, by equations 4 and 5 without the free speed."""
    ux, uy = draft.ux, draft.uy
    by_all = by_leaders = filled(FAR)
    for k in range(draft.first, draft.end, WIDTH):
        dx, dy = load(view.dx, k), load(view.dy, k)
        inverse = load(view.inverse_distance, k)
        priority = load(view.priority, k)
        spacing = load(view.spacing, k)
        across = dy * ux - dx * uy
        ahead = _ramp((dx * ux + dy * uy) * inverse * (1 / constants.abreast))
        # This is d / F, with a single division.
        headroom = spacing * spacing / (_at_least(spacing * spacing - across * across, 0.0) * ahead * inverse + 1e-12)
        shuffling = _at_least(1 - priority * (1 / constants.priority), 0.0) * constants.shuffle_speed
        speed = _at_least((headroom - spacing) * draft.inverse_time_gap, shuffling)
        by_all = _at_most(by_all, speed)
        by_leaders = _at_most(by_leaders, where(priority > LEADER_PRIORITY, speed, FAR))
    draft.speed = least_of_lanes(by_all)
    draft.speed_behind_leaders = least_of_lanes(by_leaders)


@inlined
def time_gap_in_crowd(constants: WalkingConstants, crowding: float, is_on_flight: bool) -> float:
    """Return the time gap T′ of equation 3."""
    time_gap = constants.time_gap * (1 + (crowding / constants.crowded) ** 3)
    return time_gap * constants.stair_gap if is_on_flight else time_gap


@inlined
def sidestep_speed(constants: WalkingConstants, sidestep: float) -> float:
    """Return the speed to the left that the sum q of equation 6 gives."""
    return float(constants.sidestep_speed * sidestep / np.sqrt(1 + sidestep * sidestep))


@inlined
def _at_least(values: Vector, bound: Vector | float) -> Vector:
    return where(values > bound, values, bound)


@inlined
def _at_most(values: Vector, bound: Vector | float) -> Vector:
    return where(values < bound, values, bound)


@inlined
def _ramp(values: Vector) -> Vector:
    """Return the values clipped to the range from 0 to 1."""
    return _at_most(_at_least(values, 0.0), 1.0)

"""How a person reacts to the people in sight. The numbers are those of the equations in docs/building.md."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from crowdsweep.models.building.presets import WalkingConstants
from crowdsweep.models.building.routing.legs import Record
from crowdsweep.models.building.routing.tiles import REACH
from crowdsweep.models.building.walking.lanes import HALF, ONE, ZERO, Lanes, at_least, at_most, ramp, square_root, where
from crowdsweep.models.building.walking.looking import FAR
from crowdsweep.models.numerics.compiling import inlined

# In metres: an oncoming person seems this much further to the left, b0. So two who meet head on both step right.
KEEP_RIGHT = 0.2
# The priority from which somebody counts as a leader. A person queues behind a leader, and never squeezes past one.
LEADER_PRIORITY = 0.7
# The share of the spacing that the softest person gives up.
MAX_SQUEEZE = 0.95
# In seconds. Three or more people can each wait for the next, which is a deadlock. After this time in one, a
# person also squeezes past those who have some priority. That grows in proportion to the time.
LOCK_PATIENCE = 10.0
# This keeps a divisor above zero.
TINY = float32(1e-12)


class Neighbour(NamedTuple):
    """Somebody in sight."""

    dx: Lanes  # their offset
    dy: Lanes
    ex: Lanes  # their route's direction
    ey: Lanes
    half_spacing: Lanes
    leg: Lanes


class Pair(NamedTuple):
    """What equation 4 needs to know about somebody in sight."""

    dx: Lanes
    dy: Lanes
    inverse_distance: Lanes
    priority: Lanes
    spacing: Lanes


class Sums(NamedTuple):
    """The sums of equations 2, 3, 6 and 7. `DRAFT` says what each one is."""

    crowding: Lanes
    turn: Lanes
    sidestep: Lanes
    overlap_x: Lanes
    overlap_y: Lanes


class Stance(NamedTuple):
    """The numbers of the person who looks, which are the same for each term of their sums."""

    ex: float32
    ey: float32
    leg: float32
    half_spacing: float32
    urgency: float32
    most_squeeze: float32
    inverse_abreast: float32
    side_blur: float32


class Heading(NamedTuple):
    """The numbers of the person who looks, once they have steered."""

    ux: float32
    uy: float32
    inverse_time_gap: float32
    inverse_abreast: float32
    inverse_priority: float32
    shuffle_speed: float32


@inlined
def stance_of(constants: WalkingConstants, walker: Record) -> Stance:
    """Return what `add_neighbour` needs to know about the person who looks."""
    return Stance(
        ex=float32(walker.ex),
        ey=float32(walker.ey),
        leg=float32(walker.leg),
        half_spacing=float32(constants.spacing * walker.size / 2),
        urgency=float32(max(1.0, walker.seconds_locked / LOCK_PATIENCE)),
        most_squeeze=float32(MAX_SQUEEZE * walker.softness),
        inverse_abreast=float32(1 / constants.abreast),
        side_blur=float32(constants.side_blur),
    )


@inlined
def add_neighbour(own: Stance, other: Neighbour, sums: Sums) -> tuple[Sums, Pair]:
    """Return the sums with the terms of somebody in sight, and that person's priority and spacing."""
    dx, dy = other.dx, other.dy
    distance = square_root(dx * dx + dy * dy + TINY)
    inverse = ONE / distance
    cosine = (dx * own.ex + dy * own.ey) * inverse
    nearness = at_least(ONE - distance * float32(1 / REACH), ZERO)

    # Somebody who stands has no direction, and is passed like an oncoming person.
    stands = other.ex * other.ex + other.ey * other.ey < HALF
    their_ex, their_ey = where(stands, -own.ex, other.ex), where(stands, -own.ey, other.ey)
    oncoming = where(other.leg == own.leg, ZERO, at_least(their_ex * -own.ex - their_ey * own.ey, ZERO))

    offset = dy * own.ex - dx * own.ey + oncoming * float32(KEEP_RIGHT)
    side = offset / (at_least(offset, ZERO - offset) + own.side_blur)
    weight = ramp(cosine * own.inverse_abreast) * nearness * nearness

    # Equations 5 and 9.
    priority = (dx * (their_ex + own.ex) + dy * (their_ey + own.ey)) * inverse * HALF
    squeeze = ramp((ONE - priority * float32(1 / LEADER_PRIORITY)) * own.urgency) * own.most_squeeze
    spacing = (other.half_spacing + own.half_spacing) * (ONE - squeeze)
    overlap = at_least(spacing - distance, ZERO) * inverse
    new_sums = Sums(
        crowding=sums.crowding + weight,
        turn=sums.turn - weight * side,
        sidestep=sums.sidestep - oncoming * at_least(cosine, ZERO) * nearness * side,
        overlap_x=sums.overlap_x - overlap * dx,
        overlap_y=sums.overlap_y - overlap * dy,
    )
    return new_sums, Pair(dx, dy, inverse, priority, spacing)


@inlined
def heading_of(constants: WalkingConstants, draft: Record) -> Heading:
    """Return what `limit_speeds` needs to know about the person who looks."""
    return Heading(
        ux=float32(draft.ux),
        uy=float32(draft.uy),
        inverse_time_gap=float32(draft.inverse_time_gap),
        inverse_abreast=float32(1 / constants.abreast),
        inverse_priority=float32(1 / constants.priority),
        shuffle_speed=float32(constants.shuffle_speed),
    )


@inlined
def limit_speeds(own: Heading, pair: Pair, by_all: Lanes, by_leaders: Lanes) -> tuple[Lanes, Lanes]:
    """Return the speeds that everybody and that the leaders allow, with one more person, by equations 4 and 5."""
    spacing = pair.spacing
    across = pair.dy * own.ux - pair.dx * own.uy
    ahead = ramp((pair.dx * own.ux + pair.dy * own.uy) * pair.inverse_distance * own.inverse_abreast)
    # The headroom is d / F, with a single division.
    blocking = at_least(spacing * spacing - across * across, ZERO) * ahead * pair.inverse_distance
    headroom = spacing * spacing / (blocking + TINY)
    shuffling = at_least(ONE - pair.priority * own.inverse_priority, ZERO) * own.shuffle_speed
    speed = at_least((headroom - spacing) * own.inverse_time_gap, shuffling)
    is_leader = pair.priority > float32(LEADER_PRIORITY)
    return at_most(by_all, speed), at_most(by_leaders, where(is_leader, speed, FAR))


@inlined
def time_gap_in_crowd(constants: WalkingConstants, crowding: float, is_on_flight: bool) -> float:
    """Return the time gap T′ of equation 3."""
    time_gap = constants.time_gap * (1 + (crowding / constants.crowded) ** 3)
    return time_gap * constants.stair_gap if is_on_flight else time_gap


@inlined
def sidestep_speed(constants: WalkingConstants, sidestep: float) -> float:
    """Return the speed to the left that the sum q of equation 6 gives."""
    return float(constants.sidestep_speed * sidestep / np.sqrt(1 + sidestep * sidestep))

"""How a jam on a floor plan is noticed and cleared, and who is stuck for good. None of this is in the paper.

A person advances when they come nearer to an exit. The head of a queue is whoever has no neighbour nearer to an exit.
If the head has not advanced for some seconds, the queue is blocked: all who stand behind step back together, and the
head pushes ever harder. If that fails, the head steps back too, and leaves the way to others. A queue whose head moves
is left alone. Whoever is wedged between walls squeezes along them.

This module only decides, and writes its decisions into the jam records. `steering` and `force_sums` act on them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Crowd, Traits
from crowdsweep.models.escape.force_constants import ForceConstants
from crowdsweep.models.escape.layout import Layout
from crowdsweep.models.escape.population import People
from crowdsweep.models.geometry.routes import distance_to_exit, is_clear_of_walls, is_in_gap, route_direction
from crowdsweep.models.numerics.compiling import compiled, inlined
from crowdsweep.models.numerics.cpu.neighbours import Pairs
from crowdsweep.models.numerics.random_numbers import random_bits, uniform

# In seconds: how often the queues are checked.
CHECK_INTERVAL = 1.0
# To advance is to come nearer to an exit by the distance that one would walk in this many seconds.
MIN_ADVANCE_SECONDS = 0.1

# The next times are in seconds. They are longer for slow people: see `_slowness`.
# A queue is blocked if its head has not advanced for this long.
BLOCKED_AFTER = 3.0
# The head gives up, and steps back too, after this long.
GIVE_UP_AFTER = 20.0
# People step back until the head advances, and then for this long. The longer time is for an old jam.
MIN_STEP_BACK = 2.0
MAX_STEP_BACK = 8.0
# A jam is old after this long.
OLD_AFTER = 30.0
# The head of a queue is stuck for good if they have not advanced for this long.
STUCK_AFTER = 120.0
# People who take turns at the head each advance a little. So heads are also stuck if all were hindered for this long.
STANDSTILL_AFTER = 300.0
# Someone counts as hindered for this long after stepping back.
HINDERED_FOR = 60.0
# Someone who is further from their best position than they would walk in this time starts anew from where they are.
FORGET_AFTER = 8.0
# For this long after someone has stepped back, their regaining of lost ground is no sign that the jam has cleared.
RETURNING_FOR = 20.0

# In radians: how far people turn aside at most, at random, in an old jam.
MAX_RANDOM_TURN = 1.0
# The counter of the random number for that turn at step 0. It falls with each step, so no other draw shares it.
FIRST_TURN_COUNTER = -2
# In multiples of a person's drive. At each check, the effort rises for the head of a blocked queue, and else falls.
EFFORT_RISE = 2.0
MAX_EFFORT = 20.0
EFFORT_FALL = 1.0
# In radii: how far behind them people remember where they came from.
TRAIL_LENGTH = 6.0

# What is known of one person's progress, and what they do about a jam. Times are in seconds, and lengths in metres.
JAM_RECORD = np.dtype(
    [
        ("best_distance", "f8"),  # their shortest distance to an exit since they last started anew
        ("best_x", "f8"),  # where they were then
        ("best_y", "f8"),
        ("best_distance_ever", "f8"),  # to get below this is to win new ground
        ("trail_x", "f8"),  # a position that they came from
        ("trail_y", "f8"),
        ("waits_since", "f8"),  # when they last advanced, or stopped stepping back
        ("queue_moved_at", "f8"),  # when they, or anybody ahead of them in their queue, last won new ground
        # The last time at which they were waiting to set off, left, or won new ground with no recent step back.
        ("unhindered_at", "f8"),
        ("clears_until", "f8"),  # until this time they help to clear a jam
        ("turn_angle", "f8"),  # meanwhile, the angle in radians from their route to the way that they walk
        ("retreats_until", "f8"),  # the same time, if they help by stepping back
        ("effort", "f8"),  # how many times their drive they add to it, at the head of a blocked queue
        ("squeezes", "?"),  # whether they are working themselves along a wall, or out of a gap
        ("is_stuck", "?"),  # whether they are the head of a queue, and stuck for good
    ],
    align=True,
)
# An array of JAM_RECORD.
JamRecords = NDArray[np.void]


class QueueState(NamedTuple):
    """The state of the queues at one check. Each array is indexed by the entries of the crowd."""

    distance: Floats  # to an exit, and less for someone who pushes. It is infinite for those who have left.
    has_set_off: NDArray[np.bool_]  # they have set off, and have not yet left
    is_standing: NDArray[np.bool_]  # they have set off, but have not advanced since the last check
    is_blocked_head: NDArray[np.bool_]  # they are the head of a blocked queue
    moved_at: Floats  # when their queue last won new ground. It is minus infinity for those who have left.


def initial_jam_records(start: Floats) -> JamRecords:
    """Return a jam record for each agent, who is still at their position in `start`, as (agent, coordinate)."""
    records = np.zeros(len(start), JAM_RECORD)
    records["best_distance"] = np.inf
    records["best_distance_ever"] = np.inf
    records["retreats_until"] = -np.inf
    records["trail_x"], records["trail_y"] = start.T
    return records


def who_is_stuck(records: JamRecords, time: float) -> NDArray[np.intp]:
    """Return the indices of the stuck heads of queues, and then of all who wait with them, the foremost first.

    This only picks the people for the error message, after `clear_jams` has found a stuck head. Pass only the records
    of the people who are still inside.
    """
    has_waited = time - records["queue_moved_at"] > HINDERED_FOR
    has_stepped_back = time - records["retreats_until"] < HINDERED_FOR
    is_hindered = time - records["unhindered_at"] > HINDERED_FOR
    stuck = np.flatnonzero(records["is_stuck"] | has_waited | (has_stepped_back & is_hindered))
    order = np.lexsort([records["best_distance"][stuck], ~records["is_stuck"][stuck]])  # the last key sorts first
    return stuck[order]


@compiled
def clear_jams(
    crowd: Crowd,
    traits: Traits,
    people: People,
    layout: Layout,
    pairs: Pairs,
    constants: ForceConstants,
    records: JamRecords,
    step: int,
) -> tuple[int, int]:
    """Check the queues, and write into the records of those in blocked ones how they are to give way or push.

    Call this about once in each `CHECK_INTERVAL`, since it also notes everybody's progress since the last call.
    Return how many people push with extra effort, and how many heads of queues are stuck for good.
    """
    time = step * constants.time_step
    queues = _find_queues(crowd, traits, people, layout, pairs, constants, records, time)
    is_in_blocked_queue = _in_blocked_queues(queues, pairs)
    standstill_for = time - records["unhindered_at"].max()
    pushing_count = 0
    stuck_count = 0
    for i, agent in enumerate(crowd.agent):
        if traits.radius[i] < 0:  # they have left
            continue
        record = records[agent]
        x, y = crowd.x[i], crowd.y[i]
        size_class = people.size_class[agent]
        is_head = queues.is_blocked_head[i]
        slowness = _slowness(constants, traits.speed[i])
        jammed_for = (time - queues.moved_at[i]) / slowness

        record["queue_moved_at"] = queues.moved_at[i]
        record["is_stuck"] = is_head and (jammed_for > STUCK_AFTER or standstill_for > STANDSTILL_AFTER * slowness)
        if is_in_blocked_queue[i]:
            chance = uniform(random_bits(people.key[agent], FIRST_TURN_COUNTER - step))
            _start_clearing(record, jammed_for, slowness, chance, time)
            holds_ground = is_head and time - record["waits_since"] <= GIVE_UP_AFTER * slowness
            if not holds_ground:
                record["turn_angle"] += _angle_of_retreat(record, layout, constants, size_class, x, y)
                record["retreats_until"] = record["clears_until"]
                record["waits_since"] = record["clears_until"]
        _update_effort(record, is_head, time)
        _update_squeezing(record, layout, size_class, x, y, is_head, queues.is_standing[i], time)

        pushing_count += record["effort"] > 0
        stuck_count += record["is_stuck"]
    return pushing_count, stuck_count


@compiled
def _find_queues(
    crowd: Crowd,
    traits: Traits,
    people: People,
    layout: Layout,
    pairs: Pairs,
    constants: ForceConstants,
    records: JamRecords,
    time: float,
) -> QueueState:
    """Note everybody's progress in their records, and return the state of the queues."""
    count = len(crowd.x)
    booleans = np.zeros((3, count), np.bool_)
    queues = QueueState(np.full(count, np.inf), booleans[0], booleans[1], booleans[2], np.full(count, -np.inf))
    for i, agent in enumerate(crowd.agent):
        if traits.radius[i] < 0:  # they have left
            continue
        record = records[agent]
        x, y = crowd.x[i], crowd.y[i]
        slowness = _slowness(constants, traits.speed[i])
        _drag_trail(record, x, y, TRAIL_LENGTH * constants.largest_radius)

        queues.distance[i] = distance_to_exit(layout.routes, people.size_class[agent], x, y)
        has_advanced = _note_progress(record, queues.distance[i], x, y, traits.speed[i], slowness, time)
        # A head who pushes stays the head. Otherwise two people who stand level would take turns too quickly.
        if record["effort"] > 0:
            queues.distance[i] -= constants.largest_radius

        queues.has_set_off[i] = time > traits.reaction_time[i]
        queues.is_standing[i] = queues.has_set_off[i] and not has_advanced
        if not queues.has_set_off[i]:  # waiting to set off is no jam
            record["waits_since"] = time
            record["queue_moved_at"] = time
            record["unhindered_at"] = time
        # Half an interval is taken off, so that rounding does not decide. `_compare_neighbours` keeps only the heads.
        queues.is_blocked_head[i] = time - record["waits_since"] > BLOCKED_AFTER * slowness - CHECK_INTERVAL / 2
        queues.moved_at[i] = record["queue_moved_at"]
    _compare_neighbours(queues, pairs)
    return queues


@inlined
def _compare_neighbours(queues: QueueState, pairs: Pairs) -> None:
    """Pass the time `moved_at` back along each queue, and clear `is_blocked_head` for all who walk behind someone.

    Movement behind a person does not show that their own way is free. But a neighbour who has not set off may be what
    blocks that way, so the time of such a neighbour is passed forward too.
    """
    for k in range(len(pairs.first)):
        ahead, behind = _ahead_and_behind(pairs, k, queues.distance)
        if min(queues.moved_at[ahead], queues.moved_at[behind]) == -np.inf:  # one has left
            continue
        latest = max(queues.moved_at[ahead], queues.moved_at[behind])
        queues.moved_at[behind] = latest
        if not queues.has_set_off[behind]:
            queues.moved_at[ahead] = latest
        if queues.has_set_off[ahead]:
            queues.is_blocked_head[behind] = False


@compiled
def _in_blocked_queues(queues: QueueState, pairs: Pairs) -> NDArray[np.bool_]:
    """Return who is in a blocked queue: its head, whoever stands behind the head, whoever behind those, and so on."""
    is_in_queue = queues.is_blocked_head.copy()
    is_growing = bool(is_in_queue.any())
    while is_growing:
        is_growing = False
        for k in range(len(pairs.first)):
            ahead, behind = _ahead_and_behind(pairs, k, queues.distance)
            if is_in_queue[ahead] and queues.is_standing[behind] and not is_in_queue[behind]:
                is_in_queue[behind] = True
                is_growing = True
    return is_in_queue


@inlined
def _ahead_and_behind(pairs: Pairs, k: int, distance: Floats) -> tuple[int, int]:
    """Return the two entries of pair k, with the one who is nearer to an exit first."""
    i, j = pairs.first[k], pairs.second[k]
    return (i, j) if distance[i] <= distance[j] else (j, i)


@inlined
def _slowness(constants: ForceConstants, speed: float) -> float:
    """Return how many times longer than usual someone with this desired speed needs to make way.

    It is above 1 for those who take over 0.5 s to speed up, or walk under 2.5 radii a second. Both presets give 1.
    """
    return max(1.0, 2 * constants.relaxation_time, 2.5 * constants.largest_radius / speed)


@inlined
def _note_progress(
    record: np.void, distance: float, x: float, y: float, speed: float, slowness: float, time: float
) -> bool:
    """Update the record of someone at (x, y), at this distance from an exit, and return whether they have advanced.

    Someone who was carried far from their best position counts as having advanced too, and starts anew.
    """
    is_retreating = time < record["retreats_until"] + CHECK_INTERVAL
    if is_retreating and distance > record["best_distance"]:
        # Someone who steps back starts anew, so that they do not count as blocked while they walk forward again.
        _set_best(record, distance, x, y)
        return False

    min_advance = MIN_ADVANCE_SECONDS * speed
    is_nearer = distance < record["best_distance"] - min_advance
    was_carried_off = np.hypot(x - record["best_x"], y - record["best_y"]) > FORGET_AFTER * slowness * speed
    if not (is_nearer or was_carried_off):
        return False

    is_new_ground = distance < record["best_distance_ever"] - min_advance
    since_retreat = (time - record["retreats_until"]) / slowness
    if is_new_ground:
        record["best_distance_ever"] = distance
    if is_new_ground or since_retreat > RETURNING_FOR:
        record["queue_moved_at"] = time
    if is_new_ground and since_retreat > HINDERED_FOR:
        record["unhindered_at"] = time
    _set_best(record, distance, x, y)
    record["waits_since"] = max(record["waits_since"], time)
    return True


@inlined
def _set_best(record: np.void, distance: float, x: float, y: float) -> None:
    """Make (x, y), at this distance from an exit, the position from which someone's next advance is measured."""
    record["best_distance"] = distance
    record["best_x"], record["best_y"] = x, y


@inlined
def _start_clearing(record: np.void, jammed_for: float, slowness: float, chance: float, time: float) -> None:
    """Set for how long someone helps to clear a jam, and how far they turn aside. Both grow with the jam's age.

    `chance` is a uniform random number from 0 to 1.
    """
    age = min(jammed_for / OLD_AFTER, 1.0)
    duration = slowness * (MIN_STEP_BACK + age**2 * (MAX_STEP_BACK - MIN_STEP_BACK))
    record["clears_until"] = time + duration
    record["turn_angle"] = age * MAX_RANDOM_TURN * (2 * chance - 1)


@inlined
def _update_effort(record: np.void, is_blocked_head: bool, time: float) -> None:
    """Raise the effort of the head of a blocked queue, and let anybody else's fade. Whoever steps back has none."""
    if time < record["retreats_until"]:
        record["effort"] = 0.0
    elif is_blocked_head:
        record["effort"] = min(record["effort"] + EFFORT_RISE, MAX_EFFORT)
    else:
        record["effort"] = max(record["effort"] - EFFORT_FALL, 0.0)


@inlined
def _update_squeezing(
    record: np.void,
    layout: Layout,
    size_class: int,
    x: float,
    y: float,
    is_blocked_head: bool,
    is_standing: bool,
    time: float,
) -> None:
    """Decide whether someone at (x, y) squeezes along the walls.

    The head of a blocked queue by a wall starts to, and so does anybody who stands in a gap. They go on until they are
    clear of the walls, or step back.
    """
    if time < record["retreats_until"] or is_clear_of_walls(layout.routes, size_class, x, y):
        record["squeezes"] = False
    elif is_blocked_head or (is_standing and is_in_gap(layout.routes, size_class, x, y)):
        record["squeezes"] = True


@inlined
def _drag_trail(record: np.void, x: float, y: float, length: float) -> None:
    """Pull the end of the trail of someone at (x, y) after them, as on a string of this length.

    The end of the trail shows from where they came, which helps to choose the direction in which they step back.
    """
    dx, dy = record["trail_x"] - x, record["trail_y"] - y
    share = min(length / max(np.hypot(dx, dy), 1e-9), 1.0)
    record["trail_x"], record["trail_y"] = x + share * dx, y + share * dy


@inlined
def _angle_of_retreat(
    record: np.void, layout: Layout, constants: ForceConstants, size_class: int, x: float, y: float
) -> float:
    """Return the angle from the direction of someone's route to the direction in which they step back.

    They step back between the opposite of their route and the way that they came. The opposite alone would lead someone
    who stands beside a door into the corner, where they are still in the way.
    """
    ex, ey = route_direction(layout.routes, layout.exits.segments, size_class, x, y)
    dx, dy = record["trail_x"] - x, record["trail_y"] - y
    # These are the parts of the trail along the route and to its left, in units of the trail's full length.
    scale = 1 / (TRAIL_LENGTH * constants.largest_radius)
    along = scale * (dx * ex + dy * ey)
    left = scale * (dy * ex - dx * ey)
    return float(np.arctan2(left, min(along, 0.0) - 1))

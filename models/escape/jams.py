"""Ours: how a jam on a floor plan is noticed and cleared, and who is stuck for good.

A person advances when they come nearer to an exit. The head of a queue is whoever has no neighbour nearer to an exit.
If the head has not advanced for some seconds, all who stand behind step back together, and the head pushes ever harder.
If that fails, the head steps back too, and leaves the way to others. A queue whose head moves is left alone.
Whoever is wedged between walls squeezes along them: see `pushing.add_wall_pushes`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Crowd, Layout, Traits
from crowdsweep.models.escape.forces import ForceConstants
from crowdsweep.models.escape.population import People
from crowdsweep.models.geometry.routes import distance_to_exit, heading, is_clear_of_walls, is_in_gap
from crowdsweep.models.numerics.compiling import compiled, inlined
from crowdsweep.models.numerics.cpu.neighbours import Pairs
from crowdsweep.models.numerics.random_numbers import random_bits, uniform

# In seconds: how often the queues are checked.
CHECK_INTERVAL = 1.0
# To advance is to come nearer to an exit by the walk of this many seconds.
LEAST_GAIN = 0.1
# The next times are in seconds. They are longer for slow people: see `_slowness`.
# A queue is blocked if its head has not advanced for this long.
BLOCKED_AFTER = 3.0
# The head gives up after this long.
GIVE_UP_AFTER = 20.0
# People step back until the head advances, and then for this long. The longer time is for an old jam.
STEP_BACK = 2.0
LONGEST_STEP_BACK = 8.0
# A jam is old after this long.
OLD_AFTER = 30.0
# The head of a queue is stuck for good if they have not advanced for this long.
STUCK_AFTER = 120.0
# People who take turns at the head each advance a little. So heads are also stuck if all were hindered for this long.
STANDSTILL_AFTER = 300.0
# Someone counts as hindered for this long after stepping back.
HINDERED_FOR = 60.0
# Someone who was carried this long a walk from their best place starts anew from where they are.
FORGET_AFTER = 8.0
# For so long after stepping back, to regain lost ground is no sign that a jam has cleared.
RETURNING = 20.0
# In radians: how far people turn aside at most, at random, in an old jam.
WIDEST_TURN = 1.0
# The head of a blocked queue adds so many times their drive at each check, up to a limit. It then fades at each check.
EFFORT_RISE = 2.0
GREATEST_EFFORT = 20.0
EFFORT_FALL = 1.0
# In radii: how far behind them people remember where they came from.
TRAIL = 6.0

# What is known of one person's progress.
PROGRESS = np.dtype(
    [
        ("least_distance", "f8"),  # to an exit, since they last started anew
        ("x", "f8"),  # where that was
        ("y", "f8"),
        ("least_ever", "f8"),
        ("trail_x", "f8"),  # a place that they came from
        ("trail_y", "f8"),
        ("waits_since", "f8"),  # when they last advanced, or stopped stepping back
        ("queue_moved", "f8"),  # when they, or anybody ahead of them in their queue, last won new ground
        ("unhindered", "f8"),  # when they last won new ground unhindered, waited to set off, or left
        ("clears_until", "f8"),  # until this time they help to clear a jam
        ("turn", "f8"),  # meanwhile, the angle between their route and the way they walk
        ("retreats_until", "f8"),  # the same time, if they help by stepping back
        ("effort", "f8"),  # how many times their drive they add to it, at the head of a blocked queue
        ("squeezes", "?"),  # whether they are working themselves along a wall, or out of a gap
        ("is_stuck", "?"),
    ],
    align=True,
)
JamRecords = NDArray[np.void]
Marks = NDArray[np.bool_]


class QueueState(NamedTuple):
    """The state of the queues at one check, over the entries of the crowd."""

    distance: Floats  # to an exit, and less for someone who pushes. It is infinite for those who have left.
    walking: Marks  # they have set off, and not yet left
    standing: Marks  # they are walking, but have not advanced since the last check
    blocked: Marks  # they are the head of a blocked queue
    moved: Floats  # as `queue_moved`, and minus infinity for those who have left


def no_progress(start: Floats) -> JamRecords:
    """Return the progress of people who are still at their start."""
    progress = np.zeros(len(start), PROGRESS)
    progress["least_distance"] = np.inf
    progress["least_ever"] = np.inf
    progress["retreats_until"] = -np.inf
    progress["trail_x"], progress["trail_y"] = start.T
    return progress


def who_is_stuck(progress: JamRecords, time: float) -> NDArray[np.intp]:
    """Return the indices of the stuck heads of queues, and then of all who wait with them, the foremost first."""
    has_waited = time - progress["queue_moved"] > HINDERED_FOR
    steps_back = time - progress["retreats_until"] < HINDERED_FOR
    is_hindered = time - progress["unhindered"] > HINDERED_FOR
    stuck = np.flatnonzero(progress["is_stuck"] | has_waited | (steps_back & is_hindered))
    return stuck[np.lexsort([progress["least_distance"][stuck], ~progress["is_stuck"][stuck]])]


@compiled
def clear_jams(
    crowd: Crowd,
    traits: Traits,
    people: People,
    layout: Layout,
    pairs: Pairs,
    constants: ForceConstants,
    progress: JamRecords,
    step: int,
) -> tuple[int, int]:
    """Make those in blocked queues give way. Count those who push harder, and the heads who are stuck for good."""
    time = step * constants.time_step
    queues = _find_queues(crowd, traits, people, layout, pairs, constants, progress, time)
    queued = _in_blocked_queues(queues, pairs)
    standstill = time - progress["unhindered"].max()
    pushing = 0
    stuck = 0
    for i, agent in enumerate(crowd.agent):
        if traits.radius[i] < 0:  # they have left
            continue
        record = progress[agent]
        x, y = crowd.x[i], crowd.y[i]
        layer = people.layer[agent]
        slowness = _slowness(constants, traits.speed[i])
        jammed_for = (time - queues.moved[i]) / slowness
        record["queue_moved"] = queues.moved[i]
        record["is_stuck"] = queues.blocked[i] and (
            jammed_for > STUCK_AFTER or standstill > STANDSTILL_AFTER * slowness
        )
        if queued[i]:
            gives_up = queues.blocked[i] and time - record["waits_since"] > GIVE_UP_AFTER * slowness
            age = min(jammed_for / OLD_AFTER, 1.0)
            record["clears_until"] = time + slowness * (STEP_BACK + age**2 * (LONGEST_STEP_BACK - STEP_BACK))
            chance = uniform(random_bits(people.key[agent], -2 - step))
            record["turn"] = age * WIDEST_TURN * (2 * chance - 1)
            if gives_up or not queues.blocked[i]:
                record["turn"] += _turn_to_retreat(record, layout, constants, layer, x, y)
                record["waits_since"] = record["retreats_until"] = record["clears_until"]
        _set_effort(record, layout, layer, x, y, queues.blocked[i], queues.standing[i], time)
        pushing += record["effort"] > 0
        stuck += record["is_stuck"]
    return pushing, stuck


@compiled
def _find_queues(
    crowd: Crowd,
    traits: Traits,
    people: People,
    layout: Layout,
    pairs: Pairs,
    constants: ForceConstants,
    progress: JamRecords,
    time: float,
) -> QueueState:
    """Note everybody's progress, and find the heads of blocked queues."""
    count = len(crowd.x)
    marks = np.zeros((3, count), np.bool_)
    queues = QueueState(np.full(count, np.inf), marks[0], marks[1], marks[2], np.full(count, -np.inf))
    for i, agent in enumerate(crowd.agent):
        if traits.radius[i] < 0:  # they have left
            continue
        record = progress[agent]
        x, y = crowd.x[i], crowd.y[i]
        slowness = _slowness(constants, traits.speed[i])
        _drag_trail(record, x, y, TRAIL * constants.largest_radius)
        queues.distance[i] = distance_to_exit(layout.routes, people.layer[agent], x, y)
        advanced = _note_progress(record, queues.distance[i], x, y, traits.speed[i], slowness, time)
        if record["effort"] > 0:  # a head stays the head, or two who stand level would take turns too quickly
            queues.distance[i] -= constants.largest_radius
        queues.walking[i] = time > traits.reaction_time[i]
        queues.standing[i] = queues.walking[i] and not advanced
        if not queues.walking[i]:
            record["waits_since"] = record["queue_moved"] = record["unhindered"] = time
        # Half an interval less, so that rounding does not decide.
        queues.blocked[i] = time - record["waits_since"] > BLOCKED_AFTER * slowness - CHECK_INTERVAL / 2
        queues.moved[i] = record["queue_moved"]
    _compare_neighbours(queues, pairs)
    return queues


@inlined
def _compare_neighbours(queues: QueueState, pairs: Pairs) -> None:
    """Pass back along the queues when they last moved, and leave only their heads marked as blocked.

    Movement behind a person says nothing of their own way. But a neighbour who has not set off may block it.
    """
    for k in range(len(pairs.first)):
        ahead, behind = _in_order(pairs, k, queues.distance)
        if min(queues.moved[ahead], queues.moved[behind]) == -np.inf:  # one has left
            continue
        latest = max(queues.moved[ahead], queues.moved[behind])
        queues.moved[behind] = latest
        if not queues.walking[behind]:
            queues.moved[ahead] = latest
        if queues.walking[ahead]:
            queues.blocked[behind] = False


@compiled
def _in_blocked_queues(queues: QueueState, pairs: Pairs) -> Marks:
    """Mark the heads of blocked queues, whoever stands behind one, whoever stands behind those, and so on."""
    queued = queues.blocked.copy()
    growing = bool(queued.any())
    while growing:
        growing = False
        for k in range(len(pairs.first)):
            ahead, behind = _in_order(pairs, k, queues.distance)
            if queued[ahead] and queues.standing[behind] and not queued[behind]:
                queued[behind] = True
                growing = True
    return queued


@inlined
def _in_order(pairs: Pairs, k: int, distance: Floats) -> tuple[int, int]:
    """Return the two of a pair, with the one who is nearer to an exit first."""
    i, j = pairs.first[k], pairs.second[k]
    return (i, j) if distance[i] <= distance[j] else (j, i)


@inlined
def _slowness(constants: ForceConstants, speed: float) -> float:
    """Return how many times longer than usual someone needs to make way. It is 1 with both presets."""
    return max(1.0, 2 * constants.relaxation_time, 2.5 * constants.largest_radius / speed)


@inlined
def _note_progress(
    record: np.void, distance: float, x: float, y: float, speed: float, slowness: float, time: float
) -> bool:
    """Return whether someone has advanced. If so, note it."""
    nearer = distance < record["least_distance"] - LEAST_GAIN * speed
    carried_off = np.hypot(x - record["x"], y - record["y"]) > FORGET_AFTER * slowness * speed
    if time < record["retreats_until"] + CHECK_INTERVAL and distance > record["least_distance"]:
        # Someone who steps back starts anew, so that they do not count as blocked while they walk forward again.
        record["least_distance"] = distance
        record["x"], record["y"] = x, y
        return False
    if not (nearer or carried_off):
        return False
    is_new_ground = distance < record["least_ever"] - LEAST_GAIN * speed
    since_retreat = (time - record["retreats_until"]) / slowness
    if is_new_ground:
        record["least_ever"] = distance
    if is_new_ground or since_retreat > RETURNING:
        record["queue_moved"] = time
    if is_new_ground and since_retreat > HINDERED_FOR:
        record["unhindered"] = time
    record["least_distance"] = distance
    record["x"], record["y"] = x, y
    record["waits_since"] = max(record["waits_since"], time)
    return True


@inlined
def _set_effort(
    record: np.void, layout: Layout, layer: int, x: float, y: float, blocked: bool, standing: bool, time: float
) -> None:
    """Decide how hard someone pushes, and whether they squeeze along the walls."""
    retreats = time < record["retreats_until"]
    if retreats:
        record["effort"] = 0.0
    elif blocked:
        record["effort"] = min(record["effort"] + EFFORT_RISE, GREATEST_EFFORT)
    else:
        record["effort"] = max(record["effort"] - EFFORT_FALL, 0.0)
    if retreats or is_clear_of_walls(layout.routes, layer, x, y):
        record["squeezes"] = False
    elif blocked or (standing and is_in_gap(layout.routes, layer, x, y)):
        record["squeezes"] = True


@inlined
def _drag_trail(record: np.void, x: float, y: float, length: float) -> None:
    """Pull the end of someone's trail after them, as on a string of this length."""
    dx, dy = record["trail_x"] - x, record["trail_y"] - y
    share = min(length / max(np.hypot(dx, dy), 1e-9), 1.0)
    record["trail_x"], record["trail_y"] = x + share * dx, y + share * dy


@inlined
def _turn_to_retreat(
    record: np.void, layout: Layout, constants: ForceConstants, layer: int, x: float, y: float
) -> float:
    """Return the angle from someone's route to their way back, which is between its opposite and the way they came.

    The opposite alone would lead someone who stands beside a door into the corner, where they are still in the way.
    """
    ex, ey = heading(layout.routes, layout.exits.segments, layer, x, y)
    dx, dy = record["trail_x"] - x, record["trail_y"] - y
    weight = 1 / (TRAIL * constants.largest_radius)
    along = weight * (dx * ex + dy * ey)
    aside = weight * (dy * ex - dx * ey)
    return float(np.arctan2(aside, min(along, 0.0) - 1))

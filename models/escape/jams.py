"""Ours: how a jam on a floor plan is noticed and cleared, and who is stuck for good.

The head of a queue is whoever has no neighbour nearer to an exit. If the head has not got on for some seconds,
all who stand behind step back together, and the head pushes ever harder. A queue whose head moves is left alone.
Whoever is wedged between walls squeezes along them: see `pushing.add_wall_pushes`.
"""

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, compiled, inlined
from crowdsweep.models.escape.crowd import Crowd, Own, Room
from crowdsweep.models.escape.forces import Law
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.routes import distance_to_exit, heading, is_clear_of_walls, is_in_gap
from crowdsweep.models.neighbours import Pairs
from crowdsweep.models.vector_math import random_bits, uniform

# In seconds: how often the queues are looked at.
LOOK_INTERVAL = 1.0
# To get on is to come nearer to an exit than before, by the walk of this many seconds.
LEAST_GAIN = 0.1
# The next times are in seconds. They are longer for slow people: see `_slowness`.
# A queue is blocked if its head has not got on for this long.
BLOCKED_AFTER = 3.0
# People step back until the head gets on, and then for this long.
RETREAT = 2.0
# Someone is stuck for good if neither they nor anybody around them has got on for this long.
STUCK_AFTER = 60.0
# Someone who was carried this long a walk from their best place starts anew from where they are.
FORGET_AFTER = 8.0
# For so long after stepping back, to regain lost ground is no sign that a jam has cleared.
RETURNING = 20.0
# In radians: how far people turn aside at most, at random, in a jam that has lasted half of STUCK_AFTER.
WIDEST_TURN = 1.0
# The head of a blocked queue adds so many times their drive at each look, up to a limit. It then fades at each look.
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
        ("waits_since", "f8"),  # when they last got on, or stopped stepping back
        ("movement_seen", "f8"),  # when they, or anybody around them, last got on
        ("clears_until", "f8"),  # until this time they help to clear a jam
        ("turn", "f8"),  # meanwhile, the angle between their route and the way they walk
        ("retreats_until", "f8"),  # the same time, if they help by stepping back
        ("effort", "f8"),  # how many times their drive they add to it, at the head of a blocked queue
        ("squeezes", "?"),  # whether they are working themselves along a wall, or out of a gap
    ],
    align=True,
)
Progress = NDArray[np.void]
Marks = NDArray[np.bool_]


def no_progress(start: Floats) -> Progress:
    """Return the progress of people who are still at their start."""
    progress = np.zeros(len(start), PROGRESS)
    progress["least_distance"] = np.inf
    progress["least_ever"] = np.inf
    progress["retreats_until"] = -np.inf
    progress["trail_x"], progress["trail_y"] = start.T
    return progress


@compiled
def clear_jams(
    crowd: Crowd, own: Own, people: People, room: Room, pairs: Pairs, law: Law, progress: Progress, step: int
) -> tuple[int, int]:
    """Make those in blocked queues give way. Count those who push harder, and those who are stuck for good."""
    time = step * law.time_step
    count = len(crowd.x)
    distance = np.full(count, np.inf)
    walking = np.zeros(count, np.bool_)
    standing = np.zeros(count, np.bool_)
    blocked = np.zeros(count, np.bool_)
    seen = np.full(count, -np.inf)
    for i, agent in enumerate(crowd.agent):
        if own.radius[i] > 0:  # or they have left
            record = progress[agent]
            x, y = crowd.x[i], crowd.y[i]
            distance[i] = distance_to_exit(room.routes, people.layer[agent], x, y)
            walking[i] = time > own.reaction_time[i]
            slowness = _slowness(law, own.speed[i])
            _drag_trail(record, x, y, TRAIL * law.largest_radius)
            standing[i] = not _note_progress(record, distance[i], x, y, own.speed[i], slowness, time) and walking[i]
            if not walking[i]:
                record["waits_since"] = record["movement_seen"] = time
            # Half an interval less, so that rounding does not decide.
            blocked[i] = time - record["waits_since"] > BLOCKED_AFTER * slowness - LOOK_INTERVAL / 2
            seen[i] = record["movement_seen"]

    _share_news(pairs, seen)
    _keep_heads(pairs, distance, walking, blocked)
    queued = _queues_behind(blocked, pairs, distance, standing)

    pushing = 0
    stuck = 0
    for i, agent in enumerate(crowd.agent):
        if own.radius[i] > 0:
            record = progress[agent]
            x, y = crowd.x[i], crowd.y[i]
            layer = people.layer[agent]
            slowness = _slowness(law, own.speed[i])
            record["movement_seen"] = seen[i]
            stuck += time - seen[i] > STUCK_AFTER * slowness
            if queued[i]:
                record["clears_until"] = time + RETREAT * slowness
                urgency = min(2 * (time - seen[i]) / (STUCK_AFTER * slowness), 1.0)
                record["turn"] = urgency * WIDEST_TURN * (2 * uniform(random_bits(people.key[agent], -2 - step)) - 1)
                if not blocked[i]:  # the head walks on
                    record["turn"] += _turn_to_retreat(record, room, law, layer, x, y)
                    record["waits_since"] = record["retreats_until"] = record["clears_until"]
            retreats = time < record["retreats_until"]
            if retreats:
                record["effort"] = 0.0
            elif blocked[i]:
                record["effort"] = min(record["effort"] + EFFORT_RISE, GREATEST_EFFORT)
            else:
                record["effort"] = max(record["effort"] - EFFORT_FALL, 0.0)
            pushing += record["effort"] > 0
            if retreats or is_clear_of_walls(room.routes, layer, x, y):
                record["squeezes"] = False
            elif blocked[i] or (standing[i] and is_in_gap(room.routes, layer, x, y)):
                record["squeezes"] = True
    return pushing, stuck


@inlined
def _slowness(law: Law, speed: float) -> float:
    """How many times longer than usual someone needs to make way. It is 1 with both presets."""
    return max(1.0, 2 * law.relaxation_time, 2.5 * law.largest_radius / speed)


@inlined
def _note_progress(
    record: np.void, distance: float, x: float, y: float, speed: float, slowness: float, time: float
) -> bool:
    """Return whether someone has got on. If so, note it."""
    nearer = distance < record["least_distance"] - LEAST_GAIN * speed
    carried_off = np.hypot(x - record["x"], y - record["y"]) > FORGET_AFTER * slowness * speed
    if not (nearer or carried_off):
        return False
    if distance < record["least_ever"] or time > record["retreats_until"] + RETURNING * slowness:
        record["movement_seen"] = time
    record["least_distance"] = distance
    record["least_ever"] = min(record["least_ever"], distance)
    record["x"], record["y"] = x, y
    record["waits_since"] = max(record["waits_since"], time)
    return True


@inlined
def _drag_trail(record: np.void, x: float, y: float, length: float) -> None:
    """Pull the end of someone's trail after them, as on a string of this length."""
    dx, dy = record["trail_x"] - x, record["trail_y"] - y
    share = min(length / max(np.hypot(dx, dy), 1e-9), 1.0)
    record["trail_x"], record["trail_y"] = x + share * dx, y + share * dy


@inlined
def _turn_to_retreat(record: np.void, room: Room, law: Law, layer: int, x: float, y: float) -> float:
    """The angle from someone's route to their way back, which is between its opposite and the way they came.

    The opposite alone would lead someone who stands beside a door into the corner, where they are still in the way.
    """
    ex, ey = heading(room.routes, room.exits.segments, layer, x, y)
    dx, dy = record["trail_x"] - x, record["trail_y"] - y
    weight = 1 / (TRAIL * law.largest_radius)
    along = weight * (dx * ex + dy * ey)
    aside = weight * (dy * ex - dx * ey)
    return float(np.arctan2(aside, min(along, 0.0) - 1))


@inlined
def _share_news(pairs: Pairs, seen: Floats) -> None:
    """Give each person the latest time that a neighbour has. Those who have left have none, and get none."""
    for k, i in enumerate(pairs.first):
        j = pairs.second[k]
        if min(seen[i], seen[j]) > -np.inf:
            seen[i] = seen[j] = max(seen[i], seen[j])


@inlined
def _in_order(pairs: Pairs, k: int, distance: Floats) -> tuple[int, int]:
    """The two of a pair, with the one who is nearer to an exit first."""
    i, j = pairs.first[k], pairs.second[k]
    return (i, j) if distance[i] <= distance[j] else (j, i)


@inlined
def _keep_heads(pairs: Pairs, distance: Floats, walking: Marks, blocked: Marks) -> None:
    """Unmark in `blocked` whoever has a walking neighbour ahead of them."""
    for k in range(len(pairs.first)):
        ahead, behind = _in_order(pairs, k, distance)
        if walking[ahead]:
            blocked[behind] = False


@compiled
def _queues_behind(heads: Marks, pairs: Pairs, distance: Floats, standing: Marks) -> Marks:
    """Mark the heads, whoever stands behind one, whoever stands behind those, and so on."""
    queued = heads.copy()
    growing = bool(heads.any())
    while growing:
        growing = False
        for k in range(len(pairs.first)):
            ahead, behind = _in_order(pairs, k, distance)
            if queued[ahead] and standing[behind] and not queued[behind]:
                queued[behind] = True
                growing = True
    return queued

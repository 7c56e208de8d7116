"""Rough guesses at how a replicate will go. They size the work and choose a caveat, but alter no result.

The bare numbers in the formulas are fitted to measured replicates.
"""

import math

import numpy as np

from crowdsweep.models.escape.parameters import EscapeParameters

# In metres.
PAPER_RADIUS = 0.3


def cpu_seconds(point: EscapeParameters) -> float:
    """Return the rough CPU time of one replicate: a part to start, a part for each step and a part for each person."""
    if not point.floor_plan and last_one_stalls(point):
        duration = point.time_limit
    else:
        duration = min(_evacuation_time(point), point.time_limit)
    person_seconds = point.person_count * point.time_limit * share_inside(point)
    if not point.floor_plan:
        return 5e-4 + (4e-7 * duration + 16e-9 * person_seconds) / point.time_step + 6e-7 * person_seconds

    # On a floor plan, people also look up their routes. Those whose repulsion reaches far have many neighbours, and
    # this factor for that is 1 with the paper's constants.
    neighbour_factor = math.pow(min(0.6 + 1.5 * point.repulsion_range / point.radius, 10), 1.5)
    cost_per_person_second = neighbour_factor * (20e-9 / point.time_step + 2.3e-6)
    return 1e-3 + 6e-7 * duration / point.time_step + cost_per_person_second * person_seconds


def share_inside(point: EscapeParameters) -> float:
    """Return the rough share of the people who are inside, averaged over the time up to `time_limit`.

    That is also the share of the output `position` that holds numbers, since a person who has left is NaN there.
    """
    evacuation_time = _evacuation_time(point)
    duration = min(evacuation_time, point.time_limit)
    share_while_running = 1 - 0.55 * duration / evacuation_time
    return share_while_running * duration / point.time_limit


def last_one_stalls(point: EscapeParameters) -> bool:
    """Return whether the posts of the square room's door push a lone person back harder than they walk forward.

    If so, the last person may never leave, since nobody pushes them from behind. The forces are compared at the
    position on the door's centre line where the backward push is strongest.
    """
    distance_to_door = math.sqrt(point.repulsion_range * point.door_width / 2)
    distance_to_post = math.hypot(distance_to_door, point.door_width / 2)
    exponent = min((point.radius - distance_to_post) / point.repulsion_range, 50)
    push_of_post = point.wall_repulsion * point.repulsion_strength * math.exp(exponent)
    # The backward part of each push is distance_to_door / distance_to_post, and the drive is m vp / τ.
    return (
        2 * push_of_post * distance_to_door
        >= distance_to_post * point.mass * point.desired_speed / point.relaxation_time
    )


def _evacuation_time(point: EscapeParameters) -> float:
    """Return the rough time in seconds that all need to react, walk to the exit and queue at the narrowest passage."""
    flow_per_metre = 3.8 * math.sqrt(min(point.desired_speed, 1))
    if point.floor_plan:
        from crowdsweep.models.escape.site import floor_at  # slow to import
        from crowdsweep.models.geometry.passages import passages_of

        passages = passages_of(floor_at(point), point.start_area, point.start_from)
        usable_widths = np.maximum(passages.width - 2 * point.radius, 0.15)
        flows = flow_per_metre * (PAPER_RADIUS / point.radius) * usable_widths
        queueing_time = float(np.max(point.person_count * passages.share / flows))
        longest_walk = passages.longest_walk
    else:
        flow = max(flow_per_metre * (point.door_width - 2 * point.radius), 0.01)
        queueing_time = point.person_count / flow
        longest_walk = point.room_side
    walking_time = 0.5 * longest_walk / point.desired_speed
    return queueing_time + walking_time + point.reaction_time + 2 * point.reaction_spread

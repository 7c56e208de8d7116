"""Rough guesses at how a run will go, fitted to measured runs. They size the work, and alter no result."""

import math

import numpy as np

from crowdsweep.models.escape.parameters import EscapeParameters


def cpu_seconds(p: EscapeParameters) -> float:
    duration = p.time_limit if not p.floor_plan and last_one_stalls(p) else min(_evacuation_time(p), p.time_limit)
    person_seconds = p.people * p.time_limit * share_inside(p)
    if p.floor_plan:
        # People look for their way there, and those of a long reach have many neighbours. This is 1 for the paper's.
        reach = math.pow(min(0.6 + 1.5 * p.repulsion_range / p.radius, 10), 1.5)
        return 1e-3 + 6e-7 * duration / p.time_step + reach * (20e-9 / p.time_step + 2.3e-6) * person_seconds
    return 5e-4 + (4e-7 * duration + 16e-9 * person_seconds) / p.time_step + 6e-7 * person_seconds


def share_inside(p: EscapeParameters) -> float:
    """The share of the people who are inside, averaged over the time up to `time_limit`."""
    evacuation = _evacuation_time(p)
    duration = min(evacuation, p.time_limit)
    return (1 - 0.55 * duration / evacuation) * duration / p.time_limit


def _evacuation_time(p: EscapeParameters) -> float:
    flow_per_metre = 3.8 * math.sqrt(min(p.desired_speed, 1))
    if p.floor_plan:
        from crowdsweep.models.escape.site import floor_at
        from crowdsweep.models.geometry.passages import passages_of  # slow to import

        passages = passages_of(floor_at(p), p.start_area, p.start_from)
        flows = flow_per_metre * (0.3 / p.radius) * np.maximum(passages.width - 2 * p.radius, 0.15)
        queueing = float(np.max(p.people * passages.share / flows))
        walk = passages.longest_walk
    else:
        queueing = p.people / max(flow_per_metre * (p.door_width - 2 * p.radius), 0.01)
        walk = p.room_side
    return queueing + 0.5 * walk / p.desired_speed + p.reaction_time + 2 * p.reaction_spread


def last_one_stalls(p: EscapeParameters) -> bool:
    """Whether the two doorposts push a lone person back harder than they walk, where that push is strongest."""
    short_of_door = math.sqrt(p.repulsion_range * p.door_width / 2)
    distance = math.hypot(short_of_door, p.door_width / 2)
    push = p.wall_repulsion * p.repulsion_strength * math.exp(min((p.radius - distance) / p.repulsion_range, 50))
    return 2 * push * short_of_door >= distance * p.mass * p.desired_speed / p.relaxation_time

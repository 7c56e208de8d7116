"""Rough guesses at how a run will go, fitted to the paper's room. They size the work, and alter no result."""

import math

from crowdsweep.models.escape.parameters import EscapeParameters


def cpu_seconds(p: EscapeParameters) -> float:
    duration = p.time_limit if not p.floor_plan and _last_one_stalls(p) else min(_evacuation_time(p), p.time_limit)
    person_seconds = p.agents * p.time_limit * share_inside(p)
    return 5e-4 + (4e-7 * duration + 16e-9 * person_seconds) / p.time_step + 6e-7 * person_seconds


def share_inside(p: EscapeParameters) -> float:
    """The share of the people who are inside, averaged over the time up to `time_limit`."""
    evacuation = _evacuation_time(p)
    duration = min(evacuation, p.time_limit)
    return (1 - 0.55 * duration / evacuation) * duration / p.time_limit


def _evacuation_time(p: EscapeParameters) -> float:
    width, side = p.door_width - 2 * p.radius, p.room_side
    if p.floor_plan:
        from crowdsweep.models.escape.floor import floor_of, lines_of  # slow to import

        floor = floor_of(p.floor_plan, p.exits)
        width, side = (
            max(lines_of(floor.exits).length - 2 * p.radius * len(set(floor.exit_of)), 0.2),
            max(floor.area.bounds),
        )
    flow = max(3.8 * width * math.sqrt(min(p.desired_speed, 1)), 0.01)
    return p.agents / flow + 0.5 * side / p.desired_speed + p.reaction_time + 2 * p.reaction_spread


def _last_one_stalls(p: EscapeParameters) -> bool:
    """Whether the two doorposts push a lone person back harder than they walk, where that push is strongest."""
    short_of_door = math.sqrt(p.repulsion_range * p.door_width / 2)
    distance = math.hypot(short_of_door, p.door_width / 2)
    push = p.wall_repulsion * p.repulsion_strength * math.exp(min((p.radius - distance) / p.repulsion_range, 50))
    return 2 * push * short_of_door >= distance * p.mass * p.desired_speed / p.relaxation_time

"""Rough guesses at how a replicate will go, by the hydraulic method. They size the work, but alter no result."""

import math
from typing import NamedTuple

import numpy as np

from crowdsweep.models.building.hydraulic import door_flow, stair_flow
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.geometry.storeys.layout import Layout

# In seconds of CPU time: to start a replicate, to place a person, and for one step of one person who is under way.
START_COST = 1e-3
PERSON_COST = 2e-5
PERSON_STEP_COST = 3e-7
# In m/s: a usual speed on a floor, and the usual loss of height on a stair.
WALKING_SPEED = 1.1
DESCENT_SPEED = 0.25
# In metres: an exit that is an area counts as a door of this width.
EXIT_AREA_WIDTH = 3.0


class _Times(NamedTuple):
    """In seconds: how long people take to leave, once they have set off."""

    walking: float  # without queues
    queueing: float  # for the last person


def cpu_seconds(point: BuildingParameters) -> float:
    """Return the rough CPU time of one replicate. People who have not set off cost next to nothing."""
    person_steps = _mean_time_under_way(point) / point.time_step
    return START_COST + point.person_count * (PERSON_COST + PERSON_STEP_COST * person_steps)


def share_inside(point: BuildingParameters) -> float:
    """Return the rough share of the output `position` that holds numbers, since a person who has left is NaN there."""
    return _mean_time_under_way(point) / point.time_limit


def _mean_time_under_way(point: BuildingParameters) -> float:
    """Return the mean seconds for which a person walks or queues, up to `time_limit`."""
    walking, queueing = _times_of(point)
    # The queue shrinks evenly, and the time limit may cut off its end.
    time_in_queue = min(queueing, max(point.time_limit - walking, 0))
    mean_queueing = time_in_queue * (1 - time_in_queue / queueing / 2) if queueing else 0
    return min(walking, point.time_limit) + mean_queueing


def _times_of(point: BuildingParameters) -> _Times:
    """Return the times for a crowd that is held up either by all exits together, or by all stairs together."""
    layout = point.layout
    closed = point.closed_at_start
    elevations = np.array([floor.elevation for floor in point.floors.values()])
    floors = list(point.floors)
    open_exits = [exit_ for name, exit_ in point.exits.items() if name not in closed]
    exit_elevations = elevations[[floors.index(exit_.floor) if exit_.floor else 0 for exit_ in open_exits]]

    groups = point.groups
    counts = np.array([group.count for group in groups])
    heights = np.abs(elevations[[group.sheet for group in groups], None] - exit_elevations).min(axis=1)
    exits_flow = sum(door_flow(exit_.width or EXIT_AREA_WIDTH) for exit_ in open_exits)
    stairs_flow = _flow_of_stairs(layout, closed)
    queueing = max(counts.sum() / exits_flow, counts[heights > 0].sum() / stairs_flow if stairs_flow else 0)

    floor_area = sum(room.area.area for room in layout.rooms if room.sheet < len(floors)) / len(floors)
    walking = math.sqrt(floor_area) / WALKING_SPEED + np.average(heights, weights=counts) / DESCENT_SPEED
    return _Times(float(walking), float(queueing))


def _flow_of_stairs(layout: Layout, closed: frozenset[str]) -> float:
    """Return the people a second that all open stairs carry together."""
    flights = {layout.sheets[room.sheet].name: room.flight for room in layout.rooms if room.flight}
    return sum(stair_flow(flight) for name, flight in flights.items() if name not in closed)

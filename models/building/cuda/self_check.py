"""The check that a card must pass before it runs the building model."""

import threading
from typing import Any

import numpy as np

from crowdsweep.errors import CardCheckError
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.building.cuda.stages import BuildingStages, Start
from crowdsweep.models.building.replicate import BuildingReplicate
from crowdsweep.models.building.routing.legs import Records
from crowdsweep.models.numerics.cuda.self_check import results_in_two_batches
from crowdsweep.models.numerics.cuda.target import IS_SIMULATED
from crowdsweep.models.observers.stepping import run_steps

# Crowds are chaotic, so single people can be compared with the CPU's only for a few seconds.
SHORT_SECONDS = 2.5
# In metres: by then, this share of the people must be this near to where they are on the CPU.
AGREEING_SHARE = 0.8
POSITION_TOLERANCE = 0.002
# Whole evacuations are compared by their mean escape time over all replicates, as a share of the CPU's.
MEAN_TIME_TOLERANCE = 0.03
REPLICATES_OF_POINT = 4
PEOPLE_ON_FLOOR = 300
# numba's simulator is slow, so it takes only a few steps of a few people.
SIMULATED_SECONDS = 0.3
SIMULATED_PEOPLE_ON_FLOOR = 3

HALL = "POLYGON ((0 0, 16 0, 16 10, 0 10, 0 0))"
STAIR_OPENINGS = [{"floor": "ground", "at": [8, 10]}, {"floor": "upper", "at": [8, 10]}]
VARIANTS: tuple[dict[str, str], ...] = ({}, {"preset": "measured", "routing": "nearest"})


def check_card(model: type[Model]) -> None:
    """Raise CardCheckError unless the card gives the same bits in two batches, and agrees with the CPU."""
    if IS_SIMULATED:
        points = _points(model, SIMULATED_PEOPLE_ON_FLOOR, SIMULATED_SECONDS)
        results_in_two_batches(model, points, [Stream(0, 0)] * len(points))
        _check_positions(points)
    else:
        check_at_full_size(model)


def check_at_full_size(model: type[Model]) -> None:
    """Check the first seconds person by person, and then whole evacuations."""
    _check_positions(_points(model, PEOPLE_ON_FLOOR, SHORT_SECONDS))
    points = [point for point in _points(model, PEOPLE_ON_FLOOR, 3600) for _ in range(REPLICATES_OF_POINT)]
    streams = [Stream(0, replicate) for replicate in range(len(points))]
    name = "mean_escape_time"
    on_card = np.mean([results[name] for results in results_in_two_batches(model, points, streams)])
    on_cpu = np.mean([model(one).simulate(stream, {name})[name] for one, stream in zip(points, streams, strict=True)])
    if not abs(on_card - on_cpu) <= MEAN_TIME_TOLERANCE * on_cpu:
        raise CardCheckError(f"people take {on_card:.1f} s on average to leave, and {on_cpu:.1f} s on the CPU")


def _points(model: type[Model], people_on_floor: int, seconds: float) -> list[Any]:
    """Return each variant of a building that has a stair, an exit that closes, an exit area and late arrivals."""
    building = {
        "floors": {"ground": {"plan": HALL}, "upper": {"plan": HALL, "elevation": 3}},
        "stairs": {"stair": {"width": 2, "openings": STAIR_OPENINGS}},
        "exits": {
            "west": {"floor": "ground", "at": [0, 5], "width": 1.5},
            "east": {"floor": "ground", "at": [16, 5], "width": 1.2},
            "south": {"floor": "ground", "at": [8, 0], "width": 1, "closes_at": 1},
            "refuge": {"floor": "upper", "area": "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))", "closes_at": 20},
        },
        "occupants": {
            "below": {"floor": "ground", "count": people_on_floor},
            "above": {"floor": "upper", "count": people_on_floor},
            "late": {"floor": "upper", "positions": [[15, 1], [15, 1]], "entry_times": [0.1, 0.1]},
        },
        "time_limit": seconds,
        "frame_interval": seconds,
    }
    return [check_parameters(model, building | variant) for variant in VARIANTS]


def _check_positions(points: list[Any]) -> None:
    """Raise CardCheckError unless most people of each point end where they do on the CPU."""
    stages = BuildingStages(())
    starts = [stages.start(stages.prepare(point), Stream(0, 0)) for point in points]
    for start, end in zip(starts, stages.run(starts, threading.Event()), strict=True):
        on_cpu = _walkers_on_cpu(start)
        gaps = np.hypot(end.walkers["x"] - on_cpu["x"], end.walkers["y"] - on_cpu["y"])
        share = np.mean(gaps <= POSITION_TOLERANCE)
        if share < AGREEING_SHARE:
            seconds = start.prepared.building.point.time_limit
            raise CardCheckError(f"after {seconds:g} s, only {share:.0%} of the people are where they are on the CPU")


def _walkers_on_cpu(start: Start) -> Records:
    building = start.prepared.building
    replicate = BuildingReplicate(start.people, building.phase_starts, building.scene_of, building.survey.room_offsets)
    run_steps(replicate, building.point.steps)
    return replicate.walkers

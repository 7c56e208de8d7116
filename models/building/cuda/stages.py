"""What the host does to each replicate of the building model, before and after the card runs it."""

import threading
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.errors import SimulationError
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.building import gpu_limits
from crowdsweep.models.building.cuda.load import Course, End, Load, joined
from crowdsweep.models.building.cuda.state import MAX_THREADS, NO_FAULT, NOT_FINITE, TOO_MANY_IN_SIGHT
from crowdsweep.models.building.outputs.outcome_outputs import OutcomeOutputs
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.population import Population
from crowdsweep.models.building.prepared import PreparedPoint
from crowdsweep.models.building.records import People
from crowdsweep.models.building.replicate import outcome_of, walkers_at_start
from crowdsweep.models.building.routing.legs import Records
from crowdsweep.models.numerics.cuda.card import WARP, find_card
from crowdsweep.models.numerics.cuda.pipeline import Stages
from crowdsweep.models.numerics.cuda.target import block_threads

# A multiprocessor holds four blocks of the usual size, and a load gives it twice as many.
REPLICATES_PER_MULTIPROCESSOR = 8

FAULTS = {
    TOO_MANY_IN_SIGHT: (
        f"one person has more than {gpu_limits.MAX_SEEN_ON_GPU} others within 2 m, which is more than a GPU can list. "
        "Spread out the positions at which people start or appear, or use the CPU."
    ),
    NOT_FINITE: "a person's velocity is not a finite number.",
}


class Prepared(NamedTuple):
    """What the replicates of one point share."""

    population: Population
    building: PreparedPoint
    course: Course


class Start(NamedTuple):
    """One replicate, before anybody has set off."""

    prepared: Prepared
    people: People
    walkers: Records


class BuildingStages(Stages[Prepared, Start, End]):
    """The building model's part of a `Pipeline`. Its people and its outputs are made by the same code as on the CPU."""

    def replicates_per_multiprocessor(self, point: BuildingParameters) -> int:
        """Return how many replicates of a point a load should have for each multiprocessor of the card."""
        return REPLICATES_PER_MULTIPROCESSOR

    def card_bytes(self, point: BuildingParameters) -> int:
        """Return the most memory that one more replicate of a point takes on the card."""
        return gpu_limits.replicate_bytes(point) + gpu_limits.route_table_bytes(point)

    def shared_bytes(self, point: BuildingParameters) -> tuple[Hashable, int]:
        """Return what decides a point's survey, and about the memory that the survey takes."""
        return (point.layout, point.preset, point.walking.wall_cost), gpu_limits.survey_bytes(point.layout)

    def prepare(self, point: BuildingParameters) -> Prepared:
        """Return the population of a point, and the scenes of its phases."""
        building = PreparedPoint(point)
        starts = [step for step in building.phase_starts if step < point.steps]
        course = Course(
            scenes=[building.scene_of(phase) for phase in range(len(starts))],
            end_steps=[*starts[1:], point.steps],
            most_boundaries=int(np.diff(building.survey.network.tiles.near_start).max()),
        )
        return Prepared(Population(point), building, course)

    def start(self, prepared: Prepared, stream: Stream) -> Start:
        """Draw the people of one replicate."""
        people = prepared.population.draw(stream)
        return Start(prepared, people, walkers_at_start(people, prepared.building.survey.room_offsets))

    def run(self, starts: Sequence[Start], cancelled: threading.Event) -> Sequence[End]:
        """Run a load on the card, and return how each replicate ended."""
        load = load_of(starts)
        load.run(cancelled)
        return load.ends()

    def measure(self, start: Start, end: End) -> Mapping[str, ArrayLike]:
        """Return the outputs of one replicate."""
        if end.fault != NO_FAULT:
            raise SimulationError(FAULTS[end.fault])
        if not end.is_finished:
            raise SimulationError("the GPU stopped before the replicate had ended.")
        building = start.prepared.building
        building.refuse_people_without_route(start.people, end.walkers)
        outcome = outcome_of(end.walkers, joined(end.logs), building.survey.network)
        return OutcomeOutputs(building.point, start.people, outcome).results(self.record)


def load_of(starts: Sequence[Start]) -> Load:
    """Put some replicates on the card."""
    threads = block_threads(_threads_for(starts))
    return Load([start.prepared.course for start in starts], [start.walkers for start in starts], threads)


def _threads_for(starts: Sequence[Start]) -> int:
    """Return the size of a block. It is larger than usual only if there are too few replicates to fill the card."""
    room_for_each = MAX_THREADS * find_card().multiprocessors // len(starts)
    most_people = max(len(start.walkers) for start in starts)
    threads = min(max(room_for_each, gpu_limits.USUAL_THREADS), most_people + WARP - 1, MAX_THREADS)
    return threads // WARP * WARP

"""The replicates of one load on the card: their memory, the launches that advance them, and what comes back."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.building.cuda.kernel import launch_advance
from crowdsweep.models.building.cuda.scenes import joined_scenes
from crowdsweep.models.building.cuda.state import (
    ABLE,
    COUNTERS,
    FAULT,
    FIRST,
    ITEM,
    LOGGED,
    NO_FAULT,
    NOBODY,
    REPLICATE,
    SCENE,
    STEP,
    TO_APPEAR,
    Integers,
    Memory,
)
from crowdsweep.models.building.gpu_limits import LOG_ENTRIES_PER_PERSON
from crowdsweep.models.building.routing.legs import Records
from crowdsweep.models.building.routing.queues import BINS, Queues
from crowdsweep.models.building.walking.cells import TRAITS, table_shape
from crowdsweep.models.building.walking.sight import BOUNDARY, DRAFT
from crowdsweep.models.building.walking.state import ABSENT, CROSSING, Scene
from crowdsweep.models.numerics.cuda.target import cuda, to_card

# In one launch, each replicate takes about this many steps of one person. No result depends on it.
WORK_PER_LAUNCH = 500_000


class Course(NamedTuple):
    """What the replicates of one point go through."""

    scenes: Sequence[Scene]  # of the phases that start before the time limit
    end_steps: Sequence[int]  # of each of those. The last is the step of the time limit.
    most_boundaries: int  # the most walls and portals that are near one place


class End(NamedTuple):
    """How one replicate stands when the card stops."""

    walkers: Records
    logs: list[Records]  # of CROSSING, from the earliest on
    fault: int
    is_finished: bool


class Load:
    """Replicates on the card. Each has a course, and records of WALKER in which nobody has set off yet."""

    def __init__(self, courses: Sequence[Course], walkers: Sequence[Records], threads: int) -> None:
        self._threads = threads
        self._replicates = _replicates_of(courses, walkers, threads)
        self._logs: list[list[Records]] = [[] for _ in courses]

        scenes: list[Scene] = []
        end_steps: list[int] = []
        first_scenes = {}
        for key, course in {id(course): course for course in courses}.items():
            first_scenes[key] = len(scenes)
            scenes += course.scenes
            end_steps += course.end_steps
        self._scenes = to_card(joined_scenes(scenes, end_steps))

        self.counters = np.zeros((len(courses), COUNTERS), np.int32)
        self.counters[:, SCENE] = [first_scenes[id(course)] for course in courses]
        self.counters[:, ABLE] = self._replicates["people"]
        self.counters[:, TO_APPEAR] = [np.count_nonzero(each["stage"] == ABSENT) for each in walkers]
        self.counters[:, FIRST] = NOBODY
        self.memory: Any = _memory_on_card(self._replicates, self.counters, walkers, threads)

    def run(self, cancelled: threading.Event) -> None:
        """Launch the kernel until every replicate has ended, or `cancelled` is set, or a launch has no effect."""
        while self._is_under_way().any() and not cancelled.is_set():
            capacities = LOG_ENTRIES_PER_PERSON * self._replicates["people"]
            if (self.counters[:, LOGGED] + self.counters[:, ABLE] > capacities).any():
                self._empty_logs()
            steps_before = self.counters[:, STEP].copy()
            self.launch(WORK_PER_LAUNCH)
            if np.array_equal(self.counters[:, STEP], steps_before):
                return

    def launch(self, work: int) -> None:
        """Advance each replicate by about `work` steps of one person, and at least by one step, and wait for that."""
        launch_advance(len(self._replicates), self._threads, self._scenes, self.memory, work)
        self.counters = self.memory.counters.copy_to_host()

    def ends(self) -> list[End]:
        """Return the present state of each replicate."""
        self._empty_logs()
        walkers = np.split(self.memory.walkers.copy_to_host(), self._replicates["first_person"][1:])
        faults = self.counters[:, FAULT].tolist()
        are_finished = (~self._is_under_way()).tolist()
        return [End(*parts) for parts in zip(walkers, self._logs, faults, are_finished, strict=True)]

    def _is_under_way(self) -> NDArray[np.bool_]:
        has_time = self.counters[:, STEP] < self._replicates["last_step"]
        return np.asarray(has_time & (self.counters[:, ABLE] > 0) & (self.counters[:, FAULT] == NO_FAULT))

    def _empty_logs(self) -> None:
        """Move the crossings of all replicates from the card to the host."""
        crossings = self.memory.crossings.copy_to_host()
        firsts = LOG_ENTRIES_PER_PERSON * self._replicates["first_person"]
        for log, first, count in zip(self._logs, firsts, self.counters[:, LOGGED], strict=True):
            log.append(joined([crossings[first : first + count]]))
        self.counters[:, LOGGED] = 0
        self.memory.counters.copy_to_device(self.counters)


def joined(parts: Sequence[Records]) -> Records:
    """Return a copy of arrays of records as one array. numpy copies their bytes much faster than their fields."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def _replicates_of(courses: Sequence[Course], walkers: Sequence[Records], threads: int) -> Records:
    """Return a record of REPLICATE for each replicate."""
    replicates = np.zeros(len(courses), REPLICATE)
    replicates["people"] = [len(each) for each in walkers]
    replicates["gates"] = [len(course.scenes[0].gates.least_headway) for course in courses]
    replicates["rows"], replicates["columns"] = np.transpose([table_shape(len(each)) for each in walkers])
    replicates["boundaries_per_thread"] = [course.most_boundaries for course in courses]
    replicates["last_step"] = [course.end_steps[-1] for course in courses]
    replicates["largest_size"] = [each["size"].max() for each in walkers]
    for name, lengths in _lengths_of_parts(replicates, threads).items():
        replicates[f"first_{name}"] = np.cumsum(lengths) - lengths
    return replicates


def _lengths_of_parts(replicates: Records, threads: int) -> dict[str, NDArray[np.int64]]:
    """Return how long each replicate's part is, in the arrays over each kind of thing. No part is empty."""
    return {
        "person": replicates["people"],
        "gate": replicates["gates"] + 1,
        "entry": replicates["rows"] * replicates["columns"] + 1,
        "boundary": threads * replicates["boundaries_per_thread"] + 1,
    }


def _memory_on_card(replicates: Records, counters: Integers, walkers: Sequence[Records], threads: int) -> Memory:
    """Copy the start of a load to the card, and allocate its work arrays there."""
    totals = {name: int(lengths.sum()) for name, lengths in _lengths_of_parts(replicates, threads).items()}
    people = totals["person"]
    gates = totals["gate"]
    empty: Any = cuda.device_array
    return Memory(
        replicates=to_card(replicates),
        counters=to_card(counters),
        walkers=to_card(joined(walkers)),
        crossings=empty(LOG_ENTRIES_PER_PERSON * people, CROSSING),
        gate_free_time=to_card(np.zeros(gates)),
        queues=Queues(empty((gates, BINS), np.int32), empty((gates, BINS + 1), np.float64), empty(gates, np.bool_)),
        line_heads=empty(gates, np.int32),
        cell_counts=empty(totals["entry"], np.int32),
        cell_starts=empty(totals["entry"], np.uint32),
        slot_agents=empty(people, np.uint32),
        slot_x=empty(people, np.float32),
        slot_y=empty(people, np.float32),
        slot_traits=empty(TRAITS * people, np.float32),
        entries=empty(people, np.uint32),
        links=empty(people, np.int32),
        agents=empty(people, np.int32),
        distances=empty(people, np.float64),
        items=empty(people, ITEM),
        drafts=empty((len(replicates), threads), DRAFT),
        boundaries=empty(totals["boundary"], BOUNDARY),
    )

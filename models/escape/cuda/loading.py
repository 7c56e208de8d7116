"""Between the host's arrays and the kernel's: packing replicates into a load, and running that load on the card."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32, int64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape import gpu_limits
from crowdsweep.models.escape.cuda.constants import CONSTANTS, constants_of, paces_differ
from crowdsweep.models.escape.cuda.kernel import kernel_for
from crowdsweep.models.escape.cuda.memory import (
    FAULT,
    GONE,
    INSIDE,
    NO_FAULT,
    PROGRESS_SIZE,
    STEP,
    Load,
    allocate_nearby,
    allocate_scratch,
)
from crowdsweep.models.escape.frame_outputs import moment_steps
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.prepared import PreparedPoint
from crowdsweep.models.numerics.cuda.target import block_threads, to_card

STEPS_PER_LAUNCH = 4096
PEOPLE_PER_THREAD = 4
MAX_THREADS = 1024


class CardPoint:
    """One point, in the form that the kernel takes. Points with the same `size_class` can share a launch."""

    def __init__(self, prepared: PreparedPoint, *, records_moments: bool, measures_paths: bool) -> None:
        point = prepared.point
        self.prepared = prepared
        self.constants = constants_of(point, prepared.constants, measures_paths=measures_paths)
        self.size_class = (gpu_limits.capacity_of(point), gpu_limits.list_length_of(point) or 0)
        self.measures_paths = measures_paths
        # The kernel records each step once, and not the start.
        steps = np.unique(moment_steps(point)) if records_moments else np.empty(0, int64)
        self.moment_steps = steps[(steps > 0) & (steps <= point.steps)]
        self._tick = gpu_limits.tick_of(point)
        self._door = np.array([point.room_side, point.room_side / 2])

    def places_of(self, positions: Floats) -> NDArray[int64]:
        """Return the places of positions, which are over (agent, axis) in metres."""
        ticks = np.ascontiguousarray(np.rint((positions - self._door) / self._tick), int32)
        return ticks.view(int64)[:, 0]

    def positions_of(self, places: NDArray[int64]) -> Floats:
        """Return the positions of places, with the axis as one more dimension. They are NaN where a place is GONE."""
        ticks = np.ascontiguousarray(places)[..., None].view(int32)
        return np.where(places[..., None] == GONE, np.nan, ticks * self._tick + self._door)

    def metres_of(self, ticks: NDArray[int64]) -> Floats:
        """Return lengths in metres."""
        return ticks.astype(np.float64) * self._tick


class Start(NamedTuple):
    """One replicate before its first step."""

    point: CardPoint
    people: People
    position: Floats  # (agent, axis)
    place: NDArray[int64]


class End(NamedTuple):
    """One replicate after its last step. The arrays are its rows of `Load`, for its own agents and moments."""

    step: int
    fault: int
    place: NDArray[int64]
    velocity: NDArray[int64]
    escape_step: NDArray[int32]
    walked: NDArray[int64]
    moment_place: NDArray[int64]
    moment_walked: NDArray[int64]


def run_size_class(starts: Sequence[Start], cancelled: threading.Event) -> list[End]:
    """Run replicates of one size class to their ends, or until `cancelled` is set."""
    capacity, list_length = starts[0].point.size_class
    is_shared = capacity in gpu_limits.SHARED_CAPACITIES
    kernel = kernel_for(capacity if is_shared else 0)
    threads = block_threads(min(capacity // PEOPLE_PER_THREAD, MAX_THREADS))
    blocks = len(starts)

    packed = _pack(starts)
    load = to_card(packed)
    scratch = allocate_scratch(blocks, capacity, list_length)
    nearby = allocate_nearby(1 if is_shared else blocks, capacity)
    last_step = packed.constants["last_step"]
    # A block whose replicate has ended returns at once, so each launch has all of them.
    for _ in range(0, int(last_step.max()), STEPS_PER_LAUNCH):
        kernel(blocks, threads, load, scratch, nearby, int32(STEPS_PER_LAUNCH))
        progress = load.progress.copy_to_host()
        goes_on = (progress[:, STEP] < last_step) & (progress[:, INSIDE] > 0) & (progress[:, FAULT] == NO_FAULT)
        if cancelled.is_set() or not goes_on.any():
            break
    return _unpack(starts, load)


def _pack(starts: Sequence[Start]) -> Load:
    """Return the load of these replicates, on the host."""
    count = len(starts)
    agents = max(len(start.position) for start in starts)
    moments = max(len(start.point.moment_steps) for start in starts)
    measures_paths = starts[0].point.measures_paths
    shape = (count, agents)
    # No array is empty, since a card cannot hold an empty one.
    moment_shape = (count, moments, agents) if moments else (1, 1, 1)
    load = Load(
        constants=np.frombuffer(b"".join(start.point.constants.tobytes() for start in starts), CONSTANTS).copy(),
        progress=np.zeros((count, PROGRESS_SIZE), int32),
        place=np.zeros(shape, int64),
        velocity=np.zeros(shape, int64),
        escape_step=np.full(shape, -1, int32),
        radius=np.zeros(shape, float32),
        speed=np.zeros(shape, float32),
        first_step=np.zeros(shape, int32),
        key=np.zeros(shape, np.uint64),
        walked=np.zeros(shape if measures_paths else (1, 1), int64),
        moment_step=np.full((count, moments + 1), -1, int32),
        moment_place=np.full(moment_shape, GONE),
        moment_walked=np.zeros(moment_shape if measures_paths else (1, 1, 1), int64),
    )
    # This loop holds Python's lock, so it copies only what the kernel will read.
    for row, (card_point, people, _, place) in enumerate(starts):
        point = card_point.prepared.point
        own = (row, slice(len(place)))
        load.progress[row, INSIDE] = len(place)
        load.place[own] = place
        load.escape_step[own] = 0
        load.radius[own] = people.radius
        if point.noise:
            load.key[own] = people.key
        if paces_differ(point):
            load.speed[own] = people.speed
            load.first_step[own] = np.minimum(_first_steps(people.reaction_time, point.time_step), point.steps)
        if moments:
            load.moment_step[row, : len(card_point.moment_steps)] = card_point.moment_steps
    return load


def _first_steps(reaction_times: Floats, time_step: float) -> Floats:
    """Return the first step that starts at or after each time, rounded as in the CPU's test of step × Δt."""
    steps = np.rint(reaction_times / time_step)
    return np.asarray(steps + (steps * time_step < reaction_times))


def _unpack(starts: Sequence[Start], load: Any) -> list[End]:
    """Return the end of each replicate, from the load on the card."""
    progress = load.progress.copy_to_host().tolist()
    place = load.place.copy_to_host()
    velocity = load.velocity.copy_to_host()
    escape_step = load.escape_step.copy_to_host()
    moment_place = load.moment_place.copy_to_host()
    # An array that was not wanted has one element, which is spread out so that all can be cut alike.
    walked = np.broadcast_to(load.walked.copy_to_host(), place.shape)
    moment_shape = (len(starts), moment_place.shape[1], place.shape[1])
    moment_place = np.broadcast_to(moment_place, moment_shape)
    moment_walked = np.broadcast_to(load.moment_walked.copy_to_host(), moment_shape)

    ends = []
    for row, start in enumerate(starts):
        agents = slice(len(start.position))
        moments = slice(len(start.point.moment_steps))
        end = End(
            step=progress[row][STEP],
            fault=progress[row][FAULT],
            place=place[row, agents],
            velocity=velocity[row, agents],
            escape_step=escape_step[row, agents],
            walked=walked[row, agents],
            moment_place=moment_place[row, moments, agents],
            moment_walked=moment_walked[row, moments, agents],
        )
        ends.append(end)
    return ends

"""The host's part of a replicate: placing the people as the CPU does, and turning the kernel's end into outputs."""

import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.errors import SimulationError
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape import faults, gpu_limits
from crowdsweep.models.escape.cuda.loading import CardPoint, End, Start, run_size_class
from crowdsweep.models.escape.cuda.memory import NO_FAULT, PRESSED, THROUGH_WALL, THROWN
from crowdsweep.models.escape.frame_outputs import FrameOutputs
from crowdsweep.models.escape.jams import JAM_RECORD
from crowdsweep.models.escape.kernel import NOBODY, ReplicateState
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.prepared import PreparedPoint
from crowdsweep.models.escape.state_outputs import outputs_of_state
from crowdsweep.models.numerics.cuda.pipeline import Stages
from crowdsweep.models.observers.protocol import NO_STEPS, FrameBatch, Steps

# A multiprocessor works on 4,096 people at once. A load has twice as many, so that short replicates leave no gap.
PEOPLE_PER_MULTIPROCESSOR = 8192
NO_NUMBERS = np.empty(0)


class EscapeStages(Stages[CardPoint, Start, End]):
    """The stages of the escape model."""

    def replicates_per_multiprocessor(self, point: EscapeParameters) -> int:
        """Return how many replicates of a point a load should have for each multiprocessor."""
        return max(PEOPLE_PER_MULTIPROCESSOR // gpu_limits.capacity_of(point), 1)

    def card_bytes(self, point: EscapeParameters) -> int:
        """Return the most memory that a replicate takes on the card."""
        return gpu_limits.card_bytes_of(point, with_moments=gpu_limits.records_moments(self.record))

    def prepare(self, point: EscapeParameters) -> CardPoint:
        """Return what the replicates of a point share. Raise InputError if the kernel cannot run it."""
        gpu_limits.check_settings(point, self.record)
        return CardPoint(
            PreparedPoint(point),
            records_moments=gpu_limits.records_moments(self.record),
            measures_paths="remaining_path" in self.record,
        )

    def start(self, prepared: CardPoint, stream: Stream) -> Start:
        """Draw and place the people of one replicate."""
        people, position = prepared.prepared.populate(stream)
        return Start(prepared, people, position, prepared.places_of(position))

    def run(self, starts: Sequence[Start], cancelled: threading.Event) -> list[End]:
        """Run a load, one size class after the other."""
        indices_by_class = defaultdict(list)
        for index, start in enumerate(starts):
            indices_by_class[start.point.size_class].append(index)
        ends: dict[int, End] = {}
        for indices in indices_by_class.values():
            if cancelled.is_set():
                return []
            ends.update(zip(indices, run_size_class([starts[index] for index in indices], cancelled), strict=True))
        return [ends[index] for index in range(len(starts))]

    def measure(self, start: Start, end: End) -> Mapping[str, ArrayLike]:
        """Return the outputs of one replicate, or raise the error for its fault."""
        if end.fault != NO_FAULT:
            raise _error_of(start.point, end)
        prepared = start.point.prepared
        with_moments = gpu_limits.records_moments(self.record)
        state = _state_of(start.point, end, with_moments=with_moments)
        outputs = outputs_of_state(prepared, start.people, state)
        if not with_moments:
            return outputs
        frame_outputs = FrameOutputs(prepared, start.people, self.record)
        for observer in frame_outputs.observers:
            steps = observer.steps[observer.steps <= end.step]
            if len(steps):
                observer.observe(_frames_of(start, end, steps))
        return outputs | frame_outputs.results(state)


def _state_of(point: CardPoint, end: End, *, with_moments: bool) -> ReplicateState:
    """Return the parts of the CPU's final state that the outputs need."""
    has_left = end.escape_step > 0
    # Times are rounded, as on the CPU.
    escape_time = np.round(end.escape_step * point.prepared.point.time_step, 9)
    return ReplicateState(
        escape_time=np.where(has_left, escape_time, np.nan),
        exit_position=np.where(has_left[:, None], point.positions_of(end.place), np.nan)
        if with_moments
        else NO_NUMBERS,
        exit_segment=np.where(has_left, 0, NOBODY),
        waiting_spots=NO_NUMBERS,
        jam_records=np.empty(0, JAM_RECORD),
        walked=point.metres_of(end.walked) if point.measures_paths else NO_NUMBERS,
        frames=np.empty(0, np.float32),
        frame_step=NO_STEPS,
    )


def _frames_of(start: Start, end: End, steps: Steps) -> FrameBatch:
    """Return the frames at these steps, each of which is 0 or was recorded. They are rounded as on the CPU."""
    point = start.point
    position = np.concatenate([start.position[None], point.positions_of(end.moment_place)])
    walked = np.concatenate([np.zeros((1, len(start.position))), point.metres_of(end.moment_walked)])
    walked[np.isnan(position[..., 0])] = np.nan
    rows = np.searchsorted(point.moment_steps, steps, side="right")
    return FrameBatch(
        step=steps,
        time=steps * point.prepared.point.time_step,
        position=position[rows].astype(np.float32).astype(np.float64),
        extras={"walked": walked[rows]},
    )


def _error_of(card_point: CardPoint, end: End) -> SimulationError:
    """Return the error for the fault that ended a replicate."""
    point = card_point.prepared.point
    is_inside = end.escape_step == 0
    if end.fault == THROWN:
        vx, vy = end.velocity[is_inside].view(np.float32).reshape(-1, 2).T.astype(np.float64)
        return faults.thrown_error(end.step, point.time_step, np.hypot(vx, vy).max())
    if end.fault == PRESSED:
        return faults.pressed_error(end.step, point.time_step)
    if end.fault == THROUGH_WALL:
        positions = card_point.positions_of(end.place[is_inside])
        furthest_out = np.abs(positions - point.room_side / 2).max(axis=1).argmax()
        return faults.through_wall_error(end.step, point.time_step, faults.position_text(*positions[furthest_out]))
    return SimulationError(
        f"at t = {end.step * point.time_step:.3f} s, people were packed or pressed more tightly than the GPU's kernel "
        "can hold. Raise body_stiffness or repulsion_strength, or run this point on the CPU."
    )

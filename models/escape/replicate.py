"""One replicate of the escape model: its state between calls of the kernel, and the messages for its faults."""

import math

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.errors import SimulationError
from crowdsweep.models.escape.crowd import Crowd
from crowdsweep.models.escape.faults import position_text, pressed_error, through_wall_error, thrown_error
from crowdsweep.models.escape.force_constants import ForceConstants
from crowdsweep.models.escape.jams import initial_jam_records, who_is_stuck
from crowdsweep.models.escape.kernel import NOBODY, KernelStatus, ReplicateState, advance
from crowdsweep.models.escape.layout import Layout
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.escape.population import People
from crowdsweep.models.observers.protocol import NO_STEPS, Frame, FrameBatch, Steps

# The kernel returns this often, so that Python notices Ctrl-C. The steps at which it returns decide the order of its
# sums, so a change to either number is a new revision of the model.
AGENT_STEPS_PER_CALL = 20_000_000
MIN_AGENTS_COUNTED = 20
# The message about stuck people gives the positions of this many.
MAX_LISTED_POSITIONS = 5


class EscapeReplicate:
    """The `Stepper` of the escape model. It ends when everybody has left, or at a fault.

    `layout` and `start` are in local coordinates, which begin at `origin`. The frames are in the coordinates of the
    floor plan. If `paths` is true, their extra "walked" has the metres that each agent has walked so far.
    """

    def __init__(
        self,
        point: EscapeParameters,
        people: People,
        start: Floats,
        *,
        constants: ForceConstants,
        layout: Layout,
        origin: Floats,
        paths: bool,
    ) -> None:
        self.step = 0
        self.steps_per_call = AGENT_STEPS_PER_CALL // max(point.person_count, MIN_AGENTS_COUNTED)
        self._point = point
        self._constants = constants
        self._layout = layout
        self._origin = origin
        self._people = people
        self._start = start
        self._crowd = crowd_at_rest(np.arange(point.person_count), start, layout)
        self._state = _initial_state(start, paths=paths)
        self._fault: SimulationError | None = None

    @property
    def has_ended(self) -> bool:
        """Whether the kernel has reported a fault, or everybody has left."""
        return self._fault is not None or not np.isnan(self._state.escape_time).any()

    def start_frame(self) -> Frame:
        """Return the frame of step 0, rounded to single precision as the kernel's frames are."""
        position = self._start.astype(np.float32) + self._origin
        return Frame(step=0, time=0.0, position=position, extras={"walked": np.zeros(len(position))})

    def advance(self, stop: int, frame_steps: Steps) -> FrameBatch:
        """Step on until `stop`, a fault or an empty floor, and return the frames of the `frame_steps` up to there.

        A fault is only noted here, so that the observers still get the earlier frames. `finish` raises it.
        """
        frames = np.full((len(frame_steps), len(self._start), 3), np.nan, np.float32)  # x, y and the distance walked
        state = self._state._replace(frames=frames, frame_step=frame_steps)
        self._crowd, status = advance(self._crowd, self._people, self._layout, self._constants, state, self.step, stop)
        self.step = status.step

        instability = self._instability_error(status) or self._through_wall_error(status)
        if instability:
            self._fault = instability
        elif status.stuck_count:
            self._fault = self._stuck_error()

        # The positions of the step that went wrong mean nothing.
        last_sound_step = self.step - 1 if instability else self.step
        steps = frame_steps[frame_steps <= last_sound_step]
        frames = frames[: len(steps)]
        return FrameBatch(
            step=steps,
            time=steps * self._point.time_step,
            position=frames[..., :2] + self._origin,
            extras={"walked": frames[..., 2]},
        )

    def finish(self) -> ReplicateState:
        """Return the final state in the coordinates of the floor plan, or raise the fault that ended the run."""
        if self._fault:
            raise self._fault
        state = self._state
        # Times are rounded, so that 8,700 steps of 1 ms read 8.7.
        return state._replace(
            escape_time=np.round(state.escape_time, 9), exit_position=state.exit_position + self._origin
        )

    def _instability_error(self, status: KernelStatus) -> SimulationError | None:
        """Return the error for a person who was thrown or pressed too hard, if the kernel reported one."""
        if status.thrown != NOBODY:
            speed = math.hypot(self._crowd.vx[status.thrown], self._crowd.vy[status.thrown])
            return thrown_error(self.step, self._point.time_step, speed)
        if status.pressed != NOBODY:
            return pressed_error(self.step, self._point.time_step)
        return None

    def _through_wall_error(self, status: KernelStatus) -> SimulationError | None:
        """Return the error for a person who was pushed through a wall, if the kernel reported one."""
        if status.through_wall == NOBODY:
            return None
        return through_wall_error(self.step, self._point.time_step, self._position_text(status.through_wall))

    def _stuck_error(self) -> SimulationError:
        """Return the error for people who are stuck. It lists the heads of queues first, since they show the cause."""
        agent = self._crowd.agent
        jam_records = self._state.jam_records
        time = self.step * self._point.time_step
        # `inside` and `stuck` are indices into the crowd's arrays.
        inside = np.flatnonzero(np.isnan(self._state.escape_time[agent]))
        stuck = inside[who_is_stuck(jam_records[agent[inside]], time)]
        held_up_since = min(jam_records["queue_moved_at"][agent[stuck[0]]], jam_records["unhindered_at"].max())

        listed = stuck[:MAX_LISTED_POSITIONS]
        positions = [self._position_text(i) for i in listed]
        if len(stuck) > len(listed):
            positions.append(f"{len(stuck) - len(listed):,} more places")
        who = "1 person is" if len(stuck) == 1 else f"{len(stuck):,} people are"
        return SimulationError(
            f"{who} stuck for good, at {', '.join(positions)}, and had been held up for "
            f"{time - held_up_since:.0f} s at t = {time:.0f} s. {self._advice_for_stuck(listed)}"
        )

    def _advice_for_stuck(self, stuck: NDArray[np.intp]) -> str:
        """Return what the user should change. It depends on whether any of these people is cut off from all exits."""
        from crowdsweep.models.escape.site import floor_at  # slow to import
        from crowdsweep.models.geometry.reachability import is_cut_off

        point = self._point
        crowd = self._crowd
        advice = "Widen the way there, or take away what blocks it."
        for i in stuck:
            clearance = point.clearances[self._people.size_class[crowd.agent[i]]]
            if is_cut_off(floor_at(point), clearance, crowd.x[i], crowd.y[i]):
                advice = (
                    f"Someone was squeezed through a gap of under {2 * clearance:.3g} m, and cannot get back. "
                    "Close that gap in floor_plan, or widen it."
                )
        return advice

    def _position_text(self, i: int) -> str:
        """Return the position of entry `i` of the crowd as "(x, y)", in the coordinates of the floor plan."""
        x, y = self._origin + np.array([self._crowd.x[i], self._crowd.y[i]])
        return position_text(x, y)


def crowd_at_rest(agents: NDArray[np.intp], positions: Floats, layout: Layout) -> Crowd:
    """Return the kernel's state for these agents, standing still at `positions` (agent, axis) in local coordinates."""
    x, y = positions.T.copy()
    return Crowd(
        agent=agents.astype(np.uint32),
        x=x,
        y=y,
        vx=np.zeros_like(x),
        vy=np.zeros_like(x),
        goal_x=np.full_like(x, layout.goal_x),
        goal_y=np.full_like(x, layout.goal_y),
    )


def _initial_state(start: Floats, *, paths: bool) -> ReplicateState:
    """Return the state of a run that has not begun: nobody has left, been held up or walked."""
    agents = len(start)
    return ReplicateState(
        escape_time=np.full(agents, np.nan),
        exit_position=np.full((agents, 2), np.nan),
        exit_segment=np.full(agents, NOBODY),
        waiting_spots=np.tile([np.nan, np.nan, 0], (agents, 1)),
        jam_records=initial_jam_records(start),
        walked=np.zeros(agents if paths else 0),
        frames=np.empty((0, agents, 3), np.float32),
        frame_step=NO_STEPS,
    )

"""One replicate of the building model: its state between calls of the kernel."""

from collections.abc import Callable, Sequence

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.building.records import Crossings, Outcome, People
from crowdsweep.models.building.routing.legs import NO_EXIT, NO_LEG, Records
from crowdsweep.models.building.routing.network import Network
from crowdsweep.models.building.routing.queues import empty_queues
from crowdsweep.models.building.walking.cells import empty_cells
from crowdsweep.models.building.walking.kernel import Workspace, advance
from crowdsweep.models.building.walking.sight import empty_view
from crowdsweep.models.building.walking.state import (
    ABSENT,
    CROSSING,
    GONE,
    PROGRESS,
    WAITING,
    WALKER,
    Crowd,
    Scene,
)
from crowdsweep.models.geometry.storeys.layout import NO_ROOM
from crowdsweep.models.observers.protocol import Frame, FrameBatch, Steps

# The kernel returns this often, so that Python notices Ctrl-C. Where it returns changes no result.
AGENT_STEPS_PER_CALL = 2_000_000
# The log of crossings is emptied after each call. It has this many entries for each person.
CROSSINGS_PER_PERSON = 8


class BuildingReplicate:
    """The `Stepper` of the building model. It ends when nobody is left who can still leave.

    `phase_starts` has the step at which each phase starts, in rising order from 0, and `scene_of` returns the scene
    of the phase with a number. `room_offsets` is as in `Survey`.
    """

    def __init__(
        self, people: People, phase_starts: Sequence[int], scene_of: Callable[[int], Scene], room_offsets: Floats
    ) -> None:
        self.steps_per_call = max(AGENT_STEPS_PER_CALL // len(people.size), 1)
        self._phase_starts = phase_starts
        self._scene_of = scene_of
        self._room_offsets = room_offsets
        self._phase = 0
        self._scene = scene_of(0)
        self._crowd = _crowd_at_start(people, self._scene, room_offsets)
        self._logs = [self._crowd.crossings[:0]]
        most_boundaries = int(np.diff(self._scene.network.tiles.near_start).max())
        self._workspace = Workspace(
            cells=empty_cells(len(people.size)),
            sight=empty_view(len(people.size), most_boundaries),
            arrivals=np.zeros(len(people.size), np.int64),
            largest_size=float(people.size.max()),
        )

    @property
    def step(self) -> int:
        """The number of steps taken so far."""
        return int(self._crowd.progress["step"][0])

    @property
    def has_ended(self) -> bool:
        """Whether everybody has left or is cut off."""
        return bool(self._crowd.progress["able"][0] == 0)

    def start_frame(self) -> Frame:
        """Return the frame of step 0."""
        return self._frame()

    def advance(self, stop: int, frame_steps: Steps) -> FrameBatch | None:
        """Step on until `stop`, the next phase or the first of `frame_steps`, whose frame is then returned."""
        later_starts = self._phase_starts[self._phase + 1 :]
        is_new_phase = bool(later_starts) and later_starts[0] == self.step
        if is_new_phase:
            self._phase += 1
            self._scene = self._scene_of(self._phase)
            later_starts = later_starts[1:]
        stop = int(min([stop, *later_starts[:1], *frame_steps[:1]]))
        advance(self._scene, self._crowd, self._workspace, stop, is_new_phase)

        progress = self._crowd.progress
        self._logs.append(self._crowd.crossings[: progress["logged"][0]].copy())
        progress["logged"] = 0
        if len(frame_steps) and self.step == frame_steps[0]:
            return FrameBatch.of_frame(self._frame())
        return None

    @property
    def walkers(self) -> Records:
        """The present state of the people."""
        return self._crowd.walkers

    def finish(self) -> Outcome:
        """Return how the replicate ended."""
        return outcome_of(self._crowd.walkers, np.concatenate(self._logs), self._scene.network)

    def _frame(self) -> Frame:
        """Return the frame of the present step, in the local coordinates of each person's sheet."""
        walkers = self._crowd.walkers
        is_present = (walkers["stage"] != ABSENT) & (walkers["stage"] != GONE)
        position = np.column_stack([walkers["x"], walkers["y"]]) - self._room_offsets[walkers["room"]]
        position[~is_present] = np.nan
        extras = {
            "room": np.where(is_present, walkers["room"], NO_ROOM),
            "speed": np.where(is_present, np.hypot(walkers["vx"], walkers["vy"]), np.nan),
            "leg": walkers["leg"].copy(),
            "queueing_time": walkers["queueing_time"].copy(),
        }
        return Frame(step=self.step, time=self.step * self._scene.time_step, position=position, extras=extras)


def outcome_of(walkers: Records, log: Records, network: Network) -> Outcome:
    """Return how a replicate ended, from its people and its whole log of crossings."""
    # numpy is slow to select whole records, so each field is selected alone.
    legs = network.legs
    is_way_out = legs["exit"][log["leg"]] != NO_EXIT
    last_room = walkers["room"].copy()
    last_room[log["agent"][is_way_out]] = legs["room"][log["leg"][is_way_out]]
    has_left = np.isfinite(walkers["escape_time"])
    unmarked = np.hypot(walkers["x"] - walkers["mark_x"], walkers["y"] - walkers["mark_y"])
    unmarked = np.where(has_left, 0, unmarked / network.rooms["slope_cosine"][last_room])
    is_portal = ~legs["is_area"][log["leg"]]
    portal, side = np.divmod(log["leg"][is_portal], 2)
    return Outcome(
        # Times are rounded, so that 87 steps of 0.1 s read 8.7.
        escape_time=np.round(walkers["escape_time"], 9),
        exit=np.where(has_left, walkers["exit"], NO_EXIT),
        last_room=last_room,
        start_time=np.round(walkers["start_time"], 9),
        queueing_time=np.round(walkers["queueing_time"], 9),
        travel_distance=walkers["travel_distance"] + unmarked,
        crossings=Crossings(
            agent=log["agent"][is_portal], portal=portal, side=side, time=np.round(log["time"][is_portal], 9)
        ),
    )


def walkers_at_start(people: People, room_offsets: Floats) -> Records:
    """Return the people before anybody has set off."""
    walkers = np.zeros(len(people.size), WALKER)
    for name in ("group", "speed", "speed_up", "speed_down", "size", "entry_time", "reaction_time", "room"):
        walkers[name] = getattr(people, name)
    walkers["x"], walkers["y"] = (people.position + room_offsets[people.room]).T
    walkers["mark_x"], walkers["mark_y"] = walkers["x"], walkers["y"]
    walkers["stage"] = np.where(people.entry_time > 0, ABSENT, WAITING)
    walkers["due_time"] = people.reaction_time
    walkers["leg"] = NO_LEG
    walkers["exit"] = NO_EXIT
    walkers["pace"] = 1
    walkers["held_since"] = np.inf
    walkers["chosen_time"] = -np.inf
    walkers["start_time"] = np.nan
    walkers["escape_time"] = np.nan
    return walkers


def _crowd_at_start(people: People, scene: Scene, room_offsets: Floats) -> Crowd:
    """Return the state in which nobody has set off yet."""
    count = len(people.size)
    progress = np.zeros(1, PROGRESS)
    progress["listed"] = count
    progress["able"] = count
    return Crowd(
        walkers=walkers_at_start(people, room_offsets),
        agents=np.arange(count),
        gate_free_time=np.zeros(len(scene.gates.least_headway)),
        queues=empty_queues(scene.gates),
        crossings=np.zeros(CROSSINGS_PER_PERSON * count, CROSSING),
        progress=progress,
    )

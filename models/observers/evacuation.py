"""Observers for the replay of a run in which people leave by exits: its film, and its file of trajectories.

Lengths are in metres, and times in seconds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera, Colour
from crowdsweep.models.api.dimensions import count_intervals
from crowdsweep.models.observers.film import Film
from crowdsweep.models.observers.protocol import Frame, FrameBatch
from crowdsweep.models.observers.trajectory_writer import TrajectoryWriter

# The length of a run is not known in advance, so shots are close together, and the camera thins them out.
SECONDS_PER_SHOT = 0.05
MIN_STEPS_PER_SHOT = 10
# The time between the frames of a file of trajectories, as in most experiments.
SECONDS_PER_FRAME = 0.04
# PedPy misses a crossing that ends in a person's last frame, or within 0.01 mm of the line. So a trajectory goes on
# for this many frames after the exit, and is moved this much further out.
FRAMES_BEYOND_EXIT = 2
METRES_BEYOND_EXIT = 1e-4
# PedPy may also miss a crossing at the very end of the line, so crossings are moved this far towards its middle.
CROSSING_INSET = 0.01


class Evacuation(NamedTuple):
    """What is known about a run before it starts."""

    origin: Floats  # (axis): where the coordinates of `walls` and `exits` start, in those of the frames
    walls: Floats  # (segment, 4): x0, y0, x1, y1
    exits: Floats  # (segment, 4)
    has_free_exits: bool  # whether any exit is not a door, and so is reached from several sides
    radius: Floats  # (agent)
    desired_speed: Floats  # (agent)
    time_step: float
    last_step: int


class Departures(NamedTuple):
    """When and where each person left."""

    time: Floats  # (agent), NaN for a person who is still inside
    position: Floats  # (agent, axis), in the coordinates of the frames
    exit_segment: NDArray[np.int64]  # (agent): a row of `Evacuation.exits`


class Colouring(NamedTuple):
    """What the colours of a film show."""

    meaning: str
    unit: str
    colour_of: Callable[[Frame], Colour]


def evacuation_observer(
    camera: Camera, evacuation: Evacuation, colouring: Colouring
) -> "EvacuationFilm | TrajectoryExport":
    """Return the observer that suits the camera, so that a model need not know what a replay will write.

    After a run that did not fail, call the observer's method `finish`.
    """
    if isinstance(camera, TrajectoryWriter):
        return TrajectoryExport(camera, evacuation)
    return EvacuationFilm(camera, evacuation, colouring)


class EvacuationFilm(Film):
    """A film that goes on until the last person has left, with the number of people inside as its caption.

    Unlike a plain `Film`, it sets the camera's stage itself, when it is created.
    """

    def __init__(self, camera: Camera, evacuation: Evacuation, colouring: Colouring) -> None:
        steps_per_shot = max(round(SECONDS_PER_SHOT / evacuation.time_step), MIN_STEPS_PER_SHOT)
        steps = np.append(np.arange(0, evacuation.last_step, steps_per_shot), evacuation.last_step)
        super().__init__(
            camera, steps, radius=evacuation.radius, colour_of=colouring.colour_of, caption_of=_inside_caption
        )
        self._time_step = evacuation.time_step
        shift = np.tile(evacuation.origin, 2)
        camera.set_stage(
            walls=evacuation.walls + shift,
            exits=evacuation.exits + shift,
            colour=colouring.meaning,
            colour_unit=colouring.unit,
        )

    def observe(self, frames: FrameBatch) -> None:
        """Take a shot of each frame in which somebody is inside. `finish` adds the shot of the empty floor."""
        for frame in frames:
            if not np.isnan(frame.position[:, 0]).all():
                self.shoot(frame)

    def finish(self, departures: Departures) -> None:
        """If everybody has left, take a shot of the empty floor at the time when the last person left."""
        if np.isnan(departures.time).any():
            return
        time = departures.time.max()
        nobody = np.full_like(departures.position, np.nan)
        self.shoot(Frame(step=round(time / self._time_step), time=time, position=nobody, extras={}))


class TrajectoryExport:
    """An observer that writes everybody's trajectory to a file, and continues each one across its exit."""

    def __init__(self, writer: TrajectoryWriter, evacuation: Evacuation) -> None:
        self._writer = writer
        self._evacuation = evacuation
        self._steps_per_frame = max(count_intervals(SECONDS_PER_FRAME, evacuation.time_step), 1)
        self._seconds_per_frame = self._steps_per_frame * evacuation.time_step
        self.steps = np.arange(0, evacuation.last_step + 1, self._steps_per_frame)
        # The last row that was written for each agent.
        agents = len(evacuation.radius)
        self._last_position = np.empty((agents, 2))
        self._last_frame = np.zeros(agents, np.int64)
        writer.set_stage(frame_rate=1 / self._seconds_per_frame)

    def observe(self, frames: FrameBatch) -> None:
        """Write a row for each person who is inside, in each frame."""
        for frame in frames:
            inside = np.flatnonzero(np.isfinite(frame.position[:, 0]))
            self._last_position[inside] = frame.position[inside]
            self._last_frame[inside] = frame.step // self._steps_per_frame
            self._writer.write_rows(inside, self._last_frame[inside], self._last_position[inside])

    def finish(self, departures: Departures) -> None:
        """Write a few more rows for each person who left, so that a reader of the file sees them cross the exit.

        In these rows, a person walks straight on through the position where they left.
        """
        evacuation = self._evacuation
        departed = np.flatnonzero(np.isfinite(departures.time))
        last_position = self._last_position[departed]
        last_frame = self._last_frame[departed]
        exits = evacuation.exits[departures.exit_segment[departed]]
        crossing = departures.position[departed]
        frames_to_exit = (departures.time[departed] / self._seconds_per_frame - last_frame)[:, None]

        # Velocities are in metres per frame.
        if evacuation.has_free_exits:
            # A person who was held off an exit has jumped to its nearest position, which may be one of its ends.
            middle = (exits[:, :2] + exits[:, 2:]) / 2 + evacuation.origin
            crossing = crossing + _limit_lengths(middle - crossing, CROSSING_INSET)
            max_speed = evacuation.desired_speed[departed, None] * self._seconds_per_frame
            velocity = _limit_lengths((crossing - last_position) / frames_to_exit, max_speed)
        else:
            velocity = (crossing - last_position) / frames_to_exit

        offset = METRES_BEYOND_EXIT * _normals_along(exits, velocity)
        for added_frames in range(1, FRAMES_BEYOND_EXIT + 1):
            position = crossing + (added_frames - frames_to_exit) * velocity + offset
            self._writer.write_rows(departed, last_frame + added_frames, position)


def _inside_caption(frame: Frame) -> str:
    return f"{np.isfinite(frame.position[:, 0]).sum():,} inside"


def _normals_along(segments: Floats, directions: Floats) -> Floats:
    """Return the unit normal of each segment, on the side to which its row of `directions` points."""
    x0, y0, x1, y1 = segments.T
    normals = np.column_stack([y1 - y0, x0 - x1]) / np.hypot(x1 - x0, y1 - y0)[:, None]
    sides = np.sign((normals * directions).sum(axis=1, keepdims=True))
    return np.asarray(normals * sides)


def _limit_lengths(vectors: Floats, max_length: Floats | float) -> Floats:
    """Return the vectors with the same directions, but none longer than `max_length`."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    factors = np.divide(max_length, lengths, out=np.ones_like(lengths), where=lengths > max_length)
    return np.asarray(vectors * factors)

"""How the escape model is filmed: until the room is empty, in the colours of pressure, or as trajectories."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.dimensions import times_in
from crowdsweep.models.escape.kernel import Log
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.replicate import Scene
from crowdsweep.models.observers.trajectory_writer import TrajectoryWriter

# Nobody knows how long a run will take, so shots are close together, and the camera thins them out.
SHOT_SECONDS, LEAST_STEPS = 0.05, 10
# In seconds, as in most experiments.
TRACK_SECONDS = 0.04
# PedPy misses a crossing that ends in someone's last frame, or within 0.01 mm of the line.
FRAMES_BEYOND, METRES_BEYOND = 2, 1e-4
# It may also miss one at the very end of the line. This is how far, in metres, such a crossing is moved inwards.
INSET = 0.01


def filming_for(scene: Scene, people: People, camera: Camera) -> "Filming | Tracking":
    return Tracking(scene, people, camera) if isinstance(camera, TrajectoryWriter) else Filming(scene, people, camera)


class Filming:
    def __init__(self, scene: Scene, people: People, camera: Camera) -> None:
        self.scene, self.people, self.camera, p = scene, people, camera, scene.point
        self.stride = max(round(SHOT_SECONDS / p.time_step), LEAST_STEPS)
        self.steps = np.r_[np.arange(0, p.steps, self.stride), p.steps]
        walls, exits = (
            index.segments + np.tile(scene.origin, 2) for index in (scene.room.walls.grid, scene.room.exits)
        )
        camera.set_stage(walls=walls, exits=exits, colour="pressure", colour_unit="N/m")

    def see(self, steps: NDArray[np.int64], frames: Floats) -> None:
        p = self.scene.point
        for step, frame in zip(steps.tolist(), frames, strict=True):
            if (step % self.stride == 0 or step == p.steps) and not np.isnan(frame[:, 0]).all():
                self._shoot(step * p.time_step, frame[:, :2])

    def end(self, log: Log) -> None:
        if not np.isnan(escape_time := log.escape_time).any():
            self._shoot(escape_time.max(), np.full((len(escape_time), 2), np.nan))

    def _shoot(self, time: float, positions: Floats) -> None:
        pressure = partial(self.scene.pressure, self.people, round(time / self.scene.point.time_step))
        caption = f"{np.isfinite(positions[:, 0]).sum():,} inside"
        self.camera.shoot(time, positions, self.people.radius, colour=pressure, caption=caption)


class Tracking:
    def __init__(self, scene: Scene, people: People, tracker: TrajectoryWriter) -> None:
        self.scene, self.tracker, p = scene, tracker, scene.point
        self.people = people
        self.stride = max(times_in(TRACK_SECONDS, p.time_step), 1)
        self.steps = np.arange(0, p.steps + 1, self.stride)
        self.last_seen, self.last_frame = np.empty((p.people, 2)), np.zeros(p.people, np.int64)
        tracker.set_stage(frame_rate=1 / (self.stride * p.time_step))

    def see(self, steps: NDArray[np.int64], frames: Floats) -> None:
        for step, frame in zip(steps.tolist(), frames, strict=True):
            if step % self.stride == 0:
                inside = np.flatnonzero(np.isfinite(frame[:, 0]))
                self.last_seen[inside], self.last_frame[inside] = frame[inside, :2], step // self.stride
                self.tracker.write(inside, self.last_frame[inside], self.last_seen[inside])

    def end(self, log: Log) -> None:
        """Those who left walk straight on, through the place where they did, so that they are seen to cross."""
        left = np.flatnonzero(np.isfinite(log.escape_time))
        seen, frame = self.last_seen[left], self.last_frame[left]
        frame_seconds = self.stride * self.scene.point.time_step
        since = (log.escape_time[left] / frame_seconds - frame)[:, None]
        x0, y0, x1, y1 = self.scene.room.exits.segments[log.exit_segment[left]].T
        place = log.last_place[left]
        pace = (place - seen) / since
        if self.scene.room.has_free_exits:
            # Someone who was held off an exit has jumped to its nearest point, which may be one of its ends.
            middle = np.c_[x0 + x1, y0 + y1] / 2 + self.scene.origin
            place = place + _shortened(middle - place, INSET)
            pace = _shortened((place - seen) / since, self.people.speed[left, None] * frame_seconds)
        normal = np.c_[y1 - y0, x0 - x1] / np.hypot(x1 - x0, y1 - y0)[:, None]
        outward = normal * np.sign((normal * pace).sum(axis=1, keepdims=True))
        for more in range(1, FRAMES_BEYOND + 1):
            self.tracker.write(left, frame + more, place + (more - since) * pace + METRES_BEYOND * outward)


def _shortened(vectors: Floats, longest: Floats | float) -> Floats:
    """Return the vectors with their directions, but none longer than `longest`."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    shares = np.divide(longest, lengths, out=np.ones_like(lengths), where=lengths > longest)
    return np.asarray(vectors * shares)

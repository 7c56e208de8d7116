"""A camera that writes trajectories as they come, in the text format of the Pedestrian Dynamics Data Archive."""

from numbers import Real
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.models.api.camera import Camera, FilmError, as_rows

MAX_ROWS = 500_000_000


class TrajectoryWriter(Camera):
    def __init__(self, file: TextIO, model: str, title: str) -> None:
        self._file, self._model, self._title = file, model, title
        self.frame_rate, self.rows, self._frame = 0.0, 0, -np.inf

    def set_stage(self, *, unit: str = "m", time_unit: str = "s", frame_rate: Any = None, **_: Any) -> None:
        if (unit, time_unit) != ("m", "s"):
            raise self._refusal(
                f"their format is in metres and seconds, and its lengths are in {unit}, its times in {time_unit}"
            )
        if not (isinstance(frame_rate, Real) and 0 < float(frame_rate) < np.inf):
            raise self._refusal('its method "film" gives camera.set_stage no frame_rate above 0')
        if self.rows and float(frame_rate) != self.frame_rate:
            raise self._refusal("its frame_rate changes")
        self.frame_rate = float(frame_rate)

    def shoot(self, time: float, positions: ArrayLike, radius: ArrayLike, **_: Any) -> None:
        if not self.frame_rate:
            self.set_stage()
        frame = np.rint(exact := float(time) * self.frame_rate)
        if not (np.isfinite(frame) and abs(exact - frame) < 0.01 and frame > self._frame):
            raise self._refusal(f"its shot at {time:g} s is not at a new frame of {self.frame_rate:g} a second")
        places, self._frame = as_rows("positions", positions, "x, y"), frame
        here = np.flatnonzero(np.isfinite(places).all(axis=1))
        self.write(here, np.full(len(here), int(frame)), places[here])

    def write(self, agents: NDArray[np.integer], frames: NDArray[np.integer], places: NDArray[np.float64]) -> None:
        """A row for each. Everyone's frames must rise."""
        if self.rows + len(agents) > MAX_ROWS:
            raise self._refusal(f"they would have more than {MAX_ROWS:,} rows, which is the limit")
        if len(agents) and not self.rows:
            # PedPy takes the first frame rate and the last unit that it finds, so the title can mislead it in neither.
            for line in (f"framerate: {self.frame_rate:.12g} fps", f"simulated by crowdsweep: {self._title}"):
                self.comment(line)
            self.comment("id frame x/m y/m z/m")
        rows = zip(agents.tolist(), frames.tolist(), places.tolist(), strict=True)
        self._put("".join(f"{agent}\t{frame}\t{x:.6f}\t{y:.6f}\t0\n" for agent, frame, (x, y) in rows))
        self.rows += len(agents)

    def comment(self, text: str) -> None:
        self._put(f"# {' '.join(text.split())}\n")

    def _put(self, text: str) -> None:
        try:
            self._file.write(text)
        except OSError as error:
            raise FilmError(f"the trajectories cannot be written: {error.strerror}.") from None

    def _refusal(self, cause: str) -> FilmError:
        return FilmError(f"{self._model} cannot be written as trajectories: {cause}. A .gif or an .mp4 shows it.")

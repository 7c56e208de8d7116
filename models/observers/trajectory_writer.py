"""A camera that writes trajectories as they come, in the text format of the Pedestrian Dynamics Data Archive."""

from numbers import Real
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.api.camera import Camera, FilmError, as_rows

MAX_ROWS = 500_000_000
# In frames: how far the time of a shot may be from that of a frame.
FRAME_TOLERANCE = 0.01


class TrajectoryWriter(Camera):
    """A camera that keeps no shots, and instead writes a row to `file` for each person in each shot.

    `model` is the model's name, for messages, and `title` goes into the file's header. `rows` counts the positions
    that were written. `frame_rate` is 0 until `set_stage` has been called.
    """

    def __init__(self, file: TextIO, model: str, title: str) -> None:
        super().__init__()
        self.frame_rate = 0.0
        self.rows = 0
        self._file = file
        self._model = model
        self._title = title
        self._last_frame = -np.inf

    def set_stage(self, *, unit: str = "m", time_unit: str = "s", frame_rate: Any = None, **_: Any) -> None:
        """Note the frame rate. Raise FilmError unless there is one, and the units are metres and seconds.

        Once rows have been written, a different frame rate is refused too. Walls and all other arguments are ignored.
        """
        if (unit, time_unit) != ("m", "s"):
            raise self._refusal(
                f"their format is in metres and seconds, and its lengths are in {unit}, its times in {time_unit}"
            )
        if not (isinstance(frame_rate, Real) and 0 < float(frame_rate) < np.inf):
            raise self._no_frame_rate()
        if self.rows and float(frame_rate) != self.frame_rate:
            raise self._refusal("its frame_rate changes")
        self.frame_rate = float(frame_rate)

    def shoot(self, time: float, positions: ArrayLike, radius: ArrayLike, **_: Any) -> None:
        """Write a row for each person who is present. `time` must be that of a later frame than the last shot's."""
        if not self.frame_rate:
            raise self._no_frame_rate()
        exact_frame = float(time) * self.frame_rate
        frame = np.rint(exact_frame)
        is_at_frame = np.isfinite(frame) and abs(exact_frame - frame) < FRAME_TOLERANCE
        if not (is_at_frame and frame > self._last_frame):
            raise self._refusal(f"its shot at {time:g} s is not at a new frame of {self.frame_rate:g} a second")
        rows = as_rows("positions", positions, "x, y")
        self._last_frame = frame
        present = np.flatnonzero(np.isfinite(rows).all(axis=1))
        self.write_rows(present, np.full(len(present), int(frame)), rows[present])

    def write_rows(
        self,
        agents: NDArray[np.integer],
        frames: NDArray[np.integer],
        positions: Floats,
        elevations: Floats | None = None,
    ) -> None:
        """Write a row for each agent, with its frame number, its position (x, y) and its elevation or 0, in metres.

        The frame numbers of each agent must rise from call to call. The header is written before the first row, so
        `set_stage` must have given the frame rate by then.
        """
        if self.rows + len(agents) > MAX_ROWS:
            raise self._refusal(f"they would have more than {MAX_ROWS:,} rows, which is the limit")
        if len(agents) and not self.rows:
            self._write_header()
        heights = ["0"] * len(agents) if elevations is None else [f"{z:.4f}" for z in elevations.tolist()]
        rows = zip(agents.tolist(), frames.tolist(), positions.tolist(), heights, strict=True)
        self._write_text("".join(f"{agent}\t{frame}\t{x:.6f}\t{y:.6f}\t{z}\n" for agent, frame, (x, y), z in rows))
        self.rows += len(agents)

    def comment(self, text: str) -> None:
        """Write the text as a comment on a single line."""
        one_line = " ".join(text.split())
        self._write_text(f"# {one_line}\n")

    def _write_header(self) -> None:
        # PedPy takes the first frame rate and the last unit that it finds. So the title stands between these two
        # lines, where it cannot mislead PedPy.
        self.comment(f"framerate: {self.frame_rate:.12g} fps")
        self.comment(f"simulated by crowdsweep: {self._title}")
        self.comment("id frame x/m y/m z/m")

    def _write_text(self, text: str) -> None:
        try:
            self._file.write(text)
        except OSError as error:
            raise FilmError(f"the trajectories cannot be written: {error.strerror}.") from None

    def _no_frame_rate(self) -> FilmError:
        return self._refusal('its method "film" gives camera.set_stage no frame_rate above 0')

    def _refusal(self, cause: str) -> FilmError:
        """Return the error that says why this model's run cannot be written as trajectories."""
        return FilmError(f"{self._model} cannot be written as trajectories: {cause}. A .gif or an .mp4 shows it.")

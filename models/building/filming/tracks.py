"""Everybody's track through one run, in bounded memory however long the run takes."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.outputs.places import NONE, look_up, places_of
from crowdsweep.models.building.records import Outcome
from crowdsweep.models.geometry.storeys.layout import Layout
from crowdsweep.models.observers.protocol import Frame

MAX_FRAMES = 4000
# The limit on the number of frames times the number of people. Each takes 10 bytes.
MAX_POSITIONS = 4_000_000


class Tracks(NamedTuple):
    """Frames that are evenly spaced from time 0, and then one of the end of the run."""

    time: Floats  # (frame)
    sheet: NDArray[np.int16]  # (frame, agent): the floor or the stair, or NONE for a person who is not inside
    position: NDArray[np.float32]  # (frame, agent, axis): in the local coordinates of the sheet

    def every(self, stride: int) -> Self:
        """Return one in every `stride` frames, and the last."""
        last = len(self.time) - 1
        kept = np.append(np.arange(0, last, stride), last)
        return type(self)(self.time[kept], self.sheet[kept], self.position[kept])


class _Shot(NamedTuple):
    """One frame of `Tracks`."""

    time: float
    sheet: NDArray[np.int16]
    position: NDArray[np.float32]


class TrackLog:
    """Collects evenly spaced frames. Whenever it holds too many, it drops every second one."""

    def __init__(self, layout: Layout, person_count: int) -> None:
        self._places = places_of(layout)
        self._capacity = min(MAX_FRAMES, MAX_POSITIONS // person_count)
        self._kept: list[_Shot] = []
        self._frame_count = 0
        self._stride = 1

    def add(self, frame: Frame) -> None:
        """Take in the next frame."""
        room = frame.extras["room"]
        sheet = look_up(self._places.sheet_of_room, np.where(self._places.is_inside(room), room, NONE))
        self._latest = _Shot(frame.time, sheet.astype(np.int16), frame.position.astype(np.float32))
        if self._frame_count % self._stride == 0:
            self._kept.append(self._latest)
        self._frame_count += 1
        if len(self._kept) > self._capacity:
            self._kept = self._kept[::2]
            self._stride *= 2

    def finish(self, outcome: Outcome) -> Tracks:
        """Return the tracks of a run that ended like this."""
        has_left = np.isfinite(outcome.escape_time)
        end_time = float(outcome.escape_time[has_left].max(initial=self._latest.time))
        end = _Shot(end_time, np.where(has_left, np.int16(NONE), self._latest.sheet), self._latest.position)
        shots = [shot for shot in self._kept if shot.time < end_time]
        shots.append(end)
        return Tracks(
            time=np.array([shot.time for shot in shots]),
            sheet=np.array([shot.sheet for shot in shots]),
            position=np.array([shot.position for shot in shots]),
        )

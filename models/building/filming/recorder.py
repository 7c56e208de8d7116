"""The camera that records one run for a report: everybody's track, and the queues."""

from typing import NamedTuple

import numpy as np

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.building.filming.queue_log import QueueLog, Queues
from crowdsweep.models.building.filming.tracks import TrackLog, Tracks
from crowdsweep.models.building.outputs.frame_outputs import regular_steps
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.records import Outcome, People
from crowdsweep.models.observers.protocol import FrameBatch

SECONDS_PER_FRAME = 0.5


class Recording(NamedTuple):
    """What is kept of one run."""

    people: People
    outcome: Outcome
    tracks: Tracks
    queues: Queues


class RunRecorder(Camera):
    """A camera that is its own observer. The model calls `start` and `finish`, and then it has a `recording`."""

    recording: Recording

    def start(self, point: BuildingParameters, people: People) -> None:
        """Get ready for a run of these people."""
        self.steps = np.union1d(regular_steps(point, SECONDS_PER_FRAME), [point.steps])
        self._people = people
        self._track_log = TrackLog(point.layout, len(people.size))
        self._queue_log = QueueLog(point.layout, people)

    def observe(self, frames: FrameBatch) -> None:
        """Add the frames to the tracks and the queues."""
        for frame in frames:
            self._track_log.add(frame)
            self._queue_log.add(frame)

    def finish(self, outcome: Outcome) -> None:
        """Complete the recording of a run that ended like this."""
        tracks = self._track_log.finish(outcome)
        queues = self._queue_log.finish(outcome)
        self.recording = Recording(self._people, outcome, tracks, queues)

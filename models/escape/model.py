"""The escape model's declaration and its outputs."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crowdsweep.models.api.camera import Camera
from crowdsweep.models.api.interface import Dimension, Model, Output
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape import estimates, frame_outputs
from crowdsweep.models.escape.frame_outputs import AGENT
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.geometry.geometry_input import exit_middles

# How many changes were to floor plans alone. They leave the revision of the paper's room as it is.
FLOOR_PLAN_REVISIONS = 1
STALLING = (
    "The posts of so narrow a door push a lone person back harder than they walk, so the last people can be stuck "
    "in front of it for good. Such a run counts as late, but a longer time_limit does not help. On a floor_plan, "
    "people pass such a door."
)


def exit_places(point: EscapeParameters) -> NDArray[np.float64]:
    """Return the middle of each exit, as (exit, axis)."""
    return np.array(exit_middles(point.exits) if point.floor_plan else [(point.room_side, point.room_side / 2)])


EXIT = Dimension("exit", "exit", lambda point: len(exit_middles(point.exits)) if point.floor_plan else 1)


class Escape(Model):
    """People leave a room, or any floor plan, under social forces.

    Cheng, Li and Yao, "Ordering leads to multiple fast tracks in simulated collective escape of human
    crowds", arXiv:2105.04364.
    """

    name = "escape"
    revision = 2
    parameters = EscapeParameters
    outputs = (
        Output("evacuation_time", "evacuation time", "s", censored=True),
        Output("mean_escape_time", "mean escape time", "s", censored=True, past_limit=False),
        Output("flow", "flow through the exits", "1/s"),
        Output("remaining", "people inside at time_limit"),
        Output("escape_time", "escape time", "s", (AGENT,), censored=True),
        Output("exit_use", "people who left by the exit", "1", (EXIT,)),
        # Outputs and not coordinates, since a store's coordinate cannot start to vary when it gains a case.
        Output("exit_x", "x of the exit's middle", "m", (EXIT,)),
        Output("exit_y", "y of the exit's middle", "m", (EXIT,)),
        Output("own_speed", "desired speed", "m/s", (AGENT,), default=False),
        Output("own_radius", "radius", "m", (AGENT,), default=False),
        Output("own_reaction_time", "time before setting off", "s", (AGENT,), default=False),
        *frame_outputs.OUTPUTS,
    )
    example_sweep: ClassVar = {"door_width": [1.4, 2.0, 3.0]}

    point: EscapeParameters

    def __init__(self, point: EscapeParameters) -> None:
        # Imported here, so that checking a sweep does not load numba.
        from crowdsweep.models.escape.replicate import Scene

        super().__init__(point)
        self.scene = Scene(point)

    @staticmethod
    def cost(point: EscapeParameters) -> float:
        return estimates.cpu_seconds(point)

    @classmethod
    def revision_at(cls, point: EscapeParameters) -> int:
        return cls.revision + FLOOR_PLAN_REVISIONS if point.floor_plan else cls.revision

    @classmethod
    def caveats_at(cls, point: EscapeParameters) -> tuple[str, ...]:
        found: tuple[str, ...] = ()
        if not point.floor_plan and estimates.last_one_stalls(point):
            found = (STALLING,)
        if point.is_drawn:
            from crowdsweep.models.escape.caveats import caveats_of_drawings  # slow to import

            found += caveats_of_drawings(point)
        return found

    def simulate(self, stream: Stream, record: Collection[str]) -> Mapping[str, ArrayLike]:
        return self.film(stream, record, None)

    def film(self, stream: Stream, record: Collection[str], camera: Camera | None) -> Mapping[str, ArrayLike]:
        watch = frame_outputs.Watch(self.point, record)
        people, start = self.scene.populate(stream)
        filming = maps = None
        if camera:
            from crowdsweep.models.escape.filming import filming_for

            filming = filming_for(self.scene, people, camera)
        if any(output.name in record for output in frame_outputs.MAPS):
            from crowdsweep.models.observers.maps import Maps  # slow to import

            maps = Maps(self.scene, people)
        watchers = [watcher for watcher in (watch, filming, maps) if watcher]
        log = self.scene.evacuate(people, start, watchers, paths="remaining_path" in record)
        exits = self.scene.exit_of[log.exit_segment[log.exit_segment >= 0]]
        escape_time = log.escape_time
        if filming:
            filming.end(log)
        escaped = escape_time[~np.isnan(escape_time)]
        remaining = len(escape_time) - len(escaped)
        return {
            "evacuation_time": escape_time.max(),
            "mean_escape_time": escape_time.mean(),
            "flow": flow(escaped, self.point.time_limit if remaining else None),
            "remaining": remaining,
            "escape_time": escape_time,
            "exit_use": np.bincount(exits, minlength=EXIT.length_at(self.point)),
            "exit_x": exit_places(self.point)[:, 0],
            "exit_y": exit_places(self.point)[:, 1],
            "own_speed": people.speed,
            "own_radius": people.radius,
            "own_reaction_time": people.reaction_time,
            **watch.results(log),
            **(maps.results() if maps else {}),
        }


def flow(escaped: NDArray[Any], stopped_at: float | None) -> float:
    """(People − 1) / (last crossing − first crossing), as experiments measure it.

    If the run was stopped with people inside, the time runs on to `stopped_at`, so that a door that
    clogged has a low flow rather than the flow of its first moments.
    """
    if len(escaped) == 0:
        return 0.0
    duration = (escaped.max() if stopped_at is None else stopped_at) - escaped.min()
    return float((len(escaped) - 1) / duration) if duration > 0 else np.nan

"""The outputs that follow the crowd through time. Frames are measured as they come, and kept only if asked for."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.api.dimensions import AXIS, multiples
from crowdsweep.models.api.interface import Coordinate, Dimension, Output
from crowdsweep.models.escape.estimates import share_inside
from crowdsweep.models.escape.parameters import EscapeParameters

if TYPE_CHECKING:
    from crowdsweep.models.escape.kernel import Log


def frame_times(point: EscapeParameters) -> NDArray[np.float64]:
    return multiples(point.frame_interval, np.arange(point.frames))


def frame_steps(p: EscapeParameters) -> NDArray[np.int64]:
    return np.minimum(np.rint(frame_times(p) / p.time_step), p.steps).astype(np.int64)


def _map_dimension(name: str, axis: int) -> Dimension:
    def middles(point: EscapeParameters) -> NDArray[np.float64]:
        first, length = 0.0, point.room_side
        if point.floor_plan:
            from crowdsweep.models.geometry.floor import outline_of  # slow to import

            origin, area = outline_of(point.floor_plan)
            first, length = origin[axis], area.bounds[2 + axis]
        return multiples(point.map_cell, np.arange(math.ceil(length / point.map_cell - 1e-9) or 1) + 0.5, after=first)

    letter, causes = "xy"[axis], ("floor_plan", "room_side", "map_cell")
    coordinate = Coordinate(f"cell_{letter}", letter, "m", middles, depends_on=causes)
    return Dimension(name, f"{name} of the maps", lambda point: len(middles(point)), coordinate=coordinate)


AGENT = Dimension("agent", "person", lambda point: point.people)
ROW, COLUMN = _map_dimension("row", 1), _map_dimension("column", 0)
MAPS = (
    Output("peak_density", "peak density", "1/m^2", (ROW, COLUMN), default=False),
    Output("peak_pressure", "peak contact pressure", "N/m", (ROW, COLUMN), default=False),
)
TIME = Coordinate("time", "time", "s", frame_times, depends_on=("time_limit", "frame_interval"))
FRAME = Dimension("frame", "frame", lambda point: point.frames, coordinate=TIME)
MOMENT_TIME = Coordinate("moment_time", "time", "s", lambda point: point.moments, depends_on=("moments",))
MOMENT = Dimension("moment", "chosen moment", lambda point: len(point.moments), coordinate=MOMENT_TIME)

STRUCTURE = (
    Output("local_order", "mean local sixfold order", "1", (FRAME,), default=False),
    Output("defect_share", "share without six neighbours", "1", (FRAME,), default=False),
    Output("fivefold", "people with five neighbours", "1", (FRAME,), default=False),
    Output("sevenfold", "people with seven neighbours", "1", (FRAME,), default=False),
)
_PLACES: dict[str, Any] = {"default": False, "averaged": False}
POSITION = Output("position", "position", "m", (FRAME, AGENT, AXIS), filled=share_inside, **_PLACES)
BY_MOMENT = (
    Output("moment_position", "position", "m", (MOMENT, AGENT, AXIS), **_PLACES),
    Output("remaining_path", "path still to walk", "m", (MOMENT, AGENT), default=False, censored=True),
    Output("remaining_distance", "straight line still to walk", "m", (MOMENT, AGENT), default=False, censored=True),
)
OUTPUTS = (POSITION, *STRUCTURE, *BY_MOMENT, *MAPS)


class Watch:
    """Gathers those of one replicate that are in `record`. Each time is taken at the nearest step."""

    def __init__(self, p: EscapeParameters, record: Collection[str]) -> None:
        self.point = p
        wanted = [output for output in (POSITION, *STRUCTURE) if output.name in record]
        self.by_frame = {output.name: np.full(output.shape_at(p), np.nan, output.dtype) for output in wanted}
        moments = np.array(p.moments if any(output.name in record for output in BY_MOMENT) else ())
        self.frame_steps = frame_steps(p) if wanted else np.empty(0, np.int64)
        self.moment_steps = np.rint(moments / p.time_step).astype(np.int64)
        self.steps = np.union1d(self.frame_steps, self.moment_steps)
        self.moments = np.full((len(moments), p.people, 3), np.nan)

    def see(self, steps: NDArray[np.int64], frames: NDArray[np.float64]) -> None:
        which, seen = _among(self.moment_steps, steps)
        self.moments[which] = frames[seen]
        which, seen = _among(self.frame_steps, steps)
        found = {"position": frames[seen, :, :2]}
        if len(seen) and self.by_frame.keys() - found.keys():
            found |= _structure(found["position"], self.point.rim_layers)
        for name in self.by_frame.keys() & found.keys():
            self.by_frame[name][which] = found[name]

    def results(self, log: "Log") -> dict[str, NDArray[Any]]:
        place, walked = self.moments[..., :2], self.moments[..., 2]
        never_left = np.where(np.isnan(log.escape_time), np.nan, 0)
        path = log.walked - walked if len(log.walked) else walked
        return self.by_frame | {
            "moment_position": place,
            "remaining_path": np.nan_to_num(path) + never_left,
            "remaining_distance": np.nan_to_num(np.linalg.norm(log.last_place - place, axis=-1)) + never_left,
        }


def _among(wanted: NDArray[np.int64], steps: NDArray[np.int64]) -> tuple[slice, NDArray[np.intp]]:
    """Which of the wanted steps have come, and where each is in `steps`."""
    which = slice(np.searchsorted(wanted, steps[0]), np.searchsorted(wanted, steps[-1], side="right"))
    return which, np.searchsorted(steps, wanted[which])


def _structure(positions: NDArray[np.float64], layers: int) -> dict[str, NDArray[Any]]:
    from crowdsweep.analysis.structure import local_structure  # slow to import

    found = local_structure(positions, layers=layers)
    neighbours = found.neighbours.values
    counted = np.isfinite(neighbours).sum(axis=1)
    counted = np.where(counted > 0, counted, np.nan)
    return {
        "local_order": np.nansum(found.local_order.values, axis=1) / counted,
        "defect_share": 1 - (neighbours == 6).sum(axis=1) / counted,
        "fivefold": (neighbours == 5).sum(axis=1) + 0 * counted,
        "sevenfold": (neighbours == 7).sum(axis=1) + 0 * counted,
    }

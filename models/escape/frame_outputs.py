"""The outputs of the escape model that are measured on frames: their declarations, and the observers that fill them."""

import math
from collections.abc import Collection, Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.dimensions import AXIS, multiples
from crowdsweep.models.api.outputs import Coordinate, Dimension, Output
from crowdsweep.models.escape.estimates import share_inside
from crowdsweep.models.escape.parameters import EscapeParameters
from crowdsweep.models.observers.protocol import NO_STEPS, Frame, Observer, Steps
from crowdsweep.models.observers.recorders import MeasureRecorder, TrajectoryRecorder

if TYPE_CHECKING:
    from crowdsweep.models.escape.kernel import ReplicateState
    from crowdsweep.models.escape.population import People
    from crowdsweep.models.escape.prepared import PreparedPoint


def frame_times(point: EscapeParameters) -> Floats:
    """Return the time of each frame, in seconds: every `frame_interval` from 0 to `time_limit`."""
    return multiples(point.frame_interval, np.arange(point.frames))


def frame_steps(point: EscapeParameters) -> Steps:
    """Return the step that is nearest to the time of each frame, but not beyond the last step."""
    return np.minimum(np.rint(frame_times(point) / point.time_step), point.steps).astype(np.int64)


def moment_steps(point: EscapeParameters) -> Steps:
    """Return the step that is nearest to each of the point's moments."""
    return np.asarray(np.rint(np.array(point.moments) / point.time_step), np.int64)


def _map_dimension(name: str, component: int) -> Dimension:
    """Return the dimension of the maps along x (component 0) or y (component 1)."""

    def cell_middles(point: EscapeParameters) -> Floats:
        """Return this component of each cell's middle, in metres, for cells that cover the floor."""
        if point.floor_plan:
            from crowdsweep.models.geometry.floor import outline_of  # slow to import

            origin, area = outline_of(point.floor_plan)
            start = origin[component]
            length = area.bounds[2 + component]
        else:
            start = 0.0
            length = point.room_side
        # A rounding error in the division must not add a cell.
        cells = max(math.ceil(length / point.map_cell - 1e-9), 1)
        return multiples(point.map_cell, np.arange(cells) + 0.5, after=start)

    letter = "xy"[component]
    depends_on = ("floor_plan", "room_side", "map_cell")
    coordinate = Coordinate(f"cell_{letter}", letter, "m", cell_middles, depends_on=depends_on)
    return Dimension(name, f"{name} of the maps", lambda point: len(cell_middles(point)), coordinate=coordinate)


AGENT = Dimension("agent", "person", lambda point: point.person_count)
ROW = _map_dimension("row", 1)
COLUMN = _map_dimension("column", 0)
TIME = Coordinate("time", "time", "s", frame_times, depends_on=("time_limit", "frame_interval"))
FRAME = Dimension("frame", "frame", lambda point: point.frames, coordinate=TIME)
MOMENT_TIME = Coordinate("moment_time", "time", "s", lambda point: point.moments, depends_on=("moments",))
MOMENT = Dimension("moment", "chosen moment", lambda point: len(point.moments), coordinate=MOMENT_TIME)

POSITION = Output("position", "position", "m", (FRAME, AGENT, AXIS), default=False, averaged=False, filled=share_inside)
STRUCTURE = (
    Output("local_order", "mean local sixfold order", "1", (FRAME,), default=False),
    Output("defect_share", "share without six neighbours", "1", (FRAME,), default=False),
    Output("fivefold", "people with five neighbours", "1", (FRAME,), default=False),
    Output("sevenfold", "people with seven neighbours", "1", (FRAME,), default=False),
)
BY_MOMENT = (
    Output("moment_position", "position", "m", (MOMENT, AGENT, AXIS), default=False, averaged=False),
    Output("remaining_path", "path still to walk", "m", (MOMENT, AGENT), default=False, censored=True),
    Output("remaining_distance", "straight line still to walk", "m", (MOMENT, AGENT), default=False, censored=True),
)
MAPS = (
    Output("peak_density", "peak density", "1/m^2", (ROW, COLUMN), default=False),
    Output("peak_pressure", "peak contact pressure", "N/m", (ROW, COLUMN), default=False),
)
FRAME_OUTPUTS = (POSITION, *STRUCTURE, *BY_MOMENT, *MAPS)


class FrameOutputs:
    """Those of `FRAME_OUTPUTS` that are named in `record`, for one replicate.

    Pass `observers` to the run, and then call `results`. `needs_paths` says whether the run must measure how far each
    person walks.
    """

    def __init__(self, prepared: "PreparedPoint", people: "People", record: Collection[str]) -> None:
        point = prepared.point
        self.needs_paths = "remaining_path" in record
        structure = structure_recorder(point, record)
        self.observers: list[Observer] = [structure]
        # The arrays that the observers fill in place, by the name of their output.
        self._arrays = dict(structure.values)
        self._moments: TrajectoryRecorder | None = None

        if "position" in record:
            trajectories = TrajectoryRecorder(frame_steps(point), point.person_count)
            self.observers.append(trajectories)
            self._arrays["position"] = trajectories.position
        if _names_in(record, BY_MOMENT):
            extra_shapes = {"walked": (point.person_count,)}
            self._moments = TrajectoryRecorder(moment_steps(point), point.person_count, extra_shapes)
            self.observers.append(self._moments)
        if _names_in(record, MAPS):
            self._add_maps(prepared, people, record)

    def _add_maps(self, prepared: "PreparedPoint", people: "People", record: Collection[str]) -> None:
        """Add an observer for each map that is named in `record`."""
        # These are slow to import.
        from crowdsweep.models.escape.site import floor_at
        from crowdsweep.models.observers.maps import PeakDensityMap, PeakValueMap, map_grid_of

        def contact_pressure_of(frame: Frame) -> Floats:
            """Return the pressure on each agent from the people and walls that touch them."""
            return prepared.pressure(people, frame.step, frame.position, touching=True)

        point = prepared.point
        steps = np.unique(frame_steps(point))
        grid = map_grid_of(floor_at(point), point.map_cell, ROW.length_at(point), COLUMN.length_at(point))
        if "peak_density" in record:
            density = PeakDensityMap(steps, grid)
            self.observers.append(density)
            self._arrays["peak_density"] = density.peak
        if "peak_pressure" in record:
            pressure = PeakValueMap(steps, grid, contact_pressure_of)
            self.observers.append(pressure)
            self._arrays["peak_pressure"] = pressure.peak

    def results(self, state: "ReplicateState") -> dict[str, Floats]:
        """Return the outputs by name, after the run that ended in this state."""
        if self._moments is None:
            return self._arrays
        position = self._moments.position
        distance = np.linalg.norm(state.exit_position - position, axis=-1)
        by_moment = {"moment_position": position, "remaining_distance": _still_to_walk(distance, state.escape_time)}
        if self.needs_paths:
            path = state.walked - self._moments.extras["walked"]
            by_moment["remaining_path"] = _still_to_walk(path, state.escape_time)
        return self._arrays | by_moment


def structure_recorder(point: EscapeParameters, record: Collection[str]) -> MeasureRecorder:
    """Return the observer of those of `STRUCTURE` that are named in `record`. If there are none, it wants no frames."""
    names = _names_in(record, STRUCTURE)
    steps = frame_steps(point) if names else NO_STEPS
    return MeasureRecorder(steps, dict.fromkeys(names, ()), partial(_measure_structure, rim_layers=point.rim_layers))


def _names_in(record: Collection[str], outputs: Iterable[Output]) -> list[str]:
    """Return the names of those outputs that are in `record`."""
    return [output.name for output in outputs if output.name in record]


def _still_to_walk(lengths: Floats, escape_time: Floats) -> Floats:
    """Return lengths over (moment, agent), with 0 where a person had left already, and NaN for one who never left."""
    return np.where(np.isnan(escape_time), np.nan, np.nan_to_num(lengths))


def _measure_structure(positions: Floats, rim_layers: int) -> dict[str, Floats]:
    """Return each of `STRUCTURE` for each frame of positions (frame, agent, axis).

    The people in the outer `rim_layers` are not counted. A frame in which nobody is counted gives NaN.
    """
    from crowdsweep.analysis.structure import local_structure  # slow to import

    structure = local_structure(positions, layers=rim_layers)
    neighbours = structure.neighbours.values
    counted = np.isfinite(neighbours).sum(axis=1)
    has_people = counted > 0
    divisor = np.where(has_people, counted, np.nan)
    return {
        "local_order": np.nansum(structure.local_order.values, axis=1) / divisor,
        "defect_share": 1 - (neighbours == 6).sum(axis=1) / divisor,
        "fivefold": np.where(has_people, (neighbours == 5).sum(axis=1), np.nan),
        "sevenfold": np.where(has_people, (neighbours == 7).sum(axis=1), np.nan),
    }

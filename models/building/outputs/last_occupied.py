"""The map of the last time at which each place of a building is occupied. Times are in seconds."""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.outputs.density import Cells
from crowdsweep.models.building.outputs.places import NONE, places_of
from crowdsweep.models.building.outputs.unfinished import Flags
from crowdsweep.models.building.records import Numbers, Outcome
from crowdsweep.models.geometry.segments import HALF_DIAGONAL, offset_from
from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Layout
from crowdsweep.models.numerics.compiling import inlined, kernel
from crowdsweep.models.observers.protocol import FrameBatch, Steps

# These stand in place of a person's floor.
NOT_YET_SEEN = -2
OFF_THE_FLOORS = NONE


class LastOccupiedMap:
    """An observer that keeps the last time at which anybody's centre was in each cell of each floor.

    Its frames must be so close together that people walk nearly straight from one to the next. Each cell on such a move
    gets the time of the later frame. Call `result` after the run.
    """

    def __init__(self, steps: Steps, layout: Layout, cells: Cells, person_count: int) -> None:
        self.steps = steps
        self._layout = layout
        self._cells = cells
        places = places_of(layout)
        self._floor_of_room = np.append(places.floor_of_room, OFF_THE_FLOORS)  # the room -1 is on no floor
        # (floor, axis): the corner of the first cell in each floor's local coordinates
        self._corners = np.array([cells.corner - sheet.origin for sheet in layout.sheets[: len(places.floors)]])
        thresholds, self._floor_of_threshold = _thresholds_of(layout)
        self._thresholds = (thresholds - np.tile(self._corners, 2)[self._floor_of_threshold]) / cells.side
        self._times = np.zeros((len(places.floors), *cells.shape))
        # Each person's floor in the latest frame, and their latest place on a floor, in cells from its corner.
        self._floor = np.full(person_count, NOT_YET_SEEN)
        self._place = np.zeros((person_count, 2))

    def observe(self, frames: FrameBatch) -> None:
        """Write each frame's time into the cells that people have walked through since the frame before."""
        self._stamp(frames.time.astype(float), frames.position, frames.extras["room"])

    def result(self, outcome: Outcome, unfinished: Flags) -> Floats:
        """Return the map over (floor, row, column). It is 0 where nobody was, and NaN in the unfinished rooms."""
        has_left = ~np.isnan(outcome.escape_time)
        if has_left.any():
            # The last people have left after the last frame.
            last_escape = outcome.escape_time[has_left].max()
            self._floor[~has_left] = OFF_THE_FLOORS
            self._stamp(np.array([last_escape]), self._place[None], np.full((1, len(has_left)), NO_ROOM))
            if has_left.all():
                np.minimum(self._times, last_escape, out=self._times)
        for room in np.flatnonzero(unfinished):
            if self._floor_of_room[room] != OFF_THE_FLOORS:
                self._censor_room(int(room))
        return self._times

    def _stamp(self, frame_times: Floats, positions: Floats, rooms: Numbers) -> None:
        _stamp_frames(
            frame_times,
            positions,
            self._floor_of_room[rooms],
            self._corners,
            float(self._cells.side),
            self._thresholds,
            self._floor_of_threshold,
            self._floor,
            self._place,
            self._times,
        )

    def _censor_room(self, room_number: int) -> None:
        """Take the value from every cell that may overlap a room."""
        room = self._layout.rooms[room_number]
        side = self._cells.side
        corner = self._corners[room.sheet]
        reach = room.area.buffer(HALF_DIAGONAL * side)
        rows, columns = self._cells.shape
        bounds = (np.reshape(reach.bounds, (2, 2)) - corner) / side
        (first_column, first_row), (last_column, last_row) = np.clip(bounds, 0, (columns - 1, rows - 1)).astype(int)
        row, column = np.mgrid[first_row : last_row + 1, first_column : last_column + 1]
        overlaps = shapely.contains_xy(reach, corner[0] + side * (column + 0.5), corner[1] + side * (row + 0.5))
        self._times[room.sheet, row[overlaps], column[overlaps]] = np.nan


@cached_with_layout
def _thresholds_of(layout: Layout) -> tuple[Floats, Numbers]:
    """Return the segments at which people leave a floor or come onto it, and the floor of each."""
    segments = []
    floors = []
    for portal in layout.portals:
        if portal.kind in ("exit", "stair opening"):
            segments.append(portal.lines[0])
            floors.append(layout.rooms[portal.rooms[0]].sheet)
    for exit_area in layout.exit_areas:
        for ring in shapely.get_rings(shapely.get_parts(exit_area.area)):
            corners = shapely.get_coordinates(shapely.remove_repeated_points(ring))
            segments.extend(np.hstack([corners[:-1], corners[1:]]))
            floors.extend([exit_area.sheet] * (len(corners) - 1))
    return np.array(segments), np.array(floors)


@kernel
def _stamp_frames(
    frame_times: Floats,
    positions: Floats,
    floors: Numbers,
    corners: Floats,
    side: float,
    thresholds: Floats,
    floor_of_threshold: Numbers,
    last_floor: Numbers,
    last_place: Floats,
    times: Floats,
) -> None:
    """Write the time of each frame into `times` along each person's move, and update `last_floor` and `last_place`.

    A person who has left a floor, or come onto it from a stair, is taken to have used the nearest threshold.
    """
    for frame, time in enumerate(frame_times):
        for agent in range(len(last_floor)):
            floor = floors[frame, agent]
            old_floor = last_floor[agent]
            from_x, from_y = last_place[agent, 0], last_place[agent, 1]
            if old_floor >= 0 and floor != old_floor:
                x, y = _nearest_threshold(thresholds, floor_of_threshold, old_floor, from_x, from_y)
                _stamp_move(times, old_floor, from_x, from_y, x, y, time)
                last_floor[agent] = OFF_THE_FLOORS
            if floor >= 0:
                x = (positions[frame, agent, 0] - corners[floor, 0]) / side
                y = (positions[frame, agent, 1] - corners[floor, 1]) / side
                if old_floor == NOT_YET_SEEN:
                    from_x, from_y = x, y
                elif old_floor != floor:
                    from_x, from_y = _nearest_threshold(thresholds, floor_of_threshold, floor, x, y)
                _stamp_move(times, floor, from_x, from_y, x, y, time)
                last_floor[agent] = floor
                last_place[agent, 0], last_place[agent, 1] = x, y


@inlined
def _nearest_threshold(thresholds: Floats, floors: Numbers, floor: int, x: float, y: float) -> tuple[float, float]:
    """Return the place that is just short of the nearest threshold of a floor, so that it is still on that floor."""
    nearest_dx, nearest_dy = np.inf, np.inf
    for threshold in range(len(thresholds)):
        if floors[threshold] == floor:
            dx, dy = offset_from(thresholds, threshold, x, y)
            if dx**2 + dy**2 < nearest_dx**2 + nearest_dy**2:
                nearest_dx, nearest_dy = dx, dy
    return x - 0.999 * nearest_dx, y - 0.999 * nearest_dy


@inlined
def _stamp_move(times: Floats, floor: int, from_x: float, from_y: float, x: float, y: float, time: float) -> None:
    """Raise the cells along a straight move to this time: at both its ends, and at most half a cell apart between."""
    pieces = int(2 * max(abs(x - from_x), abs(y - from_y))) + 1
    for piece in range(pieces + 1):
        share_left = piece / pieces
        row = min(max(int(y + share_left * (from_y - y)), 0), times.shape[1] - 1)
        column = min(max(int(x + share_left * (from_x - x)), 0), times.shape[2] - 1)
        times[floor, row, column] = max(times[floor, row, column], time)

"""The map of the last time at which each place of a building is occupied. Times are in seconds."""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.building.outputs.density import Cells
from crowdsweep.models.building.outputs.places import NONE, places_of
from crowdsweep.models.building.outputs.unfinished import Unfinished
from crowdsweep.models.building.records import Numbers, Outcome, People
from crowdsweep.models.geometry.segments import HALF_DIAGONAL
from crowdsweep.models.geometry.storeys.layout import Layout
from crowdsweep.models.numerics.compiling import inlined, kernel
from crowdsweep.models.observers.protocol import FrameBatch, Steps


class LastOccupiedMap:
    """An observer that keeps the last time at which anybody's centre was in each cell of each floor.

    Its frames must be so close together that people walk nearly straight from one to the next. Call `result` after the
    run.
    """

    def __init__(self, steps: Steps, layout: Layout, cells: Cells, people: People) -> None:
        self.steps = steps
        self._layout = layout
        self._cells = cells
        self._people = people
        places = places_of(layout)
        self._floor_of_room = np.append(places.floor_of_room, NONE)  # the room -1 is on no floor
        # (floor, axis): the corner of the first cell in each floor's local coordinates
        self._corners = np.array([cells.corner - sheet.origin for sheet in layout.sheets[: len(places.floors)]])
        self._times = np.zeros((len(places.floors), *cells.shape))
        # Each person's floor in the latest frame, and their place there in cells from the corner.
        self._floor = np.full(len(people.group), NONE)
        self._place = np.zeros((len(people.group), 2))
        self._latest_time = 0.0

    def observe(self, frames: FrameBatch) -> None:
        """Write each frame's time into the cells that people have walked through since the frame before."""
        _stamp_paths(
            np.asarray(frames.time, np.float64),
            frames.position,
            frames.extras["room"],
            self._floor_of_room,
            self._corners,
            float(self._cells.side),
            self._floor,
            self._place,
            self._times,
        )
        self._latest_time = float(frames.time[-1])

    def result(self, outcome: Outcome, unfinished: Unfinished) -> Floats:
        """Return the map over (floor, row, column). It is 0 where nobody was, and NaN where somebody is or may come."""
        remains = np.isnan(outcome.escape_time)
        is_there = remains & (self._floor != NONE)
        self._censor_cells(self._floor[is_there], self._place[is_there])

        people = self._people
        is_still_to_come = remains & (people.entry_time > self._latest_time)
        floors = self._floor_of_room[people.room[is_still_to_come]]
        self._censor_cells(floors, (people.position[is_still_to_come] - self._corners[floors]) / self._cells.side)

        for room in np.flatnonzero(unfinished.on_a_way_out):
            if self._floor_of_room[room] != NONE:
                self._censor_room(int(room))
        return self._times

    def _censor_cells(self, floors: Numbers, places: Floats) -> None:
        rows, columns = self._cells.shape
        column, row = np.clip(places, 0, (columns - 1, rows - 1)).astype(np.int64).T
        self._times[floors, row, column] = np.nan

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


@kernel
def _stamp_paths(
    frame_times: Floats,
    positions: Floats,
    rooms: Numbers,
    floor_of_room: Numbers,
    corners: Floats,
    side: float,
    last_floor: Numbers,
    last_place: Floats,
    times: Floats,
) -> None:
    """Write the time of each frame into `times` along each person's move, and update `last_floor` and `last_place`."""
    for frame in range(len(frame_times)):
        for agent in range(len(last_floor)):
            floor = floor_of_room[rooms[frame, agent]]
            if floor != NONE:
                x = (positions[frame, agent, 0] - corners[floor, 0]) / side
                y = (positions[frame, agent, 1] - corners[floor, 1]) / side
                has_arrived = last_floor[agent] != floor
                from_x = x if has_arrived else last_place[agent, 0]
                from_y = y if has_arrived else last_place[agent, 1]
                _stamp_move(times, floor, from_x, from_y, x, y, frame_times[frame])
                last_place[agent, 0] = x
                last_place[agent, 1] = y
            last_floor[agent] = floor


@inlined
def _stamp_move(times: Floats, floor: int, from_x: float, from_y: float, x: float, y: float, time: float) -> None:
    """Write the time into the cells along a straight move, at both its ends and at most a cell apart between them."""
    pieces = int(max(abs(x - from_x), abs(y - from_y))) + 1
    for piece in range(pieces + 1):
        share_left = piece / pieces
        row = min(max(int(y + share_left * (from_y - y)), 0), times.shape[1] - 1)
        column = min(max(int(x + share_left * (from_x - x)), 0), times.shape[2] - 1)
        times[floor, row, column] = time

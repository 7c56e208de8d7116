"""The observer that writes the trajectories of a building's occupants. Lengths are in metres."""

import numpy as np
import shapely

from crowdsweep.array_types import Floats
from crowdsweep.models.api.dimensions import count_intervals
from crowdsweep.models.building.outputs.places import places_of
from crowdsweep.models.building.outputs.plan_coordinates import to_plan
from crowdsweep.models.building.outputs.sheets import left_normal
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.records import Numbers, Outcome, People
from crowdsweep.models.observers.evacuation import CROSSING_INSET, FRAMES_BEYOND_EXIT, SECONDS_PER_FRAME
from crowdsweep.models.observers.protocol import FrameBatch
from crowdsweep.models.observers.trajectory_writer import TrajectoryWriter

# PedPy misses a crossing that ends within 0.01 mm of the line, so nobody outside is written as nearer than this.
MIN_DISTANCE_OUTSIDE = 1e-4


class BuildingTrajectories:
    """An observer that writes everybody's x and y in the floor plans, and their elevation, also beyond their exit.

    After a run that did not fail, call `finish`.
    """

    def __init__(self, writer: TrajectoryWriter, point: BuildingParameters, people: People) -> None:
        self._writer = writer
        self._layout = point.layout
        self._steps_per_frame = max(count_intervals(SECONDS_PER_FRAME, point.time_step), 1)
        self.steps = np.arange(0, point.steps + 1, self._steps_per_frame)
        seconds_per_frame = self._steps_per_frame * point.time_step
        self._stride = people.speed * seconds_per_frame
        # The last row that was written for each agent, and how many of their rows are outside.
        self._last_row = to_plan(point.layout, people.position, people.room)
        self._last_frame = np.floor(people.entry_time / seconds_per_frame).astype(np.int64) - 1
        self._rows_outside = np.zeros(len(people.group), np.int64)
        # For the room outside each exit, the direction in which people leave. It is 0 for all other rooms.
        self._outwards = np.zeros((len(point.layout.rooms), 3))
        for portal in point.layout.portals:
            if portal.kind == "exit":
                self._outwards[portal.rooms[1], :2] = -left_normal(portal.lines[0])
        writer.set_stage(frame_rate=1 / seconds_per_frame)

    def observe(self, frames: FrameBatch) -> None:
        """Write a row for each person who is present, in each frame."""
        for frame in frames:
            present = np.flatnonzero(frame.extras["room"] >= 0)
            room = frame.extras["room"][present]
            rows = to_plan(self._layout, frame.position[present], room) + MIN_DISTANCE_OUTSIDE * self._outwards[room]
            self._rows_outside[present] += ~places_of(self._layout).is_inside(room)
            self._last_frame[present] = frame.step // self._steps_per_frame
            self._write(present, rows)

    def finish(self, outcome: Outcome) -> None:
        """Write more rows for those who left but were hardly seen outside, so that a reader sees them cross the exit.

        They are the last to leave, and all who entered an exit area. In these rows, they walk straight on.
        """
        for number, name in enumerate(self._layout.exit_names):
            agents = np.flatnonzero((outcome.exit == number) & (self._rows_outside < FRAMES_BEYOND_EXIT))
            crossing, onwards = self._ways_out(name, self._last_row[agents, :2])
            start = np.where(self._rows_outside[agents, None] > 0, self._last_row[agents, :2], crossing)
            # A person who was last seen inside crosses the exit at some time before the next frame.
            strides_to_exit = np.hypot(*(start - self._last_row[agents, :2]).T) / self._stride[agents]
            for added_frames in range(1, FRAMES_BEYOND_EXIT + 1):
                strides = added_frames - np.minimum(strides_to_exit, 0.9)
                position = start + (strides * self._stride[agents])[:, None] * onwards
                self._last_frame[agents] += 1
                self._write(agents, np.column_stack([position, self._last_row[agents, 2]]))

    def _ways_out(self, exit_name: str, positions: Floats) -> tuple[Floats, Floats]:
        """Return the place on an exit that is nearest to each position, and the direction out from there."""
        layout = self._layout
        for portal in layout.portals:
            if portal.kind == "exit" and portal.name == exit_name:
                origin = layout.sheets[layout.rooms[portal.rooms[0]].sheet].origin
                line = shapely.LineString(portal.lines[0].reshape(2, 2) + origin)
                along = shapely.line_locate_point(line, shapely.points(positions))
                nearest = shapely.line_interpolate_point(line, along.clip(CROSSING_INSET, line.length - CROSSING_INSET))
                return shapely.get_coordinates(nearest), self._outwards[portal.rooms[1], :2]

        exit_area = next(exit_area for exit_area in layout.exit_areas if exit_area.name == exit_name)
        origin = layout.sheets[exit_area.sheet].origin
        # The inset keeps a person from crossing the area's edge at its very corner.
        inner = exit_area.area.buffer(-CROSSING_INSET)
        target = exit_area.area if inner.is_empty else inner
        ways = shapely.shortest_line(shapely.points(positions - origin), target)
        nearest = shapely.get_coordinates(ways)[1::2] + origin
        distance = np.hypot(*(nearest - positions).T)[:, None]
        return nearest, (nearest - positions) / np.where(distance > 0, distance, 1)

    def _write(self, agents: Numbers, rows: Floats) -> None:
        self._last_row[agents] = rows
        self._writer.write_rows(agents, self._last_frame[agents], rows[:, :2], rows[:, 2])

"""The diagram on which a building is filmed: its floors side by side, and its stairs as upright strips beside them.

Lengths on the diagram are in inches.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from crowdsweep.analysis.films.frames import Diagram, FloatArray, Label
from crowdsweep.analysis.plots.arrangement import TEXT_SPACE, arrange
from crowdsweep.array_types import Floats
from crowdsweep.models.building.outputs.places import places_of
from crowdsweep.models.building.outputs.sheets import area_of_sheet, bounds_of_sheet, left_normal, walls_of_sheet
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout, Portal

# The edges of steps are drawn at least this far apart.
MIN_STEP_SPACING = 0.04
# A floor with more exits and stairs than this has no space for their names.
MAX_NAMES_ON_FLOOR = 16
# The name of an exit or a stair stands this far behind its opening.
NAME_OFFSET = 0.6 * TEXT_SPACE
# A stair's x runs along it. On the diagram that is upwards, and its y runs to the left.
QUARTER_TURN = np.array([(0, 1), (-1, 0)])


class BuildingDiagram:
    """Places the floors and stairs of a layout on one diagram. The lowest floor is at the lower left."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._floor_count = len(places_of(layout).floors)
        elevation_of_sheet = {room.sheet: room.elevation for room in layout.rooms}
        self._floors = sorted(range(self._floor_count), key=elevation_of_sheet.__getitem__)
        self._stairs = [number for number, sheet in enumerate(layout.sheets) if sheet.kind == "stair"]
        self._sheets = [*self._floors, *self._stairs]

        turns = [np.eye(2)] * len(self._floors) + [QUARTER_TURN] * len(self._stairs)
        bounds = np.array([bounds_of_sheet(layout, sheet) for sheet in self._sheets]) @ np.array(turns)
        sizes = np.ptp(bounds, axis=1)
        self._arrangement = arrange(sizes[: self._floor_count], sizes[self._floor_count :])

        # A local position on a sheet is drawn at `position @ matrix + shift`.
        self._matrix = np.full((len(layout.sheets), 2, 2), np.nan)
        self._shift = np.full((len(layout.sheets), 2), np.nan)
        placements = [*self._arrangement.floors, *self._arrangement.stairs]
        for sheet, turn, corners, placement in zip(self._sheets, turns, bounds, placements, strict=True):
            self._matrix[sheet] = turn * placement.inches_per_metre
            self._shift[sheet] = placement.corner - corners.min(axis=0) * placement.inches_per_metre

    def positions_of(self, positions: Floats, sheets: Numbers) -> Floats:
        """Return where local positions (person, axis) on these sheets are drawn."""
        return np.asarray(np.einsum("pi,pij->pj", positions, self._matrix[sheets]) + self._shift[sheets])

    def scales_of(self, sheets: Numbers) -> Floats:
        """Return the inches for a metre on each of some sheets. On a stair that is squeezed, it is that along it."""
        return np.asarray(np.abs(self._matrix).max(axis=2).min(axis=1)[sheets])

    def diagram(self, closing_times: Mapping[str, float], categories: Sequence[str]) -> Diagram:
        """Return the diagram. `closing_times` says when exits, doors and stairs close, by their names."""
        layout = self._layout
        closed = [(segment, time) for name, time in closing_times.items() for segment in self._segments_named(name)]
        return Diagram(
            size=self._arrangement.size,
            inches_per_metre=float(self._arrangement.floors[0].inches_per_metre[0]),
            outlines=[ring for sheet in self._sheets for ring in self._rings(area_of_sheet(layout, sheet), sheet)],
            exit_outlines=[ring for name in layout.exit_names for ring in self._rings_of_exit_area(name)],
            walls=np.concatenate([self._segments(walls_of_sheet(layout, sheet), sheet) for sheet in self._sheets]),
            doors=self._portal_segments([portal for portal in layout.portals if portal.kind in ("door", "gap")]),
            exits=np.concatenate([self._segments_named(name) for name in layout.exit_names]),
            stair_openings=self._portal_segments([p for p in layout.portals if p.kind == "stair opening"]),
            steps=np.reshape(list(self._step_edges()), (-1, 4)),
            closed=np.reshape([segment for segment, _ in closed], (-1, 4)),
            closing_times=np.array([time for _, time in closed]),
            labels=[*self._titles(), *self._names_on_floors(), *self._names_on_stairs()],
            categories=tuple(categories),
        )

    # Shapes

    def _points(self, points: Floats, sheet: int) -> Floats:
        return np.asarray(points @ self._matrix[sheet] + self._shift[sheet])

    def _segments(self, segments: Floats, sheet: int) -> Floats:
        return self._points(segments.reshape(-1, 2), sheet).reshape(-1, 4)

    def _rings(self, area: shapely.Geometry, sheet: int) -> list[FloatArray]:
        """Return the outlines of an area, anticlockwise, and those of its holes, clockwise."""
        polygons = [orient(part) for part in shapely.get_parts(area) if isinstance(part, shapely.Polygon)]
        rings = [ring for polygon in polygons for ring in shapely.get_rings(polygon)]
        return [self._points(shapely.get_coordinates(ring), sheet) for ring in rings]

    def _rings_of_exit_area(self, name: str) -> list[FloatArray]:
        """Return the outlines of the part of an exit area that is on its floor. Any other name has none."""
        rings = []
        for exit_area in self._layout.exit_areas:
            if exit_area.name == name:
                on_floor = exit_area.area.intersection(area_of_sheet(self._layout, exit_area.sheet))
                rings += self._rings(on_floor, exit_area.sheet)
        return rings

    def _portal_segments(self, portals: Sequence[Portal]) -> Floats:
        """Return the line of each portal. The opening of a stair is drawn both on its floor and on its stair."""
        segments = []
        for portal in portals:
            for side in (0, 1) if portal.kind == "stair opening" else (0,):
                segments.append(self._segments(portal.lines[side], self._layout.rooms[portal.rooms[side]].sheet))
        return np.reshape(segments, (-1, 4))

    def _segments_named(self, name: str) -> Floats:
        """Return the lines of the exit, the door or the openings of the stair that has this name."""
        named = [portal for portal in self._layout.portals if portal.name == name]
        openings = self._portal_segments([portal for portal in named if portal.kind not in ("far side", "flight end")])
        edges = [np.hstack([ring[:-1], ring[1:]]) for ring in self._rings_of_exit_area(name)]
        return np.concatenate([openings, *edges])

    def _step_edges(self) -> Iterator[Floats]:
        """Yield lines across each flight: one for each step, or fewer if they would be too close."""
        for room in self._layout.rooms:
            if room.flight:
                foot, low, head, high = room.area.bounds
                spacing = max(room.flight.tread, MIN_STEP_SPACING / self.scales_of(np.array([room.sheet]))[0])
                for x in np.linspace(foot, head, max(round((head - foot) / spacing), 1) + 1):
                    yield self._segments(np.array([x, low, x, high]), room.sheet)[0]

    # Labels

    def _drawn_bounds(self, sheet: int) -> Floats:
        """Return the lower left and the upper right corner of a sheet on the diagram."""
        return np.sort(self._points(bounds_of_sheet(self._layout, sheet), sheet), axis=0)

    def _titles(self) -> Iterator[Label]:
        """Yield the name of each floor above it, and that of each stair on its left."""
        for sheet in self._sheets:
            name = self._layout.sheets[sheet].name
            (left, bottom), (right, top) = self._drawn_bounds(sheet)
            if sheet < self._floor_count:
                yield Label(name, (left + right) / 2, top + 1.4 * TEXT_SPACE, "title")
            else:
                yield Label(name, left - NAME_OFFSET, (bottom + top) / 2, "title", is_vertical=True)

    def _names_on_floors(self) -> Iterator[Label]:
        """Yield the name of each exit and each stair behind its opening, and that of each exit area within it."""
        layout = self._layout
        labels: dict[int, list[Label]] = {floor: [] for floor in self._floors}
        for portal in layout.portals:
            if portal.kind in ("exit", "stair opening"):
                floor = layout.rooms[portal.rooms[0]].sheet
                labels[floor].append(self._name_behind(portal, floor))
        for exit_area in layout.exit_areas:
            x, y = self._points(np.array(exit_area.area.point_on_surface().coords[0]), exit_area.sheet)
            width, height = np.ptp(np.reshape(exit_area.area.bounds, (2, 2)), axis=0)
            labels[exit_area.sheet].append(Label(exit_area.name, x, y, "note", is_vertical=bool(height > width)))
        for on_floor in labels.values():
            if len(on_floor) <= MAX_NAMES_ON_FLOOR:
                yield from on_floor

    def _name_behind(self, portal: Portal, floor: int) -> Label:
        line = self._segments(portal.lines[0], floor)[0]
        normal = left_normal(line)
        x, y = (line[:2] + line[2:]) / 2 - NAME_OFFSET * normal
        is_vertical = bool(abs(normal[0]) > abs(normal[1]))
        return Label(portal.name, x, y, "exit" if portal.kind == "exit" else "stair", is_vertical=is_vertical)

    def _names_on_stairs(self) -> Iterator[Label]:
        """Yield the name of each floor on the right of its landing."""
        layout = self._layout
        for portal in layout.portals:
            if portal.kind == "stair opening":
                floor_room, landing = (layout.rooms[room] for room in portal.rooms)
                _, y = self._points(np.array(landing.area.centroid.coords[0]), landing.sheet)
                x = self._drawn_bounds(landing.sheet)[1, 0] + NAME_OFFSET
                yield Label(layout.sheets[floor_room.sheet].name, x, y, "note", is_vertical=True)

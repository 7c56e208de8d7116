"""A floor as a graph: the cells into which all its chords and doors divide it, and the links between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.models.geometry.shapes import Geometries, separate_lines_of
from crowdsweep.models.geometry.storeys.boundary import Boundary, Flags, Indices, lengths_of, middles_of
from crowdsweep.models.geometry.storeys.chords import MAX_GAP, NARROW, chords_among, shortest_lines
from crowdsweep.models.geometry.storeys.division import divide, keys_of
from crowdsweep.models.geometry.storeys.groups import groups_of

# In metres. The way to an exit area is measured this far before the area.
EXIT_AREA_MARGIN = 0.4
# In metres. What reaches no further than this into an exit area is only at its edge.
EDGE_TOLERANCE = 0.005
# The radius of the largest circle in a cell is found to within this share of the cell's size.
CIRCLE_TOLERANCE = 0.02


class WayOut(NamedTuple):
    """A way off the floor, and the cells that it leads from. An exit area has an infinite width."""

    kind: Literal["exit", "stair", "area"]
    cells: list[int]
    width: float


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a floor. A link is a chord or a declared door, and the doors come first."""

    boundary: Boundary  # with a vertex at each end of a link
    areas: Geometries  # (cell)
    lines: Floats  # (link, 4)
    sides: Indices  # (link, 2): the cells on its left and its right
    is_door: Flags  # (link)
    faces: Floats  # (opening, 4): the lines of the exits and of the openings of stairs
    ways_out: list[WayOut]

    @cached_property
    def widths(self) -> Floats:
        """The width of each link."""
        return lengths_of(self.lines)

    @cached_property
    def end_vertices(self) -> Indices:
        """The array (link, 2) of the boundary's vertices at which the links end."""
        vertex_at = {key: vertex for vertex, key in enumerate(keys_of(self.boundary.vertices))}
        return np.array([vertex_at[key] for key in keys_of(self.lines.reshape(-1, 2))], np.intp).reshape(-1, 2)

    @cached_property
    def neighbours(self) -> list[list[tuple[int, int]]]:
        """For each cell, each of its links with the cell behind that link."""
        neighbours: list[list[tuple[int, int]]] = [[] for _ in self.areas]
        for link, (left, right) in enumerate(self.sides.tolist()):
            neighbours[left].append((link, right))
            neighbours[right].append((link, left))
        return neighbours

    @cached_property
    def has_way_out(self) -> Flags:
        """For each cell, whether a way off the floor leads from it."""
        return np.isin(np.arange(len(self.areas)), [cell for way in self.ways_out for cell in way.cells])

    @cached_property
    def _circles(self) -> Floats:
        """The radius of the largest circle in each cell, as a segment from its centre."""
        sizes = shapely.area(self.areas) / shapely.length(self.areas)
        tolerances = np.maximum(CIRCLE_TOLERANCE * 4 * sizes, 0.005)
        radii = shapely.maximum_inscribed_circle(self.areas, tolerances)
        return np.asarray(shapely.get_coordinates(radii)).reshape(-1, 4)

    @cached_property
    def breadths(self) -> Floats:
        """The diameter of the largest circle in each cell. Where corridors meet, it is no more than their width."""
        return 2 * lengths_of(self._circles)

    @cached_property
    def clear_diameters(self) -> Floats:
        """The diameter of the largest circle free of walls, round that circle's centre or the middle of a chord."""
        radii = self.boundary.distances_to(self._circles[:, :2])
        at_chords = self.boundary.distances_to(middles_of(self.lines[~self.is_door]))
        np.maximum.at(radii, self.sides[~self.is_door], at_chords[:, None])
        return 2 * radii

    def rooms(self, is_portal: Flags) -> Indices:
        """Return, for each cell, the first cell of the room that it is in if these links are portals."""
        return groups_of(len(self.areas), self.sides[~is_portal])


def cells_of(
    boundary: Boundary, doors: Floats, faces: Floats, is_stair: list[bool], exit_areas: tuple[Geometry, ...]
) -> Cells:
    """Return the cells of a floor. `faces` are those of its segments that are exits, or stairs where `is_stair`."""
    exit_area = shapely.union_all(exit_areas)
    boundary, forced = boundary.with_vertices_at(_places_before(exit_area, boundary, faces))
    face_keys = set(keys_of(faces))
    is_wall = np.array([key not in face_keys for key in keys_of(boundary.segments)])
    lines = shortest_lines(boundary, MAX_GAP, is_wall, forced)
    enters_exit_area = shapely.intersects(exit_area.buffer(-EDGE_TOLERANCE), separate_lines_of(lines))
    chords = chords_among(lines[~enters_exit_area & (lengths_of(lines) >= NARROW)], boundary, is_wall, doors)
    division = divide(boundary, np.vstack([doors, chords.lines]))

    cell_at = dict(zip(keys_of(division.boundary.segments), division.part_of_segment.tolist(), strict=True))
    ways_out = [
        WayOut("stair" if leads_to_stair else "exit", [cell_at[key]], width)
        for key, width, leads_to_stair in zip(keys_of(faces), lengths_of(faces).tolist(), is_stair, strict=True)
    ]
    tree = shapely.STRtree(division.parts)
    for area in exit_areas:
        ways_out.append(WayOut("area", sorted(tree.query(area.buffer(-EDGE_TOLERANCE), "intersects").tolist()), np.inf))
    is_door = np.arange(len(division.lines)) < len(doors)
    return Cells(division.boundary, division.parts, division.lines, division.sides, is_door, faces, ways_out)


def _places_before(exit_area: Geometry, boundary: Boundary, faces: Floats) -> Floats:
    """Return places on the walls round the exit areas. A corridor that ends in one has no corner to measure it from."""
    if exit_area.is_empty:
        return np.empty((0, 2))
    surroundings = exit_area.buffer(EXIT_AREA_MARGIN, join_style="mitre").simplify(EXIT_AREA_MARGIN / 4)
    corners = shapely.points(shapely.get_coordinates(surroundings.boundary.intersection(boundary.area)))
    feet = shapely.get_point(shapely.shortest_line(corners, boundary.area.boundary), 1)
    openings = shapely.multilinestrings(shapely.linestrings(faces.reshape(-1, 2, 2)))
    return np.asarray(shapely.get_coordinates(feet[~shapely.dwithin(feet, openings, EXIT_AREA_MARGIN / 4)]))

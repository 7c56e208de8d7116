"""One random floor: a grid of four-sided cells, which are corridors or rooms, and the ways between them.

The ways are those of a random tree, which has dead ends and U-turns, and a few more that make loops. Lengths are in
metres. Nothing here uses the model's own geometry.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import LineString, Polygon

from .furniture import furniture_of

NARROW_DOOR = 0.7
# A thickness of 0 gives polygons that share their edges, with a declared door in each such edge.
WALL_THICKNESSES = (0, 0.02, 0.02, 0.1, 0.1, 0.2, 0.2, 0.4)
# The least length of wall beside an opening, between square corners and between slanted ones.
POST = 0.05
SLANTED_POST = 0.15


@dataclass(frozen=True)
class Opening:
    """An opening in a wall. `line` runs along the wall from jamb to jamb."""

    cells: tuple
    line: LineString

    @property
    def at(self):
        return list(self.line.centroid.coords[0])

    @property
    def width(self):
        return round(self.line.length, 6)


@dataclass
class RandomFloor:
    """A floor, with the choices that made it."""

    thickness: float
    post: float
    cells: dict  # the polygon of each cell, up to the middle of its walls
    outer_walls: list  # a cell and a line, for each outer wall that has no opening yet
    doors: list = field(default_factory=list)  # the openings that are declared
    passages: list = field(default_factory=list)  # the gaps that are drawn, and the walls that are left out
    polygons: list = field(default_factory=list)  # the walkable area
    features: set = field(default_factory=set)

    @property
    def plan(self):
        return shapely.MultiPolygon(self.polygons).wkt

    def floor_of(self, cell):
        """Return the walkable part of a cell."""
        parts = shapely.get_parts(shapely.intersection(self.polygons, self.cells[cell].buffer(-0.01)))
        return max(parts, key=lambda part: part.area)

    def open_outer_wall(self, rng, width):
        """Return an opening on the face of an outer wall that has none yet."""
        cell, wall = self.outer_walls.pop(rng.integers(len(self.outer_walls)))
        line = self.line_in(rng, wall, width)
        return Opening((cell,), line.offset_curve(self.thickness / 2) if self.thickness else line)

    def line_in(self, rng, wall, width):
        """Return a part of a wall that is this long, or as long as fits. It is often right beside a corner."""
        margin = self.thickness / 2 + self.post
        width = min(width, np.floor(100 * (wall.length - 2 * margin) + 1e-6) / 100)
        start = margin + np.clip(rng.uniform(-0.2, 1.2), 0, 1) * (wall.length - 2 * margin - width)
        return LineString([wall.interpolate(start), wall.interpolate(start + width)])


def door_width(rng):
    return NARROW_DOOR if rng.random() < 0.45 else round(rng.uniform(0.8, 2.0), 2)


def random_floor(rng, most_cells):
    """Return a floor with two cells or more, each of which can be reached from all others."""
    shapes = [(columns, rows) for columns in range(2, 6) for rows in range(1, 4) if columns * rows <= most_cells]
    columns, rows = rng.choice(shapes)
    thickness = rng.choice(WALL_THICKNESSES)
    is_slanted = rng.random() < 0.3
    post = SLANTED_POST if is_slanted else POST
    corners = _corners_of_grid(rng, columns, rows, thickness + 2 * post + NARROW_DOOR, is_slanted)

    cells = {}
    sides = {}
    for column, row in itertools.product(range(columns), range(rows)):
        ring = [(column, row), (column + 1, row), (column + 1, row + 1), (column, row + 1)]
        cells[column, row] = Polygon([corners[corner] for corner in ring])
        for start, end in itertools.pairwise([*ring, ring[0]]):
            line = LineString([corners[start], corners[end]])
            sides.setdefault(frozenset([start, end]), []).append(((column, row), line))
    floor = RandomFloor(thickness, post, cells, [shared[0] for shared in sides.values() if len(shared) == 1])
    inner_walls = {(shared[0][0], shared[1][0]): shared[0][1] for shared in sides.values() if len(shared) == 2}
    if is_slanted:
        floor.features.add("slanted walls")
    if thickness < 0.05:
        floor.features.add("thin walls" if thickness else "walls without thickness")
    _draw(rng, floor, inner_walls)
    return floor


def _corners_of_grid(rng, columns, rows, least_side, is_slanted):
    """Return the corners of the cells, over (column, row, axis). The grid may be rotated, and far from the origin."""
    shift = 0.12 if is_slanted else 0
    lines = []
    for count in (columns, rows):
        corridors = least_side + 2 * shift + rng.uniform(0.01, 1.2, count)
        sides = np.where(rng.random(count) < 0.4, corridors, rng.uniform(3, 7, count))
        lines.append(np.cumsum([0, *sides.round(2)]))
    corners = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    corners += rng.uniform(-shift, shift, corners.shape)
    if is_slanted:
        corners[..., 0] += rng.uniform(-0.25, 0.25) * corners[..., 1]
    angle = rng.choice([0, 0, np.pi / 4, rng.uniform(0, 2 * np.pi), rng.uniform(0, 2 * np.pi)])
    rotation = np.array([(np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])
    return corners @ rotation + rng.choice([(0, 0), (-20, 7.5), (412_345.6, 5_612_345.7)])


def _draw(rng, floor, inner_walls):
    """Open some of the inner walls, furnish the cells, and fill in the floor's polygons."""
    walls = [line for _, line in floor.outer_walls]
    gaps = []
    joined = _joined_cells(rng, floor, list(inner_walls))
    for pair, wall in inner_walls.items():
        kind = rng.choice(["declared", "drawn", "no wall"]) if floor.thickness else "declared"
        if pair not in joined:
            walls.append(wall)
        elif kind == "no wall":
            floor.passages.append(Opening(pair, floor.line_in(rng, wall, np.inf)))
        else:
            walls.append(wall)
            opening = Opening(pair, floor.line_in(rng, wall, door_width(rng)))
            if opening.width == NARROW_DOOR:
                floor.features.add(f"{kind} 0.7 m doors")
            if kind == "declared":
                floor.doors.append(opening)
            else:
                floor.passages.append(opening)
                gaps.append(opening.line.buffer(floor.thickness / 2 + 0.001, cap_style="flat"))

    furniture = []
    for cell in floor.cells.values():
        kind, pieces = furniture_of(rng, cell.buffer(-floor.thickness / 2, join_style="mitre"))
        floor.features.add(kind)
        furniture += pieces
    areas = list(floor.cells.values())
    if floor.thickness:
        solid = shapely.union_all(shapely.buffer(walls, floor.thickness / 2, cap_style="square"))
        areas = [shapely.union_all(areas).difference(solid.difference(shapely.union_all(gaps)))]
    floor.polygons = list(shapely.get_parts(shapely.difference(areas, shapely.union_all(furniture))))


def _joined_cells(rng, floor, pairs):
    """Return the pairs of neighbouring cells that have a way between them."""
    part_of = {cell: cell for cell in floor.cells}
    loop_chance = rng.choice([0, 0.4]) if floor.thickness else 1
    joined = []
    for number in rng.permutation(len(pairs)):
        first, second = (part_of[cell] for cell in pairs[number])
        if first != second:
            part_of = {cell: first if part == second else part for cell, part in part_of.items()}
            joined.append(pairs[number])
        elif rng.random() < loop_chance:
            floor.features.add("loops")
            joined.append(pairs[number])
    return joined

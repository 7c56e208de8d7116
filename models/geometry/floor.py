"""A floor plan as walls and exits."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry, LineString, MultiLineString, Point

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.exit_lines import SNAP_DISTANCE, WALL, split_into_pieces
from crowdsweep.models.geometry.shapes import TOUCHING_DISTANCE, Geometries, lines_of

# In metres. A floor plan whose longer side is outside these bounds is taken to be in another unit.
MIN_SIDE = 0.5
MAX_SIDE = 1000.0
MAX_EXIT_SEGMENTS = 2000
# The ends of a door are at least this share of its length apart. A line that bends more goes round a corner.
MIN_DOOR_STRAIGHTNESS = 0.95
# In metres. An exit area is enlarged by this much, so that one which only touches the floor still opens the wall.
EXIT_AREA_MARGIN = 1e-4


@dataclass(frozen=True, eq=False)
class Floor:
    """The walkable area of one level, with its walls and its exits.

    All but `origin` is in local coordinates, which are metres from the origin. So a floor plan gives the same numbers
    wherever it lies. An exit's number is its index in the order that the user gave.
    """

    origin: Floats  # x and y of the lower left corner of the bounding box, in the drawing's coordinates
    area: Geometry  # without the exit areas
    walls: Floats  # segments
    exits: Floats  # segments
    exit_numbers: NDArray[np.intp]  # for each exit segment, the number of its exit
    opens_wall: NDArray[np.bool_]  # for each exit segment, whether it opens a wall, and has floor only on its right
    drawn_exits: tuple[Geometry, ...]  # for each exit, the line or the area as the user drew it

    @property
    def is_door(self) -> NDArray[np.bool_]:
        """For each exit segment, whether it belongs to a door: a straight line that opens a wall.

        People reach a door from one side only. At any other exit, they can meet from several sides.
        """
        is_straight = np.array([_is_straight_line(shape) for shape in self.drawn_exits])
        return np.asarray(self.opens_wall & is_straight[self.exit_numbers])

    def has_exits_within(self, distance: float) -> bool:
        """Return whether two different exits may be this close to each other, once they are moved onto their walls."""
        tree = shapely.STRtree(self.drawn_exits)
        first, second = tree.query(self.drawn_exits, "dwithin", distance + 2 * SNAP_DISTANCE)
        return bool((first != second).any())

    def lines_of_exit(self, number: int) -> MultiLineString:
        """Return the segments of one exit as a shapely geometry. It is empty if other exits cover all of this one."""
        return lines_of(self.exits[self.exit_numbers == number])

    def to_local(self, geometry: Geometry | Geometries) -> Geometry:
        """Return a geometry, or an array of them, moved from the drawing's coordinates to local ones."""
        return _to_local(geometry, self.origin)

    def format_position(self, position: Point) -> str:
        """Return a position in local coordinates as text for a message, in the drawing's coordinates."""
        return wkt.format_position(self.origin + shapely.get_coordinates(position)[0])


class Outline(NamedTuple):
    """A floor plan before its exits are added."""

    origin: Floats  # as in `Floor`
    area: Geometry  # in local coordinates


@lru_cache(maxsize=64)
def outline_of(floor_plan: str) -> Outline:
    """Return the origin and the area of a floor plan that is given as WKT.

    The area is normalised, so that results do not depend on the order of its vertices, or on extra vertices along a
    straight wall. Raise InputError if the floor plan seems not to be in metres.
    """
    drawn = wkt.read_area(floor_plan)
    origin, upper_right = np.reshape(drawn.bounds, (2, 2))
    width, height = upper_right - origin
    longer_side = max(width, height)
    if not MIN_SIDE <= longer_side <= MAX_SIDE:
        guess = "millimetres or centimetres" if longer_side > MAX_SIDE else "degrees or kilometres"
        raise InputError(
            f"floor_plan spans {width:,.6g} × {height:,.6g} from {wkt.format_position(origin)}, so it "
            f"seems to be in {guess}. It must be in metres, and at most {MAX_SIDE:,.0f} m long.",
            ("floor_plan",),
        )
    area = shapely.make_valid(_to_local(drawn, origin), method="structure", keep_collapsed=False)
    area = area.normalize().simplify(1e-4)
    # That pass keeps thin walls, but can leave a vertex in the middle of a straight wall. A second pass removes it.
    area = area.simplify(1e-5, preserve_topology=False)
    return Outline(origin, area.normalize())


@lru_cache(maxsize=64)
def floor_of(floor_plan: str, exits: str) -> Floor:
    """Return the floor for a floor plan and its exits, both given as WKT. Raise InputError if they do not fit.

    An exit that is drawn as an area is cut out of the floor, and the edges of the cut become its segments.
    """
    origin, outline = outline_of(floor_plan)
    drawn_exits = tuple(_to_local(shape, origin) for shape in wkt.read_exits(exits))
    exit_lines = {}
    exit_areas = {}
    for number, shape in enumerate(drawn_exits):
        if isinstance(shape, LineString):
            exit_lines[number] = shape
        else:
            exit_areas[number] = shape.buffer(EXIT_AREA_MARGIN, join_style="mitre")
    area = _cut_out_exit_areas(outline, list(exit_areas.values()), origin)

    pieces = split_into_pieces(area, exit_lines, origin)
    segments = np.vstack([piece.segments for piece in pieces])
    counts = [len(piece.segments) for piece in pieces]
    exit_numbers = np.repeat([piece.exit_number for piece in pieces], counts)
    on_boundary = np.repeat([piece.on_boundary for piece in pieces], counts)

    # So far, the edges of the exit areas count as walls.
    middles = shapely.points((segments[:, :2] + segments[:, 2:]) / 2)
    for number, shape in exit_areas.items():
        exit_numbers[(exit_numbers == WALL) & shapely.dwithin(shape, middles, TOUCHING_DISTANCE)] = number

    sorted_rows = np.argsort(exit_numbers, kind="stable")
    exit_rows = sorted_rows[exit_numbers[sorted_rows] != WALL]
    if not 0 < len(exit_rows) <= MAX_EXIT_SEGMENTS:
        raise InputError(f"exits must have from 1 to {MAX_EXIT_SEGMENTS:,} segments on the floor.", ("exits",))
    return Floor(
        origin=origin,
        area=area,
        walls=segments[exit_numbers == WALL],
        exits=segments[exit_rows],
        exit_numbers=exit_numbers[exit_rows],
        opens_wall=on_boundary[exit_rows],
        drawn_exits=drawn_exits,
    )


def _cut_out_exit_areas(outline: Geometry, exit_areas: list[Geometry], origin: Floats) -> Geometry:
    """Return the outline without the exit areas. Raise InputError if one is off the floor, or if nothing is left."""
    if not exit_areas:
        return outline
    for shape in exit_areas:
        if not shape.intersects(outline):
            raise InputError(
                f"the exit at {wkt.format_position(origin + shape.point_on_surface().coords[0])} is off the "
                f"floor plan: it lies {shape.distance(outline) + EXIT_AREA_MARGIN:.3g} m outside it, or inside a hole.",
                ("exits", "floor_plan"),
            )
    rest = outline.difference(shapely.union_all(exit_areas))
    if rest.is_empty:
        raise InputError("exits cover the whole floor plan, so nobody could be inside.", ("exits", "floor_plan"))
    return rest.normalize()


def _to_local(geometry: Geometry | Geometries, origin: Floats) -> Geometry:
    """Return a geometry relative to `origin`. It is rounded, since the last digits of survey coordinates are noise."""
    return shapely.transform(geometry, lambda vertices: np.round(vertices - origin, 6))


def _is_straight_line(shape: Geometry) -> bool:
    """Return whether a drawn exit is a line that bends little enough to be a door."""
    if not isinstance(shape, LineString):
        return False
    return bool(math.dist(shape.coords[0], shape.coords[-1]) >= MIN_DOOR_STRAIGHTNESS * shape.length)

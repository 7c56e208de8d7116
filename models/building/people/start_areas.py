"""The parts of a floor in which a group's people may start, and their numbers. Lengths are in metres."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from crowdsweep.analysis.formats import wkt
from crowdsweep.array_types import Floats
from crowdsweep.models.building.layout_cache import cached_with_layout
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.building.ways_out import rooms_with_way_out
from crowdsweep.models.geometry.shapes import Geometries
from crowdsweep.models.geometry.storeys.layout import Layout

# Nobody's centre starts nearer to the boundary of their room.
LEAST_MARGIN = 0.11
# In m². A place without a way out that is smaller than this is taken for a shaft, and nobody is put in it.
MAX_SHAFT_AREA = 1.0


@dataclass(frozen=True, eq=False)
class FloorRooms:
    """The rooms of one floor. Each array is over (room), in the floor's local coordinates."""

    numbers: Numbers  # in the layout
    areas: Geometries
    cores: Geometries  # where a person's centre may be
    tree: shapely.STRtree  # of the areas


@dataclass(frozen=True, eq=False)
class StartArea:
    """Where one group starts. A region has a fixed number of people, and a piece is what a region has of one room.

    The arrays are over (piece), in the order of the regions. A region in which nobody can stand has no piece.
    """

    regions: Geometries  # over (region)
    region: Numbers
    room: Numbers
    pieces: Geometries
    cores: Geometries  # where a person's centre may be

    @property
    def region_areas(self) -> Floats:
        """The area of the pieces of each region."""
        return np.bincount(self.region, shapely.area(self.pieces), len(self.regions)).astype(np.float64)


@cached_with_layout
def rooms_of(layout: Layout, sheet: int) -> FloorRooms:
    """Return the rooms of one floor."""
    numbers = np.array([number for number, room in enumerate(layout.rooms) if room.sheet == sheet], np.int64)
    areas = np.array([layout.rooms[number].area for number in numbers], object)
    return FloorRooms(numbers, areas, shrunk(areas, LEAST_MARGIN), shapely.STRtree(areas))


def shrunk(shapes: Geometries, margin: float) -> Geometries:
    """Return the shapes without all that is within the margin of their boundaries."""
    return np.asarray(shapely.buffer(shapes, -margin, join_style="mitre", mitre_limit=1.5))


def polygonal(shapes: Geometries) -> Geometries:
    """Return the shapes without the lines and points that an intersection leaves where two shapes touch."""
    return np.asarray(shapely.buffer(shapes, 0))


@cached_with_layout
def start_area_of(layout: Layout, sheet: int, area: str, is_divided: bool) -> StartArea:
    """Return where people may start within some WKT, or on the whole floor if that is empty.

    If the area `is_divided`, each of its polygons is a region, or each whole room. Otherwise all of it is one region.
    """
    rooms = rooms_of(layout, sheet)
    is_by_room = is_divided and not area
    if area:
        drawn = np.array(_polygons_in(area, is_divided), object)
        regions = shapely.transform(drawn, lambda points: points - layout.sheets[sheet].origin)
    elif is_by_room:
        regions = np.array([whole.area for whole in layout.whole_rooms if whole.sheet == sheet], object)
    else:
        regions = np.array([shapely.box(*shapely.total_bounds(rooms.areas))], object)
    region, room = rooms.tree.query(regions, "intersects")
    order = np.lexsort((room, region))
    region = region[order]
    room = room[order]
    pieces = polygonal(shapely.intersection(regions[region], rooms.areas[room]))

    for exit_area in layout.exit_areas:
        if exit_area.sheet == sheet:
            pieces = shapely.difference(pieces, exit_area.area)
    cores = polygonal(shapely.intersection(pieces, rooms.cores[room]))

    is_kept = shapely.area(cores) > 1e-6
    is_sealed = ~rooms_with_way_out(layout, frozenset(), frozenset(layout.exit_names))[rooms.numbers[room]]
    is_shaft = is_sealed & (shapely.area(pieces) < MAX_SHAFT_AREA)
    has_other_pieces = np.isin(region, region[is_kept & ~is_shaft])
    # A drawn region that has nothing but a shaft keeps it, so that the user is told that it has no way out.
    is_kept &= ~(is_shaft & (has_other_pieces | is_by_room))
    pieces = pieces[is_kept]
    region = region[is_kept]
    if is_by_room:
        occupied, region = np.unique(region, return_inverse=True)
        regions = regions[occupied]
    return StartArea(regions, region, rooms.numbers[room[is_kept]], pieces, cores[is_kept])


@lru_cache(maxsize=2048)
def _polygons_in(area: str, is_divided: bool) -> list[shapely.Geometry]:
    return wkt.read_polygons(area) if is_divided else [wkt.read_area(area)]


@lru_cache(maxsize=2048)
def drawn_area(plan: str, area: str, exit_areas: tuple[str, ...]) -> float:
    """Return the area that a density refers to, in m². It follows from the drawings alone, whatever the doors."""
    shape = _polygons_in(plan, False)[0]
    if area:
        shape = shape.intersection(_polygons_in(area, False)[0])
    for exit_area in exit_areas:
        shape = shape.difference(_polygons_in(exit_area, False)[0])
    return float(shape.area)

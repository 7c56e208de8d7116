"""Which parts of each floor have a way out."""

from dataclasses import dataclass

import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import GRID, place_in, polygons_of, tidy_area
from crowdsweep.ensemble.importing.contents import Contents, Floor
from crowdsweep.ensemble.text import format_count
from crowdsweep.models.building.people.start_areas import MAX_SHAFT_AREA
from crowdsweep.models.building.ways_out import rooms_with_way_out
from crowdsweep.models.geometry.storeys.layout import Layout


@dataclass
class FloorReach:
    """The part of a floor that has a way out, and each piece that has none. Shafts are in neither."""

    reachable: Geometry
    sealed: list[Geometry]

    @property
    def sealed_text(self) -> str:
        """The number and the area of the sealed pieces, as in "2 places of 31 m² in all"."""
        area = sum(piece.area for piece in self.sealed)
        in_all = " in all" if len(self.sealed) > 1 else ""
        return f"{format_count(len(self.sealed), 'place')} of {area:,.0f} m²{in_all}"


def reach_of(layout: Layout, floor_name: str, exits: frozenset[str]) -> FloorReach:
    """Return the parts of a floor from which one of these exits can be reached, and the other parts."""
    sheet = [one.name for one in layout.sheets].index(floor_name)
    origin = layout.sheets[sheet].origin
    has_way_out = rooms_with_way_out(layout, frozenset(), exits)
    unions = {}
    for is_served in (True, False):
        pairs = zip(layout.rooms, has_way_out, strict=True)
        areas = [room.area for room, value in pairs if room.sheet == sheet and value == is_served]
        union = shapely.union_all(areas, grid_size=GRID / 10)
        unions[is_served] = shapely.transform(union, lambda vertices: vertices + origin)
    sealed = [piece for piece in polygons_of(unions[False]) if piece.area >= MAX_SHAFT_AREA]
    return FloorReach(tidy_area(unions[True]), sorted(sealed, key=lambda piece: -piece.area))


def note_sealed_places(contents: Contents, floor: Floor, reach: FloorReach) -> None:
    """Add a note for each piece of a floor that has no way out."""
    for piece in reach.sealed:
        names = [f'"{room.name}"' for room in floor.rooms if piece.intersects(room.area)]
        with_names = f", with {', '.join(names)}" if names else ""
        text = f"No way out leads from {piece.area:,.1f} m²{with_names}. Nobody starts there."
        contents.note("left out", text, floor.name, place_in(piece))

"""Floor plans for the tests of layouts, and short ways to build and to read those."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry, affinity, box

from crowdsweep.models.geometry.storeys.assembly import layout_of
from crowdsweep.models.geometry.storeys.description import Door, Exit, Floor
from crowdsweep.models.geometry.storeys.layout import Layout, Portal
from tests.models.building.layout_rules import assert_sound

# The x, y and width of an opening.
Opening = tuple[float, float, float]
SURVEY_ORIGIN = (412_345.678, 5_612_345.678)


def boxes(*bounds: tuple[float, float, float, float]) -> Geometry:
    return shapely.union_all([box(*each) for each in bounds])


def two_rooms(thickness: float = 0.2, gap: tuple[float, float] | None = None) -> Geometry:
    """Return two rooms of 10 × 10 m with a wall at x = 10, which may have a gap from one y to another."""
    rooms = boxes((0, 0, 10, 10), (10 + thickness, 0, 20 + thickness, 10))
    return rooms | box(10, gap[0], 10 + thickness, gap[1]) if gap else rooms


def one_floor(
    plan: Geometry | str,
    exits: Sequence[Opening | Geometry] = (),
    doors: Sequence[Opening] = (),
    angle: float = 0,
) -> Layout:
    """Return a checked layout. With an angle, all is turned, moved to survey coordinates, and rounded to 1 mm."""

    def placed(shape: Geometry) -> Geometry:
        if angle == 0:
            return shape
        turned = affinity.rotate(shape, angle, origin=(0, 0))
        return shapely.transform(turned, lambda vertices: (vertices + SURVEY_ORIGIN).round(3))

    def place(opening: Opening) -> tuple[float, float]:
        return placed(shapely.Point(opening[:2])).coords[0]

    layout = layout_of(
        (Floor("ground", plan if isinstance(plan, str) else placed(plan).wkt),),
        tuple(
            Exit(f"exit{number}", "ground", area=placed(way).wkt)
            if isinstance(way, Geometry)
            else Exit(f"exit{number}", "ground", place(way), way[2])
            for number, way in enumerate(exits)
        ),
        tuple(Door(f"door{number}", "ground", place(door), door[2]) for number, door in enumerate(doors)),
        (),
    )
    assert_sound(layout)
    return layout


def portals_of(layout: Layout, kind: str) -> list[Portal]:
    return [portal for portal in layout.portals if portal.kind == kind]


def gap_widths(layout: Layout) -> list[float]:
    return sorted(portal.width for portal in portals_of(layout, "gap"))


def ends_of(portal: Portal) -> np.ndarray:
    """Return the two ends of a portal on its first room's sheet, in sorted order."""
    return np.array(sorted(portal.lines[0].reshape(2, 2).round(6).tolist()))


def floor_rooms(layout: Layout) -> list:
    return [room for room in layout.rooms if layout.sheets[room.sheet].kind == "floor"]

"""What stands in people's way on one level, and what it encloses. Lengths are in metres."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, Polygon

from crowdsweep.ensemble.importing.areas import polygons_of
from crowdsweep.ensemble.importing.ifc.doorways import MIN_WIDTH, Doorway
from crowdsweep.ensemble.importing.ifc.elements import Elements, fillings_of, host_of, wholes_of
from crowdsweep.ensemble.importing.ifc.levels import Level
from crowdsweep.ensemble.importing.ifc.plane import TOUCH, grown, union, without_gaps, without_holes
from crowdsweep.ensemble.importing.ifc.solids import MAX_WALL_THICKNESS, Solid, footprint_between

# The building is cut at these heights above the floor. A way must be free at both.
CUT_HEIGHTS = (0.6, 1.45)
# Joints between elements that are narrower than this are closed.
MAX_JOINT = 0.06
# Walls enclose an area even if they have gaps up to this width, since nobody passes those.
MAX_LEAK = 0.3
# A railing that rises by more than this follows a stair.
MAX_RAILING_HEIGHT = 1.6
# A face is a pitched roof if the upward part of its unit normal is between these.
MIN_ROOF_NORMAL = 0.05
MAX_ROOF_NORMAL = 0.98


@dataclass
class Walls:
    """The section of one level, with every door, window and opening closed."""

    walls: Geometry  # with columns and curtain walls
    obstacles: Geometry  # the walls, the railings, and the roofs and platforms that cross the section
    enclosed: Geometry  # the walls and all that they surround
    passages: list[Polygon]  # the parts of the walls that are openings without a door
    is_modelled: bool  # whether the level has any wall


def walls_on(level: Level, elements: Elements, doorways: list[Doorway]) -> Walls:
    """Return the section of a level."""
    heights = [level.height + height for height in CUT_HEIGHTS]
    whole_walls, opened_walls = _wall_sections(elements, heights)
    fittings = [doorway.box.polygon for doorway in doorways]
    fittings += [window.hull for window in elements["window"] if _reaches(window, heights)]
    fittings += [column.section(height) for column in elements["column"] for height in heights]
    walls = without_gaps(union([*whole_walls, *fittings]), MAX_JOINT)
    opened = without_gaps(union([*opened_walls, *fittings]), MAX_JOINT)

    railings = [
        grown(railing.footprint, TOUCH)
        for railing in elements["railing"]
        if _reaches(railing, heights) and railing.top - railing.bottom <= MAX_RAILING_HEIGHT
    ]
    slabs = [_in_the_way(slab, level) for slab in elements["slab"] if _reaches(slab, heights)]
    outer = without_gaps(union([walls, *slabs]), MAX_LEAK)
    return Walls(
        walls=walls,
        obstacles=union([walls, *railings, *slabs]),
        enclosed=without_holes(union([walls, outer])),
        passages=_passages(walls, opened),
        is_modelled=any(not section.is_empty for section in whole_walls),
    )


def _in_the_way(slab: Solid, level: Level) -> Geometry:
    """Return where a platform stands on a level, or where a sloping roof is too low to walk under."""
    low, high = (level.height + height for height in CUT_HEIGHTS)
    steepness = np.abs(slab.upwardness)
    flat = slab.triangles[steepness >= MAX_ROOF_NORMAL]
    sloping = slab.triangles[(steepness > MIN_ROOF_NORMAL) & (steepness < MAX_ROOF_NORMAL)]
    parts = [slab.section(low), footprint_between(flat, low, high), footprint_between(sloping, level.height, high)]
    return without_gaps(union(parts), TOUCH)


def _reaches(solid: Solid, heights: list[float]) -> bool:
    return solid.bottom < max(heights) and solid.top > min(heights)


def _wall_sections(elements: Elements, heights: list[float]) -> tuple[list[Geometry], list[Geometry]]:
    """Return the sections of the walls, first whole and then without their empty openings."""
    empty_openings: dict[int, list[Solid]] = {}
    # Some exporters cut the openings out of the wall's own shape. These close them again.
    filled_openings = []
    for opening in elements["opening"]:
        if _reaches(opening, heights):
            if fillings_of(opening.element):
                filled_openings.append(opening)
            else:
                empty_openings.setdefault(host_of(opening.element).id(), []).append(opening)

    walls = {wall.element.id(): wall for wall in elements["wall"] if _reaches(wall, heights)}
    whole = []
    opened = []
    for wall in walls.values():
        openings = [opening for part in wholes_of(wall.element) for opening in empty_openings.get(part.id(), [])]
        for height in heights:
            section = wall.section(height, MAX_WALL_THICKNESS)
            whole.append(section)
            cuts = [grown(opening.section(height), TOUCH / 10) for opening in openings]
            opened.append(section.difference(union(cuts)) if cuts else section)
    for opening in filled_openings:
        host = walls.get(host_of(opening.element).id())
        if host is not None and not any(filling.is_a("IfcDoor") for filling in fillings_of(opening.element)):
            plug = opening.hull.intersection(host.footprint)
            whole.append(plug)
            opened.append(plug)
    return whole, opened


def _passages(walls: Geometry, opened: Geometry) -> list[Polygon]:
    """Return the openings that go right through a wall. The others are recesses."""
    passages = []
    shapely.prepare(walls)
    for piece in polygons_of(grown(walls.difference(opened), -TOUCH / 2)):
        opening = grown(piece, TOUCH / 2)
        mouths = polygons_of(grown(opening, TOUCH).difference(walls))
        if sum(mouth.area >= MIN_WIDTH * TOUCH for mouth in mouths) >= 2:
            passages.append(opening)
    return passages

"""What stands in people's way on one level, and what it encloses. Lengths are in metres."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, Polygon

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.doorways import MIN_WIDTH, Doorway
from crowdsweep.ensemble.importing.ifc.elements import Elements, fillings_of, host_of, wholes_of
from crowdsweep.ensemble.importing.ifc.levels import MAX_STEP, Level
from crowdsweep.ensemble.importing.ifc.plane import TOUCH, grown, is_narrower, union, without_gaps, without_holes
from crowdsweep.ensemble.importing.ifc.solids import MAX_WALL_THICKNESS, Solid, footprint_between, mention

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
# The thickness of a wall that is added: between spaces that touch, or at the edge of a platform.
THIN_WALL = 0.05
# What is within this distance of an opening or a wall is beside it.
BESIDE = 0.15

_OPENINGS_CLOSED = (
    "Some openings without a door are closed, since something stands in them. If that is a door, add it. "
    "The notes say where."
)


@dataclass
class Walls:
    """The section of one level, with every door, window and opening closed."""

    walls: Geometry  # with columns and curtain walls
    fences: Geometry  # the railings and the low walls
    obstacles: Geometry  # the walls, the fences, and the roofs and platforms that cross the section
    within: Geometry  # the walls and all that they surround without the help of a roof or a platform
    enclosed: Geometry  # the walls and all that they surround
    passages: list[Polygon]  # the parts of the walls that are openings without a door
    is_modelled: bool  # whether the level has any wall


def walls_on(level: Level, elements: Elements, doorways: list[Doorway], contents: Contents) -> Walls:
    """Return the section of a level."""
    heights = [level.height + height for height in CUT_HEIGHTS]
    whole_walls, opened_walls = _wall_sections(level, elements, heights, contents)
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
    fences = union([*railings, *_low_walls(level, elements, walls, contents)])
    return Walls(
        walls=walls,
        fences=fences,
        obstacles=union([walls, fences, *slabs]),
        within=without_holes(without_gaps(walls, MAX_LEAK)),
        enclosed=without_holes(union([walls, outer])),
        passages=_free_passages(level, elements, walls, opened, fences, contents),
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


def _has_floor_beside(area: Geometry, height: float, elements: Elements) -> bool:
    """Return whether a slab, a step, a ramp or a space is beside an area, within one step of a height."""
    low = height - MAX_STEP
    high = height + MAX_STEP
    floors = [space.footprint for space in elements["space"] if low <= space.bottom <= high]
    for solid in [*elements["slab"], *elements["stair"], *elements["ramp"]]:
        if solid.bottom <= high and solid.top >= low and solid.hull.dwithin(area, BESIDE):
            floors.append(solid.floor_between(low, high))
    return any(floor.dwithin(area, BESIDE) for floor in floors)


def _low_walls(level: Level, elements: Elements, walls: Geometry, contents: Contents) -> list[Geometry]:
    """Return the walls that stand on a level, are higher than a step, and end below the lowest cut."""
    found = []
    for wall in elements["wall"]:
        height = wall.top - level.height
        if MAX_STEP < height <= CUT_HEIGHTS[0] + TOUCH and wall.bottom >= level.height - MAX_STEP:
            section = wall.section(wall.top - TOUCH, MAX_WALL_THICKNESS)
            free = section.difference(grown(walls, BESIDE))
            # The plinth of a higher wall, and the edge of a raised floor, are no walls of their own.
            if free.area > TOUCH and not _has_floor_beside(section, wall.top, elements):
                found.append(section)
                text = f"{mention(wall.element, 'wall')} is only {height:.2f} m high. Nobody climbs over it."
                contents.note("assumed", text, level.name, place_in(free))
    return found


def _wall_sections(
    level: Level, elements: Elements, heights: list[float], contents: Contents
) -> tuple[list[Geometry], list[Geometry]]:
    """Return the sections of the walls, first whole and then without the empty openings that start at the floor."""
    empty_openings: dict[int, list[Solid]] = {}
    # Some exporters cut the openings out of the wall's own shape. These close them again.
    filled_openings = []
    for opening in elements["opening"]:
        if _reaches(opening, heights):
            sill = opening.bottom - level.height
            if fillings_of(opening.element):
                filled_openings.append(opening)
            elif MAX_STEP < sill <= CUT_HEIGHTS[0] + TOUCH and not _has_floor_beside(
                opening.hull, opening.bottom, elements
            ):
                filled_openings.append(opening)
                text = f"An opening without a door is taken for a window, since its sill is {sill:.2f} m high."
                contents.note("closed up", text, level.name, place_in(opening.hull))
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


def _free_passages(
    level: Level, elements: Elements, walls: Geometry, opened: Geometry, fences: Geometry, contents: Contents
) -> list[Polygon]:
    """Return the passages without those that a panel or a fence closes, and note those."""
    passages = _passages(walls, opened)
    if not passages:
        return []
    heights = [level.height + height for height in CUT_HEIGHTS]
    near = grown(union(passages), BESIDE)
    panels = [panel for panel in elements.panels if _reaches(panel, heights) and panel.hull.intersects(near)]
    sections = [panel.section(height) for panel in panels for height in heights]
    # A thick element stands for a zone or a whole building, and closes nothing.
    thin = [section for section in sections if is_narrower(section, MAX_WALL_THICKNESS)]
    barriers = union([fences, *thin]).intersection(near)
    if barriers.is_empty:
        return passages

    free = _passages(*(without_gaps(union([section, barriers]), 2 * BESIDE) for section in (walls, opened)))
    for passage in passages:
        if not any(passage.intersects(other) for other in free):
            text = "An opening without a door is closed: a railing or an element of another kind stands in it."
            contents.note("closed up", text, level.name, place_in(passage))
            contents.warnings.append(_OPENINGS_CLOSED)
    touched = union(passage for passage in passages if passage.dwithin(barriers, BESIDE))
    narrowed = [passage for passage in free if passage.intersects(touched)]
    return [passage for passage in passages if not passage.intersects(touched)] + narrowed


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

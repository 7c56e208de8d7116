"""The heights at which a building has floors. Lengths are in metres."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.plane import NOTHING, union
from crowdsweep.ensemble.importing.ifc.solids import Solid, label_of
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.checks import MAX_FLOORS

# What is no higher or lower than this is on the same floor.
SAME_FLOOR = 0.5
# Nobody steps up by more than this.
MAX_STEP = 0.25
# The sill of a door, and the end of a stair, may be this far from the height of their floor.
SILL_REACH = 0.8
# A finished floor that is closer than this to its storey's elevation is taken to be at that elevation.
MIN_FINISH = 0.05
# In square metres. Smaller spaces between the storeys are landings, and make no floor of their own.
MIN_SPLIT_LEVEL_AREA = 10.0
MIN_ROOM_HEIGHT = 1.8


@dataclass(eq=False)
class Level:
    """The height of one floor. `height` is in the coordinates of the shapes, and `elevation` is the file's."""

    name: str
    label: str
    height: float
    elevation: float


def read_levels(elements: Elements, contents: Contents) -> list[Level]:
    """Return the levels upwards: the storeys, and the heights of spaces that lie between them."""
    levels: list[Level] = []
    storeys = elements.model.by_type("IfcBuildingStorey")
    heights = _heights_of(storeys, elements)
    # Of storeys at nearly one height, the one that holds the most elements gives the name.
    for storey, height in sorted(zip(storeys, heights, strict=True), key=lambda pair: -_element_count(pair[0])):
        other = level_at(levels, height, SAME_FLOOR)
        if other is None:
            elevation = height if storey.Elevation is None else storey.Elevation * elements.metres_per_unit
            levels.append(Level("", label_of(storey), height, elevation))
        elif _element_count(storey):
            text = f'The storeys "{label_of(storey)}" and "{other.label}" are one floor, since their heights are close.'
            contents.note("assumed", text)
    _give_one_datum(levels)
    _add_levels_of_spaces(levels, elements["space"], contents)
    if not levels and elements["wall"]:
        height = min(wall.bottom for wall in elements["wall"])
        levels.append(Level("", "", height, height))
        contents.note("assumed", "The file has no storeys and no spaces. Only the floor at its lowest wall is read.")
    if len(levels) > MAX_FLOORS:
        raise InputError(f"the model has {len(levels):,} storeys, and the limit is {MAX_FLOORS}.")

    levels.sort(key=lambda level: level.height)
    names = Names()
    for level in levels:
        level.name = names.take(level.label, "floor")
        _move_to_finished_floor(level, levels, elements, contents)
    return levels


def level_at(levels: list[Level], height: float, reach: float = SILL_REACH) -> Level | None:
    """Return the level that is nearest to a height, if it is within `reach`."""
    near = [level for level in levels if abs(level.height - height) <= reach]
    return min(near, key=lambda level: abs(level.height - height), default=None)


def _heights_of(storeys: list[Any], elements: Elements) -> list[float]:
    """Return the heights of the storeys' placements, or their elevations if the placements do not tell them apart."""
    origins = [elements.origin_of(storey) for storey in storeys]
    heights = [height for _, height in origins]
    if len(set(heights)) > 1 and all(place is not None for place, _ in origins):
        return heights
    if len(storeys) == 1 and origins[0][0] is not None:
        return heights
    elevations = [(storey.Elevation or 0.0) * elements.metres_per_unit for storey in storeys]
    return [height + elevation for height, elevation in zip(heights, elevations, strict=True)]


def _element_count(storey: Any) -> int:
    contained = sum(len(relation.RelatedElements) for relation in storey.ContainsElements)
    return contained + sum(len(relation.RelatedObjects) for relation in storey.IsDecomposedBy)


def _give_one_datum(levels: list[Level]) -> None:
    """Make the elevations differ as the heights do. The first level keeps its own."""
    for level in levels[1:]:
        level.elevation = level.height + levels[0].elevation - levels[0].height


def _add_levels_of_spaces(levels: list[Level], spaces: list[Solid], contents: Contents) -> None:
    """Add a level for the rooms that are on no storey, such as a mezzanine or a split level."""
    datum = levels[0].height - levels[0].elevation if levels else 0.0
    for space in sorted(spaces, key=lambda space: -space.footprint.area):
        is_room = space.footprint.area >= MIN_SPLIT_LEVEL_AREA and round(space.top - space.bottom, 3) >= MIN_ROOM_HEIGHT
        if is_room and level_at(levels, space.bottom) is None:
            elevation = space.bottom - datum
            levels.append(Level("", f"level {100 * elevation:+.0f} cm", space.bottom, elevation))
            contents.note("assumed", f"There is a floor at {elevation:.2f} m, where the file has spaces but no storey.")


def _move_to_finished_floor(level: Level, levels: list[Level], elements: Elements, contents: Contents) -> None:
    """Move a level to the height on which people walk. A storey's elevation is often that of the bare slab."""
    spaces = [space for space in elements["space"] if abs(space.bottom - level.height) <= SAME_FLOOR]
    height = (
        _height_of_spaces(spaces) if any(space.footprint.area for space in spaces) else _top_of_slabs(level, elements)
    )
    finish = height - level.height
    if abs(finish) >= MIN_FINISH and level_at(levels, height) is level:
        # Adding zero turns -0.0 into 0.0.
        elevation = round(level.elevation + finish, 3) + 0.0
        text = f"The floor is at {elevation:.2f} m, where people walk. Its storey is at {level.elevation:.2f} m."
        contents.note("assumed", text, level.name)
        level.height = height
        level.elevation = elevation


def _height_of_spaces(spaces: list[Solid]) -> float:
    """Return the median height at which spaces start, by their area."""
    areas = [space.footprint.area for space in spaces]
    return float(np.quantile([space.bottom for space in spaces], 0.5, weights=areas, method="inverted_cdf"))


def _top_of_slabs(level: Level, elements: Elements) -> float:
    """Return the greatest height near a level up to which half of its slabs reach, between its walls."""
    walls = [wall.hull for wall in elements["wall"] if wall.bottom < level.height + 2 * SAME_FLOOR < wall.top]
    between_walls = shapely.GeometryCollection(walls).convex_hull
    slabs = [slab for slab in elements["slab"] if abs(slab.top - level.height) <= SAME_FLOOR]
    total = union(slab.footprint for slab in slabs).intersection(between_walls).area
    covered = NOTHING
    for slab in sorted(slabs, key=lambda slab: -slab.top):
        covered = union([covered, slab.footprint.intersection(between_walls)])
        if covered.area > total / 2:
            return slab.top
    return level.height

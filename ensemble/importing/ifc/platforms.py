"""Stages and other raised slabs that stand in the way on a level. Lengths are in metres."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Geometry

from crowdsweep.array_types import Floats
from crowdsweep.ensemble.importing.ifc.elements import Elements, wholes_of
from crowdsweep.ensemble.importing.ifc.levels import MAX_STEP, SAME_FLOOR, Level, level_at
from crowdsweep.ensemble.importing.ifc.plane import NOTHING, TOUCH, grown, share_in, union, without_gaps
from crowdsweep.ensemble.importing.ifc.runs import FLUSH, Flights
from crowdsweep.ensemble.importing.ifc.solids import LEVEL_NORMAL, Solid, footprint_between, footprint_of
from crowdsweep.ensemble.importing.ifc.steps import MIN_SLOPE_NORMAL
from crowdsweep.ensemble.importing.ifc.walls import CUT_HEIGHTS, MAX_JOINT, MAX_ROOF_NORMAL, THIN_WALL, Walls

# People step over a gap of up to this width between two surfaces.
MAX_GAP = 0.15


@dataclass(eq=False)
class Surface:
    """A level or sloping face that one could stand on, between two heights."""

    owner: int  # the number of its slab, stair or ramp in the file
    area: Geometry
    low: float
    high: float
    slope: Floats | None = None  # its triangles, unless it is level

    def part_near(self, other: "Surface") -> Geometry:
        """Return the part that is within one step of the heights of another surface."""
        low = other.low - MAX_STEP
        high = other.high + MAX_STEP
        if self.high < low or self.low > high:
            return NOTHING
        return self.area if self.slope is None else footprint_between(self.slope, low, high)


@dataclass
class Platforms:
    """The raised slabs within the walls of one level."""

    surfaces: list[Surface] = field(default_factory=list)
    reached: Geometry = NOTHING  # the part that steps or ramps lead onto
    edges: Geometry = NOTHING  # a thin wall round that part, with a gap at each way up
    supports: Geometry = NOTHING  # the walls and columns that end under that part
    ways: list[Surface] = field(default_factory=list)  # the steps and ramps

    def is_way_up(self, number: int) -> bool:
        """Return whether the stair or the ramp with this number in the file leads onto a platform."""
        return any(way.owner == number for way in self.ways)


def platforms_on(
    level: Level, levels: list[Level], elements: Elements, stairs: list[Flights], walls: Walls, rooms: Geometry
) -> Platforms:
    """Return the platforms of a level. One that is at the height of another level is never reached on this one."""
    lowest, highest = (level.height + height for height in CUT_HEIGHTS)
    slabs = [slab for slab in elements["slab"] if slab.bottom < highest and slab.top > level.height + FLUSH]
    tops = [top for slab in slabs for top in _surfaces_of(slab, slab.element.id(), MAX_ROOF_NORMAL)]
    inside = union([walls.within, rooms])
    raised = [top for top in tops if top.high > lowest and share_in(top.area, inside) > 0.5]
    if not raised:
        return Platforms()

    low_tops = [top for top in tops if top.high <= lowest]
    own = [top for top in raised if top.high < highest and level_at(levels, top.high, SAME_FLOOR) is None]
    links = _links_from_floor(level, [*own, *low_tops, *_steps_and_ramps(level, levels, elements, stairs)])
    reached = [top for top in own if top in links]
    if not reached:
        return Platforms(raised)

    # A slab that stands on a platform is still in the way.
    higher = [top for top in raised if top not in links]
    parts = [top.area.difference(union(other.area for other in higher if other.high > top.high)) for top in reached]
    area = without_gaps(union(parts), MAX_JOINT)
    ways = [way for way in _connected(reached, links) if way not in reached]
    landings = [way.part_near(top) for top in reached for way in links[top] if way not in reached]
    # The ends of the thin wall stand out by half its thickness.
    gaps = [grown(landing, landing.distance(area) + THIN_WALL / 2) for landing in landings]
    supports = union(_supports_of(top, level, elements) for top in reached)
    sides = grown(walls.walls.difference(supports), TOUCH)
    edge = shapely.line_merge(area.boundary.difference(union([sides, *gaps])))
    thin_wall = edge.buffer(THIN_WALL / 2, cap_style="square", join_style="mitre")
    return Platforms(raised, area, thin_wall, supports, ways)


def _supports_of(top: Surface, level: Level, elements: Elements) -> Geometry:
    """Return where walls and columns stand under a surface, and none rises through it."""
    solids = [solid for solid in [*elements["wall"], *elements["column"]] if solid.hull.intersects(top.area)]
    below = [solid.footprint for solid in solids if level.height < solid.top <= top.high + FLUSH]
    above = [solid.footprint for solid in solids if solid.bottom <= top.high + FLUSH < solid.top]
    return grown(union(below), TOUCH).intersection(grown(top.area, MAX_GAP)).difference(union(above))


def _surfaces_of(solid: Solid, owner: int, min_normal: float) -> list[Surface]:
    """Return the level faces of a solid by their height, and its sloping faces as one surface."""
    flat = solid.triangles[(solid.upwardness > LEVEL_NORMAL) & (np.ptp(solid.triangles[..., 2], axis=1) <= FLUSH)]
    heights = flat[..., 2].mean(axis=1).round(3)
    surfaces = [Surface(owner, footprint_of(flat[heights == height]), height, height) for height in np.unique(heights)]
    slope = solid.triangles[(solid.upwardness > min_normal) & (np.ptp(solid.triangles[..., 2], axis=1) > FLUSH)]
    if len(slope):
        surfaces.append(Surface(owner, footprint_of(slope), slope[..., 2].min(), slope[..., 2].max(), slope))
    return surfaces


def _steps_and_ramps(level: Level, levels: list[Level], elements: Elements, stairs: list[Flights]) -> list[Surface]:
    """Return the surfaces of the stairs and ramps that stay on a level, below its upper cut."""
    groups: dict[int, list[Surface]] = {}
    for stair in stairs:
        number = stair.element.id()
        groups[number] = [Surface(number, step.area, step.height, step.height) for step in stair.steps]
        if not stair.steps:
            groups[number] = [top for solid in stair.solids for top in _surfaces_of(solid, number, MIN_SLOPE_NORMAL)]
    for solid in elements["ramp"]:
        number = wholes_of(solid.element)[-1].id()
        groups.setdefault(number, []).extend(_surfaces_of(solid, number, MIN_SLOPE_NORMAL))

    ways = []
    for group in filter(None, groups.values()):
        bottom = min(way.low for way in group)
        top = max(way.high for way in group)
        is_low = level.height - SAME_FLOOR < bottom and top < level.height + CUT_HEIGHTS[1]
        if is_low and level_at(levels, top, SAME_FLOOR) in (None, level):
            ways += group
    return ways


def _links_from_floor(level: Level, surfaces: list[Surface]) -> dict[Surface, list[Surface]]:
    """Return the surfaces that people reach from the floor, each with those that are one step from it."""
    tree = shapely.STRtree([surface.area for surface in surfaces])
    links = {}
    for surface in surfaces:
        near = [surfaces[number] for number in tree.query(surface.area, "dwithin", MAX_GAP)]
        links[surface] = [
            other for other in near if other.part_near(surface).dwithin(surface.part_near(other), MAX_GAP)
        ]
    first_steps = [surface for surface in surfaces if surface.low <= level.height + MAX_STEP]
    return {surface: links[surface] for surface in _connected(first_steps, links)}


def _connected(starts: list[Surface], links: dict[Surface, list[Surface]]) -> list[Surface]:
    """Return the surfaces to which links lead from any of the starts, with the starts."""
    found = dict.fromkeys(starts)
    waiting = list(starts)
    while waiting:
        new = [other for other in links[waiting.pop()] if other not in found]
        found.update(dict.fromkeys(new))
        waiting += new
    return list(found)

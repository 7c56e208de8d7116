"""The walkable area of each level, before its stairs are taken out. Lengths are in metres."""

from dataclasses import dataclass, field

import shapely
from shapely import Geometry, Polygon

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc import plane
from crowdsweep.ensemble.importing.ifc.doorways import Doorway
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.levels import MIN_ROOM_HEIGHT, SAME_FLOOR, Level
from crowdsweep.ensemble.importing.ifc.plane import NOTHING, TOUCH, grown, share_in, union
from crowdsweep.ensemble.importing.ifc.platforms import Platforms, platforms_on
from crowdsweep.ensemble.importing.ifc.runs import Flights, landings_on
from crowdsweep.ensemble.importing.ifc.solids import Solid
from crowdsweep.ensemble.importing.ifc.spaces import DOOR_REACH, indoor_spaces, mention_space
from crowdsweep.ensemble.importing.ifc.walls import MAX_JOINT, THIN_WALL, Walls, walls_on

# Gaps between slabs that are narrower than this are under walls and thresholds.
MAX_SLAB_GAP = 0.45
# A strip between spaces that is narrower than this is a wall or a threshold, and no room.
MAX_STRIP = 0.6
# The slabs of a level are taken to be missing from the file if they carry less than this share of it.
MIN_CARRIED_SHARE = 0.3
# A roofed slab that the walls do not enclose is indoors if it has this area, in square metres, and if this share of
# its edge is wall.
MIN_HALL_AREA = 20.0
MIN_WALLED_SHARE = 0.75
# In square metres. Smaller changes to a floor get no note.
NOTABLE_AREA = 1.0


@dataclass(eq=False)
class Plan:
    """One level. `floor` is its walkable area, and `indoors` is all that lies within its outer walls."""

    level: Level
    walls: Walls
    doorways: list[Doorway]
    spaces: list[Solid]
    slabs: Geometry
    indoors: Geometry = NOTHING
    floor: Geometry = NOTHING
    below: Geometry = NOTHING  # what is indoors on any lower level that people use
    outer_openings: list[Doorway] = field(default_factory=list)
    platforms: Platforms = field(default_factory=Platforms)

    @property
    def is_used(self) -> bool:
        """Whether the file shows that people use this level."""
        return bool(self.doorways or self.spaces)


def plan_of(
    level: Level,
    levels: list[Level],
    elements: Elements,
    doorways: list[Doorway],
    spaces: list[Solid],
    stairs: list[Flights],
    lower: Plan | None,
    contents: Contents,
) -> Plan:
    """Return the plan of a level. `lower` is the plan of the level below it."""
    walls = walls_on(level, elements, doorways, contents)
    carriers = [*elements["slab"], *elements["ramp"]]
    tops = [solid.floor_between(level.height - SAME_FLOOR, level.height + SAME_FLOOR) for solid in carriers]
    slabs = plane.without_gaps(union([*tops, landings_on(level, stairs)]), MAX_SLAB_GAP)
    plan = Plan(level, walls, doorways, indoor_spaces(spaces, walls, doorways), slabs)
    for space in spaces:
        if space not in plan.spaces:
            contents.note("left out", f"{mention_space(space)} is outdoors.", level.name, place_in(space.footprint))
    if lower is not None:
        plan.below = union([lower.below, lower.indoors]) if lower.is_used else lower.below

    rooms = plane.without_gaps(union(space.footprint for space in plan.spaces), MAX_JOINT)
    plan.platforms = platforms_on(level, levels, elements, stairs, walls, rooms)
    if not plan.platforms.reached.is_empty:
        _open_platforms(plan)
    halls = _open_halls(plan, rooms, elements, contents)
    outline = plane.without_gaps(rooms, MAX_STRIP)
    plan.indoors = plane.without_holes(union([walls.enclosed, rooms, outline, *halls]))
    has_slabs = share_in(rooms if plan.spaces else plan.indoors, plan.slabs) >= MIN_CARRIED_SHARE
    if has_slabs:
        rooms = _without_voids(rooms, plan, contents)
    elif not plan.spaces and (doorways or not elements["slab"]):
        plan.slabs = plan.indoors
        contents.note("assumed", "No slab is modelled here. All that the walls enclose is floor.", level.name)

    if walls.is_modelled:
        floor = union([rooms, *_floor_outside_spaces(plan, rooms, contents)]).difference(walls.obstacles)
    else:
        floor = rooms.difference(union([walls.obstacles, *_walls_between_spaces(plan, contents)]))
    plan.floor = _with_passages(floor, plan)
    return plan


def roofs_over(level: Level, elements: Elements) -> Geometry:
    """Return the area that has a slab or a roof overhead."""
    return union(slab.footprint for slab in elements["slab"] if slab.top > level.height + MIN_ROOM_HEIGHT)


def _open_platforms(plan: Plan) -> None:
    """Make level floor of the platforms that steps or ramps lead onto, with a thin wall along their edges."""
    platforms = plan.platforms
    walls = plan.walls
    area = union([platforms.reached, *(way.area for way in platforms.ways)])
    plan.slabs = plane.without_gaps(union([plan.slabs, area]), MAX_SLAB_GAP)
    rest = walls.obstacles.difference(union([grown(area, TOUCH), platforms.supports]))
    walls.walls = walls.walls.difference(platforms.supports)
    walls.obstacles = union([rest, walls.walls, walls.fences, platforms.edges])


def _open_halls(plan: Plan, rooms: Geometry, elements: Elements, contents: Contents) -> list[Polygon]:
    """Return the roofed slabs that have walls on nearly all sides. A part of their outer wall is not modelled."""
    outside = plan.slabs.difference(union([plan.walls.enclosed, rooms]))
    if outside.area < MIN_HALL_AREA or not plan.walls.is_modelled:
        return []
    roofs = roofs_over(plan.level, elements)
    near_walls = grown(plan.walls.walls, MAX_JOINT)
    halls = []
    for piece in polygons_of(plane.without_slivers(outside.intersection(roofs), MAX_STRIP)):
        edge = piece.exterior
        if piece.area >= MIN_HALL_AREA and edge.intersection(near_walls).length >= MIN_WALLED_SHARE * edge.length:
            halls.append(piece)
            text = "This roofed floor is indoors, although its walls have a gap. If that is a way out, add an exit."
            contents.note("closed up", text, plan.level.name, place_in(edge.difference(near_walls).buffer(TOUCH)))
    return halls


def _without_voids(rooms: Geometry, plan: Plan, contents: Contents) -> Geometry:
    """Return the rooms without the parts that have no slab, and from which one would fall to a lower floor."""
    voids = plane.without_slivers(rooms.difference(plan.slabs).intersection(plan.below), MAX_SLAB_GAP / 2)
    for void in polygons_of(voids):
        if void.area >= NOTABLE_AREA:
            text = f"The floor has an opening of {void.area:,.1f} m², where a space has no slab under it."
            contents.note("left out", text, plan.level.name, place_in(void))
    return rooms.difference(voids)


def _floor_outside_spaces(plan: Plan, rooms: Geometry, contents: Contents) -> list[Polygon]:
    """Return the pieces of slab within the outer walls that no space covers."""
    rest = plan.slabs.intersection(plan.indoors).difference(union([plan.walls.obstacles, rooms]))
    pieces = polygons_of(plane.without_slivers(rest, TOUCH))
    if not plan.spaces:
        if pieces:
            contents.note(
                "assumed", "There are no spaces here. The floor is the slabs within the walls.", plan.level.name
            )
        return [grown(piece, TOUCH) for piece in pieces]

    spaces = shapely.STRtree([space.footprint for space in plan.spaces])
    doors = shapely.STRtree([doorway.box.polygon for doorway in plan.doorways])
    kept = []
    for piece in pieces:
        if plane.is_narrower(piece, MAX_STRIP):
            # A strip with a door in it is a wall that is not modelled. A strip beside one space is a recess.
            has_door = len(doors.query(piece, "dwithin", 2 * TOUCH)) > 0
            if has_door or len(spaces.query(piece, "dwithin", 2 * TOUCH)) < 2:
                continue
            if plane.rectangle_round(piece).width >= MAX_STRIP:
                text = "The gap between two spaces is open floor, since no wall stands in it."
                contents.note("assumed", text, plan.level.name, place_in(piece))
        elif piece.area >= NOTABLE_AREA and len(doors.query(piece, "dwithin", DOOR_REACH)) > 0:
            text = f"{piece.area:,.1f} m² of slab are floor, although no space covers them."
            contents.note("assumed", text, plan.level.name, place_in(piece))
        kept.append(grown(piece, TOUCH))
    return kept


def _walls_between_spaces(plan: Plan, contents: Contents) -> list[Geometry]:
    """Return a thin wall along each edge that two spaces share, if both have a door."""
    doors = union(doorway.box.polygon for doorway in plan.doorways)
    areas = [space.footprint for space in plan.spaces if space.footprint.dwithin(doors, DOOR_REACH)]
    edges = []
    tree = shapely.STRtree(areas)
    for first, area in enumerate(areas):
        for second in tree.query(area, "dwithin", MAX_JOINT):
            if first < second:
                edges.append(area.boundary.intersection(grown(areas[second].boundary, MAX_JOINT)))
    if plan.spaces:
        text = "No wall is modelled here. Spaces are divided by walls, unless they touch and one of them has no door."
        contents.note("assumed", text, plan.level.name)
    return [edge.buffer(THIN_WALL / 2, cap_style="flat", join_style="mitre") for edge in edges]


def _with_passages(floor: Geometry, plan: Plan) -> Geometry:
    """Return the floor with the openings that have no door. Those in the outer wall go to `plan.outer_openings`."""
    inner = []
    for passage in plan.walls.passages:
        reach = grown(passage, 2 * TOUCH)
        mouths = [mouth for mouth in polygons_of(reach.difference(plan.walls.walls)) if mouth.area > TOUCH**2 * 10]
        if any(share_in(mouth, plan.indoors) < 0.5 for mouth in mouths):
            # An opening beside a door is for glazing that the file lacks.
            if not any(doorway.box.polygon.dwithin(passage, MAX_JOINT) for doorway in plan.doorways):
                box = plane.rectangle_round(passage)
                plan.outer_openings.append(Doorway(None, box, box.width))
        elif sum(mouth.dwithin(floor, MAX_JOINT) for mouth in mouths) >= 2:
            inner.append(passage)
    return plane.without_gaps(union([floor, *inner]), TOUCH) if inner else floor

"""Runs for the stairs whose shape in the file is a box, or that have no shape. Lengths are in metres."""

import math
from itertools import pairwise
from typing import Any

import ifcopenshell.util.element
import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.levels import SILL_REACH, level_at
from crowdsweep.ensemble.importing.ifc.plane import (
    NOTHING,
    TOUCH,
    Rectangle,
    rectangle_round,
    share_in,
    union,
    without_slivers,
)
from crowdsweep.ensemble.importing.ifc.plans import Plan
from crowdsweep.ensemble.importing.ifc.runs import STAIR_LEFT_OUT, End, Flights, Run
from crowdsweep.ensemble.importing.ifc.solids import mention, property_of
from crowdsweep.models.geometry.storeys.description import DEFAULT_RISER, DEFAULT_TREAD

# A stair without a shape is in the floor opening that lies within this distance of its origin.
OPENING_REACH = 1.5
MIN_WIDTH = 0.6
# In square metres. A larger opening in a floor is an atrium.
MAX_HOLE_AREA = 40.0
# A stair whose footprint is at least this wide has two flights side by side, unless the file calls it straight.
TWO_FLIGHTS_WIDTH = 1.8
# The floor before an end of a stair is looked at to this depth.
APPROACH = 0.8
# The ranges in which a riser and a tread from the file's properties are believed.
RISERS = (0.1, 0.25)
TREADS = (0.2, 0.45)


def plain_runs(
    stairs: list[Flights], others: list[Run], plans: list[Plan], elements: Elements, contents: Contents
) -> list[Run]:
    """Return the runs of the stairs that have no steps. `others` are the runs of those that have."""
    plans = [plan for plan in plans if not plan.floor.is_empty]
    runs = []
    shapeless: dict[int, list[Flights]] = {}
    for stair in stairs:
        if stair.solids:
            runs += _runs_within(stair, *_extent_of_box(stair, plans), elements, contents)
        else:
            shapeless.setdefault(_number_of_plan(stair, plans, elements), []).append(stair)
    for number, group in shapeless.items():
        served = plans[number : number + 2]
        holes = _stair_holes(served[1], [*others, *runs]) if len(served) == 2 else []
        for stair, hole in zip(group, _matched_holes(group, holes, elements), strict=True):
            runs += _runs_within(stair, hole, served, elements, contents)
    return runs


def _runs_within(
    stair: Flights, footprint: Geometry, served: list[Plan], elements: Elements, contents: Contents
) -> list[Run]:
    """Return the runs that fit a stair's footprint, and note what was assumed."""
    subject = mention(stair.element, "stair")
    top = max((solid.top for solid in stair.solids), default=math.inf)
    if len(served) == 1 and not footprint.is_empty and top <= served[0].level.height + SILL_REACH:
        text = f"{subject} stays on one floor. Its steps are level ground."
        contents.note("assumed", text, served[0].level.name, place_in(footprint))
        return []
    if len(served) < 2 or footprint.is_empty:
        text = f"{subject} has no steps, and neither its shape nor an opening in a slab shows which floors it joins."
        place = elements.origin_of(stair.element)[0] if footprint.is_empty else place_in(footprint)
        contents.note("left out", text, None, place)
        contents.warnings.append(STAIR_LEFT_OUT)
        return []

    box = rectangle_round(footprint)
    kind = getattr(stair.element, "PredefinedType", None) or getattr(stair.element, "ShapeType", None)
    is_straight = box.depth < TWO_FLIGHTS_WIDTH or kind in ("STRAIGHT_RUN_STAIR", "TWO_STRAIGHT_RUN_STAIR")
    width = box.depth if is_straight else box.depth / 2
    landings = 0 if is_straight and kind != "TWO_STRAIGHT_RUN_STAIR" else 1
    riser = _length_property(stair.element, "RiserHeight", RISERS, elements) or DEFAULT_RISER
    tread = _length_property(stair.element, "TreadLength", TREADS, elements) or DEFAULT_TREAD
    # The two short sides of the footprint, each facing outwards.
    turned = box.turned()
    sides = [one.strip(box.width / 2, box.width / 2) for one in (turned, turned._replace(along=-turned.along))]

    runs = []
    for lower, upper in pairwise(served):
        pairs = [sides, sides[::-1]] if is_straight else [[side, side] for side in sides]
        foot, head = max(pairs, key=lambda pair: _free_share(pair[0], lower) + _free_share(pair[1], upper))
        foot_end = End(lower.level, foot._replace(width=width), box.polygon, box.polygon)
        head_end = End(upper.level, head._replace(width=width), box.polygon, box.polygon)
        runs.append(Run(stair.element, foot_end, head_end, width, riser, tread, landings))
    form = "is straight" if is_straight else "has two flights side by side"
    text = (
        f"{subject} has no steps in the file. To fit its footprint, it {form}, is {width:.2f} m wide, and is entered "
        f"here. Its steps are {riser:.3f} m high and {tread:.3f} m deep."
    )
    contents.note("assumed", text, served[0].level.name, runs[0].foot.edge.place)
    contents.warnings.append("Some stairs have no steps in the file. Their widths are estimates, so check them.")
    return runs


def _extent_of_box(stair: Flights, plans: list[Plan]) -> tuple[Geometry, list[Plan]]:
    """Return the footprint of a stair's shape, and the plans between its bottom and its top."""
    bottom = min(solid.bottom for solid in stair.solids) - SILL_REACH
    top = max(solid.top for solid in stair.solids) + SILL_REACH
    footprint = union(solid.footprint for solid in stair.solids)
    return footprint, [plan for plan in plans if bottom <= plan.level.height <= top]


def _number_of_plan(stair: Flights, plans: list[Plan], elements: Elements) -> int:
    """Return the number of the plan on which a stair without a shape starts. If there is none, it is past the end."""
    levels = [plan.level for plan in plans]
    storey = ifcopenshell.util.element.get_container(stair.element)
    named = [level for level in levels if storey is not None and level.label == storey.Name]
    level = named[0] if named else level_at(levels, elements.origin_of(stair.element)[1])
    return len(plans) if level is None else levels.index(level)


def _stair_holes(plan: Plan, runs: list[Run]) -> list[Geometry]:
    """Return the openings in a floor that could hold a stair, and hold none yet. A shaft does not border the floor."""
    taken = union(run.head.blocked for run in runs if run.head.level is plan.level)
    holes = polygons_of(without_slivers(plan.indoors.difference(union([plan.slabs, plan.walls.walls])), MIN_WIDTH))
    return [
        hole
        for hole in holes
        if hole.area <= MAX_HOLE_AREA and hole.dwithin(plan.floor, TOUCH) and not hole.intersects(taken)
    ]


def _matched_holes(stairs: list[Flights], holes: list[Geometry], elements: Elements) -> list[Geometry]:
    """Return the hole of each stair, or an empty area.

    It is the hole at the stair's origin. Origins often say nothing, so the other stairs share the other holes, unless
    there are more holes than stairs.
    """
    free = list(holes)
    matches = {}
    for stair in stairs:
        place, _ = elements.origin_of(stair.element)
        near = [hole for hole in free if place is not None and hole.dwithin(shapely.Point(place), OPENING_REACH)]
        if near:
            matches[stair] = min(near, key=shapely.Point(place).distance)
            free.remove(matches[stair])
    unmatched = [stair for stair in stairs if stair not in matches]
    if len(free) <= len(unmatched):
        matches.update(zip(unmatched, free, strict=False))
    return [matches.get(stair, NOTHING) for stair in stairs]


def _free_share(side: Rectangle, plan: Plan) -> float:
    return share_in(side.strip(0, APPROACH).polygon, plan.floor)


def _length_property(stair: Any, name: str, limits: tuple[float, float], elements: Elements) -> float | None:
    """Return a length from a stair's properties, if it has one within the limits."""
    value = property_of(stair, "Pset_StairCommon", name)
    if isinstance(value, float) and limits[0] <= value * elements.metres_per_unit <= limits[1]:
        return value * elements.metres_per_unit
    return None

"""Runs for the stairs that have no steps in the file: their shape is a box, or they have none. Lengths are in metres."""

from itertools import pairwise
from typing import Any

import ifcopenshell.util.element
import shapely
from shapely import Geometry

from crowdsweep.ensemble.importing.areas import place_in, polygons_of
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.elements import Elements
from crowdsweep.ensemble.importing.ifc.levels import SILL_REACH, level_at
from crowdsweep.ensemble.importing.ifc.plane import Rectangle, rectangle_round, share_in, union, without_slivers
from crowdsweep.ensemble.importing.ifc.plans import Plan
from crowdsweep.ensemble.importing.ifc.runs import End, Flights, Run
from crowdsweep.ensemble.importing.ifc.solids import mention, property_of
from crowdsweep.models.geometry.storeys.description import DEFAULT_RISER, DEFAULT_TREAD

# A stair without a shape is in the floor opening that lies within this distance of its origin.
OPENING_REACH = 1.5
MIN_WIDTH = 0.6
# A stair whose footprint is at least this wide has two flights side by side, unless the file calls it straight.
TWO_FLIGHTS_WIDTH = 1.8
# The floor before an end of a stair is looked at to this depth.
APPROACH = 0.8
# The ranges in which a riser and a tread from the file's properties are believed.
RISERS = (0.1, 0.25)
TREADS = (0.2, 0.45)


def plain_runs(stair: Flights, plans: list[Plan], elements: Elements, contents: Contents) -> list[Run]:
    """Return the runs that fit a stair's footprint, and note what was assumed."""
    subject = mention(stair.element, "stair")
    footprint, served = _extent_of_box(stair, plans) if stair.solids else _extent_of_opening(stair, plans, elements)
    if len(served) < 2 or footprint.is_empty:
        text = f"{subject} has no steps, and neither its shape nor an opening in a slab shows which floors it joins."
        place = elements.origin_of(stair.element)[0] if footprint.is_empty else place_in(footprint)
        contents.note("left out", text, None, place)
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
    return runs


def _extent_of_box(stair: Flights, plans: list[Plan]) -> tuple[Geometry, list[Plan]]:
    """Return the footprint of a stair's shape, and the plans between its bottom and its top."""
    bottom = min(solid.bottom for solid in stair.solids) - SILL_REACH
    top = max(solid.top for solid in stair.solids) + SILL_REACH
    footprint = union(solid.footprint for solid in stair.solids)
    return footprint, [plan for plan in plans if bottom <= plan.level.height <= top and not plan.floor.is_empty]


def _extent_of_opening(stair: Flights, plans: list[Plan], elements: Elements) -> tuple[Geometry, list[Plan]]:
    """Return the opening in the next floor that is at a stair's origin, and the plans of the two floors."""
    place, height = elements.origin_of(stair.element)
    levels = [plan.level for plan in plans]
    storey = ifcopenshell.util.element.get_container(stair.element)
    named = [level for level in levels if storey is not None and level.label == storey.Name]
    level = named[0] if named else level_at(levels, height)
    served = [plan for plan in plans if level and plan.level.height >= level.height and not plan.floor.is_empty][:2]
    if place is None or len(served) < 2:
        return shapely.Polygon(), []
    upper = served[1]
    holes = upper.indoors.difference(union([upper.slabs, upper.walls.walls]))
    origin = shapely.Point(place)
    near = [hole for hole in polygons_of(without_slivers(holes, MIN_WIDTH)) if hole.dwithin(origin, OPENING_REACH)]
    return min(near, key=origin.distance, default=shapely.Polygon()), served


def _free_share(side: Rectangle, plan: Plan) -> float:
    return share_in(side.strip(0, APPROACH).polygon, plan.floor)


def _length_property(stair: Any, name: str, limits: tuple[float, float], elements: Elements) -> float | None:
    """Return a length from a stair's properties, if it has one within the limits."""
    value = property_of(stair, "Pset_StairCommon", name)
    if isinstance(value, float) and limits[0] <= value * elements.metres_per_unit <= limits[1]:
        return value * elements.metres_per_unit
    return None

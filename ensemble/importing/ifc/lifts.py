"""Taking lifts, shafts and ramps out of the plans. The model has none of them. Lengths are in metres."""

import shapely

from crowdsweep.ensemble.importing.areas import place_in
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.elements import Elements, wholes_of
from crowdsweep.ensemble.importing.ifc.levels import SAME_FLOOR, Level, level_at
from crowdsweep.ensemble.importing.ifc.plane import TOUCH, grown, union
from crowdsweep.ensemble.importing.ifc.plans import Plan
from crowdsweep.ensemble.importing.ifc.runs import HEADROOM, Run
from crowdsweep.ensemble.importing.ifc.solids import Solid, mention
from crowdsweep.ensemble.importing.ifc.spaces import mention_space

# In square metres. A space that is no larger, holds no stair and rises through the next floor is a shaft.
MAX_SHAFT_AREA = 12.0


def take_out_shafts(plans: list[Plan], runs: list[Run], contents: Contents) -> None:
    """Take the spaces that are shafts out of every plan that they reach."""
    stairs = union(run.foot.overhead for run in runs)
    for plan in plans:
        for space in list(plan.spaces):
            above = [other for other in plans if plan.level.height < other.level.height < space.top - HEADROOM]
            is_small = space.footprint.area <= MAX_SHAFT_AREA
            if is_small and any(other.is_used for other in above) and not space.footprint.intersects(stairs):
                plan.spaces.remove(space)
                for other in [plan, *above]:
                    other.floor = other.floor.difference(grown(space.footprint, TOUCH))
                text = f"{mention_space(space)} is a shaft or a lift: it is small, and rises through the next floor."
                contents.note("left out", text, plan.level.name, place_in(space.footprint))


def take_out_lifts_and_ramps(plans: list[Plan], elements: Elements, contents: Contents) -> None:
    """Take out lifts, escalators and the ramps between floors, and note them. A ramp within a floor is level."""
    levels = [plan.level for plan in plans]
    for lift in elements["lift"]:
        _take_out([lift], plans)
        text = f"{mention(lift.element, 'lift or escalator')} carries nobody."
        contents.note("left out", text, _name_of(level_at(levels, lift.bottom)), place_in(lift.hull))
    drawn = {whole.id() for lift in elements["lift"] for whole in wholes_of(lift.element)}
    for lift in elements.model.by_type("IfcTransportElement"):
        if lift.id() not in drawn:
            text = f"{mention(lift, 'lift or escalator')} carries nobody."
            contents.note("left out", text, None, elements.origin_of(lift)[0])

    ramps: dict[int, list[Solid]] = {}
    for solid in elements["ramp"]:
        ramps.setdefault(wholes_of(solid.element)[-1].id(), []).append(solid)
    for number, parts in ramps.items():
        subject = mention(elements.model.by_id(number), "ramp")
        bottom = min(part.bottom for part in parts)
        top = max(part.top for part in parts)
        level = level_at(levels, top)
        place = place_in(parts[0].hull)
        if level is not None and level is level_at(levels, bottom):
            contents.note("assumed", f"{subject} stays on one floor, and is level ground.", level.name, place)
        else:
            _take_out(parts, plans)
            text = f"{subject}, from a height of {bottom:.2f} to {top:.2f} m, is not used. A stair can stand in for it."
            contents.note("left out", text, _name_of(level), place)


def _take_out(solids: list[Solid], plans: list[Plan]) -> None:
    bottom = min(solid.bottom for solid in solids) - SAME_FLOOR
    top = max(solid.top for solid in solids)
    footprint = shapely.union_all([solid.footprint for solid in solids])
    for plan in plans:
        if bottom <= plan.level.height <= top:
            plan.floor = plan.floor.difference(footprint)


def _name_of(level: Level | None) -> str | None:
    return None if level is None else level.name

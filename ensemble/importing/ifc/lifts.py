"""Taking lifts, shafts and ramps out of the plans. The model has none of them. Lengths are in metres."""

from crowdsweep.ensemble.importing.areas import place_in
from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.elements import Elements, wholes_of
from crowdsweep.ensemble.importing.ifc.levels import SAME_FLOOR, Level, level_at
from crowdsweep.ensemble.importing.ifc.plane import TOUCH, grown, share_in, union
from crowdsweep.ensemble.importing.ifc.plans import Plan
from crowdsweep.ensemble.importing.ifc.runs import HEADROOM, STAIR_LEFT_OUT
from crowdsweep.ensemble.importing.ifc.solids import Solid, mention
from crowdsweep.ensemble.importing.ifc.spaces import mention_space

# In square metres. A space that is no larger, holds no stair and rises through the next floor is a shaft.
MAX_SHAFT_AREA = 12.0
# A space holds a stair if that covers this share of it.
STAIR_SHARE = 0.1


def split_off_shafts(spaces: dict[Level, list[Solid]], elements: Elements, contents: Contents) -> list[Solid]:
    """Remove the shafts from the spaces of each level, and return them."""
    stairs = union(solid.hull for solid in elements["stair"])
    heights = [level.height for level, found in spaces.items() if found]
    shafts = []
    for level, found in spaces.items():
        for space in list(found):
            rises = any(level.height < height < space.top - HEADROOM for height in heights)
            if rises and space.footprint.area <= MAX_SHAFT_AREA and share_in(space.footprint, stairs) < STAIR_SHARE:
                found.remove(space)
                shafts.append(space)
                text = f"{mention_space(space)} is a shaft or a lift: it is small, and rises through the next floor."
                contents.note("left out", text, level.name, place_in(space.footprint))
    return shafts


def take_out(solids: list[Solid], plans: list[Plan]) -> None:
    """Take the footprint of the parts of one element out of every plan that it reaches."""
    bottom = min(solid.bottom for solid in solids) - SAME_FLOOR
    top = max(solid.top for solid in solids) - SAME_FLOOR
    footprint = grown(union(solid.footprint for solid in solids), TOUCH)
    for plan in plans:
        if bottom <= plan.level.height <= top:
            plan.floor = plan.floor.difference(footprint)


def take_out_lifts_and_ramps(plans: list[Plan], elements: Elements, contents: Contents) -> None:
    """Take out lifts, escalators and the ramps between floors, and note them. A ramp within a floor is level."""
    levels = [plan.level for plan in plans]
    for lift in elements["lift"]:
        take_out([lift], plans)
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
        if any(plan.platforms.is_way_up(number) for plan in plans):
            continue
        if level is not None and level is level_at(levels, bottom):
            contents.note("assumed", f"{subject} stays on one floor, and is level ground.", level.name, place)
        else:
            take_out(parts, plans)
            text = f"{subject}, from a height of {bottom:.2f} to {top:.2f} m, is not used. A stair can stand in for it."
            contents.note("left out", text, _name_of(level), place)
            if level is not None and level_at(levels, bottom) is not None:
                contents.warnings.append(STAIR_LEFT_OUT)


def _name_of(level: Level | None) -> str | None:
    return None if level is None else level.name

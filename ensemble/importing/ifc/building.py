"""Reading a building from an IFC file, step by step."""

from pathlib import Path
from typing import Any

from crowdsweep.ensemble.importing.contents import Contents
from crowdsweep.ensemble.importing.ifc.doors import add_doors
from crowdsweep.ensemble.importing.ifc.doorways import read_doorways
from crowdsweep.ensemble.importing.ifc.elements import Elements, read_elements
from crowdsweep.ensemble.importing.ifc.floors import add_floors, tidy_floor
from crowdsweep.ensemble.importing.ifc.ground import Ground
from crowdsweep.ensemble.importing.ifc.levels import Level, read_levels
from crowdsweep.ensemble.importing.ifc.lifts import split_off_shafts, take_out, take_out_lifts_and_ramps
from crowdsweep.ensemble.importing.ifc.model_file import open_model, settle_unit
from crowdsweep.ensemble.importing.ifc.plain_stairs import plain_runs
from crowdsweep.ensemble.importing.ifc.plane import union
from crowdsweep.ensemble.importing.ifc.plans import Plan, plan_of
from crowdsweep.ensemble.importing.ifc.recesses import Recesses
from crowdsweep.ensemble.importing.ifc.runs import Flights, Run, read_flights, runs_of
from crowdsweep.ensemble.importing.ifc.spaces import read_spaces
from crowdsweep.ensemble.importing.ifc.stairs import add_stairs
from crowdsweep.ensemble.importing.names import Names, one_line
from crowdsweep.ensemble.importing.units import check_size
from crowdsweep.errors import InputError

_OVERALL_WIDTHS = (
    "Doors and exits have their overall widths, with their frames, since IFC gives no clear width. That is often 0.1 "
    "to 0.2 m less, so the flows may be too high. Stairs have the width of their steps, without handrails."
)


def read_building(path: Path, unit: str | None) -> Contents:
    """Return the building in an IFC file. Raise InputError if the file cannot be used."""
    contents = Contents()
    model = open_model(path, contents)
    elements = read_elements(model, settle_unit(model, path, unit, contents), contents)
    _check_extent(elements, path, unit)
    contents.title = _title_of(model)
    if model.by_type("IfcDoor"):
        contents.note("assumed", _OVERALL_WIDTHS)
        contents.cautions.append(_OVERALL_WIDTHS)

    levels = read_levels(elements, contents)
    stairs = read_flights(elements, levels)
    plans = _plans_of(levels, stairs, elements, contents)
    runs = _runs_of(stairs, plans, elements, contents)
    take_out_lifts_and_ramps(plans, elements, contents)

    names = Names()
    ground = Ground(plans, elements)
    add_stairs(runs, plans, ground, names, contents)
    recesses = Recesses(elements)
    for plan in plans:
        tidy_floor(plan)
        add_doors(plan, ground, recesses, names, contents)
    add_floors(plans, elements, contents)
    if not contents.floors:
        raise InputError(
            f"{path} has no floor to walk on: it has no spaces, and its walls enclose no slab. "
            "Export the architect's model, with its rooms as spaces."
        )
    contents.warnings = list(dict.fromkeys(contents.warnings))
    return contents


def _title_of(model: Any) -> str:
    """Return the first name of the building or the project that is more than a number."""
    wholes = [*model.by_type("IfcBuilding"), *model.by_type("IfcProject")]
    names = [one_line(name or "") for whole in wholes for name in (whole.LongName, whole.Name)]
    return next((name for name in names if any(character.isalpha() for character in name)), "")


def _check_extent(elements: Elements, path: Path, unit: str | None) -> None:
    """Raise InputError if the model has no rooms and no walls, or if their size shows that the unit is wrong."""
    solids = elements["space"] or elements["wall"]
    if not solids:
        raise InputError(f"{path} has neither spaces nor walls with a shape. Export the architect's model.")
    bounds = union(solid.hull.envelope for solid in solids).bounds
    if unit is None:
        check_size(bounds, f"{elements.metres_per_unit:g} m", "the file says")
    else:
        check_size(bounds, unit, "--unit says")


def _plans_of(levels: list[Level], stairs: list[Flights], elements: Elements, contents: Contents) -> list[Plan]:
    doorways = read_doorways(elements, levels, contents)
    spaces = read_spaces(elements, levels, contents)
    shafts = split_off_shafts(spaces, elements, contents)
    plans: list[Plan] = []
    for level in levels:
        lower = plans[-1] if plans else None
        plans.append(plan_of(level, levels, elements, doorways[level], spaces[level], stairs, lower, contents))
    for shaft in shafts:
        take_out([shaft], plans)
    return plans


def _runs_of(stairs: list[Flights], plans: list[Plan], elements: Elements, contents: Contents) -> list[Run]:
    levels = [plan.level for plan in plans if plan.is_used or not plan.slabs.is_empty]
    used_levels = [plan.level for plan in plans if plan.is_used]
    stairs = [stair for stair in stairs if not any(plan.platforms.is_way_up(stair.element.id()) for plan in plans)]
    runs = [run for stair in stairs if stair.steps for run in runs_of(stair, levels, used_levels, contents)]
    return runs + plain_runs([stair for stair in stairs if not stair.steps], runs, plans, elements, contents)

"""Deciding where people start, so that everybody has a way out, and no place is left empty in silence."""

from dataclasses import dataclass, field

import shapely

from crowdsweep.ensemble.importing.areas import place_in, tidy_area
from crowdsweep.ensemble.importing.contents import Contents, Group
from crowdsweep.ensemble.importing.reach import FloorReach, note_sealed_places, reach_of
from crowdsweep.models.building.people.start_areas import LEAST_MARGIN, MAX_SHAFT_AREA
from crowdsweep.models.geometry.storeys.layout import Layout


@dataclass
class Occupancy:
    """What the sweep file and the command must say about the people. The groups themselves are in the contents."""

    # The reader's warnings, and those about people who are missing from the results.
    warnings: list[str] = field(default_factory=list)
    # The model refuses these floors and groups, which have no way out. They are written as comments.
    idle_floors: set[str] = field(default_factory=set)
    idle_groups: set[str] = field(default_factory=set)


def settle_occupancy(contents: Contents, layout: Layout, density: float | None) -> Occupancy:
    """Give the contents groups that start only where there is a way out, and that have `density` if it is given."""
    occupancy = Occupancy(list(contents.warnings))
    is_from_file = bool(contents.groups)
    if not is_from_file:
        contents.groups = [Group(floor.name, floor.name) for floor in contents.floors]
    if density is not None:
        _assume_density(contents, density, is_from_file)
    for group in contents.groups:
        _keep_known_exits(contents, group)
        if group.area is not None:
            group.area = tidy_area(group.area)
    # Without any exit, every place is sealed. The user is told to add one, and the groups are left as they are.
    if not contents.exits:
        return occupancy

    for floor in contents.floors:
        reach = reach_of(layout, floor.name, frozenset(layout.exit_names))
        note_sealed_places(contents, floor, reach)
        groups = [group for group in contents.groups if group.floor == floor.name]
        if reach.reachable.is_empty:
            occupancy.idle_floors.add(floor.name)
            occupancy.idle_groups.update(group.name for group in groups)
            occupancy.warnings.append(
                f'The floor "{floor.name}", of {floor.walkable.area:,.0f} m², has no way out, so it and its people are '
                "left out. Its lines in the sweep file are comments. Give it an exit or a stair, and restore them."
            )
            continue
        if reach.sealed and not is_from_file:
            occupancy.warnings.append(
                f'On the floor "{floor.name}", no way out leads from {reach.sealed_text}, so nobody starts there. '
                "If people can be there, add the missing doors, and take `area` out of the floor's group."
            )
        for group in groups:
            _keep_within_reach(contents, group, layout, reach, occupancy)
    return occupancy


def _assume_density(contents: Contents, density: float, is_from_file: bool) -> None:
    where = "in each start area of the file" if is_from_file else "on every floor, corridors included"
    text = f"There are {density:g} people per m² {where}. That is from --density, and not from the file."
    if any(group.count or group.density or group.entry_times for group in contents.groups):
        text += " It replaces the file's own numbers."
    contents.note("assumed", text)
    for group in contents.groups:
        group.count = None
        group.entry_times = []
        group.density = density
        group.label = _joined(f"Assumed: {density:g} people per m².", group.label)


def _keep_known_exits(contents: Contents, group: Group) -> None:
    """Take the exits that were left out off a group's list."""
    known = {way_out.name for way_out in contents.exits}
    lost = [name for name in group.exits if name not in known]
    group.exits = [name for name in group.exits if name in known]
    if lost and not group.exits:
        contents.note("assumed", f'The group "{group.name}" may use any exit, since its own is left out.')


def _keep_within_reach(
    contents: Contents, group: Group, layout: Layout, reach: FloorReach, occupancy: Occupancy
) -> None:
    """Cut a group's area down to what has a way out by the group's exits. A group with nothing left becomes idle."""
    if group.exits:
        reach = reach_of(layout, group.floor, frozenset(group.exits))
    if group.area is None:
        if reach.sealed:
            group.area = reach.reachable
            group.label = _joined(group.label, f"Nobody is in {reach.sealed_text} with no way out.")
        return

    area = shapely.union_all(group.area.geoms)
    usable = area.intersection(reach.reachable)
    exit_areas = [one.area for one in contents.exits if one.area is not None and one.floor == group.floor]
    standing_room = area.intersection(reach.reachable.buffer(-LEAST_MARGIN)).difference(shapely.union_all(exit_areas))
    if standing_room.is_empty:
        occupancy.idle_groups.add(group.name)
        size = f", of {group.count:,}," if group.count else ""
        problem = f'The group "{group.name}"{size} has no place to stand that has a way out, so it is left out.'
        occupancy.warnings.append(f"{problem} Its line in the sweep file is a comment.")
        contents.note("left out", problem, group.floor, None if area.is_empty else place_in(area))
        return
    sealed_area = area.intersection(shapely.union_all(reach.sealed)).area
    if sealed_area > 0:
        group.area = tidy_area(usable)
    if sealed_area >= MAX_SHAFT_AREA:
        group.label = _joined(group.label, f"Nobody is in {sealed_area:,.0f} m² of its area with no way out.")
        occupancy.warnings.append(
            f'No way out leads from {sealed_area:,.0f} m² of the group "{group.name}", so nobody starts there.'
        )


def _joined(first: str, second: str) -> str:
    return f"{first} {second}".strip()

"""The checks of a building's occupants that need its layout."""

from collections.abc import Sequence

from crowdsweep.errors import InputError
from crowdsweep.models.building.names import list_names
from crowdsweep.models.building.people.groups import Group
from crowdsweep.models.building.people.occupant_input import MAX_PEOPLE
from crowdsweep.models.building.ways_out import describe_room, rooms_with_way_out
from crowdsweep.models.geometry.storeys.layout import Layout


def check_floors_have_way_out(layout: Layout) -> None:
    """Raise InputError if no room of some floor has a way out, even with everything open."""
    has_way_out = rooms_with_way_out(layout, frozenset(), frozenset(layout.exit_names))
    served = {room.sheet for room, is_served in zip(layout.rooms, has_way_out, strict=True) if is_served}
    for number, sheet in enumerate(layout.sheets):
        if sheet.kind == "floor" and number not in served:
            raise InputError(
                f'the floor "{sheet.name}" has no way out. Give it an exit, or a stair that leads to one.',
                ("floors", sheet.name),
            )


def check_person_count(groups: Sequence[Group]) -> None:
    """Raise InputError if the building has nobody in it, or too many."""
    count = sum(group.count for group in groups)
    if count == 0:
        raise InputError("the building has nobody in it: every group of occupants has 0 people.", ("occupants",))
    if count > MAX_PEOPLE:
        raise InputError(f"the building has {count:,} people, and the limit is {MAX_PEOPLE:,}.", ("occupants",))


def check_group_has_way_out(layout: Layout, group: Group, closed: frozenset[str]) -> None:
    """Raise InputError if somebody of a group may start in a room without a way out. The message gives the cause."""
    rooms = group.rooms
    trapped = rooms[~rooms_with_way_out(layout, closed, group.exits(layout, closed))[rooms]]
    if len(trapped) == 0:
        return
    room = int(trapped[0])
    problem = f'the group "{group.name}" has no way out of {describe_room(layout, room)}'
    all_exits = frozenset(layout.exit_names)
    if not rooms_with_way_out(layout, frozenset(), all_exits)[room]:
        raise InputError(
            f"{problem}. Give the room a door, take it out of the plan, or keep the group's area clear of it.",
            ("occupants", group.name),
        )
    if rooms_with_way_out(layout, closed, all_exits)[room]:
        condition = f" while these are closed: {list_names(sorted(closed))}" if closed else ""
        raise InputError(
            f"{problem} by its exits, {list_names(group.given.exits)}{condition}. Allow it another exit.",
            ("occupants", group.name, "exits"),
        )
    raise InputError(f"{problem} while these are closed: {list_names(sorted(closed))}.", ("closed",))

"""The checks that the occupants fit where they are put."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from crowdsweep.analysis.formats import wkt
from crowdsweep.errors import InputError
from crowdsweep.models.building.people.given_positions import GivenPositions
from crowdsweep.models.building.people.groups import Group
from crowdsweep.models.building.people.occupants import MAX_DENSITY
from crowdsweep.models.building.people.start_areas import StartArea
from crowdsweep.models.geometry.storeys.layout import Layout

# A density refers to the floor as it is drawn, which may have a little more area than its rooms.
AREA_TOLERANCE = 1.01
# In seconds. People who appear within this time must fit side by side.
SAME_TIME = 0.1
# Given positions are refused if one square metre has more people. A measured crowd can have more than 6 in places.
MAX_GIVEN_IN_SQUARE = 14


def check_fit(layout: Layout, groups: Sequence[Group]) -> None:
    """Raise InputError if a group is too dense, by itself or together with others."""
    present_by_floor: dict[int, list[tuple[Group, StartArea]]] = {}
    for group in groups:
        if isinstance(group.start, GivenPositions):
            _check_given_positions(layout, group, group.start)
        elif group.count:
            _check_alone(layout, group, group.start)
            if not group.given.entry_times:
                present_by_floor.setdefault(group.sheet, []).append((group, group.start))
    for present in present_by_floor.values():
        _check_together(layout, present)


def _capacity(area: float) -> int:
    return max(1, math.ceil(MAX_DENSITY * AREA_TOLERANCE * area - 0.5))


def _check_alone(layout: Layout, group: Group, start: StartArea) -> None:
    """Check that the smallest region holds its people."""
    areas = start.region_areas
    region = int(areas.argmin())
    count = group.count // len(areas)
    verb = "are"
    if group.given.entry_times:
        times = np.sort(group.entry_times.reshape(len(areas), -1)[region])
        count = int((np.searchsorted(times, times + SAME_TIME * 0.999) - np.arange(count)).max())
        verb = "appear at one time"
    if count > _capacity(areas[region]):
        raise InputError(
            f'the group "{group.name}" does not fit: {count:,} people {verb} in {_describe(layout, start, region)}, '
            f"which has {areas[region]:,.1f} m². That is {count / areas[region]:,.1f} per m², and the most is "
            f"{MAX_DENSITY}.",
            ("occupants", group.name, group.given.amount_name),
        )


def _check_together(layout: Layout, present: list[tuple[Group, StartArea]]) -> None:
    """Check each region of one floor with the people of all the regions that lie mostly in it."""
    owners = [(group, start, region) for group, start in present for region in range(len(start.regions))]
    areas = np.concatenate([start.region_areas for _, start in present])
    counts = np.array([group.count // len(start.regions) for group, start, _ in owners])
    greatest_densities = [group.count / len(start.regions) / start.region_areas.min() for group, start in present]
    if len(present) == 1 or sum(greatest_densities) <= MAX_DENSITY:
        return

    shapes = np.array([shapely.union_all(start.pieces[start.region == region]) for _, start, region in owners], object)
    outer, inner = shapely.STRtree(shapes).query(shapes, "intersects")
    shares = shapely.area(shapely.intersection(shapes[outer], shapes[inner])) / areas[inner]
    shares[shares < 0.5] = 0
    loads = np.bincount(outer, shares * counts[inner], len(shapes)).round()
    for number, (group, start, region) in enumerate(owners):
        if loads[number] > _capacity(areas[number]):
            names = dict.fromkeys(
                f'"{owners[other][0].name}"' for other in np.sort(inner[(outer == number) & (shares > 0)])
            )
            raise InputError(
                f"the groups {', '.join(names)} do not fit together: {loads[number]:,.0f} people are in "
                f"{_describe(layout, start, region)}, which has {areas[number]:,.1f} m². The most is {MAX_DENSITY} "
                "per m².",
                ("occupants", group.name, group.given.amount_name),
            )


def _check_given_positions(layout: Layout, group: Group, start: GivenPositions) -> None:
    """Check that no square metre has an impossible number of people at one time, as it has after a wrong unit."""
    position = np.broadcast_to(start.position, (group.count, 2))
    keys = np.column_stack([np.floor(position), np.floor(group.entry_times / SAME_TIME)])
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    if counts.max() > MAX_GIVEN_IN_SQUARE:
        floor = layout.sheets[group.sheet]
        place = wkt.format_position(position[first[counts.argmax()]] + floor.origin)
        raise InputError(
            f'the group "{group.name}" does not fit: {counts.max():,} of its positions are within one square metre at '
            f'one time, at {place} on the floor "{floor.name}". Are they in the unit of the plan?',
            ("occupants", group.name, "positions"),
        )


def _describe(layout: Layout, start: StartArea, region: int) -> str:
    """Return words for a region, with a place in it."""
    pieces = np.flatnonzero(start.region == region)
    room = layout.rooms[start.room[pieces[0]]]
    floor = layout.sheets[room.sheet]
    place = shapely.get_coordinates(start.pieces[pieces[0]].point_on_surface())[0] + floor.origin
    is_one_room = all(layout.rooms[number].name == room.name for number in start.room[pieces])
    in_room = f' in the room "{room.name}"' if is_one_room else ""
    return f'the area at {wkt.format_position(place)}{in_room} on the floor "{floor.name}"'

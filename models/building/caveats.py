"""What a reader of a building's results must be told.

The texts avoid numbers that a sweep may vary, so that many points share one caveat.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from crowdsweep.models.building.names import list_names
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.people.distributions import TRAIT_LIMITS, Distribution
from crowdsweep.models.building.people.families import Cut
from crowdsweep.models.building.people.groups import Group
from crowdsweep.models.building.people.profiles import ancestry_of
from crowdsweep.models.building.people.standard_profiles import DEFAULT_PROFILE
from crowdsweep.models.building.ways_out import rooms_at_exits, rooms_with_way_out, zones_of
from crowdsweep.models.geometry.storeys.layout import Layout

# A cut that the user did not ask for is mentioned if it moves the mean by more than this share.
NOTICEABLE_CHANGE = 0.01
# A body or a delay is mentioned if it occurs in about this share of the replicates, or more.
RARE = 0.001
NAMES_SHOWN = 4


def caveats_of(point: BuildingParameters) -> tuple[str, ...]:
    """Return the caveats of one point."""
    layout = point.layout
    groups = [group for group in point.groups if group.count]
    return (
        *_about_the_model(point),
        *layout.caveats,
        *_about_rooms(groups),
        *_about_profiles(point),
        *_about_cuts(point),
        *_about_exits(point, layout, groups),
        *_about_closing(point, layout, groups),
        *_about_bodies(point, layout, groups),
        *_about_delays(point, groups),
    )


def _about_the_model(point: BuildingParameters) -> Iterator[str]:
    if point.is_example:
        yield "No floors were given, so the building is an example: one room of 10 m × 8 m."
    if point.preset == "measured":
        yield (
            "The preset measured gives the flows of laboratory crowds, which are about twice the design values at "
            "ordinary doors. Use the preset design for a design."
        )
    areas = [name for name, exit_ in point.exits.items() if exit_.area]
    if areas and point.preset == "design":
        yield (
            f"The design flows do not limit an exit that is an area: {list_names(areas, NAMES_SHOWN)}. If it stands "
            "for a door, give it at and width instead."
        )


def _about_rooms(groups: Sequence[Group]) -> Iterator[str]:
    """Yield a caveat if the number of people follows from the number of rooms, which the user has not counted."""
    in_every_room = [group for group in groups if group.given.count_each and not group.given.area]
    # On a floor with one room, the count is what the user gave.
    names = [group.name for group in in_every_room if group.count != group.given.count_each]
    if names:
        yield (
            f"The group {list_names(names, NAMES_SHOWN)} has count_each people in every room of its floor, also in "
            "corridors and lobbies. To choose the rooms, give an area with a polygon for each."
        )


def _used_profiles(point: BuildingParameters) -> set[str]:
    """Return the names of the user's profiles that a group has, or takes traits from."""
    used = set()
    for given in point.occupants.values():
        for name in given.profile_names:
            used.update(ancestry_of(name, point.profiles)[0])
    return used


def _about_profiles(point: BuildingParameters) -> Iterator[str]:
    """Yield caveats about a profile that may have been forgotten, and about shares that were scaled."""
    used = _used_profiles(point)
    unused = [name for name in point.profiles if name not in used]
    plain = [name for name, given in point.occupants.items() if given.profile == DEFAULT_PROFILE]
    if unused:
        text = f"No group has the profile {list_names(unused, NAMES_SHOWN)}."
        if plain and DEFAULT_PROFILE not in point.profiles:
            text += f" The people of {list_names(plain, NAMES_SHOWN)} are standard adults, who set off at once."
        yield text
    scaled = []
    for name, given in point.occupants.items():
        total = sum(given.profile.values()) if isinstance(given.profile, dict) else 1
        if not math.isclose(total, 1, rel_tol=0.001) and not math.isclose(total, 100, rel_tol=0.001):
            scaled.append(name)
    if scaled:
        yield (
            f"The shares of the profiles of {list_names(scaled, NAMES_SHOWN)} do not add up to 1, so each was divided "
            "by their sum."
        )


def _about_cuts(point: BuildingParameters) -> Iterator[str]:
    """Yield a caveat for each trait whose mean is moved by a cut that the user did not give."""
    used = _used_profiles(point)
    for name, profile in point.profiles.items():
        for trait, drawn in profile.given_traits().items():
            given = getattr(profile, trait)
            if name not in used or not isinstance(given, Distribution) or not isinstance(drawn, Cut):
                continue
            asked = given.spread()
            if isinstance(asked, Cut) and not math.isclose(asked.mean, drawn.mean, rel_tol=NOTICEABLE_CHANGE):
                change = "raises" if drawn.mean > asked.mean else "lowers"
                yield (
                    f'The {trait} of the profile "{name}" must be {TRAIT_LIMITS[trait]}, so its distribution is cut. '
                    f"That {change} its mean by more than {100 * NOTICEABLE_CHANGE:g} %. Give min and max to choose "
                    "the cut yourself."
                )


def _about_exits(point: BuildingParameters, layout: Layout, groups: Sequence[Group]) -> Iterator[str]:
    """Yield caveats about exits that nobody can reach, and about groups whose own exits are closed."""
    zones = zones_of(layout, frozenset())
    occupied = set(zones[np.concatenate([group.rooms for group in groups])].tolist())
    unreached = [name for name, rooms in rooms_at_exits(layout).items() if occupied.isdisjoint(zones[rooms].tolist())]
    if unreached:
        yield f"Nobody can reach the exit {list_names(unreached, NAMES_SHOWN)}, even with everything open."
    closed = {name for name, time in point.closing_times.items() if time < point.time_limit}
    freed = [group.name for group in groups if group.given.exits and closed.issuperset(group.given.exits)]
    if freed:
        yield (
            f"Once all the exits of the group {list_names(freed, NAMES_SHOWN)} are closed, its people take any other "
            "exit, and lose no time in finding that out."
        )


def _about_closing(point: BuildingParameters, layout: Layout, groups: Sequence[Group]) -> Iterator[str]:
    """Yield a caveat if a later closing can leave somebody without a way out, where they start or on their way."""
    at_start = point.closed_at_start
    later = [name for name, time in point.closing_times.items() if 0 < time < point.time_limit]
    if not later:
        return
    at_end = at_start.union(later)
    first_zones = zones_of(layout, at_start)
    last_zones = zones_of(layout, at_end)
    is_on_the_way = np.isin(last_zones, _zones_with_two_ways(layout, later, at_end))

    cut_off = []
    for group in groups:
        can_be_in = is_on_the_way & np.isin(first_zones, first_zones[group.rooms])
        can_be_in[group.rooms] = True
        if (can_be_in & ~rooms_with_way_out(layout, at_end, group.exits(layout, at_end))).any():
            cut_off.append(group.name)
    if cut_off:
        yield (
            f"People of {list_names(cut_off, NAMES_SHOWN)} can be left without a way out when "
            f"{list_names(later, NAMES_SHOWN)} closes. They then stand still and count as remaining, and the replicate "
            "has no evacuation time."
        )


def _zones_with_two_ways(layout: Layout, later: Sequence[str], at_end: frozenset[str]) -> list[int]:
    """Return the zones that one can enter by one of the parts that close later, in order to leave by another."""
    zones = zones_of(layout, at_end)
    ways = {(name, int(zones[room])) for name in later for room in rooms_at_exits(layout).get(name, [])}
    for portal in layout.portals:
        if portal.name in later and portal.kind in ("door", "stair opening"):
            on_floor = [room for room in portal.rooms if layout.sheets[layout.rooms[room].sheet].kind == "floor"]
            ways.update((portal.name, int(zones[room])) for room in on_floor)
    return [zone for zone, count in Counter(zone for _, zone in ways).items() if count > 1]


def _greatest(group: Group, trait: str) -> float:
    """Return a value of a trait that somebody in the group passes only in rare replicates."""
    greatest = 0.0
    seen = None
    for kind in group.kinds:
        spread = getattr(kind, trait)
        if kind.share > 0 and spread is not seen:
            greatest = max(greatest, spread.quantile(np.array([1 - RARE / group.count]))[0])
            seen = spread
    return greatest


def _about_bodies(point: BuildingParameters, layout: Layout, groups: Sequence[Group]) -> Iterator[str]:
    closed = point.closed_at_start
    zones = zones_of(layout, closed)
    widest_in_zone = np.zeros(len(zones))
    for group in groups:
        np.maximum.at(widest_in_zone, zones[group.rooms], _greatest(group, "size"))
    widest = widest_in_zone[zones].tolist()
    narrow: dict[str, None] = {}  # an ordered set
    for portal in layout.portals:
        is_open = portal.kind != "far side" and portal.name not in closed
        if is_open and portal.width + 1e-6 < max(widest[room] for room in portal.rooms):
            narrow[portal.name] = None
    if narrow:
        yield (
            f"Some people are wider than the opening {list_names(narrow, NAMES_SHOWN)}, and are let through it all the "
            "same. Close it if they could not pass."
        )


def _about_delays(point: BuildingParameters, groups: Sequence[Group]) -> Iterator[str]:
    late = []
    for group in groups:
        if group.entry_times.max() + _greatest(group, "reaction_time") >= point.time_limit:
            late.append(group.name)
    if late:
        yield (
            f"The reaction or entry times of {list_names(late, NAMES_SHOWN)} can pass time_limit. Such a replicate has "
            "no evacuation time. Raise time_limit, or give the reaction time a max."
        )

"""What a user should look at before a run: whatever is unreachable or too narrow. Lengths are in metres."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from crowdsweep.analysis.floor_plans.overview import Finding, Floor, Passage, Room
from crowdsweep.analysis.formats.wkt import format_position
from crowdsweep.models.building.ways_out import rooms_at_exits, zones_of
from crowdsweep.models.geometry.storeys.layout import MIN_GAP
from crowdsweep.models.overview.loads import Loads
from crowdsweep.models.overview.scenario import Scenario

# A passage is marked if it is narrower than this. It is a warning level of ours, and no building code's rule.
NARROW_WIDTH = 0.75
# Two shapes touch if they are this close.
TOUCHING = 0.02
# In m²: smaller pieces of floor are not worth a word.
MIN_SLIVER_AREA = 1e-3
MIN_POCKET_AREA = 0.05


def findings_of(
    scenario: Scenario, loads: Loads, floors: Sequence[Floor], rooms: Sequence[Room], passages: Sequence[Passage]
) -> Iterator[Finding]:
    """Yield the findings, the gravest first."""
    yield from scenario.left_out
    yield from scenario.unusable_exits
    if not scenario.layout.exit_names:
        yield Finding("The building has no exit that people can use.")
    if not scenario.crowds:
        yield Finding("The building has nobody in it.")
    if scenario.layout.exit_names:
        yield from _rooms_without_way_out(rooms)
        yield from _pockets(scenario, rooms)
        yield from _groups_without_their_exits(scenario, loads)
        yield from _exits_out_of_reach(scenario, passages)
    yield from _narrow_passages(scenario, passages)
    for floor in floors:
        yield from _walled_up_gaps(scenario, floor, rooms, passages)


def _finding(text: str, floor: str, shape: shapely.Geometry) -> Finding:
    """Return a finding at a shape. Its text ends with the place."""
    middle = shape.centroid if shape.area == 0 else shape.point_on_surface()
    place = (middle.x, middle.y)
    return Finding(f'{text} It is on "{floor}" at {format_position(np.round(place, 1))}.', floor, place)


def _rooms_without_way_out(rooms: Sequence[Room]) -> Iterator[Finding]:
    sealed = [room for room in rooms if room.longest_route is None]
    for room in sorted(sealed, key=lambda room: -room.person_count):
        people = f"about {room.person_count:,.0f} people" if room.people else "nobody"
        text = (
            f'Unreachable: the room "{room.name}" has no way out. It has {room.area.area:,.1f} m², and {people} in it.'
        )
        yield _finding(text, room.floor, room.area)


def _pockets(scenario: Scenario, rooms: Sequence[Room]) -> Iterator[Finding]:
    """Yield the places that the model finds cut off, although their rooms have a way out."""
    for floor, cut_off in scenario.cut_off.items():
        sealed = shapely.union_all([room.area for room in rooms if room.floor == floor and room.longest_route is None])
        for pocket in shapely.get_parts(cut_off):
            if pocket.area > MIN_POCKET_AREA and not pocket.intersects(sealed):
                yield _finding("Unreachable: people do not fit through any way out of a part of a room.", floor, pocket)


def _groups_without_their_exits(scenario: Scenario, loads: Loads) -> Iterator[Finding]:
    layout = scenario.layout
    for crowd, _, longest in loads.walks:
        trapped = np.flatnonzero(np.isinf(longest))
        if len(trapped) and crowd.exits != frozenset(layout.exit_names):
            sheet = layout.sheets[layout.rooms[crowd.rooms[trapped[0]]].sheet]
            piece = shapely.transform(crowd.pieces[trapped[0]], sheet.origin.__add__)
            text = f'Unreachable: the group "{crowd.name}" has a place from which no way leads to its own exits.'
            yield _finding(text, sheet.name, piece)


def _exits_out_of_reach(scenario: Scenario, passages: Sequence[Passage]) -> Iterator[Finding]:
    if not scenario.crowds:
        return
    zones = zones_of(scenario.layout, scenario.blocked)
    occupied = zones[np.concatenate([crowd.rooms for crowd in scenario.crowds])]
    for passage in passages:
        is_open_exit = passage.kind == "exit" and passage.name not in scenario.blocked
        if is_open_exit and not np.isin(zones[rooms_at_exits(scenario.layout)[passage.name]], occupied).any():
            yield _finding(f'Unreachable: nobody can get to the exit "{passage.name}".', *passage.places[0])


def _narrow_passages(scenario: Scenario, passages: Sequence[Passage]) -> Iterator[Finding]:
    for passage in sorted(passages, key=lambda passage: -passage.people):
        if not passage.is_narrow:
            continue
        subject = f'Too narrow: the {passage.kind} "{passage.name}"'
        if passage.name in scenario.impassable:
            text = f"{subject} is {passage.width:.2f} m wide, and people do not fit through it."
        else:
            users = f"the shortest way of about {passage.people:,.0f} people"
            text = f"{subject} is under {NARROW_WIDTH:g} m wide, and is on {users}."
        yield _finding(text, *passage.places[0])


def _walled_up_gaps(
    scenario: Scenario, floor: Floor, rooms: Sequence[Room], passages: Sequence[Passage]
) -> Iterator[Finding]:
    """Yield the gaps between two rooms that count as walls."""
    own_rooms = shapely.STRtree([room.area for room in rooms if room.floor == floor.name])
    openings = shapely.STRtree([shape for passage in passages for name, shape in passage.places if name == floor.name])
    for piece in shapely.get_parts(scenario.plans[floor.name].difference(floor.area.buffer(TOUCHING / 2))):
        joins_rooms = len(own_rooms.query(piece, "dwithin", TOUCHING)) > 1
        # A declared door may have made a drawn gap narrower.
        is_at_opening = len(openings.query(piece, "dwithin", TOUCHING)) > 0
        if piece.area > MIN_SLIVER_AREA and joins_rooms and not is_at_opening:
            text = f"Too narrow: a gap between two rooms is under {MIN_GAP:g} m wide, and counts as a wall."
            yield _finding(text, floor.name, piece)

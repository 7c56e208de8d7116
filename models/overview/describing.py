"""Making the overview of a scenario: its floors, rooms and passages, in the coordinates of the user's plans."""

import math
from collections import defaultdict
from collections.abc import Iterator

import shapely

from crowdsweep.analysis.floor_plans.overview import Floor, Overview, Passage, PassageKind, Room
from crowdsweep.array_types import Floats
from crowdsweep.models.building.hydraulic import door_flow
from crowdsweep.models.geometry.storeys.layout import Sheet
from crowdsweep.models.overview.findings import NARROW_WIDTH, findings_of
from crowdsweep.models.overview.hand_calculation import calculate_by_hand, capacity_of
from crowdsweep.models.overview.loads import Loads
from crowdsweep.models.overview.routes import Routes
from crowdsweep.models.overview.scenario import Scenario

# The kind of passage that each kind of portal belongs to. Passages are listed in this order.
KIND_OF_PORTAL: dict[str, PassageKind] = {
    "exit": "exit",
    "stair opening": "stair",
    "flight end": "stair",
    "door": "door",
    "gap": "gap",
}
# In metres. Rooms that are this close are drawn as one floor, without a line between them.
SEAM = 5e-4


def overview_of(scenario: Scenario) -> Overview:
    """Return all that the preview and the report show of a scenario."""
    loads = Loads(scenario)
    longest = _LongestRoutes(scenario)
    floor_count = len(scenario.plans)
    floors = tuple(_floor_of(scenario, sheet, longest) for sheet in range(floor_count))
    rooms = tuple(_rooms_of(scenario, longest))
    passages = tuple(_passages_of(scenario, loads))
    findings = tuple(findings_of(scenario, loads, floors, rooms, passages))
    return Overview(floors, rooms, passages, findings, calculate_by_hand(scenario, loads))


class _LongestRoutes:
    """For each room of the floors, the place that is furthest from any exit, whether or not somebody starts there."""

    def __init__(self, scenario: Scenario) -> None:
        layout = scenario.layout
        self.routes = Routes(layout, scenario.blocked, frozenset(layout.exit_names))
        self.length: dict[int, float] = {}  # A room without a way out is left out.
        self.place: dict[int, Floats] = {}
        for number, room in enumerate(layout.rooms):
            if room.sheet >= len(scenario.plans):
                break
            exit_areas = [exit_area.area for exit_area in layout.exit_areas if exit_area.sheet == room.sheet]
            outside_exits = room.area.difference(shapely.union_all(exit_areas)) if exit_areas else room.area
            length, place = self.routes.furthest_place(number, room.area if outside_exits.is_empty else outside_exits)
            if length is not None:
                self.length[number] = length
                self.place[number] = place


def _in_plan(shape: shapely.Geometry, sheet: Sheet) -> shapely.Geometry:
    """Return a shape of a floor in the coordinates of the floor's plan."""
    return shapely.transform(shape, sheet.origin.__add__)


def _merged(shapes: list[shapely.Geometry], sheet: Sheet) -> shapely.Geometry:
    return _in_plan(shapely.union_all(shapely.buffer(shapes, SEAM, join_style="mitre")), sheet)


def _floor_of(scenario: Scenario, number: int, longest: _LongestRoutes) -> Floor:
    layout = scenario.layout
    sheet = layout.sheets[number]
    rooms = [index for index, room in enumerate(layout.rooms) if room.sheet == number]
    pieces = [piece for crowd in scenario.crowds if crowd.rooms[0] in rooms for piece in crowd.pieces]
    unreachable = _merged([layout.rooms[room].area for room in rooms if room not in longest.length], sheet)
    furthest = max((room for room in rooms if room in longest.length), key=longest.length.__getitem__, default=None)
    return Floor(
        name=sheet.name,
        elevation=layout.rooms[rooms[0]].elevation,
        area=_merged([layout.rooms[room].area for room in rooms], sheet),
        start_areas=_merged([piece for piece in pieces if piece.area], sheet),
        start_points=_in_plan(shapely.MultiPoint([piece for piece in pieces if not piece.area]), sheet),
        unreachable=unreachable.union(scenario.cut_off.get(sheet.name, shapely.Polygon())),
        longest_route=None if furthest is None else longest.routes.route_from(furthest, longest.place[furthest]),
        note=scenario.floor_notes.get(sheet.name, ""),
    )


def _rooms_of(scenario: Scenario, longest: _LongestRoutes) -> Iterator[Room]:
    layout = scenario.layout
    people = _people_by_whole_room(scenario)
    for number, whole in enumerate(layout.whole_rooms):
        sheet = layout.sheets[whole.sheet]
        lengths = [longest.length[part] for part in whole.parts if part in longest.length]
        if len(lengths) == 1 and layout.rooms[whole.parts[0]].area.area > 1.01 * whole.area.area:
            # Its part reaches into another room, where the furthest place may be.
            own_part = whole.area.intersection(layout.rooms[whole.parts[0]].area).buffer(0)
            lengths = [longest.routes.furthest_place(whole.parts[0], own_part)[0] or lengths[0]]
        yield Room(
            tag=f"R{number + 1}",
            name=whole.name,
            floor=sheet.name,
            area=_in_plan(whole.area, sheet),
            has_own_name=whole.name in scenario.room_names,
            people=dict(people[number]),
            longest_route=max(lengths, default=None),
        )


def _people_by_whole_room(scenario: Scenario) -> list[dict[str, float]]:
    """Return the mean number of each crowd's people in each whole room."""
    wholes = scenario.layout.whole_rooms
    wholes_of_part = defaultdict(list)
    for number, whole in enumerate(wholes):
        for part in whole.parts:
            wholes_of_part[part].append(number)

    people: list[dict[str, float]] = [defaultdict(float) for _ in wholes]
    for crowd in scenario.crowds:
        for room, piece, count in zip(crowd.rooms.tolist(), crowd.pieces, crowd.people.tolist(), strict=True):
            numbers = wholes_of_part[room]
            areas = [wholes[number].area for number in numbers]
            shares = shapely.area(shapely.intersection(areas, piece))
            if shares.sum() == 0:
                shares[shapely.distance(areas, piece).argmin()] = 1
            for number, share in zip(numbers, (shares / shares.sum()).tolist(), strict=True):
                if share > 1e-6:
                    people[number][crowd.name] += share * count
    return people


def _passages_of(scenario: Scenario, loads: Loads) -> Iterator[Passage]:
    """Yield the exits, the stairs, the doors and the gaps."""
    layout = scenario.layout
    portals_by_kind: dict[PassageKind, dict[str, list[int]]] = {kind: {} for kind in KIND_OF_PORTAL.values()}
    portals_by_kind["exit"] = {name: [] for name in layout.exit_names}
    for number, portal in enumerate(layout.portals):
        if portal.kind in KIND_OF_PORTAL:
            portals_by_kind[KIND_OF_PORTAL[portal.kind]].setdefault(portal.name, []).append(number)
    for kind, portals_by_name in portals_by_kind.items():
        for index, (name, portals) in enumerate(portals_by_name.items(), 1):
            tag = f"{kind[0].upper()}{index}"
            if portals:
                yield _passage_of(scenario, loads, tag, kind, portals)
            else:
                yield _exit_area_of(scenario, loads, tag, name)


def _passage_of(scenario: Scenario, loads: Loads, tag: str, kind: PassageKind, numbers: list[int]) -> Passage:
    """Return the passage that some portals make up. The width and the capacity of a stair are those of its flights."""
    layout = scenario.layout
    portals = [layout.portals[number] for number in numbers]
    main = next((portal for portal in portals if portal.kind == "flight end"), portals[0])
    places = []
    for portal in portals:
        sheet = layout.sheets[layout.rooms[portal.rooms[0]].sheet]
        if sheet.kind == "floor":
            places.append((sheet.name, shapely.LineString(portal.lines[0].reshape(2, 2) + sheet.origin)))
    people = max(loads.at_portal[number].people for number in numbers)
    is_narrow = round(min(portal.width for portal in portals), 3) < NARROW_WIDTH
    return Passage(
        tag=tag,
        name=main.name,
        kind=kind,
        places=tuple(places),
        width=main.width,
        capacity=capacity_of(layout, main),
        people=people,
        closes_at=scenario.closing_times.get(main.name),
        # The ways between furniture are often narrow, and matter only if somebody has to take them.
        is_narrow=main.name in scenario.impassable or (is_narrow and (kind != "gap" or people >= 0.5)),
        note=scenario.passage_notes.get(main.name, ""),
    )


def _exit_area_of(scenario: Scenario, loads: Loads, tag: str, name: str) -> Passage:
    exit_area = next(area for area in scenario.layout.exit_areas if area.name == name)
    sheet = scenario.layout.sheets[exit_area.sheet]
    exit_line = scenario.exit_lines.get(name)
    return Passage(
        tag=tag,
        name=name,
        kind="exit",
        places=((sheet.name, exit_line.line if exit_line else _in_plan(exit_area.area, sheet)),),
        width=exit_line.width if exit_line else None,
        capacity=door_flow(exit_line.width) if exit_line else math.inf,
        people=loads.at_exit[name].people,
        closes_at=scenario.closing_times.get(name),
        is_narrow=exit_line is not None and exit_line.width < NARROW_WIDTH,
        note=scenario.passage_notes.get(name, ""),
    )

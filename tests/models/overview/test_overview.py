"""Routes, loads, findings and the hand calculation, against values that can be worked out on paper."""

import itertools
import math

import numpy as np
import pytest
import shapely

from crowdsweep.analysis.floor_plans.plan import format_sides
from crowdsweep.models import simulate
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.model import Building
from crowdsweep.models.overview import hand_calculation
from crowdsweep.models.overview.building import DraftBuilding, building_scenario
from crowdsweep.models.overview.describing import overview_of
from crowdsweep.models.overview.escape import DraftEscape, escape_scenario
from tests.models.building.drawn_plans import boxes
from tests.models.building.random_buildings.buildings import random_building

HALL = shapely.box(0, 0, 20, 10)
TWO_EXITS = {"west": {"at": [0, 5], "width": 0.8}, "east": {"at": [20, 5], "width": 1.8}}


def building(plan=HALL, **given):
    defaults = {"floors": {"ground": {"plan": plan.wkt}}, "exits": TWO_EXITS, "occupants": {"all": {"count": 260}}}
    return overview_of(building_scenario(check_parameters(DraftBuilding, defaults | given)))


def escape(**given):
    return overview_of(escape_scenario(check_parameters(DraftEscape, {"agents": 20} | given)))


def by_name(things):
    return {thing.name: thing for thing in things}


@pytest.mark.parametrize("shift", [(0, 0), (32_500_000, 5_600_000)])
def test_the_longest_route_bends_at_the_corners(shift):
    u_turn = shapely.affinity.translate(boxes((0, 0, 20, 2), (18, 0, 20, 10), (0, 8, 20, 10)), *shift)
    (floor,) = building(u_turn, exits={"end": {"at": [shift[0], shift[1] + 1], "width": 2}}, occupants={}).floors
    assert floor.longest_route.length == pytest.approx(math.hypot(18, 2) + 6 + 18, abs=0.03)
    assert floor.longest_route.parts[0][1].coords[0] == pytest.approx((shift[0], shift[1] + 10))


def test_the_longest_route_may_start_between_two_exits():
    corridor = shapely.box(0, 0, 30.3, 2)
    exits = {"a": {"at": [0, 1], "width": 2}, "b": {"at": [30.3, 1], "width": 2}}
    assert building(corridor, exits=exits, occupants={}).floors[0].longest_route.length == pytest.approx(
        15.15, abs=0.07
    )


def test_a_stair_counts_along_its_slope_and_has_its_own_flow():
    floors = {"low": {"plan": HALL.wkt}, "high": {"plan": HALL.wkt, "elevation": 3}}
    openings = [{"floor": name, "at": [20, 5]} for name in floors]
    overview = building(
        floors=floors,
        exits={"out": {"floor": "low", "at": [0, 5], "width": 3}},
        stairs={"steps": {"width": 1.3, "openings": openings, "riser": 0.15, "tread": 0.2, "landings": 0}},
        occupants={"all": {"floor": "high", "count": 100}},
    )
    assert overview.floors[1].longest_route.length == pytest.approx(math.hypot(20, 4.35) + 1.3 + 5 + 1.3 + 20, abs=0.05)
    speed_constant = 0.863 * math.sqrt(0.2 / 0.15)
    queue = overview.hand_calculation.queue
    assert (queue.people, queue.passages) == (pytest.approx(100), ('the stair "steps"',))
    assert queue.capacity == pytest.approx(speed_constant / (4 * 0.266))
    assert queue.walk == pytest.approx(22.6 / 1.19 + 5 / (0.85 * speed_constant), abs=0.1)


def test_people_share_the_exits_only_with_quickest():
    shared = building().hand_calculation
    assert (shared.queue.people, shared.queue.capacity) == pytest.approx((260, 1.3 * (0.5 + 1.5)))
    assert shared.total == pytest.approx(100, abs=0.1)
    overview = building(routing="nearest")
    west = by_name(overview.passages)["west"]
    assert west.people == pytest.approx(130, rel=0.02)
    assert overview.hand_calculation.total == pytest.approx(west.people / 0.65, abs=0.5)


def test_a_group_that_knows_one_exit_queues_there():
    groups = {"lost": {"count": 130, "exits": ["west"]}, "staff": {"count": 130}}
    queue = building(occupants=groups).hand_calculation.queue
    assert (queue.people, queue.passages) == (pytest.approx(130), ('the exit "west"',))


@pytest.mark.parametrize("routing", ["quickest", "nearest"])
def test_early_people_do_not_shorten_the_queue_of_late_ones(routing):
    groups = {"early": {"count": 5}, "late": {"count": 130, "profile": "late"}}
    given = {"exits": {"west": TWO_EXITS["west"]}, "profiles": {"late": {"reaction_time": 600}}, "routing": routing}
    assert building(occupants=groups, **given).hand_calculation.total == pytest.approx(600 + 130 / 0.65, abs=0.5)


def test_a_late_wave_of_one_group_has_its_own_queue():
    groups = {"all": {"entry_times": [0] * 65 + [300] * 65}}
    calculation = building(exits={"west": TWO_EXITS["west"]}, occupants=groups).hand_calculation
    assert calculation.total == pytest.approx(300 + 65 / 0.65, abs=0.5)


def test_what_is_closed_carries_nobody_and_a_later_closing_is_named():
    assert building(closed=["east"]).hand_calculation.total == pytest.approx(400, abs=0.1)
    later = building(exits=TWO_EXITS | {"east": TWO_EXITS["east"] | {"closes_at": 30}}).hand_calculation
    assert '"east" as open throughout' in later.cautions[0]


def test_a_late_and_slow_starter_decides_in_a_thin_crowd():
    profiles = {"late": {"speed": 0.5, "reaction_time": {"uniform": [100, 200]}}}
    calculation = building(
        exits={"west": TWO_EXITS["west"]}, profiles=profiles, occupants={"few": {"count": 3, "profile": "late"}}
    ).hand_calculation
    assert calculation.total == pytest.approx(199 + math.hypot(20, 4.6) / 0.5, abs=0.2)
    assert calculation.queue.first_start == pytest.approx(101, abs=0.1)


def test_the_bottleneck_is_the_worst_of_all_sets_of_rooms():
    rng = np.random.default_rng(1)
    for _ in range(40):
        people = rng.integers(1, 200, 6).astype(float)
        pairs = [(room, rng.integers(room + 1, 7)) for room in [*range(6), *rng.integers(0, 6, 4)]]
        links = [hand_calculation._Link(*pair, rng.uniform(0.3, 4), "") for pair in pairs]
        links += [link._replace(start=link.end, end=link.start) for link in links if link.end < 6]

        def seconds(inside, people=people, links=links):
            capacity = sum(link.capacity for link in links if inside[link.start] and not inside[link.end])
            return people[np.array(inside[:6])].sum() / capacity

        worst = max(seconds([*inside, False]) for inside in itertools.product([True, False], repeat=6) if any(inside))
        assert seconds(hand_calculation._rooms_behind_bottleneck(links, people)) == pytest.approx(worst, rel=1e-6)


def test_rooms_have_their_people_and_their_sides_without_the_doorways():
    plan = boxes((0, 0, 10, 10), (10.4, 0, 15.4, 10))
    overview = building(
        floors={"ground": {"plan": plan.wkt, "rooms": {"big": [1, 1], "small": [12, 1]}}},
        exits={"west": TWO_EXITS["west"]},
        doors={"inner": {"at": [10.2, 5], "width": 2}},
        occupants={"all": {"density": 0.2}, "one": {"positions": [[12, 2]]}},
    )
    rooms = by_name(overview.rooms)
    assert rooms["big"].people == pytest.approx({"all": 20}, abs=0.1)
    assert rooms["small"].people == pytest.approx({"all": 10, "one": 1}, abs=0.1)
    assert [format_sides(room) for room in rooms.values()] == ["10.0 × 10.0", "10.0 × 5.0"]
    assert by_name(overview.passages)["inner"].people == pytest.approx(11, abs=0.1)
    assert overview.findings == ()


def test_whatever_is_unreachable_or_too_narrow_is_found():
    plan = boxes((0, 0, 10, 10), (10.2, 0, 15, 10), (15, 3, 15.2, 3.25), (15.2, 0, 20, 10))
    overview = building(
        plan,
        exits={"west": TWO_EXITS["west"], "astray": {"at": [5, 5], "width": 1}},
        doors={"thin": {"at": [10.1, 5], "width": 0.6}},
    )
    assert [(finding.text.split(" ")[0], round(finding.place[0])) for finding in overview.findings] == [
        ("Left", 5),
        ("Unreachable:", 18),
        ("Too", 10),
        ("Too", 15),
    ]
    assert overview.floors[0].unreachable.area == pytest.approx(48, abs=0.1)
    assert overview.hand_calculation is None


def test_a_building_may_lack_exits_and_people():
    overview = overview_of(building_scenario(check_parameters(DraftBuilding, {"floors": {"a": {"plan": HALL.wkt}}})))
    assert [finding.text for finding in overview.findings] == [
        "The building has no exit that people can use.",
        "The building has nobody in it.",
    ]


def test_escape_has_the_doorways_of_its_plan_and_the_width_that_its_people_need():
    plan = boxes((0, 0, 10, 10), (10, 4, 10.2, 4.9), (10.2, 0, 15, 10))
    given = {"floor_plan": plan.wkt, "exits": "LINESTRING (0 4, 0 6)", "start_area": shapely.box(11, 1, 14, 9).wkt}
    overview = escape(**given)
    assert [passage.width for passage in overview.passages] == pytest.approx([2, 0.9])
    assert overview.hand_calculation.queue.capacity == pytest.approx(1.3 * 0.6)
    assert overview.findings == ()

    too_wide = escape(**given, radius=0.45)
    phrases = ["has no way out", "nobody can get to the exit", "0.90 m wide, and people do not fit"]
    assert all(phrase in finding.text for phrase, finding in zip(phrases, too_wide.findings, strict=True))
    assert too_wide.hand_calculation is None


def test_escape_in_the_papers_room_has_one_door():
    assert escape(agents=221, room_side=15).hand_calculation.total == pytest.approx(100, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_simulated_walk_is_shorter_than_the_route(seed):
    """Each of some people stands alone in a random building. The model keeps off walls, and so walks further."""
    parameters = random_building(seed).parameters | {"routing": "nearest"}
    point = check_parameters(Building, parameters)
    overview = overview_of(building_scenario(point))
    exit_use = sum(passage.people for passage in overview.passages if passage.kind == "exit")
    assert exit_use == pytest.approx(point.person_count)
    assert sum(room.person_count for room in overview.rooms) == pytest.approx(point.person_count)

    for floor in overview.floors:
        route = floor.longest_route
        start = shapely.Point(route.parts[0][1].coords[0])
        alone = {"occupants": {"one": {"floor": floor.name, "positions": [[start.x, start.y]], "profile": "sfpe"}}}
        walked = float(simulate("building", **without_closings(parameters) | alone).travel_distance[0])
        assert route.length - 0.5 <= walked <= 1.25 * route.length + 2


def without_closings(parameters):
    parts = {
        key: {name: part | {"closes_at": None} for name, part in parameters.get(key, {}).items()}
        for key in ("exits", "doors", "stairs")
    }
    return parameters | parts

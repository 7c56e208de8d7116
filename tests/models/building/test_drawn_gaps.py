"""The gaps that are merely drawn in a floor plan are found, and furniture makes none."""

import numpy as np
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow
from shapely import Point, Polygon, affinity, box

from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.layout import MIN_GAP, NO_ROOM
from tests.models.building.drawn_plans import boxes, floor_rooms, gap_widths, one_floor, portals_of, two_rooms

HALL = box(0, 0, 20, 10)
FUNNEL = Polygon([(0, 0), (10, 0), (16, 4), (20, 4), (20, 5.5), (16, 5.5), (10, 10), (0, 10)])
SEAT_ROWS = boxes(*[(x, 5 + 0.95 * row, x + 7.9, 5.5 + 0.95 * row) for row in range(13) for x in (1.3, 10.8)])
ROUND_TABLES = shapely.union_all([Point(2 + 2.9 * i, 2 + 2.9 * j).buffer(0.9) for i in range(4) for j in range(3)])
TURNSTILES = boxes(*[(9, 0.8 * number, 10.5, 0.8 * number + 0.25) for number in range(16)])
PIERS = boxes((10, 0, 10.3, 5), (10, 8, 10.3, 8.5), (10, 11.5, 10.3, 12), (10, 15, 10.3, 20))
TWO_HALLS = boxes((0, 2.2, 10, 10), (15, 2.2, 25, 10), (0, 0.5, 25, 2), *[(x, 2, x + 1, 2.2) for x in (1, 4, 16, 19)])

# The plan, its exits, and the widths of its gaps.
CASES = {
    "thin wall": (two_rooms(0.01, (4, 5)), [], [1]),
    "thick wall": (two_rooms(1, (4, 4.8)), [], [0.8]),
    "least gap": (two_rooms(0.2, (4, 4.305)), [], [0.305]),
    "wide opening": (two_rooms(0.2, (2, 7.5)), [], [5.5]),
    "flush with a side wall": (two_rooms(0.2, (0, 1.2)), [], [1.2]),
    "long passage": (two_rooms(4, (4, 6)), [], [2, 2]),
    "mouth of a corridor": (boxes((0, 0, 10, 10), (10, 4, 20, 6)), [(20, 5, 2)], [2]),
    "corridor that narrows a little": (boxes((0, 0, 10, 4), (10, 0, 20, 3.6)), [box(19, 0, 20, 3.6)], [3.6]),
    "funnel": (FUNNEL, [box(19.5, 4, 20, 5.5)], [1.5]),
    "offset wall ends": (HALL - boxes((9, 0, 9.2, 4.6), (9.8, 5.4, 10, 10)), [], [1]),
    "column in a corridor": (box(0, 0, 20, 3) - box(10, 1, 10.4, 1.4), [(20, 1.5, 3)], [1, 1.6]),
    "column before a doorway": (two_rooms(0.2, (3.5, 6.5)) - box(8.4, 4.9, 8.6, 5.1), [], [1.98, 1.98, 3]),
    "turnstiles": (box(0, 0, 20, 12.25) - TURNSTILES, [(20, 6, 5)], [0.55] * 15),
    "openings between piers": (box(0, 0, 20, 20) - PIERS, [(20, 10, 8)], [3, 3, 3]),
    "corridor between two pairs of doors": (TWO_HALLS, [(20, 10, 4)], [1, 1, 1, 1, 1.5]),
    "corridor narrower than its side exit": (box(0, 0, 30, 1.5), [(28, 0, 3)], [1.5]),
    "notch that is an exit area": (boxes((0, 0, 10, 10), (10, 4, 10.3, 5)), [box(10, 4, 10.4, 5)], [1]),
    "aisles but no seat rows": (box(0, 0, 20, 20) - SEAT_ROWS, [(0, 2, 2)], [1.3, 1.3, 1.3, 1.3, 1.6, 1.6]),
    "bend": (boxes((0, 0, 12, 2), (10, 0, 12, 12)), [box(10, 11, 12, 12)], []),
    "crossing": (boxes((0, 9, 20, 11), (9, 0, 11, 20)), [(0, 10, 2)], []),
    "recess": (boxes((0, 0, 10, 10), (4, 10, 6, 11.5)), [(0, 5, 1)], []),
    "notch that is an exit": (boxes((0, 0, 10, 10), (10, 4, 10.5, 5)), [(10.5, 4.5, 1)], []),
    "room with an exit area": (box(0, 0, 4, 3.8), [box(0, 2.8, 1, 3.8)], []),
    "small room with a narrow exit": (box(0, 0, 5.873, 5.873), [(5.873, 2.9365, 0.8)], []),
    "narrow exit in a corridor's side": (box(0, 0, 10, 1.7), [(5, 1.7, 0.7)], []),
    "lone column": (box(0, 0, 20, 8) - box(10, 3.8, 10.4, 4.2), [(20, 4, 2)], []),
    "long counter": (box(0, 0, 20, 10) - box(5, 4.5, 13, 5.3), [(20, 4, 2)], []),
    "column near a wall": (HALL - box(10, 1, 10.4, 1.4), [(20, 4, 2)], []),
    "round tables": (box(0, 0, 18, 14) - ROUND_TABLES, [(18, 7, 2)], []),
}


@pytest.mark.parametrize("angle", [0, 37])
@pytest.mark.parametrize("case", CASES)
def test_gaps_have_their_clear_widths(case, angle):
    plan, exits, widths = CASES[case]
    assert gap_widths(one_floor(plan, exits, angle=angle)) == pytest.approx(widths, abs=0.005)


def test_a_gap_is_named_by_its_floor_and_its_middle():
    plan = affinity.translate(two_rooms(0.2, (4, 5)), 100, -50)
    (gap,) = portals_of(one_floor(plan), "gap")
    assert gap.name == "ground gap at (110.1, -45.5)"
    assert gap.lines[0] == pytest.approx([10.1, 4, 10.1, 5])


def test_a_narrower_gap_right_before_an_exit_limits_that_exit():
    splay = Polygon([(10.1, 4), (10.3, 3.7), (10.3, 5.3), (10.1, 5)])
    layout = one_floor(boxes((0, 0, 10, 10), (10, 4, 10.1, 5)) | splay, [(10.3, 4.5, 1.6)])
    assert gap_widths(layout) == []
    assert portals_of(layout, "exit")[0].width == pytest.approx(1)
    assert "leaves only 1 m right before it" in layout.caveats[0]


def test_a_gap_that_nobody_can_pass_is_a_wall():
    layout = one_floor(two_rooms(0.2, (4, 4.25)))
    assert not layout.portals
    assert [len(room.walls) for room in layout.rooms] == [4, 4]
    assert "gaps under 0.3 m wide at (10, 4.12)" in layout.caveats[0]


def test_single_seats_become_a_row_without_a_caveat():
    layout = one_floor(HALL - boxes(*[(5 + 0.55 * seat, 4, 5.5 + 0.55 * seat, 4.5) for seat in range(6)]))
    assert [len(room.walls) for room in layout.rooms] == [8]
    assert layout.caveats == ()


def narrowest_cut(layout, place):
    """Return the least total width of portals that divides the room at a place from the ground outside."""
    outside = len(layout.rooms)
    capacities = np.zeros((outside + 1, outside + 1), np.int32)
    for portal in layout.portals:
        first, second = (outside if room == NO_ROOM else room for room in portal.rooms)
        if first != second:
            capacities[[first, second], [second, first]] += round(1000 * portal.width)
    start = next(number for number, room in enumerate(layout.rooms) if room.area.contains(Point(place)))
    return maximum_flow(csr_array(capacities), start, outside).flow_value / 1000


@pytest.mark.parametrize("seed", range(20))
def test_the_narrowest_of_several_barriers_consists_of_portals(seed):
    rng = np.random.default_rng(seed)
    plan = box(0, 0, 34, 9)
    totals = []
    for x in (8, 17, 26):
        widths = rng.uniform(0.4, 1.9, rng.integers(1, 4))
        starts = 3 * rng.permutation(3)[: len(widths)] + rng.choice([0, 0.5, 1])
        gaps = boxes(*[(0, start, 34, start + width) for start, width in zip(starts, widths, strict=True)])
        plan -= box(x, 0, x + rng.choice([0.02, 0.3, 1.5, 3]), 9) - gaps
        totals.append(widths.sum())
    assert narrowest_cut(one_floor(plan, [(34, 4.5, 9)]), (4, 4.5)) == pytest.approx(min(totals), abs=0.005)


def check_cluttered_plan(seed):
    rng = np.random.default_rng(seed)
    plan = box(0, 0, 20, 14)
    for _ in range(rng.integers(3, 25)):
        x, y = rng.uniform((3, 0), (20, 14))
        obstacle = box(x, y, x + rng.uniform(0.05, 6), y + rng.uniform(0.05, 1))
        plan -= affinity.rotate(obstacle, rng.choice([0, 90, rng.uniform(0, 180)])) - box(0, 0, 1, 14)
    try:
        layout = one_floor(plan, [(0, 7, rng.uniform(0.8, 5))], angle=rng.uniform(0, 360))
    except InputError as error:
        # Rounding to millimetres can make a very thin corner cross itself.
        assert "crosses or touches itself" in str(error)  # noqa: PT017
        return
    lines = shapely.linestrings(
        [portal.lines[0].reshape(2, 2) for portal in layout.portals if portal.kind != "far side"]
    )
    assert not shapely.STRtree(lines).query(lines, "crosses").size
    assert len({portal.name for portal in portals_of(layout, "gap")}) == len(gap_widths(layout))
    for part in shapely.get_parts(shapely.union_all([room.area for room in floor_rooms(layout)])):
        passable = shapely.get_parts(part.buffer(0.005 - MIN_GAP / 2))
        assert (shapely.area(passable) > 0.005).sum() <= 1


@pytest.mark.parametrize("seed", range(10))
def test_cluttered_plans_give_sound_rooms(seed):
    check_cluttered_plan(seed)


@pytest.mark.slow
def test_many_cluttered_plans_give_sound_rooms():
    for seed in range(10, 300):
        check_cluttered_plan(seed)

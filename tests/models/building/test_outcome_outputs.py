"""The outputs that need no frames, for outcomes that are made by hand."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from crowdsweep.models.building.outputs.outcome_outputs import OUTCOME_OUTPUTS, OutcomeOutputs
from crowdsweep.models.building.outputs.passages import Passages
from crowdsweep.models.building.records import Crossings, Outcome

from .house import HOUSE, house, people_in, room_named

NAN = np.nan
DOWNSTAIRS = [
    "office",
    "main landing upper",
    "main flight 2",
    "main half landing 1",
    "main flight 1",
    "main landing ground",
    "hall",
]


def portal_between(point, room, next_room):
    """Return the portal from one room to the next or to an exit, and the side from which it is crossed."""
    for number, portal in enumerate(point.layout.portals):
        names = [point.layout.rooms[index].name for index in portal.rooms]
        if portal.kind == "exit":
            names[1] = portal.name
        if portal.kind != "far side" and sorted(names) == sorted([room, next_room]):
            return number, names.index(room)
    raise AssertionError((room, next_room))


def outputs_of(point, *journeys, groups=None, entry_times=0.0):
    """Return the outputs by label. A journey has a person's rooms and perhaps an exit, and the time of each move."""
    exits = point.layout.exit_names
    rows = []
    for agent, (rooms, times) in enumerate(journeys):
        for move, time in zip(pairwise(rooms), times, strict=True):
            if move[1] not in [area.name for area in point.layout.exit_areas]:
                rows.append((agent, *portal_between(point, *move), time))
    table = np.reshape(rows, (-1, 4))
    outcome = Outcome(
        escape_time=np.array([times[-1] if rooms[-1] in exits else NAN for rooms, times in journeys], float),
        exit=np.array([exits.index(rooms[-1]) if rooms[-1] in exits else -1 for rooms, _ in journeys]),
        last_room=np.array([room_named(point, rooms[-2 if rooms[-1] in exits else -1]) for rooms, _ in journeys]),
        start_time=np.zeros(len(journeys)),
        queueing_time=np.arange(len(journeys), dtype=float),
        travel_distance=10 + np.arange(len(journeys), dtype=float),
        crossings=Crossings(*table[:, :3].T.astype(np.int64), table[:, 3]),
    )
    people = people_in(point, [rooms[0] for rooms, _ in journeys], groups, entry_times)
    results = OutcomeOutputs(point, people, outcome).results([output.name for output in OUTCOME_OUTPUTS])
    for output in OUTCOME_OUTPUTS:
        if [dimension.name for dimension in output.dimensions] in (["room"], ["floor"], ["group"]):
            results[output.name] = dict(zip(output.dimensions[0].labels_at(point), results[output.name], strict=True))
    return results


CLERK = ([*DOWNSTAIRS, "east"], [3, 4, 7, 9, 12, 13, 16])
PORTER = (["store", "hall", "west"], [2, 5])


def test_a_finished_run():
    dithering = (["hall", "store", "hall", "west"], [1, 6, 8.5])
    results = outputs_of(house(), PORTER, dithering, CLERK, groups=[0, 0, 2])
    assert (results["evacuation_time"], results["remaining"]) == (16, 0)
    assert (results["mean_queueing_time"], results["mean_travel_distance"]) == (1, 11)
    assert results["room_clear_time"] == {"hall": 16, "store": 6, "office": 3}
    assert results["floor_clear_time"] == {"ground": 16, "upper": 3}
    assert results["group_clear_time"] == {"porters": 8.5, "nobody": 0, "clerks": 16}
    assert_equal([results[name] for name in ("stair_clear_time", "stair_use", "door_use")], [[13], [1], [3]])
    assert_equal(results["exit_use"], [2, 1])
    assert_allclose(results["door_width"], [0.9])
    assert_equal(results["exit_count"][:5], [[0, 0], [1, 0], [2, 0], [2, 0], [2, 1]])
    assert_equal(results["door_count"][[0, 1, 2, -1], 0], [0, 2, 3, 3])
    assert_equal(results["stair_count"][[2, 3, -1], 0], [0, 1, 1])
    assert_equal(results["exit_taken"], [[1, 0], [1, 0], [0, 1]])
    assert_equal(results["in_group"], [[1, 0, 0], [1, 0, 0], [0, 0, 1]])
    assert_equal(results["door_time"][:, 0], [2, 6, NAN])
    assert_equal(results["flight_entry_time"][:, 0], [NAN, NAN, 4])
    assert_equal(results["flight_exit_time"][:, 0], [NAN, NAN, 12])


def test_what_nobody_used_is_clear_from_the_start():
    results = outputs_of(house(), (["hall", "west"], [4]))
    assert results["room_clear_time"] == {"hall": 4, "store": 0, "office": 0}
    assert_equal([results[name] for name in ("stair_clear_time", "stair_use", "stair_flow")], [[0], [0], [NAN]])


def test_a_room_on_somebodys_way_out_is_not_clear_but_a_dead_end_is():
    on_the_stair = (DOWNSTAIRS[:4], [3, 4, 7])
    results = outputs_of(house(), PORTER, on_the_stair, groups=[0, 2])
    assert_equal(results["room_clear_time"], {"hall": NAN, "store": 2, "office": 3})
    assert_equal(results["floor_clear_time"], {"ground": NAN, "upper": 3})
    assert_equal(results["group_clear_time"], {"porters": 5, "nobody": 0, "clerks": NAN})
    assert_equal([results[name] for name in ("stair_clear_time", "flight_exit_time")], [[NAN], [[NAN], [NAN]]])
    assert_equal([results[name] for name in ("queueing_time", "travel_distance")], [[0, NAN], [10, NAN]])
    assert np.isnan([results[name] for name in ("evacuation_time", "mean_escape_time", "mean_queueing_time")]).all()


def test_somebody_who_has_still_to_appear_keeps_their_way_open():
    results = outputs_of(house(), PORTER, (["office"], []), entry_times=[0, 500])
    assert_equal(results["room_clear_time"], {"hall": NAN, "store": 2, "office": NAN})
    assert_equal(results["stair_clear_time"], [NAN])


@pytest.mark.parametrize(("closes_at", "hall"), [(10, 5), (121, NAN)])
def test_somebody_who_is_cut_off_holds_up_only_their_own_room(closes_at, hall):
    stairs = {"main": HOUSE["stairs"]["main"] | {"closes_at": closes_at}}
    results = outputs_of(house(stairs=stairs), PORTER, (["office"], []))
    assert_equal(results["room_clear_time"], {"hall": hall, "store": 2, "office": NAN})


def test_a_closed_stair_can_still_be_left():
    stairs = {"main": HOUSE["stairs"]["main"] | {"closes_at": 10}}
    results = outputs_of(house(stairs=stairs), PORTER, (DOWNSTAIRS[:3], [3, 4]))
    assert_equal(results["room_clear_time"], {"hall": NAN, "store": 2, "office": 3})


def test_an_exit_area_clears_the_room_that_it_lies_in():
    refuge = {"floor": "ground", "area": "POLYGON ((111 50, 112 50, 112 54, 111 54, 111 50))"}
    point = house(exits={"refuge": refuge})
    results = outputs_of(point, (["store", "hall", "refuge"], [2, 7]))
    assert results["room_clear_time"] == {"hall": 7, "store": 2, "office": 0}
    assert_equal(outputs_of(point, (["store"], []))["room_clear_time"], {"hall": NAN, "store": NAN, "office": 0})


def test_the_flow_of_a_stair_is_that_of_its_flights():
    journeys = [(CLERK[0], np.array(CLERK[1]) + 2 * number) for number in range(10)]
    results = outputs_of(house(), *journeys)
    assert_equal([results[name] for name in ("stair_flow", "exit_flow", "door_flow")], [[0.5], [NAN, 0.5], [NAN]])


def test_a_steady_flow_leaves_out_the_first_and_the_last_tenth():
    steady = [0, 1, *(50 + 0.25 * np.arange(16)), 200, 900]
    times = np.array([*steady, *range(9), *[7] * 10])
    places = np.repeat([2, 0, 3], [20, 9, 10])
    order = np.random.default_rng(0).permutation(len(times))
    assert_equal(Passages(places[order], order, times[order], 4).steady_flows(), [NAN, NAN, 4, NAN])

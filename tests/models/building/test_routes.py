import numpy as np
import pytest
import shapely
from shapely import box

from crowdsweep.models import Stream
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.replicate import BuildingReplicate
from crowdsweep.models.observers.protocol import NO_STEPS

from .scenes import STEADY, run

HALL = box(0, 0, 20, 10)
WIDE = {"wide": {"at": [0, 2.5], "width": 4}}
ENDS = {"west": {"at": [0, 5], "width": 1.2}, "east": {"at": [20, 5], "width": 1.2}}
WEST_HALF = {"all": {"area": box(0, 0, 8, 10).wkt, "count": 120}}


def test_the_nearest_exit_is_the_nearest_on_foot():
    """The east exit is 4 m away through a wall, and 17 m round it."""
    plan = HALL - box(17, 0, 17.2, 8.5)
    exits = {"south": {"at": [6, 0], "width": 1}, "east": {"at": [20, 1], "width": 1}}
    occupants = {"one": {"positions": [[16, 1]], "profile": "steady"}}
    result = run(plan, exits=exits, occupants=occupants, profiles=STEADY, routing="nearest")
    assert result.exit_use.values.tolist() == [1, 0]
    assert float(result.travel_distance[0]) == pytest.approx(np.hypot(9.75, 1), rel=0.04)


def test_nearest_ignores_queues_and_quickest_shares_the_exits():
    nearest = run(HALL, exits=ENDS, occupants=WEST_HALF, routing="nearest")
    quickest = run(HALL, exits=ENDS, occupants=WEST_HALF)
    assert nearest.exit_use.values.tolist() == [120, 0]
    # The east exit starts about 10 s late. From then on, both pass 1.17 people a second.
    assert float(quickest.evacuation_time) == pytest.approx(120 / 2.34 + 5, rel=0.12)


def test_a_group_keeps_to_its_exits():
    occupants = {"staff": WEST_HALF["all"] | {"count": 30, "exits": ["east"]}}
    assert run(HALL, exits=ENDS, occupants=occupants).exit_use.values.tolist() == [0, 30]


@pytest.mark.parametrize("routing", ["nearest", "quickest"])
def test_a_group_takes_another_exit_once_its_own_has_closed(routing):
    exits = ENDS | {"west": ENDS["west"] | {"closes_at": 10}}
    occupants = {"staff": WEST_HALF["all"] | {"count": 30, "exits": ["west"]}}
    result = run(HALL, exits=exits, occupants=occupants, routing=routing)
    assert result.remaining == 0
    assert 5 < result.exit_use.sel(exit="west") <= 12


def test_a_gap_is_closed_by_its_name():
    plan = HALL - box(10, 0, 10.2, 7) - box(10, 8, 10.2, 10)
    occupants = {"all": {"area": box(8, 6, 10, 9).wkt, "count": 5}}
    exits = {"west": {"at": [0, 1], "width": 1}, "east": {"at": [12, 10], "width": 1}}
    assert run(plan, exits=exits, occupants=occupants).exit_use.values.tolist() == [0, 5]
    closed = run(plan, exits=exits, occupants=occupants, closed="ground gap at (10.1, 7.5)")
    assert closed.exit_use.values.tolist() == [5, 0]


@pytest.mark.parametrize("routing", ["nearest", "quickest"])
def test_nobody_passes_an_exit_after_it_closes(routing):
    exits = ENDS | {"west": ENDS["west"] | {"closes_at": 10.05}}
    result = run(HALL, exits=exits, occupants=WEST_HALF, routing=routing, record=["exit_taken"])
    by_west = result.escape_time.where(result.exit_taken.sel(exit="west") == 1)
    assert 9 < by_west.max() <= 10.05
    assert result.remaining == 0


@pytest.mark.parametrize(
    ("preset", "at", "width"),
    [
        ("design", [9.45, 0], 0.9),
        *(
            pytest.param(preset, at, width, marks=pytest.mark.slow)
            for preset in ("design", "measured")
            for at in ([0, 6], [3, 0], [10, 10], [20, 9])
            for width in (0.7, 2)
        ),
    ],
)
def test_another_exit_does_not_slow_a_crowded_hall(preset, at, width):
    def mean_time(exits):
        results = [run(HALL, exits=exits, occupants={"all": {"count": 400}}, preset=preset, seed=s) for s in range(3)]
        return np.mean([result.evacuation_time for result in results])

    assert mean_time(WIDE | {"extra": {"at": at, "width": width}}) < mean_time(WIDE)


def test_two_exits_side_by_side_both_carry_their_flow():
    exits = WIDE | {"beside": {"at": [0, 6], "width": 2}}
    result = run(HALL, exits=exits, occupants={"all": {"count": 400}})
    assert float(result.evacuation_time) == pytest.approx(400 / (1.3 * (3.7 + 1.7)), rel=0.15)


@pytest.mark.slow
def test_people_between_two_queues_do_not_dither():
    parameters = {
        "floors": {"ground": {"plan": box(0, 0, 30, 20).wkt}},
        "exits": {"near": {"at": [21.5, 20], "width": 1}, "far": {"at": [27.5, 20], "width": 1}},
        "occupants": {"all": {"area": box(2, 2, 15.5, 18).wkt, "count": 600}},
    }
    model = Building(check_parameters(Building, parameters))
    prepared = model._prepared
    people = model._population.draw(Stream(0, 0))
    replicate = BuildingReplicate(people, [0], prepared.scene_of, prepared.survey.room_offsets)
    choices = []
    while not replicate.has_ended:
        replicate.advance(replicate.step + 10, NO_STEPS)
        choices.append(replicate._crowd.walkers["exit"].copy())
    changes = np.count_nonzero(np.diff(choices, axis=0), axis=0)
    assert changes.any()
    assert changes.max() <= 3


def test_a_door_in_a_ring_corridor_has_the_same_room_on_both_sides():
    ring = box(0, 0, 20, 10) - box(2, 2, 18, 8) - box(9.9, 0, 10.1, 2)
    result = run(
        ring,
        doors={"fire": {"at": [10, 1], "width": 1}},
        exits={"out": {"at": [14, 0], "width": 1}},
        occupants={"all": {"area": box(4, 0, 9, 2).wkt, "count": 12}},
    )
    assert result.door_use.sel(door="fire") == 12
    assert result.remaining == 0


def test_a_long_street_takes_memory_for_its_own_area_alone():
    street = shapely.LineString([(0, 0), (500, 500)]).buffer(2, cap_style="flat")
    parameters = {
        "floors": {"ground": {"plan": street.wkt}},
        "exits": {"end": {"at": [500, 500], "width": 3}},
        "profiles": STEADY,
        "occupants": {"one": {"positions": [[1, 1]], "profile": "steady"}},
    }
    model = Building(check_parameters(Building, parameters))
    nodes_of_street = street.area * 100
    assert len(model._prepared.survey.network.fields.lengths) < 2 * nodes_of_street
    assert model.simulate(Stream(0, 0), {"evacuation_time"})["evacuation_time"] == pytest.approx(705.7, abs=0.5)

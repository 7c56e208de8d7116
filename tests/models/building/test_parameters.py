"""The checks of a building's parameters, and its caveats."""

import subprocess
import sys

import pytest

from crowdsweep.errors import InputError
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.caveats import caveats_of

from .occupied import SCHOOL, Declared, box, hall, people_of, school

STAFF = ("occupants", "staff")
GYM = box(111, 0, 120, 10)


def staff(**values):
    return {"occupants": {"staff": {"floor": "ground", **values}}}


def test_the_defaults_are_an_example_that_can_be_changed():
    point = check_parameters(Declared, {"occupants.example.count": 7})
    assert point.person_count == 7
    (caveat,) = caveats_of(point)
    assert "is an example" in caveat


@pytest.mark.parametrize("forgotten", ["floors", "exits", "occupants"])
def test_the_example_never_stands_in_for_a_forgotten_part(forgotten):
    given = {key: value for key, value in SCHOOL.items() if key != forgotten}
    for values in (given, given | {forgotten: {}}):
        with pytest.raises(InputError, match=f"has no {forgotten}") as caught:
            check_parameters(Declared, values)
        assert caught.value.location == (forgotten,)


def test_equal_geometry_shares_one_layout():
    layout = school().layout
    assert school({"closed": "east", "exits.west.closes_at": 5, "doors.middle.label": "D1"}).layout is layout
    assert school({"doors.middle.width": 2}).layout is not layout


def test_closing_times_and_allowed_exits():
    changes = {"exits.east.closes_at": 60, "stairs.north.closes_at": 9, "occupants.pupils.exits": "west"}
    point = school(changes | {"closed": ["east"]})
    assert point.closing_times == {"east": 0, "north": 9}
    assert point.allowed_exits({"east"}).tolist() == [[True, True], [True, False]]


def test_a_group_whose_exits_are_all_closed_takes_the_others():
    point = school({"occupants.staff.exits": "west", "closed": "west"})
    assert point.allowed_exits({"west"}).all()
    assert 'all the exits of the group "staff" are closed' in caveats_of(point)[0]


@pytest.mark.parametrize(
    ("changes", "message", "location"),
    [
        ({"exits.west.floor": "grund"}, 'no floor "grund". Did you mean "ground"', ("exits", "west", "floor")),
        ({"doors.middle.floor": None}, "needs a floor", ("doors", "middle")),
        ({"stairs.north.openings.1.floor": "x"}, "choice is", ("stairs", "north", "openings", 1, "floor")),
        ({"doors.west": {"floor": "ground", "at": [110, 2], "width": 1}}, "both exits and doors", ("doors", "west")),
        ({"exits.west.area": GYM}, "cannot have at", ("exits", "west", "at")),
        ({"exits.west.width": None}, "has no width", ("exits", "west")),
        ({"closed": "midle"}, 'Did you mean "middle"', ("closed",)),
        ({"occupants.staff.exits": ["wets"]}, 'Did you mean "west"', (*STAFF, "exits")),
        ({"occupants.staff.profile": "adlut"}, 'Did you mean "adult"', (*STAFF, "profile")),
        ({"occupants.staff.profile": {"adult": 1, "x": 1}}, 'no profile "x"', (*STAFF, "profile", "x")),
        ({"occupants.staff.profile": {"adult": 2, "sfpe": -1}}, "share", (*STAFF, "profile", "sfpe")),
        ({"stairs": {}}, 'floor "first" has no way out', ("floors", "first")),
        ({"closed": "north"}, '"pupils" has no way out .* floor "first" while .* "north"', ("closed",)),
        ({"closed": ["east", "middle"]}, r'"staff" has no way out of the room ".*gym" at \(11', ("closed",)),
        ({"closed": "middle", "occupants.staff.exits": "west"}, 'by its exits, "west"', (*STAFF, "exits")),
        (staff(), "needs one of count", STAFF),
        (staff(count=1, density=1), "both count and density", (*STAFF, "density")),
        (staff(count=0), "nobody in it", ("occupants",)),
        (staff(count_each=150_000), "limit is 200,000", ("occupants",)),
        (staff(count=600, area=GYM), 'does not fit: 600 people .*gym" on the floor "ground"', (*STAFF, "count")),
        (staff(count_each=7, area=f"{GYM}, {box(101, 1, 102, 2)}"), r"at \(101.5, 1.5\)", (*STAFF, "count_each")),
        (staff(count=1, area=box(0, 0, 2, 2)), r"at \(1, 1\) has no place to stand", (*STAFF, "area")),
        (staff(count=1, area=box(101, 0, 105, 0.05)), "no place to stand", (*STAFF, "area")),
        (staff(count=3, entry_times=[1, 2]), "2 entry_times, but 3 people", (*STAFF, "entry_times")),
        (staff(entry_times=[5] * 9, area=box(101, 1, 102, 2)), "9 people appear at one time", (*STAFF, "entry_times")),
        (staff(positions=[[101, 1], [110.1, 1]]), r"1 of its 2 .* \(110.1, 1\)", (*STAFF, "positions")),
        (staff(positions=[[101 + x / 100, 1] for x in range(50)]), "one square metre", (*STAFF, "positions")),
        ({"frame_interval": 0.01}, "at least time_step", ("frame_interval",)),
    ],
)
def test_a_wrong_building_is_refused_at_its_place(changes, message, location):
    with pytest.raises(InputError, match=message) as caught:
        school(changes)
    assert caught.value.location == location


def test_groups_must_fit_together():
    corner = {"area": box(1, 1, 6, 6), "density": 3.5}
    hall(occupants={"a": corner, "b": {"area": box(6, 1, 11, 6), "density": 6}, "c": {"count": 20}})
    with pytest.raises(InputError, match='"a", "b" do not fit together: 176 people'):
        hall(occupants={"a": corner, "b": corner, "c": {"count": 20}})


def test_a_sealed_shaft_is_left_empty_but_a_sealed_room_is_refused():
    def with_sealed(side, group):
        return hall(floors={"ground": {"plan": f"{box(0, 0, 20, 10)}, {box(21, 0, 21 + side, side)}"}}, group=group)

    assert len(set(people_of(with_sealed(0.7, {"count": 900})).room)) == 1
    assert with_sealed(0.7, {"count_each": 3}).person_count == 3
    assert with_sealed(3, {"count": 5, "area": box(0, 0, 20, 10)}).person_count == 5
    with pytest.raises(InputError, match=r"no way out of the room .* at \(22.5, 1.5\) .* Give the room a door"):
        with_sealed(3, {"count": 5})


def with_profile(**traits):
    return {"profiles": {"own": traits}, "occupants.staff.profile": "own"}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"closed": "middle"},
        {"exits.east.closes_at": 60},
        {"stairs.north.closes_at": 4000},
        {"occupants.staff.profile": {"imo_passengers": 90, "rimea": 10}},
        with_profile(speed={"normal": {"mean": 1.3, "sd": 0.3}}, reaction_time="imo_night"),
        with_profile(reaction_time={"normal": {"mean": 20, "sd": 20}, "min": 0}),
    ],
)
def test_an_ordinary_building_has_no_caveats(changes):
    assert caveats_of(school(changes)) == ()


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        (staff(count_each=3), "also in corridors"),
        ({"preset": "measured"}, "laboratory crowds"),
        ({"exits.lawn": {"floor": "ground", "area": box(118, 0, 120, 2)}}, 'an exit that is an area: "lawn"'),
        ({"stairs.north.closes_at": 30}, 'People of "pupils" can be left without a way out when "north"'),
        (
            {"exits.east.closes_at": 30, "doors.middle.closes_at": 20, "occupants.staff.count": 0},
            'People of "pupils" can be left',
        ),
        ({"doors": {}, "occupants.staff.count": 0}, 'Nobody can reach the exit "east"'),
        (with_profile(size=1.1), 'wider than the opening "middle",'),
        (with_profile(reaction_time="lovreglio_home_poor_alarm"), 'times of "staff" can pass time_limit'),
        (staff(entry_times=[0, 3600]), 'times of "staff" can pass time_limit'),
        (with_profile(speed={"normal": {"mean": 0.5, "sd": 0.3}}), "raises its mean"),
        ({"profiles": {"own": {"speed": 1}}}, 'No group has the profile "own". The people of "staff", "pupils"'),
        ({"occupants.staff.profile": {"adult": 0.9, "sfpe": 0.2}}, "do not add up to 1"),
    ],
)
def test_each_caveat(changes, text):
    (caveat,) = caveats_of(school(changes))
    assert text in caveat


@pytest.mark.slow
def test_checking_a_building_does_not_load_numba():
    code = (
        "import sys\n"
        "from crowdsweep.models.building.parameters import BuildingParameters\n"
        "assert not {'shapely', 'scipy'} & set(sys.modules)\n"
        "from crowdsweep.models.building.caveats import caveats_of\n"
        "assert caveats_of(BuildingParameters())\n"
        "assert 'numba' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

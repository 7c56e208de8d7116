"""How many people there are, and where they start."""

import math

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from crowdsweep.errors import InputError
from crowdsweep.models import Stream
from crowdsweep.models.building.people.occupant_input import read_entry_times, read_positions
from crowdsweep.models.building.population import Population

from .occupied import box, hall, people_of, school


def checked_people(point, replicate=0):
    """Return the people of a point, after checking what `People` promises."""
    people = people_of(point, replicate)
    layout = point.layout
    assert {len(values) for values in people} == {point.person_count}
    assert len(np.unique(people.position, axis=0)) == point.person_count
    for number in np.unique(people.room):
        room = layout.rooms[number]
        points = shapely.points(people.position[people.room == number])
        assert layout.sheets[room.sheet].kind == "floor"
        assert shapely.contains(room.area, points).all()
        assert shapely.distance(room.area.boundary, points).min() >= 0.1
    return people


def in_plan(point, people):
    layout = point.layout
    return people.position + [layout.sheets[layout.rooms[room].sheet].origin for room in people.room]


def assert_share(is_counted, expected):
    assert abs(is_counted.mean() - expected) < 4 * math.sqrt(expected * (1 - expected) / is_counted.size)


def test_groups_start_on_their_floors_in_their_order():
    point = school({"occupants.nobody": {"floor": "first", "count": 0}, "occupants.staff.count": 0})
    people = checked_people(point)
    assert point.group_names == ("staff", "pupils", "nobody")
    assert people.group.tolist() == [1] * 30
    assert {point.layout.rooms[room].sheet for room in people.room} == {1}


def test_count_each_fills_each_room_or_each_polygon():
    by_room = checked_people(school({"occupants": {"all": {"floor": "ground", "count_each": 7}}}))
    assert np.unique(by_room.room, return_counts=True)[1].tolist() == [7, 7]

    point = hall(group={"area": f"{box(1, 1, 3, 3)}, {box(3, 1, 19, 9)}", "count_each": 9})
    x = in_plan(point, checked_people(point))[:, 0]
    assert (x < 3).tolist() == [True] * 9 + [False] * 9


def test_a_density_refers_to_the_drawn_floor_whatever_the_doors():
    group = {"floor": "ground", "density": 5, "area": box(105, -50, 150, 10)}
    for width in (0.8, 6):
        assert school({"occupants": {"all": group}, "doors.middle.width": width}).person_count == 750


def test_nobody_starts_in_an_exit_area():
    point = hall(exits={"end": {"area": box(15, 0, 20, 10)}}, group={"density": 2})
    assert point.person_count == 300
    assert in_plan(point, checked_people(point))[:, 0].max() <= 15


def test_people_are_uniform_over_an_uneven_floor():
    plan = "POLYGON ((0 0, 60 0, 60 20, 20 20, 20 40, 0 40, 0 0))"
    point = hall(floors={"ground": {"plan": plan}}, group={"count": 200})
    population = Population(point)
    position = np.concatenate([in_plan(point, population.draw(Stream(1, number))) for number in range(20)])
    assert_share(position[:, 1] > 20, 0.25)
    assert_share(position[:, 0] > 40, 0.25)
    assert_share(position[:, 0] < 10, 0.25)


@pytest.mark.parametrize("density", [1, 3, 4.5])
def test_bodies_do_not_overlap_while_there_is_room(density):
    groups = {"most": {"density": density - 0.5}, "others": {"density": 0.5}}
    assert pdist(checked_people(hall(occupants=groups)).position).min() >= 0.46 - 1e-9


def test_large_bodies_keep_clear_of_given_positions():
    groups = {"wide": {"count": 150, "profile": "wide"}, "placed": {"positions": [[x, 5] for x in range(1, 20)]}}
    people = checked_people(hall(profiles={"wide": {"size": 0.8}}, occupants=groups))
    assert KDTree(people.position[:150]).query(people.position[150:])[0].min() >= 0.63 - 1e-9


def test_the_densest_crowd_is_evenly_spread():
    point = hall(group={"density": 6})
    position = in_plan(point, checked_people(point))
    assert pdist(position).min() > 0.33
    counts, _, _ = np.histogram2d(*position.T, bins=(5, 2), range=[(0, 20), (0, 10)])
    np.testing.assert_allclose(counts, 120, rtol=0.1)


def test_a_narrow_corridor_can_be_filled():
    assert pdist(checked_people(hall(20, 0.7, group={"density": 6})).position).min() > 0.3


def test_seat_rows_get_their_share_of_the_people():
    rows = [shapely.box(4, y, 24, y + 0.45) for y in range(10)]
    plan = shapely.union_all([shapely.box(0, 0, 4, 10), *rows])
    point = hall(floors={"ground": {"plan": plan}}, group={"count": 40})
    checked_people(point)
    population = Population(point)
    x = np.concatenate([in_plan(point, population.draw(Stream(1, number)))[:, 0] for number in range(10)])
    assert_share(x > 4, 90 / 130)


def test_draws_repeat_and_do_not_depend_on_what_is_closed_or_on_other_groups():
    first = people_of(school())
    for values, again in zip(first, people_of(school({"closed": "east"})), strict=True):
        np.testing.assert_array_equal(values, again)
    fewer = people_of(school({"occupants.staff.count": 5}))
    np.testing.assert_array_equal(fewer.speed, np.delete(first.speed, range(5, 12)))
    np.testing.assert_array_equal(fewer.position[5:], first.position[12:])
    assert (people_of(school(), replicate=1).position != first.position).all()


def test_given_positions_are_kept_or_nudged_off_the_walls():
    point = school({"occupants": {"all": {"floor": "ground", "positions": [[115, 3], [102, 0.02], [100, 0]]}}})
    people = checked_people(point)
    np.testing.assert_allclose(in_plan(point, people), [[115, 3], [102, 0.11], [100.11, 0.11]], atol=1e-6)
    assert point.layout.rooms[people.room[0]].name.endswith("gym")


def test_an_area_selects_among_given_positions():
    assert hall(group={"positions": "MULTIPOINT (1 1, 2 2, -5 2)", "area": box(0, 0, 20, 10)}).person_count == 2


@pytest.mark.parametrize("place", [{"area": box(18, 4, 19, 5)}, {"positions": [[18.5, 4.5]]}])
def test_people_who_appear_in_turn_may_share_a_small_place(place):
    times = np.arange(200)[::-1] / 2
    point = hall(group={"entry_times": times, **place})
    people = checked_people(point)
    np.testing.assert_array_equal(people.entry_time, times)
    assert np.abs(in_plan(point, people) - [18.5, 4.5]).max() <= 0.5


@pytest.mark.parametrize(
    "content",
    [b"0\n1.5\n20\n", b'\xef\xbb\xbftime (s)\r\n"0"\r\n\r\n1.5,\r\n# late\r\n2e1', "0\n1.5\n20".encode("utf-16")],
)
def test_entry_times_are_read_from_a_file(tmp_path, content):
    (tmp_path / "times.txt").write_bytes(content)
    text = read_entry_times("times.txt", tmp_path)
    assert text == "[0, 1.5, 20]"
    assert read_entry_times(text, tmp_path) == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2\n", "line 1 is '1,5'"),
        ("1\n2 3\n", "line 2"),
        ("time\n", "is empty"),
        ("-1\n", "from 0 to"),
        ("1\n#N/A\n", "line 2"),
        ("NaN\n1\n", "line 1"),
        ("time_ms\n1\n", "in seconds"),
    ],
)
def test_a_doubtful_file_of_entry_times_is_refused(tmp_path, content, message):
    (tmp_path / "times.txt").write_text(content)
    with pytest.raises(InputError, match=message):
        read_entry_times("times.txt", tmp_path)


def test_positions_are_read_from_trajectories(tmp_path):
    (tmp_path / "run.txt").write_text("1 0 100 200\n1 1 110 200\n2 0 300 400\n2 1 310 400\n")
    assert read_positions({"file": "run.txt", "unit": "cm", "frame": 1}, tmp_path) == "MULTIPOINT (1.1 2, 3.1 4)"
    with pytest.raises(InputError, match=r"^positions: .* nobody in frame 5"):
        read_positions({"file": "run.txt", "unit": "cm", "frame": 5}, tmp_path)


@pytest.mark.parametrize("given", [[1, 2], [[1, 2, 3]], [[1, 2], "3 4"]])
def test_a_list_of_positions_must_hold_pairs(tmp_path, given):
    with pytest.raises(InputError, match="pairs of x and y"):
        read_positions(given, tmp_path)

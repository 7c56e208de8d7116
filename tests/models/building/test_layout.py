"""Floors, doors, exits and stairs become rooms and portals, or a clear error."""

import subprocess
import sys

import numpy as np
import pytest
import shapely
from shapely import Point, box

from crowdsweep.errors import InputError
from crowdsweep.models.geometry.storeys.assembly import layout_of
from crowdsweep.models.geometry.storeys.description import Door, Exit, Floor, Stair, StairOpening
from tests.models.building.drawn_plans import boxes, ends_of, floor_rooms, one_floor, portals_of, two_rooms
from tests.models.building.layout_rules import assert_sound

ROOM = box(0, 0, 10, 10)
NOTCHED = boxes((0, 0, 10, 10), (10, 4, 10.3, 5))
TOUCHING = shapely.MultiPolygon([ROOM, box(10, 0, 20, 10)])
STOREYS = (Floor("ground", ROOM.wkt), Floor("first", ROOM.wkt, 3.56), Floor("second", ROOM.wkt, 7.12))


def test_the_description_needs_no_shapely():
    code = "import sys, crowdsweep.models.geometry.storeys.description; sys.exit('shapely' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("thickness", [0.02, 0.2, 1])
@pytest.mark.parametrize("gap", [None, (4.5, 5.5), (4.9, 5.1)])
@pytest.mark.parametrize("width", [0.7, 1, 3])
def test_a_door_has_its_width_in_the_middle_of_the_wall_whatever_is_drawn(thickness, gap, width):
    layout = one_floor(two_rooms(thickness, gap), doors=[(10, 5, width)])
    (door,) = layout.portals
    middle = 10 + thickness / 2
    assert ends_of(door) == pytest.approx(np.array([[middle, 5 - width / 2], [middle, 5 + width / 2]]), abs=0.002)
    assert [room.area.area for room in layout.rooms] == pytest.approx([100 + width * thickness / 2] * 2, abs=0.02)


def test_a_door_at_a_gap_in_a_corner_widens_away_from_the_side_wall():
    (door,) = one_floor(two_rooms(0.2, (0, 1)), doors=[(10.1, 0.5, 2.5)]).portals
    assert ends_of(door) == pytest.approx(np.array([[10.1, 0], [10.1, 2.5]]))


def test_a_door_off_a_narrow_corridor_cuts_only_its_own_wall():
    plan = boxes((0, 0, 20, 5), (0, 5.1, 20, 5.8), (0, 5.9, 20, 10))
    layout = one_floor(plan, doors=[(10, 5.85, 1)])
    assert sorted(layout.portals[0].rooms) == [1, 2]
    assert len(layout.rooms[0].walls) == 4


@pytest.mark.parametrize("angle", [0, 37])
def test_a_shared_edge_is_a_wall_only_with_a_door(angle):
    walled = one_floor(TOUCHING, doors=[(10, 5, 1)], angle=angle)
    assert [room.area.area for room in walled.rooms] == pytest.approx([100, 100], abs=0.1)
    assert walled.caveats == ()
    opened = one_floor(TOUCHING, angle=angle)
    assert [len(room.walls) for room in opened.rooms] == [4]
    assert "They are one open space" in opened.caveats[0]


def test_a_doorway_that_is_a_polygon_of_its_own_is_a_gap_without_a_caveat():
    layout = one_floor(shapely.MultiPolygon([*two_rooms().geoms, box(10, 3, 10.2, 6)]))
    assert [(portal.kind, portal.width) for portal in layout.portals] == [("gap", 3)]
    assert layout.caveats == ()


@pytest.mark.parametrize(("width", "x"), [(0.8, 10.3), (1, 10.3), (2, 10)])
def test_an_exit_at_a_notch_takes_its_place(width, x):
    layout = one_floor(NOTCHED, [(10.1, 4.5, width)])
    assert [portal.kind for portal in layout.portals] == ["exit", "far side"]
    assert layout.portals[0].lines[0] == pytest.approx([x, 4.5 - width / 2, x, 4.5 + width / 2])
    assert layout.rooms[1].area.area == pytest.approx(0.8 * width + 2 * (width + 6))


def test_a_round_wall_is_simplified_and_holds_an_exit_of_its_width():
    layout = one_floor(Point(5, 5).buffer(5, quad_segs=500), [(10, 5, 3)])
    assert len(layout.rooms[0].walls) < 70
    assert np.hypot(*np.diff(ends_of(layout.portals[0]), axis=0)[0]) == pytest.approx(3, abs=1e-3)


def test_an_exit_with_floor_behind_it_has_a_caveat():
    (caveat,) = one_floor(two_rooms(), [(10, 5, 1)]).caveats
    assert 'The exit "exit0" at (10, 5) on the floor "ground" is in a wall with floor behind it' in caveat


def test_small_differences_of_height_have_a_caveat():
    (caveat,) = one_floor("POLYGON Z ((0 0 0, 9 0 0, 9 6 0.2, 0 6 0.2, 0 0 0))").caveats
    assert "has heights from 0 m, at (0, 0), to 0.2 m" in caveat


def test_rooms_keep_their_names_when_widths_are_swept():
    plan = boxes((0, 0, 30, 1.5), *[(10 * number, 1.7, 10 * number + 9.8, 8) for number in range(3)])
    for width in (1, 3):
        layout = one_floor(plan, [(25, 0, width)], [(x, 1.6, width) for x in (5, 15, 25)])
        names = [room.name for x in (5, 15, 25) for room in floor_rooms(layout) if room.area.contains(Point(x, 5))]
        assert names == [f"ground room at ({x}, 4.9)" for x in (4.9, 14.9, 24.9)]
        assert {room.name for room in floor_rooms(layout)} == {"ground room at (15, 0.8)", *names}
    assert len(floor_rooms(layout)) > 4


def test_rooms_keep_their_names_with_and_without_an_exit_at_their_corner():
    for exits in ([], [(0, 0.6, 1)]):
        layout = one_floor(two_rooms(0.2, (4, 5)), exits)
        assert [room.name for room in floor_rooms(layout)] == ["ground room at (5, 5)", "ground room at (15.2, 5)"]


@pytest.mark.parametrize("angle", [0, 37])
@pytest.mark.parametrize(("corridor", "y", "width"), [(1, 0.5, 0.8), (1.2, 0.5, 1.2), (2.4, 1.2, 1.8), (5, 2.5, 1)])
def test_a_door_in_the_middle_of_a_corridor_stands_across_it(corridor, y, width, angle):
    layout = one_floor(boxes((0, 0, 30, corridor), (0, -5, 30, -0.2)), doors=[(20, y, width)], angle=angle)
    (door,) = portals_of(layout, "door")
    assert door.width == pytest.approx(width, abs=0.01)
    areas = sorted(layout.rooms[room].area.area for room in door.rooms)
    assert areas == pytest.approx([10 * corridor, 20 * corridor], abs=0.05)
    assert "It stands across the way, in a wall from" in layout.caveats[0]


def test_equal_floors_share_their_rooms_and_get_their_own_names():
    floors = (Floor("ground", two_rooms().wkt, rooms=(("hall", (15, 5)),)), Floor("first", two_rooms().wkt, 3))
    layout = layout_of(floors, (), (), ())
    assert [room.name for room in layout.rooms] == [
        "ground room at (5, 5)",
        "hall",
        "first room at (5, 5)",
        "first room at (15.2, 5)",
    ]
    assert layout.rooms[0].area is layout.rooms[2].area


def stair_between(*floors, at=(5, 10), opening_width=None, **options):
    return (Stair("north", 1.2, tuple(StairOpening(floor, at, opening_width) for floor in floors), **options),)


@pytest.mark.parametrize(("opening_width", "side_landing"), [(None, 2.4), (0.8, 2.4), (3, 3.3)])
def test_a_stair_is_a_strip_of_landings_and_flights(opening_width, side_landing):
    layout = layout_of(STOREYS, (), (), stair_between("first", "second", "ground", opening_width=opening_width))
    assert_sound(layout)
    rooms = layout.rooms[3:]
    names = "landing ground, flight 1, half landing 1, flight 2, landing first, flight 3, half landing 2, flight 4"
    assert [room.name for room in rooms] == [f"north {name}" for name in [*names.split(", "), "landing second"]]
    lengths = [room.area.bounds[2] - room.area.bounds[0] for room in rooms]
    assert lengths == pytest.approx([1.2, 2.79, 2.4, 2.79, side_landing, 2.79, 2.4, 2.79, 1.2])
    assert [room.elevation for room in rooms] == pytest.approx([0, 0, 1.78, 1.78, 3.56, 3.56, 5.34, 5.34, 7.12])
    assert [portal.rooms for portal in portals_of(layout, "stair opening")] == [(0, 3), (1, 7), (2, 11)]
    assert all(layout.rooms[portal.rooms[1]].flight for portal in portals_of(layout, "flight end"))


def test_a_stair_without_landings_is_one_flight():
    layout = layout_of(STOREYS, (), (), stair_between("ground", "second", landings=0, riser=0.2, tread=0.25))
    (flight,) = (room for room in layout.rooms if room.flight)
    assert flight.area.area == pytest.approx(1.2 * 7.12 * 0.25 / 0.2)


def building(plan=ROOM, exits=(), doors=(), rooms=()):
    floors = (Floor("ground", plan if isinstance(plan, str) else plan.wkt, rooms=rooms),)
    return (
        floors,
        tuple(Exit(name, "ground", *values) for name, *values in exits),
        tuple(Door(name, "ground", *values) for name, *values in doors),
        (),
    )


BALCONY = "MULTIPOLYGON Z (((0 0 0, 9 0 0, 9 9 0, 0 0 0)), ((9 0 4, 15 0 4, 9 9 4, 9 0 4)))"
OTHER_ROOM = "ground room at (16, 5)"
ERRORS = [
    (building(exits=[("a", (1, 4), 1)]), "exits a at", "The nearest is 1 m away, at (0, 4)"),
    (building(exits=[("a", (0, 0), 1)]), "exits a at", "that is a corner"),
    (building(exits=[("a", (0, 1), 3)]), "exits a width", "is 3 m wide, but only 2 m fit"),
    (building(exits=[("a", (0, 4), 0.2)]), "exits a width", "must be from 0.3 to 100 m wide"),
    (building(exits=[("a", (0, 4), 2), ("b", (0, 5), 1)]), "exits b at", 'overlaps the exit "a"'),
    (building(exits=[("a", None, None, box(9.9, 4, 11, 6).wkt)]), "exits a area", "reaches less than 0.12 m"),
    (building(exits=[("a", None, None, box(12, 4, 13, 6).wkt)]), "exits a area", "lies 2 m off"),
    (building(doors=[("a", (0, 4), 1)]), "doors a at", "no floor within 1.1 m behind it"),
    (building(two_rooms(), doors=[("a", (10, 1), 3)]), "doors a width", "only 2 m fit"),
    (building(two_rooms(3, (4, 6)), doors=[("a", (10, 5), 3)]), "doors a width", "only 2 m fit"),
    (building(two_rooms(), doors=[("a", (10, 4), 2), ("b", (10, 5), 1)]), "doors b at", 'touches the door "a"'),
    (building(rooms=(("a", (1, 1)), ("b", (9, 9)))), "floors ground rooms b", 'the same room as "a"'),
    (building(rooms=(("a", (12, 1)),)), "floors ground rooms a", "2 m from the nearest room"),
    (building(two_rooms(1), rooms=((OTHER_ROOM, (1, 1)),)), f"floors ground rooms {OTHER_ROOM}", "must be unique"),
    (building(box(0, 0, 30, 2), doors=[("a", (10, 1), 3)]), "doors a width", "only 2 m fit"),
    (building(box(0, 0, 30, 5), doors=[("a", (10, 1), 1)]), "doors a at", "meets no wall"),
    (
        (STOREYS, (Exit("a", "ground", (5, 10), 1),), (), stair_between("ground", "first")),
        "stairs north openings 0 at",
        "draw a small lobby",
    ),
    (building(box(0, 0, 9000, 6000)), "floors ground plan", "millimetres"),
    (building(box(0, 0, 9, 0.2)), "floors ground plan", "nobody fits"),
    (building(BALCONY), "floors ground plan", "A floor is level"),
    ((STOREYS, (), (), stair_between("ground", "first", at=(5, 8))), "stairs north openings 0 at", "2 m away"),
    ((STOREYS, (), (), stair_between("ground", "first", at=(0.3, 10))), "stairs north width", "only 0.6 m fit"),
    ((STOREYS, (), (), stair_between("ground")), "stairs north openings", "two or more floors"),
    ((STOREYS, (), (), stair_between("first", "first")), "stairs north openings 1 floor", "two openings"),
    (
        ((STOREYS[0], Floor("first", ROOM.wkt)), (), (), stair_between("ground", "first")),
        "stairs north openings 1 floor",
        "both have the elevation 0",
    ),
]


@pytest.mark.parametrize(("description", "location", "text"), ERRORS)
def test_errors_name_the_value_and_the_cause(description, location, text):
    with pytest.raises(InputError) as caught:
        layout_of(*description)
    assert text in str(caught.value)
    assert " ".join(map(str, caught.value.location)) == location

"""Storeys, rooms, doors and exits from IFC."""

import pytest
import shapely

from crowdsweep.ensemble.importing.check import check_building

from .ifc_models import COLUMN_AREA, ROOM_AREA, Model, is_floor, notes_with, office

SURVEY = {"angle": 0.6, "offset": (691_234.5, 5_334_567.8, 412.0)}


@pytest.mark.parametrize("spaces", [True, False])
@pytest.mark.parametrize(
    "options",
    [{}, {"schema": "IFC2X3", "unit": "mm", **SURVEY}, {"schema": "IFC4X3", "unit": "ft", "angle": 2.0}],
    ids=["IFC4 m", "IFC2X3 mm survey", "IFC4X3 ft turned"],
)
def test_an_office_has_its_true_sizes(tmp_path, options, spaces):
    model = office(spaces=spaces, **options)
    contents = model.read(tmp_path)
    [floor] = contents.floors
    assert (floor.label, floor.elevation, contents.title) == ("Level 0", 0, "Test office")
    assert floor.walkable.area == pytest.approx(2 * ROOM_AREA - COLUMN_AREA, abs=0.01)
    assert not is_floor(floor, *model.placed(3, 6))
    assert [room.name for room in floor.rooms] == (["001 Office", "002 Hall"] if spaces else [])
    [door] = contents.doors
    assert (door.name, door.label, door.width) == ("D0-1", "D0.1", pytest.approx(0.9))
    assert door.at == pytest.approx(model.placed(6, 2), abs=0.002, rel=0)
    [way_out] = contents.exits
    assert (way_out.name, way_out.width) == ("Main entrance", pytest.approx(1.2))
    assert way_out.at == pytest.approx(model.placed(0, 4), abs=0.002, rel=0)
    assert notes_with(contents, "overall widths")
    assert contents.warnings == []
    assert notes_with(contents, '"Roof" is taken for a roof')


def test_geometry_and_not_the_flag_makes_an_exit(tmp_path):
    model = office()
    model.door(model.walls[0, "south"], (8, -0.3, 9, 0), 0, "Side", is_external=False)
    model.door(model.walls[0, "middle"], (5.9, 6, 6.1, 7), 0, "Inner", is_external=True)
    contents = model.read(tmp_path)
    assert [way_out.name for way_out in contents.exits] == ["Main entrance", "Side"]
    assert notes_with(contents, '"Side" is an exit')
    assert notes_with(contents, '"Inner" is no exit')


def office_with_upper_door():
    model = office(2)
    model.door(model.walls[1, "south"], (2, -0.3, 3, 0), 3, "Upper", is_external=True)
    return model


def test_a_door_to_a_balcony_is_no_exit(tmp_path):
    model = office_with_upper_door()
    model.add("IfcSlab", (1, -2, 5, -0.3), 2.8, 3)
    contents = model.read(tmp_path)
    assert [way_out.name for way_out in contents.exits] == ["Main entrance"]
    assert "outer doors are no exits" in contents.warnings[0]
    [note] = notes_with(contents, "balcony")
    assert (note.floor, note.position) == ("Level 1", pytest.approx((2.5, -0.15)))


def test_a_slope_gives_exits_on_two_storeys(tmp_path):
    model = office_with_upper_door()
    model.add("IfcSite", (-5, -10, 15, -0.3), -1, 2.9)
    assert [way_out.floor for way_out in model.read(tmp_path).exits] == ["Level 0", "Level 1"]


def test_a_storey_below_zero_has_exits_too(tmp_path):
    model = office_with_upper_door()
    for storey in model.storeys.values():
        storey.Elevation -= 3
    contents = model.read(tmp_path)
    assert [floor.elevation for floor in contents.floors] == [-3, 0]
    assert [way_out.floor for way_out in contents.exits] == ["Level 0", "Level 1"]


@pytest.mark.parametrize("class_name", ["IfcWall", "IfcRailing"])
def test_a_door_to_an_enclosed_court_or_terrace_is_no_exit(tmp_path, class_name):
    model = office()
    for box in [(1, -4, 1.1, -0.3), (5, -4, 5.1, -0.3), (1, -4.1, 5.1, -4)]:
        model.add(class_name, box, 0, 1.1)
    if class_name == "IfcRailing":
        model.add("IfcSlab", (1, -4.1, 5.1, -0.3), -0.2, 0)
    model.door(model.walls[0, "south"], (2, -0.3, 3, 0), 0, "Court", is_external=True)
    contents = model.read(tmp_path)
    assert [way_out.name for way_out in contents.exits] == ["Main entrance"]
    assert notes_with(contents, '"Court" leads to')


def test_a_porch_does_not_hide_the_exit(tmp_path):
    model = office()
    model.space("003", "Porch", (-3, 2, -0.3, 6), 0)
    contents = model.read(tmp_path)
    assert [way_out.name for way_out in contents.exits] == ["Main entrance"]
    assert notes_with(contents, '"003 Porch" is outdoors')


@pytest.mark.parametrize("spaces", [True, False])
def test_openings_without_doors_are_ways_and_windows_are_not(tmp_path, spaces):
    model = office(spaces=spaces)
    model.opening(model.walls[0, "middle"], (5.8, 4, 6.2, 5.5), 0, 2.1)
    model.opening(model.walls[0, "middle"], (5.8, 6, 6.2, 7), 0.9, 2.1)
    model.opening(model.walls[0, "south"], (8, -0.4, 10, 0.1), 0, 2.1)
    model.fill("IfcWindow", model.walls[0, "north"], (1, 8, 3, 8.3), 0, 2.4)
    contents = model.read(tmp_path)
    [floor] = contents.floors
    assert floor.walkable.intersection(shapely.LineString([(6, 0), (6, 8)])).length == pytest.approx(1.5, abs=0.01)
    assert [way_out.width for way_out in contents.exits] == pytest.approx([1.2, 2], abs=0.01)
    assert contents.exits[1].at == pytest.approx((9, 0), abs=0.01)


def test_spaces_with_no_wall_between_them_are_open(tmp_path):
    contents = office(partition=False).read(tmp_path)
    [floor] = contents.floors
    assert floor.walkable.area == pytest.approx(12 * 8 - COLUMN_AREA, abs=0.01)
    assert notes_with(contents, "no wall stands in it")


def test_spaces_that_overlap_or_span_the_storey_leave_the_walls(tmp_path):
    model = office()
    model.space("", "Gross area", (-0.3, -0.3, 12.3, 8.3), 0)
    model.space("003", "Overlap", (4, 0, 8, 3), 0)
    contents = model.read(tmp_path)
    assert contents.floors[0].walkable.area == pytest.approx(2 * ROOM_AREA - COLUMN_AREA, abs=0.01)
    assert notes_with(contents, '"Gross area" is no room')


def test_a_corridor_without_a_space_is_floor(tmp_path):
    model = office(spaces=False)
    model.space("002", "Hall", (6.1, 0, 12, 8), 0)
    contents = model.read(tmp_path)
    assert contents.floors[0].walkable.area == pytest.approx(2 * ROOM_AREA - COLUMN_AREA, abs=0.01)
    assert (len(contents.doors), len(contents.exits)) == (1, 1)


def test_spaces_and_doors_are_enough(tmp_path):
    model = Model()
    model.storey("Ground", 0)
    model.space("", "Room", (0, 0, 5, 4), 0)
    model.space("", "Room", (5, 0, 9, 4), 0)
    model.add("IfcDoor", (4.95, 1, 5.05, 2), 0, 2.1)
    model.add("IfcDoor", (1, -0.1, 2.2, 0), 0, 2.1)
    contents = model.read(tmp_path)
    check_building(contents)
    [floor] = contents.floors
    assert not is_floor(floor, 5, 3)
    assert [room.name for room in floor.rooms] == ["Room", "Room 2"]
    assert [part.width for part in contents.doors + contents.exits] == pytest.approx([1, 1.2])


def test_a_curtain_wall_encloses_and_its_two_leaves_are_one_exit(tmp_path):
    model = office(spaces=False)
    model.walls[0, "south"].Representation = None
    curtain = model.add_shape("IfcCurtainWall", None)
    for left, right in [(0, 3.98), (4.02, 8), (10.02, 12)]:
        model.add("IfcPlate", (left, -0.03, right, 0), 0, 2.8, whole=curtain)
    model.add("IfcMember", (3.98, -0.1, 4.02, 0), 0, 2.8, whole=curtain)
    for left in (8, 9.02):
        model.add("IfcDoor", (left, -0.05, left + 1, 0), 0, 2.1, whole=curtain)
    contents = model.read(tmp_path)
    assert contents.floors[0].walkable.area == pytest.approx(2 * ROOM_AREA - COLUMN_AREA, abs=0.01)
    assert [way_out.width for way_out in contents.exits] == pytest.approx([1.2, 2])


def test_a_round_wall_in_one_piece_has_its_exit_on_its_face(tmp_path):
    model = Model()
    model.storey("Ground", 0)
    inside = shapely.Point(0, 0).buffer(9)
    ring = inside.buffer(0.3).difference(inside)
    halves = [model.prism(ring.intersection(shapely.box(x, -10, x + 10, 10)), 0, 3) for x in (-10, 0)]
    model.door(model.add_shape("IfcWall", halves), (8.3, -0.5, 9.9, 0.5), 0).OverallWidth = 1.0
    contents = model.read(tmp_path)
    check_building(contents)
    assert contents.floors[0].walkable.area == pytest.approx(inside.area, abs=0.05)
    [way_out] = contents.exits
    assert (*way_out.at, way_out.width) == pytest.approx((9, 0, 1), abs=0.04)


def test_a_missing_piece_of_outer_wall_makes_no_exits_of_inner_doors(tmp_path):
    model = office(spaces=False)
    model.walls[0, "east"].Representation = None
    model.add("IfcWall", (12, -0.3, 12.3, 6), 0, 2.8)
    contents = model.read(tmp_path)
    assert (len(contents.doors), len(contents.exits)) == (1, 1)
    [note] = notes_with(contents, "its walls have a gap")
    assert note.position == pytest.approx((12.2, 7.1), abs=0.3)


def test_a_wrong_width_and_a_hatch_are_noted(tmp_path):
    model = office()
    model.door(model.walls[0, "middle"], (5.9, 4, 6.1, 5), 0, "Wide").OverallWidth = 2.1
    model.fill("IfcDoor", model.walls[0, "middle"], (5.9, 6, 6.1, 6.8), 0.2, 1.0, "Low")
    contents = model.read(tmp_path)
    assert [door.width for door in contents.doors] == pytest.approx([0.9, 1])
    assert notes_with(contents, "The file says 2.10 m")
    assert notes_with(contents, '"Low" is a hatch')


def test_lifts_shafts_and_ramps_are_reported_and_are_no_floor(tmp_path):
    model = office(2)
    model.add("IfcTransportElement", (0, 0, 1.5, 1.5), 0, 5.5, "Car")
    model.space("S1", "Riser", (4, 7, 5, 8), 0, height=5.7)
    model.add_shape("IfcRamp", [model.slope((7, 0.5, 8, 7.5), 0, 3)], "Long")
    contents = model.read(tmp_path)
    for words in ['"Car" carries nobody', '"S1 Riser" is a shaft', '"Long", from a height of 0.00 to 3.00 m']:
        assert notes_with(contents, words)[0].position
    assert not any(is_floor(floor, *place) for floor in contents.floors for place in [(1, 1), (4.5, 7.5)])
    assert not is_floor(contents.floors[0], 7.5, 4)


def test_the_finished_floor_gives_the_elevation(tmp_path):
    model = office(spaces=False)
    model.add("IfcSlab", (0, 0, 12, 8), 0, 0.15)
    assert model.read(tmp_path).floors[0].elevation == pytest.approx(0.15)


def test_a_storey_that_marks_the_ceiling_does_not_take_the_next_floor(tmp_path):
    model = office(2, spaces=False)
    model.storey("Ceiling", 2.3)
    model.storey("Top of slab", 2.9)
    assert [floor.name for floor in model.read(tmp_path).floors] == ["Level 0", "Level 1"]


def test_a_storey_of_rooms_without_a_stair_is_not_taken_for_a_roof(tmp_path):
    model = office(2, stair=None, partition=False)
    assert [floor.name for floor in model.read(tmp_path).floors] == ["Level 0", "Level 1"]

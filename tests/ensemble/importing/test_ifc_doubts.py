"""IFC models in which a false exit could appear, or floor could be lost."""

import codecs
import zipfile

import pytest
import shapely

from crowdsweep.ensemble.importing.check import check_building
from crowdsweep.ensemble.importing.ifc.building import read_building
from crowdsweep.ensemble.importing.importer import import_drawing
from crowdsweep.ensemble.importing.reach import reach_of

from .ifc_models import COLUMN_AREA, RISER, ROOM_AREA, is_floor, notes_with, office

pytestmark = pytest.mark.slow

OFFICE_AREA = 2 * ROOM_AREA - COLUMN_AREA
# The stage fills the north of the east room, and has 17.7 m².
STAGE = (6.1, 5, 12, 8)


def exit_names(contents):
    return [way_out.name for way_out in contents.exits]


def free_length(floor, start, end):
    return floor.walkable.intersection(shapely.LineString([start, end])).length


@pytest.mark.parametrize("spaces", [True, False])
@pytest.mark.parametrize(
    ("way_up", "risers"), [("steps", 4), ("steps", 7), ("ramp", 4), ("ramp", 7), ("slabs", 4), ("steps and walls", 7)]
)
def test_a_stage_is_floor_and_is_left_by_its_way_up(tmp_path, way_up, risers, spaces):
    model = office(spaces=spaces)
    height = risers * RISER
    model.add("IfcSlab", STAGE, height - 0.2, height)
    if way_up == "ramp":
        model.add_shape("IfcRamp", [model.slope((9, 1, 10.2, 5), 0, height)])
    else:
        treads = model.steps(9, 10.2, 5 - 0.28 * (risers - 1), 1, 0, risers - 1)
        model.add_shape("IfcSlab" if way_up == "slabs" else "IfcStair", treads)
    if way_up == "steps and walls":
        model.add("IfcWall", (6.1, 5, 12, 5.2), 0, height - 0.2)
    contents = model.read(tmp_path)
    [floor] = contents.floors
    assert floor.walkable.area == pytest.approx(OFFICE_AREA - 0.05 * (5.9 - 1.2), abs=0.05)
    assert free_length(floor, (6.1, 5), (12, 5)) == pytest.approx(1.2, abs=0.03)
    assert notes_with(contents, "A platform of 17.7 m² is level floor")
    assert contents.warnings == []
    assert reach_of(check_building(contents), floor.name, frozenset(exit_names(contents))).sealed == []


def test_everybody_leaves_a_stage_in_a_turned_building(tmp_path, run_here):
    model = office(unit="mm", angle=0.6, offset=(691_234.5, 5_334_567.8, 412.0))
    model.add("IfcSlab", STAGE, 0, 4 * RISER)
    model.add_shape("IfcStair", model.steps(9, 10.2, 4.16, 1, 0, 3))
    assert is_floor(model.read(tmp_path).floors[0], *model.placed(9, 7))
    import_drawing(str(model.write(tmp_path)), str(tmp_path / "out"), density=0.4)
    sweep = tmp_path / "out" / "sweep.yaml"
    assert "WARNING" not in sweep.read_text()
    lines = [line for line in sweep.read_text().splitlines() if not line.startswith(("until:", "replicates:"))]
    sweep.write_text("\n".join([*lines, "replicates: 2"]))
    assert (run_here(sweep, tmp_path / "out.zarr").remaining == 0).all()


@pytest.mark.parametrize(("height", "risers"), [(0.72, 0), (1.2, 3), (1.5, 8)])
def test_a_stage_that_is_no_floor_gives_a_warning(tmp_path, height, risers):
    model = office()
    model.add("IfcSlab", STAGE, height - 0.2, height)
    if risers:
        model.add_shape("IfcStair", model.steps(9, 10.2, 5 - 0.28 * risers, 1, 0, risers))
    contents = model.read(tmp_path)
    assert not is_floor(contents.floors[0], 9, 7)
    assert 'About 18 m² of raised slab on "Level 0" are left out' in contents.warnings[-1]


@pytest.mark.parametrize("has_space", [True, False])
def test_a_stage_that_is_a_floor_of_its_own_gives_no_warning(tmp_path, has_space):
    model = office()
    model.add("IfcSlab", STAGE, 0.8, 1)
    if has_space:
        model.space("M1", "Stage", STAGE, 1, height=1.8)
    else:
        model.storey("Stage", 1)
    model.add_shape("IfcStair", model.steps(9, 10, 3.6, 1, 0, 5))
    contents = model.read(tmp_path)
    assert is_floor(contents.floors[1], 9, 7)
    assert contents.warnings == []


def test_a_stair_to_a_gallery_without_a_storey_gives_a_warning(tmp_path):
    model = office()
    model.add("IfcSlab", STAGE, 1.8, 2)
    model.add_shape("IfcStair", model.steps(9, 10, 1.92, 1, 0, 11))
    assert "cannot be used" in model.read(tmp_path).warnings[0]


@pytest.mark.parametrize("has_terrain", [True, False])
def test_a_basement_exit_gives_a_warning_unless_the_terrain_meets_it(tmp_path, has_terrain):
    model = office(2)
    model.door(model.walls[1, "south"], (2, -0.3, 3, 0), 3, "Upper")
    for storey in model.storeys.values():
        storey.Elevation -= 3
    if has_terrain:
        model.add("IfcSite", (-10, 0, -0.3, 8), -1, 0)
    contents = model.read(tmp_path)
    assert exit_names(contents) == ["Main entrance", "Upper"]
    expected = [] if has_terrain else ['The exit "Main entrance", at -3.00 m, may be below the ground']
    assert [warning.split(". ")[0] for warning in contents.warnings] == expected


@pytest.mark.parametrize(
    ("side", "box"),
    [("north", (1, 8, 1.8, 8.12)), ("north", (1, 8.18, 1.8, 8.3)), ("middle", (5.9, 4, 6, 4.8))],
    ids=["from inside", "from outside", "inner wall"],
)
def test_a_door_in_a_recess_is_no_way(tmp_path, side, box):
    model = office()
    model.door(model.walls[0, side], box, 0, "Meters", is_external=True)
    contents = model.read(tmp_path)
    assert (exit_names(contents), len(contents.doors)) == (["Main entrance"], 1)
    assert notes_with(contents, '"Meters" has a wall behind it')
    assert "a wall right behind them" in contents.warnings[0]


@pytest.mark.parametrize("is_external", [True, None])
def test_a_door_before_a_second_wall_is_an_exit_only_if_it_is_called_external(tmp_path, is_external):
    model = office()
    lining = model.add("IfcWall", (0, 7.9, 5.9, 8), 0, 2.8)
    model.door(lining, (1, 7.9, 2, 8), 0, "Lined", is_external)
    contents = model.read(tmp_path)
    assert ("Lined" in exit_names(contents)) is bool(is_external)
    assert len(contents.warnings) == 1


def test_a_door_through_two_layers_is_an_exit(tmp_path):
    model = office()
    model.door(model.add("IfcWall", (0, 7.9, 5.9, 8), 0, 2.8), (1, 7.9, 2, 8), 0, "Lined")
    model.opening(model.walls[0, "north"], (1, 8, 2, 8.3), 0, 2.1)
    contents = model.read(tmp_path)
    assert (exit_names(contents), contents.warnings) == (["Main entrance", "Lined"], [])


@pytest.mark.parametrize(
    ("sill", "class_name"),
    [(0.3, None), (0.5, None), (0, "IfcBuildingElementProxy"), (0, "IfcMember"), (0, "IfcRailing")],
)
def test_an_opening_with_a_sill_or_a_filling_is_no_way(tmp_path, sill, class_name):
    model = office()
    model.opening(model.walls[0, "north"], (1, 8, 3, 8.3), sill, 2.3)
    model.opening(model.walls[0, "middle"], (5.9, 4, 6.1, 6), sill, 2.3)
    if class_name:
        for box in [(1, 8.1, 3, 8.15), (5.98, 4, 6.02, 6)]:
            model.add(class_name, box, 0, 1.1 if class_name == "IfcRailing" else 2.3)
    contents = model.read(tmp_path)
    assert exit_names(contents) == ["Main entrance"]
    assert contents.floors[0].walkable.area == pytest.approx(OFFICE_AREA, abs=0.01)
    assert len([note for note in notes_with(contents, "An opening without a door") if note.kind == "closed up"]) == 2


def test_an_opening_at_the_floor_is_a_way_and_an_exit_through_one_gives_a_warning(tmp_path):
    model = office()
    model.opening(model.walls[0, "north"], (1, 8, 3, 8.3), 0.15, 2.3)
    model.add("IfcSlab", (6.1, 4, 8, 6), 0, 0.4)
    model.opening(model.walls[0, "middle"], (5.9, 4, 6.1, 6), 0.4, 2.5)
    contents = model.read(tmp_path)
    assert [way_out.width for way_out in contents.exits] == pytest.approx([1.2, 2], abs=0.01)
    assert free_length(contents.floors[0], (6, 0), (6, 8)) == pytest.approx(2, abs=0.01)
    [warning] = contents.warnings
    assert "has no door" in warning


def test_an_open_storey_without_spaces_and_stairs_is_a_floor(tmp_path):
    model = office(2, None, spaces=False, partition=False)
    contents = model.read(tmp_path)
    assert [floor.walkable.area for floor in contents.floors] == pytest.approx([96 - COLUMN_AREA] * 2, abs=0.01)
    import_drawing(str(model.write(tmp_path)), str(tmp_path / "out"))
    assert 'WARNING: The floor "Level 1", of 96 m², has no way out' in (tmp_path / "out" / "notes.txt").read_text()


@pytest.mark.parametrize(("bottom", "top", "is_doubtful"), [(3, 4.1, False), (3, 5.8, True), (-1.2, -0.2, False)])
def test_of_roofs_and_foundations_only_one_with_high_walls_gives_a_warning(tmp_path, bottom, top, is_doubtful):
    model = office(spaces=False)
    if bottom < 0:
        model.storey("Foundation", bottom)
        model.add("IfcSlab", (-0.3, -0.3, 12.3, 8.3), bottom - 0.2, bottom)
    for box in [(-0.3, -0.3, 0, 8.3), (12, -0.3, 12.3, 8.3), (0, -0.3, 12, 0), (0, 8, 12, 8.3)]:
        model.add("IfcWall", box, bottom, top)
    contents = model.read(tmp_path)
    assert [floor.name for floor in contents.floors] == ["Level 0"]
    assert ["is left out" in warning for warning in contents.warnings] == ([True] if is_doubtful else [])


def test_a_low_wall_is_an_obstacle_and_a_kerb_is_not(tmp_path):
    model = office()
    model.add("IfcWall", (9, 0, 9.2, 5), 0, 0.55, "Bench")
    model.add("IfcWall", (10, 0, 10.2, 5), 0, 0.15)
    contents = model.read(tmp_path)
    assert contents.floors[0].walkable.area == pytest.approx(OFFICE_AREA - 1, abs=0.01)
    assert notes_with(contents, '"Bench" is only 0.55 m high')


@pytest.mark.parametrize("name", ["a.ifc", "a.ifczip"])
def test_a_byte_order_mark_changes_nothing(tmp_path, name):
    clean = office().write(tmp_path)
    marked = tmp_path / "a.ifc"
    marked.write_bytes(codecs.BOM_UTF8 + clean.read_bytes())
    with zipfile.ZipFile(tmp_path / "a.ifczip", "w") as archive:
        archive.write(marked, marked.name)
    assert read_building(tmp_path / name, None) == read_building(clean, None)

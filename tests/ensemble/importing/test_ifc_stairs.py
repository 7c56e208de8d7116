"""Stairs from IFC, in the ways in which files model them."""

import numpy as np
import pytest
import shapely

from crowdsweep.ensemble.importing.check import check_building
from crowdsweep.ensemble.importing.importer import import_drawing
from crowdsweep.ensemble.importing.reach import reach_of

from .ifc_models import RISER, TREAD, is_floor, notes_with, office


def assert_everywhere_has_a_way_out(contents):
    """Also assert that the model takes every opening as it is."""
    notes = list(contents.notes)
    layout = check_building(contents)
    assert contents.notes == notes
    exits = frozenset(way_out.name for way_out in contents.exits)
    for floor in contents.floors:
        assert reach_of(layout, floor.name, exits).sealed == []


def places_of(stair):
    return np.array([opening.at for opening in stair.openings])


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("flights", {}),
        ("one shape", {"schema": "IFC2X3", "unit": "mm", "angle": 1.0, "offset": (3e5, 4e6, 50.0)}),
        ("loose flights", {"spaces": False, "unit": "ft"}),
    ],
)
def test_stacked_stairs_are_one_stair_with_its_true_sizes(tmp_path, form, options):
    model = office(3, form, **options)
    contents = model.read(tmp_path)
    assert [floor.elevation for floor in contents.floors] == pytest.approx([0, 3, 6])
    [stair] = contents.stairs
    assert (stair.width, stair.riser, stair.tread, stair.landings) == pytest.approx((1.2, RISER, TREAD, 1), abs=0.001)
    assert [opening.floor for opening in stair.openings] == ["Level 0", "Level 1", "Level 2"]
    places = [model.placed(10.1, 4.56), model.placed(11.4, 4.56), model.placed(11.4, 4.56)]
    assert places_of(stair) == pytest.approx(np.array(places), abs=0.002, rel=0)
    for floor in contents.floors:
        assert not any(is_floor(floor, *model.placed(x, y)) for x in (10, 11.5) for y in (6, 7.5))
    assert_everywhere_has_a_way_out(contents)


@pytest.mark.parametrize("form", ["box", "no shape"])
@pytest.mark.slow
def test_a_stair_without_steps_is_fitted_to_its_footprint(tmp_path, form):
    contents = office(2, form).read(tmp_path)
    [stair] = contents.stairs
    assert (stair.name, stair.width, stair.landings) == ("North stair", pytest.approx(1.25), 1)
    assert places_of(stair) == pytest.approx(np.array([(10.75, 4.56)] * 2), abs=0.002)
    assert "widths are estimates" in contents.warnings[0]
    assert_everywhere_has_a_way_out(contents)


def test_a_flight_that_is_a_slope_keeps_its_length(tmp_path):
    model = office(2, None)
    model.add_shape("IfcStair", [model.slope((10.9, 2, 12, 6.5), 0, 3)])
    contents = model.read(tmp_path)
    [stair] = contents.stairs
    assert (stair.width, stair.landings, 3 * stair.tread / stair.riser) == pytest.approx((1.1, 0, 4.5), abs=0.01)
    assert places_of(stair) == pytest.approx(np.array([(11.45, 2), (11.45, 6.5)]), abs=0.01)
    assert_everywhere_has_a_way_out(contents)


@pytest.mark.slow
def test_one_element_through_three_storeys_opens_on_each(tmp_path):
    model = office(3, None)
    treads = []
    for bottom in (0, 3):
        treads += model.steps(9.5, 10.7, 4.56, 1, bottom, 8) + model.steps(10.8, 12, 6.8, -1, bottom + 1.5, 8)
        treads.append(model.prism(shapely.box(9.5, 6.8, 12, 8), bottom + 1.3, bottom + 1.5))
    model.add_shape("IfcStair", treads)
    contents = model.read(tmp_path)
    [stair] = contents.stairs
    assert (len(stair.openings), stair.landings) == (3, 1)
    assert_everywhere_has_a_way_out(contents)


@pytest.mark.slow
def test_an_outside_stair_joins_its_gallery_to_the_ground(tmp_path):
    model = office(2, None)
    model.door(model.walls[1, "east"], (12, 6, 12.3, 7), 3, "Escape", is_external=True)
    model.add("IfcSlab", (12.3, 5.76, 14, 8), 2.8, 3)
    model.add_shape("IfcStair", model.steps(12.6, 13.6, 1, 1, 0, 17), "Outside")
    contents = model.read(tmp_path)
    assert "Escape" in [door.name for door in contents.doors]
    assert [(way_out.name, way_out.floor) for way_out in contents.exits] == [
        ("Outside exit", "Level 0"),
        ("Main entrance", "Level 0"),
    ]
    assert_everywhere_has_a_way_out(contents)


@pytest.mark.slow
def test_a_door_under_the_high_end_of_a_stair_stays_in_use(tmp_path):
    model = office(2, None)
    model.add_shape("IfcStair", model.steps(11, 12, 1.5, 1, 0, 17))
    model.door(model.walls[0, "east"], (12, 5.4, 12.3, 6.2), 0, "Back")
    contents = model.read(tmp_path)
    assert [way_out.at for way_out in contents.exits if way_out.name == "Back"] == [pytest.approx((12, 5.8))]
    assert not is_floor(contents.floors[0], 11.5, 4)
    assert_everywhere_has_a_way_out(contents)


@pytest.mark.slow
def test_a_mezzanine_without_a_storey_is_a_floor(tmp_path):
    model = office()
    model.add("IfcSlab", (8, 5, 12, 8), 0.8, 1)
    model.space("M1", "Stage", (8, 5, 12, 8), 1, height=1.8)
    model.add_shape("IfcStair", model.steps(9, 10, 3.6, 1, 0, 5))
    contents = model.read(tmp_path)
    assert [floor.elevation for floor in contents.floors] == pytest.approx([0, 1])
    assert contents.floors[1].walkable.area == pytest.approx(12, abs=0.01)
    assert not is_floor(contents.floors[0], 10, 7)
    assert_everywhere_has_a_way_out(contents)


def test_a_few_steps_are_level_and_a_stair_to_nowhere_is_reported(tmp_path):
    model = office()
    model.add_shape("IfcStair", model.steps(1, 2, 1, 1, 0, 2), "Dais")
    model.add_shape("IfcStair", model.steps(9, 10, 1, 1, 0, 9), "Nowhere")
    contents = model.read(tmp_path)
    assert contents.stairs == []
    assert is_floor(contents.floors[0], 1.5, 1.3)
    assert notes_with(contents, '"Dais" stays on one floor')
    assert notes_with(contents, "ends where there is no floor")


@pytest.mark.slow
def test_everybody_leaves_an_imported_office(tmp_path, run_here):
    import_drawing(str(office(3).write(tmp_path)), str(tmp_path / "out"), density=0.1)
    sweep = tmp_path / "out" / "sweep.yaml"
    lines = [line for line in sweep.read_text().splitlines() if not line.startswith(("until:", "replicates:"))]
    sweep.write_text("\n".join([*lines, "replicates: 2"]))
    results = run_here(sweep, tmp_path / "out.zarr")
    assert (results.remaining == 0).all()
    assert (results.floor_clear_time > 0).all()

"""Reading the rooms, the doors and the exits of drawings that follow no convention."""

import importlib.util
import itertools
import math
from pathlib import Path

import ezdxf
import pytest
import shapely

from crowdsweep.ensemble.importing.check import check_building
from crowdsweep.ensemble.importing.dxf.reader import read_dxf
from crowdsweep.ensemble.importing.options import LayerOptions

spec = importlib.util.spec_from_file_location("drawn_buildings", Path(__file__).with_name("drawn_buildings.py"))
drawn = importlib.util.module_from_spec(spec)
spec.loader.exec_module(drawn)

LAYERS = LayerOptions(walls=("walls",), doors=("DOORS",))
WALLS = {"layer": "WALLS"}
DOORS = {"layer": "DOORS"}


def problems_with(style, folder):
    contents = read_dxf(drawn.draw(style, folder / "plan.dxf"), None, LAYERS)
    layout = check_building(contents)
    problems = drawn.differences(style, contents)
    if len(layout.whole_rooms) != 4:
        problems.append(f"there are {len(layout.whole_rooms)} rooms")
    return problems


@pytest.mark.parametrize(("walls", "doors"), list(zip(itertools.cycle(drawn.WALL_STYLES), drawn.DOOR_STYLES)))
def test_each_style_gives_the_same_building(tmp_path, walls, doors):
    assert problems_with(drawn.Style(walls, doors, sloppiness=0.03, has_windows=True), tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize("walls", drawn.WALL_STYLES)
def test_all_styles_together_turned_and_far_from_the_origin(tmp_path, walls):
    for doors, has_gaps in itertools.product(drawn.DOOR_STYLES, [True, False]):
        if doors != "leaf" or has_gaps:
            place = {"angle": 33, "offset": (512_345.6, 5_712_345.6), "unit": 0.0254}
            style = drawn.Style(walls, doors, has_gaps, corridor=1.3, corner_distance=0.12, sloppiness=0.03, **place)
            assert problems_with(style, tmp_path) == [], style


def hall():
    """A drawing in metres of a hall of 10 × 6 m, with an exit of 1 m over its west wall."""
    document = ezdxf.new(units=6)
    space = document.modelspace()
    for margin in (0, 0.2):
        space.add_lwpolyline(shapely.box(-margin, -margin, 10 + margin, 6 + margin).exterior.coords, dxfattribs=WALLS)
    space.add_line((0, 2), (0, 3), DOORS)
    return document, space


def read(document, folder, layers=LAYERS):
    document.saveas(folder / "plan.dxf")
    return read_dxf(folder / "plan.dxf", None, layers)


def holes_of(contents):
    (room,) = shapely.get_parts(contents.floors[0].walkable)
    return [shapely.Polygon(ring) for ring in room.interiors]


def notes_of(contents, kind):
    return [note for note in contents.notes if note.kind == kind]


def test_curved_columns_have_their_areas(tmp_path):
    document, space = hall()
    space.add_circle((2, 3), 0.5, WALLS)
    space.add_ellipse((5, 3), (0.8, 0), 0.5, dxfattribs=WALLS)
    turns = [step * math.pi / 8 for step in range(17)]
    space.add_spline([(8 + 0.6 * math.cos(turn), 3 + 0.6 * math.sin(turn)) for turn in turns], dxfattribs=WALLS)
    areas = sorted(hole.area for hole in holes_of(read(document, tmp_path)))
    assert areas == pytest.approx([math.pi * 0.25, math.pi * 0.32, math.pi * 0.36], rel=0.02)


def test_nested_mirrored_and_repeated_blocks_are_where_a_cad_program_shows_them(tmp_path):
    document, space = hall()
    document.blocks.new("COLUMN", base_point=(1, 1)).add_circle((1.5, 1), 0.1)
    document.blocks.new("BAY").add_blockref("COLUMN", (1, 1), {"xscale": 2, "yscale": 2})
    # Seen from below, x is mirrored. So the column at (2, 1) of the bay is at (7, 2).
    space.add_blockref("BAY", (-9, 1), {**WALLS, "extrusion": (0, 0, -1)})
    space.add_blockref("BAY", (0, 3), WALLS).grid(size=(1, 2), spacing=(1, 2))
    space.add_blockref("BAY", (3, 0), {"layer": "FURNITURE"})
    middles = sorted(
        (round(hole.centroid.x, 2), round(hole.centroid.y, 2)) for hole in holes_of(read(document, tmp_path))
    )
    assert middles == [(2, 4), (4, 4), (7, 2)]


def test_a_multiline_is_a_wall(tmp_path):
    document, space = hall()
    space.add_mline([(5, 0), (5, 6)], dxfattribs={**WALLS, "scale_factor": 0.2})
    assert read(document, tmp_path).floors[0].walkable.area == pytest.approx(60 - 0.2 * 6, abs=0.02)


def test_a_wall_of_80_cm_is_no_room(tmp_path):
    style = drawn.Style("outline", "swing", thickness=0.8)
    assert problems_with(style, tmp_path) == []


def test_a_porch_is_not_taken_for_a_room(tmp_path):
    document, space = hall()
    for y in (1, 4):
        space.add_lwpolyline(shapely.box(-3.3, y, -3, y + 0.3).exterior.coords, dxfattribs=WALLS)
    contents = read(document, tmp_path)
    assert (len(contents.exits), len(contents.doors)) == (1, 0)
    assert contents.floors[0].walkable.area == pytest.approx(60, abs=0.01)


def test_a_tag_beside_a_wall_is_no_door(tmp_path):
    document, space = hall()
    space.add_circle((5, 0.45), 0.3, DOORS)
    contents = read(document, tmp_path)
    assert len(contents.exits) == 1
    assert [note.position for note in notes_of(contents, "left out")] == [(5, 0.45)]


def test_two_doors_share_a_wide_gap_and_the_rest_of_it_is_wall(tmp_path):
    document, space = hall()
    for low, high in [(0, 1), (5, 6)]:
        space.add_lwpolyline(shapely.box(5, low, 5.2, high).exterior.coords, dxfattribs=WALLS)
    for y in (1.5, 3.5):
        space.add_arc((5, y), 0.9, 90, 180, dxfattribs=DOORS)
        space.add_line((5, y), (4.1, y), DOORS)
    contents = read(document, tmp_path)
    check_building(contents)
    assert [(door.at, door.width) for door in contents.doors] == [((5.1, 1.95), 0.9), ((5.1, 3.95), 0.9)]
    assert len(contents.floors[0].walkable.geoms) == 2
    assert "in a gap of" in notes_of(contents, "closed up")[0].text


def test_what_was_closed_is_noted_with_its_place(tmp_path):
    document = ezdxf.new(units=6)
    for ends in [[(0, 0), (10, 0)], [(10, 0.04), (10, 6)], [(10, 6), (6, 6)], [(4, 6), (0, 6)], [(0, 6), (0, 0)]]:
        document.modelspace().add_line(*ends, WALLS)
    contents = read(document, tmp_path, LayerOptions(walls=("WALLS",)))
    closed = {note.position: note.text for note in notes_of(contents, "closed up")}
    assert list(closed) == [(5, 6), (10, 0.02)]
    assert "2.00 m in the outer wall" in closed[5, 6]
    assert "40 mm" in closed[10, 0.02]
    assert [(gap.at, gap.width) for gap in contents.possible_exits] == [((5, 6), 2)]


def test_a_part_that_is_not_enclosed_gives_a_warning(tmp_path):
    document, space = hall()
    space.add_lwpolyline([(10.2, 0), (30, 0)], dxfattribs=WALLS)
    space.add_line((20, 0), (21, 0), DOORS)
    contents = read(document, tmp_path)
    assert "Part of the building may be missing" in contents.warnings[0]
    assert any("m of wall enclose no room" in note.text for note in contents.notes)


def test_a_layer_of_exits_has_doors_and_areas(tmp_path):
    document, space = hall()
    space.add_line((4, 6), (6, 6), {"layer": "OUT"})
    space.add_lwpolyline(shapely.box(8, 1, 9, 2).exterior.coords, dxfattribs={"layer": "OUT"})
    contents = read(document, tmp_path, LayerOptions(("WALLS",), ("DOORS",), exits=("OUT",)))
    assert [way_out.width for way_out in contents.exits] == [pytest.approx(1), pytest.approx(2), None]
    assert contents.exits[2].area.area == pytest.approx(1)


def test_wildcards_skip_hidden_layers_and_texts_name_rooms(tmp_path):
    document, space = hall()
    document.layers.add("WALLS-OLD").freeze()
    space.add_line((5, 0), (5, 6), {"layer": "WALLS-OLD"})
    space.add_mtext("{\\fArial;Hall 1.01}\\P60,0 m²", {"layer": "NAMES", "insert": (3, 3)})
    contents = read(document, tmp_path, LayerOptions(("w*",), ("DOORS",), names=("NAMES",)))
    assert contents.floors[0].walkable.area == pytest.approx(60, abs=0.01)
    assert [(room.name, room.label) for room in contents.floors[0].rooms] == [("Hall 1-01", "Hall 1.01")]
    assert any('hidden, and are not read: "WALLS-OLD"' in note.text for note in contents.notes)

"""Drawings that are easy to misread: each must give the right building, or a warning that names the doubt."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import ezdxf
import pytest
import shapely
from ezdxf.math import Matrix44
from shapely import box

from crowdsweep.ensemble.importing.dxf.reader import read_dxf
from crowdsweep.ensemble.importing.options import LayerOptions, parse_region
from crowdsweep.ensemble.importing.readers import read_contents
from crowdsweep.errors import InputError

pytestmark = pytest.mark.slow

OFFICE = Path(__file__).parents[3] / "configs/drawings/office.dxf"
LAYERS = LayerOptions(walls=("WALLS",), doors=("DOORS",))
WALLS = {"layer": "WALLS"}
DOORS = {"layer": "DOORS"}
# A hall of 20 × 10 m, with a gap for its exit in the south wall.
SHELL = box(-0.3, -0.3, 20.3, 10.3) - box(0, 0, 20, 10) - box(2, -1, 3, 0.1)


def drawing(walls, *, has_swing=True):
    document = ezdxf.new(units=6)
    space = document.modelspace()
    for ring in shapely.get_rings(shapely.get_parts(walls)):
        space.add_lwpolyline(ring.coords, dxfattribs=WALLS)
    if has_swing:
        add_swing(space, 2, 0, 1)
    else:
        space.add_line((2, 0), (3, 0), DOORS)
    return space


def add_swing(space, x, y, width):
    """Draw a door that is shut from its hinge to the east, and opens to the north."""
    space.add_arc((x, y), width, 0, 90, dxfattribs=DOORS)
    space.add_line((x, y), (x, y + width), DOORS)


def read(space, folder, layers=LAYERS):
    space.doc.saveas(folder / "plan.dxf")
    return read_dxf(folder / "plan.dxf", None, layers)


def widths_of(openings):
    return [round(opening.width, 2) for opening in openings]


def test_the_example_office_gives_no_warning():
    contents = read_dxf(OFFICE, None, LayerOptions(("A-WALL", "A-GLAZ", "A-COLS"), ("A-DOOR",)))
    assert (len(contents.doors), len(contents.exits), contents.warnings) == (11, 2, [])


@pytest.mark.parametrize("depth", [0.3, 0.65])
@pytest.mark.parametrize("front", ["none", "with a gap", "unbroken"])
@pytest.mark.parametrize("back", [0, 5], ids=["outer wall", "inner wall"])
def test_a_cupboard_does_not_lead_through_the_wall_behind_it(tmp_path, depth, front, back):
    cupboard = box(7.9, back, 9.3, back + depth + 0.05) - box(8, back, 9.2, back + depth)
    if front != "unbroken":
        cupboard -= box(8.2, back, 9, 9) if front == "with a gap" else box(8, back, 9.2, 9)
    space = drawing(SHELL | cupboard | box(4, back - 0.2, 20, back))
    width = 1.2 if front == "none" else 0.8
    add_swing(space, 8.6 - width / 2, back + depth + 0.05, width)
    for entity in space:
        entity.transform(Matrix44.z_rotate(0.5))
    contents = read(space, tmp_path)
    assert (widths_of(contents.exits), contents.doors, contents.warnings) == ([1], [], [])
    assert sum("cupboard" in note.text for note in contents.notes) == 1


def test_a_cupboard_on_a_wall_of_one_line_is_no_exit(tmp_path):
    space = drawing(SHELL - box(5, -1, 15, 0.1))
    for ends in [[(5, 0), (15, 0)], [(8, 0), (8, 0.5)], [(9, 0), (9, 0.5)]]:
        space.add_line(*ends, WALLS)
    add_swing(space, 8, 0.5, 1)
    assert widths_of(read(space, tmp_path).exits) == [1]


def test_a_threshold_does_not_shut_an_exit(tmp_path):
    space = drawing(SHELL)
    space.add_line((2, -0.3), (3, -0.3), WALLS)
    assert len(read(space, tmp_path).exits) == 1


@pytest.mark.parametrize("opening", [box(17, 7, 21, 11), box(11, 9.9, 19.5, 11), box(0, 9.9, 20, 11)])
def test_the_door_of_a_room_that_is_not_enclosed_gives_a_warning(tmp_path, opening):
    space = drawing((SHELL | (box(0, 4.9, 20, 5) - box(8, 4, 8.9, 6))) - opening)
    add_swing(space, 8, 5, 0.9)
    (warning,) = read(space, tmp_path).warnings
    assert warning.startswith("1 exit may lead into a part of the building that is missing")
    assert '"exit 2" faces walls' in warning.split(". ")[0]


@pytest.mark.parametrize(
    ("gap_width", "symbol", "reason"),
    [
        (1.5, shapely.LineString([(6, -0.15), (7.5, -0.15)]), "has no swing"),
        (6, shapely.LineString([(6, -0.15), (12, -0.15)]), "has no swing and is 6.0 m wide"),
        (0, box(15, 0.05, 16, 0.3).exterior, "has no swing and lies over an unbroken wall"),
        (1.1, box(7.2, 0.02, 9, 0.06).exterior, "has no swing and lies over an unbroken wall"),
    ],
    ids=["window", "gate", "tag", "parked leaf"],
)
def test_lines_at_the_outer_wall_give_a_warning_unless_they_are_marked(tmp_path, gap_width, symbol, reason):
    space = drawing(SHELL - box(6, -1, 6 + gap_width, 0.1) if gap_width else SHELL)
    line = space.add_lwpolyline(symbol.coords, dxfattribs=DOORS)
    (warning,) = read(space, tmp_path).warnings
    assert warning.split(". ")[0].endswith(f'too short: "exit 2" {reason}')

    line.dxf.layer = "OUT"
    contents = read(space, tmp_path, replace(LAYERS, exits=("OUT",)))
    assert (len(contents.exits), contents.warnings) == (2, [])


def test_a_drawing_whose_doors_are_all_lines_in_gaps_gives_no_warning(tmp_path):
    space = drawing(SHELL - box(6, -1, 7.5, 0.1), has_swing=False)
    space.add_line((6, 0), (7.5, 0), DOORS)
    contents = read(space, tmp_path)
    assert (widths_of(contents.exits), contents.warnings) == ([1, 1.5], [])


def test_each_region_that_the_warning_offers_gives_one_floor(tmp_path):
    space = drawing(SHELL)
    for entity in list(space):
        for shift in (22, 50):
            space.add_entity(entity.copy().translate(shift, 0, 0))
    for entity in space:
        entity.transform(Matrix44.scale(1000))
    space.doc.units = 4
    (warning,) = read(space, tmp_path).warnings
    assert warning.startswith("The plan has 3 unconnected parts")
    regions = re.findall(r"--region (\S+) \(20.0 × 10.0 m\)", warning)
    for left, region in zip((0, 22, 50), regions, strict=True):
        contents = read(space, tmp_path, replace(LAYERS, region=parse_region(region)))
        assert contents.floors[0].walkable.bounds == pytest.approx((left, 0, left + 20, 10), abs=0.001)
        assert (widths_of(contents.exits), contents.warnings) == ([1], [])

    command = [Path(sys.executable).with_name("crowdsweep"), "import", "plan.dxf", "--out", "first"]
    command += ["--walls", "WALLS", "--doors", "DOORS", "--region", regions[0]]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert re.search(r"ground +20.0 × 10.0 +200 +0 +1 ", printed)


def test_a_region_that_misses_or_cuts_the_plan_is_reported(tmp_path):
    space = drawing(SHELL)
    with pytest.raises(InputError, match=r"all walls lie within -0\.3,-0\.3,20\.3,10\.3"):
        read(space, tmp_path, replace(LAYERS, region=(30, 0, 40, 10)))
    (warning,) = read(space, tmp_path, replace(LAYERS, region=(-1, -1, 10, 11))).warnings
    assert warning.startswith("The edge of --region crosses 1 line")
    (tmp_path / "plan.wkt").write_text(box(0, 0, 9, 9).wkt)
    with pytest.raises(InputError, match="--region selects a part of a DXF drawing"):
        read_contents(tmp_path / "plan.wkt", None, LayerOptions(region=(0, 0, 5, 5)))


@pytest.mark.parametrize("text", ["", "1,2,3", "0,0,a,1", "0,0,nan,1", "0,0,0,5"])
def test_a_region_must_be_a_rectangle(text):
    with pytest.raises(InputError, match="two opposite corners"):
        parse_region(text)


@pytest.mark.parametrize(("factor", "leaf"), [(2.54, "2.5"), (1 / 2.54, "0.39")])
def test_inches_and_centimetres_that_are_mixed_up_give_a_warning(tmp_path, factor, leaf):
    space = drawing(SHELL)
    for entity in space:
        entity.transform(Matrix44.scale(factor))
    assert any(f"the median leaf of a door is {leaf} m wide" in text for text in read(space, tmp_path).warnings)


@pytest.mark.parametrize(("gap_end", "note_count"), [(8.9, 0), (11, 1)])
def test_a_bank_of_doors_has_a_note_only_if_it_leaves_part_of_its_gap(tmp_path, gap_end, note_count):
    space = drawing(SHELL - box(6, -1, gap_end, 0.1))
    for x in (6, 7, 8):
        add_swing(space, x, 0, 0.9)
    contents = read(space, tmp_path)
    assert widths_of(contents.exits) == [1, 0.9, 0.9, 0.9]
    assert sum("in a gap of" in note.text for note in contents.notes) == note_count


@pytest.mark.parametrize("raised", [r"\S2^ ;", r"\S2^;"])
def test_an_area_with_a_raised_2_is_no_part_of_a_name(tmp_path, raised):
    space = drawing(SHELL)
    space.add_mtext(rf"Meeting\P45,0 m{{\H0.7x;{raised}}}", {"layer": "NAMES", "insert": (9, 5)})
    contents = read(space, tmp_path, replace(LAYERS, names=("NAMES",)))
    assert [room.name for room in contents.floors[0].rooms] == ["Meeting"]


def nested_start_areas(*texts):
    space = ezdxf.new(units=6).modelspace()
    areas = [("walkablearea", (0, 0, 20, 10)), ("distributions", (1, 1, 8, 9)), ("distributions", (2, 2, 4, 4))]
    for layer, bounds in areas:
        space.add_lwpolyline(box(*bounds).exterior.coords, dxfattribs={"layer": layer})
    for text, place in texts:
        space.add_mtext(text, {"layer": "parameters", "insert": place})
    return space


def test_a_text_belongs_to_the_smallest_start_area_round_it(tmp_path):
    contents = read(nested_start_areas(("number=40", (6, 6)), ("number=5", (3, 3))), tmp_path, LayerOptions())
    assert ([group.count for group in contents.groups], contents.warnings) == ([40, 5], [])


def test_two_numbers_in_one_start_area_give_a_warning(tmp_path):
    contents = read(nested_start_areas(("number=40", (6, 6)), ("number=5", (7, 7))), tmp_path, LayerOptions())
    assert "has both number=40 and number=5" in contents.warnings[0]


def test_a_thousand_with_a_point_is_not_read_as_one(tmp_path):
    with pytest.raises(InputError, match="digits only"):
        read(nested_start_areas(("number=1.000", (6, 6))), tmp_path, LayerOptions())

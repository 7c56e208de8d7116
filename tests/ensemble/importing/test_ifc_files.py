"""Zipped, damaged and oversized IFC files, their units, and files from real programs."""

import zipfile

import pytest

from crowdsweep.ensemble.importing.check import check_building
from crowdsweep.ensemble.importing.ifc import model_file
from crowdsweep.ensemble.importing.ifc.building import read_building
from crowdsweep.ensemble.importing.ifc.reader import read_ifc
from crowdsweep.ensemble.importing.reach import reach_of
from crowdsweep.errors import InputError

from .ifc_models import COLUMN_AREA, ROOM_AREA, Model, notes_with, office


@pytest.fixture(scope="module")
def text():
    return office(unit="mm").file.to_string()


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_zipped_model_is_read_whatever_its_name_in_the_archive(tmp_path, text):
    path = zipped(tmp_path / "a.ifczip", {"../Office.IFC": text, "__MACOSX/._Office.ifc": "x", "readme.txt": "x"})
    assert read_building(path, None).floors[0].walkable.area == pytest.approx(2 * ROOM_AREA - COLUMN_AREA, abs=0.01)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "is cut off"),
        (lambda text: "<html>Not found</html>", "is not an IFC file"),
        (lambda text: text.replace("IFC4", "AUTOMOTIVE_DESIGN"), "unknown schema"),
        (
            lambda text: "\n".join(
                line for line in text.splitlines() if "POLYLINE" not in line and "DIRECTION" not in line
            ),
            "is damaged",
        ),
        (lambda text: "ISO-10303-21;\nEND-ISO-10303-21;", "is damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, damage, words):
    path = tmp_path / "a.ifc"
    path.write_text(damage(text))
    with pytest.raises(InputError, match=words):
        read_building(path, None)


def test_entries_that_a_stray_quotation_mark_hides_are_counted(tmp_path, text):
    hidden = "".join(f"#{number}=IFCCARTESIANPOINT((0.,0.));\n" for number in range(9001, 9050))
    path = tmp_path / "a.ifc"
    path.write_text(text.replace("DATA;\n", f"DATA;\n#9000=IFCORGANIZATION($,'a,$,$,$);\n{hidden}#9050=X(',$,$,$);\n"))
    with pytest.raises(InputError, match="50 of its entries are missing"):
        read_building(path, None)


def test_a_wrong_archive_is_refused(tmp_path, text):
    path = tmp_path / "a.ifczip"
    with pytest.raises(InputError, match="holds 2 models"):
        read_building(zipped(path, {"a.ifc": text, "b.ifc": text}), None)
    with pytest.raises(InputError, match=r"holds no \.ifc file"):
        read_building(zipped(path, {"a.ifcxml": text}), None)
    path.write_bytes(zipped(path, {"a.ifc": text}).read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged or cut off"):
        read_building(path, None)


def test_the_size_is_limited_before_and_after_unzipping(tmp_path, monkeypatch):
    with (tmp_path / "a.ifc").open("wb") as file:
        file.truncate(model_file.MAX_BYTES + 1)
    with pytest.raises(InputError, match=r"the limit is 500\.0 MB"):
        read_building(tmp_path / "a.ifc", None)
    monkeypatch.setattr(model_file, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match=r"holds 1\.0 MB, and the limit"):
        read_building(zipped(tmp_path / "a.ifczip", {"a.ifc": " " * 1_000_000}), None)


def test_a_model_without_a_building_is_refused(tmp_path):
    with pytest.raises(InputError, match="neither spaces nor walls"):
        Model().read(tmp_path)


def test_a_missing_unit_is_asked_for(tmp_path):
    model = office(unit="ft")
    model.file.by_type("IfcProject")[0].UnitsInContext = None
    with pytest.raises(InputError, match="--unit"):
        model.read(tmp_path)
    assert model.read(tmp_path, "ft").exits[0].at == pytest.approx((0, 4), abs=1e-4)


def test_a_wrong_unit_is_refused_and_can_be_overruled(tmp_path):
    model = office(unit="mm")
    model.file.by_type("IfcSIUnit")[0].Prefix = None
    with pytest.raises(InputError, match="12,000 × 8,000 m"):
        model.read(tmp_path)
    contents = model.read(tmp_path, "mm")
    assert contents.exits[0].width == pytest.approx(1.2)
    assert notes_with(contents, "The file says that it is 1 m")


@pytest.mark.slow
def test_a_placement_that_refers_to_itself_is_an_error_and_no_crash(tmp_path):
    model = office()
    model.origin.PlacementRelTo = model.walls[0, "west"].ObjectPlacement
    with pytest.raises(InputError, match="damaged"):
        read_ifc(model.write(tmp_path), None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "elevations", "doors", "exit_widths", "stairs"),
    [
        ("FM_ARC_DigitalHub.ifczip", [-3.37, 0, 3.9], 60, [0.95, 0.95, 1.97], [(1.3, 3), (1.3, 3), (1.3, 2)]),
        ("Duplex_A_20110907.ifc", [0, 3.1], 10, [1.25, 1.25, 0.81, 0.81], [(0.91, 2), (0.91, 2)]),
        ("ISO-Test-1-IFC2x3.ifc", [0], 0, [1], []),
    ],
)
def test_real_files_have_a_way_out_from_everywhere(real_plans, name, elevations, doors, exit_widths, stairs):
    contents = read_ifc(real_plans / "ifc" / name, None)
    layout = check_building(contents)
    assert [floor.elevation for floor in contents.floors] == elevations
    assert len(contents.doors) == doors
    assert [way_out.width for way_out in contents.exits] == pytest.approx(exit_widths, abs=0.005)
    assert [(stair.width, len(stair.openings)) for stair in contents.stairs] == stairs
    assert contents.warnings == []
    exits = frozenset(way_out.name for way_out in contents.exits)
    assert not any(reach_of(layout, floor.name, exits).sealed for floor in contents.floors)

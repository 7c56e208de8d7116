"""`crowdsweep import` as a user meets it: the example drawing, bad files, and the folder that is written."""

import importlib.util
import zipfile

import ezdxf
import pytest
import yaml
from typer.testing import CliRunner

from crowdsweep.ensemble.cli.commands import app
from crowdsweep.ensemble.importing.importer import import_drawing
from crowdsweep.ensemble.importing.options import LayerOptions
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.errors import InputError
from crowdsweep.installation import folder_of

OFFICE = folder_of("crowdsweep.configs") / "drawings" / "office.dxf"
LAYERS = LayerOptions(walls=("A-WALL",), doors=("A-DOOR",))
ROOM = "POLYGON ((0 0, 10 0, 10 8, 0 8, 0 0))"


def refusal(drawing, folder, **options):
    """Return the message with which a drawing is refused, and check that nothing is left behind."""
    before = set(folder.iterdir())
    with pytest.raises(InputError) as caught:
        import_drawing(str(drawing), str(folder / "out"), **options)
    assert set(folder.iterdir()) == before
    return str(caught.value)


@pytest.mark.slow
def test_the_example_is_imported_and_everybody_leaves(tmp_path, run_here):
    options = ["--walls", "A-WALL", "--walls", "A-COLS", "--doors", "A-DOOR", "--names", "A-ROOM-NAME"]
    result = CliRunner().invoke(app, ["import", str(OFFICE), "--out", str(tmp_path), "--density", "0.1", *options])
    assert result.exit_code == 0, result.output
    assert {file.name for file in tmp_path.iterdir()} == {"sweep.yaml", "ground.wkt", "notes.txt", "plan.png"}
    sweep = yaml.safe_load((tmp_path / "sweep.yaml").read_text())
    parameters = sweep["parameters"]
    assert [way_out["width"] for way_out in parameters["exits"].values()] == [1.6, 1]
    assert sorted(door["width"] for door in parameters["doors"].values()) == [0.9] * 8 + [1, 1, 1.4]
    assert len(parameters["floors"]["ground"]["rooms"]) == 11
    assert parameters["occupants"]["ground"]["label"].startswith("Assumed:")

    del sweep["until"]
    parameters["floors"]["ground"]["plan"] = str(tmp_path / "ground.wkt")
    results = run_here({**sweep, "replicates": 2}, tmp_path / "office.zarr")
    assert results.remaining.values.tolist() == [0, 0]
    assert results.exit_use.sum("exit").values.tolist() == [59, 59]


@pytest.mark.slow
def test_what_the_user_still_has_to_give_is_said_by_import_and_by_run(tmp_path):
    (tmp_path / "room.wkt").write_text(ROOM)
    printed = import_drawing(str(tmp_path / "room.wkt"), str(tmp_path / "out"))
    assert "No exit was found" in printed
    assert "Replace `count: 0`" in printed
    sweep = tmp_path / "out/sweep.yaml"
    with pytest.raises(InputError, match="has no exits"):
        load_plan(sweep)
    sweep.write_text(sweep.read_text().replace("# exits:", "exits:").replace("# main:", "main:"))
    with pytest.raises(InputError, match="nobody in it"):
        load_plan(sweep)
    sweep.write_text(sweep.read_text().replace("{count: 0", "{count: 5"))
    load_plan(sweep)


@pytest.mark.slow
def test_files_are_replaced_only_when_asked_and_never_the_drawing(tmp_path):
    (tmp_path / "room.wkt").write_text(ROOM)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes.txt exists.*--overwrite"):
        import_drawing(str(tmp_path / "room.wkt"), str(tmp_path))
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"room.wkt": ROOM, "notes.txt": "mine"}
    import_drawing(str(tmp_path / "room.wkt"), str(tmp_path), overwrite=True)
    assert "Assumed" in (tmp_path / "notes.txt").read_text()
    with pytest.raises(InputError, match="in the way"):
        import_drawing(str(tmp_path / "ground.wkt"), str(tmp_path), overwrite=True)


def test_without_a_known_layer_the_layers_are_listed(tmp_path):
    message = refusal(OFFICE, tmp_path)
    assert "A-WALL       142 LINE, 4 ARC" in message
    assert "--walls LAYER --doors LAYER" in message
    assert 'Did you mean "A-WALL"?' in refusal(OFFICE, tmp_path, layers=LayerOptions(walls=("A-WALLS",)))


@pytest.mark.parametrize(
    ("code", "expected"),
    [(0, "does not say which unit"), (6, "36,600 × 17,600 m if its unit is m"), (1, "swing by about 23 m")],
)
def test_the_unit_is_never_guessed(tmp_path, code, expected):
    document = ezdxf.readfile(OFFICE)
    document.units = code
    document.saveas(tmp_path / "plan.dxf")
    message = refusal(tmp_path / "plan.dxf", tmp_path, layers=LAYERS)
    assert expected in message
    assert "--unit" in message


def test_a_file_without_a_header_has_no_unit(tmp_path):
    tags = "0 SECTION 2 ENTITIES 0 LINE 8 A 10 0 20 0 11 9 21 0 0 ENDSEC 0 EOF"
    (tmp_path / "plan.dxf").write_text("\n".join(tags.split()) + "\n")
    assert "does not say which unit" in refusal(tmp_path / "plan.dxf", tmp_path, layers=LayerOptions(walls=("A",)))


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("cut.dxf", OFFICE.read_bytes()[:30_000], "damaged"),
        ("noise.dxf", bytes(range(256)), "not a DXF file"),
        ("empty.dxf", b"", "empty"),
        ("renamed.dxf", b"AC1032\0\0", "DWG file under another name"),
        ("plan.dwg", b"AC1032\0\0", "Save it as DXF"),
        ("scenario.zip", b"PK\3\4 cut", "damaged"),
        ("plan.wkt", b"POLYGON ((0 0, 9000 0, 9000 6000, 0 0))", "--unit"),
        ("plan.png", b"\x89PNG", "import reads .dxf"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, data, expected):
    (tmp_path / name).write_bytes(data)
    assert expected in refusal(tmp_path / name, tmp_path)


def test_oversized_files_are_refused_unread(tmp_path):
    with (tmp_path / "large.dxf").open("wb") as file:
        file.truncate(101 * 2**20)
    assert "the limit is 100 MiB" in refusal(tmp_path / "large.dxf", tmp_path)
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("config.json", b" " * 9 * 2**20)
    assert "more than 8 MiB" in refusal(tmp_path / "large.zip", tmp_path)


@pytest.mark.parametrize(("is_circular", "expected"), [(False, "over 200,000 entities"), (True, "holds itself")])
def test_blocks_that_multiply_are_refused_unpacked(tmp_path, is_circular, expected):
    document = ezdxf.new(units=6)
    innermost = document.blocks.new("B0")
    innermost.add_line((0, 0), (5, 0))
    for level in range(1, 13):
        block = document.blocks.new(f"B{level}")
        for x in range(10):
            block.add_blockref(f"B{level - 1}", (x, 0))
    if is_circular:
        innermost.add_blockref("B12", (0, 0))
    document.modelspace().add_blockref("B12", (0, 0), {"layer": "W"})
    document.saveas(tmp_path / "plan.dxf")
    assert expected in refusal(tmp_path / "plan.dxf", tmp_path, layers=LayerOptions(walls=("W",)))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install '.[dxf]'" in refusal(OFFICE, tmp_path)


def test_run_on_a_drawing_points_to_import():
    with pytest.raises(InputError, match=r"crowdsweep import .*office.dxf --out FOLDER"):
        load_plan(OFFICE)

"""What is written for the contents that a reader returns, however badly they fit."""

import pytest
import shapely
import yaml
from shapely import box

from crowdsweep.ensemble.importing.check import check_building
from crowdsweep.ensemble.importing.contents import Contents, Door, Exit, Floor, Group, Room, Stair, StairOpening
from crowdsweep.ensemble.importing.importer import write_contents
from crowdsweep.ensemble.importing.names import Names
from crowdsweep.ensemble.planning.plan import load_plan
from crowdsweep.ensemble.planning.reading.scalars import as_text
from crowdsweep.ensemble.planning.reading.sweep_file import SweepFile


def two_rooms(**parts):
    """Two rooms of 5 × 4 m, with a wall from x = 5 to 5.2 between them."""
    floor = Floor("ground", shapely.MultiPolygon([box(0, 0, 5, 4), box(5.2, 0, 10.2, 4)]))
    return Contents(**{"floors": [floor], "exits": [Exit("west", "ground", (0, 2), 1.2)], **parts})


def written(contents, folder, density=0.5):
    """Write the contents, check that the sweep file is accepted, and return what is printed and its parameters."""
    printed = write_contents(contents, folder / "source.ifc", folder, density=density)
    assert "To run it" in printed
    load_plan(folder / "sweep.yaml")
    return printed, yaml.safe_load((folder / "sweep.yaml").read_text())["parameters"]


def report_notes(folder):
    return yaml.safe_load((folder / "sweep.yaml").read_text())["report"]["notes"]


def texts(contents, kind):
    return " ".join(note.text for note in contents.notes if note.kind == kind)


def test_names_are_valid_and_unique():
    names = Names()
    given = ["Office", "office", "1.01/a", "", None, "none", "a\nb\x1b", "Office 2"]
    expected = ["Office", "office 1", "1-01-a", "door 1", "door 2", "none 1", "a b", "Office 2"]
    assert [names.take(text, "door") for text in given] == expected


def test_a_door_at_a_corner_is_moved_and_keeps_its_width():
    contents = two_rooms(doors=[Door("d", "ground", (5.1, 0.3), 0.9)])
    check_building(contents)
    assert contents.doors[0].width == 0.9
    assert contents.doors[0].at == pytest.approx((5.1, 0.45), abs=0.06)
    assert "moved from (5.1, 0.3)" in texts(contents, "assumed")


def test_an_exit_that_is_wider_than_its_wall_is_narrowed():
    contents = two_rooms(exits=[Exit("west", "ground", (0, 2), 4.6)])
    check_building(contents)
    assert contents.exits[0].width == pytest.approx(4, abs=0.05)
    assert "narrowed from 4.6" in texts(contents, "assumed")


def test_what_cannot_be_mended_is_left_out_with_a_note():
    doors = [
        Door("good", "ground", (5.1, 2), 1),
        Door("twice", "ground", (5.1, 2.1), 0.9),
        Door("far", "ground", (50, 50), 1),
        Door("hatch", "ground", (5.1, 0.5), 0.2),
        Door("outer", "ground", (10.2, 2), 1),
    ]
    contents = two_rooms(doors=doors, stairs=[Stair("lone", 1.2, [StairOpening("ground", (2, 4))])])
    check_building(contents)
    assert [door.name for door in contents.doors] == ["good"]
    assert contents.stairs == []
    for name in ["twice", "far", "hatch", "outer", "lone"]:
        assert f'"{name}"' in texts(contents, "left out")


def test_a_sealed_room_stays_in_the_plan_and_is_reported_everywhere(tmp_path):
    printed, parameters = written(two_rooms(), tmp_path)
    group = parameters["occupants"]["ground"]
    assert shapely.from_wkt((tmp_path / "ground.wkt").read_text()).area == pytest.approx(40)
    assert shapely.from_wkt(group["area"]).equals(box(0, 0, 5, 4))
    assert group["label"] == "Assumed: 0.5 people per m². Nobody is in 1 place of 20 m² with no way out."
    for text in [printed, (tmp_path / "sweep.yaml").read_text(), (tmp_path / "notes.txt").read_text()]:
        assert 'WARNING: On the floor "ground", no way out leads from 1 place of 20 m²' in text


def test_a_floor_with_no_way_out_is_written_as_comments(tmp_path):
    contents = two_rooms(doors=[Door("d", "ground", (5.1, 2), 1), Door("upstairs", "roof", (5.1, 2), 1)])
    contents.floors.append(Floor("roof", contents.floors[0].walkable, 3))
    printed, parameters = written(contents, tmp_path)
    assert list(parameters["floors"]) == list(parameters["occupants"]) == ["ground"]
    assert 'WARNING: The floor "roof"' in printed
    assert 'The floor "roof"' in report_notes(tmp_path)[0]
    assert "# upstairs: {floor: roof" in (tmp_path / "sweep.yaml").read_text()


def test_a_group_of_the_file_in_a_sealed_room_is_not_lost_in_silence(tmp_path):
    groups = [Group("free", "ground", box(1, 1, 3, 3), 4), Group("trapped", "ground", box(6, 1, 8, 3), 7)]
    printed, parameters = written(two_rooms(groups=groups), tmp_path, density=None)
    assert list(parameters["occupants"]) == ["free"]
    assert 'WARNING: The group "trapped", of 7,' in printed
    assert '"trapped"' in report_notes(tmp_path)[0]


def test_a_warning_of_the_reader_reaches_the_report(tmp_path):
    contents = two_rooms(doors=[Door("d", "ground", (5.1, 2), 1)], warnings=["The scale may be wrong. Check it."])
    printed, _ = written(contents, tmp_path)
    assert "WARNING: The scale may be wrong. Check it." in printed
    assert report_notes(tmp_path) == ["The scale may be wrong."]


@pytest.mark.slow
def test_a_large_room_within_thin_walls_is_not_taken_for_an_obstacle(tmp_path):
    ring = box(0, 0, 60, 60).difference(box(5, 5, 55, 55))
    floor = Floor("ground", shapely.MultiPolygon([ring, box(5.05, 5.05, 54.95, 54.95)]))
    printed, _ = written(two_rooms(floors=[floor], doors=[Door("d", "ground", (30, 5.02), 2)]), tmp_path)
    assert "WARNING" not in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ['a: {b} # "c"\nmodel: x', "../../up", "1,5", "007", "null", "„Büro“ – 1", "$x$ *y &z"]
)
def test_the_text_of_a_file_stays_text(tmp_path, text):
    name = Names().take(text, "")
    rooms = [Room(name, box(0, 0, 5, 4), text)]
    floor = Floor(name, box(0, 0, 5, 4), label=f"floor {text}", rooms=rooms)
    contents = Contents([floor], exits=[Exit(name, name, (0, 2), 1, label=f"exit {text}")], title=text)
    _, parameters = written(contents, tmp_path / "out")
    one_line = text.replace("\n", " ")
    assert parameters["exits"][name]["label"] == f"exit {one_line}"
    assert list(parameters["floors"][name]["rooms"]) == [name]
    assert as_text(SweepFile(tmp_path / "out/sweep.yaml").content["report"]["title"]) == one_line
    assert [path.name for path in tmp_path.iterdir()] == ["out"]

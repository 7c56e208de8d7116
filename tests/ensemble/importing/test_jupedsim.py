"""Importing JuPedSim's scenario archives, and drawings that follow its conventions."""

import json
import zipfile

import ezdxf
import pytest
import scipy.stats
import shapely
from shapely import box

from crowdsweep.ensemble.importing.dxf.reader import read_dxf
from crowdsweep.ensemble.importing.importer import import_drawing
from crowdsweep.ensemble.importing.jupedsim.archive import read_archive
from crowdsweep.ensemble.importing.options import LayerOptions
from crowdsweep.errors import InputError


def element(*bounds, **more):
    return {"type": "polygon", "coordinates": list(box(*bounds).exterior.coords), **more}


def archive(folder, parameters, start=None, **sections):
    """Write a room of 10 × 6 m with an exit at each end, and one start area."""
    config = {
        "exits": {"jps-exits_0": element(0, 2, 1, 4), "jps-exits_1": element(9, 2, 10, 4)},
        "distributions": {"jps-distributions_0": element(3, 1, 7, 5, parameters=parameters, **(start or {}))},
        **sections,
    }
    with zipfile.ZipFile(folder / "scenario.zip", "w") as file:
        file.writestr("scenario/config.json", json.dumps(config))
        file.writestr("scenario/geometry.wkt", box(0, 0, 10, 6).wkt)
    return folder / "scenario.zip"


def test_numbers_traits_and_the_exit_of_a_journey(tmp_path):
    parameters = {"number": 7, "radius": 0.2, "v0": 1.3, "v0_distribution": "gaussian", "v0_std": 0.1}
    parameters |= {"use_premovement": True, "premovement_distribution": "uniform", "premovement_param_b": 20}
    journeys = [{"id": "j", "stages": ["jps-distributions_0", "jps-checkpoints_0", "jps-exits_1"]}]
    stages = {"jps-checkpoints_0": element(7, 2, 8, 4, waiting_time=5)}
    contents = read_archive(archive(tmp_path, parameters, journeys=journeys, checkpoints=stages), None)
    (group,) = contents.groups
    assert (group.count, group.exits) == (7, ["exits_1"])
    speed = {"normal": {"mean": 1.3, "sd": 0.1}}
    assert contents.profiles[group.profile] == {"speed": speed, "size": 0.4, "reaction_time": {"uniform": [0, 20]}}
    assert [note.position for note in contents.notes if "jps-checkpoints_0" in note.text] == [(7.5, 3)]


def test_weighted_journeys_divide_an_inflow(tmp_path):
    parameters = {"number": 8, "use_flow_spawning": True, "flow_start_time": 2, "flow_end_time": 10}
    weights = {"journey_weights": [{"journey_id": "a", "weight": 75}, {"journey_id": "b", "weight": 25}]}
    journeys = [{"id": "a", "sequence": ["jps-exits_0"]}, {"id": "b", "sequence": ["jps-exits_1"]}]
    first, second = read_archive(archive(tmp_path, parameters, weights, journeys_v2=journeys), None).groups
    assert (first.exits, len(first.entry_times), second.exits) == (["exits_0"], 6, ["exits_1"])
    assert sorted(first.entry_times + second.entry_times) == [2, 3, 4, 5, 6, 7, 8, 9]


def test_a_gamma_distribution_becomes_a_weibull_of_the_same_moments(tmp_path):
    parameters = {"number": 1, "use_premovement": True, "premovement_param_a": 4, "premovement_param_b": 30}
    contents = read_archive(archive(tmp_path, parameters), None)
    given = contents.profiles["profile 1"]["reaction_time"]["weibull"]
    weibull = scipy.stats.weibull_min(given["shape"], scale=given["scale"])
    assert [weibull.mean(), weibull.std()] == pytest.approx([120, 60], rel=1e-3)
    assert any("no gamma distribution" in note.text for note in contents.notes)


def test_a_wrong_value_is_named(tmp_path):
    with pytest.raises(InputError, match=r"distributions.jps-distributions_0.parameters.number"):
        read_archive(archive(tmp_path, {"number": -1}), None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "problem"), [({"number": 500}, "does not fit"), ({"number": 1, "v0": 9}, "speed")]
)
def test_people_that_the_model_refuses_are_written_with_what_to_mend(tmp_path, parameters, problem):
    printed = import_drawing(str(archive(tmp_path, parameters)), str(tmp_path / "out"))
    assert problem in printed.partition("Before it runs:")[2]
    assert (tmp_path / "out/plan.png").exists()


def test_a_drawing_with_the_conventions_needs_no_options(tmp_path):
    document = ezdxf.new(units=5)
    space = document.modelspace()
    document.layers.add("jps-obstacles-old").off()
    for layer, bounds in [
        ("WalkableArea", (0, 0, 1000, 600)),
        ("jps-obstacles_1", (200, 0, 220, 200)),
        ("jps-obstacles-old", (500, 0, 520, 200)),
        ("jps-exits", (0, 200, 100, 400)),
        ("jps-exits", (900, 200, 1000, 400)),
        ("jps-distributions", (300, 100, 400, 500)),
        ("jps-distributions", (600, 100, 700, 500)),
    ]:
        space.add_lwpolyline(box(*bounds).exterior.coords[:-1], close=True, dxfattribs={"layer": layer})
    space.add_circle((500, 500), 50, {"layer": "jps-waypoints"})
    space.add_line((350, 300), (500, 500), {"layer": "jps-journeys"})
    space.add_line((500, 500), (950, 300), {"layer": "jps-journeys"})
    space.add_mtext("number=4\\Pv0=1.1", {"layer": "jps-parameters", "insert": (310, 300)})
    document.saveas(tmp_path / "plan.dxf")

    contents = read_dxf(tmp_path / "plan.dxf", None, LayerOptions())
    assert contents.floors[0].walkable.area == pytest.approx(59.6)
    assert shapely.equals(contents.exits[1].area, box(9, 2, 10, 4))
    assert [(group.count, group.exits) for group in contents.groups] == [(4, ["exit 2"]), (None, [])]
    assert contents.profiles == {"profile 1": {"speed": 1.1}}

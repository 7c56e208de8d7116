import numpy as np
import pytest
import xarray

from crowdsweep.errors import OutputError
from crowdsweep.models import simulate
from crowdsweep.models.api.model import Model
from crowdsweep.models.api.outputs import Dimension, Output
from crowdsweep.models.api.parameters import Parameters, parameter
from crowdsweep.models.api.replicate import run_replicate
from crowdsweep.models.api.stream import Stream

SMALL = {"agents": 12, "room_side": 5, "time_limit": 30, "noise": 1}


def test_the_seed_and_the_replicate_fix_the_result():
    first = simulate("escape", seed=1, replicate=2, **SMALL)
    xarray.testing.assert_identical(first, simulate("escape", seed=1, replicate=2, **SMALL))
    for seed, replicate in [(2, 1), (1, 3), (0, 2)]:
        assert not first.equals(simulate("escape", seed=seed, replicate=replicate, **SMALL))


def test_recording_changes_no_value():
    plain = simulate("escape", **SMALL)
    recorded = simulate("escape", record=["position"], frame_interval=0.037, **SMALL)
    assert recorded.position.dims == ("frame", "agent", "axis")
    xarray.testing.assert_identical(plain, recorded.drop_dims(["frame", "axis"]))


def test_substreams_differ_by_name():
    draws = [Stream(1, 2).generator(name).random() for name in ("start", "noise", "start")]
    assert draws[0] == draws[2] != draws[1]


@pytest.mark.parametrize("seed", [0, np.int8(1), 2**32, 2**100 + 7, 2**128 - 1])
def test_a_substream_is_numpys_child_of_the_seed(seed):
    child = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(70_000, *b"noise")))
    assert Stream(seed, 70_000).generator("noise").bit_generator.state == child.state


def test_numpy_numbers_are_the_numbers_they_print_as():
    given = simulate("escape", seed=np.int8(1), door_width=np.float32(1.4), **SMALL)
    xarray.testing.assert_identical(given, simulate("escape", seed=1, door_width=1.4, **SMALL))


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("escap", {}, 'Did you mean "escape"'),
        ("escape", {"door_widht": 1}, 'Did you mean "door_width"'),
        ("escape", {"record": ["positions"]}, 'Did you mean "position"'),
        ("escape", {"seed": -1}, "seed must be a whole number"),
        ("escape", {"replicate": 0.5}, "replicate must be a whole number"),
        ("escape", {"agents": True}, "must be a number"),
        ("escape", {"agents": 10**400}, "must be finite"),
        ("escape", {"noise": float("nan")}, "must be finite"),
        ("escape", {"door_width": 31}, "wider than the wall"),
        ("escape", {"record": ["position"], "frame_interval": 0.001}, "the limit is 2 GiB"),
    ],
)
def test_bad_input_is_named(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(model, **arguments)


class Size(Parameters):
    size: int = parameter(3, "size")


def define(*declared, returned=None):
    class Toy(Model):
        name, revision, parameters, outputs = "toy", 1, Size, declared

        @staticmethod
        def cost(point):
            return 1

        def simulate(self, stream, record):
            return returned

    return Toy


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (Output("done", ""), '"done", which is reserved'),
        (Output("size", ""), '"size" twice'),
        (Output("step", "", dimensions=(Dimension("step", "", len),)), '"step" twice'),
    ],
)
def test_a_model_has_one_namespace(output, message):
    with pytest.raises(TypeError, match=message):
        define(output)


@pytest.mark.parametrize(("returned", "message"), [({}, 'output "x"'), ({"x": [1, 2]}, r"shape \(2,\), not \(3,\)")])
def test_a_wrong_output_is_named(returned, message):
    model = define(Output("x", "", dimensions=(Dimension("i", "", lambda point: point.size),)), returned=returned)
    with pytest.raises(OutputError, match=message):
        run_replicate(model(Size()), Size(), Stream(0, 0), model.outputs)

"""Whole evacuations by the escape model's kernel, beside those of the CPU."""

import numpy as np
import pytest

from crowdsweep.errors import CardCheckError, SimulationError
from crowdsweep.models.escape import gpu_limits
from crowdsweep.models.escape.cuda import loading, self_check
from crowdsweep.models.escape.model import Escape
from crowdsweep.models.escape.parameters import EscapeParameters
from tests.gpu.escape_runs import BY_MOMENT, DEFAULTS, assert_same_bits, replicates_of, results_of

pytestmark = pytest.mark.gpu("one_thread", "card")

STANDARD_ERRORS = 4
SMALL = {"agents": 200, "room_side": 15, "door_width": 1.2, "time_step": 0.015}
TINY = {"agents": 60, "room_side": 8, "door_width": 1.2, "time_step": 0.015}
UNLIKE = {"speed_spread": 0.2, "radius_spread": 0.03, "reaction_time": 10, "reaction_spread": 5}
LARGE = {"agents": 1100, "room_side": 30, "door_width": 6, "time_step": 0.015}
# Each has its parameters, and its number of replicates without a card.
CASES = {
    "the paper's room": ({"time_step": 0.015}, 12),
    "faster is slower": (SMALL | {"desired_speed": 5, "time_step": 0.01}, 24),
    "a short step": (TINY | {"desired_speed": 3, "time_step": 0.001}, 24),
    "noise and tendency": (SMALL | {"noise": 10, "tendency": 0.5}, 32),
    "a narrow door": (TINY | {"door_width": 0.8, "desired_speed": 3, "time_step": 0.01}, 48),
    "the other preset": (TINY | {"preset": "bottleneck"}, 48),
    "people who differ": (SMALL | UNLIKE | {"door_width": 1.6}, 32),
    "global memory": (LARGE, 12),
}
MORE_ON_A_CARD = 10


@pytest.mark.parametrize("case", CASES)
def test_the_statistics_are_those_of_the_cpu(case, gpu_mode):
    parameters, count = CASES[case]
    if gpu_mode == "card":
        count *= MORE_ON_A_CARD
    on_gpu = replicates_of("gpu", parameters, count)
    on_cpu = replicates_of("cpu", parameters, count)
    for name in ("evacuation_time", "mean_escape_time"):
        differences = np.array([one[name] - other[name] for one, other in zip(on_gpu, on_cpu, strict=True)])
        assert abs(differences.mean()) < STANDARD_ERRORS * differences.std(ddof=1) / np.sqrt(count), name


@pytest.mark.parametrize(
    "room",
    [
        {"door_width": 0.3},  # Both posts push the same way, and so are weighted.
        {"door_width": 5.5},  # So do a post and a side wall.
        {"reaction_time": 0.07, "time_step": 0.01},  # In floats, that is a little more than seven steps.
        {"door_width": 6},  # There are no posts.
        {"agents": 1, "room_side": 1, "door_width": 0.2},  # All five walls push at once.
        {"start_area": "POLYGON ((2 0, 6 0, 6 6, 2 6, 2 0))", "agents": 20, "wall_repulsion": 0.3},
        UNLIKE | {"reaction_time": 0.5, "reaction_spread": 0.2, "tendency": 1, "noise": 5, "mass": 60},
    ],
)
def test_without_friction_everybody_takes_the_path_that_they_take_on_the_cpu(room):
    """The CPU solves for the friction only roughly. Without it, the two differ by rounding alone."""
    parameters = {"agents": 30, "room_side": 6, "desired_speed": 2, "sliding_friction": 0, "time_step": 0.005} | room
    parameters |= {"time_limit": 1.5, "moments": (0, 0.5, 0.501, 1.5, 2)}
    record = DEFAULTS | BY_MOMENT
    on_gpu = replicates_of("gpu", parameters, 4, record)
    for one, other in zip(on_gpu, replicates_of("cpu", parameters, 4, record), strict=True):
        for name in record:
            np.testing.assert_allclose(one[name], other[name], atol=1e-3, err_msg=name)


def test_no_bit_depends_on_the_batch_the_launches_or_the_threads(monkeypatch):
    rush = {"desired_speed": 3, "noise": 2, "time_step": 0.01, "time_limit": 20, "moments": (15,)}
    crowds = [SMALL, TINY | UNLIKE, {}, LARGE, SMALL | {"repulsion_range": 0.3}]
    settings = [(crowd | rush, replicate) for replicate in range(2) for crowd in crowds]
    together = results_of("gpu", settings, DEFAULTS | BY_MOMENT)
    monkeypatch.setattr(loading, "STEPS_PER_LAUNCH", 37)
    monkeypatch.setattr(loading, "PEOPLE_PER_THREAD", 8)
    apart = [results_of("gpu", [setting], DEFAULTS | BY_MOMENT)[0] for setting in settings[:5]]
    assert_same_bits(together[:5], apart, DEFAULTS | BY_MOMENT)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (SMALL | {"desired_speed": 5, "time_step": 0.02}, "pressed together so hard"),
        (TINY | {"agents": 1, "desired_speed": 20, "relaxation_time": 0.05, "time_step": 0.02}, "thrown at 1"),
        (TINY | {"door_width": 0.2, "wall_repulsion": 0, "body_stiffness": 0}, "through a wall at t = "),
    ],
    ids=["pressed", "thrown", "through a wall"],
)
def test_a_fault_is_the_one_of_the_cpu_and_fails_only_its_replicate(parameters, message):
    before, failed, after = results_of("gpu", [(TINY, 0), (parameters, 0), (TINY, 0)])
    (on_cpu,) = results_of("cpu", [(parameters, 0)])
    assert isinstance(failed, SimulationError)
    assert message in str(failed)
    assert message in str(on_cpu)
    assert before["remaining"] == 0
    assert_same_bits([before], [after], DEFAULTS)


def test_the_check_of_a_card_passes_at_its_real_size():
    sizes = {"replicates": self_check.REPLICATES, "short_run": self_check.SHORT_RUN, "long_run": self_check.LONG_RUN}
    self_check.check_crowds(Escape, self_check.CROWDS, **sizes)


def test_the_check_of_a_card_refuses_wrong_escape_times(monkeypatch):
    unpack = loading._unpack
    monkeypatch.setattr(self_check, "check_crowds", lambda *_, **__: None)
    Escape.check_card()
    monkeypatch.setattr(
        loading, "_unpack", lambda *given: [end._replace(escape_step=end.escape_step + 2) for end in unpack(*given)]
    )
    with pytest.raises(CardCheckError, match="people leave at"):
        Escape.check_card()


def test_the_card_s_memory_is_within_the_estimate(monkeypatch):
    parameters = LARGE | {"time_limit": 1, "moments": tuple(np.linspace(0.1, 1, gpu_limits.MAX_MOMENTS))}
    used = []

    def count_bytes(blocks, threads, *arguments):
        used.append(sum(array.size * array.dtype.itemsize for arrays in arguments[:3] for array in arrays))

    monkeypatch.setattr(loading, "kernel_for", lambda capacity: count_bytes)
    results_of("gpu", [(parameters | {"agents": 2048, "room_side": 45}, 0)], BY_MOMENT)
    estimate = Escape.gpu_bytes(EscapeParameters(**parameters))
    assert 0.8 * estimate < used[0] <= estimate

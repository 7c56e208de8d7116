import numpy as np
import pytest

from crowdsweep.analysis.modes import displacement_modes
from crowdsweep.analysis.pairs import neighbour_density
from crowdsweep.models import simulate
from crowdsweep.models.gathering.forces import ForceConstants
from crowdsweep.models.gathering.kernel import Crowd, FrameBuffer, advance, pressures

SHORT = {"agents": 60, "box_side": 20, "duration": 400, "burn_in": 100, "sample_interval": 2}


def test_the_papers_setting_agrees_with_an_independent_implementation():
    """Its mean and standard deviation, taken to be of 32 runs."""
    runs = [simulate("gathering", replicate=k, record=["neighbour_density"]) for k in range(8)]
    assert abs(np.mean([run.mean_distance for run in runs]) - 5.1506) < 3.5 * 0.0020 * np.sqrt(1 / 8 + 1 / 32)
    assert runs[0].distance[np.mean([run.neighbour_density for run in runs], axis=0).argmax()] == 0.82
    assert runs[0].sizes["mode"] == 200


def plain_forces(law, place, velocity):
    """The paper's forces without noise, over all pairs, and the sum of the sizes of the contact forces."""
    offsets = place[:, None] - place
    distances = np.linalg.norm(offsets, axis=2) + np.diag(np.full(len(place), np.inf))
    pushes = law.stiffness * np.maximum(1 - distances / (2 * law.radius), 0) ** 1.5
    low, high = np.array([-1, -0.5]) * law.box_side, np.array([0, 0.5]) * law.box_side
    near, far = (law.stiffness * np.maximum(1 - gap / law.radius, 0) ** 1.5 for gap in (place - low, high - place))
    drive = law.propulsion * (-law.desired_speed * place / np.linalg.norm(place, axis=1, keepdims=True) - velocity)
    total = ((pushes / distances)[..., None] * offsets).sum(axis=1) + near - far + drive
    return total, pushes.sum(axis=1) + (near + far).sum(axis=1)


def stepped(law, place, velocity, steps):
    count = len(place)
    quiet = np.zeros(count, np.float32), np.zeros(count, np.uint64)
    crowd = Crowd(np.arange(count, dtype=np.uint32), *place.T.copy(), *velocity.T.copy(), *quiet)
    log = FrameBuffer(np.array([steps]), np.empty((1, count, 2)), np.zeros(1))
    advance(crowd, law, log, 0, steps)
    return log


@pytest.mark.parametrize(
    ("law", "count", "steps"),
    [
        (ForceConstants(10.0, 0.5, 1.0, 25.0, 1.0, 0.02), 150, 30),
        (ForceConstants(6.0, 1.3, 3.0, 0.01, 2.0, 0.02), 400, 30),
        (ForceConstants(8.0, 0.5, 1.0, 25.0, 1.0, 0.02), 10, 300),
    ],
    ids=["the paper's", "all in a heap", "so few that all may stray"],
)
def test_steps_and_contacts_are_those_of_a_plain_sum_over_all_pairs(law, count, steps):
    generator = np.random.default_rng(0)
    place = law.box_side * (generator.random((count, 2)) - (1, 0.5))
    velocity = generator.normal(0, 1, (count, 2))
    log = stepped(law, place, velocity, steps)
    for _ in range(steps):
        velocity += plain_forces(law, place, velocity)[0] * law.time_step
        place += velocity * law.time_step
    np.testing.assert_allclose(log.position[0], place, atol=1e-4)
    contact = pressures(*log.position[0].T.copy(), law) * 2 * np.pi * law.radius
    np.testing.assert_allclose(contact, plain_forces(law, place, velocity)[1], atol=1e-4 * law.stiffness)
    assert log.square_speed_sum == pytest.approx((velocity**2).sum(), rel=1e-4)


def test_two_who_part_feel_nothing_where_their_packed_offset_would_wrap_round():
    law, place = ForceConstants(200.0, 0.5, 0.0, 25.0, 0.001, 0.1), np.array([[-100, -0.6], [-100, 0.6]])
    log = stepped(law, place, np.array([[0, -1.0], [0, 1.0]]), 400)
    assert log.square_speed_sum == pytest.approx(2 * (1 - 0.001 * 0.1) ** 800)


@pytest.mark.parametrize("time_step", [0.1, 0.02])
def test_free_people_and_agitators_diffuse_with_their_own_noise(time_step):
    free = {"agents": 4000, "stiffness": 0, "desired_speed": 0, "agitator_fraction": 0.25, "noise": 0.5}
    sampling = {"burn_in": 0, "duration": 40, "sample_interval": 20, "time_step": time_step}
    result = simulate("gathering", box_side=1000, record=["position"], **free, **sampling)
    moves = result.position.diff("frame")[0]
    assert result.agitator.sum() == 1000
    for agitator, noise in ((0, 0.5), (1, 3)):
        own = moves[result.agitator == agitator].values
        # The variance of an Ornstein-Uhlenbeck velocity's integral over 20 τ, with the noise defined at 0.1 τ.
        assert abs(np.mean(own**2) / (noise**2 * 0.1 * 19) - 1) < 3.5 * np.sqrt(2 / own.size)


def test_one_person_presses_on_the_wall_as_hard_as_they_walk():
    result = simulate("gathering", agents=1, noise=0, duration=400)
    assert result.pressure.item() == pytest.approx(1 / np.pi, rel=1e-4)
    assert result.mean_distance.item() == pytest.approx(0.5 * (1 - 25 ** (-2 / 3)), rel=1e-4)


def test_outputs_follow_from_the_positions_and_recording_them_changes_nothing():
    result = simulate("gathering", record=["position", "soft_spot_density"], **SHORT)
    plain = simulate("gathering", **SHORT)
    assert plain.equals(result[list(plain.data_vars)])
    assert result.time[[0, -1]].values.tolist() == [102, 400]
    assert result.mean_distance == pytest.approx(np.hypot(*result.position.values.T).mean())
    modes = displacement_modes(result.position)
    for name in ("eigenvalue", "rattler", "soft_spot", "mean_position", "mode_field"):
        np.testing.assert_allclose(result[name], modes[name].transpose(*result[name].dims), atol=1e-6)
    around = neighbour_density(result.position, 0.04 * np.arange(76), around=modes.soft_spot == 1)
    np.testing.assert_allclose(result.soft_spot_density, around.mean("frame"), equal_nan=False)
    assert (result.polarisation_correlation[:3, 0] > 0).all()
    core = np.hypot(*result.mean_position.values.T).argsort()
    assert result.pressure[core[:10]].mean() > 2 * result.pressure[core[-10:]].mean()


def test_a_step_that_heats_the_crowd_fails_and_the_remedy_works():
    setting = SHORT | {"agents": 200, "desired_speed": 3}
    with pytest.raises(RuntimeError, match=r"heated up.*Try 0\.1\."):
        simulate("gathering", time_step=0.2, **setting)
    assert simulate("gathering", time_step=0.1, **setting).mean_square_speed < 0.2


@pytest.mark.parametrize(
    "setting",
    [
        {"propulsion": 0.005},
        {"desired_speed": 0.002, "time_step": 0.2, "box_side": 12},
        {"box_side": 2, "burn_in": 0, "duration": 20, "sample_interval": 1},
        {"box_side": 1, "desired_speed": 0.001, "duration": 500},
    ],
)
def test_heating_fails_before_everyone_has_arrived_too(setting):
    with pytest.raises(RuntimeError, match="heated up"):
        simulate("gathering", **setting)


@pytest.mark.parametrize("setting", [{}, {"box_side": 8}, {"agents": 2, "box_side": 1.2}])
def test_the_burst_of_an_overlapping_start_is_no_heating(setting):
    quiet = {"noise": 0, "desired_speed": 0, "burn_in": 0, "duration": 1, "sample_interval": 0.1, "time_step": 0.01}
    assert all(simulate("gathering", replicate=k, **quiet, **setting).mean_square_speed > 0 for k in range(5))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"duration": 310}, "at least 320"),
        ({"time_step": 0.5}, "unstable"),
        ({"box_side": 0.9}, "does not fit"),
        ({"sample_interval": 0.05}, "shorter than time_step"),
        ({"duration": 10**7}, "too many"),
    ],
)
def test_settings_that_cannot_work_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        simulate("gathering", **given)

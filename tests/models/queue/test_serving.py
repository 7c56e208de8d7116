import numpy as np
import pytest
from numba import njit
from scipy import stats
from scipy.spatial.distance import pdist

from crowdsweep.analysis import structure
from crowdsweep.models import Stream, simulate
from crowdsweep.models.numerics import random_numbers
from crowdsweep.models.queue import rules
from crowdsweep.models.queue.parameters import QueueParameters
from crowdsweep.models.queue.replicate import QueueReplicate

random_bits = njit(random_numbers.random_bits)

STRUCTURE = ["voronoi_fraction", "radial_distribution", "global_order", "jamming_index", "position"]


def test_reordering_agrees_with_an_independent_implementation():
    """Its mean and standard deviation, taken to be of 32 runs."""
    setting = {"agents": 200, "area_fraction": 0.5, "sidestep_probability": 0.5}
    values = [simulate("queue", replicate=k, **setting).reordering for k in range(48)]
    assert abs(np.mean(values) - 0.131) < 3.5 * 0.023 * np.sqrt(1 / 48 + 1 / 32)


def served_plainly(replicate, p):
    """The same draws, with every move tested against everyone. Returns the order of serving, and the sweeps."""
    people = [[agent, *place, replicate.radius[agent]] for agent, place in enumerate(replicate.start)]
    order, step, moves, sweeps = [], p.initial_step, 0, 0
    while True:
        nearest = int(np.argmin([x * x + y * y for _, x, y, _ in people]))
        order.append(people[nearest][0])
        people[nearest] = people[-1]
        people.pop()
        if not people:
            return order, sweeps
        step, samples = p.initial_step if p.reset_step else step, []
        for sweep in range(1, (p.sweeps if p.stop_rule == "fixed" else p.max_sweeps) + 1):
            accepted, sweeps = 0, sweeps + 1
            for me in people:
                bits = np.uint64(random_bits(replicate.crowd.move_key, moves))
                x, y = rules.trial_move(replicate.rules, me[1], me[2], step, bits)
                moves += 1
                if all(o is me or (x - o[1]) ** 2 + (y - o[2]) ** 2 >= (me[3] + o[3]) ** 2 for o in people):
                    me[1], me[2], accepted = x, y, accepted + 1
            step = min(1.1 * step, 2) if accepted > len(people) / 2 else step / 1.1
            if p.stop_rule == "converged" and sweep % p.check_interval == 0:
                samples.append(accepted / len(people))
                if samples[1:] and abs(np.mean(samples) - np.mean(samples[:-1])) < p.stop_tolerance * np.mean(samples):
                    break


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"size_spread": 0.9, "sidestep_probability": 1},
        {"reset_step": False, "perimeter": "rectangle", "aspect_ratio": 4, "area_fraction": 0.2},
        {"stop_rule": "converged", "check_interval": 3, "stop_tolerance": 0.0123, "max_sweeps": 30},
    ],
)
def test_lists_and_cells_alter_no_move(parameters):
    p = QueueParameters(agents=50, sweeps=25, **parameters)
    replicate = QueueReplicate(p, Stream(0, 0))
    order, sweeps = served_plainly(replicate, p)
    replicate.run_to(p.agents)
    assert replicate.crowd.serving_step.argsort().tolist() == order
    assert replicate.progress.passes == sweeps


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"size_spread": 0.5, "area_fraction": 0.7},
        {"sidestep_probability": 0},
        {"melting": "radial", "size_spread": 0.2},
        {"melting": "radial", "perimeter": "rectangle"},
    ],
)
def test_no_disks_overlap_and_the_nearest_is_served_once(parameters):
    result = simulate("queue", agents=150, frame_interval=1, record=["position"], **parameters)
    assert sorted(result.serving_step.values) == list(range(1, 151))
    radius = result.radius.values
    first, second = np.triu_indices(150, 1)
    for served, frame in enumerate(result.position.values):
        assert not (pdist(frame) < (radius[first] + radius[second]) * (1 - 1e-12)).any()
        np.testing.assert_array_equal(np.isnan(frame[:, 0]), result.serving_step <= served)
        assert result.serving_step[np.nanargmin(np.hypot(*frame.T))] == served + 1


def test_a_move_heads_for_the_counter_and_sidesteps_within_a_right_angle():
    law = rules.ServingRules(0.3, 1.0, True, 1, 1, 0.0)
    bits = np.random.default_rng(0).integers(2**64, size=4000, dtype=np.uint64)
    extra = np.array([complex(*rules.trial_move(law, 3.0, 4.0, 0.5, b)) for b in bits]) - (2.7 + 3.6j)
    sidesteps = extra[abs(extra) > 1e-9] / (-0.3 - 0.4j)
    assert abs(len(sidesteps) / 4000 - 0.3) < 3.5 * np.sqrt(0.3 * 0.7 / 4000)
    np.testing.assert_allclose(abs(sidesteps), 1, atol=1e-5)
    assert stats.kstest(np.angle(sidesteps), stats.uniform(-np.pi / 2, np.pi).cdf).pvalue > 0.001


@pytest.mark.parametrize(("perimeter", "aspect_ratio"), [("circle", 1), ("rectangle", 1), ("rectangle", 4)])
def test_the_start_has_its_shape_and_area_fraction(perimeter, aspect_ratio):
    shape = {"perimeter": perimeter, "aspect_ratio": aspect_ratio}
    result = simulate("queue", size_spread=0.3, sweeps=0, frame_interval=1000, record=["position"], **shape)
    start, floor = result.position.values[0], np.pi * (result.radius**2).sum().item() / 0.6
    width, height = np.ptp(start, axis=0)
    assert width / height == pytest.approx(aspect_ratio, rel=0.03)
    assert width * height * (np.pi / 4 if perimeter == "circle" else 1) == pytest.approx(floor, rel=0.03)
    assert stats.kstest(result.radius, stats.uniform(0.7, 0.6).cdf).pvalue > 0.001
    np.testing.assert_allclose(result.start_distance, np.hypot(*start.T) / np.sqrt(floor / np.pi))
    assert result.reordering == 0


@pytest.mark.parametrize(
    ("law", "expected"), [("normal", stats.truncnorm(-2, 2, 3, 1.5)), ("exponential", stats.expon(0, 3))]
)
def test_the_law_of_the_serving_interval_changes_times_and_no_order(law, expected):
    setting = {"sweeps": 2, "serving_interval": 3, "serving_spread": 0.5}
    fixed, drawn = (simulate("queue", serving_distribution=name, **setting) for name in ("fixed", law))
    np.testing.assert_array_equal(fixed.serving_time, 3 * fixed.serving_step)
    np.testing.assert_array_equal(drawn.serving_time.argsort(), fixed.serving_step.argsort())
    assert stats.kstest(np.diff(np.sort(drawn.serving_time), prepend=0), expected.cdf).pvalue > 0.001
    assert drawn.total_time == drawn.serving_time.max()


def test_rearrangements_that_reach_the_cap_are_counted():
    result = simulate("queue", agents=20, stop_rule="converged", max_sweeps=60)
    assert (result.capped, result.mean_sweeps) == (19, 60)


def test_serving_tightens_the_crowd_and_watching_it_changes_nothing():
    watched = simulate("queue", frame_interval=140, record=STRUCTURE)
    np.testing.assert_array_equal(watched.serving_step, simulate("queue").serving_step)
    # The independent implementation has 0.600 and 0.737. One crowd scatters by 0.003.
    np.testing.assert_allclose(watched.voronoi_fraction[:2], [0.600, 0.737], atol=0.011)
    assert watched.jamming_index[0] > 3 * watched.jamming_index[1] > 0
    assert (watched.global_order[:2] < 0.15).all()
    pairs = watched.radial_distribution[1]
    assert (pairs[:20] == 0).all()
    assert pairs.distance[pairs.argmax("bin")] == 2.05
    assert watched.voronoi_fraction[-1].isnull()  # three are left


def test_the_structure_is_that_of_the_positions():
    result = simulate(
        "queue",
        agents=200,
        size_spread=0.2,
        rim_layers=2,
        frame_interval=70,
        record=[*STRUCTURE, "global_order_x", "bonds"],
    )
    expected = structure.global_order(result.position, layers=2)
    expected["voronoi_fraction"] = structure.voronoi_fraction(result.position, result.radius, layers=2)
    expected["jamming_index"] = structure.jamming_index(result.position, result.radius)
    for name, values in expected.items():
        np.testing.assert_allclose(result[name], values, equal_nan=False)


@pytest.mark.parametrize("agents", [1, 2, 3])
def test_the_smallest_crowds(agents):
    result = simulate("queue", agents=agents, record=STRUCTURE)
    assert result.serving_step.max() == agents
    assert result.global_order.isnull().all()

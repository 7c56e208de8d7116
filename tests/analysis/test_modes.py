from itertools import permutations

import numpy as np
import pytest
import xarray

from crowdsweep.analysis.modes import displacement_modes, polarisation_correlation
from crowdsweep.errors import InputError

AGENTS = 100
HOME = np.indices((10, 10)).reshape(2, -1).T * 1.0
# Orthonormal standing waves along the list of agents.
WAVES = np.sqrt(2 / AGENTS) * np.cos(np.pi * np.outer([1, 2, 3], np.arange(AGENTS) + 0.5) / AGENTS)


def planted(fields, variances, frames=40):
    """Each field, over (mode, agent, axis), swings at a frequency of its own, so the covariance is exact."""
    swings = np.sqrt(2) * np.sin(2 * np.pi * np.outer(np.arange(frames), np.arange(len(fields)) + 1) / frames)
    return HOME + np.einsum("fm,m,max->fax", swings, np.sqrt(variances), fields)


def noise(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2))  # not the null's seed


@pytest.mark.parametrize("frames", [40, 100, 101, 250])
@pytest.mark.parametrize(
    ("offset", "dtype", "error"), [(0, np.float64, 1e-10), (6e6, np.float64, 1e-8), (0, np.float32, 1e-5)]
)
def test_planted_modes_are_found(frames, offset, dtype, error):
    fields = np.stack([WAVES, WAVES[[1, 2, 0]] / 2], axis=2)
    found = displacement_modes((planted(fields, [9, 6, 4], frames) + offset).astype(dtype), leading_modes=3)
    expected = np.zeros((2, min(AGENTS, frames - 1)))
    expected[:, :3] = np.outer([1, 1 / 4], [9, 6, 4])
    np.testing.assert_allclose(found.eigenvalue, expected, atol=error)
    np.testing.assert_allclose(np.abs((found.mode_field * fields).sum("agent")), [[1, 0.5]] * 3, atol=error)
    np.testing.assert_allclose(found.mean_position - offset, HOME, atol=error)
    assert found.modes_above_null.values.tolist() == [3, 3]
    assert not found.rattler.any()
    assert not found.soft_spot.any()


@pytest.mark.parametrize("frames", [12, 20, 50])
def test_the_modes_are_those_of_the_covariance_matrix(frames):
    positions = noise(frames, 20)
    found = displacement_modes(positions, leading_modes=4, rattler_threshold=np.inf)
    for axis in range(2):
        values, vectors = np.linalg.eigh(np.cov(positions[..., axis].T, bias=True))
        vectors = vectors.T[::-1][:4]
        signs = np.sign([max(vector, key=abs) for vector in vectors])
        np.testing.assert_allclose(found.eigenvalue[axis], values[::-1][: frames - 1])
        np.testing.assert_allclose(found.mode_field[..., axis], signs[:, None] * vectors, atol=1e-9)


def test_a_rattler_is_left_out_and_a_soft_spot_is_marked():
    fields = np.zeros((2, AGENTS, 2))
    fields[0, 7] = 1
    fields[1, 8:], fields[1, :7], fields[1, 50:60] = 1, 1, 3  # ten of 99 stand out by √(89/10) = 2.98 deviations
    positions = planted(fields, [400, 1])
    found = displacement_modes(positions)
    np.testing.assert_array_equal(found.rattler, np.arange(AGENTS) == 7)
    np.testing.assert_array_equal(found.soft_spot, np.where(np.arange(AGENTS) == 7, np.nan, fields[1, :, 0] == 3))
    np.testing.assert_allclose(found.eigenvalue[:, :2], [[89 + 90, 0]] * 2, atol=1e-9)
    assert found.mode_field[:, 7].isnull().all()
    assert displacement_modes(positions, soft_spot_threshold=3).soft_spot.sum() == 0
    assert displacement_modes(positions, rattler_threshold=np.inf).eigenvalue[0, 0].item() == pytest.approx(400)


def test_the_null_has_the_spectrum_of_noise():
    """Its total is exact, and its sum of squares is that of a Wishart matrix within 4 standard errors."""
    agents, frames, positions = 30, 61, noise(61, 30) * [1, 3]
    found = [displacement_modes(positions, rattler_threshold=np.inf, null_seed=seed) for seed in range(2, 42)]
    null = np.array([each.null_eigenvalue for each in found])
    np.testing.assert_allclose(null.sum(axis=2), [found[0].eigenvalue.sum("mode")] * 40)
    sample = ((null**2).sum(axis=2) / null.sum(axis=2) ** 2).ravel()
    expected = (agents + frames) / (agents * (frames - 1) + 2)
    assert abs(sample.mean() - expected) < 4 * sample.std(ddof=1) / np.sqrt(len(sample))


def test_absent_agents_and_empty_frames_are_left_out():
    positions = noise(30, 12)
    padded = np.concatenate([positions, np.full((5, 12, 2), np.nan)])
    padded[3, 0, 1] = np.nan
    found = displacement_modes(padded)
    expected = displacement_modes(positions[:, 1:])
    xarray.testing.assert_allclose(found.isel(agent=slice(1, None), mode=slice(11)), expected)
    assert found[["rattler", "soft_spot", "mode_field", "mean_position"]].isel(agent=0).to_dataarray().isnull().all()
    assert found.eigenvalue[:, 11].isnull().all()


@pytest.mark.parametrize("positions", [noise(0, 5), noise(1, 5), noise(5, 0), np.full((5, 5, 2), np.nan)])
def test_nothing_to_compare_gives_nan(positions):
    assert all(values.isnull().all() for values in displacement_modes(positions).values())


def test_modes_beyond_the_agents_are_nan():
    found = displacement_modes(noise(20, 2), leading_modes=3)
    assert found.mode_field.notnull().all(["agent", "axis"]).values.tolist() == [True, True, False]


@pytest.mark.parametrize("offset", [0, 6e6])
def test_a_crowd_at_rest_has_no_modes(offset):
    found = displacement_modes(np.tile(noise(AGENTS) + offset, (30, 1, 1)))
    for name in ("eigenvalue", "modes_above_null", "mode_field", "rattler", "soft_spot"):
        assert not found[name].any()


def test_a_lazy_transposed_stack_is_measured_run_by_run():
    runs = noise(2, 15, 8).cumsum(axis=2)
    positions = xarray.DataArray(runs, {"axis": ["x", "y"]}, ("run", "frame", "agent", "axis"), attrs={"units": "m"})
    found = displacement_modes(positions.T.chunk(run=1, frame=4), leading_modes=2)
    correlation = polarisation_correlation(found.mean_position, found.mode_field, [0, 1, 9])
    assert found.chunks
    assert correlation.chunks
    assert (found.eigenvalue.units, correlation.dims) == ("m^2", ("run", "leading_mode", "distance"))
    expected = displacement_modes(runs[1], leading_modes=2).assign_coords(axis=["x", "y"])
    xarray.testing.assert_allclose(found.isel(run=1).compute(scheduler="synchronous"), expected)
    expected = polarisation_correlation(expected.mean_position.values, expected.mode_field.values, [0, 1, 9])
    np.testing.assert_allclose(correlation[1].compute(scheduler="synchronous"), expected)


@pytest.mark.parametrize("points", [noise(40)[::-1], HOME[:40], HOME[:40] // 2], ids=["gas", "on edges", "coincident"])
@pytest.mark.parametrize("edges", [[0, 1, 2, 3], [1, 1.5, 50, 60]])
def test_the_polarisation_correlation_equals_a_double_loop(points, edges):
    points, field = points.copy(), noise(40) + 0.5
    points[0], field[1], field[2] = np.nan, np.nan, 0
    units = field[3:] / np.linalg.norm(field[3:], axis=1, keepdims=True)
    deviations, products = units - units.mean(axis=0), [[], [], []]
    for i, j in permutations(range(37), 2):
        for k in range(3):
            if edges[k] <= np.linalg.norm(points[3 + i] - points[3 + j]) < edges[k + 1]:
                products[k].append(deviations[i] @ deviations[j])
    expected = np.array([np.mean(each) if each else np.nan for each in products]) / (deviations**2).sum(axis=1).mean()
    np.testing.assert_allclose(polarisation_correlation(points, field, edges), expected, atol=1e-12)


@pytest.mark.parametrize("offset", [0, 6e6])
def test_a_chequered_field_alternates(offset):
    field = np.outer((-1) ** HOME.sum(axis=1), [3, 4])
    np.testing.assert_allclose(polarisation_correlation(HOME + offset, field, [0, 0.9, 1.1, 1.5]), [np.nan, -1, 1])


@pytest.mark.parametrize("field", [np.outer(np.arange(9) + 1, [0.1, 0.7]), np.zeros((9, 2)), noise(1), noise(0)])
def test_a_field_with_one_direction_or_none_has_no_correlation(field):
    assert polarisation_correlation(HOME[: len(field)], field, [0, 2, 4]).isnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: displacement_modes(HOME), r"\(..., frame, agent, axis of length 2\), not {'agent': 100, 'axis': 2}"),
        (lambda: displacement_modes(noise(5, 5), leading_modes=0), "leading_modes must be a whole number .* not 0"),
        (lambda: displacement_modes(noise(5, 5), rattler_threshold=-1), "rattler_threshold must be above 0, not -1"),
        (lambda: displacement_modes(noise(5, 5), soft_spot_threshold=np.nan), "soft_spot_threshold .* not nan"),
        (lambda: displacement_modes(np.broadcast_to(0.0, (10_002, 10_001, 2))), "at most 10,000. Select fewer frames"),
        (lambda: polarisation_correlation(HOME, noise(5), [0, 1]), "field has 5 agents, and the positions have 100"),
        (lambda: polarisation_correlation(HOME, HOME[:, 0], [0, 1]), "field must have the dimensions"),
        (lambda: polarisation_correlation(HOME, HOME, 3), "edges must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

import freud
import numpy as np
import pytest
import xarray

from crowdsweep.analysis.measuring import distance_bins
from crowdsweep.analysis.pairs import neighbour_density, radial_distribution
from crowdsweep.errors import InputError

EDGES = np.array([0, 0.5, 1, 2, 3])
GRID = np.indices((11, 11)).reshape(2, -1).T
both_measures = pytest.mark.parametrize("measure", [neighbour_density, radial_distribution])


def gas(*shape):
    """At a density of 1."""
    return np.random.default_rng(0).random((*shape, 2)) * np.sqrt(shape[-1])


def rings(edges):
    return np.pi * np.diff(np.square(edges))


@pytest.mark.parametrize(("offset", "dtype"), [(0, np.float64), ((5e5, 6e6), np.float64), (0, np.float32)])
@pytest.mark.parametrize("spacing", [1, 0.3])
def test_a_square_lattice_has_its_shells(offset, dtype, spacing):
    edges = np.array([0, 0.9, 1.1, 1.5, 1.9, 2.1, 2.3])
    found = radial_distribution((spacing * GRID + offset).astype(dtype), spacing * edges)
    np.testing.assert_allclose(found * rings(edges), [0, 4, 4, 0, 4, 8], rtol=1e-6)
    np.testing.assert_allclose(found.distance, spacing * (edges[1:] + edges[:-1]) / 2)


def test_an_ideal_gas_is_flat():
    """Within 4 standard errors, which come to between 1 and 3 %."""
    found = radial_distribution(gas(60, 1000), EDGES)
    assert (np.abs(found.mean("frame") - 1) < 4 * found.std("frame", ddof=1) / np.sqrt(60)).all()


def test_the_default_density_of_a_small_gas_is_right():
    """Within 4 standard errors. A plain mean of the closed cells is 5 % low, which is about 10 of them."""
    frames = gas(200, 100)
    area_each = radial_distribution(frames, [0, 1]) / radial_distribution(frames, [0, 1], density=1)
    assert abs(area_each.mean() - 1) < 4 * area_each.std(ddof=1) / np.sqrt(200)


@both_measures
def test_it_equals_that_of_freud_away_from_the_rim(measure):
    points = (gas(900) - 15).astype(np.float32)  # as freud holds them
    central, padded = (np.abs(points) < 8).all(axis=1), np.c_[points, np.zeros(900)]
    freud.parallel.set_num_threads(1)
    expected = freud.density.RDF(bins=14, r_max=3, r_min=0.2)
    expected.compute((freud.box.Box.square(30), padded), query_points=padded[central])
    density = {"density": 1} if measure is radial_distribution else {}
    found = measure(points, np.linspace(0.2, 3, 15), around=central, **density)
    np.testing.assert_allclose(found, expected.rdf, rtol=1e-5)


@pytest.mark.parametrize("pairs_per_batch", [1, 500, 10**6])
def test_the_density_of_neighbours_equals_a_direct_count(monkeypatch, pairs_per_batch):
    monkeypatch.setattr(distance_bins, "PAIRS_PER_BATCH", pairs_per_batch)
    points, around = gas(100), np.arange(100) % 3 == 0
    distances = [np.hypot(*(points[i] - points[j])) for i in np.flatnonzero(around) for j in range(100) if i != j]
    expected = np.histogram(distances, EDGES[1:])[0] / around.sum() / rings(EDGES[1:])
    np.testing.assert_allclose(neighbour_density(points, EDGES[1:], around=around), expected)


@pytest.mark.parametrize(("distance", "expected"), [(0, [1, 0]), (1, [0, 1]), (2, [0, 0])])
def test_a_bin_includes_only_its_lower_edge(distance, expected):
    np.testing.assert_allclose(neighbour_density([(0, 0), (distance, 0)], [0, 1, 2]) * rings([0, 1, 2]), expected)


def test_g_is_nan_beyond_the_inradius():
    assert radial_distribution(GRID, [0, 4.9, 5.1]).isnull().values.tolist() == [False, True]


def test_max_bond_keeps_a_void_out_of_g():
    points, edges = GRID[(np.abs(GRID - 5) > 1).any(axis=1)], [0.9, 0.95, 1.1]
    points = np.r_[points, [(x, y) for x in range(11, 16) for y in range(11)]]
    assert (radial_distribution(points, edges, max_bond=1.5) * rings(edges))[1].item() == pytest.approx(4)
    assert (radial_distribution(points, edges) * rings(edges))[1].item() != pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("points", "someone"),
    [
        (np.empty((0, 2)), False),
        (np.full((5, 2), np.nan), False),
        ([(0, 0)], True),
        ([(0, 0), (1, 1)], True),
        ([(k, 2 * k) for k in range(9)], True),
        (np.ones((5, 2)), True),
    ],
    ids=["none", "absent", "one", "two", "collinear", "coincident"],
)
def test_a_crowd_with_no_inside_has_no_g(points, someone):
    assert radial_distribution(points, EDGES).isnull().all()
    assert (neighbour_density(points, EDGES).notnull() == someone).all()


@both_measures
def test_around_nobody_is_nan(measure):
    assert measure(GRID, EDGES, around=False).isnull().all()
    assert measure(GRID, EDGES, around=np.full(len(GRID), np.nan)).isnull().all()


@both_measures
def test_absent_agents_change_nothing(measure):
    padded = np.r_[[(np.nan, np.nan), (1, np.nan)], gas(100)]
    xarray.testing.assert_allclose(measure(padded, EDGES), measure(gas(100), EDGES))


@pytest.mark.parametrize(("measure", "unit"), [(neighbour_density, "m^-2"), (radial_distribution, "1")])
def test_a_lazy_transposed_stack_is_measured_frame_by_frame(measure, unit):
    frames, around = gas(3, 100), np.arange(300).reshape(3, 100) % 3 > 0
    positions = xarray.DataArray(frames, {"time": [0, 2, 4]}, ("time", "agent", "axis"), attrs={"units": "m"})
    found = measure(positions.T.chunk(time=2, agent=30), EDGES, around=around)
    assert found.chunks
    assert (found.dims, found.units, found.distance.units) == (("time", "distance"), unit, "m")
    expected = [measure(frames[k], EDGES, around=around[k]) for k in range(3)]
    np.testing.assert_array_equal(found.compute(scheduler="synchronous"), expected)


@both_measures
@pytest.mark.parametrize("edges", [5, [], [1], [-1, 1], [0, 2, 1], [0, 1, 1], [0, np.inf], [0, np.nan], [[0, 1]]])
def test_bad_edges_are_refused(measure, edges):
    with pytest.raises(InputError, match="edges must be at least two distances that rise"):
        measure(GRID, edges)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": 0}, "density must be above 0, or None, not 0"),
        ({"max_bond": np.nan}, "max_bond must be above 0, or None, not nan"),
        ({"around": [3, 4]}, "around has 2 agents, and the positions have 121"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        radial_distribution(GRID, EDGES, **options)

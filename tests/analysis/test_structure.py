import dask
import freud
import numpy as np
import pytest
import xarray

from crowdsweep.analysis.structure import (
    delaunay_bonds,
    global_order,
    jamming_index,
    local_structure,
    voronoi_fraction,
)
from crowdsweep.errors import InputError

CELL = np.sqrt(3) / 2
MEASURES = {
    "local_structure": local_structure,
    "global_order": global_order,
    "voronoi_fraction": lambda positions: voronoi_fraction(positions, 0.3).to_dataset(),
    "jamming_index": lambda positions: jamming_index(positions, 0.3).to_dataset(),
}
every_measure = pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)


def hexagon(rings):
    """A triangular lattice of spacing 1, from the centre outwards, and the ring that each agent is in."""
    i, j = np.indices((2 * rings + 1,) * 2).reshape(2, -1) - rings
    ring = np.abs([i, j, i + j]).max(axis=0)
    order = np.argsort(ring, kind="stable")[: (ring <= rings).sum()]
    return np.c_[i + j / 2, j * CELL][order], ring[order]


def turned(points, angle):
    return points @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]


def gas(*shape):
    """At a density of 1."""
    return np.random.default_rng(0).random((*shape, 2)) * np.sqrt(shape[-1])


@pytest.mark.parametrize("angle", [0, 0.2, np.pi / 6])
@pytest.mark.parametrize(
    ("offset", "dtype", "error"), [(0, np.float64, 1e-12), ((5e5, 6e6), np.float64, 1e-8), (0, np.float32, 1e-5)]
)
def test_a_triangular_lattice_is_perfect(angle, offset, dtype, error):
    points, ring = hexagon(5)
    points = (turned(points, angle) + offset).astype(dtype)
    found = local_structure(points)
    for name, value in {"neighbours": 6, "charge": 0, "local_order": 1, "voronoi_area": CELL}.items():
        np.testing.assert_allclose(found[name], np.where(ring < 5, value, np.nan), rtol=error)
    expected = {"global_order": 1, "global_order_x": np.cos(6 * angle), "bonds": 3 * (ring < 5).sum()}
    assert {name: x.item() for name, x in global_order(points).items()} == pytest.approx(expected, abs=error)
    assert voronoi_fraction(points, 0.5).item() == pytest.approx(np.pi / np.sqrt(12), abs=error)
    assert jamming_index(points, 0.5).item() == pytest.approx(0, abs=error)
    assert jamming_index(points, 0.4).item() == pytest.approx(0.25, abs=error)


@pytest.mark.parametrize("fold", [5, 7])
def test_a_disclination_is_the_only_defect(fold):
    points, _ = hexagon(4)
    spots = points[1:] @ [1, 1j]
    wedge = spots[(np.angle(spots) > -0.01) & (np.angle(spots) < np.pi / 3 - 0.01)]
    spots = np.r_[0, np.outer(wedge ** (6 / fold), np.exp(2j * np.pi * np.arange(fold) / fold)).ravel()]
    found = local_structure(np.c_[spots.real, spots.imag])
    assert (found.neighbours[0], found.charge[0]) == (fold, 6 - fold)
    assert found.local_order[0].item() == pytest.approx(0, abs=1e-12)
    assert found.voronoi_area[0].item() == pytest.approx(fold / 4 * np.tan(np.pi / fold))
    assert found.charge[1 : 1 + 6 * fold].values.tolist() == [0] * 6 * fold  # the first three rings


def test_the_neighbours_of_a_vacancy_share_its_cell():
    points, ring = hexagon(4)
    points[0] = np.nan
    found = local_structure(points)
    np.testing.assert_allclose(found.voronoi_area[ring == 1], CELL * 7 / 6)
    assert found.charge.sum() == 0


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4])
@pytest.mark.parametrize("offset", [0, 6e6])
def test_a_square_lattice_has_square_cells_whichever_diagonals_are_taken(angle, offset):
    grid = np.indices((8, 8)).reshape(2, -1).T
    found, inside = local_structure(turned(grid, angle) + offset), (grid % 7 > 0).all(axis=1)
    np.testing.assert_allclose(found.voronoi_area, np.where(inside, 1, np.nan))
    assert set(found.neighbours.values[inside]) <= {4, 5, 6, 7, 8}


def test_an_ideal_gas_has_the_known_means():
    """Within 4 standard errors. Agents are chosen by place, since closed cells near the rim are the smaller ones."""
    frames = gas(40, 900)
    central = xarray.DataArray((np.abs(frames - 15) < 10).all(axis=2), dims=("frame", "agent"))
    found = local_structure(frames).where(central)
    samples = [
        (found.neighbours.mean("agent"), 6),
        (found.voronoi_area.mean("agent"), 1),
        ((found.voronoi_area**2).mean("agent"), 1.280),  # Gilbert's second moment
        (global_order(frames).global_order_x, 0),
    ]
    for sample, expected in samples:
        assert abs(sample.mean() - expected) < 4 * sample.std(ddof=1) / np.sqrt(len(sample))


@pytest.mark.parametrize("disorder", [0.1, 3])
def test_order_and_areas_equal_those_of_freud(disorder):
    points = turned(hexagon(10)[0], 0.1)
    points += np.random.default_rng(0).normal(0, disorder, points.shape)
    points = np.round(points * 1024) / 1024  # so that freud, in single precision, wraps them into its box exactly
    freud.parallel.set_num_threads(1)
    system = freud.box.Box.square(256), np.c_[points, np.zeros(len(points))]
    cells = freud.locality.Voronoi().compute(system)
    psi = freud.order.Hexatic(6).compute(system, neighbors=cells.nlist).particle_order.copy()
    found, overall = local_structure(points), global_order(points)
    inside = found.neighbours.notnull().values
    counts = cells.nlist.neighbor_counts[inside]
    assert inside.mean() > 0.75
    np.testing.assert_array_equal(found.neighbours[inside], counts)
    np.testing.assert_allclose(found.voronoi_area[inside], cells.volumes[inside], rtol=1e-5)
    np.testing.assert_allclose(found.local_order[inside], np.abs(psi[inside]), atol=1e-5)
    expected = np.average(psi[inside], weights=counts)
    assert overall.global_order.item() == pytest.approx(abs(expected), abs=1e-5)
    assert overall.global_order_x.item() == pytest.approx(expected.real, abs=1e-5)


@pytest.mark.parametrize("layers", [0, 1, 2, 5, 6, 10**9])
def test_layers_are_peeled_from_the_outside(layers):
    points, ring = hexagon(5)
    found = local_structure(points, layers=layers)
    np.testing.assert_array_equal(found.neighbours.notnull(), ring <= 5 - layers)
    np.testing.assert_array_equal(found.voronoi_area.notnull(), ring <= 5 - max(layers, 1))
    expected = np.pi / 4 / CELL if layers <= 5 else np.nan
    assert voronoi_fraction(points, 0.5, layers=layers).item() == pytest.approx(expected, nan_ok=True)


def test_an_agent_just_inside_the_hull_is_on_the_rim():
    square = [(0, 0), (2, 0), (2, 2), (0, 2)]
    assert local_structure([*square, (1, 1)]).voronoi_area[4].item() == pytest.approx(2)
    assert local_structure([*square, (1, 0.01)]).voronoi_area.count() == 0


def test_max_bond_gives_a_void_a_rim():
    points, ring = hexagon(6)
    points[ring < 2] = np.nan
    assert local_structure(points).neighbours[ring == 2].notnull().all()
    found = local_structure(points, max_bond=1.5)
    np.testing.assert_allclose(found.local_order, np.where((ring > 2) & (ring < 6), 1, np.nan))
    assert global_order(points, layers=0, max_bond=1.5).global_order.item() == pytest.approx(1)


def test_the_bonds_of_a_lattice_join_those_who_touch():
    points, _ = hexagon(3)
    points[0] = np.nan
    touching = np.triu(np.linalg.norm(points[:, None] - points, axis=2) < 1.01, 1)
    np.testing.assert_array_equal(delaunay_bonds(points, max_bond=1.5), np.argwhere(touching))


def test_each_agent_has_its_own_radius():
    points, ring = hexagon(2)
    radius = np.choose(ring, [0.5, 0.25, 9])
    assert voronoi_fraction(points, radius).item() == pytest.approx(np.pi * (0.5**2 + 6 * 0.25**2) / (7 * CELL))
    # Four agents are each other's three nearest: gaps 3, 4 and 5, each twice, over the sums of the radii.
    expected = np.mean([3 / 3, 3 / 7, 4 / 4, 4 / 6, 5 / 5, 5 / 5]) - 1
    assert jamming_index([(0, 0), (3, 0), (0, 4), (3, 4)], [1, 2, 3, 4]).item() == pytest.approx(expected)


@pytest.mark.parametrize("measure", [voronoi_fraction, jamming_index])
def test_radii_broadcast_against_the_positions(measure):
    positions = xarray.DataArray(gas(2, 40), dims=("time", "agent", "axis"))
    expected = [measure(positions[0], 0.1).item(), measure(positions[1], 0.2).item()]
    for radius in (np.repeat([[0.1], [0.2]], 40, axis=1), xarray.DataArray([0.1, 0.2], dims="time")):
        assert measure(positions, radius).values.tolist() == pytest.approx(expected)


@every_measure
def test_absent_agents_change_nothing(measure):
    points = gas(60)
    padded = np.r_[[(np.nan, np.nan), (1, np.nan)], points]
    found = measure(padded)
    xarray.testing.assert_allclose(found.isel(agent=slice(2, None), missing_dims="ignore"), measure(points))
    xarray.testing.assert_identical(measure(np.ma.array(np.nan_to_num(padded), mask=np.isnan(padded))), found)
    if "agent" in found.dims:
        assert found.isel(agent=[0, 1]).to_dataarray().isnull().all()


@pytest.mark.parametrize(
    "points",
    [np.empty((0, 2)), [(0, 0)], [(0, 0), (1, 1)], np.full((5, 2), np.nan), np.ones((5, 2)), [(0, 1), (1, 1), (3, 1)]],
    ids=["none", "one", "two", "absent", "coincident", "collinear"],
)
@pytest.mark.parametrize("layers", [0, 1])
def test_a_crowd_without_a_triangle_has_no_structure(points, layers):
    assert local_structure(points, layers=layers).to_dataarray().isnull().all()
    np.testing.assert_array_equal(global_order(points, layers=layers).to_dataarray(), [np.nan, np.nan, 0])
    assert np.isnan(voronoi_fraction(points, 1, layers=layers))
    assert delaunay_bonds(points).shape == (0, 2)


@pytest.mark.parametrize(("offset", "width"), [(0, 0), (0, 1e-15), (0, 1e-14), (6e6, 0)])
def test_a_line_is_a_line_despite_rounding(offset, width):
    generator = np.random.default_rng(0)
    lines = generator.random((50, 20, 1)) * generator.normal(size=(50, 1, 2)) + offset
    assert not global_order(lines + generator.normal(0, width, lines.shape), layers=0).bonds.any()


def test_three_agents_are_all_rim():
    triangle = [(0, 0), (1, 0), (0.5, CELL)]
    assert local_structure(triangle).to_dataarray().isnull().all()
    np.testing.assert_allclose(local_structure(triangle, layers=0).local_order, 1)
    assert np.isnan(jamming_index(triangle, 0.5))


def test_two_agents_on_one_spot_have_no_cell():
    points, ring = hexagon(3)
    expected = np.r_[np.where((ring > 0) & (ring < 3), CELL, np.nan), np.nan]
    np.testing.assert_allclose(local_structure(np.r_[points, points[:1]]).voronoi_area, expected)


@every_measure
def test_a_stack_is_measured_frame_by_frame(measure):
    frames = gas(2, 3, 40)
    frames[0, 1, 20:] = frames[1, 2] = np.nan
    found = measure(frames)
    for run, frame in np.ndindex(2, 3):
        xarray.testing.assert_identical(found.isel(dim_0=run, frame=frame), measure(frames[run, frame]))
    assert measure(frames[0, :0]).sizes["frame"] == 0


@every_measure
def test_lazy_transposed_positions_give_a_lazy_labelled_result(measure):
    frames = gas(3, 40)
    coordinates = {"time": ("frame", [0, 2, 4], {"units": "s"}), "agent": np.arange(40) + 100, "axis": ["x", "y"]}
    positions = xarray.DataArray(frames, coordinates, ("frame", "agent", "axis")).T
    xarray.testing.assert_equal(measure(positions).drop_vars(coordinates, errors="ignore"), measure(frames))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        found = measure(positions.chunk(frame=2, agent=15, axis=1))
    xarray.testing.assert_identical(found.compute(scheduler="synchronous"), measure(positions))
    assert found.time.attrs == {"units": "s"}
    assert "agent" not in found.dims or found.agent[0] == 100


@pytest.mark.parametrize(("unit", "squared"), [("m", "m^2"), ("1", "1"), (None, None)])
def test_units_follow_those_of_the_positions(unit, squared):
    found = local_structure(xarray.DataArray(gas(9), dims=("agent", "axis"), attrs={"units": unit, "averaged": 0}))
    assert found.voronoi_area.attrs.get("units") == squared
    assert found.local_order.attrs == {"long_name": "local sixfold order", "units": "1"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: local_structure(np.ones((5, 3))), r"\(..., agent, axis of length 2\), not {'agent': 5, 'axis': 3}"),
        (lambda: local_structure([1, 2]), "positions must have the dimensions"),
        (lambda: local_structure(1), "positions must have the dimensions"),
        (lambda: local_structure(xarray.DataArray(gas(5), dims=("id", "xy"))), "not {'id': 5, 'xy': 2}"),
        (lambda: local_structure(xarray.Dataset()), "such as results.position"),
        (lambda: local_structure([(0, np.inf)]), "infinite. Mark what is absent with NaN"),
        (lambda: delaunay_bonds([(0, np.inf)]), "infinite"),
        (lambda: delaunay_bonds(gas(2, 5)), "Select along frame"),
        (lambda: local_structure(gas(5), layers=-1), "layers must be a whole number from 0, not -1"),
        (lambda: voronoi_fraction(gas(5), 1, layers=1.5), "not 1.5"),
        (lambda: global_order(gas(5), max_bond=0), "max_bond must be above 0, or None, not 0"),
        (lambda: voronoi_fraction(gas(5), [1, 2]), "radius has 2 agents, and the positions have 5"),
        (lambda: voronoi_fraction(gas(5), xarray.DataArray(np.ones(5), dims="id")), "radius must have the dimensions"),
        (lambda: voronoi_fraction(gas(5), -1), "radius must be above 0, not -1"),
        (lambda: jamming_index(gas(5), 0), "radius must be above 0, not 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

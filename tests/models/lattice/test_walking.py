import itertools

import numpy as np
import pytest
from numba import njit

from crowdsweep.analysis.autocorrelation import autocorrelation
from crowdsweep.models import Stream, simulate
from crowdsweep.models.lattice import exact_solution, xoshiro
from crowdsweep.models.lattice.parameters import LatticeParameters
from crowdsweep.models.lattice.replicate import LatticeReplicate

ALL = ["running_flux", "occupation", "truncated_correlation", "autocorrelation"]


def agrees(runs, expected):
    """Whether the means over runs are within 4.5 standard errors, which allows for testing a few dozen at once."""
    return (abs(np.mean(runs, axis=0) - expected) < 4.5 * np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))).all()


def chances(p, here, counts):
    """Section 2.2, written out: where a walker goes, by cell, and its chance of leaving."""
    last, facing_exit = p.side - 1, (0, p.side // 2)

    def attraction(cell):
        return p.quantum + (counts.count(cell) if counts.count(cell) <= p.threshold else 0)

    def walls(cell):
        return {(axis, cell[axis]) for axis in (0, 1) if cell[axis] in (0, last)}

    weights = np.zeros((p.side, p.side))
    weights[here] = p.rest * (attraction(here) + p.wall_attraction * len(walls(here)) * (here != facing_exit))
    for cell in np.ndindex(p.side, p.side):
        if abs(cell[0] - here[0]) + abs(cell[1] - here[1]) == 1:
            weights[cell] = attraction(cell) + p.wall_attraction * bool(walls(cell) & walls(here))
    leave = (p.threshold + p.quantum) * (here == facing_exit)
    return (weights + leave / p.side**2).ravel() / (weights.sum() + leave), leave / (weights.sum() + leave)


def solve_whole_chain(p):
    """The flux and the occupation (row, column), from the chain over all placings of the walkers."""
    states = list(itertools.product(np.ndindex(p.side, p.side), repeat=p.agents))
    matrix, exits = np.empty((len(states), len(states))), np.zeros(len(states))
    for k, state in enumerate(states):
        row = np.ones(1)
        for here in state:
            moves, leave = chances(p, here, state)
            row, exits[k] = np.kron(row, moves), exits[k] + leave
        matrix[k] = row
    share = np.linalg.solve((matrix - np.eye(len(states)) + 1).T, np.ones(len(states)))
    return share @ exits, share.reshape(p.side, p.side, -1).sum(axis=2).T * p.side**2


@pytest.mark.parametrize(("side", "flux"), [(11, 1.00209359e-3), (21, 2.37739400e-4), (101, 7.96159867e-6)])
def test_the_exact_flux_agrees_with_an_independent_implementation(side, flux):
    assert exact_solution(side=side).flux_per_walker == pytest.approx(flux, rel=1e-8)


def test_the_exact_solution_is_that_of_one_walkers_chain():
    setting = {"side": 7, "quantum": 2, "rest": 0.3, "wall_attraction": 5}
    flux, occupation = solve_whole_chain(LatticeParameters(agents=1, **setting))
    exact = exact_solution(**setting)
    assert exact.flux_per_walker == pytest.approx(flux)
    np.testing.assert_allclose(exact.occupation, occupation)


@pytest.mark.parametrize(
    ("given", "cause"), [({"side": 4}, "odd"), ({"side": 2001}, "1,001"), ({"quantum": 0}, "ever")]
)
def test_the_exact_solution_refuses_what_it_cannot_solve(given, cause):
    with pytest.raises(ValueError, match=cause):
        exact_solution(**given)


@pytest.mark.parametrize("setting", [{}, {"rest": 0, "wall_attraction": 3}, {"quantum": 4, "rest": 0.5}])
def test_without_a_threshold_the_kernel_meets_the_exact_solution(setting):
    size = {"agents": 300, "side": 5, "steps": 5000, "burn_in": 1000, "sample_interval": 3}
    runs = [simulate("lattice", replicate=k, record=["occupation"], **size, **setting) for k in range(32)]
    exact = exact_solution(side=5, **setting)
    assert agrees([run.flux_per_walker for run in runs], exact.flux_per_walker.item())
    assert agrees([run.occupation for run in runs], exact.occupation.values)


@pytest.mark.parametrize("setting", [{"threshold": 1}, {"threshold": 2, "rest": 0.4, "wall_attraction": 2}])
def test_three_walkers_who_attract_each_other_meet_their_whole_chain(setting):
    setting = setting | {"agents": 3, "side": 3, "steps": 200_000, "burn_in": 100, "sample_interval": 1}
    flux, occupation = solve_whole_chain(LatticeParameters(**setting))
    runs = [simulate("lattice", replicate=k, record=["occupation"], **setting) for k in range(32)]
    assert agrees([run.flux for run in runs], flux)
    assert agrees([run.occupation for run in runs], occupation)


def test_the_flux_agrees_with_an_independent_implementation():
    """Its mean and standard deviation, taken to be of 32 runs."""
    setting = {"side": 15, "agents": 200, "threshold": 3, "burn_in": 5000, "steps": 20_000}
    values = [simulate("lattice", replicate=k, **setting).flux for k in range(48)]
    assert abs(np.mean(values) - 0.0922) < 3.5 * 0.0027 * np.sqrt(1 / 48 + 1 / 32)


def test_the_sums_in_the_kernel_are_those_of_the_whole_history():
    setting = {"side": 9, "agents": 300, "threshold": 6, "burn_in": 17, "steps": 400, "sample_interval": 7}
    replicate = LatticeReplicate(LatticeParameters(**setting), Stream(0, 0), maps=False, sites=[])
    replicate.run_to(17)
    exits, history = [], []
    for step in range(18, 418):
        exits.append(replicate.run_to(step))
        history.append(replicate.walkers.grid.reshape(11, 11)[1:-1, 1:-1].copy())
    history = np.array(history)
    assert (history.sum(axis=(1, 2)) == 300).all()
    assert history.min() == 0

    result = simulate("lattice", record=ALL, max_lag=30, checkpoints=4, **setting)
    assert result.elapsed.values.tolist() == [100, 200, 300, 400]
    np.testing.assert_allclose(result.running_flux, exits[99::100] / result.elapsed)
    assert result.flux == exits[-1] / 400 == simulate("lattice", **setting).flux
    samples = history[::7]
    np.testing.assert_allclose(result.occupation, samples.mean(axis=0) * 81 / 300)
    covariance = np.cov(samples.reshape(len(samples), 81).T)[40].reshape(9, 9)
    np.testing.assert_allclose(result.truncated_correlation, covariance / covariance[4, 4], atol=1e-12)
    for site, (row, column) in {"centre": (4, 4), "left_wall": (4, 0), "up_halfway": (6, 4)}.items():
        expected = autocorrelation(history[:, row, column], max_lag=30)
        np.testing.assert_allclose(result.autocorrelation.sel(site=site), expected, atol=1e-12)


def test_each_lane_draws_from_xoshiro128_plus_plus():
    """From the state 1, 2, 3, 4, the reference implementation starts with these."""

    @njit
    def first_draws(words, out):
        for k in range(0, len(out), 8):
            bits, state = xoshiro.draw(xoshiro.load_state(words))
            xoshiro.store_state(words, state)
            xoshiro.store(out, k, bits)

    out = np.empty((6, 8), np.uint32)
    first_draws(np.repeat(np.uint32([1, 2, 3, 4]), 8), out.ravel())
    assert (out.T == [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768]).all()


def test_lags_beyond_the_run_are_nan():
    result = simulate("lattice", side=3, agents=50, burn_in=0, steps=5, max_lag=8, record=ALL)
    assert result.autocorrelation.sel(site="centre").isnull().values.tolist() == [False] * 5 + [True] * 4


def test_nothing_overflows_with_a_million_walkers_on_one_cell():
    million = 1_000_000
    p = LatticeParameters(agents=million, side=5, threshold=10**8, burn_in=1, steps=20, sample_interval=1, max_lag=2)
    replicate = LatticeReplicate(p, Stream(0, 0), maps=True, sites=[(2, 2)])
    replicate.run_to(1)
    count = replicate.walkers.grid.reshape(7, 7)[1:-1, 1:-1]
    replicate.walkers.cell[:], count[:], count[2, 2] = 24, 0, million
    replicate.run_to(21)
    assert count.sum() == million
    # With n next door, all of them return and Poisson(4 + n) step out: after 20 steps, a mean of 80 and an SD of 29.
    assert 0 < million - count[2, 2] < 80 + 5 * 29
    assert replicate.occupation()[2, 2] == pytest.approx(25, rel=1e-3)
    assert replicate.occupation_sums.product[24] == pytest.approx(20 * million**2, rel=1e-3)
    assert replicate.autocorrelation()[0, 0] == 1


def test_the_largest_weights_do_not_overflow():
    size = {"agents": 500, "side": 3, "steps": 1000, "burn_in": 100, "threshold": 10**8}
    large, small = ({"quantum": unit, "wall_attraction": unit, "threshold": unit} for unit in (10**8, 10**7))
    fluxes = [simulate("lattice", **size | weights).flux.item() for weights in (large, small)]
    assert fluxes[0] == pytest.approx(fluxes[1], rel=0.01)

"""The reducers and the reference curves, on paths and values whose answers are known."""

import json

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

from crowdsweep.analysis.standards import diagrams, measures, references


def run_of(times, x, y, **more):
    """Return a replicate with positions over (frame, agent)."""
    position = np.stack(np.broadcast_arrays(x, y), axis=-1).astype(float)
    return xarray.Dataset({"position": (("frame", "agent", "axis"), position), **more}, {"time": ("frame", times)})


def test_the_squares_give_the_density_and_the_speed_after_the_first_seconds():
    times = np.arange(0.0, 71, 2)
    x, y = np.meshgrid(np.arange(400.1, 600, 0.5), np.arange(0.5, 10))
    walked = 0.7 * np.maximum(times - 10, 0)
    run = run_of(times, x.ravel() + walked[:, None], y.ravel())
    assert measures.in_squares(run) == pytest.approx({"local_density": 2, "local_speed": 0.7})


def test_a_file_gives_the_people_on_each_metre():
    times = np.arange(0.0, 71, 2)
    run = run_of(times, np.arange(0.1, 200, 2) + times[:, None], 0.25)
    assert measures.in_file(run) == pytest.approx({"local_density": 0.5, "local_speed": 1})


@pytest.mark.parametrize(("starts", "lags"), [((3, 5), (1, 1)), ((1, 7), (-1, 3)), ((3, 99), (1, np.inf))])
def test_early_and_late_starts_are_seen(starts, lags):
    times = np.arange(10.0)
    run = run_of(times, np.maximum(times[:, None] - starts, 0), 0, own_reaction_time=("agent", [3, 5]))
    assert tuple(measures.setting_off(run).values()) == lags


@pytest.mark.parametrize(("y", "through_walls"), [(1.0, 0), (1.9, 1)])
def test_a_step_that_cuts_the_corner_is_seen_although_both_its_ends_are_inside(y, through_walls):
    plan = "POLYGON ((0 0, 12 0, 12 13, 10 13, 10 2, 0 2, 0 0))"
    run = run_of(
        np.arange(4.0), [[9.5, 8], [10.5, 9], [11, 11], [np.nan, 11]], [[y, 1], [2.5, 1], [4, 1], [np.nan, 3]]
    ).assign_attrs(sweep=json.dumps({"parameters": {"floors": {"ground": {"plan": plan}}}}))
    found = measures.round_corner(run)
    assert (found["steps_checked"], found["steps_through_walls"], found["flow_in"]) == (5, through_walls, 1)


def test_jams_are_timed_in_each_place():
    # Eight people stand before the exit for 3 s, in the corridor, which is larger, for 2 s, and on the landing for 4 s.
    # Then they are on the flight.
    x = np.repeat([-1, 4, 10.1, 10.1], [3, 2, 4, 5])[:, None] * np.ones(8)
    elevation = np.where(np.arange(14)[:, None] < 9, 0 * x, 1)
    run = run_of(
        np.arange(14.0),
        x,
        0,
        position_elevation=(("frame", "agent"), elevation),
        position_stair=(("frame", "agent"), np.where(x > 10, 0, np.nan)),
    )
    assert measures.jam_times(run) == {"jam_at_exit": 3, "jam_between": 0, "jam_at_stair": 4}


def test_an_even_stream_has_the_flow_of_its_density_times_its_speed():
    times = np.arange(60.0)
    run = run_of(times, np.arange(0, 60, 0.25) + 0.5 * times[:, None], 1)
    expected = {"local_speed": 0.5, "local_density": 2, "specific_flow": 1}
    assert measures.across_middle_third(run) == pytest.approx(expected)


def test_a_reducer_leaves_out_the_replicates_that_are_not_done():
    dims = ("case", "replicate")
    results = xarray.Dataset({"done": (dims, [[True, False], [True, True]]), "value": (dims, [[1, 2], [3, 4]])})
    reduced = measures.for_each_run(lambda run: {"double": 2 * float(run.value)}, results)
    assert_allclose(reduced.double, [[2, np.nan], [6, 8]])


def test_the_density_on_a_flight_is_that_of_each_persons_own_time_there():
    times = {"flight_entry_time": [0.0, 5], "flight_exit_time": [10.0, 25]}
    variables = {name: (("replicate", "stair", "agent"), [[values]]) for name, values in times.items()}
    density, speed = diagrams.on_flight(xarray.Dataset(variables, {"stair": ["flight"]}))
    assert_allclose(density, [[0.15, 0.125]])
    assert_allclose(speed, [[0.5, 0.25]])


@pytest.mark.parametrize(
    ("curve", "peak", "at"), [(references.weidmann_speed, 1.22, 1.75), (references.sfpe_speed, 1.32, 1.88)]
)
def test_the_reference_curves_have_their_published_greatest_flows(curve, peak, at):
    density = np.arange(0.01, 5, 0.01)
    flow = density * curve(density)
    assert (flow.max(), density[flow.argmax()]) == pytest.approx((peak, at), abs=0.006)


def test_the_band_of_a_single_file_follows_the_table_of_rimea(real_data):
    file = real_data / "fundamental-diagrams/single-file/rimea16_percentile_reference.csv"
    lines = file.read_text(encoding="utf-8-sig").replace(",", ".").splitlines()
    density, low, _, high = np.loadtxt(lines[5:], delimiter=";").T
    least, greatest = references.SINGLE_FILE_DENSITIES
    is_fitted = (density >= least) & (density <= greatest)
    assert is_fitted.sum() == 11
    assert_allclose(references.single_file_band(density[is_fitted]), [low[is_fitted], high[is_fitted]], atol=0.041)

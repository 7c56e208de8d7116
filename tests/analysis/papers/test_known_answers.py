import json

import numpy as np
import pytest
import xarray

from crowdsweep.analysis.modes import polarisation_correlation
from crowdsweep.analysis.papers import escape, gathering, lattice, queue
from crowdsweep.analysis.papers.escape.dislocations import find_glides
from crowdsweep.analysis.papers.escape.ring import ANGLE, valley_depth
from crowdsweep.analysis.papers.gathering.motion import spectrum_exponent
from crowdsweep.errors import InputError
from crowdsweep.models import simulate
from crowdsweep.models.lattice import exact_solution


def results(variables, coordinates=None, **parameters):
    return xarray.Dataset(dict(variables), coordinates, {"sweep": json.dumps({"parameters": parameters})})


def test_the_ring_takes_people_by_distance_and_angle_and_times_them_from_the_moment():
    distance, angle = np.array([13, 13.4, 12.6, 13.6, 7]), np.radians([91, 94, 31, 91, 91])
    places = np.c_[30 - distance * np.sin(angle), 15 + distance * np.cos(angle)]
    variables = {
        "moment_position": (("moment", "agent", "axis"), [places, places]),
        "escape_time": ("agent", [70.0, 90, 100, 300, 150]),
    }
    found = escape.ring_measures(
        results(variables, {"moment_time": ("moment", [56, 130]), "axis": ["x", "y"]}, room_side=30, agents=5)
    )
    assert found.ring_time[0].dropna("angle").to_series().to_dict() == {32.5: 44, 92.5: 24}
    assert found.ring_time[1].dropna("angle").to_series().to_dict() == {92.5: 20}
    assert found.share_time.sel(share=[0.2, 0.22, 1]).values.tolist() == [70, 90, 300]


def test_a_valley_has_a_depth_and_a_slope_has_none():
    valleys = xarray.where(abs(abs(ANGLE - 90) - 60) < 5, 9, 10)
    assert [valley_depth(valleys, angle) for angle in (30, 90)] == pytest.approx([0.1, 0])
    assert valley_depth(100 + abs(ANGLE - 90), 30) < 0


def test_a_dislocation_is_followed_along_its_row():
    column, row = np.indices((41, 20)).reshape(2, -1)
    x, y = 0.6 * (column + row % 2 / 2), 0.6 * np.sqrt(3) / 2 * (row - 9.5)
    # The lower rows slip by one place behind the core.
    frames = np.array([np.c_[x + 0.6 * np.arctan2(y, x - core) / (2 * np.pi), y] for core in np.linspace(8, 16, 41)])
    (track,) = find_glides(frames)
    assert track.frames == list(range(41))
    assert track.displacement == pytest.approx(8, abs=0.6)
    assert abs(np.degrees(np.angle(track.orientation / track.displacement))) == pytest.approx(90, abs=25)
    assert find_glides(frames[:10]) == []


def test_shells_of_an_orderly_queue_and_of_one_that_favours_the_small():
    step = np.arange(1, 1001)
    variables = {"serving_step": ("agent", step), "start_distance": ("agent", np.sqrt((step - 1e-6) / 1000))}
    radius = np.r_[np.ones(810), np.linspace(0.701, 1.299, 190)]
    found = queue.shell_measures(results(variables | {"radius": ("agent", radius)}, agents=1000, size_spread=0.3))
    np.testing.assert_allclose(found.mean_step - 1e-6, found.orderly_step)
    assert (found.least_step[-1], found.most_step[-1]) == (811, 1000)
    np.testing.assert_allclose(found.pooled_powers, 1)
    assert found.pooled_share.values.tolist() == [0, 0, 1, 0]
    assert found.pooled_density.sum() * 0.05 == pytest.approx(1)
    np.testing.assert_allclose(found.step_by_size, (829.5 + 38 * np.arange(5)) / 905.5)


def test_a_ring_that_shrinks_evenly_stays_smooth():
    angle = np.radians(np.arange(-175, 180, 10))
    ring = np.c_[np.cos(angle), np.sin(angle)]
    variables = {"position": (("frame", "agent", "axis"), [10 * ring, 5 * ring, ring * [10, 5]])}
    found = queue.outline_measures(
        results(variables | {"start_distance": ("agent", np.ones(36))}, {"axis": ["x", "y"]})
    )
    np.testing.assert_allclose(found.outer_distance[:2], [1, 0.5])
    np.testing.assert_allclose(found.roughness[:2], 0, atol=1e-12)
    assert found.roughness[2] > 1


def test_the_left_profile_leads_to_the_exit():
    occupation = exact_solution(side=11).occupation
    found = lattice.profile_measures(
        results({"occupation": occupation, "truncated_correlation": occupation}, side=11, agents=121)
    )
    np.testing.assert_array_equal(found.occupation_profile.sel(direction="left"), occupation[5, 5::-1])
    np.testing.assert_array_equal(found.occupation_profile.sel(direction="up"), occupation[5:, 5])
    assert found.occupation_profile.isel(distance=-1).idxmin("direction") == "left"
    assert found.fullest_cell == pytest.approx(occupation.max())


@pytest.mark.parametrize(
    ("curve", "length"),
    [([1, 0.3, -0.1, 0.2], 2.25), ([1, 1, 1, 1], 3.5), ([-1, 1, -1, 1], 0.5), ([np.nan] * 4, np.nan)],
)
def test_a_correlation_length_is_the_first_zero(curve, length):
    correlation = xarray.DataArray(curve, {"separation": ("correlation_bin", np.arange(4) + 0.5)}, "correlation_bin")
    np.testing.assert_allclose(gathering.correlation_length(correlation), length)


def test_the_exponent_of_a_power_law():
    spectrum = xarray.DataArray(np.arange(1, 201) ** [[-1.0], [-2.0]], {"mode": np.arange(200)}, ("axis", "mode"))
    assert spectrum_exponent(spectrum.where(spectrum.mode < 80)) == pytest.approx(-1.5)


def test_the_other_definitions_find_a_planted_mode():
    run = simulate("gathering", duration=600, record=["position"])
    sway = xarray.DataArray(np.random.default_rng(0).normal(size=30), dims="frame") * run.mean_position
    planted = results(run.assign(position=run.mean_position + sway + 1e-3 * run.position), correlation_bin_width=1)
    expected = polarisation_correlation(run.mean_position, run.mean_position.where(run.rattler == 0), np.arange(17))
    for found in gathering.motion_measures(planted).other_correlation.isel(leading_mode=0):
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_missing_output_is_named():
    with pytest.raises(InputError, match="moment_position"):
        escape.ring_measures(results({}))

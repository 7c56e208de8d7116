import warnings

import numpy as np
import pytest
import xarray
from scipy import stats

from crowdsweep.analysis.compare import crossing
from crowdsweep.errors import InputError

from .crossing_coverage import SCENES, coverage

TRIALS = 500
# Three standard errors of a coverage of 95 %.
SLACK = 3 * np.sqrt(0.95 * 0.05 / TRIALS)
# Student's interval for the mean of these has this half-width.
NOISE = np.linspace(-1, 1, 9)
MARGIN = stats.t.ppf(0.975, 8) * stats.sem(NOISE)


def results_of(means, noise=NOISE, **attributes):
    """Return results at the widths 1, 2, 3 and so on."""
    values = np.add(np.array(means, float)[:, None], noise)
    dims = ("width", "replicate")
    variables = {"time": (dims, values, {"units": "s", "censored": 1} | attributes)}
    flags = {"done": (dims, np.ones(values.shape, bool)), "failed": (dims, np.zeros(values.shape, bool))}
    return xarray.Dataset(variables | flags, {"width": ("width", 1.0 + np.arange(len(means)), {"units": "m"})})


def crossed(results, output="time", **options):
    return crossing(results, output, **{"along": "width", "value": 25} | options)


def warned(results, *texts, **options):
    """Return the crossing, and check that it comes with exactly one warning for each text."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = crossed(results, **options)
    assert len(heard) == len(texts), [str(warning.message) for warning in heard]
    for warning, text in zip(heard, texts, strict=True):
        assert text in str(warning.message)
        assert warning.filename == __file__
    return found


def interval(found):
    return [float(found[name]) for name in ("crossing", "ci_low", "ci_high")]


def test_with_the_same_noise_at_each_point_the_margin_is_divided_by_the_slope():
    found = crossed(results_of([40, 30, 20, 10]))
    assert interval(found) == pytest.approx([2.5, 2.5 - MARGIN / 10, 2.5 + MARGIN / 10])
    assert (found.crossing.units, found.crossings, found.runs) == ("m", 1, 36)


def test_at_each_bound_students_test_of_the_interpolated_replicates_is_just_significant():
    results = results_of([20, 30], np.random.default_rng(0).normal(0, [[1], [3]], (2, 12)))
    found = warned(results, "Only 2 values of width")
    for bound in (found.ci_low, found.ci_high):
        assert stats.ttest_1samp(results.time.interp(width=bound), 25).pvalue == pytest.approx(0.05)


def test_only_the_replicates_that_two_points_share_count_as_correlated():
    results = results_of([1030, 30, -970], np.tile(NOISE, 2))
    results.done[1, 9:] = False
    results.done[2, :9] = False
    found = crossed(results, value=-470)
    assert float(found.ci_high - found.crossing) == pytest.approx(MARGIN / np.sqrt(2) / 1000, rel=1e-3)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_the_means_interval_covers_and_is_not_too_wide(correlation):
    assert coverage(SCENES["straight"], "mean", correlation, TRIALS) == pytest.approx(0.95, abs=SLACK)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "statistic", "correlation"),
    [
        ("straight", "q05", 0),
        ("straight, skewed", "median", 0.9),
        ("straight, `until` with `within`", "q95", 0.9),
        ("straight, 1 % late", "mean", 0.9),
        ("curved", "mean", 0),
    ],
)
def test_the_interval_covers(scene, statistic, correlation):
    assert coverage(SCENES[scene], statistic, correlation, TRIALS) > 0.95 - SLACK


@pytest.mark.parametrize("truth", [1.1, 1.5, 2.5, 4.5])
def test_the_interval_allows_for_the_bend_of_a_curve_without_noise(truth):
    found = crossed(results_of(100 / np.arange(1, 6), 0 * NOISE), value=100 / truth)
    assert np.floor(truth) < found.ci_low < truth < found.crossing == pytest.approx(float(found.ci_high))


@pytest.mark.parametrize(("statistic", "level"), [("q05", 0.05), ("median", 0.5), ("q95", 0.95)])
def test_a_quantile_is_that_of_numpy(statistic, level):
    noise = np.random.default_rng(0).exponential(size=200)
    found = crossed(results_of([10, 20, 30, 40], noise), statistic=statistic)
    assert found.ci_low < found.crossing == pytest.approx(2.5 - np.quantile(noise, level) / 10)
    assert found.crossing < found.ci_high


def test_a_curve_that_is_clear_of_the_value_has_no_crossing():
    found = warned(results_of([50, 40, 30]), "No crossing of 25")
    np.testing.assert_equal([*interval(found), int(found.crossings)], [np.nan, np.nan, np.nan, 0])


def test_an_end_that_may_be_at_the_value_leaves_the_interval_open():
    found = warned(results_of([45.1, 35.1, 25.1]), "No crossing", "is open")
    np.testing.assert_allclose(interval(found), [np.nan, 3.01 - MARGIN / 10, np.inf])
    found = warned(results_of([25.1, 15.1, 5.1]), "is open")
    np.testing.assert_allclose(interval(found), [1.01, -np.inf, 1.01 + MARGIN / 10])
    found = warned(results_of([40, 30, 20, 10]), "q05 and q95 need 72", statistic="q95")
    assert found.ci_low < found.crossing < found.ci_high == np.inf


def test_several_crossings_give_the_first_and_an_interval_over_all():
    found = warned(results_of([30, 20, 20, 30]), "several crossings")
    assert (found.crossing, found.crossings) == (1.5, 2)
    assert 1 < found.ci_low < 1.5 < 3.5 < found.ci_high < 4


def test_points_in_a_row_at_the_value_are_one_crossing():
    found = crossed(results_of([30, 25, 25, 20], 0 * NOISE))
    assert (*interval(found), found.crossings) == (2, 2, 3, 1)


def test_late_runs_far_from_the_crossing_do_not_move_it():
    results = results_of([50, 40, 30, 20, 10])
    expected = interval(crossed(results))
    results.time[0] = np.nan
    found = warned(results, "time_limit in 9 of")
    assert interval(found) == pytest.approx(expected)
    assert (found.censored, found.runs, found.empty_points) == (9, 45, 0)


def test_a_late_run_beside_the_crossing_hides_that_of_the_mean_but_not_of_the_median():
    results = results_of([40, 30, 20, 10], np.linspace(-1, 1, 21))
    results.time[1, -1] = np.nan
    found = warned(results, "time_limit in 1 of")
    np.testing.assert_equal([*interval(found), int(found.crossings)], [np.nan, 2, 3, 1])
    assert warned(results, "time_limit", statistic="median").crossing == 2.5


def test_a_late_run_is_not_taken_to_be_slower_than_is_known():
    results = results_of([np.nan, 30, 20, 10])
    for unknown in (
        results.assign(time=results.time.assign_attrs(past_limit=0)),
        results.assign_coords(time_limit=("width", [5, 50, 50, 50])),
    ):
        assert warned(unknown, "is open", "time_limit").ci_low == -np.inf
        assert warned(unknown, "time_limit", at_least=26).ci_low > 2


def test_every_run_that_is_left_out_is_counted():
    results = results_of([50, 40, 30, 20, 10], censored=0)
    results.done[2] = False
    results.time[2] = 999  # half-written
    results.failed[2, :2] = True
    results.time[0, 4] = np.nan
    found = warned(results, "failed in 2 of", "no finite value in 1 of", "at 1 of the points")
    counts = {"crossing": 3.5, "runs": 35, "censored": 0, "failed": 2, "undefined": 1, "not_run": 7, "empty_points": 1}
    assert {name: found[name].item() for name in counts} == pytest.approx(counts)
    results.done[:] = False
    assert np.isnan(interval(warned(results, "No crossing", "failed", "at 5 of the points"))).all()


def test_other_dimensions_stay_and_the_order_and_the_name_of_the_axis_do_not_matter():
    curves = [results_of([40, 30, 20, 10]), results_of([30, 20, 10, 0]), results_of([90, 80, 70, 60])]
    results = xarray.concat(curves, "case").assign_coords(case=["a", "b", "c"], tied=("width", [8, 6, 4, 2]))
    results = results.isel(width=[2, 0, 3, 1]).rename(width="exits.west.width").transpose("replicate", ...)
    found = warned(results.chunk(2), "on 1 of 3 curves", along="exits.west.width")
    np.testing.assert_allclose(found.crossing, [2.5, 1.5, np.nan])
    assert found.case.values.tolist() == ["a", "b", "c"]
    np.testing.assert_allclose(warned(results, "on 1 of 3 curves", along="tied").crossing, [5, 7, np.nan])


@pytest.mark.parametrize(
    ("widths", "options", "cause"),
    [
        ([1, 2, 3], {"output": "tiem"}, "Those are: time."),
        ([1, 2, 3], {"along": "door"}, "The results have: width."),
        ([1, 2, 3], {"along": "replicate"}, "must name a swept parameter"),
        ([1, 2, 3], {"statistic": "max"}, "mean, q05, median, q95"),
        ([1, 2, 3], {"value": np.nan}, "finite number"),
        ([1, 2, 3], {"value": "25"}, "finite number"),
        ([1, 2, 3], {"at_least": np.nan}, "finite number"),
        (["a", "b", "c"], {}, "not numbers"),
        ([False, True], {}, "not numbers"),
        ([1, 2, np.inf], {}, "not finite"),
        ([1, 2, 2], {}, "same value at several points"),
        ([1], {}, "at least 2 values"),
    ],
)
def test_a_bad_request_names_its_cause(widths, options, cause):
    with pytest.raises(InputError, match=cause):
        crossed(results_of(np.arange(len(widths))).assign_coords(width=widths), **options)


def test_results_without_replicates_are_refused():
    with pytest.raises(InputError, match="no replicates"):
        crossed(results_of([40, 30, 20]).isel(replicate=[]))


def test_the_points_of_a_sample_are_no_curve():
    with pytest.raises(InputError, match="do not lie on one curve"):
        crossed(results_of([40, 30, 20]).swap_dims(width="sample"))

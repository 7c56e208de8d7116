import warnings

import numpy as np
import pytest
import xarray
from scipy import stats

from crowdsweep.analysis.compare import paired_difference
from crowdsweep.errors import InputError

TRIALS = 4000
# Three standard errors of a coverage of 95 %.
SLACK = 3 * np.sqrt(0.95 * 0.05 / TRIALS)


def results_of(new, old, *, censored=1):
    values = np.array([new, old], float)
    dims = ("case", "trial", "replicate") if values.ndim == 3 else ("case", "replicate")
    variables = {"time": (dims, values, {"units": "s", "censored": censored})}
    flags = {"done": (dims, np.ones(values.shape, bool)), "failed": (dims, np.zeros(values.shape, bool))}
    return xarray.Dataset(variables | flags, {"case": ["new", "old"]})


def compared(results, output="time", **options):
    return paired_difference(results, output, **{"of": {"case": "new"}, "minus": {"case": "old"}} | options)


def coverage(found, truth):
    return float(((found.ci_low <= truth) & (truth <= found.ci_high)).mean())


def draw(replicates):
    """Skewed times that share most of their spread. The mean and the median of their difference are 3."""
    random = np.random.default_rng(0)
    shared = 100 * random.lognormal(0, 0.3, (TRIALS, replicates))
    return shared + random.normal([[[3]], [[0]]], 2, (2, TRIALS, replicates))


def test_it_is_the_paired_t_interval():
    new, old = draw(12)[:, 0]
    found = compared(results_of(new, old).chunk())
    expected = [np.mean(new - old), *stats.ttest_rel(new, old).confidence_interval()]
    np.testing.assert_allclose([found.difference, found.ci_low, found.ci_high], expected, rtol=1e-12)
    assert (found.difference.units, found.pairs) == ("s", 12)


@pytest.mark.parametrize("replicates", [6, 40])
def test_the_intervals_cover(replicates):
    results = results_of(*draw(replicates))
    assert coverage(compared(results), 3) == pytest.approx(0.95, abs=SLACK)
    assert 0.95 - SLACK < coverage(compared(results, statistic="median"), 3) < 0.98


def test_the_medians_interval_covers_a_skewed_difference():
    new = np.random.default_rng(0).lognormal(0, 1.5, (TRIALS, 20))
    assert coverage(compared(results_of(new, 0 * new), statistic="median"), 1) > 0.95 - SLACK


@pytest.mark.parametrize("at_least", [None, 130])
@pytest.mark.parametrize(("statistic", "truth"), [("mean", 100 * np.exp(0.3**2 / 2) - 50), ("median", 50)])
def test_they_cover_with_censored_runs_where_leaving_those_out_does_not(statistic, truth, at_least):
    new = 100 * np.random.default_rng(0).lognormal(0, 0.3, (TRIALS, 100))
    seen, old = np.where(new < 130, new, np.nan), np.full(new.shape, 50)
    with pytest.warns(RuntimeWarning, match="time_limit"):
        found = compared(results_of(seen, old), statistic=statistic, at_least=at_least)
    assert coverage(found, truth) > 0.95 - SLACK
    assert np.isfinite(found.ci_low).all()
    assert (np.isfinite([found.difference, found.ci_high]) == (statistic == "median")).all()
    assert coverage(compared(results_of(seen, old, censored=0), statistic=statistic), truth) < 0.7


@pytest.mark.filterwarnings("ignore:A run reached")
def test_a_censored_run_opens_the_interval_on_its_side():
    late, soon = [10, 12, np.nan, 11], [1, 2, 3, 4]
    for at_least, floor in [(None, 12), (20, 20)]:
        low = stats.ttest_rel([10, 12, floor, 11], soon).confidence_interval().low
        for found, bounds in [
            (compared(results_of(late, soon), at_least=at_least), [low, np.inf]),
            (compared(results_of(soon, late), at_least=at_least), [-np.inf, -low]),
        ]:
            np.testing.assert_allclose([found.difference, found.ci_low, found.ci_high], [np.nan, *bounds])
            assert (found.pairs, found.censored) == (4, 1)
    both = compared(results_of(late, late))
    assert (both.ci_low, both.ci_high) == (-np.inf, np.inf)
    assert compared(results_of([np.nan] * 4, soon), at_least=20).ci_low > 15


def test_every_pair_that_is_left_out_is_counted():
    results = results_of([5, 7, np.nan, 99, np.nan, 9], [1, 2, 3, 4, 5, 3], censored=0)
    results.done[0, 2:4] = False  # and 99 is half-written
    results.failed[0, 2] = True
    with pytest.warns(RuntimeWarning, match="failed in 1 of the pairs"):
        found = compared(results)
    counts = {"difference": 5, "pairs": 3, "censored": 0, "failed": 1, "undefined": 1, "not_run": 1}
    assert {name: found[name].item() for name in counts} == counts


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_too_few_pairs_give_no_interval(statistic):
    results = results_of([5], [1])
    one = compared(results, statistic=statistic)
    results.done[0] = False
    none = compared(results, statistic=statistic)
    assert (one.difference, none.pairs) == (4, 0)
    assert np.isnan([one.ci_low, one.ci_high, none.difference, none.ci_low, none.ci_high]).all()


def test_an_open_dimension_is_compared_with_a_baseline():
    results = results_of([5, 7], [1, 2]).assign_coords(width=("case", [2.0, 1.0]))
    found = compared(results, of={})
    assert found.difference.values.tolist() == [4.5, 0]
    assert found.width.values.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"output": "tiem"}, "Those are: time."),
        ({"output": "each"}, "one number per replicate"),
        ({"of": "new"}, "must be a dict"),
        ({"of": {"door": 1}}, "They are over: case"),
        ({"of": {"case": "newer"}}, "Choose one of 'new', 'old'"),
        ({"of": {"case": ["new"]}}, "has no value"),
        ({"statistic": "q95"}, '"mean" or "median"'),
        ({"at_least": np.nan}, "finite"),
    ],
)
def test_a_bad_request_names_its_cause(options, cause):
    results = results_of([5, 7], [1, 2])
    with pytest.raises(InputError, match=cause):
        compared(results.assign(each=results.time.expand_dims(agent=3)), **options)


@pytest.mark.parametrize("broad", [{}, {"category": RuntimeWarning}, {"message": ".*"}])
def test_only_a_filter_for_its_text_hides_a_warning(broad):
    results = results_of([10, 12, np.nan, 11], [1, 2, 3, 4])
    with warnings.catch_warnings(record=True) as heard:
        warnings.filterwarnings("ignore", **broad)
        compared(results)
        warnings.warn("a library's noise", RuntimeWarning, stacklevel=1)
        warnings.filterwarnings("ignore", "A run reached")
        compared(results)
    [warning] = heard
    assert issubclass(warning.category, RuntimeWarning)
    assert warning.filename == __file__

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from scipy import stats

from crowdsweep.analysis.plots import (
    plot_convergence,
    plot_distribution,
    plot_map,
    plot_precision,
    plot_shares,
    plot_sobol,
    plot_summary,
)
from crowdsweep.errors import InputError

NAN, INF = np.nan, np.inf


@pytest.fixture
def ax():
    return Figure().subplots()


def summary(widths, **rows):
    return xarray.DataArray(list(rows.values()), {"statistic": list(rows), "width": widths}, name="time")


def test_means_are_sorted_and_late_ones_are_marked(ax):
    table = summary([3, 1, 2], mean=[5, NAN, 8], ci_low=[4, NAN, 6], ci_high=[6, NAN, 10], censored=[0, 4, 1])
    line, ring, edge = plot_summary(table, "width", ax=ax).lines
    np.testing.assert_array_equal(line.get_xydata(), [[1, NAN], [2, 8], [3, 5]])
    assert [bar.tolist() for bar in ax.collections[0].get_segments()] == [[[2, 6], [2, 10]], [[3, 4], [3, 6]]]
    assert (ring.get_xydata().tolist(), edge.get_xdata().tolist()) == ([[2, 8]], [1])
    assert ax.get_xlim()[0] < 1


def test_a_quantile_that_lacks_a_bound_does_not_look_precise(ax):
    table = summary([1, 2], q95=[9, 7], q95_low=[8, 6], q95_high=[INF, 7.5])
    plot_summary(table, "width", statistic="q95", ax=ax)
    assert [(dotted.xy, dotted.xyann) for dotted in ax.texts] == [((1, 8), (1, 1))]


@pytest.mark.parametrize(("widths", "scale"), [([1, 10, 100], "log"), ([1, 50, 100], "linear"), ([0, 1, 99], "linear")])
def test_the_scale_follows_the_spacing(ax, widths, scale):
    table = summary(widths, **dict.fromkeys(("mean", "ci_low", "ci_high", "censored"), (0, 0, 0)))
    assert plot_summary(table, "width", ax=ax).get_xscale() == scale


def test_a_map_puts_each_value_in_its_cell(ax):
    table = summary([2, 1], mean=[2, 1], ci_low=[0, 0], ci_high=[0, 0], censored=[1, 0])
    table = table * xarray.DataArray([10, 0, 1], {"kind": ["z", "a", "m"]})
    plot_map(table, "width", "kind", ax=ax)
    assert ax.collections[0].get_array().tolist() == [[10, 20], [0, 0], [1, 2]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["z", "a", "m"]
    assert ax.lines[0].get_xydata().tolist() == [[2, 0], [2, 2]]


def runs(values, done, censored=0):
    return xarray.Dataset({"time": ("replicate", values, {"censored": censored}), "done": ("replicate", done)})


@pytest.mark.parametrize(("censored", "top"), [(1, 2 / 3), (0, 1)])
def test_a_distribution_counts_late_runs_but_not_unfinished_ones(ax, censored, top):
    plot_distribution(runs([5, NAN, 3, 99, NAN], [True, True, True, False, False], censored), "time", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[3, 0], [3, top / 2], [5, top]])


def test_a_distribution_takes_results_that_were_masked(ax):
    results = runs([5, NAN, 3, 99], [True] * 4, censored=1)
    plot_distribution(results.where(results.replicate < 3), "time", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[3, 0], [3, 1 / 3], [5, 2 / 3]])


def test_convergence_is_students_interval_of_the_first_replicates(ax):
    values = np.random.default_rng(0).normal(size=300)
    results = runs(values, np.ones(300, bool))
    for count, mean in plot_convergence(results, "time", ax=ax).lines[0].get_xydata():
        assert mean == pytest.approx(values[: int(count)].mean())
    counts, widths = plot_precision(results, "time", ax=Figure().subplots()).lines[0].get_data()
    assert counts[[0, -1]].tolist() == [2, 300]
    np.testing.assert_allclose(widths, [stats.t.ppf(0.975, n - 1) * stats.sem(values[:n]) for n in counts])


def test_shares_are_bars_beside_their_sources(ax):
    shares = xarray.DataArray([0.7, 0, 0.3], {"variance_source": ["width", "interactions", "seed"]})
    plot_shares(shares.to_dataset(name="time_share"), "time", ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True)) == {"width": 0.7, "seed": 0.3}


def test_sobol_indices_have_their_intervals(ax):
    labels = {"sampled_parameter": ["a", "b"], "estimate": ["value", "ci_low", "ci_high"]}
    first = xarray.DataArray([[0.25, 0, 0.5], [0.5, 0.25, 0.75]], labels)
    plot_sobol(xarray.Dataset({"time_first_order": first, "time_total_order": first + 0.25}), "time", ax=ax)
    assert ax.lines[1].get_xdata().tolist() == [0.5, 0.75]
    assert [bar[:, 0].tolist() for bar in ax.collections[0].get_segments()] == [[0, 0.5], [0.25, 0.75]]


def test_a_dimension_too_many_is_named(ax):
    with pytest.raises(InputError, match="kind"):
        plot_distribution(runs([1.0], [True]).expand_dims(kind=2), "time", ax=ax)

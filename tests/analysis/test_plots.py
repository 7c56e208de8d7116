import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from scipy import stats

from crowdsweep.analysis.plots import plot_mean
from crowdsweep.errors import InputError


def times(points):
    values = np.random.default_rng(0).normal(size=(2, 7, points))
    width = ("width", np.arange(points), {"long_name": "door width", "units": "m"})
    coordinates = {"kind": ["a", "$b$"], "width": width}
    return xarray.DataArray(
        values, coordinates, ("kind", "replicate", "width"), attrs={"long_name": "time", "units": "s"}
    )


@pytest.mark.parametrize("points", [3, 60])
def test_means_are_drawn_with_students_interval_and_their_units(points):
    values = times(points)
    ax = plot_mean(values, "width", "kind", ax=Figure().subplots())
    mean = values[1].mean("replicate").values
    np.testing.assert_allclose(ax.lines[1].get_ydata(), mean)
    drawn = np.concatenate([path.vertices for path in ax.collections[1].get_paths()])
    first = drawn[drawn[:, 0] == 0, 1]
    np.testing.assert_allclose(
        [first.min(), first.max()], stats.t.interval(0.95, 6, mean[0], stats.sem(values[1, :, 0]))
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("door width (m)", "time (s)")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", r"\$b\$"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_a_dimension_too_many_is_named():
    with pytest.raises(InputError, match="kind"):
        plot_mean(times(3), "width", ax=Figure().subplots())


def test_a_grown_axis_is_drawn_in_order():
    values = xarray.DataArray([[3, 3], [5, 5], [4, 4]], {"people": [3, 5, 4]}, ("people", "replicate"))
    assert plot_mean(values, "people", ax=Figure().subplots()).lines[0].get_xydata().tolist() == [
        [3, 3],
        [4, 4],
        [5, 5],
    ]

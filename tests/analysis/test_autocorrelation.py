import numpy as np
import pytest
import xarray
from scipy.signal import lfilter

from crowdsweep.analysis.autocorrelation import autocorrelation, autocorrelation_time
from crowdsweep.analysis.measuring.lagged_products import autocorrelation_from_running_sums
from crowdsweep.errors import InputError


def autoregressive(memory, *shape):
    """AR(1), whose autocorrelation is memory to the power of the lag. The first 200 values settle it."""
    kicks = np.random.default_rng(0).normal(size=(*shape[:-1], shape[-1] + 200))
    return lfilter([1], [1, -memory], kicks)[..., 200:]


def by_running_sums(series, max_lag):
    count = series.shape[-1]
    products, first, last = np.zeros((3, *series.shape[:-1], max_lag + 1))
    for lag in range(min(max_lag + 1, count)):
        products[..., lag] = (series[..., lag:] * series[..., : count - lag]).sum(axis=-1)
        first[..., lag], last[..., lag] = series[..., lag], series[..., -1 - lag]
    return autocorrelation_from_running_sums(products, series.sum(axis=-1), first, last, count)


@pytest.mark.parametrize(("memory", "time"), [(0, 1), (0.8, 5), (-0.6, 1)])
def test_an_autoregressive_series_forgets_geometrically(memory, time):
    """Within 4 standard errors."""
    found = autocorrelation(autoregressive(memory, 30, 20_000), max_lag=8).isel(lag=slice(1, None))
    error = found.std("dim_0", ddof=1) / np.sqrt(30)
    assert (np.abs(found.mean("dim_0") - memory**found.lag) < 4 * error).all()
    assert autocorrelation_time(found.mean("dim_0")) == time


@pytest.mark.parametrize("absent", [[], [0, 5, 6], range(20, 50)])
@pytest.mark.parametrize(("offset", "dtype"), [(0, np.float64), (6e6, np.float64), (0, np.float32)])
def test_it_equals_the_direct_sum(absent, offset, dtype):
    series = (autoregressive(0.5, 50) + offset).astype(dtype)
    series[list(absent)] = np.nan
    deviations = series.astype(float) - np.nanmean(series, dtype=float)
    terms = [deviations[lag:] * deviations[: 50 - lag] for lag in range(50)]
    sums = np.array([np.nan if np.isnan(each).all() else np.nansum(each) for each in terms])
    np.testing.assert_allclose(autocorrelation(series, max_lag=49), sums / sums[0], atol=1e-9)


@pytest.mark.parametrize("series", [[3], [0.1] * 7, [np.nan] * 3, [np.nan, 2, 2]])
def test_a_constant_series_is_nan(series):
    found = autocorrelation(series, max_lag=len(series) - 1)
    assert found.isnull().all()
    assert np.isnan(autocorrelation_time(found))


@pytest.mark.parametrize("shape", [(60,), (3, 60), (2, 3, 60)])
@pytest.mark.parametrize("max_lag", [0, 7, 40, 59])
def test_running_sums_give_the_same(shape, max_lag):
    series = autoregressive(0.7, *shape) + 5
    np.testing.assert_allclose(by_running_sums(series, max_lag), autocorrelation(series, max_lag=max_lag), atol=1e-12)


def test_running_sums_are_nan_beyond_the_series():
    np.testing.assert_allclose(by_running_sums(np.array([1, -1, 1, -1]), 5), [1, -0.75, 0.5, -0.25, np.nan, np.nan])


def test_running_sums_of_a_constant_are_nan_despite_rounding():
    assert np.isnan(by_running_sums(np.outer(np.arange(30) / 10, np.ones(77)), 3)).all()


@pytest.mark.parametrize(
    ("correlation", "expected"),
    [
        ([1, 0.37, 0.36, 0.9, 0.1], 2),
        ([1, 0.9, 0.8], np.nan),
        ([1, np.nan, -0.5], 2),
        ([[1, 0.1, 0], [1, 1, 1]], [1, np.nan]),
        (xarray.DataArray([1, 0.5, 0.2], {"lag": [0, 2.5, 5]}), 5),
    ],
)
def test_the_time_is_the_first_lag_below_one_over_e(correlation, expected):
    np.testing.assert_array_equal(autocorrelation_time(correlation), expected)


def test_a_lazy_series_runs_along_the_named_dimension():
    series = autoregressive(0.7, 3, 100)
    series[2] = 1
    labelled = xarray.DataArray(series, {"axis": list("xyz"), "step": np.arange(100)}, attrs={"units": "m"})
    found = autocorrelation(labelled.T.chunk(step=30, axis=1), max_lag=9, dim="step")
    time, expected = autocorrelation_time(found), autocorrelation(series, max_lag=9)
    assert time.chunks
    assert (found.dims, found.units) == (("axis", "lag"), "1")
    np.testing.assert_allclose(found.compute(scheduler="synchronous"), expected)
    np.testing.assert_array_equal(time.compute(scheduler="synchronous"), autocorrelation_time(expected))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: autocorrelation([1, 2, 3], max_lag=3), "max_lag must be a whole number from 0 to 2, not 3"),
        (lambda: autocorrelation([1, 2, 3], max_lag=-1), "not -1"),
        (lambda: autocorrelation([1, 2, 3], max_lag=1.5), "not 1.5"),
        (lambda: autocorrelation([1, np.inf], max_lag=1), "infinite"),
        (lambda: autocorrelation(xarray.DataArray([1, 2], dims="step"), max_lag=1), r"frame\), not {'step': 2}"),
        (lambda: autocorrelation_time(xarray.DataArray([1, 0], dims="step")), r"dimensions \(..., lag\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

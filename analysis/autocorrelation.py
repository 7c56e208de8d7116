"""The autocorrelation of a series, which says for how long the series stays similar to its past."""

from functools import partial

import numpy as np
import xarray
from numpy.typing import ArrayLike
from scipy import fft

from crowdsweep.analysis.measuring.broadcasting import MeasureOutput, apply_measure
from crowdsweep.analysis.measuring.inputs import as_labelled_array
from crowdsweep.analysis.measuring.lagged_products import normalise_by_lag_zero
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

__all__ = ["autocorrelation", "autocorrelation_time"]


def autocorrelation(series: ArrayLike, *, max_lag: int, dim: str = "frame") -> xarray.DataArray:
    """Return the autocorrelation of a series at each lag from 0 to `max_lag`.

    For a series m with the mean ⟨m⟩, the autocorrelation at the lag ℓ is::

        a(ℓ) = Σ_j (m_j − ⟨m⟩)(m_j+ℓ − ⟨m⟩) / Σ_j (m_j − ⟨m⟩)²

    Terms with NaN are left out of the sums.

    Parameters
    ----------
    series : array_like or xarray.DataArray
        One series or many. Each runs along `dim`, or along the last axis of a plain array.
    max_lag : int
        The largest lag, in steps of the series. It must be less than the series' length.
    dim : str, optional
        The dimension along which the series runs.

    Returns
    -------
    xarray.DataArray
        a(ℓ) over (..., lag). It is NaN for a constant series, and at a lag by which no two values are separated.

    Raises
    ------
    InputError
        If the series lacks `dim` or has an infinite value, or if `max_lag` is out of range.

    Examples
    --------
    An alternating series is anticorrelated with its next value, and correlated with the one after that.

    >>> from crowdsweep.analysis.autocorrelation import autocorrelation
    >>> autocorrelation([1, -1, 1, -1], max_lag=2).values.round(2).tolist()
    [1.0, -0.75, 0.5]
    """
    values = as_labelled_array(series, [dim], "the series")
    length = values.sizes[dim]
    if not (isinstance(max_lag, int | np.integer) and 0 <= max_lag < length):
        raise InputError(f"max_lag must be a whole number from 0 to {length - 1}, not {max_lag}.")
    measured = apply_measure(
        partial(_autocorrelation_of_one_series, max_lag=max_lag),
        inputs=[(values, [dim])],
        outputs={"autocorrelation": MeasureOutput("autocorrelation", ("lag",))},
        new_coordinates={"lag": np.arange(max_lag + 1)},
    )
    return measured["autocorrelation"]


def autocorrelation_time(correlation: ArrayLike) -> xarray.DataArray:
    """Return the first lag at which an autocorrelation is below 1/e.

    For an exponential decay, a(ℓ) = exp(−ℓ/τ), this is the first lag after τ.

    Parameters
    ----------
    correlation : array_like or xarray.DataArray
        An autocorrelation over (..., lag), as `autocorrelation` returns it. A plain array has its lags along the last
        axis, from 0.

    Returns
    -------
    xarray.DataArray
        The lag, over the other dimensions. It is NaN where the autocorrelation never falls below 1/e.

    Raises
    ------
    InputError
        If `correlation` lacks the dimension "lag".

    Examples
    --------
    >>> from crowdsweep.analysis.autocorrelation import autocorrelation_time
    >>> autocorrelation_time([1.0, 0.7, 0.5, 0.3, 0.2]).item()
    3.0
    """
    has_decayed = as_labelled_array(correlation, ["lag"], "the autocorrelation") < np.exp(-1)
    first_lag: xarray.DataArray = has_decayed["lag"].where(has_decayed).min("lag")
    first_lag = first_lag.rename("autocorrelation_time").drop_attrs(deep=False)
    return first_lag.assign_attrs(long_name="autocorrelation time")


def _autocorrelation_of_one_series(series: Floats, max_lag: int) -> Floats:
    """Return a(ℓ) for ℓ from 0 to `max_lag`, leaving out NaN. All of it is NaN if the series is empty or constant."""
    has_value = ~np.isnan(series)
    if not has_value.any() or np.ptp(series[has_value]) == 0:
        return np.full(max_lag + 1, np.nan)
    deviations = np.where(has_value, series - series[has_value].mean(), 0)
    centred_products = _sum_lagged_products(deviations, max_lag)
    pair_counts = np.rint(_sum_lagged_products(has_value.astype(np.float64), max_lag))
    return normalise_by_lag_zero(centred_products, pair_counts)


def _sum_lagged_products(series: Floats, max_lag: int) -> Floats:
    """Return Σ_j m_j m_j+ℓ for ℓ from 0 to `max_lag`, as the inverse Fourier transform of the power spectrum."""
    # The padding with zeros keeps the end of the series from wrapping round to its start.
    padded_length = fft.next_fast_len(len(series) + max_lag)
    power = np.abs(fft.rfft(series, padded_length)) ** 2
    sums: Floats = fft.irfft(power, padded_length)[: max_lag + 1]
    return sums

"""How long a series remembers its past."""

import numpy as np
import xarray
from numpy.typing import ArrayLike
from scipy import fft

from crowdsweep.analysis.measuring.broadcasting import Result, measure
from crowdsweep.analysis.measuring.inputs import labelled
from crowdsweep.analysis.measuring.lagged_products import _normalised
from crowdsweep.array_types import Floats

__all__ = ["autocorrelation", "autocorrelation_time"]


def autocorrelation(series: ArrayLike, *, max_lag: int, dim: str = "frame") -> xarray.DataArray:
    """a(ℓ) = Σ (m_j − ⟨m⟩)(m_j+ℓ − ⟨m⟩) / Σ (m_j − ⟨m⟩)², over (..., lag) from lag 0.

    The series runs along `dim`, or along a plain array's last axis. Terms with NaN are left out of the sums. The result
    is NaN for a constant series, and at lags that no two values are apart.

    >>> autocorrelation([1, -1, 1, -1], max_lag=2).values.round(2).tolist()
    [1.0, -0.75, 0.5]
    """
    values = labelled(series, [dim], "the series")
    if not (isinstance(max_lag, int | np.integer) and 0 <= max_lag < values.sizes[dim]):
        raise ValueError(f"max_lag must be a whole number from 0 to {values.sizes[dim] - 1}, not {max_lag}.")

    def lagged_sums(terms: Floats) -> Floats:
        length = fft.next_fast_len(len(terms) + max_lag)
        sums: Floats = fft.irfft(np.abs(fft.rfft(terms, length)) ** 2, length)[: max_lag + 1]
        return sums

    def of_series(terms: Floats) -> Floats:
        present = ~np.isnan(terms)
        if not present.any() or np.ptp(terms[present]) == 0:
            return np.full(max_lag + 1, np.nan)
        products = lagged_sums(np.where(present, terms - terms[present].mean(), 0))
        return _normalised(products, np.rint(lagged_sums(present * 1.0)))

    results = {"autocorrelation": Result("autocorrelation", ("lag",))}
    return measure(of_series, [(values, [dim])], results, {"lag": np.arange(max_lag + 1)})["autocorrelation"]


def autocorrelation_time(correlation: ArrayLike) -> xarray.DataArray:
    """The first lag at which an autocorrelation over (..., lag) is below 1/e. NaN if it never is."""
    below = labelled(correlation, ["lag"], "the autocorrelation") < np.exp(-1)
    time: xarray.DataArray = below["lag"].where(below).min("lag")
    return time.rename("autocorrelation_time").drop_attrs(deep=False).assign_attrs(long_name="autocorrelation time")


from crowdsweep.analysis.measuring.lagged_products import from_running_sums as from_running_sums  # noqa: E402  # FORWARD

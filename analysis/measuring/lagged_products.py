"""The autocorrelation of a series m, from the sums of its lagged products m_j m_j+ℓ."""

import numpy as np

from crowdsweep.array_types import Floats

# A variance below this share of the mean square is only the rounding error of the sums.
MIN_RELATIVE_VARIANCE = 1e-12


def autocorrelation_from_running_sums(
    products: Floats, total: Floats, first: Floats, last: Floats, count: int
) -> Floats:
    """Return the autocorrelation over (..., lag) of series of `count` values, from their running sums.

    The result equals that of `analysis.autocorrelation.autocorrelation`. But a kernel can add to these sums at each
    step, so that no series is ever held in memory.

    - `products` (..., lag): the sum of m_j m_j+ℓ at each lag ℓ.
    - `total` (...): the sum of all the values.
    - `first` (..., lag): the first values.
    - `last` (..., lag): the last values, from the end backwards.

    The caller should subtract a typical value from the series before summing, or rounding will swamp the variance.
    """
    mean = total[..., None] / count
    pair_counts = count - np.arange(products.shape[-1])
    # At lag ℓ, the first ℓ values are never the later one of a pair, and the last ℓ are never the earlier one.
    ends = first + last
    unpaired_sums = np.cumsum(ends, axis=-1) - ends
    paired_sums = 2 * total[..., None] - unpaired_sums
    centred_products = products - mean * paired_sums + pair_counts * mean**2
    varies = centred_products[..., :1] > MIN_RELATIVE_VARIANCE * products[..., :1]
    return normalise_by_lag_zero(np.where(varies, centred_products, 0), pair_counts.astype(np.float64))


def normalise_by_lag_zero(centred_products: Floats, pair_counts: Floats) -> Floats:
    """Return the autocorrelation: the sums of (m_j − ⟨m⟩)(m_j+ℓ − ⟨m⟩) over (..., lag), divided by the sum at lag 0.

    The result is NaN at a lag that has no pairs of values, and at all lags if the sum at lag 0 is not positive.
    """
    at_lag_zero = centred_products[..., :1]
    return np.where(pair_counts > 0, centred_products, np.nan) / np.where(at_lag_zero > 0, at_lag_zero, np.nan)

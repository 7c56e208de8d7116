"""An autocorrelation from sums."""

import numpy as np

from crowdsweep.array_types import Floats


def from_running_sums(products: Floats, total: Floats, first: Floats, last: Floats, count: int) -> Floats:
    """The same autocorrelation, for series of `count` values that were never held whole.

    All but `total`, the sum of the values, are over (..., lag): the sums of m_j m_j+ℓ, the first values, and the last
    values from the end backwards. Subtract some typical value from all first, or rounding will swamp the variance.
    """
    mean, pairs = total[..., None] / count, count - np.arange(products.shape[-1])
    unpaired = np.cumsum(first + last, axis=-1) - (first + last)
    centred = products - mean * (2 * total[..., None] - unpaired) + pairs * mean**2
    varies = centred[..., :1] > 1e-12 * products[..., :1]  # by more than the rounding of the sums
    return _normalised(np.where(varies, centred, 0), pairs.astype(np.float64))


def _normalised(products: Floats, pairs: Floats) -> Floats:
    variance = products[..., :1]
    return np.where(pairs > 0, products, np.nan) / np.where(variance > 0, variance, np.nan)

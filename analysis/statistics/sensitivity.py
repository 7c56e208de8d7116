"""Sobol's sensitivity indices from Saltelli's design, with scipy's estimators (Saltelli and others, 2010).

The design starts from base samples. Each is a pair of points, A and B, and gives a group of (parameters + 2) points.
"""

import numpy as np
from numpy.typing import DTypeLike

from crowdsweep.analysis.statistics.moments import CONFIDENCE
from crowdsweep.analysis.statistics.rounding import differ_beyond_rounding
from crowdsweep.array_types import Floats

SOBOL_ORDERS = ("first_order", "total_order")
SOBOL_ESTIMATES = ("value", "ci_low", "ci_high")
BOOTSTRAP_RESAMPLES = 999


def saltelli_points(pairs: Floats) -> Floats:
    """Return the points of Saltelli's design, over (point, parameter).

    Each row of `pairs` is one base sample: its even columns are the point A, and its odd columns are the point B.
    The row gives A, then B, then for each parameter a copy of A that takes this one parameter from B. The points of
    one row stay together, so more rows only add points at the end.

    The rows come from a Sobol sequence that has twice as many dimensions as there are parameters.
    """
    # A and B are not the two halves of a row. On Ishigami's function, halves have up to twice the error, and their
    # intervals cover the true value less often.
    point_a = pairs[:, ::2]
    point_b = pairs[:, 1::2]
    parameters = point_a.shape[1]
    is_from_b = np.vstack([np.zeros(parameters), np.ones(parameters), np.eye(parameters)]).astype(bool)
    groups = np.where(is_from_b, point_b[:, None], point_a[:, None])  # (base sample, point of the group, parameter)
    return groups.reshape(-1, parameters)


def sobol_indices(values: Floats, parameters: int, dtype: DTypeLike = np.float64) -> Floats:
    """Return the first-order and total Sobol indices of each parameter, with their confidence intervals.

    The last axis of `values` has an output's value at each of the `saltelli_points`. The result is over
    (`SOBOL_ORDERS`, ..., parameter, `SOBOL_ESTIMATES`). All indices of an output are NaN if one of its values is
    missing, or if its values, which were computed as `dtype`, differ only by rounding.

    `parameters` is the number of sampled parameters. The number of base samples must be a power of two.
    """
    group_size = parameters + 2
    base_samples = values.shape[-1] // group_size
    groups = values.reshape(-1, base_samples, group_size)  # (output, base sample, point of the group)

    is_usable = np.array(np.isfinite(groups).all(axis=(1, 2)))
    at_a_and_b = groups[is_usable, :, :2]
    is_usable[is_usable] = differ_beyond_rounding(at_a_and_b.min(axis=(1, 2)), at_a_and_b.max(axis=(1, 2)), dtype)

    indices = np.full((len(SOBOL_ORDERS), len(groups), parameters, len(SOBOL_ESTIMATES)), np.nan)
    if is_usable.any():
        indices[:, is_usable] = _indices_with_intervals(np.moveaxis(groups[is_usable], -1, 0))
    return indices.reshape(len(SOBOL_ORDERS), *values.shape[:-1], parameters, len(SOBOL_ESTIMATES))


def _indices_with_intervals(values: Floats) -> Floats:
    """Return the indices and their bounds over (order, output, parameter, estimate).

    `values` is over (point of the group, output, base sample). The bounds are percentiles of a bootstrap over the
    base samples. scipy's own `bootstrap` of its result is not used: it takes no seed, and its time grows with the
    square of the number of base samples.
    """
    base_samples = values.shape[-1]
    generator = np.random.Generator(np.random.PCG64(0))
    resampled = []
    for _ in range(BOOTSTRAP_RESAMPLES):
        drawn = generator.integers(base_samples, size=base_samples)
        resampled.append(_estimate_indices(values[..., drawn]))
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
    estimate = _estimate_indices(values[..., np.arange(base_samples)])
    return np.stack([estimate, low, high], axis=-1)


def _estimate_indices(values: Floats) -> Floats:
    """Return the first-order and total Sobol indices over (order, output, parameter), without intervals.

    `values` is over (point of the group, output, base sample).
    """
    from scipy import stats  # slow to import

    parameters = len(values) - 2
    result = stats.sobol_indices(func={"f_A": values[0], "f_B": values[1], "f_AB": values[2:]}, n=values.shape[-1])
    return np.reshape([result.first_order, result.total_order], (len(SOBOL_ORDERS), -1, parameters))

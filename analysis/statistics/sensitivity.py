"""Sobol's indices from Saltelli's design, by scipy's estimators (Saltelli and others, 2010)."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from crowdsweep.analysis.statistics.moments import CONFIDENCE
from crowdsweep.analysis.statistics.rounding import varies
from crowdsweep.array_types import Floats

ORDERS = ("first_order", "total_order")
ESTIMATES = ("value", "ci_low", "ci_high")
RESAMPLES = 999


def saltelli_points(pairs: Floats) -> Floats:
    """Each row interleaves two points, A and B. It gives A, B, and then A with each of its coordinates taken from B.

    They stay together, so a longer sequence only adds points at the end.
    """
    # Not as two halves: on Ishigami's function, that has up to twice the error, and intervals that cover less.
    first, second = pairs[:, ::2], pairs[:, 1::2]
    width = first.shape[1]
    from_second = np.vstack([np.zeros(width), np.ones(width), np.eye(width)]).astype(bool)
    return np.where(from_second, second[:, None], first[:, None]).reshape(-1, width)


def sobol_indices(values: Floats, parameters: int, dtype: DTypeLike = np.float64) -> Floats:
    """From values at `saltelli_points`, along the last axis, to an array (`ORDERS`, ..., parameter, `ESTIMATES`).

    Intervals are percentiles of a bootstrap over the rows. All is NaN if a value is missing, or if the values,
    computed as `dtype`, differ only by rounding.
    """
    from scipy import stats  # slow to import

    groups = values.reshape(-1, values.shape[-1] // (parameters + 2), parameters + 2)
    rows = groups.shape[1]
    found = np.full((2, len(groups), parameters, len(ESTIMATES)), np.nan)
    usable = np.array(np.isfinite(groups).all(axis=(1, 2)))
    base = groups[usable, :, :2]
    usable[usable] = varies(base.min(axis=(1, 2)), base.max(axis=(1, 2)), dtype)
    table = np.moveaxis(groups[usable], -1, 0)

    def indices(chosen: NDArray[np.intp]) -> Floats:
        drawn = table[..., chosen]
        result = stats.sobol_indices(func={"f_A": drawn[0], "f_B": drawn[1], "f_AB": drawn[2:]}, n=rows)
        return np.reshape([result.first_order, result.total_order], (2, -1, parameters))

    if usable.any():
        # Not by the result's own `bootstrap`, which takes no seed, and time that goes with the square of the rows.
        generator = np.random.Generator(np.random.PCG64(0))
        again = [indices(generator.integers(rows, size=rows)) for _ in range(RESAMPLES)]
        bounds = np.quantile(again, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
        found[:, usable] = np.stack([indices(np.arange(rows)), *bounds], axis=-1)
    return found.reshape(2, *values.shape[:-1], parameters, len(ESTIMATES))

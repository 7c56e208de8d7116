"""What the parameters of a full grid do to a scalar output."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.analysis.statistics.rounding import varies
from crowdsweep.array_types import Floats


@dataclass(frozen=True)
class Effects:
    """Mergeable across replicates. Only replicates with a value at every point count, so the grid is balanced."""

    points: Moments
    # For each parameter. A replicate is averaged over the other parameters first: points share random
    # streams, so only whole replicates are independent.
    marginals: tuple[Moments, ...]

    @classmethod
    def of(cls, values: Floats) -> Self:
        """From an array with an axis for each parameter, and the replicates last."""
        axes = tuple(range(values.ndim - 1))
        whole = values[..., ~np.isnan(values).any(axis=axes)]
        marginals = (Moments.of(whole.mean(axis=_others(axes, axis)), axis=-1) for axis in axes)
        return cls(Moments.of(whole, axis=-1), tuple(marginals))

    def merge(self, other: Self) -> Self:
        marginals = (a.merge(b) for a, b in zip(self.marginals, other.marginals, strict=True))
        return type(self)(self.points.merge(other.points), tuple(marginals))

    def variance_shares(self, dtype: DTypeLike = np.float64) -> Floats:
        """The share of the total sum of squares due to each parameter, to all interactions, and to the seed.

        This is η² of the analysis of variance, and sums to 1. It is NaN if the values, computed as `dtype`, vary
        only by rounding, or if there are fewer than two replicates, when the seed's part cannot be told from the rest.
        """
        means, replicates = self.points.mean, self.points.count.min()
        axes = tuple(range(means.ndim))
        if replicates < 2 or _is_constant(self.points, dtype):
            return np.full(len(axes) + 2, np.nan)
        deviations = means - means.mean()
        main = [deviations.mean(axis=_others(axes, axis), keepdims=True) for axis in axes]
        between = [replicates * means.size * np.mean(part**2) for part in (*main, deviations - sum(main))]
        squares = np.array([*between, self.points.m2.sum()])
        shares: Floats = squares / squares.sum()
        return shares


def _is_constant(points: Moments, dtype: DTypeLike) -> bool:
    return not varies(points.min.min(), points.max.max(), dtype)


def _others(axes: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return axes[:axis] + axes[axis + 1 :]

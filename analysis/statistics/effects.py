"""How much each parameter of a full grid affects an output that has one number for each replicate."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.analysis.statistics.rounding import differ_beyond_rounding
from crowdsweep.array_types import Floats


@dataclass(frozen=True)
class Effects:
    """The moments that an analysis of variance needs. Those of separate sets of replicates can be merged.

    A replicate counts only if it has a value at every point, so that the design is balanced.
    """

    # The moments over the replicates at each point. The arrays have the shape of the grid.
    points: Moments
    # For each parameter, the moments at each of its values. Each replicate is first averaged over the other
    # parameters. Points share their random streams, so only different replicates are independent of each other.
    marginals: tuple[Moments, ...]

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Return the effects in an array that has one axis for each parameter, and the replicates as its last axis.

        A replicate that is NaN at any point, for example because it is late there, is left out at all points.
        """
        parameter_axes = tuple(range(values.ndim - 1))
        is_complete = ~np.isnan(values).any(axis=parameter_axes)
        complete = values[..., is_complete]
        marginals = []
        for axis in parameter_axes:
            averaged = complete.mean(axis=_axes_except(parameter_axes, axis))
            marginals.append(Moments.of(averaged, axis=-1))
        return cls(Moments.of(complete, axis=-1), tuple(marginals))

    def merge(self, other: Self) -> Self:
        """Return the effects in both sets of replicates together."""
        marginals = [first.merge(second) for first, second in zip(self.marginals, other.marginals, strict=True)]
        return type(self)(self.points.merge(other.points), tuple(marginals))

    def variance_shares(self, dtype: DTypeLike = np.float64) -> Floats:
        """Return the shares of the variance that are due to each parameter, then to all interactions, then to the seed.

        A share is η² of the analysis of variance: a sum of squares over the total sum of squares. The shares add up
        to 1. They are all NaN if the values, which were computed as `dtype`, vary only by rounding. They are also NaN
        with fewer than two replicates, since the seed's part then cannot be separated from the rest.
        """
        means = self.points.mean
        replicates = self.points.count.min()
        parameter_axes = tuple(range(means.ndim))
        if replicates < 2 or not differ_beyond_rounding(self.points.min.min(), self.points.max.max(), dtype):
            return np.full(len(parameter_axes) + 2, np.nan)

        deviations = means - means.mean()
        main_effects = [
            deviations.mean(axis=_axes_except(parameter_axes, axis), keepdims=True) for axis in parameter_axes
        ]
        interactions = deviations - sum(main_effects)
        value_count = replicates * means.size
        between_points = [value_count * np.mean(effect**2) for effect in (*main_effects, interactions)]
        within_points = self.points.m2.sum()
        sums_of_squares = np.array([*between_points, within_points])
        shares: Floats = sums_of_squares / sums_of_squares.sum()
        return shares


def _axes_except(axes: tuple[int, ...], excluded: int) -> tuple[int, ...]:
    return tuple(axis for axis in axes if axis != excluded)

"""The moments of a sample, in a form that can be computed in parts and then merged. NaN is always left out."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats

# The level of every confidence interval that crowdsweep gives.
CONFIDENCE = 0.95
# The probability that one given bound of such an interval is wrong.
TAIL_PROBABILITY = (1 - CONFIDENCE) / 2
MOMENT_STATISTICS = ("count", "mean", "std", "sem", "ci_low", "ci_high", "min", "max", "skewness", "kurtosis")


@dataclass(frozen=True)
class Moments:
    """The moments of many samples at once. All fields have the same shape, with one element for each sample.

    A sample here is one set of values, such as an output's values in the replicates of one point.
    """

    count: Floats  # the number of values that are not NaN
    mean: Floats  # 0 for an empty sample
    m2: Floats  # Σ (x − mean)²
    m3: Floats  # Σ (x − mean)³
    m4: Floats  # Σ (x − mean)⁴
    min: Floats  # +∞ for an empty sample
    max: Floats  # −∞ for an empty sample

    @classmethod
    def of(cls, values: ArrayLike, *, axis: int) -> Self:
        """Return the moments of the values along `axis`, which may have length 0."""
        sample = np.asarray(values, np.float64)
        is_present = ~np.isnan(sample)
        count = is_present.sum(axis, dtype=np.float64)
        lowest = sample.min(axis, where=is_present, initial=np.inf)
        highest = sample.max(axis, where=is_present, initial=-np.inf)
        mean = sample.sum(axis, where=is_present) / np.maximum(count, 1)
        # A constant sample gets its exact value as the mean, or rounding would give it a spread.
        mean = np.where(lowest == highest, lowest, mean)
        deviations = np.where(is_present, sample - np.expand_dims(mean, axis), 0)
        squares = deviations**2
        return cls(
            count=count,
            mean=mean,
            m2=squares.sum(axis),
            m3=(squares * deviations).sum(axis),
            m4=(squares**2).sum(axis),
            min=lowest,
            max=highest,
        )

    def merge(self, other: Self) -> Self:
        """Return the moments of both samples together, by the formulas of Pébay (Sandia report SAND2008-6212)."""
        count = self.count + other.count
        # a and b are the two samples' shares of all the values.
        a = self.count / np.maximum(count, 1)
        b = other.count / np.maximum(count, 1)
        delta = other.mean - self.mean
        weight = count * a * b
        m2 = self.m2 + other.m2 + weight * delta**2
        m3 = self.m3 + other.m3 + weight * (a - b) * delta**3 + 3 * delta * (a * other.m2 - b * self.m2)
        m4 = (
            self.m4
            + other.m4
            + weight * (a * a - a * b + b * b) * delta**4
            + 6 * delta**2 * (a * a * other.m2 + b * b * self.m2)
            + 4 * delta * (a * other.m3 - b * self.m3)
        )
        return type(self)(
            count=count,
            mean=self.mean + b * delta,
            m2=m2,
            m3=m3,
            m4=m4,
            min=np.minimum(self.min, other.min),
            max=np.maximum(self.max, other.max),
        )

    def statistics(self) -> dict[str, Floats]:
        """Return an array for each name in `MOMENT_STATISTICS`, with NaN where that statistic is not defined.

        `std` divides by n − 1, and `sem` is the standard error of the mean. `ci_low` and `ci_high` bound Student's
        interval for the mean. Skewness and excess kurtosis are the plain moment ratios, as in `scipy.stats`.
        """
        has_values = self.count > 0
        count = np.where(has_values, self.count, np.nan)
        degrees_of_freedom = np.where(count > 1, count - 1, np.nan)
        mean = np.where(has_values, self.mean, np.nan)
        std = np.sqrt(self.m2 / degrees_of_freedom)
        sem = std / np.sqrt(count)
        half_width = _student_factor(degrees_of_freedom) * sem
        population_variance = np.where(self.m2 > 0, self.m2 / count, np.nan)
        return {
            "count": self.count,
            "mean": mean,
            "std": std,
            "sem": sem,
            "ci_low": mean - half_width,
            "ci_high": mean + half_width,
            "min": np.where(has_values, self.min, np.nan),
            "max": np.where(has_values, self.max, np.nan),
            "skewness": self.m3 / count / population_variance**1.5,
            "kurtosis": self.m4 / count / population_variance**2 - 3,
        }


def _student_factor(degrees_of_freedom: Floats) -> Floats:
    """Return the half-width of Student's confidence interval, in standard errors."""
    from scipy.special import stdtrit  # slow to import, and a sweep's simulators do not need it

    # The quantile function is slow, and most samples have the same size. So it is called once for each distinct size.
    distinct, index_in_distinct = np.unique(degrees_of_freedom, return_inverse=True)
    factor: Floats = stdtrit(distinct, (1 + CONFIDENCE) / 2)[index_in_distinct]
    return factor

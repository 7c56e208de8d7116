"""Moments that merge, so that a sample can be summarised in parts. NaN is left out throughout."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats

CONFIDENCE = 0.95
MOMENT_STATISTICS = ("count", "mean", "std", "sem", "ci_low", "ci_high", "min", "max", "skewness", "kurtosis")


@dataclass(frozen=True)
class Moments:
    """Arrays of one shape. `m2`, `m3` and `m4` are sums of powers of the deviations from the mean."""

    count: Floats
    mean: Floats
    m2: Floats
    m3: Floats
    m4: Floats
    min: Floats
    max: Floats

    @classmethod
    def of(cls, values: ArrayLike, *, axis: int) -> Self:
        """The moments along an axis, which may be empty."""
        sample = np.asarray(values, np.float64)
        present = ~np.isnan(sample)
        count = present.sum(axis, dtype=np.float64)
        low = sample.min(axis, where=present, initial=np.inf)
        high = sample.max(axis, where=present, initial=-np.inf)
        # Rounding must not give a constant sample a spread.
        mean = np.where(low == high, low, sample.sum(axis, where=present) / np.maximum(count, 1))
        deviation = np.where(present, sample - np.expand_dims(mean, axis), 0)
        square = deviation**2
        return cls(count, mean, square.sum(axis), (square * deviation).sum(axis), (square**2).sum(axis), low, high)

    def merge(self, other: Self) -> Self:
        """The moments of both samples together (Pébay, Sandia report SAND2008-6212)."""
        count = self.count + other.count
        a, b = self.count / np.maximum(count, 1), other.count / np.maximum(count, 1)
        shift = other.mean - self.mean
        weight = count * a * b
        return type(self)(
            count,
            self.mean + b * shift,
            self.m2 + other.m2 + weight * shift**2,
            self.m3 + other.m3 + weight * (a - b) * shift**3 + 3 * shift * (a * other.m2 - b * self.m2),
            self.m4
            + other.m4
            + weight * (a * a - a * b + b * b) * shift**4
            + 6 * shift**2 * (a * a * other.m2 + b * b * self.m2)
            + 4 * shift * (a * other.m3 - b * self.m3),
            np.minimum(self.min, other.min),
            np.maximum(self.max, other.max),
        )

    def statistics(self) -> dict[str, Floats]:
        """Each of `MOMENT_STATISTICS`, NaN where it is not defined.

        `std` divides by n − 1, and the interval is Student's. Skewness and excess kurtosis are the plain
        moment ratios, as in `scipy.stats`.
        """
        from scipy.special import stdtrit  # slow to import, and a sweep's simulators do not need it

        count = np.where(self.count > 0, self.count, np.nan)
        freedom = np.where(count > 1, count - 1, np.nan)
        mean = np.where(self.count > 0, self.mean, np.nan)
        std = np.sqrt(self.m2 / freedom)
        sem = std / np.sqrt(count)
        # Few counts differ, and the quantile is slow.
        distinct, where = np.unique(freedom, return_inverse=True)
        half_width = stdtrit(distinct, (1 + CONFIDENCE) / 2)[where] * sem
        variance = np.where(self.m2 > 0, self.m2 / count, np.nan)
        return {
            "count": self.count,
            "mean": mean,
            "std": std,
            "sem": sem,
            "ci_low": mean - half_width,
            "ci_high": mean + half_width,
            "min": np.where(self.count > 0, self.min, np.nan),
            "max": np.where(self.count > 0, self.max, np.nan),
            "skewness": self.m3 / count / variance**1.5,
            "kurtosis": self.m4 / count / variance**2 - 3,
        }

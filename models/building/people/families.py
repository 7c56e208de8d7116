"""The families of distributions, and how one is cut. Each value is made from one uniform number, by the inverse CDF."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from crowdsweep.array_types import Floats

# Probabilities are kept so far from 0 and 1, where some families have infinite values.
LEAST_PROBABILITY = 1e-15
# A mean is computed from this many evenly spaced quantiles.
MEAN_POINTS = 500


class Family(Protocol):
    """A distribution that is neither shifted nor cut."""

    def cdf(self, value: float) -> float:
        """Return the probability of a value that is less than this one."""

    def quantile(self, probability: Floats) -> Floats:
        """Return the values that have these probabilities below them."""


@dataclass(frozen=True)
class Normal:
    """The normal distribution. Its `sd` must be above 0."""

    mean: float
    sd: float

    def cdf(self, value: float) -> float:
        """Return the probability of a value that is less than this one."""
        return 0.5 * math.erfc((self.mean - value) / (self.sd * math.sqrt(2)))

    def quantile(self, probability: Floats) -> Floats:
        """Return the values that have these probabilities below them."""
        from scipy.special import ndtri  # slow to import

        return np.asarray(self.mean + self.sd * ndtri(probability))


@dataclass(frozen=True)
class Lognormal:
    """The distribution of a value whose natural logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def cdf(self, value: float) -> float:
        """Return the probability of a value that is less than this one."""
        if value <= 0:
            return 0.0
        return Normal(self.mu, self.sigma).cdf(math.log(value))

    def quantile(self, probability: Floats) -> Floats:
        """Return the values that have these probabilities below them."""
        return np.exp(Normal(self.mu, self.sigma).quantile(probability))


@dataclass(frozen=True)
class Uniform:
    """The uniform distribution. Its `high` must be above its `low`."""

    low: float
    high: float

    def cdf(self, value: float) -> float:
        """Return the probability of a value that is less than this one."""
        return min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)

    def quantile(self, probability: Floats) -> Floats:
        """Return the values that have these probabilities below them."""
        return self.low + (self.high - self.low) * probability


@dataclass(frozen=True)
class Triangular:
    """The triangular distribution, whose density peaks at `mode`. Its `high` must be above its `low`."""

    low: float
    mode: float
    high: float

    def cdf(self, value: float) -> float:
        """Return the probability of a value that is less than this one."""
        if value <= self.low:
            return 0.0
        if value >= self.high:
            return 1.0
        width = self.high - self.low
        if value < self.mode:
            return (value - self.low) / width * (value - self.low) / (self.mode - self.low)
        return 1 - (self.high - value) / width * (self.high - value) / (self.high - self.mode)

    def quantile(self, probability: Floats) -> Floats:
        """Return the values that have these probabilities below them."""
        width = self.high - self.low
        share_below_mode = (self.mode - self.low) / width
        rising = self.low + width * np.sqrt(probability * share_below_mode)
        falling = self.high - width * np.sqrt((1 - probability) * (1 - share_below_mode))
        return np.where(probability < share_below_mode, rising, falling)


@dataclass(frozen=True)
class Weibull:
    """The Weibull distribution, whose CDF is 1 − exp(−(value / scale)^shape)."""

    scale: float
    shape: float

    def cdf(self, value: float) -> float:
        """Return the probability of a value that is less than this one."""
        if value <= 0:
            return 0.0
        # The exponent is limited, since the power could overflow where the CDF has long been 1.
        exponent = min(self.shape * (math.log(value) - math.log(self.scale)), 100)
        return -math.expm1(-math.exp(exponent))

    def quantile(self, probability: Floats) -> Floats:
        """Return the values that have these probabilities below them."""
        return np.asarray(self.scale * (-np.log1p(-probability)) ** (1 / self.shape))


@dataclass(frozen=True)
class Constant:
    """The same value for everybody."""

    value: float

    def quantile(self, probability: Floats) -> Floats:
        """Return the value once for each probability."""
        return np.full(len(probability), float(self.value))


@dataclass(frozen=True)
class Cut:
    """A family with `shift` added to its values, which are then cut to the range from `low` to `high`.

    The values outside that range are left out, and not moved to its ends.
    """

    family: Family
    low: float = -math.inf
    high: float = math.inf
    shift: float = 0.0

    @property
    def kept_share(self) -> float:
        """The probability that the family gives a value within the range."""
        return self.family.cdf(self.high - self.shift) - self.family.cdf(self.low - self.shift)

    @property
    def mean(self) -> float:
        """The mean, less a small error from the far tails."""
        return float(self.quantile((np.arange(MEAN_POINTS) + 0.5) / MEAN_POINTS).mean())

    def quantile(self, probability: Floats) -> Floats:
        """Return the values that have these probabilities below them."""
        uncut = self.family.cdf(self.low - self.shift) + self.kept_share * probability
        uncut = _limited(uncut, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
        # Only rounding can take a value out of the range.
        return _limited(self.family.quantile(uncut) + self.shift, self.low, self.high)


Spread = Constant | Cut


def _limited(values: Floats, low: float, high: float) -> Floats:
    """Return what `np.clip` does, in a third of its time for a few values."""
    return np.minimum(np.maximum(values, low), high)

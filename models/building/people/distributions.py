"""How a user gives the distribution of a trait, and the values that each trait may have."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import pydantic

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value, did_you_mean
from crowdsweep.models.api.parameters import Parameters, parameter
from crowdsweep.models.building.people import families
from crowdsweep.models.building.people.families import Constant, Cut, Spread
from crowdsweep.models.building.people.standard_profiles import DEFAULT_CUT, REACTION_TIMES

FAMILY_NAMES = ("normal", "lognormal", "uniform", "weibull", "triangular", "like")
# `min` and `max` must leave at least this share of a distribution, and the limits of a trait this share of the rest.
LEAST_SHARE_WITHIN_CUT = 1e-6
LEAST_SHARE_WITHIN_LIMITS = 0.5
MAX_VALUE = 1_000_000


@dataclass(frozen=True)
class Limits:
    """The least and the greatest value of a trait."""

    low: float
    high: float
    unit: str

    def __str__(self) -> str:
        return f"from {self.low:g} to {self.high:,g} {self.unit}"


_SPEED_LIMITS = Limits(0.1, 5, "m/s")
TRAIT_LIMITS = {
    "speed": _SPEED_LIMITS,
    "speed_up": _SPEED_LIMITS,
    "speed_down": _SPEED_LIMITS,
    "size": Limits(0.2, 1.2, "m"),
    "reaction_time": Limits(0, 100_000, "s"),
}


class NormalParameters(Parameters):
    """A normal distribution."""

    mean: float = parameter(..., "mean", ge=-MAX_VALUE, le=MAX_VALUE)
    sd: float = parameter(..., "standard deviation", ge=0, le=MAX_VALUE)


class LognormalParameters(Parameters):
    """A lognormal distribution, by the moments either of the value or of its natural logarithm."""

    mean: float | None = parameter(None, "mean", ge=1e-6, le=MAX_VALUE)
    sd: float | None = parameter(None, "standard deviation", ge=0, le=MAX_VALUE)
    mu: float | None = parameter(None, "mean of the natural logarithm", ge=-15, le=15)
    sigma: float | None = parameter(None, "standard deviation of the natural logarithm", ge=0, le=10)

    @pydantic.model_validator(mode="after")
    def _check_pair(self) -> Self:
        given = [name for name, value in self if value is not None]
        if given not in (["mean", "sd"], ["mu", "sigma"]):
            raise InputError(
                "lognormal needs either mean and sd, of the value itself, or mu and sigma, of its logarithm."
            )
        return self

    def spread(self) -> Spread:
        """Return the distribution, uncut."""
        if self.mu is not None:
            return Cut(families.Lognormal(self.mu, self.sigma)) if self.sigma else Constant(math.exp(self.mu))
        assert self.mean is not None
        assert self.sd is not None
        variance = math.log1p((self.sd / self.mean) ** 2)
        if variance == 0:
            return Constant(self.mean)
        return Cut(families.Lognormal(math.log(self.mean) - variance / 2, math.sqrt(variance)))


class WeibullParameters(Parameters):
    """A Weibull distribution."""

    scale: float = parameter(..., "scale", gt=0, le=MAX_VALUE)
    shape: float = parameter(..., "shape", ge=0.1, le=1000)


class Distribution(Parameters):
    """The distribution of a trait: one family, which may be shifted and then cut."""

    normal: NormalParameters | None = parameter(None, "normal distribution", one_of="family")
    lognormal: LognormalParameters | None = parameter(None, "lognormal distribution", one_of="family")
    uniform: tuple[float, float] | None = parameter(
        None, "least and greatest value of a uniform distribution", one_of="family"
    )
    weibull: WeibullParameters | None = parameter(None, "Weibull distribution", one_of="family")
    triangular: tuple[float, float, float] | None = parameter(
        None, "least, most likely and greatest value", one_of="family"
    )
    like: str | None = parameter(None, "name of a standard reaction time", one_of="family")
    shift: float = parameter(0.0, "what is added to each value", ge=-MAX_VALUE, le=MAX_VALUE)
    min: float | None = parameter(None, "value below which the distribution is cut off")
    max: float | None = parameter(None, "value above which the distribution is cut off")

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        given = [name for name in FAMILY_NAMES if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(
                f"a distribution needs exactly one of {', '.join(FAMILY_NAMES)}, and it has "
                f"{' and '.join(given) or 'none'}. An example is {{normal: {{mean: 1.3, sd: 0.2}}, min: 0.5}}."
            )
        if self.uniform is not None and self.uniform[0] > self.uniform[1]:
            raise InputError(f"uniform must be [least, greatest], not {list(self.uniform)}.", ("uniform",))
        corners = self.triangular
        if corners is not None and list(corners) != sorted(corners):
            raise InputError(
                f"triangular must be [least, most likely, greatest], not {describe_value(list(corners))}.",
                ("triangular",),
            )
        if self.like is not None:
            find_reaction_time(self.like, "like")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise InputError(f"min must be less than max, and they are {self.min:g} and {self.max:g}.", ("min",))
        return self

    def spread(self) -> Spread:
        """Return the distribution as the user has shifted and cut it, without the limits of any trait."""
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        plain = self._plain_spread()
        if isinstance(plain, Constant):
            shifted = Constant(plain.value + self.shift)
            if low <= shifted.value <= high:
                return shifted
        else:
            low = max(low, plain.low + self.shift)
            high = min(high, plain.high + self.shift)
            cut = Cut(plain.family, low, high, plain.shift + self.shift)
            if cut.kept_share >= LEAST_SHARE_WITHIN_CUT:
                return cut
        raise InputError("min and max leave nothing of the distribution. Are they in the same unit?")

    def _plain_spread(self) -> Spread:
        """Return the distribution before `shift`, `min` and `max`. One without any width is a constant."""
        if self.like is not None:
            return REACTION_TIMES[self.like]
        if self.lognormal is not None:
            return self.lognormal.spread()
        if self.weibull is not None:
            return Cut(families.Weibull(self.weibull.scale, self.weibull.shape))
        if self.normal is not None:
            if self.normal.sd == 0:
                return Constant(self.normal.mean)
            return Cut(families.Normal(self.normal.mean, self.normal.sd))
        corners = self.uniform or self.triangular
        assert corners is not None
        if corners[0] == corners[-1]:
            return Constant(corners[0])
        family = families.Uniform(*corners) if self.uniform else families.Triangular(*corners)
        return Cut(family, corners[0], corners[-1])


def find_reaction_time(name: str, key: str) -> Cut:
    """Return the standard reaction time of this name. An unknown name is an InputError that is located at `key`."""
    if name not in REACTION_TIMES:
        hint = did_you_mean(name, REACTION_TIMES) or f" The names are: {', '.join(REACTION_TIMES)}."
        raise InputError(f"there is no standard reaction time {describe_value(name)}.{hint}", (key,))
    return REACTION_TIMES[name]


@lru_cache(maxsize=1024)  # Planning asks for each distribution many times at each point.
def spread_of(trait: str, given: float | str | Distribution) -> Spread:
    """Return what a user gave for a trait, cut to the trait's limits. Raise InputError if it lies outside them."""
    limits = TRAIT_LIMITS[trait]
    if isinstance(given, str):
        return find_reaction_time(given, trait)
    if not isinstance(given, Distribution):
        return _checked_constant(trait, given)
    if given.like is not None and trait != "reaction_time":
        raise InputError(
            f"{trait} cannot be like a reaction time. Put like beside it, in the profile.", (trait, "like")
        )
    try:
        asked = given.spread()
    except InputError as error:
        raise InputError(f"{trait}: {error}", (trait,)) from None
    if isinstance(asked, Constant):
        return _checked_constant(trait, asked.value)

    cut = replace(asked, low=max(asked.low, limits.low), high=min(asked.high, limits.high))
    has_ends = given.uniform is not None or given.triangular is not None
    least_share = 1 - 1e-9 if has_ends else LEAST_SHARE_WITHIN_LIMITS
    if not cut.kept_share >= least_share * asked.kept_share:
        outside = "reaches" if has_ends else "lies mostly"
        raise InputError(f"{trait} must be {limits}, and its distribution {outside} outside that.", (trait,))
    if given.normal is not None and trait != "reaction_time":
        return _without_tails(cut, given, given.normal)
    return cut


def _checked_constant(trait: str, value: float) -> Constant:
    limits = TRAIT_LIMITS[trait]
    if not limits.low <= value <= limits.high:
        raise InputError(f"{trait} must be {limits}, not {value:g}.", (trait,))
    return Constant(value)


def _without_tails(cut: Cut, given: Distribution, normal: NormalParameters) -> Cut:
    """Cut a normal speed or size where the user has not. Otherwise a rare, absurdly slow person would end a run."""
    middle = normal.mean + given.shift
    reach = DEFAULT_CUT * normal.sd
    low = max(cut.low, middle - reach) if given.min is None else cut.low
    high = min(cut.high, middle + reach) if given.max is None else cut.high
    narrower = replace(cut, low=low, high=high)
    # A user who asks for only a tail keeps all of it.
    return narrower if narrower.kept_share >= LEAST_SHARE_WITHIN_LIMITS * cut.kept_share else cut

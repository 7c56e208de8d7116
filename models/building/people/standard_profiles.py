"""The populations and reaction times of the standards, by name. docs/building-people.md gives their sources."""

import math
from dataclasses import dataclass

import numpy as np

from crowdsweep.models.building.people.families import Constant, Cut, Lognormal, Normal, Spread, Uniform, Weibull
from crowdsweep.models.geometry.storeys.description import DEFAULT_RISER, DEFAULT_TREAD

# In standard deviations from the mean: where a normal speed or size is cut, unless a user cuts it elsewhere.
DEFAULT_CUT = 3
DEFAULT_PROFILE = "adult"
DEFAULT_SIZE = Constant(0.46)
AT_ONCE = Constant(0.0)
# A speed along the slope of the default steps is this multiple of the horizontal speed.
SLOPE_FACTOR = math.hypot(DEFAULT_RISER, DEFAULT_TREAD) / DEFAULT_TREAD


@dataclass(frozen=True)
class Kind:
    """One kind of person in a population, with their share of it. Speeds on stairs are along the slope."""

    share: float
    speed: Spread
    speed_up: Spread | None = None
    speed_down: Spread | None = None
    size: Spread = DEFAULT_SIZE
    reaction_time: Spread = AT_ONCE


def _normal(mean: float, sd: float) -> Cut:
    return Cut(Normal(mean, sd), mean - DEFAULT_CUT * sd, mean + DEFAULT_CUT * sd)


def _uniform(low: float, high: float) -> Cut:
    return Cut(Uniform(low, high), low, high)


# IMO MSC.1/Circ.1533: the share of the passengers, and the range of speeds on the flat, down a stair and up a stair.
_IMO_GROUPS = {
    "imo_women_under_30": (0.07, (0.93, 1.55), (0.56, 0.94), (0.47, 0.79)),
    "imo_women_30_to_50": (0.07, (0.71, 1.19), (0.49, 0.81), (0.44, 0.74)),
    "imo_women_over_50": (0.16, (0.56, 0.94), (0.45, 0.75), (0.37, 0.61)),
    "imo_women_impaired_1": (0.10, (0.43, 0.71), (0.34, 0.56), (0.28, 0.46)),
    "imo_women_impaired_2": (0.10, (0.37, 0.61), (0.29, 0.49), (0.23, 0.39)),
    "imo_men_under_30": (0.07, (1.11, 1.85), (0.76, 1.26), (0.50, 0.84)),
    "imo_men_30_to_50": (0.07, (0.97, 1.62), (0.64, 1.07), (0.47, 0.79)),
    "imo_men_over_50": (0.16, (0.84, 1.40), (0.50, 0.84), (0.38, 0.64)),
    "imo_men_impaired_1": (0.10, (0.64, 1.06), (0.38, 0.64), (0.29, 0.49)),
    "imo_men_impaired_2": (0.10, (0.55, 0.91), (0.33, 0.55), (0.25, 0.41)),
}


def _imo_kind(name: str, share: float) -> Kind:
    _, flat, down, up = _IMO_GROUPS[name]
    return Kind(share, speed=_uniform(*flat), speed_up=_uniform(*up), speed_down=_uniform(*down))


# RiMEA: the ages of the population, and the mean speed on the flat against age.
_RIMEA_AGES = Cut(Normal(50, 20), 10, 85)
_RIMEA_SPEED_BY_AGE = {10: 1.18, 20: 1.62, 30: 1.54, 40: 1.48, 50: 1.41, 60: 1.27, 70: 1.07, 80: 0.68}
_RIMEA_RELATIVE_SD = 0.19
_YEARS_IN_BAND = 5


def _rimea_kind(least_age: int) -> Kind:
    """Return the people of one band of ages."""
    band = Cut(_RIMEA_AGES.family, least_age, least_age + _YEARS_IN_BAND)
    age = least_age + _YEARS_IN_BAND / 2
    flat = float(np.interp(age, list(_RIMEA_SPEED_BY_AGE), list(_RIMEA_SPEED_BY_AGE.values())))
    # These are Fruin's horizontal speeds on indoor stairs.
    if age < 30:
        up, down = (0.55, 0.76)
    elif age < 50:
        up, down = (0.50, 0.65)
    else:
        up, down = (0.42, 0.55)
    return Kind(
        share=band.kept_share / _RIMEA_AGES.kept_share,
        speed=_rimea_speed(flat),
        speed_up=_rimea_speed(up * SLOPE_FACTOR),
        speed_down=_rimea_speed(down * SLOPE_FACTOR),
    )


def _rimea_speed(mean: float) -> Cut:
    return _normal(mean, _RIMEA_RELATIVE_SD * mean)


STANDARD_PROFILES: dict[str, tuple[Kind, ...]] = {
    DEFAULT_PROFILE: (Kind(1, _normal(1.34, 0.26)),),
    "sfpe": (Kind(1, Constant(1.19)),),
    "rimea": tuple(_rimea_kind(age) for age in range(10, 85, _YEARS_IN_BAND)),
    "rimea_impaired": (
        Kind(1, _uniform(0.46, 0.76), speed_up=Constant(0.32 * SLOPE_FACTOR), speed_down=Constant(0.42 * SLOPE_FACTOR)),
    ),
    "imo_passengers": tuple(_imo_kind(name, row[0]) for name, row in _IMO_GROUPS.items()),
    "imo_crew": (_imo_kind("imo_women_under_30", 0.5), _imo_kind("imo_men_under_30", 0.5)),
    **{name: (_imo_kind(name, 1),) for name in _IMO_GROUPS},
}

# PD 7974-6: the 1st and the 99th percentile of the time from the alarm to setting off, in minutes.
_PD_7974_PERCENTILES = {
    "a_m1": (0.5, 1.5),
    "a_m2": (1, 3),
    "b_m1": (0.5, 2.5),
    "b_m2": (1, 4),
    "ci_m2": (5, 10),
    "cii_m1": (10, 30),
    "cii_m2": (15, 40),
    "ciii_m1": (15, 30),
    "ciii_m2": (20, 40),
    "d_m1": (5, 15),
    "d_m2": (10, 30),
    "e_m1": (1.5, 5.5),
    "e_m2": (2, 7),
}
# So many standard deviations lie between the 1st and the 99th percentile of a normal distribution.
_PERCENTILE_SPAN = 4.6527


def _lognormal_through(first_minutes: float, last_minutes: float) -> Cut:
    """Return the lognormal distribution, in seconds, that has this 1st and this 99th percentile."""
    first = math.log(60 * first_minutes)
    last = math.log(60 * last_minutes)
    return Cut(Lognormal((first + last) / 2, (last - first) / _PERCENTILE_SPAN))


REACTION_TIMES: dict[str, Cut] = {
    "imo_day": Cut(Lognormal(3.44, 0.94), 0, 300),
    "imo_night": Cut(Lognormal(3.95, 0.84), 400, 700, shift=400),
    **{f"pd7974_{name}": _lognormal_through(*minutes) for name, minutes in _PD_7974_PERCENTILES.items()},
    "lovreglio_office": Cut(Weibull(139.285, 1.195)),
    "lovreglio_home_good_alarm": Cut(Weibull(102.5, 0.767)),
    "lovreglio_home_poor_alarm": Cut(Weibull(724.6, 0.978)),
    "lovreglio_hotel": Cut(Weibull(90.5, 1.79)),
    "lovreglio_library": Cut(Weibull(84.4, 1.798)),
    "lovreglio_lecture_hall": Cut(Weibull(28.9, 1.127)),
    "lovreglio_theatre": Cut(Weibull(61.0, 2.579)),
}

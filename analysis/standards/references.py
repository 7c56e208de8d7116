"""The published curves and distributions that the tests compare with. All were read second-hand.

They are written down here apart from the model's own profiles, so that a slip in either makes a test fail.
Speeds are in m/s, and densities in 1/m², or in 1/m for a single file.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from crowdsweep.array_types import Floats

DistributionFunction = Callable[[Floats], Floats]

# The densities for which RiMEA's field data on stairs are given.
STAIR_DENSITIES = (0.6, 1.5)
# The densities within which `single_file_band` follows RiMEA's table.
SINGLE_FILE_DENSITIES = (0.25, 2.3)


def weidmann_speed(density: Floats) -> Floats:
    """Return the speed on level floor by Weidmann's formula."""
    speed: Floats = 1.34 * (1 - np.exp(-1.913 * (1 / density - 1 / 5.4)))
    return np.maximum(speed, 0)


def sfpe_speed(density: Floats) -> Floats:
    """Return the speed on level floor by the hydraulic method of the SFPE Handbook."""
    return np.asarray(np.maximum(1.4 * (1 - 0.266 * np.maximum(density, 0.54)), 0))


def stair_band(direction: str, density: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest speed in plan of RiMEA's field data, going "up" or "down" a stair.

    The band runs from one standard deviation under the slow group's mean to one over the fast group's, as the project
    jupedsim-web-community has coded them.
    """
    if direction == "up":
        slow = (0.48 + 0.01 * density) - (0.10 - 0.02 * density)
        fast = (1.02 - 0.55 * density + 0.18 * density**2) + (0.35 - 0.14 * density)
    else:
        slow = (0.67 - 0.08 * density) - (0.14 - 0.06 * density)
        fast = (1.39 - 1.02 * density + 0.33 * density**2) + (0.29 - 0.11 * density)
    return slow, fast


def single_file_band(density: Floats) -> tuple[Floats, Floats]:
    """Return the 10th and the 90th percentile of measured speeds in single file.

    These curves are our fit to the table of RiMEA's test 16, which they follow to 0.04 m/s from 0.3 to 2.3 /m.
    """
    low = -0.004 + 0.814 / (1 + (density / 0.947) ** 3.78)
    high = 0.178 + 1.286 / (1 + (density / 1.116) ** 4.054)
    return low, high


def _cut(distribution: Any, low: float, high: float) -> DistributionFunction:
    """Return the distribution function of one of scipy's distributions, without its values beyond two bounds."""
    below, up_to_high = distribution.cdf([low, high])
    return lambda values: np.clip((distribution.cdf(values) - below) / (up_to_high - below), 0, 1)


def _rimea_speeds(speeds: Floats) -> Floats:
    """Return the distribution function of the speeds that RiMEA's age curve gives for RiMEA's ages."""
    ages = np.arange(10.5, 85)
    means = np.interp(ages, [10, 20, 30, 40, 50, 60, 70, 80], [1.18, 1.62, 1.54, 1.48, 1.41, 1.27, 1.07, 0.68])
    by_age = stats.norm.cdf(speeds[:, None], means, 0.19 * means)
    return np.asarray(np.average(by_age, axis=1, weights=stats.norm.pdf(ages, 50, 20)))


# The distributions that the cases of the sweeps `speeds` and `delays` ask for, by the name of the case.
SPEEDS: dict[str, DistributionFunction] = {
    "rimea": _rimea_speeds,
    "imo": stats.uniform(0.97, 1.62 - 0.97).cdf,
    "iso": _cut(stats.norm(1.34, 0.26), 1.34 - 3 * 0.26, 1.34 + 3 * 0.26),
}
DELAYS: dict[str, DistributionFunction] = {
    "uniform": stats.uniform(10, 90).cdf,
    "normal": _cut(stats.norm(50, 20), 10, 100),
    "lognormal": _cut(stats.lognorm(0.94, scale=np.exp(3.44)), 10, 100),
    "weibull": _cut(stats.weibull_min(2.6, scale=61), 10, 100),
    "triangular": stats.triang(0.2, 10, 90).cdf,
}

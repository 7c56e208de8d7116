"""What was measured in the experiments, and the same measures of simulated positions.

Positions are arrays over (frame, agent, axis), with NaN for whoever is absent. docs/calibration.md gives the sources.
"""

from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats

# People a second, by width in metres. Those of Kretz are the means of his runs.
KRETZ = {0.4: 0.889, 0.5: 1.022, 0.6: 1.124, 0.7: 1.237, 0.8: 1.420, 0.9: 1.583, 1.0: 1.854, 1.2: 2.144}
EG = {0.9: 1.593, 1.0: 1.832, 1.1: 1.988, 1.2: 2.312, 1.4: 2.706}
EG |= {1.6: 2.842, 1.8: 3.551, 2.0: 3.549, 2.2: 4.063, 2.5: 5.116}
SEYFRIED = {0.8: 1.288, 0.9: 1.674, 1.0: 1.900, 1.1: 2.123, 1.2: 2.364}
AO = {2.4: 5.803, 3.0: 6.700, 3.6: 8.435, 4.4: 9.534, 5.0: 11.576}

# In metres: the length of corridor in which people are counted.
SECTION = 4.0
# In 1/m²: speeds are pooled within this distance of each density.
HALF_BIN = 0.25


class Speeds(NamedTuple):
    """The measured speeds within `HALF_BIN` of a density: their mean, and their 10th and 90th percentiles."""

    density: float
    mean: float
    low: float
    high: float


ONE_WAY = (
    Speeds(0.5, 1.47, 1.31, 1.65),
    Speeds(1.0, 1.29, 1.17, 1.44),
    Speeds(1.5, 1.13, 1.02, 1.27),
    Speeds(2.0, 0.81, 0.54, 1.05),
    Speeds(2.5, 0.44, 0.32, 0.56),
    Speeds(3.0, 0.29, 0.18, 0.38),
    Speeds(3.5, 0.18, 0.15, 0.20),
    Speeds(4.0, 0.13, 0.12, 0.15),
)
TWO_WAY = (
    Speeds(0.5, 1.44, 1.29, 1.63),
    Speeds(1.0, 1.17, 1.05, 1.28),
    Speeds(1.5, 0.87, 0.78, 0.97),
    Speeds(2.0, 0.68, 0.59, 0.81),
    Speeds(2.5, 0.51, 0.43, 0.56),
    Speeds(3.0, 0.43, 0.37, 0.48),
)


def crossing_times(position: Floats, interval: float) -> Floats:
    """Return the sorted times at which people first cross x = 0, between frames that are `interval` seconds apart."""
    x = position[..., 0]
    crosses = (x[:-1] < 0) & (x[1:] >= 0) | (x[:-1] > 0) & (x[1:] <= 0)
    agents = np.flatnonzero(crosses.any(axis=0))
    frames = crosses.argmax(axis=0)[agents]
    before = x[frames, agents]
    after = x[frames + 1, agents]
    return np.sort(frames + before / (before - after)) * interval


def whole_flow(times: Floats) -> float:
    """Return (people − 1) / (last − first)."""
    return float((len(times) - 1) / np.ptp(times))


def density_and_speed(position: Floats, interval: float, width: float) -> tuple[Floats, Floats]:
    """Return the density and the mean speed around x = 0, in each frame while the middle half of the people pass."""
    first, last = np.quantile(crossing_times(position, interval), [0.25, 0.75]) / interval
    steady = position[int(first) : int(last) + 1]
    speed = np.linalg.norm(np.diff(steady, axis=0), axis=-1) / interval
    is_inside = abs(steady[1:, :, 0] + steady[:-1, :, 0]) / 2 < SECTION / 2
    count = is_inside.sum(axis=1)
    is_used = count > 0
    total_speed = np.where(is_inside, speed, 0).sum(axis=1)
    return count[is_used] / (SECTION * width), total_speed[is_used] / count[is_used]

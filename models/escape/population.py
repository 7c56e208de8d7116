"""Drawing the traits of the people at random.

Each trait has a random stream of its own, and rises with its random number. So in one replicate, a person has the same
rank in each trait at every point of a sweep.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape.parameters import SPEED_HALF_WIDTH, UNIFORM_HALF_WIDTH, EscapeParameters

# In standard deviations: where the normal variable behind a lognormal reaction time is cut, so that it stays finite.
LOGNORMAL_CUT = 8


class People(NamedTuple):
    """The traits that people keep for a whole replicate. Each array is indexed by agent."""

    speed: Floats  # their desired speed, in m/s
    radius: Floats  # in metres
    reaction_time: Floats  # when they set off, in seconds
    size_class: NDArray[np.intp]  # their class of size, which picks their routes
    key: NDArray[np.uint64]  # the key to their own stream of random numbers
    initial_radius: Floats  # in metres. It is smaller for those who are given positions too close together.
    grown_step: int  # the time step by which everybody has grown to their full radius


def draw_people(point: EscapeParameters, stream: Stream) -> People:
    """Return the people of one replicate. All have their full radius from the start."""
    count = point.person_count
    radius = _draw_uniform(stream, "radius", count, point.radius, point.radius_spread)
    return People(
        speed=_draw_speeds(point, stream, count),
        radius=radius,
        reaction_time=_draw_reaction_times(point, stream, count),
        size_class=np.searchsorted(point.size_class_radii[:-1], radius),
        key=stream.generator("noise").integers(2**64, size=count, dtype=np.uint64),
        initial_radius=radius,
        grown_step=0,
    )


def _draw_speeds(point: EscapeParameters, stream: Stream, count: int) -> Floats:
    """Return desired speeds from a normal distribution whose tails are cut off."""
    speeds = np.full(count, point.desired_speed)
    if point.speed_spread:
        speeds += point.speed_spread * _draw_truncated_normal(stream, "speed", count, SPEED_HALF_WIDTH)
    return speeds


def _draw_reaction_times(point: EscapeParameters, stream: Stream, count: int) -> Floats:
    """Return reaction times from the point's distribution, with its mean and its standard deviation."""
    if point.reaction_spread and point.reaction_distribution == "lognormal":
        sigma = math.sqrt(math.log1p((point.reaction_spread / point.reaction_time) ** 2))
        normal = _draw_truncated_normal(stream, "reaction", count, LOGNORMAL_CUT)
        return point.reaction_time * np.exp(sigma * normal - sigma**2 / 2)
    return _draw_uniform(stream, "reaction", count, point.reaction_time, point.reaction_spread)


def _draw_uniform(stream: Stream, trait: str, count: int, mean: float, spread: float) -> Floats:
    """Return values of a trait from the uniform distribution with this mean, and `spread` as its standard deviation."""
    if not spread:
        return np.full(count, mean)
    quantiles = stream.generator(trait).random(count)
    return mean + UNIFORM_HALF_WIDTH * spread * (2 * quantiles - 1)


def _draw_truncated_normal(stream: Stream, trait: str, count: int, cut: float) -> Floats:
    """Return standard normal numbers between −cut and cut for a trait, by inverting the distribution function."""
    from scipy.special import ndtr, ndtri  # slow to import

    quantiles = stream.generator(trait).random(count)
    tail = ndtr(-cut)
    return np.asarray(ndtri(tail + quantiles * (1 - 2 * tail)))

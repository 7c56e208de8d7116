"""Drawing people who differ. Each trait rises with a random number of its own, so points stay paired."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.api.stream import Stream
from crowdsweep.models.escape.parameters import SPEED_CUT, UNIFORM_REACH, EscapeParameters


class People(NamedTuple):
    """By agent."""

    speed: NDArray[np.float64]
    radius: NDArray[np.float64]
    reaction_time: NDArray[np.float64]
    layer: NDArray[np.intp]  # of the routes
    key: NDArray[np.uint64]  # of their own random numbers
    # Those who are given places too close together start this small, and grow until that step.
    first_radius: NDArray[np.float64]
    grown_step: int


def draw_people(p: EscapeParameters, stream: Stream) -> People:
    def shares(trait: str) -> NDArray[np.float64]:
        return stream.generator(trait).random(p.people)

    def uniform(trait: str, mean: float, spread: float) -> NDArray[np.float64]:
        return mean + UNIFORM_REACH * spread * (2 * shares(trait) - 1) if spread else np.full(p.people, mean)

    speed, radius = np.full(p.people, p.desired_speed), uniform("radius", p.radius, p.radius_spread)
    if p.speed_spread:
        speed += p.speed_spread * _normal(shares("speed"), SPEED_CUT)
    if p.reaction_spread and p.reaction_distribution == "lognormal":
        sigma = math.sqrt(math.log1p((p.reaction_spread / p.reaction_time) ** 2))
        reaction_time = p.reaction_time * np.exp(sigma * _normal(shares("reaction"), 8) - sigma**2 / 2)
    else:
        reaction_time = uniform("reaction", p.reaction_time, p.reaction_spread)
    keys = stream.generator("noise").integers(2**64, size=p.people, dtype=np.uint64)
    return People(speed, radius, reaction_time, np.searchsorted(p.sizes[:-1], radius), keys, radius, 0)


def _normal(shares: NDArray[np.float64], cut: float) -> NDArray[np.float64]:
    from scipy.special import ndtr, ndtri  # slow to import

    tail = ndtr(-cut)
    return np.asarray(ndtri(tail + shares * (1 - 2 * tail)))

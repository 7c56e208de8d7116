"""The data that an animation shows. Models create it, so this module does not load matplotlib."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Floats of any precision. A film keeps its radii and colours in 32 bits.
FloatArray = NDArray[np.floating]


class Backdrop(NamedTuple):
    """The parts of a film that are the same in every frame."""

    walls: FloatArray  # (segment, 4): x0, y0, x1, y1
    exits: FloatArray  # (segment, 4): x0, y0, x1, y1
    landmarks: dict[str, tuple[float, float]]  # places to mark, such as a counter: (x, y) by the name in the legend
    unit: str  # of length
    time_unit: str
    colour: str  # the quantity that a person's colour stands for; empty if everybody has the same colour
    colour_unit: str  # the unit of that quantity
    ringed: str  # the legend's text for people who have a ring; empty for no entry


class FilmFrame(NamedTuple):
    """The people who are present at one moment of a film."""

    time: float
    positions: FloatArray  # (person, 2)
    radius: FloatArray  # (person)
    colour: FloatArray  # (person): the value of the quantity that `Backdrop.colour` names
    ringed: NDArray[np.bool_]  # (person): whether a black ring is drawn round the person
    caption: str  # is shown opposite the clock

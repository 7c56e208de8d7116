"""What an animation shows. It loads no matplotlib, since models make it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]


class Backdrop(NamedTuple):
    """What stays the same through a film."""

    walls: Array  # (segment, 4): x0, y0, x1, y1
    exits: Array  # likewise
    places: dict[str, tuple[float, float]]  # by their names in the legend
    unit: str
    time_unit: str
    colour: str  # what it stands for, or nothing
    colour_unit: str
    ringed: str  # who has a ring, or nothing


class Frame(NamedTuple):
    """The people who are present at one moment. Each array has a row for each."""

    time: float
    positions: Array
    radius: Array
    colour: Array
    ringed: NDArray[np.bool_]
    caption: str

"""The data that an animation shows. Models create it, so this module does not load matplotlib."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Floats of any precision. A film keeps its radii and colours in 32 bits.
FloatArray = NDArray[np.floating]


class Label(NamedTuple):
    """A name on a diagram."""

    text: str
    x: float  # of the text's middle
    y: float
    kind: Literal["title", "exit", "stair", "note"]
    is_vertical: bool = False


class Diagram(NamedTuple):
    """Several floors and stairs, side by side. Lengths are in inches from the lower left corner.

    An array of segments has a row (x0, y0, x1, y1) for each.
    """

    size: FloatArray  # the width and the height
    inches_per_metre: float  # on the floors
    outlines: list[FloatArray]  # rows (x, y) round each walkable area, anticlockwise, and round its holes, clockwise
    exit_outlines: list[FloatArray]  # the same for the exits that are areas
    walls: FloatArray
    doors: FloatArray
    exits: FloatArray
    stair_openings: FloatArray
    steps: FloatArray  # the edges of the stairs' steps
    closed: FloatArray  # the segments of everything that is closed at some time
    closing_times: FloatArray  # one for each row of `closed`
    labels: list[Label]
    categories: tuple[str, ...] = ()  # if there are any, a person's colour is an index of these names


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
    diagram: Diagram | None = None  # if there is one, it replaces the walls and the axes


class FilmFrame(NamedTuple):
    """The people who are present at one moment of a film."""

    time: float
    positions: FloatArray  # (person, 2)
    radius: FloatArray  # (person)
    colour: FloatArray  # (person): the value of the quantity that `Backdrop.colour` names
    ringed: NDArray[np.bool_]  # (person): whether a black ring is drawn round the person
    caption: str  # is shown opposite the clock

"""What the user says about a drawing on the command line."""

import math
from dataclasses import dataclass

from crowdsweep.errors import InputError

# The least x and y of a rectangle, and then the greatest, in the drawing's unit.
Region = tuple[float, float, float, float]


@dataclass(frozen=True)
class LayerOptions:
    """The layers of a DXF drawing that hold each kind of thing, and the region of it to read.

    A name may have the wildcards * and ?.
    """

    walls: tuple[str, ...] = ()
    doors: tuple[str, ...] = ()
    exits: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    region: Region | None = None

    @property
    def is_empty(self) -> bool:
        """Whether the user has named no layer."""
        return not (self.walls or self.doors or self.exits or self.names)


def parse_region(text: str) -> Region:
    """Return the rectangle between two opposite corners that are given as X0,Y0,X1,Y1."""
    problem = f'--region takes two opposite corners of a rectangle, as in 0,0,30000,20000, and not "{text:.100}".'
    try:
        x0, y0, x1, y1 = map(float, text.split(","))
    except ValueError:
        raise InputError(problem) from None
    if not all(map(math.isfinite, (x0, y0, x1, y1))) or x0 == x1 or y0 == y1:
        raise InputError(problem)
    return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)

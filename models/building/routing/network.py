"""The rooms, legs and fields of one building: all that depends on its geometry alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.routing.fields import Fields
from crowdsweep.models.building.routing.legs import Records
from crowdsweep.models.building.routing.tiles import Tiles

ROOM = np.dtype(
    [
        ("is_floor", "?"),  # whether it is a room of a floor, and neither of a stair nor outside
        ("is_flight", "?"),
        ("slope_cosine", "f8"),  # the metres in plan for each metre along the slope
        ("downward_share", "f8"),  # the usual speed down a flight, as a share of that on level floor
        ("first_leg", "i8"),  # the range of `Network.room_legs` with the room's legs that have a field
        ("end_leg", "i8"),
    ],
    align=True,
)


class Network(NamedTuple):
    """A building in the form that the kernel takes. It has no `recarray`, whose type numba is slow to find."""

    rooms: Records  # of ROOM
    legs: Records  # of LEG
    room_legs: NDArray[np.int64]
    area_edges: Floats
    tiles: Tiles
    fields: Fields

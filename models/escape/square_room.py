"""The paper's room: a square, with a door in the middle of its right wall."""

import numpy as np

from crowdsweep.array_types import Floats


def square_segments(side: float, door_width: float) -> tuple[Floats, Floats]:
    """Return the segments of the walls, and the one segment of the door, of the room from (0, 0) to (side, side)."""
    door_bottom = (side - door_width) / 2
    door_top = (side + door_width) / 2
    corners = np.array([(side, door_top), (side, side), (0, side), (0, 0), (side, 0), (side, door_bottom)])
    walls = np.hstack([corners[:-1], corners[1:]])
    has_length = (corners[:-1] != corners[1:]).any(axis=1)  # a door as wide as the room leaves no wall beside it
    door = np.array([(side, door_bottom, side, door_top)])
    return walls[has_length], door

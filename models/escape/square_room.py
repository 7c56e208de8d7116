"""The paper's room."""

import numpy as np
from numpy.typing import NDArray


def square_segments(side: float, door_width: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The walls from (0, 0) to (side, side), and the door in the middle of the right one."""
    low, high = (side - door_width) / 2, (side + door_width) / 2
    corners = np.array([(side, high), (side, side), (0, side), (0, 0), (side, 0), (side, low)])
    walls = np.hstack([corners[:-1], corners[1:]])
    return walls[(corners[:-1] != corners[1:]).any(axis=1)], np.array([(side, low, side, high)])

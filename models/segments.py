"""Line segments in the plane. Row s of an array of segments is (x0, y0, x1, y1), of non-zero length."""

import numpy as np

from crowdsweep.models.compiling import Floats, compiled, inlined
from crowdsweep.models.neighbours import Pairs


@compiled
def close_segments(x: Floats, y: Floats, segments: Floats, distance: float) -> Pairs:
    """Each (point, segment) closer than `distance`."""
    points, found = [], []
    for s in range(len(segments)):
        left, right = min(segments[s, 0], segments[s, 2]), max(segments[s, 0], segments[s, 2])
        low, high = min(segments[s, 1], segments[s, 3]), max(segments[s, 1], segments[s, 3])
        for i in range(len(x)):
            if max(left - x[i], x[i] - right, low - y[i], y[i] - high) < distance:
                dx, dy = offset_from(segments, s, x[i], y[i])
                if dx**2 + dy**2 < distance**2:
                    points.append(np.uint32(i))
                    found.append(np.uint32(s))
    return Pairs(np.array(points), np.array(found))


@inlined
def offset_from(segments: Floats, s: int, x: float, y: float) -> tuple[float, float]:
    """The vector to (x, y) from the nearest point of segment s."""
    x0, y0 = segments[s, 0], segments[s, 1]
    along_x, along_y = segments[s, 2] - x0, segments[s, 3] - y0
    share = ((x - x0) * along_x + (y - y0) * along_y) / (along_x**2 + along_y**2)
    share = min(max(share, 0.0), 1.0)
    return x - x0 - share * along_x, y - y0 - share * along_y


@inlined
def crosses(segments: Floats, s: int, from_x: float, from_y: float, to_x: float, to_y: float) -> bool:
    """Whether a straight move passes from one side of segment s to the other, its ends included."""
    x0, y0, x1, y1 = segments[s, 0], segments[s, 1], segments[s, 2], segments[s, 3]
    if (_turn(x0, y0, x1, y1, from_x, from_y) > 0) == (_turn(x0, y0, x1, y1, to_x, to_y) > 0):
        return False
    return _turn(from_x, from_y, to_x, to_y, x0, y0) * _turn(from_x, from_y, to_x, to_y, x1, y1) <= 0


@inlined
def _turn(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> float:
    """Positive if (x, y) is to the left of the line from (x0, y0) to (x1, y1)."""
    return (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)

"""The ground outside an exit, on which people walk clear of it."""

import numpy as np

from crowdsweep.models.geometry.storeys.boundary import lengths_of
from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Portal
from crowdsweep.models.geometry.storeys.parts import Parts, Threshold

# All in metres: the depth of the exit's jambs, how far the ground reaches to each side of them, and its depth.
# People aim at the face of the wall, and so enter an exit more freely than a door, whose line is inside the wall.
# Jambs of this depth make up for that: without a cap, an exit then carries what a door 0.3 m long does.
JAMB_DEPTH = 0.8
SIDE_MARGIN = 3.0
GROUND_DEPTH = 2.0


def add_exit(parts: Parts, name: str, threshold: Threshold) -> None:
    """Add an exit's portal, the ground outside it, and the far side of that ground. There, y points away from it."""
    left = SIDE_MARGIN
    right = left + float(lengths_of(threshold.line))
    breadth = right + SIDE_MARGIN
    depth = JAMB_DEPTH + GROUND_DEPTH
    exit_side = ((right, 0.0), (left, 0.0))
    far_side = ((breadth, depth), (0.0, depth))
    corners = [
        *exit_side[::-1],
        (right, JAMB_DEPTH),
        (breadth, JAMB_DEPTH),
        *far_side,
        (0.0, JAMB_DEPTH),
        (left, JAMB_DEPTH),
    ]
    parts.start_sheet(name, "outside")
    room = parts.add_room(f"outside {name}", corners, [exit_side, far_side], parts.rooms[threshold.room].elevation)
    exit_lines = np.array([threshold.line, np.ravel(exit_side)])
    parts.portals.append(Portal(name, "exit", (threshold.room, room), exit_lines, threshold.width))
    parts.portals.append(Portal(name, "far side", (room, NO_ROOM), np.tile(np.ravel(far_side), (2, 1)), breadth))

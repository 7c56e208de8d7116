"""What goes into one replicate, and what comes out. Lengths are in metres, and times in seconds.

Rooms, portals and exits are numbered as in the `Layout`. A position is in the local coordinates of its room's sheet.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats

Numbers = NDArray[np.int64]


class People(NamedTuple):
    """The people of one replicate. Each array is over (agent), and the groups follow each other in their order."""

    group: Numbers
    speed: Floats  # the free speed on level floor
    # The free speeds on a flight, along its slope. NaN means that they follow from `speed` and the steps.
    speed_up: Floats
    speed_down: Floats
    size: Floats  # the width of the body
    entry_time: Floats  # when the person appears, which is 0 for most
    reaction_time: Floats  # how long the person stands still after appearing
    room: Numbers
    # (agent, axis): inside the room, at least 0.1 from its walls and 0.01 from its portals. No two are equal.
    position: Floats


class Crossings(NamedTuple):
    """Every passage of a person through a portal, up to and including an exit. Each person's are in order of time."""

    agent: Numbers
    portal: Numbers
    side: Numbers  # 0 if the person came from the portal's first room, and 1 if from its second
    time: Floats


class Outcome(NamedTuple):
    """How one replicate ended. Each array is over (agent)."""

    escape_time: Floats  # NaN for a person who has not left
    exit: Numbers  # an index of `Layout.exit_names`, or -1
    last_room: Numbers  # the room that the person is in at the end, or from which they left the building
    start_time: Floats  # when the person set off, or NaN
    queueing_time: Floats  # how long the person advanced at less than half their free speed, after setting off
    travel_distance: Floats  # along the slope on flights
    crossings: Crossings

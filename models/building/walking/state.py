"""The people of a running replicate, and what stays the same while they walk.

Lengths are in metres, in the plane of all sheets, and times are in seconds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.presets import WalkingConstants
from crowdsweep.models.building.routing.gates import Gates
from crowdsweep.models.building.routing.legs import Records
from crowdsweep.models.building.routing.network import Network
from crowdsweep.models.building.routing.queues import Queues
from crowdsweep.models.building.routing.tables import RouteTables

# The stages that a person goes through.
ABSENT = 0  # has not yet appeared
WAITING = 1  # has not yet set off
WALKING = 2
CUT_OFF = 3  # has no way out, and stands still
OUTSIDE = 4  # has left, but is still in the way of those at the exit
GONE = 5

WALKER = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("ex", "f8"),  # the route's direction e, which is zero for a person who stands
        ("ey", "f8"),
        ("vx", "f8"),  # the velocity of the latest step
        ("vy", "f8"),
        ("stage", "i8"),
        ("room", "i8"),
        ("leg", "i8"),
        ("exit", "i8"),  # the exit that the person makes for, or has left by
        ("size", "f8"),
        ("free_speed", "f8"),  # in plan, on the present leg
        ("stride", "f8"),  # the share of the free speed that this step may have, which is 1 unless the last overshot
        ("pace", "f8"),  # the speed along the route as a share of the free speed, averaged over about a second
        ("seconds_locked", "f8"),  # how long the person has been wholly soft, and has still not moved
        ("softness", "f8"),  # from 0 to 1: how far the person will squeeze past others
        ("held_since", "f8"),  # when the person first reached the portal that they wait at, or infinity
        ("queueing_time", "f8"),
        ("travel_distance", "f8"),  # up to the mark
        ("mark_x", "f8"),
        ("mark_y", "f8"),
        ("group", "i8"),
        ("speed", "f8"),  # these five as in `People`
        ("speed_up", "f8"),
        ("speed_down", "f8"),
        ("entry_time", "f8"),
        ("reaction_time", "f8"),
        ("due_time", "f8"),  # when the person is to set off, once they have appeared
        ("start_time", "f8"),
        ("chosen_time", "f8"),  # when the person last changed their mind
        ("escape_time", "f8"),
    ],
    align=True,
)
CROSSING = np.dtype([("agent", "i8"), ("leg", "i8"), ("time", "f8")], align=True)
PROGRESS = np.dtype(
    [
        ("step", "i8"),
        ("listed", "i8"),  # how many of `Crowd.agents` are in use
        ("able", "i8"),  # how many people have not left, and are not cut off
        ("logged", "i8"),  # how many of `Crowd.crossings` are in use
    ],
    align=True,
)


class Scene(NamedTuple):
    """What stays the same during one phase of a run. A new phase starts when something closes."""

    network: Network
    gates: Gates
    tables: RouteTables
    allowed_exits: NDArray[np.bool_]  # (group, exit)
    constants: WalkingConstants
    time_step: float
    weighs_queues: bool
    steps_per_review: int  # from one review of the routes to the next


class Crowd(NamedTuple):
    """Everything that changes during a run."""

    walkers: Records  # of WALKER, over (agent)
    agents: NDArray[np.int64]  # the people who are not gone, in rising order
    gate_free_time: Floats  # (gate): when the next person may pass
    queues: Queues
    crossings: Records  # of CROSSING
    progress: Records  # one record of PROGRESS

"""A small building for the tests of outputs and films.

The ground floor has a hall, with an exit at each end, and a store that opens off it. A stair leads to one room above.
"""

import numpy as np

from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.model import Building
from crowdsweep.models.building.records import People
from crowdsweep.models.observers.protocol import FrameBatch

GROUND = "MULTIPOLYGON (((100 50, 112 50, 112 54, 100 54, 100 50)), ((100 54.2, 104 54.2, 104 58, 100 58, 100 54.2)))"
UPPER = "POLYGON ((106 50, 112 50, 112 54, 106 54, 106 50))"
HOUSE = {
    "floors": {
        "ground": {"plan": GROUND, "rooms": {"hall": [106, 52], "store": [102, 56]}},
        "upper": {"plan": UPPER, "elevation": 3, "rooms": {"office": [108, 52]}},
    },
    "exits": {
        "west": {"floor": "ground", "at": [100, 52], "width": 1},
        "east": {"floor": "ground", "at": [112, 52], "width": 1.2},
    },
    "doors": {"hatch": {"floor": "ground", "at": [102, 54.1], "width": 0.9}},
    "stairs": {
        "main": {"width": 1.2, "openings": [{"floor": "ground", "at": [109, 54]}, {"floor": "upper", "at": [109, 54]}]}
    },
    "occupants": {
        "porters": {"floor": "ground", "count": 14},
        "nobody": {"floor": "ground", "count": 0},
        "clerks": {"floor": "upper", "count": 16},
    },
    "time_limit": 120,
}


def house(**changes):
    return check_parameters(Building, HOUSE | changes)


def room_named(point, name):
    return [room.name for room in point.layout.rooms].index(name)


def local(point, room, places):
    """Return places of the floor plan in the local coordinates of a room."""
    layout = point.layout
    return np.array(places, float) - layout.sheets[layout.rooms[room].sheet].origin


def people_in(point, rooms, groups=None, entry_times=0.0):
    """Return one person in the middle of each of the named rooms."""
    numbers = np.array([room_named(point, name) for name in rooms])
    ones = np.ones(len(rooms))
    return People(
        group=np.array(groups or [0] * len(rooms)),
        speed=ones,
        speed_up=np.nan * ones,
        speed_down=np.nan * ones,
        size=0.4 * ones,
        entry_time=ones * entry_times,
        reaction_time=0 * ones,
        room=numbers,
        position=np.array([point.layout.rooms[room].area.centroid.coords[0] for room in numbers]),
    )


def frames_in(point, room, times, places):
    """Return frames in which everybody is in one room. `places` is over (frame, agent, axis), in the floor plan."""
    number = room_named(point, room)
    positions = local(point, number, places)
    times = np.array(times, float)
    rooms = np.where(np.isnan(positions[..., 0]), -1, number)
    return FrameBatch(np.rint(times / point.time_step).astype(np.int64), times, positions, {"room": rooms})

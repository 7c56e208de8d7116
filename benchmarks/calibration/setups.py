"""The experiments as parameters of the building model. Lengths are in metres.

People walk along x. A bottleneck starts at x = 0, and a corridor is measured around x = 0.
"""

from typing import Any

import numpy as np
import shapely
from shapely import box

Setup = dict[str, Any]

# Behind a bottleneck there is this much floor, and then an exit.
FLOOR_BEHIND = 3.0
ONE_WAY_WIDTH = 3.0
TWO_WAY_WIDTH = 3.6
JUNCTION_WIDTH = 2.4
# The people of one run in a corridor. The number is from memory.
CORRIDOR_PEOPLE = 300
# The thickness of the walls that narrow a corridor's entrance and exit.
PANEL = 0.2


def wkt_of(*parts: shapely.Geometry) -> str:
    """Return the union of some polygons as short WKT."""
    return str(shapely.to_wkt(shapely.union_all(parts).simplify(0), rounding_precision=3))


def strip(start: float, end: float, width: float) -> shapely.Polygon:
    """Return the rectangle from x = start to x = end that has the x axis as its middle."""
    return box(start, -width / 2, end, width / 2)


def bottleneck(width: float, length: float, people: int, waiting: shapely.Polygon, hall_width: float) -> Setup:
    """Return a hall in which people start from `waiting`, a bottleneck, and floor behind it."""
    end = length + FLOOR_BEHIND
    hall = strip(waiting.bounds[0], 0, hall_width)
    return {
        "floors": {"ground": {"plan": wkt_of(hall, strip(0, length, width), strip(length, end, hall_width))}},
        "exits": {"east": {"at": [end, 0], "width": hall_width}},
        "occupants": {"eastward": {"area": wkt_of(waiting), "count": people}},
    }


def kretz(width: float) -> Setup:
    """Return Kretz's door. Its length, its hall and its people are from memory."""
    return bottleneck(width, 0.4, 94, strip(-9, 0, 4), 4)


def eg(width: float) -> Setup:
    """Return the passage of Jülich's series EG. People start 4 m before it."""
    return bottleneck(width, 4, 176, strip(-14, -4, 7), 7)


def seyfried(width: float) -> Setup:
    """Return Seyfried's passage. People start 3 m before it, at 3.3 /m². Its hall is from memory."""
    return bottleneck(width, 2.8, 60, strip(-7.6, -3, 4), 4)


def ao(width: float) -> Setup:
    """Return the wide door of Jülich's series AO. People start in a half disc, at 3 /m²."""
    half_disc = shapely.Point(0, 0).buffer(8.618) & box(-10, -10, 0, 10)
    return bottleneck(width, 1, 349, half_disc, 20)


def one_way(entrance: float, way_out: float) -> Setup:
    """Return Jülich's open corridor UO, with these widths at its ends. The lengths are from memory."""
    waiting = strip(-20, -8 - PANEL, 9)
    corridor = strip(-8, 4, ONE_WAY_WIDTH)
    behind = strip(4 + PANEL, 7, 5)
    plan = wkt_of(waiting, strip(-8 - PANEL, -8, entrance), corridor, strip(4, 4 + PANEL, way_out), behind)
    return {
        "floors": {"ground": {"plan": plan}},
        "exits": {"east": {"at": [7, 0], "width": 5}},
        "occupants": {"eastward": {"area": wkt_of(waiting), "count": CORRIDOR_PEOPLE}},
    }


def two_way(entrance: float) -> Setup:
    """Return Jülich's two-way corridor BOT. Each person leaves by a given one of the two side openings at its far end.

    The 8 m between the side openings are known, and the other lengths are from memory.
    """
    waiting = {"east": strip(-16, -8 - PANEL, 7), "west": strip(8 + PANEL, 16, 7)}
    plan = wkt_of(*waiting.values(), strip(-9, 9, entrance), strip(-8, 8, TWO_WAY_WIDTH))
    exits = {}
    occupants = {}
    for end, x in (("east", 6), ("west", -6)):
        for side, y in (("north", TWO_WAY_WIDTH / 2), ("south", -TWO_WAY_WIDTH / 2)):
            name = side + end
            exits[name] = {"at": [x, y], "width": 3.6}
            occupants[name] = {"area": wkt_of(waiting[end]), "count": CORRIDOR_PEOPLE // 4, "exits": [name]}
    return {"floors": {"ground": {"plan": plan}}, "exits": exits, "occupants": occupants}


def junction(arms: int) -> Setup:
    """Return Jülich's corner, or with two arms its T, with the entrances wide open. People leave along x."""
    end = 5 + JUNCTION_WIDTH
    parts = [strip(0, end, JUNCTION_WIDTH)]
    occupants = {}
    for name, sign in (("north", 1), ("south", -1))[:arms]:
        waiting = box(-3.3, sign * 9, 5.7, sign * (9 + 12 / arms))
        parts += [box(0, 0, JUNCTION_WIDTH, sign * 9), waiting]
        occupants[name] = {"area": wkt_of(waiting), "count": CORRIDOR_PEOPLE // arms}
    return {
        "floors": {"ground": {"plan": wkt_of(*parts)}},
        "exits": {"east": {"at": [end, 0], "width": JUNCTION_WIDTH}},
        "occupants": occupants,
    }


def single_file(people_per_metre: float) -> Setup:
    """Return a passage 120 m long in which nobody can overtake, with evenly spaced people."""
    positions = [[x, 0] for x in np.arange(-59.5, 59.5, 1 / people_per_metre).tolist()]
    return {
        "floors": {"ground": {"plan": wkt_of(strip(-60, 60, 0.6))}},
        "exits": {"east": {"at": [60, 0], "width": 0.6}},
        "occupants": {"eastward": {"positions": positions}},
    }


def door_in_hall(width: float, people: int) -> Setup:
    """Return a square hall at 2.5 /m², with a door 0.4 m long that has floor behind it."""
    side = round((people / 2.5) ** 0.5, 1)
    return bottleneck(width, 0.4, people, strip(-side, 0, side), side)


def exit_in_hall(width: float, people: int) -> Setup:
    """Return the hall of `door_in_hall`, with an exit in its wall in place of the door."""
    setup = door_in_hall(width, people)
    hall = setup["occupants"]["eastward"]["area"]
    return setup | {"floors": {"ground": {"plan": hall}}, "exits": {"east": {"at": [0, 0], "width": width}}}


def counterflow(against: int, width: float = 2.0) -> Setup:
    """Return two rooms and a corridor, as in IMO's test 8. 100 people cross it, and `against` cross the other way."""
    return {
        "floors": {"ground": {"plan": wkt_of(strip(-15, -5, 10), strip(-5, 5, width), strip(5, 15, 10))}},
        "exits": {"east": {"at": [15, 0], "width": 10}, "west": {"at": [-15, 0], "width": 10}},
        "occupants": {
            "eastward": {"area": wkt_of(strip(-15, -11, 10)), "count": 100, "exits": ["east"]},
            "westward": {"area": wkt_of(strip(11, 15, 10)), "count": against, "exits": ["west"]},
        },
    }


def stair(width: float, upward: bool = False) -> Setup:
    """Return 150 people who take a stair of two flights, with the default steps, to a floor with a wide exit."""
    hall = wkt_of(strip(-8, 0, 8))
    openings = [{"floor": "start", "at": [0, 0]}, {"floor": "ground", "at": [0, 0]}]
    return {
        "floors": {"ground": {"plan": hall}, "start": {"plan": hall, "elevation": -3.5 if upward else 3.5}},
        "stairs": {"stair": {"width": width, "openings": openings}},
        "exits": {"west": {"floor": "ground", "at": [-8, 0], "width": 8}},
        "occupants": {"all": {"floor": "start", "count": 150}},
    }

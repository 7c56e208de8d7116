"""Small buildings with people in them, for the tests of parameters and populations."""

from crowdsweep.models import Model, Stream
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.population import Population


class Declared(Model):
    name = "building"
    parameters = BuildingParameters


def box(x0, y0, x1, y1):
    return f"POLYGON (({x0} {y0}, {x1} {y0}, {x1} {y1}, {x0} {y1}, {x0} {y0}))"


def hall(width=20, depth=10, *, group=None, **others):
    """Return a point with one room, an exit in its west wall, and the group "all"."""
    values = {
        "floors": {"ground": {"plan": box(0, 0, width, depth)}},
        "exits": {"west": {"at": [0, depth / 2], "width": min(1.2, depth)}},
        "occupants": {"all": group or {"count": 10}},
    }
    return check_parameters(Declared, values | others)


# Two rooms of 10 × 10 on the ground, each with an exit and joined by a door, and one upstairs.
SCHOOL = {
    "floors": {
        "ground": {"plan": f"{box(100, 0, 110, 10)}, {box(110.2, 0, 120.2, 10)}", "rooms": {"gym": [115, 5]}},
        "first": {"plan": box(100, 0, 110, 10), "elevation": 3.5},
    },
    "exits": {
        "west": {"floor": "ground", "at": [100, 5], "width": 1.2},
        "east": {"floor": "ground", "at": [120.2, 5], "width": 1.2},
    },
    "doors": {"middle": {"floor": "ground", "at": [110.1, 5], "width": 1}},
    "stairs": {
        "north": {"width": 1.2, "openings": [{"floor": "first", "at": [105, 10]}, {"floor": "ground", "at": [105, 10]}]}
    },
    "occupants": {"staff": {"floor": "ground", "count": 12}, "pupils": {"floor": "first", "count": 30}},
}


def school(changes=None):
    """Return the school's point, with some values changed by their dotted paths."""
    return check_parameters(Declared, SCHOOL | (changes or {}))


def people_of(point, replicate=0):
    return Population(point).draw(Stream(7, replicate))

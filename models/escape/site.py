"""From the escape model's parameters to the floor and the start that `models.geometry` builds and checks."""

from functools import lru_cache
from typing import Protocol

import numpy as np
import shapely

from crowdsweep.models.escape.square_room import square_segments
from crowdsweep.models.geometry.clearance import check_grid_size
from crowdsweep.models.geometry.floor import Floor, floor_of
from crowdsweep.models.geometry.shapes import lines_of, reverse_segments
from crowdsweep.models.geometry.site import Site, build_site


class SiteParameters(Protocol):
    """The part of `EscapeParameters` that decides the site. That class calls this module to check itself."""

    agents: int
    room_side: float
    door_width: float
    floor_plan: str
    exits: str
    start_area: str
    start_from: str

    @property
    def clearances(self) -> tuple[float, ...]:
        """The distance that each class of size keeps from the walls, in rising order."""


def floor_at(point: SiteParameters) -> Floor:
    """Return the floor of a point: that of its floor plan if it has one, and otherwise the paper's square room."""
    if point.floor_plan:
        return floor_of(point.floor_plan, point.exits)
    return _square_floor(point.room_side, point.door_width)


def site_of(point: SiteParameters) -> Site:
    """Return the floor of a point, and where its people start. Raise InputError if they could not all get out."""
    floor = floor_at(point)
    if point.floor_plan:  # the square room needs no routes
        _, _, width, height = floor.area.bounds
        check_grid_size(width, height, point.clearances)
    return build_site(
        floor, point.clearances, agents=point.agents, start_from=point.start_from, start_area=point.start_area
    )


@lru_cache(maxsize=64)
def _square_floor(side: float, door_width: float) -> Floor:
    """Return the paper's room as a floor."""
    walls, door = square_segments(side, door_width)
    door = reverse_segments(door)  # so that the floor is on its right
    return Floor(
        origin=np.zeros(2),
        area=shapely.box(0, 0, side, side),
        walls=walls,
        exits=door,
        exit_numbers=np.zeros(1, np.intp),
        opens_wall=np.ones(1, np.bool_),
        drawn_exits=(lines_of(door).geoms[0],),
    )

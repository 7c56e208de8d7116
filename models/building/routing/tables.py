"""The shortest route from the end of each leg to each exit, while the same doors, exits and stairs are open."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowdsweep.array_types import Floats
from crowdsweep.models.building.hydraulic import UPWARD_SHARE
from crowdsweep.models.building.routing.legs import NO_LEG
from crowdsweep.models.building.routing.surveying import Survey
from crowdsweep.models.geometry.storeys.layout import Layout

# In metres. A landing's length grows with its stair's width. For `nearest` it counts as that of a stair of this width,
# or else widening a stair would send people to another one.
USUAL_STAIR_WIDTH = 1.2


class RouteTables(NamedTuple):
    """The routes of one phase of a run. A route is given by its first leg and its exit.

    Distances are weighted metres. For `nearest` these are metres along the slope, and a landing counts as that of a
    stair of `USUAL_STAIR_WIDTH`. For `quickest`, a flight counts as the level distance that takes as long to walk.
    """

    is_open: NDArray[np.bool_]  # (leg)
    weight: Floats  # (leg): the weighted metres for each metre in plan
    distance_after: Floats  # (exit, leg): from the end of the leg to the exit, or infinity if there is no such route
    next_leg: NDArray[np.int32]  # (exit, leg): NO_LEG at the exit


def route_tables_of(layout: Layout, survey: Survey, closed: Collection[str], *, by_time: bool) -> RouteTables:
    """Return the routes that avoid the doors, exits and stairs whose names are in `closed`."""
    legs = survey.network.legs.view(np.recarray)
    is_open = _open_legs(layout, legs, closed)
    weight = _time_weights(survey) if by_time else _length_weights(layout, survey)
    is_usable = is_open[survey.earlier] & is_open[survey.later] & np.isfinite(survey.length)
    earlier = survey.earlier[is_usable]
    later = survey.later[is_usable]
    backwards = csr_array((survey.length[is_usable] * weight[later], (later, earlier)), shape=(len(legs), len(legs)))

    distance_after = np.full((len(layout.exit_names), len(legs)), np.inf)
    next_leg = np.full(distance_after.shape, NO_LEG, np.int32)
    for exit_number in np.unique(legs.exit[is_open & (legs.exit >= 0)]):
        last_legs = np.flatnonzero(is_open & (legs.exit == exit_number))
        distances, following, _ = dijkstra(backwards, indices=last_legs, min_only=True, return_predecessors=True)
        distance_after[exit_number] = distances
        next_leg[exit_number] = np.maximum(following, NO_LEG)
    return RouteTables(is_open=is_open, weight=weight, distance_after=distance_after, next_leg=next_leg)


def _open_legs(layout: Layout, legs: np.recarray[Any, Any], closed: Collection[str]) -> NDArray[np.bool_]:
    """Return whether each leg may be walked. A closed stair cannot be entered, but those on it can leave."""
    closed_exits = [number for number, name in enumerate(layout.exit_names) if name in closed]
    is_open = ~np.isin(legs.exit, closed_exits)
    for number, portal in enumerate(layout.portals):
        if portal.name not in closed:
            continue
        if portal.kind in ("door", "gap"):
            is_open[2 * number : 2 * number + 2] = False
        elif portal.kind == "stair opening":
            is_open[2 * number] = False
    return is_open


def _length_weights(layout: Layout, survey: Survey) -> Floats:
    """Return the weight of each leg for the routing `nearest`."""
    weights = 1 / survey.network.rooms["slope_cosine"]
    stair_widths = {room.sheet: room.flight.width for room in layout.rooms if room.flight}
    for number, room in enumerate(layout.rooms):
        if room.sheet in stair_widths and not room.flight:
            weights[number] = USUAL_STAIR_WIDTH / stair_widths[room.sheet]
    return np.asarray(weights[survey.network.legs["room"]])


def _time_weights(survey: Survey) -> Floats:
    """Return the weight of each leg for the routing `quickest`."""
    legs = survey.network.legs.view(np.recarray)
    rooms = survey.network.rooms[legs.room].view(np.recarray)
    is_upward = rooms.is_flight & (legs.nx > 0)
    return np.asarray(1 / (rooms.slope_cosine * rooms.downward_share * np.where(is_upward, UPWARD_SHARE, 1)))

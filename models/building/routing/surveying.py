"""Turning a layout into a network, with the distances from each leg to the legs that can follow it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowdsweep.array_types import Floats
from crowdsweep.models.building.hydraulic import downward_speed_share
from crowdsweep.models.building.routing.fields import fields_of
from crowdsweep.models.building.routing.legs import NO_EXIT, legs_of, sheet_offsets_of
from crowdsweep.models.building.routing.lookup import length_at
from crowdsweep.models.building.routing.network import ROOM, Network
from crowdsweep.models.building.routing.tiles import tiles_of
from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Layout
from crowdsweep.models.numerics.compiling import kernel

# In metres: a leg's length is measured from this far behind the middle of the portal by which its room is entered.
ENTRY_DEPTH = 0.2


class Survey(NamedTuple):
    """A building's network, and each pair of legs that a person can walk one after the other."""

    network: Network
    room_offsets: Floats  # (room, axis): what to add to local coordinates to get those of the network
    earlier: NDArray[np.int64]  # (pair): the first leg
    later: NDArray[np.int64]  # (pair): the second leg
    length: Floats  # (pair): the metres in plan from the end of the first leg to the end of the second


# Only the latest survey is kept, since that of a large building takes hundreds of megabytes.
@lru_cache(maxsize=1)
def survey_of(layout: Layout, wall_cost: float) -> Survey:
    """Return the survey of a building. `wall_cost` is the constant C of its routes."""
    room_offsets = sheet_offsets_of(layout)[[room.sheet for room in layout.rooms]]
    room_areas = [
        shapely.transform(room.area, offset.__add__) for room, offset in zip(layout.rooms, room_offsets, strict=True)
    ]
    legs = legs_of(layout, room_offsets)
    records = legs.records
    tiles = tiles_of(layout, room_areas, room_offsets, legs)

    earlier, later = _consecutive_legs(records)
    ends_outside = (records.next_room == NO_ROOM) & ~records.is_area
    is_needed = _leads_to_an_exit(records, earlier, later) | ends_outside
    fields = fields_of(tiles, legs, room_areas, is_needed, wall_cost)

    needed = np.flatnonzero(is_needed)
    room_legs = needed[np.argsort(records.room[needed], kind="stable")]
    network = Network(
        rooms=np.asarray(_rooms_of(layout, records.room[room_legs])),
        legs=np.asarray(records),
        room_legs=room_legs,
        area_edges=legs.area_edges,
        tiles=tiles,
        fields=fields,
    )
    earlier = earlier[is_needed[later]]
    later = later[is_needed[later]]
    return Survey(network, room_offsets, earlier, later, _lengths_between(network, earlier, later))


def _consecutive_legs(legs: np.recarray[Any, Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each pair of legs inside the building of which the second starts where the first ends.

    A route never turns straight back through a portal. So no leg leads on into a room that has only one door.
    """
    is_way_out = legs.exit != NO_EXIT
    is_outside = np.isin(legs.room, [NO_ROOM, *legs.next_room[is_way_out]])
    inside = np.flatnonzero(~is_outside)
    legs_from: dict[int, list[int]] = {}
    for number in inside.tolist():
        legs_from.setdefault(legs.room[number], []).append(number)
    pairs = []
    for earlier in inside[~is_way_out[inside]].tolist():
        way_back = earlier ^ 1
        pairs += [(earlier, later) for later in legs_from[legs.next_room[earlier]] if later != way_back]
    table = np.array(pairs, np.int64).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def _leads_to_an_exit(
    legs: np.recarray[Any, Any], earlier: NDArray[np.int64], later: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Return whether each leg is a part of some route out of the building."""
    backwards = csr_array((np.ones(len(later)), (later, earlier)), shape=(len(legs), len(legs)))
    return np.asarray(np.isfinite(dijkstra(backwards, indices=np.flatnonzero(legs.exit != NO_EXIT), min_only=True)))


def _rooms_of(layout: Layout, room_of_leg: NDArray[np.int64]) -> np.recarray[Any, Any]:
    """Return a record of ROOM for each room. `room_of_leg` has the room of each entry of `Network.room_legs`."""
    rooms = np.zeros(len(layout.rooms), ROOM).view(np.recarray)
    rooms.slope_cosine = 1
    rooms.downward_share = 1
    rooms.first_leg = np.searchsorted(room_of_leg, np.arange(len(rooms)))
    rooms.end_leg = np.searchsorted(room_of_leg, np.arange(len(rooms)), side="right")
    for record, room in zip(rooms, layout.rooms, strict=True):
        record.is_floor = layout.sheets[room.sheet].kind == "floor"
        if room.flight:
            record.is_flight = True
            record.slope_cosine = room.flight.tread / np.hypot(room.flight.tread, room.flight.riser)
            record.downward_share = downward_speed_share(room.flight)
    return rooms


@kernel
def _lengths_between(network: Network, earlier: NDArray[np.int64], later: NDArray[np.int64]) -> Floats:
    """Return, for each pair of legs, the metres from the middle of the first one's portal to the end of the second."""
    lengths = np.empty(len(earlier))
    for pair in range(len(earlier)):
        way_back = network.legs[earlier[pair] ^ 1]
        x = (way_back.x0 + way_back.x1) / 2 - ENTRY_DEPTH * way_back.nx
        y = (way_back.y0 + way_back.y1) / 2 - ENTRY_DEPTH * way_back.ny
        lengths[pair] = ENTRY_DEPTH + length_at(network, later[pair], x, y)
    return lengths

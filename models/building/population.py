"""The people of a building, drawn anew for each replicate."""

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.api.stream import Stream
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.people.given_positions import GivenPositions
from crowdsweep.models.building.people.placement import Crowd, place
from crowdsweep.models.building.people.standing_room import joined, triangles_of
from crowdsweep.models.building.people.traits import SUBSTREAMS, draw_traits
from crowdsweep.models.building.records import People

# In seconds. People who appear within one such interval are placed clear of each other.
ENTRY_INTERVAL = 1.0
# In metres. People who are given the same position are spread over a disc of this radius.
SHARED_POSITION_RADIUS = 0.005
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Population:
    """What all replicates of one point have in common about their people. Importing this module loads numba."""

    def __init__(self, point: BuildingParameters) -> None:
        layout = point.layout
        all_groups = point.groups
        self._groups = [group for group in all_groups if group.count]
        self._group = np.repeat(np.arange(len(all_groups)), [group.count for group in all_groups])
        self._entry_time = np.concatenate([group.entry_times for group in self._groups])
        sheets = np.array([group.sheet for group in all_groups])[self._group]
        self._layer = sheets + len(layout.sheets) * (self._entry_time / ENTRY_INTERVAL).astype(np.int64)

        count = len(self._group)
        self._region = np.full(count, -1)
        self._given_room = np.full(count, -1)
        self._given_position = np.zeros((count, 2))
        area_of_region = np.zeros(count)
        all_triangles = []
        region_count = 0
        first_person = 0
        for group in self._groups:
            people = slice(first_person, first_person + group.count)
            first_person += group.count
            if isinstance(group.start, GivenPositions):
                self._given_room[people] = group.start.room
                self._given_position[people] = group.start.position
                continue
            areas = group.start.region_areas
            regions = np.repeat(np.arange(len(areas)), group.count // len(areas))
            self._region[people] = region_count + regions
            area_of_region[people] = areas[regions]
            region_count += len(areas)
            all_triangles.append(triangles_of(layout, group.start))
        self._triangles = joined(all_triangles)
        # Those with the least choice come first. The rounding keeps the order when a door's width changes an area.
        self._order = np.argsort(np.ceil(np.log2(1 + area_of_region)), kind="stable")

        is_given = self._region < 0
        self._given_position[is_given] = _separated(self._given_position[is_given])

    def draw(self, stream: Stream) -> People:
        """Return the people of one replicate."""
        by_group = [draw_traits(stream, group.name, group.kinds, group.count) for group in self._groups]
        traits = {trait: np.concatenate([drawn[trait] for drawn in by_group]) for trait in SUBSTREAMS}
        uniforms = [stream.generator(f"position/{group.name}").random((group.count, 3)) for group in self._groups]
        crowd = Crowd(
            region=self._region,
            layer=self._layer,
            size=traits["size"],
            uniform=np.concatenate(uniforms),
            position=self._given_position.copy(),
            triangle=np.zeros(len(self._group), np.int64),
        )
        place(crowd, self._triangles, self._order)

        room = self._given_room.copy()
        is_placed = self._region >= 0
        room[is_placed] = self._triangles.room[crowd.triangle[is_placed]]
        return People(
            group=self._group.copy(), entry_time=self._entry_time.copy(), room=room, position=crowd.position, **traits
        )


def _separated(position: Floats) -> Floats:
    """Return the positions with those that are equal moved a little apart, along a spiral."""
    _, which, counts = np.unique(position.round(6), axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(which, kind="stable")
    rank = np.empty(len(position))
    rank[order] = np.arange(len(position)) - np.repeat(np.cumsum(counts) - counts, counts)
    radius = SHARED_POSITION_RADIUS * np.sqrt(rank / counts[which])
    angle = GOLDEN_ANGLE * rank
    return np.asarray(position + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]))

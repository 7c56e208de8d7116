"""Verlet lists of the people, walls and exits that are near each person.

The lists reach further than the forces do, by each person's "skin". So they stay valid, and are used for many time
steps, until somebody has moved further than their skin.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Crowd, Traits, select_entries, traits_of
from crowdsweep.models.escape.force_constants import CUTOFF_RANGES, ForceConstants
from crowdsweep.models.escape.layout import Layout, has_routes, sight_barriers_of, wall_reach
from crowdsweep.models.escape.population import People
from crowdsweep.models.geometry.segments import NearSegments, find_near_segments
from crowdsweep.models.geometry.sight import split_by_sight
from crowdsweep.models.geometry.walls import find_facing_segments
from crowdsweep.models.numerics.compiling import Indices, Singles, compiled, inlined, non_allocating
from crowdsweep.models.numerics.cpu.neighbours import Pairs, close_pairs, sort_into_cells
from crowdsweep.models.numerics.cpu.pair_sums import force_unit


class NeighbourLists(NamedTuple):
    """What each entry of the crowd can push or cross, as long as everybody stays within their skin."""

    pairs: Pairs  # the people who may push each other
    contact_distance: Singles  # for each pair, the sum of the two radii
    force_unit: float  # in newtons: the unit in which the repulsions of those who do not touch are summed
    # These pairs are left out of `pairs`, since they were out of sight. Each time that people steer, the kernel tests
    # them again, and rebuilds the lists if a close pair has come into sight.
    hidden_pairs: Pairs
    walls: NearSegments
    facing_walls: NearSegments  # those of the near walls that may push
    exits: NearSegments
    built_x: Floats  # where each person was when the lists were built
    built_y: Floats
    skin: Floats  # how far each person may move from there


@compiled
def rebuild_neighbour_lists(
    crowd: Crowd, keep: Indices, people: People, layout: Layout, constants: ForceConstants, step: int
) -> tuple[Crowd, Traits, NeighbourLists]:
    """Return a new crowd of the entries in `keep`, with its traits and its neighbour lists.

    The new crowd is sorted by cell, so that neighbours are next to each other in memory.
    """
    half_cutoff_gap = CUTOFF_RANGES * constants.repulsion_range / 2
    max_square_speed = 0.0
    for i in keep:
        max_square_speed = max(max_square_speed, crowd.vx[i] ** 2 + crowd.vy[i] ** 2)
    max_skin = skin_at(constants, np.sqrt(max_square_speed))

    cells = sort_into_cells(crowd.x, crowd.y, keep, 2 * (constants.largest_radius + half_cutoff_gap + max_skin))
    crowd = select_entries(crowd, cells.order)
    traits = traits_of(crowd.agent, people, step)
    x, y = crowd.x, crowd.y

    skin = np.empty(len(x))
    reach = np.empty(len(x))  # two people are a pair if they are closer than the sum of their reaches
    for i in range(len(x)):
        skin[i] = skin_at(constants, np.sqrt(crowd.vx[i] ** 2 + crowd.vy[i] ** 2))
        reach[i] = traits.radius[i] + half_cutoff_gap + skin[i]

    walls = find_near_segments(x, y, layout.walls.grid, wall_reach(constants, max_skin))
    exits = find_near_segments(x, y, layout.exits, wall_reach(constants, max_skin))
    facing_walls = find_facing_segments(layout.walls, walls, x, y, wall_reach(constants, 0.0), skin)

    pairs = close_pairs(x, y, reach, cells)
    hidden_pairs = Pairs(pairs.first[:0], pairs.second[:0])
    if has_routes(layout):
        pairs, hidden_pairs = split_by_sight(pairs, sight_barriers_of(layout, walls, exits), x, y)
    contact_distance = np.empty(len(pairs.first), float32)
    set_contact_distances(contact_distance, pairs, traits.radius)

    unit = force_unit(cells, constants.repulsion_strength)
    lists = NeighbourLists(
        pairs, contact_distance, unit, hidden_pairs, walls, facing_walls, exits, x.copy(), y.copy(), skin
    )
    return crowd, traits, lists


@non_allocating
def set_contact_distances(contact_distance: Singles, pairs: Pairs, radius: Singles) -> None:
    """Write the distance at which the two people of each pair touch, which is the sum of their radii.

    Call this again when somebody has left. Their radius is then far below zero, so their pairs no longer push.
    """
    for k in range(len(contact_distance)):
        contact_distance[k] = radius[pairs.first[k]] + radius[pairs.second[k]]


@inlined
def skin_at(constants: ForceConstants, speed: float) -> float:
    """Return the skin of someone who moves at this speed. It is at most the largest radius.

    The few who are fast get a thicker skin, so that the lists last, and are still short for all others.
    """
    return min(constants.min_skin + speed * constants.skin_time, constants.largest_radius)

"""The sums of equation 2: the forces on each person from other people and from walls, apart from friction.

The contacts that are found on the way are listed for `friction`.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Crowd, Traits
from crowdsweep.models.escape.force_constants import CUTOFF_RANGES, ForceConstants
from crowdsweep.models.escape.forces import (
    body_force,
    cutoff,
    normal_force,
    social_repulsion,
    wall_repulsion_share,
)
from crowdsweep.models.escape.friction import CONTACT, Contacts, set_contact
from crowdsweep.models.escape.jams import JamRecords
from crowdsweep.models.escape.layout import Layout, has_routes
from crowdsweep.models.escape.neighbour_lists import NeighbourLists, rebuild_neighbour_lists
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.steering import GOAL_DISTANCE
from crowdsweep.models.geometry.segments import vector_length
from crowdsweep.models.geometry.walls import PushSources, allocate_sources, find_sources
from crowdsweep.models.numerics.compiling import Singles, compiled, fused, inlined, kernel
from crowdsweep.models.numerics.cpu.pair_sums import (
    PairSums,
    accumulate_forces,
    fetch_offsets,
    pack_vector,
    prepare_pair_sums,
    unpack_vector,
)

# The offset between two people is a whole number of ticks. That is finer than single precision, however far they are
# from the origin.
TICKS_PER_CUTOFF = 2.0**27
# As a share of the radius. A wall that someone is pressed further into pushes in full, even if they squeeze along it.
MAX_SQUEEZE_DEPTH = 0.3


class Forces(NamedTuple):
    """The summed force on each entry of the crowd, the contacts, and the scratch space in which they are computed."""

    x: Singles  # in newtons
    y: Singles
    contacts: Contacts  # only the first few are in use
    pair_sums: PairSums
    is_contact: NDArray[np.bool_]  # for each pair
    contact_words: NDArray[uint64]  # the same memory as `is_contact`, in which one test rules out eight pairs
    wall_sources: PushSources
    wall_scratch: Singles  # (4, source): see `_compute_source_forces`


@compiled
def allocate_forces(lists: NeighbourLists) -> Forces:
    """Return arrays that are large enough for the forces and contacts of any time step with these neighbour lists."""
    person_count = len(lists.built_x)
    pair_count = len(lists.contact_distance)
    source_count = len(lists.facing_walls.segment)
    contact_words = np.zeros((pair_count + 7) // 8, uint64)
    return Forces(
        np.empty(person_count, float32),
        np.empty(person_count, float32),
        np.empty(pair_count + source_count, CONTACT),
        prepare_pair_sums(lists.pairs, person_count),
        contact_words.view(np.bool_),
        contact_words,
        allocate_sources(lists.facing_walls),
        np.empty((4, source_count), float32),
    )


@fused
def set_distant_repulsions(crowd: Crowd, lists: NeighbourLists, constants: ForceConstants, forces: Forces) -> None:
    """Overwrite the forces with equation 4 for the pairs who do not touch, and note which pairs do.

    Nearly all pairs do not touch. Each of those pushes with at most A, so their sums fit into fixed-point numbers.
    """
    sums = forces.pair_sums
    newtons_per_unit = float32(lists.force_unit)
    metres_per_tick = float32(cutoff(constants) / TICKS_PER_CUTOFF)
    strength_in_units = constants.repulsion_strength / lists.force_unit
    # A pair that is too close for the time step must be listed as a contact too, even across a gap.
    contact_overlap = float32(min(constants.overlap_limit, 0))

    fetch_offsets(sums, crowd.x, crowd.y, TICKS_PER_CUTOFF / cutoff(constants))
    for k in range(len(lists.contact_distance)):  # this loop has no branch, so that it is vectorised
        dx, dy = unpack_vector(sums.of_pair, k)
        ticks = vector_length(dx, dy)
        overlap = lists.contact_distance[k] - ticks * metres_per_tick
        force_per_tick = social_repulsion(constants, strength_in_units, overlap) * (float32(1) / ticks)
        is_contact = overlap > contact_overlap
        forces.is_contact[k] = is_contact
        force_per_tick = float32(0) if is_contact else force_per_tick
        pack_vector(sums.of_pair, k, force_per_tick * dx, force_per_tick * dy)
    accumulate_forces(sums)
    for i in range(len(forces.x)):
        fx, fy = unpack_vector(sums.of_person, i)
        forces.x[i], forces.y[i] = fx * newtons_per_unit, fy * newtons_per_unit


@fused
def add_contact_forces(crowd: Crowd, lists: NeighbourLists, constants: ForceConstants, forces: Forces) -> int:
    """Add the normal part of equation 4 for the pairs who touch. List their contacts, and return how many there are.

    `set_distant_repulsions` must run first in each time step, since it resets the forces and finds these pairs.
    """
    count = 0
    for word in range(len(forces.contact_words)):
        if forces.contact_words[word]:
            for k in range(uint64(8 * word), uint64(8 * word + 8)):
                if forces.is_contact[k]:
                    i, j = lists.pairs.first[k], lists.pairs.second[k]
                    dx, dy = float32(crowd.x[i] - crowd.x[j]), float32(crowd.y[i] - crowd.y[j])
                    distance = vector_length(dx, dy)
                    overlap = lists.contact_distance[k] - distance
                    nx, ny = dx / distance, dy / distance
                    force = normal_force(constants, constants.repulsion_strength, overlap)
                    forces.x[i], forces.y[i] = forces.x[i] + force * nx, forces.y[i] + force * ny
                    forces.x[j], forces.y[j] = forces.x[j] - force * nx, forces.y[j] - force * ny
                    set_contact(forces.contacts[uint64(count)], i, j, overlap, nx, ny)
                    count += 1
    return count


@inlined
def add_wall_forces(
    crowd: Crowd,
    traits: Traits,
    layout: Layout,
    lists: NeighbourLists,
    constants: ForceConstants,
    jam_records: JamRecords,
    forces: Forces,
    contact_count: int,
) -> int:
    """Add the normal part of equation 5, list the contacts with walls, and return the new number of all contacts.

    The first `contact_count` contacts, which are between people, are kept.

    Two rules on floor plans are not in the paper. For someone who squeezes along, the walls that they touch have no
    friction, and push only across their way. And the social repulsion is scaled by `wall_repulsion_share`.
    """
    count = _find_wall_sources(crowd, traits, layout, lists, constants, forces.wall_sources)
    _compute_source_forces(traits, constants, forces.wall_sources, count, forces.wall_scratch)
    person, dx, dy, weight = forces.wall_sources
    radius = forces.wall_scratch[0]
    overlap = forces.wall_scratch[1]
    social = forces.wall_scratch[2]
    body = forces.wall_scratch[3]

    social_x, social_y = float32(0), float32(0)  # the sum over one person's sources
    for k in range(count):
        i = person[k]
        social_x, social_y = social_x + social[k] * dx[k], social_y + social[k] * dy[k]

        if 0 < overlap[k] < MAX_SQUEEZE_DEPTH * radius[k] and jam_records[crowd.agent[i]]["squeezes"]:
            ex, ey = (crowd.goal_x[i] - crowd.x[i]) / GOAL_DISTANCE, (crowd.goal_y[i] - crowd.y[i]) / GOAL_DISTANCE
            across = body[k] * (dy[k] * ex - dx[k] * ey)
            forces.x[i], forces.y[i] = forces.x[i] - across * ey, forces.y[i] + across * ex
        elif overlap[k] > 0:
            forces.x[i], forces.y[i] = forces.x[i] + body[k] * dx[k], forces.y[i] + body[k] * dy[k]
            distance = vector_length(dx[k], dy[k])
            nx, ny = dx[k] / distance, dy[k] / distance
            set_contact(forces.contacts[contact_count], i, i, weight[k] * overlap[k], nx, ny)
            contact_count += 1

        is_last_of_person = k + 1 == count or person[k + 1] != i
        if is_last_of_person:
            share = float32(1)
            if has_routes(layout):
                to_x, to_y = crowd.goal_x[i] - crowd.x[i], crowd.goal_y[i] - crowd.y[i]
                along_route = (social_x * to_x + social_y * to_y) * (1 / GOAL_DISTANCE)
                share = float32(wall_repulsion_share(constants, traits.speed[i], along_route))
            forces.x[i], forces.y[i] = forces.x[i] + share * social_x, forces.y[i] + share * social_y
            social_x, social_y = float32(0), float32(0)
    return contact_count


@inlined
def _find_wall_sources(
    crowd: Crowd, traits: Traits, layout: Layout, lists: NeighbourLists, constants: ForceConstants, sources: PushSources
) -> int:
    """Write into `sources` from where the walls push each person, and return how many sources there are."""
    # This is a little beyond the cutoff, so that only `social_repulsion` decides where the force ends.
    max_gap = (CUTOFF_RANGES + 0.001) * constants.repulsion_range
    return find_sources(
        layout.walls,
        lists.facing_walls,
        lists.walls,
        layout.exits.segments,
        lists.exits,
        crowd.x,
        crowd.y,
        traits.radius,
        max_gap,
        constants.repulsion_range,
        sources,
    )


@inlined
def _compute_source_forces(
    traits: Traits, constants: ForceConstants, sources: PushSources, count: int, rows: Singles
) -> None:
    """Fill four rows for the first `count` wall sources: the radius, the overlap, the social and the body force.

    The forces are weighted, and divided by the distance. So a force times the source's (dx, dy) is a vector in newtons.
    """
    radius = rows[0]
    overlap = rows[1]
    social = rows[2]
    body = rows[3]
    # The radii are gathered first, so that the second loop is vectorised.
    for k in range(count):
        radius[k] = traits.radius[sources.person[k]]
    for k in range(count):
        distance = vector_length(sources.dx[k], sources.dy[k])
        depth = radius[k] - distance
        overlap[k] = depth
        social[k] = social_repulsion(constants, constants.wall_strength, depth) * (sources.weight[k] / distance)
        body[k] = body_force(constants, depth) * (sources.weight[k] / distance)


@kernel
def compute_pressures(
    crowd: Crowd, people: People, layout: Layout, constants: ForceConstants, step: int, max_gap: float
) -> Floats:
    """Return the pressure on each agent in N/m, which is 0 for those who are not in the crowd.

    It is the sum of the normal forces from the people and walls within `max_gap` of the body, over its circumference.
    """
    everybody = np.arange(len(crowd.x)).astype(np.uint32)
    crowd, traits, lists = rebuild_neighbour_lists(crowd, everybody, people, layout, constants, step)
    total = np.zeros(len(people.radius))

    for k, i in enumerate(lists.pairs.first):
        j = lists.pairs.second[k]
        gap = np.hypot(crowd.x[i] - crowd.x[j], crowd.y[i] - crowd.y[j]) - lists.contact_distance[k]
        force = normal_force(constants, constants.repulsion_strength, float32(-gap)) * (gap <= max_gap)
        total[crowd.agent[i]] += force
        total[crowd.agent[j]] += force

    sources = allocate_sources(lists.facing_walls)
    for k in range(_find_wall_sources(crowd, traits, layout, lists, constants, sources)):
        i = sources.person[k]
        gap = vector_length(sources.dx[k], sources.dy[k]) - traits.radius[i]
        wall_force = sources.weight[k] * normal_force(constants, constants.wall_strength, -gap)
        total[crowd.agent[i]] += wall_force * (gap <= max_gap)
    return total / (2 * np.pi * people.radius)

"""The sum of the pushes on each person (equation 2), from other people and from walls, and where they touch."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.escape.crowd import Crowd, Layout, NeighbourLists, Traits, has_routes, rebuild_neighbour_lists
from crowdsweep.models.escape.forces import ForceConstants, body_force, cutoff, felt_repulsion, length, push, repulsion
from crowdsweep.models.escape.friction import CONTACT, Contacts, touch_at
from crowdsweep.models.escape.jams import JamRecords
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.steering import FAR
from crowdsweep.models.geometry.walls import PushSources, find_points, room_for_points
from crowdsweep.models.numerics.compiling import Singles, compiled, fused, inlined, kernel
from crowdsweep.models.numerics.cpu.pair_sums import PairSums, add_up, fetch_offsets, pair_sums, read, write

# Offsets have so many ticks to the cutoff: finer than single precision, however far from the origin.
TICKS = 2.0**27
# As a share of the radius. A wall that someone is pressed further into always pushes in full.
DEEPEST_SQUEEZE = 0.3


class Forces(NamedTuple):
    x: Singles
    y: Singles
    contacts: Contacts
    # Scratch space.
    sums: PairSums
    touch: NDArray[np.bool_]  # (pair)
    eights: NDArray[uint64]  # the same memory, in which one test rules out eight pairs
    points: PushSources
    at_points: Singles  # four rows


@compiled
def room_for_forces(lists: NeighbourLists) -> Forces:
    people, pairs, points = len(lists.x), len(lists.touching), len(lists.pushing.segment)
    eights = np.zeros((pairs + 7) // 8, uint64)
    return Forces(
        np.empty(people, float32),
        np.empty(people, float32),
        np.empty(pairs + points, CONTACT),
        pair_sums(lists.people, people),
        eights.view(np.bool_),
        eights,
        room_for_points(lists.pushing),
        np.empty((4, points), float32),
    )


@fused
def set_to_repulsions(crowd: Crowd, lists: NeighbourLists, constants: ForceConstants, forces: Forces) -> None:
    """Between those who do not touch. They are nearly all, and push with at most A, so their sums have a bound."""
    sums, unit = forces.sums, float32(lists.force_unit)
    tick, strength = float32(cutoff(constants) / TICKS), constants.repulsion_strength / lists.force_unit
    contact = float32(min(constants.overlap_limit, 0))  # those who are too close for the time step must be listed too
    fetch_offsets(sums, crowd.x, crowd.y, TICKS / cutoff(constants))
    for k in range(len(lists.touching)):
        dx, dy = read(sums.of_pair, k)
        distance = length(dx, dy)
        overlap = lists.touching[k] - distance * tick
        size = repulsion(constants, strength, overlap) * (float32(1) / distance)
        forces.touch[k] = touch = overlap > contact
        size = float32(0) if touch else size
        write(sums.of_pair, k, size * dx, size * dy)
    add_up(sums)
    for i in range(len(forces.x)):
        fx, fy = read(sums.of_point, i)
        forces.x[i], forces.y[i] = fx * unit, fy * unit


@fused
def add_contact_pushes(crowd: Crowd, lists: NeighbourLists, constants: ForceConstants, forces: Forces) -> int:
    """Between those who touch. List them for friction, and count them."""
    count = 0
    for eight in range(len(forces.eights)):
        if forces.eights[eight]:
            for k in range(uint64(8 * eight), uint64(8 * eight + 8)):
                if forces.touch[k]:
                    i, j = lists.people.first[k], lists.people.second[k]
                    dx, dy = float32(crowd.x[i] - crowd.x[j]), float32(crowd.y[i] - crowd.y[j])
                    distance = length(dx, dy)
                    overlap, nx, ny = lists.touching[k] - distance, dx / distance, dy / distance
                    size = push(constants, constants.repulsion_strength, overlap)
                    forces.x[i], forces.y[i] = forces.x[i] + size * nx, forces.y[i] + size * ny
                    forces.x[j], forces.y[j] = forces.x[j] - size * nx, forces.y[j] - size * ny
                    touch_at(forces.contacts[uint64(count)], i, j, overlap, nx, ny)
                    count += 1
    return count


@inlined
def add_wall_pushes(
    crowd: Crowd,
    traits: Traits,
    layout: Layout,
    lists: NeighbourLists,
    constants: ForceConstants,
    progress: JamRecords,
    forces: Forces,
    contacts: int,
) -> int:
    """List the contacts for friction, and count on from `contacts`.

    Ours: for someone who squeezes along, the walls that they touch have no friction, and push only across their way.
    """
    count = _wall_points(crowd, traits, layout, lists, constants, forces.points)
    person, dx, dy, weight = forces.points
    # The last two are forces for each metre of (dx, dy).
    radius, overlap, social, bodily = forces.at_points[0], forces.at_points[1], forces.at_points[2], forces.at_points[3]
    for k in range(count):
        radius[k] = traits.radius[person[k]]
    for k in range(count):
        distance = length(dx[k], dy[k])
        overlap[k] = g = radius[k] - distance
        social[k] = repulsion(constants, constants.wall_strength, g) * (weight[k] / distance)
        bodily[k] = body_force(constants, g) * (weight[k] / distance)
    sum_x = sum_y = float32(0)
    for k in range(count):
        i, sum_x, sum_y = person[k], sum_x + social[k] * dx[k], sum_y + social[k] * dy[k]
        if 0 < overlap[k] < DEEPEST_SQUEEZE * radius[k] and progress[crowd.agent[i]]["squeezes"]:
            ex, ey = (crowd.goal_x[i] - crowd.x[i]) / FAR, (crowd.goal_y[i] - crowd.y[i]) / FAR
            across = bodily[k] * (dy[k] * ex - dx[k] * ey)
            forces.x[i], forces.y[i] = forces.x[i] - across * ey, forces.y[i] + across * ex
        elif overlap[k] > 0:
            forces.x[i], forces.y[i] = forces.x[i] + bodily[k] * dx[k], forces.y[i] + bodily[k] * dy[k]
            distance = length(dx[k], dy[k])
            touch_at(forces.contacts[contacts], i, i, weight[k] * overlap[k], dx[k] / distance, dy[k] / distance)
            contacts += 1
        if k + 1 == count or person[k + 1] != i:
            felt = float32(1)
            if has_routes(layout):
                along = (sum_x * (crowd.goal_x[i] - crowd.x[i]) + sum_y * (crowd.goal_y[i] - crowd.y[i])) * (1 / FAR)
                felt = float32(felt_repulsion(constants, traits.speed[i], along))
            forces.x[i], forces.y[i] = forces.x[i] + felt * sum_x, forces.y[i] + felt * sum_y
            sum_x = sum_y = float32(0)
    return contacts


@inlined
def _wall_points(
    crowd: Crowd, traits: Traits, layout: Layout, lists: NeighbourLists, constants: ForceConstants, found: PushSources
) -> int:
    exits = layout.exits.segments
    return find_points(
        layout.walls, lists.pushing, lists.walls, exits, lists.exits, crowd.x, crowd.y, traits.radius, constants, found
    )


@kernel
def pressures(
    crowd: Crowd, people: People, layout: Layout, constants: ForceConstants, step: int, widest_gap: float
) -> Floats:
    """By agent: the summed sizes of the pushes across gaps up to this wide, walls' too, over the circumference."""
    crowd, traits, lists = rebuild_neighbour_lists(
        crowd, np.arange(len(crowd.x)).astype(np.uint32), people, layout, constants, step
    )
    total, found = np.zeros(len(people.radius)), room_for_points(lists.pushing)
    for k, i in enumerate(lists.people.first):
        j = lists.people.second[k]
        gap = np.hypot(crowd.x[i] - crowd.x[j], crowd.y[i] - crowd.y[j]) - lists.touching[k]
        size = push(constants, constants.repulsion_strength, float32(-gap)) * (gap <= widest_gap)
        total[crowd.agent[i]] += size
        total[crowd.agent[j]] += size
    for k in range(_wall_points(crowd, traits, layout, lists, constants, found)):
        i = found.person[k]
        gap = length(found.dx[k], found.dy[k]) - traits.radius[i]
        total[crowd.agent[i]] += found.weight[k] * push(constants, constants.wall_strength, -gap) * (gap <= widest_gap)
    return total / (2 * np.pi * people.radius)

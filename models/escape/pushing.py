"""The sum of the pushes on each person (equation 2), from other people and from walls, and where they touch."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, int64, uint64
from numpy.typing import NDArray

from crowdsweep.models.compiling import Floats, Singles, borrowing, compiled, inlined, kernel
from crowdsweep.models.escape.crowd import Crowd, Nearby, Own, Room, has_routes, regroup
from crowdsweep.models.escape.forces import Law, body_force, cutoff, felt_repulsion, length, push, repulsion
from crowdsweep.models.escape.friction import CONTACT, Contacts, touch_at
from crowdsweep.models.escape.population import People
from crowdsweep.models.escape.steering import FAR
from crowdsweep.models.escape.walls import Points, find_points, room_for_points
from crowdsweep.models.neighbours import Pairs
from crowdsweep.models.vector_math import packed
from crowdsweep.models.vectors import act_and_react

# Pairs are worked on in batches that stay in the first-level cache.
BATCH = 512
# Places are packed in so many ticks to the cutoff: finer than single precision, however far from the origin.
TICKS = 2.0**27


class Batch(NamedTuple):
    """Scratch space. The second array of each two is the memory of the first, in other units."""

    offsets: NDArray[int64]
    halves: NDArray[int32]
    touch: NDArray[np.bool_]
    eights: NDArray[uint64]
    pushes: NDArray[np.complex64]


class Forces(NamedTuple):
    total: NDArray[np.complex64]  # x and y side by side, so that one instruction adds both
    contacts: Contacts
    # Scratch space.
    places: NDArray[int64]
    batch: Batch
    points: Points
    at_points: Singles  # three rows


@compiled
def no_forces(nearby: Nearby) -> Forces:
    offsets, touch, walls = np.empty(BATCH, int64), np.zeros(BATCH, np.bool_), len(nearby.pushing.segment)
    batch = Batch(offsets, offsets.view(int32), touch, touch.view(uint64), np.empty(BATCH, np.complex64))
    total, contacts = np.zeros(len(nearby.x), np.complex64), np.empty(len(nearby.touching) + walls, CONTACT)
    return Forces(
        total,
        contacts,
        np.empty(len(nearby.x), int64),
        batch,
        room_for_points(nearby.pushing),
        np.empty((3, walls), float32),
    )


@borrowing
def add_pair_pushes(crowd: Crowd, pairs: Pairs, reach: Singles, law: Law, forces: Forces) -> int:
    """Gather, compute and scatter in three loops, so that the costly one is vectorised. Count the contacts."""
    (offsets, halves, touch, eights, pushes), places = forces.batch, forces.places
    ticks, tick, contacts = TICKS / cutoff(law), float32(cutoff(law) / TICKS), 0
    for i in range(len(places)):
        places[i] = packed(crowd.x[i] * ticks, crowd.y[i] * ticks)
    for start in range(0, len(reach), BATCH):
        touching = reach[start : start + BATCH]
        first, second = pairs.first[start : start + BATCH], pairs.second[start : start + BATCH]
        for k in range(len(first)):
            offsets[k] = places[first[k]] - places[second[k]]
        for k in range(len(first)):
            dx, dy = float32(halves[2 * k]) * tick, float32(halves[2 * k + 1]) * tick
            distance = length(dx, dy)
            size = push(law, law.repulsion_strength, touching[k] - distance) * (float32(1) / distance)
            pushes[k], touch[k] = complex(size * dx, size * dy), distance < touching[k]
        for k in range(len(first)):
            act_and_react(forces.total, first[k], second[k], pushes, k)
        # Few pairs touch, so they are looked for eight at a time.
        for eight in range((len(first) + 7) // 8):
            if eights[eight]:
                for k in range(uint64(8 * eight), uint64(min(8 * eight + 8, len(first)))):
                    if touch[k]:
                        dx, dy = halves[uint64(2 * k)], halves[uint64(2 * k + 1)]
                        touch_at(forces.contacts[contacts], first[k], second[k], touching[k], dx * tick, dy * tick, 1.0)
                        contacts += 1
    return contacts


@inlined
def add_wall_pushes(crowd: Crowd, own: Own, room: Room, nearby: Nearby, law: Law, forces: Forces, contacts: int) -> int:
    """Count on from `contacts`."""
    count = find_points(room.walls, nearby.pushing, nearby.walls, crowd.x, crowd.y, own.radius, law, forces.points)
    person, dx, dy, weight = forces.points
    overlap, social, bodily = forces.at_points[0], forces.at_points[1], forces.at_points[2]
    for k in range(count):
        overlap[k] = own.radius[person[k]]
    for k in range(count):
        distance = length(dx[k], dy[k])
        g, per_offset = overlap[k] - distance, weight[k] / distance
        overlap[k], social[k], bodily[k] = (
            g,
            repulsion(law, law.wall_strength, g) * per_offset,
            body_force(law, g) * per_offset,
        )
    sum_x = sum_y = float32(0)
    for k in range(count):
        i, sum_x, sum_y = person[k], sum_x + social[k] * dx[k], sum_y + social[k] * dy[k]
        if overlap[k] > 0:
            forces.total[i] += complex(bodily[k] * dx[k], bodily[k] * dy[k])
            touch_at(forces.contacts[contacts], i, i, own.radius[i], dx[k], dy[k], weight[k])
            contacts += 1
        if k + 1 == count or person[k + 1] != i:
            felt = float32(1)
            if has_routes(room):
                along = (sum_x * (crowd.goal_x[i] - crowd.x[i]) + sum_y * (crowd.goal_y[i] - crowd.y[i])) * (1 / FAR)
                felt = float32(felt_repulsion(law, own.speed[i], along))
            forces.total[i] += complex(felt * sum_x, felt * sum_y)
            sum_x = sum_y = float32(0)
    return contacts


@kernel
def pressures(crowd: Crowd, people: People, room: Room, law: Law, step: int, widest_gap: float) -> Floats:
    """By agent: the summed sizes of the pushes across gaps up to this wide, walls' too, over the circumference."""
    crowd, own, nearby = regroup(crowd, np.arange(len(crowd.x)).astype(np.uint32), people, room, law, step)
    total, found = np.zeros(len(people.radius)), room_for_points(nearby.pushing)
    for k, i in enumerate(nearby.people.first):
        j = nearby.people.second[k]
        gap = np.hypot(crowd.x[i] - crowd.x[j], crowd.y[i] - crowd.y[j]) - nearby.touching[k]
        size = push(law, law.repulsion_strength, float32(-gap)) * (gap <= widest_gap)
        total[crowd.agent[i]] += size
        total[crowd.agent[j]] += size
    for k in range(find_points(room.walls, nearby.pushing, nearby.walls, crowd.x, crowd.y, own.radius, law, found)):
        i = found.person[k]
        gap = length(found.dx[k], found.dy[k]) - own.radius[i]
        total[crowd.agent[i]] += found.weight[k] * push(law, law.wall_strength, -gap) * (gap <= widest_gap)
    return total / (2 * np.pi * people.radius)

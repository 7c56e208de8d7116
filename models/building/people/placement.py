"""Putting people at random places, without overlaps where there is room, and evenly spread where there is not.

Each person in turn takes the first of their random places that is free, or else the one that overlaps least. That fills
a floor to about 3 /m². Those who still overlap then push each other apart.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.building.people.standing_room import Triangles
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.numerics.compiling import inlined, kernel, non_allocating

MAX_TRIES = 30
MAX_PASSES = 100
# In metres. A push goes this much further than the overlap, so that an overlap ends and does not only shrink.
EXTRA_PUSH = 0.005
MAX_PUSH = 0.1
# A person moves by a share of the sum of their overlaps. A large share ends overlaps quickly. If they cannot end, a
# small one in the last passes evens them out.
PUSH_SHARE = 0.9
LAST_PUSH_SHARE = 0.3
LAST_PASSES = 15
# Each try adds these to a person's three uniform numbers, modulo 1. They are the powers of 1 / g, where g⁴ = g + 1,
# which spread the tries evenly. So nobody's tries depend on how many others have needed.
TRY_STEPS = (0.8191725133961645, 0.6710436067037893, 0.5497004779019703)
# The cosine and sine of the turns with which a push is tried, so that a person slides along a wall.
TURNS = ((1.0, 0.0), (0.7, 0.7), (0.7, -0.7), (0.17, 0.98), (0.17, -0.98))
NOBODY = -1


class Crowd(NamedTuple):
    """The people who are to be placed. Each array is over (agent)."""

    region: Numbers  # or -1 for a person whose position is given
    layer: Numbers  # Only people of one layer can overlap: they are on the same floor at about the same time.
    size: Floats
    uniform: Floats  # (agent, 3)
    position: Floats  # (agent, axis)
    triangle: Numbers


class Cells(NamedTuple):
    """A hash table of square cells, in which the people of each bucket form a linked list."""

    side: float
    first: Numbers  # over (bucket), whose number is a power of two
    following: Numbers  # over (agent)


@kernel
def place(crowd: Crowd, triangles: Triangles, order: Numbers) -> None:
    """Fill in the position and the triangle of each person who has a region. They choose in the given order."""
    bucket_count = 16
    while bucket_count < 4 * len(order):
        bucket_count *= 2
    cells = Cells(crowd.size.max(), np.full(bucket_count, NOBODY), np.full(len(order), NOBODY))

    has_overlaps = False
    for person in order:
        if crowd.region[person] >= 0:
            has_overlaps |= _choose_place(crowd, triangles, cells, person) > 0
        _insert(crowd, cells, person)

    for passes_left in range(MAX_PASSES, 0, -1):
        if not has_overlaps:
            break
        has_overlaps = False
        share = PUSH_SHARE if passes_left > LAST_PASSES else LAST_PUSH_SHARE
        for person in order:
            if crowd.region[person] >= 0:
                has_overlaps |= _push(crowd, triangles, cells, person, share)


@non_allocating
def _choose_place(crowd: Crowd, triangles: Triangles, cells: Cells, person: int) -> float:
    """Put a person at the best of their random places, and return their greatest overlap there."""
    least_overlap = math.inf
    for attempt in range(MAX_TRIES):
        share = (crowd.uniform[person, 0] + attempt * TRY_STEPS[0]) % 1
        u = (crowd.uniform[person, 1] + attempt * TRY_STEPS[1]) % 1
        v = (crowd.uniform[person, 2] + attempt * TRY_STEPS[2]) % 1
        triangle = _triangle_at_share(triangles, crowd.region[person], share)
        x, y = _point_in(triangles.corners, triangle, u, v)
        overlap, _, _ = _overlaps(crowd, cells, person, x, y)
        if overlap < least_overlap:
            least_overlap = overlap
            crowd.position[person, 0] = x
            crowd.position[person, 1] = y
            crowd.triangle[person] = triangle
        if overlap == 0:
            break
    return least_overlap


@non_allocating
def _push(crowd: Crowd, triangles: Triangles, cells: Cells, person: int, share: float) -> bool:
    """Move a person away from those whom they overlap, within their region. Return whether they overlapped anybody."""
    x, y = crowd.position[person, 0], crowd.position[person, 1]
    overlap, push_x, push_y = _overlaps(crowd, cells, person, x, y)
    if overlap == 0:
        return False
    scale = min(share, MAX_PUSH / (math.sqrt(push_x**2 + push_y**2) + 1e-12))
    for cosine, sine in TURNS:
        new_x = x + scale * cosine * (cosine * push_x - sine * push_y)
        new_y = y + scale * cosine * (sine * push_x + cosine * push_y)
        triangle = _triangle_near(triangles, crowd.triangle[person], new_x, new_y)
        if triangle >= 0:
            _remove(crowd, cells, person)
            crowd.position[person, 0] = new_x
            crowd.position[person, 1] = new_y
            crowd.triangle[person] = triangle
            _insert(crowd, cells, person)
            break
    return True


@non_allocating
def _overlaps(crowd: Crowd, cells: Cells, person: int, x: float, y: float) -> tuple[float, float, float]:
    """Return the greatest overlap that a person would have at a place, and the sum of the overlaps as a vector."""
    greatest = 0.0
    push_x = 0.0
    push_y = 0.0
    column = int(x / cells.side)
    row = int(y / cells.side)
    for near_row in range(row - 1, row + 2):
        for near_column in range(column - 1, column + 2):
            other = cells.first[_bucket(cells, crowd.layer[person], near_column, near_row)]
            while other != NOBODY:
                dx = x - crowd.position[other, 0]
                dy = y - crowd.position[other, 1]
                reach = (crowd.size[person] + crowd.size[other]) / 2
                if dx**2 + dy**2 < reach**2 and other != person and crowd.layer[other] == crowd.layer[person]:
                    distance = math.sqrt(dx**2 + dy**2) + 1e-12
                    greatest = max(greatest, reach - distance)
                    push_x += (reach - distance + EXTRA_PUSH) * dx / distance
                    push_y += (reach - distance + EXTRA_PUSH) * dy / distance
                other = cells.following[other]
    return greatest, push_x, push_y


@inlined
def _bucket(cells: Cells, layer: int, column: int, row: int) -> int:
    return (layer * 83_492_791 + row * 19_349_669 + column) & (len(cells.first) - 1)


@inlined
def _bucket_of(crowd: Crowd, cells: Cells, person: int) -> int:
    column = int(crowd.position[person, 0] / cells.side)
    row = int(crowd.position[person, 1] / cells.side)
    return _bucket(cells, crowd.layer[person], column, row)


@inlined
def _insert(crowd: Crowd, cells: Cells, person: int) -> None:
    bucket = _bucket_of(crowd, cells, person)
    cells.following[person] = cells.first[bucket]
    cells.first[bucket] = person


@inlined
def _remove(crowd: Crowd, cells: Cells, person: int) -> None:
    bucket = _bucket_of(crowd, cells, person)
    before = cells.first[bucket]
    if before == person:
        cells.first[bucket] = cells.following[person]
        return
    while cells.following[before] != person:
        before = cells.following[before]
    cells.following[before] = cells.following[person]


@inlined
def _triangle_at_share(triangles: Triangles, region: int, share: float) -> int:
    """Return the triangle of a region in which its cumulative share passes a number from 0 to 1."""
    low = triangles.region_start[region]
    high = triangles.region_start[region + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if triangles.cumulative_share[middle] <= share:
            low = middle + 1
        else:
            high = middle
    return int(low)


@inlined
def _point_in(corners: Floats, triangle: int, u: float, v: float) -> tuple[float, float]:
    """Return the point of a triangle that two uniform numbers choose."""
    if u + v > 1:
        u = 1 - u
        v = 1 - v
    w = 1 - u - v
    x = w * corners[triangle, 0, 0] + u * corners[triangle, 1, 0] + v * corners[triangle, 2, 0]
    y = w * corners[triangle, 0, 1] + u * corners[triangle, 1, 1] + v * corners[triangle, 2, 1]
    return x, y


@non_allocating
def _triangle_near(triangles: Triangles, triangle: int, x: float, y: float) -> int:
    """Return the triangle that holds a point, among one triangle and its neighbours, or -1 if none does."""
    if _holds(triangles.corners, triangle, x, y):
        return triangle
    for index in range(triangles.neighbour_start[triangle], triangles.neighbour_start[triangle + 1]):
        if _holds(triangles.corners, triangles.neighbours[index], x, y):
            return int(triangles.neighbours[index])
    return -1


@inlined
def _holds(corners: Floats, triangle: int, x: float, y: float) -> bool:
    """Return whether a point is strictly inside a triangle, which it is if it lies on the same side of each edge."""
    lefts = 0
    rights = 0
    for corner in range(3):
        following = (corner + 1) % 3
        edge_x = corners[triangle, following, 0] - corners[triangle, corner, 0]
        edge_y = corners[triangle, following, 1] - corners[triangle, corner, 1]
        side = edge_x * (y - corners[triangle, corner, 1]) - edge_y * (x - corners[triangle, corner, 0])
        lefts += side > 0
        rights += side < 0
    return lefts == 3 or rights == 3

"""The forces from walls and from people who touch, with the friction of `escape/friction.py`.

The CPU corrects one contact after the other. Here all people solve at once for their own new velocity v, in

    (1 + Σ damping t tᵀ) v = known + Σ damping t tᵀ u,

where the sums are over their contacts, t is a tangent, and u is the other side's new velocity. `known` is what v would
be without the damping. Each sweep takes u from the sweep before, and the first takes the old velocity: Jacobi's method.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, int64, uint32

from crowdsweep.models.escape.cuda.lists import end_of_list, entry_in, offset_between
from crowdsweep.models.escape.cuda.memory import (
    EQUATION_SIZE,
    NEIGHBOURS_PER_WORD,
    OVERLOADED,
    PRESSED,
    Block,
    other_half,
    report,
)
from crowdsweep.models.escape.cuda.pairs import overlap_at
from crowdsweep.models.escape.cuda.walls import find_wall_sources
from crowdsweep.models.escape.forces import normal_force
from crowdsweep.models.escape.friction import split_damping
from crowdsweep.models.escape.gpu_limits import MAX_CONTACTS
from crowdsweep.models.geometry.segments import vector_length
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.arithmetic import multiply_add, nearest_integer, pack_floats, unpack_floats

# The sum of some vectors, in whole units.
Sum = tuple[int32, int32]


class Equation(NamedTuple):
    """One person's equation: the vector `known`, and the symmetric matrix on the left."""

    known_x: float32
    known_y: float32
    xx: float32
    xy: float32
    yy: float32


@inlined
def set_up_equation(block: Block, half: uint32, i: uint32, row: uint32) -> bool:
    """Store the equation and the contacts of entry i, who is at `row` in `touching`. Return whether there is a fault.

    The other half must hold their velocity after all other forces.
    """
    count = _find_partners(block, half, i, row)
    alarm = bool(count > MAX_CONTACTS) and report(block, OVERLOADED)
    block.scratch.contact_count[row] = min(count, uint32(MAX_CONTACTS))

    equation, deepest_overlap = _equation_with_partners(block, half, i, row)
    if deepest_overlap > block.constants.max_overlap:
        alarm = report(block, PRESSED if deepest_overlap > block.constants.overlap_limit else OVERLOADED)
    equation = _add_walls(block, half, i, equation)
    for k in range(EQUATION_SIZE):
        block.scratch.equation[uint32(uint32(k) * block.capacity + row)] = equation[k]
    return alarm


@inlined
def solve_equation(block: Block, source_half: uint32, row: uint32) -> int64:
    """Return the new velocity of the person at `row` in `touching`, if their partners have those in `source_half`."""
    constants = block.constants
    scratch = block.scratch
    drags = (int32(0), int32(0))
    index = row
    end = _end_of_contacts(block, row)
    while index < end:
        bond_x, bond_y = unpack_floats(scratch.bond[index])
        ux, uy = unpack_floats(block.nearby.velocity[uint32(source_half + uint32(scratch.partner[index]))])
        drag = multiply_add(ux, bond_x, uy * bond_y) * constants.per_velocity_unit
        drags = _add_rounded(drags, drag * bond_x, drag * bond_y)
        index = uint32(index + block.capacity)

    known_x, known_y, xx, xy, yy = _stored_equation(block, row)
    right_x = known_x + float32(drags[0]) * constants.velocity_unit
    right_y = known_y + float32(drags[1]) * constants.velocity_unit
    scale = float32(1) / (xx * yy - xy * xy)
    return pack_floats(scale * (yy * right_x - xy * right_y), scale * (xx * right_y - xy * right_x))


@inlined
def _find_partners(block: Block, half: uint32, i: uint32, row: uint32) -> uint32:
    """Store who touches entry i, as far as there is room, and return how many do."""
    nearby = block.nearby
    place = nearby.place[uint32(half + i)]
    radius = nearby.radius[i]
    count = uint32(0)
    index = i
    end = end_of_list(block, i)
    while index < end:
        word = block.scratch.lists[index]
        for k in range(NEIGHBOURS_PER_WORD):
            j = entry_in(word, k)
            dx, dy = offset_between(place, nearby.place[uint32(half + j)])
            overlap, _ = overlap_at(block.constants, radius + nearby.radius[j], dx, dy)
            if overlap > float32(0):
                if count < uint32(MAX_CONTACTS):
                    block.scratch.partner[uint32(count * block.capacity + row)] = j
                count = uint32(count + uint32(1))
        index = uint32(index + block.capacity)
    return count


@inlined
def _equation_with_partners(block: Block, half: uint32, i: uint32, row: uint32) -> tuple[Equation, float32]:
    """Store the bonds of entry i. Return their equation without the walls, and their deepest overlap."""
    constants = block.constants
    nearby = block.nearby
    place = nearby.place[uint32(half + i)]
    vx, vy = unpack_floats(nearby.velocity[uint32(half + i)])
    impulses = (int32(0), int32(0))
    diagonal = (int32(0), int32(0))
    off_diagonal = int32(0)
    deepest_overlap = float32(0)
    index = row
    end = _end_of_contacts(block, row)
    while index < end:
        j = uint32(block.scratch.partner[index])
        dx, dy = offset_between(place, nearby.place[uint32(half + j)])
        overlap, inverse = overlap_at(constants, nearby.radius[i] + nearby.radius[j], dx, dy)
        deepest_overlap = max(deepest_overlap, overlap)
        tx, ty = -dy * inverse, dx * inverse
        early_damping, damping = split_damping(constants, overlap, float32(1))  # type: ignore[arg-type]

        # `pairs` has counted a push of A already. The normal is (ty, -tx).
        push = normal_force(constants, constants.repulsion_strength, overlap) - constants.repulsion_strength
        ux, uy = unpack_floats(nearby.velocity[uint32(half + j)])
        normal = push * constants.velocity_per_newton * constants.per_velocity_unit
        along = early_damping * multiply_add(ux - vx, tx, (uy - vy) * ty) * constants.per_velocity_unit
        impulses = _add_rounded(impulses, multiply_add(normal, ty, along * tx), multiply_add(normal, -tx, along * ty))

        units = damping * constants.per_damping_unit
        diagonal = _add_rounded(diagonal, units * tx * tx, units * ty * ty)
        off_diagonal = int32(off_diagonal + nearest_integer(units * tx * ty))
        root = np.sqrt(damping)
        block.scratch.bond[index] = pack_floats(root * tx, root * ty)
        index = uint32(index + block.capacity)

    free_x, free_y = unpack_floats(nearby.velocity[uint32(other_half(block, half) + i)])
    equation = Equation(
        free_x + float32(impulses[0]) * constants.velocity_unit,
        free_y + float32(impulses[1]) * constants.velocity_unit,
        float32(1) + float32(diagonal[0]) * constants.damping_unit,
        float32(off_diagonal) * constants.damping_unit,
        float32(1) + float32(diagonal[1]) * constants.damping_unit,
    )
    return equation, deepest_overlap


@inlined
def _add_walls(block: Block, half: uint32, i: uint32, equation: Equation) -> Equation:
    """Return the equation of entry i with the walls' forces added. Their order is fixed, so floats can be summed."""
    constants = block.constants
    radius = block.nearby.radius[i]
    vx, vy = unpack_floats(block.nearby.velocity[uint32(half + i)])
    known_x, known_y, xx, xy, yy = equation
    source_dx, source_dy, weight = block.wall_sources
    for k in range(find_wall_sources(block, block.nearby.place[uint32(half + i)], radius)):
        distance = vector_length(source_dx[k], source_dy[k])
        overlap = radius - distance
        tx, ty = -source_dy[k] / distance, source_dx[k] / distance
        contact_depth = weight[k] * overlap
        early_damping, damping = split_damping(constants, contact_depth, float32(0))  # type: ignore[arg-type]
        normal = weight[k] * normal_force(constants, constants.wall_strength, overlap) * constants.velocity_per_newton
        along = -early_damping * (vx * tx + vy * ty)
        known_x += along * tx + normal * ty
        known_y += along * ty - normal * tx
        xx += damping * tx * tx
        xy += damping * tx * ty
        yy += damping * ty * ty
    return Equation(known_x, known_y, xx, xy, yy)


@inlined
def _stored_equation(block: Block, row: uint32) -> Equation:
    """Return the equation of the person at `row` in `touching`."""
    values = block.scratch.equation[row:]
    stride = block.capacity
    return Equation(values[0], values[stride], values[2 * stride], values[3 * stride], values[4 * stride])


@inlined
def _end_of_contacts(block: Block, row: uint32) -> uint32:
    """Return an index beyond the last contact of a row. Its contacts are at row, row + capacity, and so on."""
    return uint32(uint32(block.scratch.contact_count[row]) * block.capacity)


@inlined
def _add_rounded(total: Sum, x: float32, y: float32) -> Sum:
    """Return a sum with one more vector, which is rounded to whole units."""
    return int32(total[0] + nearest_integer(x)), int32(total[1] + nearest_integer(y))

"""The repulsion between people, up to the moment when they touch. Most of the kernel's work is in this loop."""

from numpy import float32, int32, uint32

from crowdsweep.models.escape.cuda.constants import Constants
from crowdsweep.models.escape.cuda.lists import end_of_list, entry_in, offset_between, square_length
from crowdsweep.models.escape.cuda.memory import NEIGHBOURS_PER_WORD, Block
from crowdsweep.models.escape.forces import social_repulsion
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.arithmetic import inverse_root, multiply_add

# Adding this to a float32 below 2²² rounds it to a whole number, and leaves that number in the low bits of the sum.
ROUNDER = float32(1.5 * 2**23)
ROUNDER_BITS = int(ROUNDER.view(int32))


@inlined
def overlap_at(constants: Constants, contact_distance: float32, dx: float32, dy: float32) -> tuple[float32, float32]:
    """Return the overlap in metres of two bodies that are (dx, dy) ticks apart, and the inverse of that length."""
    square = square_length(dx, dy)
    inverse = inverse_root(square)
    return multiply_add(square * inverse, -constants.tick, contact_distance), inverse


@inlined
def sum_repulsions(block: Block, half: uint32, i: uint32, radii_differ: bool) -> tuple[float32, float32, bool]:
    """Return the repulsion on entry i from other people, in newtons, and whether any of them touches that person.

    Each pair counts with at most A, so that the sum has a bound. `contacts` adds the rest for those who touch.
    """
    constants = block.constants
    nearby = block.nearby
    place = nearby.place[uint32(half + i)]
    radius = nearby.radius[i]
    strength = constants.strength_in_units
    sum_x, sum_y = int32(0), int32(0)
    deepest_overlap = float32(0)
    index = i
    end = end_of_list(block, i)
    while index < end:
        word = block.scratch.lists[index]
        for k in range(NEIGHBOURS_PER_WORD):
            j = entry_in(word, k)
            dx, dy = offset_between(place, nearby.place[uint32(half + j)])
            other_radius = nearby.radius[j] if radii_differ else radius
            overlap, inverse = overlap_at(constants, radius + other_radius, dx, dy)
            per_tick = social_repulsion(constants, strength, min(overlap, float32(0))) * inverse
            sum_x = _add_product(sum_x, per_tick, dx)
            sum_y = _add_product(sum_y, per_tick, dy)
            deepest_overlap = max(deepest_overlap, overlap)
        index = uint32(index + block.capacity)
    touches = bool(deepest_overlap > float32(0))
    return float32(sum_x) * constants.force_unit, float32(sum_y) * constants.force_unit, touches


@inlined
def _add_product(total: int32, a: float32, b: float32) -> int32:
    """Return the total plus the whole number that is nearest to a b."""
    return int32(total + int32(float32(multiply_add(a, b, ROUNDER)).view(int32) - ROUNDER_BITS))

"""The move of one walker (section 2.2). These are the rules of `lattice.rules`, for scalars and not for CPU vectors.

A cell of the grid holds Q plus its count, and the exit holds Q + T. So a cell's weight is what it holds, unless that is
more than Q + T. Everything is an integer. numba widens each sum to 64 bits, so each is cast back to 32.
"""

from typing import Any, NamedTuple

from numpy import int32, int64, uint32, uint64

from crowdsweep.models.lattice.cuda.philox import Words, high_product, high_word, philox, wide_product
from crowdsweep.models.lattice.kernel import cell_of, exit_cell_of
from crowdsweep.models.numerics.compiling import Integer, inlined
from crowdsweep.models.numerics.random_numbers import random_bits

# R = 1 as a fixed-point number.
REST_UNIT = 2**63
# The bits that the number of a group or of a walker takes in a counter. There are at most 10⁷ walkers.
WALKER_BITS = 24
# A value for each of the five moves: staying, and going left, right, down and up.
PerMove = tuple[int32, int32, int32, int32, int32]


class Rules(NamedTuple):
    """What the moves of one replicate depend on."""

    is_plain: bool  # whether R = 1 and W = 0. It is a constant in each kernel.
    side: int32  # L
    row_length: int32
    exit_cell: int32
    quantum: int32  # Q
    max_weight: int32  # Q + T
    wall_attraction: int32  # W
    rest: uint64  # R times REST_UNIT
    move_key: uint64
    entry_key: uint64


@inlined
def read_rules(replicate: Any, is_plain: bool) -> Rules:
    """Return the rules in a record of the type `layout.REPLICATE`."""
    return Rules(
        is_plain,
        replicate.side,
        int32(replicate.side + 2),
        int32(exit_cell_of(replicate.side)),
        replicate.quantum,
        int32(replicate.quantum + replicate.threshold),
        replicate.wall_attraction,
        replicate.rest,
        replicate.move_key,
        replicate.entry_key,
    )


@inlined
def empty_cell(rules: Rules, cell: Integer) -> int32:
    """Return what a cell holds when nobody is on it."""
    row = int32(uint32(cell) // uint32(rules.row_length))
    column = int32(cell - row * rules.row_length)
    if 1 <= row <= rules.side and 1 <= column <= rules.side:
        return rules.quantum
    if cell == rules.exit_cell:
        return rules.max_weight
    # A wall has the weight 0. But where walls attract, it must differ from an empty cell with Q = 0.
    return int32(0) if rules.is_plain else int32(-1)


@inlined
def parking_cell(rules: Rules) -> int32:
    """Return the cell of those who only fill up the last group. It has walls all round, so they never move."""
    return int32((rules.side + 1) * rules.row_length)


@inlined
def move_bits(move_key: uint64, group: Any, step: Integer) -> Words:
    """Return 32 random bits for each walker of a group."""
    group_and_high_step = uint32(uint32(group) | uint32(high_word(step) << uint32(WALKER_BITS)))
    return philox((uint32(move_key), uint32(uint64(step)), high_word(move_key), group_and_high_step))


@inlined
def entry_cell(entry_key: uint64, side: Any, walker: Integer, step: Integer) -> int32:
    """Return the uniformly random cell on which a walker enters before a step."""
    bits = random_bits(entry_key, (int64(step) << WALKER_BITS) + int64(walker))  # type: ignore[arg-type]
    column: Any = int32(high_product(bits, side))
    row: Any = int32(high_product(high_word(bits), side))
    return int32(cell_of(side, column, row))


@inlined
def next_cell(rules: Rules, grid: Any, cell: int32, bits: uint32) -> int32:
    """Return the cell that a walker chooses, which may be the exit."""
    # With one index for all five cells, the card adds their offsets as it loads them.
    down = uint64(uint32(cell - rules.row_length))
    row_length = uint64(uint32(rules.row_length))
    held = (
        grid[down + row_length],
        grid[down + (row_length - uint64(1))],
        grid[down + (row_length + uint64(1))],
        grid[down],
        grid[down + uint64(2) * row_length],
    )
    weights = move_weights(rules, held, cell == int32(rules.exit_cell + 1))
    return int32(cell + pick_move(rules, weights, bits))


@inlined
def attraction(rules: Rules, held: int32) -> int32:
    """Return S(k) for a cell that holds Q + k, and what a wall holds for a wall."""
    return held if held <= rules.max_weight else rules.quantum


@inlined
def move_weights(rules: Rules, held: PerMove, is_beside_exit: bool) -> PerMove:
    """Return the weight w(x, y) of each move, from what its cell holds. That of staying still lacks the factor R."""
    stay = attraction(rules, held[0])
    left = attraction(rules, held[1])
    right = attraction(rules, held[2])
    down = attraction(rules, held[3])
    up = attraction(rules, held[4])
    if rules.is_plain:
        return stay, left, right, down, up

    # Each wall beside a walker adds W to staying, and to the moves along that wall.
    vertical_wall_bonus = rules.wall_attraction if int32(left | right) < 0 else int32(0)
    horizontal_wall_bonus = rules.wall_attraction if int32(down | up) < 0 else int32(0)
    # The exit counts as a wall for the moves along it, but not for staying.
    vertical_move_bonus = rules.wall_attraction if is_beside_exit else vertical_wall_bonus
    return (
        _with_bonus(stay, int32(vertical_wall_bonus + horizontal_wall_bonus)),
        _with_bonus(left, horizontal_wall_bonus),
        _with_bonus(right, horizontal_wall_bonus),
        _with_bonus(down, vertical_move_bonus),
        _with_bonus(up, vertical_move_bonus),
    )


@inlined
def _with_bonus(weight: int32, bonus: int32) -> int32:
    """Return the weight of a move with its bonus, or 0 if the move leads into a wall."""
    return int32(0) if weight < 0 else int32(weight + bonus)


@inlined
def pick_move(rules: Rules, weights: PerMove, bits: uint32) -> int32:
    """Choose a move with a probability in proportion to its weight, and return the change of the cell's index.

    The weights are laid end to end, in the order left, right, down, up and stay. The 32 random bits give a position
    along them. A walker whose weights are all 0 stays.
    """
    stay, end_of_left, right, down, up = weights
    end_of_right = int32(end_of_left + right)
    end_of_down = int32(end_of_right + down)
    end_of_up = int32(end_of_down + up)
    if rules.is_plain:
        drawn = int32(high_product(bits, end_of_up + stay))
    else:
        # This is R times the weight of staying, with 32 bits after the binary point.
        doubled = uint32(2 * stay)
        resting = wide_product(doubled, high_word(rules.rest)) + uint64(high_product(doubled, rules.rest))
        from_fraction = uint64(high_product(bits, resting))
        drawn = int32(high_word(wide_product(bits, end_of_up + int32(high_word(resting))) + from_fraction))
    move = rules.row_length if drawn < end_of_up else int32(0)
    move = int32(-rules.row_length) if drawn < end_of_down else move
    move = int32(1) if drawn < end_of_right else move
    return int32(-1) if drawn < end_of_left else move

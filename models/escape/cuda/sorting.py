"""Sorting the people of a replicate into square cells, by counting. Those who have left are dropped.

The order within a cell, and the order of the columns, are left to chance. No result depends on them.
"""

import numpy as np
from numpy import float32, int32, int64, uint32

from crowdsweep.models.escape.cuda.constants import Constants
from crowdsweep.models.escape.cuda.memory import GONE, SORTED, WIDEST_SKIN, Block, first_index, next_index, other_half
from crowdsweep.models.escape.neighbour_lists import skin_at
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.arithmetic import nearest_integer, pack_integers, unpack_floats, unpack_integers
from crowdsweep.models.numerics.cuda.target import cuda


@inlined
def sort_into_cells(block: Block, half: uint32, count: uint32) -> uint32:
    """Move those of `count` entries who are inside into the other half, cell by cell, and return how many they are."""
    _clear_cells(block)
    cuda.syncthreads()
    _count_in_cells(block, half, count)
    cuda.syncthreads()
    _find_cell_starts(block)
    cuda.syncthreads()
    inside = uint32(block.counters[SORTED])
    _move_into_cells(block, half, count)
    cuda.syncthreads()
    return inside


@inlined
def from_corner(constants: Constants, place: int64) -> tuple[float32, float32]:
    """Return a place in ticks from the room's lower left corner."""
    x, y = unpack_integers(place)
    return float32(int32(x + 2 * constants.half_side)), float32(int32(y + constants.half_side))


@inlined
def cell_along(constants: Constants, distance: float32) -> uint32:
    """Return the column or the row at this distance from the corner, or the nearest that exists."""
    last = float32(uint32(constants.columns - uint32(1)))
    return uint32(min(max(distance * constants.cells_per_tick, float32(0)), last))


@inlined
def first_cell_of(constants: Constants, column: uint32) -> uint32:
    """Return the index of a column's first cell."""
    return uint32(column * uint32(constants.columns + uint32(1)))


@inlined
def _cell_of(constants: Constants, place: int64) -> uint32:
    """Return the index of the cell that holds a place."""
    x, y = from_corner(constants, place)
    return uint32(first_cell_of(constants, cell_along(constants, x)) + cell_along(constants, y))


@inlined
def _clear_cells(block: Block) -> None:
    """Set the count of each cell to zero."""
    cell = first_index()
    if cell == 0:
        block.counters[SORTED] = 0
        block.counters[WIDEST_SKIN] = 0
    end = first_cell_of(block.constants, block.constants.columns)
    while cell < end:
        block.nearby.cell_start[cell] = 0
        cell = next_index(cell)


@inlined
def _count_in_cells(block: Block, half: uint32, count: uint32) -> None:
    """Count the people in each cell. Their ranks in it, and their agents, are kept in `built_place` for the moment."""
    i = first_index()
    while i < count:
        place = block.nearby.place[uint32(half + i)]
        if place != GONE:
            rank = cuda.atomic.add(block.nearby.cell_start, _cell_of(block.constants, place), 1)
            block.scratch.built_place[i] = pack_integers(int32(rank), int32(block.scratch.agent[i]))
        i = next_index(i)


@inlined
def _find_cell_starts(block: Block) -> None:
    """Replace the count of each cell by its first entry. One thread takes each column."""
    constants = block.constants
    cell_start = block.nearby.cell_start
    column = first_index()
    while column < constants.columns:
        first = first_cell_of(constants, column)
        end = first_cell_of(constants, uint32(column + uint32(1)))
        in_column = int32(0)
        for cell in range(first, end):
            in_column = int32(in_column + cell_start[cell])
        start = int32(cuda.atomic.add(block.counters, SORTED, in_column))
        for cell in range(first, end):
            in_cell = cell_start[cell]
            cell_start[cell] = start
            start = int32(start + in_cell)
        column = next_index(column)


@inlined
def _move_into_cells(block: Block, half: uint32, count: uint32) -> None:
    """Copy each person to their new entry in the other half, and give them a skin that suits their speed."""
    constants = block.constants
    nearby = block.nearby
    new_half = other_half(block, half)
    widest_skin = float32(0)
    i = first_index()
    while i < count:
        place = nearby.place[uint32(half + i)]
        if place != GONE:
            velocity = nearby.velocity[uint32(half + i)]
            rank, agent = unpack_integers(block.scratch.built_place[i])
            vx, vy = unpack_floats(velocity)
            skin = skin_at(constants, np.sqrt(vx * vx + vy * vy)) * constants.ticks_per_metre
            widest_skin = max(widest_skin, skin)

            j = uint32(nearby.cell_start[_cell_of(constants, place)] + rank)
            nearby.place[uint32(new_half + j)] = place
            nearby.velocity[uint32(new_half + j)] = velocity
            nearby.radius[j] = block.load.radius[block.replicate, uint32(agent)]
            nearby.skin[j] = skin
            block.scratch.agent[j] = agent
        i = next_index(i)
    cuda.atomic.max(block.counters, WIDEST_SKIN, nearest_integer(widest_skin + float32(1)))

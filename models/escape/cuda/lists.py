"""The neighbour lists. Each person lists all who can push them for as long as both stay within their skins.

A word of a list holds four entries of 16 bits. The last word is filled up with the entry for nobody.
"""

from numpy import float32, int32, int64, uint32

from crowdsweep.models.escape.cuda.memory import (
    NEIGHBOURS_PER_WORD,
    OVERLOADED,
    WIDEST_SKIN,
    Block,
    first_index,
    next_index,
    report,
)
from crowdsweep.models.escape.cuda.sorting import cell_along, first_cell_of, from_corner
from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.arithmetic import multiply_add, unpack_integers
from crowdsweep.models.numerics.cuda.target import cuda

ENTRY_BITS = 16
ENTRY_MASK = 0xFFFF
# An entry times this is a word that holds it four times.
FOUR_TIMES = 0x0001_0001_0001_0001
# The people of a column are tested in groups of this many, with a bit for each.
GROUP_SIZE = 32
# In square ticks. This keeps a distance above zero, so that it is safe to divide by.
MIN_SQUARE = float32(1e-6)


@inlined
def offset_between(place: int64, other_place: int64) -> tuple[float32, float32]:
    """Return the vector from the other place to the first, in ticks."""
    x, y = unpack_integers(place)
    other_x, other_y = unpack_integers(other_place)
    return float32(int32(x - other_x)), float32(int32(y - other_y))


@inlined
def square_length(dx: float32, dy: float32) -> float32:
    """Return the square of a vector's length, which is never zero."""
    return multiply_add(dx, dx, multiply_add(dy, dy, MIN_SQUARE))


@inlined
def entry_in(word: int64, k: int) -> uint32:
    """Return entry k of the four in a word."""
    return uint32((word >> (ENTRY_BITS * k)) & ENTRY_MASK)


@inlined
def end_of_list(block: Block, i: uint32) -> uint32:
    """Return an index beyond the last word of entry i. Its words are at i, i + capacity, and so on."""
    return uint32(uint32(block.nearby.list_words[i]) * block.capacity)


@inlined
def build_lists(block: Block, half: uint32, count: uint32) -> bool:
    """Build the lists of this thread's entries, after the sorting. Return whether any was too long."""
    alarm = False
    i = first_index()
    while i < count:
        alarm |= _build_list(block, half, i)
        i = next_index(i)
    return alarm


@inlined
def _build_list(block: Block, half: uint32, i: uint32) -> bool:
    """Build the list of entry i, and return whether it was too long."""
    constants = block.constants
    nearby = block.nearby
    place = nearby.place[uint32(half + i)]
    reach = constants.pair_reach + nearby.skin[i]
    widest_reach = reach + float32(block.counters[WIDEST_SKIN])
    x, y = from_corner(constants, place)
    first_row = cell_along(constants, y - widest_reach)
    end_row = uint32(cell_along(constants, y + widest_reach) + uint32(1))
    column = cell_along(constants, x - widest_reach)
    last_column = cell_along(constants, x + widest_reach)

    empty_word = int64(block.capacity) * FOUR_TIMES
    word = empty_word
    found = uint32(0)
    while column <= last_column:
        first_cell = first_cell_of(constants, column)
        first = uint32(nearby.cell_start[uint32(first_cell + first_row)])
        end = uint32(nearby.cell_start[uint32(first_cell + end_row)])
        while first < end:
            close = _close_in_group(block, half, place, reach, first, end)
            while close:
                others = uint32(close & uint32(close - uint32(1)))  # without the lowest bit
                j = uint32(first + uint32(cuda.popc(uint32(uint32(close ^ others) - uint32(1)))))
                close = others
                if j != i:
                    word = (word << ENTRY_BITS) | int64(j)
                    found = uint32(found + uint32(1))
                    if found % uint32(NEIGHBOURS_PER_WORD) == 0:
                        _store_word(block, i, found, word)
                        word = empty_word
            first = uint32(first + uint32(GROUP_SIZE))
        column = uint32(column + uint32(1))
    if found % uint32(NEIGHBOURS_PER_WORD):
        _store_word(block, i, found, word)

    block.scratch.built_place[i] = place
    words = _words_for(found)
    is_too_long = uint32(words * block.capacity) > uint32(len(block.scratch.lists))
    nearby.list_words[i] = uint32(0) if is_too_long else words
    return bool(is_too_long) and report(block, OVERLOADED)


@inlined
def _close_in_group(block: Block, half: uint32, place: int64, reach: float32, first: uint32, end: uint32) -> uint32:
    """Return a bit for each entry of the group from `first` on, which is set if their skin is within reach of a place.

    The loop has no branch inside, so the threads of a warp stay together.
    """
    end = min(end, uint32(first + uint32(GROUP_SIZE)))
    close = uint32(0)
    bit = uint32(1)
    j = first
    while j < end:
        dx, dy = offset_between(place, block.nearby.place[uint32(half + j)])
        limit = reach + block.nearby.skin[j]
        close = uint32(close | bit) if square_length(dx, dy) < limit * limit else close
        bit = uint32(bit + bit)
        j = uint32(j + uint32(1))
    return close


@inlined
def _words_for(neighbours: uint32) -> uint32:
    """Return the number of words that hold this many neighbours."""
    return uint32(uint32(neighbours + uint32(NEIGHBOURS_PER_WORD - 1)) // uint32(NEIGHBOURS_PER_WORD))


@inlined
def _store_word(block: Block, i: uint32, found: uint32, word: int64) -> None:
    """Store the word with the last of the `found` neighbours of entry i, if the list has room for it."""
    index = uint32(uint32(_words_for(found) - uint32(1)) * block.capacity + i)
    if index < uint32(len(block.scratch.lists)):
        block.scratch.lists[index] = word

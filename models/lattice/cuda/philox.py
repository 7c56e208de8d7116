"""The generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), which turns a counter into four random words.

It has no state, so it does not matter which thread draws a number, or in which launch. Its key is always 0 here, which
makes the keys of the rounds constants in the machine code. The replicate's own key is a part of the counter instead.
"""

from typing import Any

from numba.extending import overload
from numpy import int32, uint32, uint64

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cuda.target import IS_SIMULATED

# Four numbers of 32 bits. On the host they may be arrays.
Words = tuple[Any, Any, Any, Any]

ROUNDS = 10
FIRST_MULTIPLIER = 0xD2511F53
SECOND_MULTIPLIER = 0xCD9E8D57
FIRST_KEY_INCREMENT = 0x9E3779B9
SECOND_KEY_INCREMENT = 0xBB67AE85
WORD_MASK = 0xFFFFFFFF


@inlined
def high_word(number: Any) -> uint32:
    """Return the upper half of a number of 64 bits."""
    return uint32(uint64(number) >> uint64(32))


@inlined
def wide_product(first: Any, second: Any) -> uint64:
    """Return all 64 bits of the product of two numbers of 32 bits."""
    return uint64(uint32(first)) * uint64(uint32(second))


@inlined
def high_product(first: Any, second: Any) -> uint32:
    """Return the upper half of the product of two numbers of 32 bits."""
    return high_word(wide_product(first, second))


@inlined
def philox(counter: Words) -> Words:
    """Return the four random words of a counter."""
    words = counter
    for number in range(ROUNDS):
        first_key = uint32(number * FIRST_KEY_INCREMENT & WORD_MASK)
        second_key = uint32(number * SECOND_KEY_INCREMENT & WORD_MASK)
        words = (
            uint32(high_product(SECOND_MULTIPLIER, words[2]) ^ words[1] ^ first_key),
            uint32(wide_product(SECOND_MULTIPLIER, words[2])),
            uint32(high_product(FIRST_MULTIPLIER, words[0]) ^ words[3] ^ second_key),
            uint32(wide_product(FIRST_MULTIPLIER, words[0])),
        )
    return words


if not IS_SIMULATED:
    from numba.cuda import libdevice

    # From a product of 64 bits, the assembler makes one instruction more than it needs.
    overload(high_product, target="cuda")(
        lambda first, second: lambda first, second: uint32(libdevice.umulhi(int32(first), int32(second)))
    )

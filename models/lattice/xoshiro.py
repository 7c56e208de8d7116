"""Eight streams of random numbers at once, one in each lane of a CPU vector.

Each stream is a xoshiro128++ generator (Blackman and Vigna, 2021), which needs no multiplication.
"""

from numpy import uint32
from numpy.typing import NDArray

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cpu.vectors import WIDTH, Vector, load, store

# The four 32-bit words of each stream's state.
State = tuple[Vector, Vector, Vector, Vector]
STATE_WORDS = 4 * WIDTH


@inlined
def load_state(words: NDArray[uint32]) -> State:
    """Read the state of all streams from an array of STATE_WORDS words."""
    return load(words, 0), load(words, WIDTH), load(words, 2 * WIDTH), load(words, 3 * WIDTH)


@inlined
def store_state(words: NDArray[uint32], state: State) -> None:
    """Write the state of all streams to an array of STATE_WORDS words."""
    for k in range(4):
        store(words, k * WIDTH, state[k])


@inlined
def draw(state: State) -> tuple[Vector, State]:
    """Return 32 random bits from each stream, and the next state."""
    s0, s1, s2, s3 = state
    bits = _rotate_left(s0 + s3, 7) + s0
    next_state = (s0 ^ s1 ^ s3, s0 ^ s1 ^ s2, s0 ^ s2 ^ (s1 << 9), _rotate_left(s1 ^ s3, 11))
    return bits, next_state


@inlined
def _rotate_left(bits: Vector, by: int) -> Vector:
    return (bits << by) | (bits >> (32 - by))

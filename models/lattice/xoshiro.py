"""Eight random streams at once, each a xoshiro128++ (Blackman and Vigna, 2021), which needs no multiplication."""

from numpy import uint32
from numpy.typing import NDArray

from crowdsweep.models.numerics.compiling import inlined
from crowdsweep.models.numerics.cpu.vectors import WIDTH, Vector, load, store

State = tuple[Vector, Vector, Vector, Vector]
STATE_WORDS = 4 * WIDTH


@inlined
def load_state(words: NDArray[uint32]) -> State:
    return load(words, 0), load(words, WIDTH), load(words, 2 * WIDTH), load(words, 3 * WIDTH)


@inlined
def store_state(words: NDArray[uint32], state: State) -> None:
    for k in range(4):
        store(words, k * WIDTH, state[k])


@inlined
def draw(state: State) -> tuple[Vector, State]:
    """32 bits from each stream, and the next state."""
    a, b, c, d = state
    return _rotated(a + d, 7) + a, (a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 9), _rotated(b ^ d, 11))


@inlined
def _rotated(bits: Vector, by: int) -> Vector:
    return (bits << by) | (bits >> (32 - by))

"""A SIMD vector of eight numbers for kernels, for loops that LLVM does not vectorise because they look values up.

Each of the eight positions is a lane. In Python a vector is a numpy array, and the body of each function here shows
what it computes. In a kernel, `vector_codegen` replaces that body by LLVM's vector instructions, which give the same
results on any CPU.

Operators work on each lane, and never widen the type. A plain number stands for eight copies of itself. Arrays must be
contiguous, and no index is checked.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.models.numerics.compiling import Indices, Integer
from crowdsweep.models.numerics.cpu import vector_codegen as codegen
from crowdsweep.models.numerics.cpu.vector_codegen import WIDTH as WIDTH
from crowdsweep.models.numerics.cpu.vector_codegen import compiled_as

Vector = NDArray[Any]


@compiled_as(codegen.type_of_load, codegen.emit_load)
def load(array: NDArray[Any], k: Integer) -> Vector:
    """Return the eight consecutive values of an array that start at index k."""
    return array[k : k + WIDTH].copy()


@compiled_as(codegen.type_of_store, codegen.emit_store)
def store(array: NDArray[Any], k: Integer, vector: Vector) -> None:
    """Write a vector into the eight consecutive elements of an array that start at index k. The types must be equal."""
    array[k : k + WIDTH] = vector


@compiled_as(codegen.type_of_gather, codegen.emit_gather)
def gather(array: NDArray[Any], offset: Integer, indices: Indices, k: Integer) -> Vector:
    """Return the values of an array at the eight indices that start at indices[k], with `offset` added to each."""
    return np.take(array, load(indices, k).astype(np.int64) + offset)


@compiled_as(codegen.type_of_gather_four, codegen.emit_gather_four)
def gather_four(array: NDArray[Any], offset: Integer, indices: Indices, k: Integer) -> tuple[Vector, ...]:
    """Return the results of `gather` for four consecutive offsets. Compiled, this takes a quarter of their loads."""
    return tuple(gather(array, offset + step, indices, k) for step in range(4))


@compiled_as(codegen.type_of_where, codegen.emit_where)
def where(condition: Vector, if_true: Any, if_false: Any) -> Vector:
    """Return a vector that has `if_true` in the lanes where the condition holds, and `if_false` in the others."""
    return np.asarray(np.where(condition, if_true, if_false))


@compiled_as(codegen.type_of_as_bits, codegen.emit_as_bits)
def as_bits(condition: Vector) -> int:
    """Return a vector of booleans as an integer, in which bit n is lane n."""
    return sum(1 << lane for lane in range(WIDTH) if condition[lane])


@compiled_as(codegen.type_of_convert, codegen.emit_convert)
def convert(vector: Vector, dtype: type) -> Vector:
    """Return the vector with each lane converted to another type of number."""
    return vector.astype(dtype)


@compiled_as(codegen.type_of_square_root, codegen.emit_square_root)
def square_root(vector: Vector) -> Vector:
    """Return the square root of each lane of a vector of floats."""
    return np.asarray(np.sqrt(vector))


@compiled_as(codegen.type_of_reduction, codegen.emit_sum_of_lanes)
def sum_of_lanes(vector: Vector) -> float:
    """Return the sum of a vector of floats. Its halves are added to each other until one number is left."""
    while len(vector) > 1:
        vector = np.add(*np.split(vector, 2))
    return float(vector[0])


@compiled_as(codegen.type_of_reduction, codegen.emit_least_of_lanes)
def least_of_lanes(vector: Vector) -> float:
    """Return the least lane of a vector of floats, which must have no NaN."""
    return float(vector.min())


@compiled_as(codegen.type_of_filled, codegen.emit_filled)
def filled(value: float) -> Vector:
    """Return a vector of single precision that has this value in each lane."""
    return np.full(WIDTH, value, np.float32)

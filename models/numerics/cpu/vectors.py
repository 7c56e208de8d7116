"""Eight numbers that a kernel holds as one, for loops that LLVM will not vectorise because they look values up.

In Python, a vector is a numpy array, and each function's body says what it does. Compiled, it is one of LLVM's, which
fits it to any CPU with the same results. Operators work on each lane, and never widen the type. A plain number stands
for eight of itself. Arrays must be contiguous, and no index is checked.
"""

# mypy: disable-error-code="no-untyped-call, no-any-return, import-untyped"

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from crowdsweep.models.numerics.compiling import Function, Indices, Integer

WIDTH = 8
Vector = NDArray[Any]


class _Type(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Type) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), WIDTH))


class _Call:
    """One call that is being compiled: its arguments' types and values, and the means to write its code."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> None:
        self.context, self.builder, self.types, self.values = context, builder, signature.args, values
        self.result = signature.return_type

    def cast(self, argument: int, dtype: Any) -> Any:
        return self.context.cast(self.builder, self.values[argument], self.types[argument], dtype)

    def vector(self, elements: Sequence[Any]) -> Any:
        vector = ir.VectorType(elements[0].type, WIDTH)(ir.Undefined)
        for lane, element in enumerate(elements):
            vector = self.builder.insert_element(vector, element, ir.IntType(32)(lane))
        return vector

    def spread(self, argument: int, dtype: Any) -> Any:
        if isinstance(self.types[argument], _Type):
            return self.values[argument]
        return self.vector([self.cast(argument, dtype)] * WIDTH)

    def address(self, array: int, index: int) -> Any:
        data = self.context.make_array(self.types[array])(self.context, self.builder, self.values[array]).data
        return self.builder.gep(data, [self.cast(index, types.intp)])

    def run_at(self, address: Any, length: int) -> Any:
        return self.builder.bitcast(address, ir.VectorType(address.type.pointee, length).as_pointer())

    def looked_up(self) -> list[Any]:
        """The addresses for the arguments (array, offset, indices, k)."""
        b, array, indices, wide = self.builder, self.address(0, 1), self.address(2, 3), ir.IntType(64)
        return [b.gep(array, [b.zext(b.load(b.gep(indices, [wide(lane)])), wide)]) for lane in range(WIDTH)]

    def shuffle(self, first: Any, second: Any, order: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), WIDTH)(list(order)))


def _compiled_as(typer: Callable[..., Any], write: Callable[[_Call], Any]) -> Callable[[Function], Function]:
    """`typer` gives the type of the result from those of the arguments, and `write` the code."""

    def register(function: Function) -> Function:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(lambda *call: write(_Call(*call)))
        return function

    return register


def _shared(*given: Any) -> Any:
    """The type of the vectors among these, if there is just one."""
    found = {kind for kind in given if isinstance(kind, _Type)}
    return found.pop() if len(found) == 1 else None


@_compiled_as(lambda array, k: _Type(array.dtype), lambda c: c.builder.load(c.run_at(c.address(0, 1), WIDTH), align=1))
def load(array: NDArray[Any], k: Integer) -> Vector:
    return array[k : k + WIDTH].copy()


def _write_store(c: _Call) -> Any:
    c.builder.store(c.values[2], c.run_at(c.address(0, 1), WIDTH), align=1)
    return c.context.get_dummy_value()


@_compiled_as(lambda array, k, vector: types.none if vector == _Type(array.dtype) else None, _write_store)
def store(array: NDArray[Any], k: Integer, vector: Vector) -> None:
    array[k : k + WIDTH] = vector


@_compiled_as(
    lambda array, offset, indices, k: _Type(array.dtype),
    lambda c: c.vector([c.builder.load(address) for address in c.looked_up()]),
)
def gather(array: NDArray[Any], offset: Integer, indices: Indices, k: Integer) -> Vector:
    return array[load(indices, k).astype(np.int64) + offset]


def _write_gather_four(c: _Call) -> Any:
    """Load eight runs of four, and transpose them in the steps that x86 and ARM have instructions for."""
    runs = [c.builder.load(c.run_at(address, 4), align=1) for address in c.looked_up()]
    rows = [c.shuffle(runs[i], runs[i + 4], range(8)) for i in range(4)]
    columns = []
    for singles in ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]):
        mixed = c.shuffle(rows[0], rows[1], singles), c.shuffle(rows[2], rows[3], singles)
        columns += [c.shuffle(*mixed, pairs) for pairs in ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15])]
    return c.context.make_tuple(c.builder, c.result, columns)


@_compiled_as(lambda array, offset, indices, k: types.UniTuple(_Type(array.dtype), 4), _write_gather_four)
def gather_four(array: NDArray[Any], offset: Integer, indices: Indices, k: Integer) -> tuple[Vector, ...]:
    """With a quarter of the loads that this would take."""
    return tuple(gather(array, offset + step, indices, k) for step in range(4))


@_compiled_as(
    lambda condition, yes, no: _shared(yes, no) or _Type(types.unliteral(yes)),
    lambda c: c.builder.select(c.values[0], c.spread(1, c.result.dtype), c.spread(2, c.result.dtype)),
)
def where(condition: Vector, yes: Any, no: Any) -> Vector:
    return np.where(condition, yes, no)


def _write_as_bits(c: _Call) -> Any:
    return c.builder.zext(c.builder.bitcast(c.values[0], ir.IntType(WIDTH)), ir.IntType(64))


@_compiled_as(lambda condition: types.int64, _write_as_bits)
def as_bits(condition: Vector) -> int:
    return sum(1 << lane for lane in range(WIDTH) if condition[lane])


def _write_convert(c: _Call) -> Any:
    old, new = c.types[0].dtype, c.result.dtype
    widen, narrow = ("fpext", "fptrunc") if old in types.real_domain else ("sext" if old.signed else "zext", "trunc")
    if (old in types.real_domain) == (new in types.real_domain):
        name = widen if new.bitwidth > old.bitwidth else narrow if new.bitwidth < old.bitwidth else "bitcast"
    elif new in types.real_domain:
        name = "sitofp" if old.signed else "uitofp"
    else:
        name = "fptosi" if new.signed else "fptoui"
    return getattr(c.builder, name)(c.values[0], c.context.get_value_type(c.result))


@_compiled_as(lambda vector, dtype: _Type(dtype.dtype), _write_convert)
def convert(vector: Vector, dtype: type) -> Vector:
    return vector.astype(dtype)


def _define(function: Callable[[Any, Any], Any], signed: str, unsigned: str, real: str, *relation: str) -> None:
    """An operator, from LLVM's instruction for each kind of number."""

    def write(*call: Any) -> Any:
        c = _Call(*call)
        dtype = _shared(*c.types).dtype
        name = real if dtype in types.real_domain else signed if dtype in types.signed_domain else unsigned
        return getattr(c.builder, name)(*relation, c.spread(0, dtype), c.spread(1, dtype))

    type_callable(function)(
        lambda _: lambda a, b: _Type(types.boolean) if relation and _shared(a, b) else _shared(a, b)
    )
    for pair in ((_Type, _Type), (_Type, types.Number), (types.Number, _Type)):
        lower_builtin(function, *pair)(write)


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), _name, _name, "f" + _name)
for _name in ("and_", "or_", "xor"):
    _define(getattr(operator, _name), _name, _name, _name)
_define(operator.lshift, "shl", "shl", "shl")
_define(operator.rshift, "ashr", "lshr", "lshr")
for _name, _relation in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), "icmp_signed", "icmp_unsigned", "fcmp_ordered", _relation)

"""Teaching numba the vector type of `vectors`, and the LLVM code for each operation on it.

Each operation has two functions. `type_of_NAME` takes numba's types of the arguments, and returns the type of the
result, or None to refuse them. `emit_NAME` writes the LLVM instructions of one call, and returns the result's value.
"""

# mypy: disable-error-code="no-untyped-call, no-any-return, import-untyped"

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from crowdsweep.models.numerics.compiling import Function

WIDTH = 8  # This is the number of lanes.


class VectorType(types.Type):
    """The type that numba gives to a vector of numbers of the type `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    """The rule that numba represents a `VectorType` by one of LLVM's vectors."""

    def __init__(self, manager: Any, vector_type: VectorType) -> None:
        element_type = manager.lookup(vector_type.dtype).get_value_type()
        super().__init__(manager, vector_type, ir.VectorType(element_type, WIDTH))


class Call:
    """One call that is being compiled: the types and values of its arguments, and the builder that writes its code.

    The methods refer to the call's arguments by their position.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> None:
        self.context = context
        self.builder = builder
        self.types = signature.args
        self.values = values
        self.result_type = signature.return_type

    def cast(self, argument: int, dtype: Any) -> Any:
        """Return a scalar argument, converted to another type."""
        return self.context.cast(self.builder, self.values[argument], self.types[argument], dtype)

    def vector_of(self, elements: Sequence[Any]) -> Any:
        """Return a vector with one of these scalars in each lane."""
        vector = ir.VectorType(elements[0].type, WIDTH)(ir.Undefined)
        for lane, element in enumerate(elements):
            vector = self.builder.insert_element(vector, element, ir.IntType(32)(lane))
        return vector

    def broadcast(self, argument: int, dtype: Any) -> Any:
        """Return an argument as a vector. A scalar is converted to `dtype`, and copied to every lane."""
        if isinstance(self.types[argument], VectorType):
            return self.values[argument]
        return self.vector_of([self.cast(argument, dtype)] * WIDTH)

    def address(self, array: int, index: int) -> Any:
        """Return the address of an element, given the positions of the arguments that are the array and the index."""
        array_struct = self.context.make_array(self.types[array])(self.context, self.builder, self.values[array])
        return self.builder.gep(array_struct.data, [self.cast(index, types.intp)])

    def as_vector_pointer(self, address: Any, length: int) -> Any:
        """Return the address of an element as that of a vector of `length` consecutive elements."""
        return self.builder.bitcast(address, ir.VectorType(address.type.pointee, length).as_pointer())

    def gathered_addresses(self) -> list[Any]:
        """Return the address that each lane reads, for a call with the arguments (array, offset, indices, k)."""
        array_start = self.address(0, 1)
        indices_start = self.address(2, 3)
        int64 = ir.IntType(64)
        addresses = []
        for lane in range(WIDTH):
            index = self.builder.load(self.builder.gep(indices_start, [int64(lane)]))
            addresses.append(self.builder.gep(array_start, [self.builder.zext(index, int64)]))
        return addresses

    def shuffle(self, first: Any, second: Any, order: Sequence[int]) -> Any:
        """Return a vector of the lanes in `order`, which counts through `first` and then on through `second`."""
        return self.builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), WIDTH)(list(order)))


def compiled_as(type_of: Callable[..., Any], emit: Callable[[Call], Any]) -> Callable[[Function], Function]:
    """Return a decorator that makes numba compile calls of a function with `type_of` and `emit`, not from its body."""

    def register(function: Function) -> Function:
        """Register the function with numba, and return it unchanged."""
        type_callable(function)(lambda _: type_of)
        lower_builtin(function, types.VarArg(types.Any))(lambda *arguments: emit(Call(*arguments)))
        return function

    return register


def type_of_load(array: Any, k: Any) -> Any:
    """Return the type of a vector of the array's elements."""
    return VectorType(array.dtype)


def emit_load(call: Call) -> Any:
    """Emit one load of eight consecutive elements, which need not be aligned."""
    return call.builder.load(call.as_vector_pointer(call.address(0, 1), WIDTH), align=1)


def type_of_store(array: Any, k: Any, vector: Any) -> Any:
    """Accept only a vector of the array's own type of element. The call has no result."""
    return types.none if vector == VectorType(array.dtype) else None


def emit_store(call: Call) -> Any:
    """Emit one store of eight consecutive elements, which need not be aligned."""
    call.builder.store(call.values[2], call.as_vector_pointer(call.address(0, 1), WIDTH), align=1)
    return call.context.get_dummy_value()


def type_of_gather(array: Any, offset: Any, indices: Any, k: Any) -> Any:
    """Return the type of a vector of the array's elements."""
    return VectorType(array.dtype)


def emit_gather(call: Call) -> Any:
    """Emit a scalar load for each lane."""
    return call.vector_of([call.builder.load(address) for address in call.gathered_addresses()])


def type_of_gather_four(array: Any, offset: Any, indices: Any, k: Any) -> Any:
    """Return the type of four vectors of the array's elements."""
    return types.UniTuple(VectorType(array.dtype), 4)


def emit_gather_four(call: Call) -> Any:
    """Emit a load of four elements for each lane, and transpose them by shuffles that x86 and ARM have."""
    quadruples = []
    for address in call.gathered_addresses():
        quadruples.append(call.builder.load(call.as_vector_pointer(address, 4), align=1))
    rows = [call.shuffle(quadruples[i], quadruples[i + 4], range(WIDTH)) for i in range(4)]
    columns = []
    for interleaved_singles in ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]):
        upper = call.shuffle(rows[0], rows[1], interleaved_singles)
        lower = call.shuffle(rows[2], rows[3], interleaved_singles)
        for interleaved_pairs in ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]):
            columns.append(call.shuffle(upper, lower, interleaved_pairs))
    return call.context.make_tuple(call.builder, call.result_type, columns)


def type_of_where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Return the vector type of the two choices, or that of a vector of the first choice if both are scalars."""
    return _common_vector_type(if_true, if_false) or VectorType(types.unliteral(if_true))


def emit_where(call: Call) -> Any:
    """Emit a choice between two values in each lane."""
    dtype = call.result_type.dtype
    return call.builder.select(call.values[0], call.broadcast(1, dtype), call.broadcast(2, dtype))


def type_of_as_bits(condition: Any) -> Any:
    """Return the type of the integer that holds the bits."""
    return types.int64


def emit_as_bits(call: Call) -> Any:
    """Emit the conversion of eight booleans to the lowest bits of an integer."""
    return call.builder.zext(call.builder.bitcast(call.values[0], ir.IntType(WIDTH)), ir.IntType(64))


def type_of_convert(vector: Any, dtype: Any) -> Any:
    """Return the type of a vector of the class of numbers that is asked for."""
    return VectorType(dtype.dtype)


def emit_convert(call: Call) -> Any:
    """Emit the conversion of each lane to the result's type of number."""
    instruction = _conversion_instruction(call.types[0].dtype, call.result_type.dtype)
    return getattr(call.builder, instruction)(call.values[0], call.context.get_value_type(call.result_type))


def type_of_square_root(vector: Any) -> Any:
    """Return the type of the vector itself."""
    return vector


def emit_square_root(call: Call) -> Any:
    """Emit LLVM's square root of a vector, which is correctly rounded on every CPU."""
    vector = call.values[0]
    name = f"llvm.sqrt.v{WIDTH}f{call.result_type.dtype.bitwidth}"
    function = cgutils.get_or_insert_function(call.builder.module, ir.FunctionType(vector.type, [vector.type]), name)
    return call.builder.call(function, [vector])


def type_of_reduction(vector: Any) -> Any:
    """Return the type of one lane."""
    return vector.dtype


def emit_sum_of_lanes(call: Call) -> Any:
    """Emit the sum of all lanes."""
    return _reduce_by_halves(call, call.builder.fadd)


def emit_least_of_lanes(call: Call) -> Any:
    """Emit the minimum of all lanes."""
    builder = call.builder
    return _reduce_by_halves(call, lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _reduce_by_halves(call: Call, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the lower half of a vector with the upper half until one lane is left, and return that lane."""
    vector = call.values[0]
    half = WIDTH // 2
    while half:
        upper_half = call.shuffle(vector, vector, [(lane + half) % WIDTH for lane in range(WIDTH)])
        vector = combine(vector, upper_half)
        half //= 2
    return call.builder.extract_element(vector, ir.IntType(32)(0))


def type_of_filled(value: Any) -> Any:
    """Return the type of a vector of single precision."""
    return VectorType(types.float32)


def emit_filled(call: Call) -> Any:
    """Emit a copy of one number in each lane."""
    return call.broadcast(0, types.float32)


def _conversion_instruction(old: Any, new: Any) -> str:
    """Return the name of LLVM's instruction that converts a number from one of numba's types to another."""
    from_float = old in types.real_domain
    to_float = new in types.real_domain
    if to_float and not from_float:
        return "sitofp" if old.signed else "uitofp"
    if from_float and not to_float:
        return "fptosi" if new.signed else "fptoui"
    if new.bitwidth == old.bitwidth:
        return "bitcast"
    if new.bitwidth < old.bitwidth:
        return "fptrunc" if from_float else "trunc"
    if from_float:
        return "fpext"
    return "sext" if old.signed else "zext"


def _common_vector_type(*argument_types: Any) -> Any:
    """Return the type that all vectors among the arguments have, or None if they differ or if there is no vector."""
    vector_types = {each for each in argument_types if isinstance(each, VectorType)}
    return vector_types.pop() if len(vector_types) == 1 else None


def _define_operator(
    function: Callable[[Any, Any], Any], *, signed: str, unsigned: str, real: str, comparison: str | None = None
) -> None:
    """Define a binary operator on vectors, from the name of LLVM's instruction for each kind of number.

    `comparison` is the symbol of an operator that gives booleans, such as "<".
    """

    def type_of(left: Any, right: Any) -> Any:
        """Return the type of the result, or None unless the operands have one vector type."""
        vector_type = _common_vector_type(left, right)
        if vector_type and comparison:
            return VectorType(types.boolean)
        return vector_type

    def emit(*arguments: Any) -> Any:
        """Emit the instruction that suits the operands' kind of number."""
        call = Call(*arguments)
        dtype = _common_vector_type(*call.types).dtype
        if dtype in types.real_domain:
            instruction = getattr(call.builder, real)
        elif dtype in types.signed_domain:
            instruction = getattr(call.builder, signed)
        else:
            instruction = getattr(call.builder, unsigned)
        left = call.broadcast(0, dtype)
        right = call.broadcast(1, dtype)
        return instruction(comparison, left, right) if comparison else instruction(left, right)

    type_callable(function)(lambda _: type_of)
    for operand_types in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(function, *operand_types)(emit)


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), signed=_name, unsigned=_name, real="f" + _name)
for _name in ("and_", "or_", "xor"):
    _define_operator(getattr(operator, _name), signed=_name, unsigned=_name, real=_name)
_define_operator(operator.truediv, signed="fdiv", unsigned="fdiv", real="fdiv")  # for floats only
_define_operator(operator.lshift, signed="shl", unsigned="shl", real="shl")
_define_operator(operator.rshift, signed="ashr", unsigned="lshr", real="lshr")
for _name, _symbol in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _define_operator(
        getattr(operator, _name),
        signed="icmp_signed",
        unsigned="icmp_unsigned",
        real="fcmp_ordered",
        comparison=_symbol,
    )

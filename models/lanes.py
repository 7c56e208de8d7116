"""Three steps on short vectors, which numba cannot be made to find by itself. Each docstring gives the plain Python.

They are written in LLVM's own language, and so suit any CPU. The arrays must be contiguous. No bound is checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8


@intrinsic
def close_lanes(_: Any, x: Any, y: Any, first: Any, at_x: Any, at_y: Any, limit: Any) -> Any:
    """sum(((x[first + k] - at_x) ** 2 + (y[first + k] - at_y) ** 2 < limit) << k for k in range(LANES))"""

    def build(context: Any, code: Any, signature: Any, values: Any) -> Any:
        xs, ys = (code.load(_span(context, code, signature, values, k, 2, LANES), align=8) for k in (0, 1))
        dx, dy = code.fsub(xs, _repeated(code, values[3])), code.fsub(ys, _repeated(code, values[4]))
        close = code.fcmp_ordered("<", code.fadd(code.fmul(dx, dx), code.fmul(dy, dy)), _repeated(code, values[5]))
        return code.zext(code.bitcast(close, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(x, y, types.intp, types.float64, types.float64, types.float64), build


@intrinsic
def write_lanes(_: Any, target: Any, at: Any, source: Any, first: Any, plus: Any) -> Any:
    """target[at : at + LANES] = source[first : first + LANES] + plus, in 32-bit integers"""

    def build(context: Any, code: Any, signature: Any, values: Any) -> None:
        lanes = code.load(_span(context, code, signature, values, 2, 3, LANES), align=4)
        place = _span(context, code, signature, values, 0, 1, LANES)
        code.store(code.add(lanes, _repeated(code, values[4])), place, align=4)

    return types.void(target, types.intp, source, types.intp, types.uint32), build


@intrinsic
def act_and_react(_: Any, totals: Any, i: Any, j: Any, pushes: Any, k: Any) -> Any:
    """totals[i] += pushes[k]; totals[j] -= pushes[k], for complex numbers of single precision"""

    def build(context: Any, code: Any, signature: Any, values: Any) -> None:
        both_parts = ir.VectorType(ir.FloatType(), 2).as_pointer()
        on_i, on_j, push = (
            code.bitcast(_span(context, code, signature, values, *which), both_parts)
            for which in ((0, 1), (0, 2), (3, 4))
        )
        push = code.load(push, align=4)
        code.store(code.fadd(code.load(on_i, align=4), push), on_i, align=4)
        code.store(code.fsub(code.load(on_j, align=4), push), on_j, align=4)

    return types.void(totals, types.intp, types.intp, pushes, types.intp), build


def _span(context: Any, code: Any, signature: Any, values: Any, array: int, index: int, lanes: int = 1) -> Any:
    """A pointer into the argument numbered `array`, at the argument numbered `index`."""
    data = context.make_array(signature.args[array])(context, code, values[array]).data
    entry = code.gep(data, [values[index]])
    return code.bitcast(entry, ir.VectorType(data.type.pointee, lanes).as_pointer()) if lanes > 1 else entry


def _repeated(code: Any, value: Any) -> Any:
    one = code.insert_element(ir.VectorType(value.type, LANES)(None), value, ir.IntType(32)(0))
    return code.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

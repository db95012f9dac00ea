"""Machine operations that numba does not offer by name. For use inside kernels only."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_doubles = types.CPointer(types.float64)

#: objective(rows, count, width, n_var, parameters): read the first `n_var` columns of a
#: `count` × `width` matrix, and write the objectives and then the constraints into the rest.
OBJECTIVE_SIGNATURE = types.void(_doubles, types.int64, types.int64, types.int64, _doubles)


def _bits_of(context: Any, value: Any) -> Any:
    """Return the 64 bits of a float as an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), emit


def _from_bits(context: Any, bits: Any) -> Any:
    """Return the float that has these 64 bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), emit


def _lowest_bit(context: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a word that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), emit


def _call_objective(context: Any, address: Any, rows: Any, n_var: Any, parameters: Any) -> Any:
    """Call the objective at a raw address on a matrix of rows.

    Handing a kernel a jitted function from Python costs 30 µs a call; an address costs nothing.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix = context.make_array(signature.args[1])(context, builder, args[1])
        extra = context.make_array(signature.args[3])(context, builder, args[3])
        count, width = (builder.extract_value(matrix.shape, axis) for axis in (0, 1))
        arguments = [matrix.data, count, width, args[2], extra.data]
        prototype = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(args[0], prototype.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(types.int64, rows, types.int64, parameters), emit


bits_of = cast(Callable[[float], int], intrinsic(_bits_of))
from_bits = cast(Callable[[int], float], intrinsic(_from_bits))
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
call_objective = cast(Callable[[int, Any, int, Any], None], intrinsic(_call_objective))

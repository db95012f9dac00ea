"""Machine operations that numba does not offer by name. For use inside kernels only.

Each imports the compiler for itself: see jit.py.
"""

from collections.abc import Callable
from typing import Any, cast

from skerry.shared.kernels.jit import intrinsic

#: The most that `scratch` puts on the stack. A power of two would crowd a few of the cache's sets.
STACK_NUMBERS = 264

#: The floats that `count_below` looks at.
BLOCK = 32


def _bits_of(context: Any, value: Any) -> Any:
    """Return the 64 bits of a float as an integer."""
    from llvmlite import ir
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), emit


def _from_bits(context: Any, bits: Any) -> Any:
    """Return the float that has these 64 bits."""
    from llvmlite import ir
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), emit


def _unsigned(context: Any, index: Any) -> Any:
    """Mark an index as not negative, which spares numba's test for one that counts from the end."""
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0]

    return types.uint64(types.int64), emit


def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ab + c, fused where the processor can.

    In a sum of two products the compiler fuses either, and its choice changes the last digit.
    """
    from llvmlite import ir
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), args)

    return types.float64(types.float64, types.float64, types.float64), emit


def _lowest_bit(context: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a word that is not zero."""
    from llvmlite import ir
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), emit


def _count_below(context: Any, block: Any, key: Any) -> Any:
    """Return how many of `BLOCK` floats are less than `key`, comparing them as one vector.

    Written as a loop, this is unrolled into scalar comparisons, and a sort takes twice as long.
    """
    from llvmlite import ir
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), BLOCK)
        data = context.make_array(block)(context, builder, args[0]).data
        values, keys = (
            builder.load(builder.bitcast(data, vector.as_pointer()), align=8),
            vector(None),
        )
        for lane in range(BLOCK):
            keys = builder.insert_element(keys, args[1], ir.IntType(32)(lane))
        below = builder.bitcast(builder.fcmp_ordered("<", values, keys), ir.IntType(BLOCK))
        return builder.zext(builder.ctpop(below), ir.IntType(64))

    return types.int64(block, types.float64), emit


def _call_objective(context: Any, address: Any, rows: Any, n_var: Any, parameters: Any) -> Any:
    """Call the objective at a raw address on a matrix of rows.

    Handing a kernel a jitted function from Python costs 30 µs a call; an address costs nothing.
    """
    from llvmlite import ir
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix = context.make_array(signature.args[1])(context, builder, args[1])
        extra = context.make_array(signature.args[3])(context, builder, args[3])
        count, width = (builder.extract_value(matrix.shape, axis) for axis in (0, 1))
        arguments = [matrix.data, count, width, args[2], extra.data]
        prototype = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(args[0], prototype.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(types.int64, rows, types.int64, parameters), emit


def _copy_numbers(context: Any, source: Any, target: Any) -> Any:
    """Copy a contiguous vector of 8-byte numbers to the start of another, as `memmove` does."""
    from numba import types
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ours, theirs = (context.make_array(source)(context, builder, each) for each in args)
        cgutils.raw_memmove(builder, theirs.data, ours.data, ours.nitems, 8)
        return context.get_dummy_value()

    return types.void(source, source), emit


def _scratch(context: Any, shape: Any, kind: Any) -> Any:
    """Like `np.empty` for 8-byte numbers, but a small array is on the stack, and so costs nothing.

    It must not be returned from the function that made it.
    """
    from numba import types
    from numba.core import cgutils

    is_vector = isinstance(shape, types.Integer)
    array_type = types.Array(kind.instance_type, 1 if is_vector else len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lengths = [args[0]] if is_vector else cgutils.unpack_tuple(builder, args[0])
        strides = [context.get_constant(types.intp, 8)]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        size, array = strides.pop(0), context.make_array(array_type)(context, builder)
        stack = cgutils.alloca_once(builder, array.data.type.pointee, size=STACK_NUMBERS)
        data = cgutils.alloca_once_value(builder, stack)
        owner = cgutils.alloca_once_value(builder, array.meminfo.type(None))
        with builder.if_then(builder.icmp_unsigned(">", size, size.type(8 * STACK_NUMBERS))):
            heap = context.nrt.meminfo_alloc(builder, size)
            builder.store(heap, owner)
            builder.store(
                builder.bitcast(context.nrt.meminfo_data(builder, heap), stack.type), data
            )
        context.populate_array(
            array,
            data=builder.load(data),
            shape=lengths,
            strides=strides,
            itemsize=strides[-1],
            meminfo=builder.load(owner),
        )
        return array._getvalue()

    return array_type(
        types.intp if is_vector else types.UniTuple(types.intp, len(shape)), kind
    ), emit


copy_numbers = cast(Callable[[Any, Any], None], intrinsic(_copy_numbers))
scratch = cast(Callable[[Any, Any], Any], intrinsic(_scratch))
bits_of = cast(Callable[[float], int], intrinsic(_bits_of))
from_bits = cast(Callable[[int], float], intrinsic(_from_bits))
unsigned = cast(Callable[[Any], int], intrinsic(_unsigned))
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
count_below = cast(Callable[[Any, float], int], intrinsic(_count_below))
call_objective = cast(Callable[[int, Any, int, Any], None], intrinsic(_call_objective))
multiply_add = cast(Callable[[float, float, float], float], intrinsic(_multiply_add))

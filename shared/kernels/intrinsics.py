"""Machine operations that numba does not offer by name. For use inside kernels only.

Each imports the compiler for itself: see jit.py.
"""

from collections.abc import Callable
from typing import Any, cast

from skerry.shared.kernels.jit import intrinsic

#: The most that `scratch` puts on the stack. A power of two would crowd a few of the cache's sets.
STACK_NUMBERS = 264

#: The numbers in the `Lanes` of lanes.py, and the keys that `count_below` works on at once.
LANES, COUNTED = 16, 32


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


def _count_below(context: Any, keys: Any, start: Any, counts: Any) -> Any:
    """For `COUNTED` of some keys, from `start` on, put into `counts` how many of all are smaller.

    The keys must fit in 32 bits, and both arrays need room for whole lanes. The compiler would not
    keep the counts in registers by itself.
    """
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target = (context.make_array(keys)(context, builder, args[k]) for k in (0, 2))
        lanes = ir.VectorType(ir.IntType(32), COUNTED)

        def lanes_of(array: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [args[1]]), lanes.as_pointer())

        own = builder.load(lanes_of(source), align=4)
        total = cgutils.alloca_once_value(builder, lanes(None))
        with cgutils.for_range(builder, source.nitems) as each:
            key = builder.load(builder.gep(source.data, [each.index]))
            first = builder.insert_element(lanes(None), key, ir.IntType(32)(0))
            below = builder.icmp_signed("<", builder.shuffle_vector(first, first, lanes(None)), own)
            builder.store(builder.sub(builder.load(total), builder.sext(below, lanes)), total)
        builder.store(builder.load(total), lanes_of(target), align=4)
        return context.get_dummy_value()

    return types.void(keys, types.int64, keys), emit


def _borrowed(context: Any, array: Any) -> Any:
    """Return an argument without its count of references, which each call raises and lowers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), emit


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


def _numbers_at(context: Any, pointer: Any, shape: Any) -> Any:
    """Return the vector or matrix of floats at a pointer. It belongs to the caller's caller."""
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _view(context, builder, array_type, *args)

    array_type, shape_type = _types_of(types.float64, shape)
    return array_type(pointer, shape_type), emit


def _flat(context: Any, matrix: Any) -> Any:
    """Return a contiguous matrix as a vector, for as long as it lives. `reshape` is slow."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = context.make_array(matrix)(context, builder, args[0])
        return _view(context, builder, signature.return_type, whole.data, whole.nitems)

    return (matrix.copy(ndim=1)(matrix), emit) if matrix.layout == "C" else None


def _part_of(context: Any, array: Any, start: Any, count: Any) -> Any:
    """Return some numbers of a contiguous array, from a flat index on. A slice would check them."""
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        return _view(context, builder, signature.return_type, data, args[2])

    return array.copy(ndim=1)(array, types.int64, types.int64), emit


def _view(context: Any, builder: Any, array_type: Any, data: Any, shape: Any) -> Any:
    lengths, strides, _ = _layout(context, builder, array_type, shape)
    array = context.make_array(array_type)(context, builder)
    context.populate_array(
        array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def _types_of(items: Any, shape: Any) -> tuple[Any, Any]:
    """Return the type of a contiguous array with a length or a tuple for its shape, and of that."""
    from numba import types

    if isinstance(shape, types.Integer):
        return types.Array(items, 1, "C"), types.intp
    return types.Array(items, len(shape), "C"), types.UniTuple(types.intp, len(shape))


def _layout(context: Any, builder: Any, array: Any, shape: Any) -> tuple[Any, Any, Any]:
    """Return the lengths, the strides and the bytes of an array of some type."""
    from numba import types
    from numba.core import cgutils

    lengths = [shape] if array.ndim == 1 else cgutils.unpack_tuple(builder, shape)
    strides = [context.get_constant(types.intp, array.dtype.bitwidth // 8)]
    for length in reversed(lengths):
        strides.insert(0, builder.mul(strides[0], length))
    return lengths, strides[1:], strides[0]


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
    """Like `np.empty`, but a small array is on the stack, and so costs nothing.

    It must not be returned from the function that made it.
    """
    from numba.core import cgutils

    array_type, shape_type = _types_of(kind.instance_type, shape)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lengths, strides, size = _layout(context, builder, array_type, args[0])
        array = context.make_array(array_type)(context, builder)
        room = STACK_NUMBERS * array_type.dtype.bitwidth // 8
        stack = cgutils.alloca_once(builder, array.data.type.pointee, size=STACK_NUMBERS)
        data = cgutils.alloca_once_value(builder, stack)
        owner = cgutils.alloca_once_value(builder, array.meminfo.type(None))
        with builder.if_then(builder.icmp_unsigned(">", size, size.type(room))):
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

    return array_type(shape_type, kind), emit


copy_numbers = cast(Callable[[Any, Any], None], intrinsic(_copy_numbers))
scratch = cast(Callable[[Any, Any], Any], intrinsic(_scratch))
numbers_at = cast(Callable[[Any, Any], Any], intrinsic(_numbers_at))
unsigned = cast(Callable[[Any], int], intrinsic(_unsigned))
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
flat = cast(Callable[[Any], Any], intrinsic(_flat))
part_of = cast(Callable[[Any, int, int], Any], intrinsic(_part_of))
borrowed = cast(Callable[[Any], Any], intrinsic(_borrowed))
count_below = cast(Callable[[Any, int, Any], None], intrinsic(_count_below))
call_objective = cast(Callable[[int, Any, int, Any], None], intrinsic(_call_objective))
multiply_add = cast(Callable[[float, float, float], float], intrinsic(_multiply_add))

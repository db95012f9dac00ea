"""Sixteen numbers at a time, for use inside kernels.

The compiler's own vector loops pay off only from some dozens of numbers on, and a row has fewer.
`Lanes` have + − * / & | ^ << >> and < <= > ==, also with a plain number on one side. They are one
or two registers with AVX-512, and elsewhere the compiler splits them.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeAlias, cast

from skerry.shared.kernels.intrinsics import LANES
from skerry.shared.kernels.jit import Lazy

Lanes: TypeAlias = Any


def _intrinsic(definition: Callable[..., Any]) -> Any:
    """numba must know the type before it looks at a function that uses it."""

    def make(numba: Any) -> Any:
        _lanes()
        return numba.extending.intrinsic(definition)

    return Lazy(definition, make)


def _lanes() -> Any:
    return import_module("skerry.shared.kernels.lane_type")


def _call(builder: Any, name: str, result: Any, lanes: Any, arguments: list[Any]) -> Any:
    """Call one of LLVM's own functions, for the type of `lanes`."""
    from llvmlite import ir
    from numba.core.cgutils import get_or_insert_function

    name = name.format(f"v{LANES}{lanes.element.intrinsic_name}")
    prototype = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(get_or_insert_function(builder.module, prototype, name), arguments)


def _numbers() -> Any:
    from llvmlite import ir

    return ir.VectorType(ir.IntType(32), LANES)(list(range(LANES)))


def _access(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Return the address, the alignment and the mask of a load or a store."""
    from llvmlite import ir
    from numba import types

    array, lanes = signature.args[0], _lanes()
    fields = context.data_model_manager[array]
    address = builder.gep(fields.get(builder, args[0], "data"), [args[1]])
    count = lanes.converted(context, builder, args[2], types.int64, lanes.LanesType(types.int32))
    vector = context.get_value_type(lanes.LanesType(array.dtype))
    alignment = ir.IntType(32)(array.dtype.bitwidth // 8)
    mask = builder.icmp_signed("<", _numbers(), count)
    return [builder.bitcast(address, vector.as_pointer()), alignment, mask]


def _load(context: Any, array: Any, start: Any, count: Any) -> Any:
    """Read up to `count` numbers of a contiguous array, from the flat index `start` on.

    Any further lanes are 0, and their memory is not touched.
    """
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        arguments = [*_access(context, builder, signature, args), vector(None)]
        return _call(builder, "llvm.masked.load.{}.p0", vector, vector, arguments)

    signature = _lanes().LanesType(array.dtype)(array, types.int64, types.int64)
    return (signature, emit) if array.layout == "C" else None


def _store(context: Any, array: Any, start: Any, count: Any, lanes: Any) -> Any:
    """Write up to `count` numbers to where `load` would read them."""
    from llvmlite import ir
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arguments = [args[3], *_access(context, builder, signature, args)]
        _call(builder, "llvm.masked.store.{}.p0", ir.VoidType(), args[3].type, arguments)
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == lanes.item
    return (types.void(array, types.int64, types.int64, lanes), emit) if fits else None


def _lane_numbers(context: Any) -> Any:
    """Return 0, 1, … 15 as 32-bit integers."""
    from numba import types

    return _lanes().LanesType(types.int32)(), lambda *_: _numbers()


def _as_type(context: Any, lanes: Any, kind: Any) -> Any:
    """Convert integers to floats, or either to another size."""
    from numba import types

    source, target = lanes.item, kind.instance_type
    methods = ("fptrunc", "fpext") if isinstance(source, types.Float) else ("trunc", "sext")
    method = methods[target.bitwidth > source.bitwidth]
    method = method if type(source) is type(target) else "sitofp"

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, method)(args[0], context.get_value_type(signature.return_type))

    return _lanes().LanesType(target)(lanes, kind), emit


def _reinterpreting(context: Any, value: Any, small: Any, large: Any) -> Any:
    """The result has the type `small` for 32-bit lanes, and otherwise `large`."""
    lanes = _lanes()

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    if isinstance(value, lanes.LanesType):
        return lanes.LanesType(small if value.item.bitwidth == 32 else large)(value), emit
    return (large(value), emit) if value.bitwidth == 64 else None


def _bits_of(context: Any, value: Any) -> Any:
    """Return the bits of a float as an integer, or of each in some lanes."""
    from numba import types

    return _reinterpreting(context, value, types.int32, types.int64)


def _from_bits(context: Any, bits: Any) -> Any:
    """Return the float that has these bits, or such lanes."""
    from numba import types

    return _reinterpreting(context, bits, types.float32, types.float64)


def _where(context: Any, condition: Any, a: Any, b: Any) -> Any:
    """Return `a if condition else b`, of numbers or lane by lane."""
    lanes = _lanes()
    result = lanes.common_type(a, b) or context.unify_types(a, b)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = (lanes.converted(context, builder, args[k], (a, b)[k - 1], result) for k in (1, 2))
        return builder.select(args[0], *both)

    return result(condition, a, b), emit


def _choosing(context: Any, sign: str, a: Any, b: Any) -> Any:
    lanes = _lanes()
    result = lanes.common_type(a, b) or context.unify_types(a, b)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = [lanes.converted(context, builder, args[k], (a, b)[k], result) for k in (0, 1)]
        item = getattr(result, "item", result)
        return builder.select(lanes.compared(builder, sign, item, *both), *both)

    return result(a, b), emit


def _smaller(context: Any, a: Any, b: Any) -> Any:
    """Return `a if a < b else b`, of numbers or of lanes. So NaN gives `b`."""
    return _choosing(context, "<", a, b)


def _larger(context: Any, a: Any, b: Any) -> Any:
    """Return `a if a > b else b`, of numbers or of lanes."""
    return _choosing(context, ">", a, b)


def _rounding(name: str, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.{name}.{{}}", args[0].type, args[0].type, [args[0]])

    return lanes(lanes), emit


def _rounded(context: Any, lanes: Any) -> Any:
    """Return the nearest whole numbers, as floats."""
    return _rounding("rint", lanes)


def _rounded_down(context: Any, lanes: Any) -> Any:
    return _rounding("floor", lanes)


def _reducing(operation: str, lanes: Any) -> Any:
    from numba import types

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, vector = f"llvm.vector.reduce.{operation}.{{}}", args[0].type
        result = _call(builder, name, vector.element, vector, [args[0]])
        return context.cast(builder, result, lanes.item, types.int64)

    return types.int64(lanes), emit


def _least(context: Any, lanes: Any) -> Any:
    """Return the least of some integers."""
    return _reducing("smin", lanes)


def _total(context: Any, lanes: Any) -> Any:
    """Return the sum of some integers, which may wrap around."""
    return _reducing("add", lanes)


load = cast(Callable[[Any, int, int], Lanes], _intrinsic(_load))
store = cast(Callable[[Any, int, int, Lanes], None], _intrinsic(_store))
lane_numbers = cast(Callable[[], Lanes], _intrinsic(_lane_numbers))
as_type = cast(Callable[[Lanes, Any], Lanes], _intrinsic(_as_type))
bits_of = cast(Callable[[float], int], _intrinsic(_bits_of))
from_bits = cast(Callable[[int], float], _intrinsic(_from_bits))
where = cast(Callable[[Lanes, Lanes, Lanes], Lanes], _intrinsic(_where))
smaller = _intrinsic(_smaller)
larger = _intrinsic(_larger)
rounded = cast(Callable[[Lanes], Lanes], _intrinsic(_rounded))
rounded_down = cast(Callable[[Lanes], Lanes], _intrinsic(_rounded_down))
least = cast(Callable[[Lanes], int], _intrinsic(_least))
total = cast(Callable[[Lanes], int], _intrinsic(_total))

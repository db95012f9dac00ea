"""The type of `Lanes` and its operators, as numba sees them. Importing this registers them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from skerry.shared.kernels.intrinsics import LANES

#: The builder's method for integers, and that for floats.
_ARITHMETIC: dict[Callable[..., Any], tuple[str | None, str | None]] = {
    operator.add: ("add", "fadd"),
    operator.sub: ("sub", "fsub"),
    operator.mul: ("mul", "fmul"),
    operator.truediv: (None, "fdiv"),
    operator.and_: ("and_", None),
    operator.or_: ("or_", None),
    operator.xor: ("xor", None),
    operator.lshift: ("shl", None),
    operator.rshift: ("ashr", None),
}
_COMPARISONS: dict[Callable[..., Any], str] = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.eq: "==",
}


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Lanes({item})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        item = manager.lookup(lanes.item).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(item, LANES))


def common_type(*operands: Any) -> LanesType | None:
    """Return the one type of lanes among some operands, which plain numbers take on."""
    found = {each for each in operands if isinstance(each, LanesType)}
    return found.pop() if len(found) == 1 else None


def converted(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Cast a value. A plain number goes into every lane."""
    if not isinstance(target, LanesType):
        return context.cast(builder, value, source, target)
    if isinstance(source, LanesType):
        return value
    empty = context.get_value_type(target)(None)
    item = context.cast(builder, value, source, target.item)
    first = builder.insert_element(empty, item, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def compared(builder: Any, sign: str, item: Any, a: Any, b: Any) -> Any:
    compare = builder.fcmp_ordered if isinstance(item, types.Float) else builder.icmp_signed
    return compare(sign, a, b)


def _define(operation: Callable[..., Any]) -> None:
    def result_type(a: Any, b: Any) -> LanesType | None:
        lanes = common_type(a, b)
        return lanes and (LanesType(types.boolean) if operation in _COMPARISONS else lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = common_type(*signature.args)
        assert lanes
        pairs = zip(args, signature.args, strict=True)
        a, b = (converted(context, builder, *pair, lanes) for pair in pairs)
        if operation in _COMPARISONS:
            return compared(builder, _COMPARISONS[operation], lanes.item, a, b)
        method = _ARITHMETIC[operation][isinstance(lanes.item, types.Float)]
        assert method, f"{lanes} has no {operation.__name__}"
        return getattr(builder, method)(a, b)

    type_callable(operation)(lambda _: result_type)
    for operands in ((LanesType,) * 2, (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(operation, *operands)(emit)


for _operation in (*_ARITHMETIC, *_COMPARISONS):
    _define(_operation)

"""How kernels are compiled.

Importing a kernel's module does not import numba, which takes half a second and 100 MB. That waits
for the first call. So an algorithm's file can hold both its settings, which every process needs,
and its kernels, which only a compute process needs.
"""

from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar, cast

from skerry.shared.kernels.cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# "contract" allows fused multiply-add and nothing else: full fastmath would report NaN as finite.
# The numpy error model keeps a zero check, which blocks vectorisation, out of every division.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, **_OPTIONS}


class Lazy:
    """Stands for one of numba's functions, which is made when Python or a kernel first calls it."""

    def __init__(self, make: Callable[[Any], Any]) -> None:
        """`make` is given the numba module."""
        self._make = make

    @cached_property
    def function(self) -> Any:
        import numba.extending

        return self._make(numba)

    __call__ = property(attrgetter("function"))  # so that no Python frame comes between

    @property
    def _numba_type_(self) -> Any:
        """numba asks this of an object that it finds in a function that it is compiling."""
        from numba.core.registry import cpu_target

        function, context = self.function, cpu_target.typing_context
        context.refresh()  # an intrinsic has only just been registered
        return context.resolve_value_type(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""

    def make(numba: Any) -> Any:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
        enable_cache(dispatcher)
        return dispatcher

    return cast(Function, Lazy(make))


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _inner(function, _nrt=True)


def loop(function: Function) -> Function:
    """Compile a step that makes no array, and so can do without reference counting."""
    return _inner(function, _nrt=False)


def scalar(function: Function) -> Function:
    """Compile a small function that is always inlined, so that loops around it can vectorise."""
    return _inner(function, _nrt=False, forceinline=True)


def summing(function: Function) -> Function:
    """Compile a loop that may add up in any order, as it must if a sum is to vectorise."""
    return _inner(function, _nrt=False, fastmath={"contract", "reassoc"})


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Make a function for kernels from one that returns its signature and emits its code."""
    return Lazy(lambda numba: numba.extending.intrinsic(definition))


def objective_signature() -> Any:
    """Return the type of objective(rows, count, width, n_var, parameters).

    It reads the first `n_var` columns of a `count` × `width` matrix, and writes the objectives and
    then the constraints into the rest.
    """
    from numba import types

    doubles = types.CPointer(types.float64)
    return types.void(doubles, types.int64, types.int64, types.int64, doubles)


def compile_objective(function: Callable[..., Any]) -> Any:
    """Compile a C-callable objective. Keep the result for as long as its `address` is in use."""
    from numba.core.ccallback import CFunc

    signature = objective_signature()
    compiled = CFunc(function, (signature.args, signature.return_type), {}, _OPTIONS)
    enable_cache(compiled)
    compiled.compile()
    return compiled


def _inner(function: Function, **options: Any) -> Function:
    return cast(Function, Lazy(lambda numba: numba.njit(**_INNER | options)(function)))

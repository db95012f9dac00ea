"""How kernels are compiled.

Importing a kernel's module does not import numba, which takes half a second and 100 MB. That waits
for the first call. So an algorithm's file can hold both its settings, which every process needs,
and its kernels, which only a compute process needs.
"""

import inspect
from collections.abc import Callable
from functools import cached_property, partial
from importlib import import_module
from operator import attrgetter
from typing import Any, TypeVar, cast, get_args

from skerry.shared.basics.arrays import Floats, Ints, Words
from skerry.shared.kernels.cache import compiling, enable_cache, is_compiled, is_tuned

Function = TypeVar("Function", bound=Callable[..., Any])

# "contract" allows fused multiply-add and nothing else: full fastmath would report NaN as finite.
# The numpy error model keeps a zero check, which blocks vectorisation, out of every division.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, **_OPTIONS}


def compiler_lock() -> Any:
    """Return numba's. A thread must hold it before it takes a lock in the cache, or two could wait
    for each other.
    """
    from numba.core.compiler_lock import global_compiler_lock

    return global_compiler_lock


class Lazy:
    """Stands for one of numba's functions, which is made when Python or a kernel first calls it."""

    def __init__(self, source: Callable[..., Any], make: Callable[[Any], Any]) -> None:
        """`make` is given the numba module."""
        self.source, self._make = source, make

    def __getattr__(self, name: str) -> Any:
        """Make `function`. In Python 3.11, `cached_property` would hold a lock of its own."""
        if name != "function":
            raise AttributeError(name)
        import numba.extending

        with compiler_lock():
            if name not in vars(self):
                self.function = self._make(numba)
        return self.function

    __call__ = property(attrgetter("function"))  # so that no Python frame comes between

    @property
    def _numba_type_(self) -> Any:
        """numba asks this of an object that it finds in a function that it is compiling."""
        from numba.core.registry import cpu_target

        function, context = self.function, cpu_target.typing_context
        context.refresh()  # an intrinsic has only just been registered
        return context.resolve_value_type(function)

    @cached_property
    def parts(self) -> list["Lazy"]:
        """All that it calls, however indirectly, but without looking into other kernels.

        So compiled code must name what it calls directly, and not as a part of a module.
        """
        named = (self.source.__globals__.get(name) for name in self.source.__code__.co_names)
        called = [each for each in named if isinstance(each, Lazy)]
        inner = (part for each in called if not isinstance(each, Kernel) for part in each.parts)
        return list(dict.fromkeys([*called, *inner]))


class Kernel(Lazy):
    """Machine code with a place of its own in the cache."""

    def __init__(self, source: Callable[..., Any], make: Callable[..., Any]) -> None:
        """`make` is given the numba module, and the options that choose a pipeline."""
        super().__init__(source, partial(self._load, make))
        self.name = f"{source.__module__}.{source.__name__}"

    def _load(self, make: Callable[..., Any], numba: Any) -> Any:
        for callee in self.callees:
            callee.load()
        with compiling(self.name):
            return make(numba, **_pipeline("Whole"))

    @property
    def callees(self) -> list["Kernel"]:
        return [part for part in self.parts if isinstance(part, Kernel)]

    @property
    def size(self) -> int:
        """A measure of how long it takes to compile."""
        own = [self, *(part for part in self.parts if not isinstance(part, Kernel))]
        return sum(len(each.source.__code__.co_code) for each in own)

    @property
    def is_compiled(self) -> bool:
        return is_compiled(self.name)

    @property
    def is_loaded(self) -> bool:
        return "function" in vars(self)

    def load(self) -> Any:
        return self.function


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, for the types that it names. It releases the GIL."""

    def make(numba: Any, **options: Any) -> Any:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
        enable_cache(dispatcher)
        parameters = inspect.signature(function).parameters.values()
        signature = tuple(_type_of(numba, each.annotation) for each in parameters)
        dispatcher.compile(signature)
        if options:  # callers convert their arguments, so that it has one symbol for all of them
            template = dispatcher.get_call_template
            dispatcher.get_call_template = lambda _, keywords: template(signature, keywords)
        return dispatcher

    return cast(Function, Kernel(function, make))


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
    return Lazy(definition, lambda numba: numba.extending.intrinsic(definition))


def objective_signature() -> Any:
    """Return the type of objective(rows, count, width, n_var, parameters).

    It reads the first `n_var` columns of a `count` × `width` matrix, and writes the objectives and
    then the constraints into the rest.
    """
    from numba import types

    doubles = types.CPointer(types.float64)
    return types.void(doubles, types.int64, types.int64, types.int64, doubles)


def c_objective(function: Callable[..., Any]) -> Kernel:
    """Compile an objective that kernels call by the `address` of what its `load` returns."""

    def make(numba: Any, **options: Any) -> Any:
        from numba.core.ccallback import CFunc

        signature = objective_signature()
        types = signature.args, signature.return_type
        compiled = CFunc(function, types, {}, _OPTIONS, **options)
        enable_cache(compiled)
        compiled.compile()
        return compiled

    return Kernel(function, make)


def _inner(function: Function, **options: Any) -> Function:
    def make(numba: Any) -> Any:
        dispatcher = numba.njit(**_INNER | options, **_pipeline("Part"))(function)
        if is_tuned():  # or it would be compiled again for each constant that it is called with
            template, plain = dispatcher.get_call_template, numba.types.unliteral
            dispatcher.get_call_template = lambda types, named: template(
                tuple(map(plain, types)), named
            )
        return dispatcher

    return cast(Function, Lazy(function, make))


def _pipeline(name: str) -> dict[str, Any]:
    """Return the option that has numba use a compiler of pipeline.py, if its version allows."""
    if not is_tuned():
        return {}
    return {"pipeline_class": getattr(import_module("skerry.shared.kernels.pipeline"), name)}


def _type_of(numba: Any, annotation: Any) -> Any:
    plain = {int: numba.int64, float: numba.float64, bool: numba.boolean}
    plain |= {Floats: numba.float64[::1], Ints: numba.int64[::1], Words: numba.uint64[::1]}
    if annotation in plain:
        return plain[annotation]
    _, dimensions, items = get_args(annotation)
    return numba.types.Array(numba.from_dtype(items), dimensions, "C")

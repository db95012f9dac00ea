"""How kernels are compiled, and where the compiled code is kept.

numba's own cache misses an edit to a helper in another file, and fails where the package folder
is read-only. So the cache lives in a folder named after all kernel sources together.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite.binding import get_host_cpu_name

Function = TypeVar("Function", bound=Callable[..., Any])

UNUSED_CACHE_DAYS = 30

# "contract" allows fused multiply-add and nothing else: full fastmath would report NaN as finite.
# The numpy error model keeps a zero check, which blocks vectorisation, out of every division.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, **_OPTIONS}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    with _own_cache() as usable:
        compiler = numba.njit(cache=usable, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
        return cast(Function, compiler(function))


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(_nrt=True, **_INNER)(function))


def loop(function: Function) -> Function:
    """Compile a step that makes no array, and so can do without reference counting."""
    return cast(Function, numba.njit(_nrt=False, **_INNER)(function))


def scalar(function: Function) -> Function:
    """Compile a small function that is always inlined, so that loops around it can vectorise."""
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **_INNER)(function))


def compile_to_address(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a C-callable function. Keep the result for as long as its `address` is in use."""
    with _own_cache() as usable:
        return numba.cfunc(signature, cache=usable, **_OPTIONS)(function)


@contextmanager
def compiling(what: str) -> Iterator[bool]:
    """Wrap the first calls of a group of kernels, and yield whether this process fills the cache.

    With a cold cache, one process says what it is doing and compiles. Any others wait for it,
    and then find the cache warm.
    """
    folder = cache_folder()
    if folder is None:
        _announce(f"Compiling the {what} kernels (set NUMBA_CACHE_DIR to keep them)")
        yield False
        return
    done = folder / f"{what}.done"
    if not done.exists():
        from filelock import FileLock

        with FileLock(done.with_suffix(".lock")):
            if not done.exists():
                _announce(f"Compiling the {what} kernels for this machine (first use only)")
                _remove_unused_caches(folder.parent)
                yield True
                done.touch()
                return
    yield False


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for this installation's compiled code, or None if there is none."""
    package = Path(__file__).resolve().parent
    cpu = numba.config.CPU_NAME or get_host_cpu_name()
    facts = (package, sys.version, numba.__version__, cpu, numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(facts).encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"skerry.shared.jit" in source or b"numba" in source:
            digest.update(source)
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen) / "skerry"] if chosen else []
    for root in [*roots, platformdirs.user_cache_path("skerry") / "kernels"]:
        folder = root / digest.hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            os.utime(folder)
            return folder
    return None


@contextmanager
def _own_cache() -> Iterator[bool]:
    """Point numba at our folder while a function is declared; users' kernels keep their own."""
    folder, theirs = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = theirs


def _remove_unused_caches(root: Path) -> None:
    with suppress(OSError):
        for folder in root.iterdir():
            if time.time() - folder.stat().st_mtime > UNUSED_CACHE_DAYS * 86_400:
                shutil.rmtree(folder, ignore_errors=True)


def _announce(text: str) -> None:
    print(f"{text}...", file=sys.stderr, flush=True)

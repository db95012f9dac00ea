"""Where compiled code is kept.

numba's own cache misses an edit to a helper in another file, and fails where the package folder
is read-only. So the cache lives in a folder named after all kernel sources together.
"""

import gc
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from skerry.shared.places import user_folder

UNUSED_CACHE_DAYS = 30
#: Compiling and loading quickly reach into numba, so they need the version that they are tested on.
TUNED_NUMBA = (0, 68)

_changing_config = threading.Lock()


def is_tuned() -> bool:
    import numba

    return bool(numba.version_info.short == TUNED_NUMBA)


def is_compiled(kernel: str) -> bool:
    folder = cache_folder()
    return folder is not None and (folder / f"{kernel}.done").exists()


@contextmanager
def compiling(kernel: str) -> Iterator[None]:
    """Wrap the loading of a kernel. If it must be compiled, other processes wait for this one."""
    if is_compiled(kernel):
        yield
        return
    with lock_of(kernel):
        if not is_compiled(kernel):
            announce_compiling()
        with _no_collections():
            yield
        if folder := cache_folder():
            (folder / f"{kernel}.done").touch()


@cache
def lock_of(name: str) -> Any:
    """Return a lock that all processes share, and that its holder may take again."""
    from filelock import FileLock

    folder = cache_folder()
    return FileLock(folder / f"{name}.lock") if folder else threading.RLock()


@cache
def announce_compiling() -> None:
    if folder := cache_folder():
        _announce("Compiling kernels for this machine (first use only)")
        _remove_unused_caches(folder.parent)
    else:
        _announce("Compiling kernels (set NUMBA_CACHE_DIR to keep them)")
    if not is_tuned():
        _announce("With numba {}.{} this would take a third as long".format(*TUNED_NUMBA))


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for this installation's compiled code, or None if there is none."""
    import numba
    from llvmlite.binding import get_host_cpu_name

    package = Path(__file__).resolve().parents[1]
    cpu = numba.config.CPU_NAME or get_host_cpu_name()
    facts = (package, sys.version, numba.__version__, cpu, numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(facts).encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"skerry.shared.kernels" in source or b"numba" in source:
            digest.update(source)
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen) / "skerry"] if chosen else []
    for root in [*roots, user_folder("cache") / "kernels"]:
        folder = root / digest.hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            os.utime(folder)
            return folder
    return None


@contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes millions of objects, and the garbage collector would visit them often."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def enable_cache(compiled: Any) -> None:
    """Point numba at our folder for this function; users' kernels keep their own."""
    import numba

    folder = cache_folder()
    if folder is None:
        return
    with _changing_config:
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = theirs
    stored = compiled._cache
    load = partial(_load_quickly, stored) if is_tuned() else stored.load_overload
    stored.load_overload = partial(_load_unless_damaged, stored, load)
    if is_tuned():
        stored._impl.reduce = _without_ballast


def _load_unless_damaged(stored: Any, load: Callable[..., Any], *arguments: Any) -> Any:
    """A full disk or a power cut may have cut a file short. With None, numba compiles again."""
    try:
        return load(*arguments)
    except Exception:
        _announce("A compiled kernel is damaged; compiling it again")
        with suppress(OSError):
            stored.flush()
        return None


def _load_quickly(stored: Any, signature: Any, context: Any) -> Any:
    """Load compiled code without first setting up the compiler, a third of a worker's start-up."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    with stored._guard_against_spurious_io_errors():
        return stored._load_overload(signature, context)


def _without_ballast(compiled: Any) -> tuple[Any, ...]:
    """Leave out a listing of types, and links to numba's modules, which loading would import."""
    *code, _, before_loading, _ = compiled._replace(type_annotation="")._reduce()
    return *code, "", before_loading, ()


def _remove_unused_caches(root: Path) -> None:
    with suppress(OSError):
        for folder in root.iterdir():
            if time.time() - folder.stat().st_mtime > UNUSED_CACHE_DAYS * 86_400:
                shutil.rmtree(folder, ignore_errors=True)


def _announce(text: str) -> None:
    print(f"{text}...", file=sys.stderr, flush=True)

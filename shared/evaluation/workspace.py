"""Importing a person's file so that it finds its neighbours, and those of no other run."""

import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, TypeVar

from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.host import Host
from skerry.shared.evaluation.sharing import copy_or_share

#: Files with this ending are only ever read, so the copies of a folder can share them.
SHARED_ENDING = ".skerry.npy"

Value = TypeVar("Value")


class Workspace:
    """A folder of modules. Two runs may each have a `model.py`, so one is visible at a time.

    Its code works where its caller does, unless it has gone elsewhere or found its files only in
    its own folder. Then it is taken back there for each call, and the caller is not.
    """

    is_loading: ClassVar[bool] = False
    _current: "ClassVar[Workspace | None]" = None

    def __init__(self, folder: Path, *, is_sent: bool) -> None:
        """A sent folder is copied, so that no two cores write the same files."""
        if is_sent:
            self._copy = tempfile.TemporaryDirectory(
                prefix="skerry-", dir=Host.scratch, ignore_cleanup_errors=True
            )
            shutil.copytree(folder, self._copy.name, copy_function=_copy, dirs_exist_ok=True)
            folder = Path(self._copy.name).resolve()
        self.folder, self._working = folder, str(folder) if is_sent else None
        self._hidden: dict[str, ModuleType] = {}
        self._known: set[str] = set()

    @contextmanager
    def entered(self) -> Iterator[None]:
        self.show_modules()
        callers = _working_folder()
        try:
            with suppress(OSError):
                os.chdir(self._working or ".")
            yield
        finally:
            if (now := _working_folder()) != callers:
                self._working = now
                with suppress(OSError):
                    os.chdir(callers or ".")

    def show_modules(self) -> None:
        if Workspace._current is not self:
            if Workspace._current:
                Workspace._current._leave()
            Workspace._current, self._known = self, set(sys.modules)
            sys.modules.update(self._hidden)
            sys.path.insert(0, str(self.folder))
            importlib.invalidate_caches()

    def call(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """Call a function while `entered`. If it lacks a file, try once more in our folder."""
        try:
            return function(*arguments)
        except FileNotFoundError as error:
            wanted, callers = error.filename or str(error).removesuffix(" not found."), os.getcwd()
            is_ours = isinstance(wanted, str | os.PathLike) and os.path.exists(self.folder / wanted)
            if not is_ours or self._working or Path(callers) == self.folder:
                raise
        os.chdir(self.folder)
        return function(*arguments)

    def load(self, file: str) -> ModuleType:
        """Import a file. Call this while `entered`."""
        name = Path(file).stem
        name = f"skerry_problem_{name}" if name in self._known or "." in name else name
        spec = importlib.util.spec_from_file_location(name, self.folder / file)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        Workspace.is_loading = True
        try:  # compiled here, since cached bytecode misses an edit within the same second
            code = compile((self.folder / file).read_bytes(), spec.origin or file, "exec")
            exec(code, vars(module))
        finally:
            Workspace.is_loading = False
        return module

    def _leave(self) -> None:
        if str(self.folder) in sys.path:
            sys.path.remove(str(self.folder))
        self._hidden = {
            name: sys.modules.pop(name)
            for name in sys.modules.keys() - self._known
            if self._holds(name)
        }

    def _holds(self, name: str) -> bool:
        """Whether a module was found in the folder itself, and not in a venv beneath it."""
        top = self.folder / name.partition(".")[0]
        module = vars(sys.modules[name]) if isinstance(sys.modules[name], ModuleType) else {}
        place = Path(module.get("__file__") or top / "namespace")
        return place.parent == self.folder or (top.is_dir() and place.is_relative_to(top))


def _working_folder() -> str | None:
    with suppress(OSError):  # it may have been deleted
        return os.getcwd()
    return None


def _copy(source: str, target: str) -> None:
    if source.endswith(SHARED_ENDING):
        for link in (os.link, os.symlink):  # the sandbox allows only the second
            with suppress(OSError):
                return link(source, target)
    copy_or_share(source, target)


def refuse_while_loading() -> None:
    if Workspace.is_loading:
        raise InputError(
            'the file starts a run as it is imported; put that under: if __name__ == "__main__":'
        )

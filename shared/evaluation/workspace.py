"""Importing a person's file so that it finds its neighbours, and those of no other run."""

import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import ClassVar

from skerry.shared.errors import InputError


class Workspace:
    """A folder of modules. Two runs may each have a `model.py`, so one is visible at a time."""

    is_loading: ClassVar[bool] = False
    _current: "ClassVar[Workspace | None]" = None

    def __init__(self, folder: Path, *, work_in: bool) -> None:
        """With `work_in` it is also the working directory, for the sake of its data files."""
        self.folder, self._work_in = folder, work_in
        self._hidden: dict[str, ModuleType] = {}
        self._known: set[str] = set()

    def enter(self) -> None:
        if Workspace._current is not self:
            if Workspace._current:
                Workspace._current._leave()
            Workspace._current, self._known = self, set(sys.modules)
            sys.modules.update(self._hidden)
            sys.path.insert(0, str(self.folder))
            importlib.invalidate_caches()
            if self._work_in:
                os.chdir(self.folder)

    def load(self, file: str) -> ModuleType:
        self.enter()
        name = Path(file).stem
        name = f"skerry_problem_{name}" if name in self._known or "." in name else name
        spec = importlib.util.spec_from_file_location(name, self.folder / file)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        Workspace.is_loading = True
        try:  # compiled here, since cached bytecode misses an edit within the same second
            exec(
                compile((self.folder / file).read_bytes(), spec.origin or file, "exec"),
                vars(module),
            )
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


def refuse_while_loading() -> None:
    if Workspace.is_loading:
        raise InputError(
            'the file starts a run as it is imported; put that under: if __name__ == "__main__":'
        )

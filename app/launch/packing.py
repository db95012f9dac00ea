"""Finding the files that a problem needs on another machine."""

import ast
import os
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from skerry.files import passing_folder
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.files.shelf import digest_of
from skerry.shared.layout.problemspec import LargeFile, ProblemSource, ProblemSpec
from skerry.shared.parsing import requirements
from skerry.shared.parsing.decoding import decode
from skerry.shared.problems.problem import Problem


def pack(
    problem: Problem, extra: Sequence[Path]
) -> tuple[ProblemSpec, dict[str, bytes], dict[str, Path]]:
    """Return the problem as other machines will know it, its bundle's files, and its large files.

    Only if they do not all fit into a bundle do the largest travel by themselves.
    """
    spec, source, files = problem.spec, problem.spec.source, _Files()
    folder = Path(source.folder).resolve()
    if source.kind == "file":
        files.add(folder / source.entry.rpartition(":")[0], folder)
    elif source.kind == "command":
        for word in (*source.command, *(source.case.post_process if source.case else ())):
            name = word.partition("{dir}/")[2]
            for ending in ("", ".exe", ".bat", ".cmd") if name else ():
                if os.path.isfile(folder / (name + ending)):
                    files.add(folder / (name + ending), folder)
        if source.case:
            extra = [
                *extra,
                *(folder / f for f in (*source.case.templates.values(), *source.case.copy)),
            ]
    else:
        from skerry.launch.snapshot import ENTRY, Snapshot

        snapshot = Snapshot(problem)
        for name, contents in snapshot.files.items():
            files.count(name, len(contents))
            files.made[name] = contents
        for root, name in snapshot.own_modules:
            files.add_module(name, root, root)
        spec = msgspec.structs.replace(spec, source=ProblemSource("file", f"{ENTRY}:problem"))
    for path in extra:
        if not os.path.exists(path):
            raise InputError(f"{path}: no such file to include")
        for each in [path] if path.is_file() else _files_under(path):
            files.add(each.parent.resolve() / each.name, folder)
    small, large = files.divided()
    hashed = {name: LargeFile(digest_of(path), files.sizes[name]) for name, path in large.items()}
    return spec.with_source(folder="", large=hashed), small, large


def packages_named(problem: Problem, files: Mapping[str, bytes]) -> list[str]:
    """Return those in the metadata of its scripts (PEP 723), the one that is running included."""
    scripts = {name: data for name, data in files.items() if name.endswith(".py")}
    running = getattr(sys.modules["__main__"], "__file__", None)
    if problem.spec.source.kind == "python" and running:
        with suppress(OSError):
            scripts[Path(running).name] = Path(running).read_bytes()
    packages = []
    for name, data in scripts.items():
        try:
            packages += requirements.in_script(decode(data))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return packages


class _Files:
    def __init__(self) -> None:
        self.made: dict[str, bytes] = {}  # those that are on no disk
        self.sizes: dict[str, int] = {}
        self._paths: dict[str, Path] = {}

    def add(self, path: Path, root: Path) -> None:
        """Add a file, and if it is Python, the modules beside it that it imports."""
        path = Path(os.path.normpath(path))
        if not path.is_relative_to(root):
            raise InputError(f"{path} cannot be sent: it is outside the problem's folder, {root}")
        name = path.relative_to(root).as_posix()
        if name in self.sizes:
            return
        try:
            self.count(name, path.stat().st_size)
            self._paths[name] = path
            path.open("rb").close()
            modules = list(_imports(path.read_bytes())) if path.suffix == ".py" else []
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        for module in modules:
            self.add_module(module, root, root)
            self.add_module(module, path.parent, root)

    def count(self, name: str, size: int) -> None:
        self.sizes[name] = size
        if (
            sum(self.sizes.values()) > limits.MAX_INPUT_BYTES
            or len(self.sizes) > limits.MAX_CODE_FILES
        ):
            raise InputError(
                f"with {name}, the problem is over the limit of {limits.MAX_CODE_FILES:,} "
                f"files or {limits.MAX_INPUT_BYTES >> 30} GiB; put large data on the workers"
            )

    def divided(self) -> tuple[dict[str, bytes], dict[str, Path]]:
        """Return the contents of the small files, and the paths of the large ones."""
        size, large = sum(self.sizes.values()), dict[str, Path]()
        for name, data in self.made.items() if size > limits.MAX_CODE_BYTES else ():
            self._paths[name] = path = passing_folder() / "made" / uuid.uuid4().hex
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        for name in sorted(self._paths, key=self.sizes.__getitem__, reverse=True):
            if size > limits.MAX_CODE_BYTES or (large and self.sizes[name] >= limits.MIB):
                large[name], size = self._paths[name], size - self.sizes[name]
        small = {name: path.read_bytes() for name, path in self._paths.items() if name not in large}
        return {
            name: data for name, data in (self.made | small).items() if name not in large
        }, large

    def add_module(self, name: str, folder: Path, root: Path) -> None:
        top = folder / name.partition(".")[0]
        if os.path.isfile(f"{top}.py"):
            self.add(Path(f"{top}.py"), root)
        elif top.is_dir():
            for path in _files_under(top):
                if path.suffix == ".py":
                    self.add(path, root)


def _files_under(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        if path.is_file() and not any(part[0] == "." or part == "__pycache__" for part in parts):
            yield path


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module

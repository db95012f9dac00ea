"""Finding the files that a problem needs on another machine."""

import ast
import os
import sys
import uuid
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from skerry.files import passing_folder
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.files.shelf import digest_of
from skerry.shared.layout.problemspec import Case, LargeFile, ProblemSource, ProblemSpec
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
    if source.kind in ("file", "command"):
        for path in [
            *solver_files(source),
            *named_in(source.case.post_process if source.case else [], folder),
        ]:
            files.add_all(path, folder)
    else:
        from skerry.launch.snapshot import ENTRY, Snapshot

        snapshot = Snapshot(problem)
        for name, contents in snapshot.files.items():
            files.count(name, len(contents))
            files.made[name] = contents
        for root, name in snapshot.own_modules:
            for path in _module_files(name, root):
                files.add_all(path, root)
        spec = msgspec.structs.replace(spec, source=ProblemSource("file", f"{ENTRY}:problem"))
    for path in extra:
        files.add_all(path, folder)
    small, large = files.divided()
    hashed = {name: LargeFile(digest_of(path), files.sizes[name]) for name, path in large.items()}
    return spec.with_source(folder="", large=hashed), small, large


def solver_files(source: ProblemSource) -> list[Path]:
    """Return the files and folders that a problem's file or command names."""
    folder, case = Path(source.folder).resolve(), source.case or Case()
    if source.kind == "file":
        return [folder / source.entry.rpartition(":")[0]]
    return named_in(source.command, folder) + [
        folder / e for e in (*case.templates.values(), *case.copy)
    ]


def named_in(command: list[str], folder: Path) -> list[Path]:
    """Return the files of the problem's folder that a command names."""
    names = filter(None, (word.partition("{dir}/")[2] for word in command))
    paths = (folder / (name + end) for name in names for end in ("", ".exe", ".bat", ".cmd"))
    return [path for path in paths if os.path.isfile(path)]


def with_imports(paths: Iterable[Path], root: Path) -> list[Path]:
    """Return the files in some files and folders, and the modules beside them that they import."""
    found: dict[Path, None] = {}
    waiting = deque(paths)
    while waiting:
        path = Path(os.path.normpath(waiting.popleft()))
        if os.path.isdir(path):
            waiting += _files_under(path)
        elif path not in found:
            found[path] = None
            with suppress(OSError):
                for module in _imports(path.read_bytes()) if path.suffix == ".py" else ():
                    waiting += (
                        e for top in (root, path.parent) for e in _module_files(module, top)
                    )
    return list(found)


def packages_named(problem: Problem, files: Mapping[str, bytes]) -> list[str]:
    """Return those in the metadata of its scripts (PEP 723), the one that is running included."""
    scripts = {name: data for name, data in files.items() if name.endswith(".py")}
    running = getattr(sys.modules["__main__"], "__file__", None)
    if problem.spec.source.kind == "python" and running:
        with suppress(OSError):
            scripts[Path(running).name] = Path(running).read_bytes()
    from skerry.shared.parsing.requirements import in_script  # slow to import

    packages = []
    for name, data in scripts.items():
        try:
            packages += in_script(decode(data))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return packages


class _Files:
    def __init__(self) -> None:
        self.made: dict[str, bytes] = {}  # those that are on no disk
        self.sizes: dict[str, int] = {}
        self._paths: dict[str, Path] = {}

    def add_all(self, path: Path, root: Path) -> None:
        """Add a file or a folder, and the modules beside it that it imports."""
        if not os.path.exists(path):
            raise InputError(f"{path}: no such file to include")
        for each in with_imports([path.parent.resolve() / path.name], root):
            if not each.is_relative_to(root):
                raise InputError(
                    f"{each} cannot be sent: it is outside the problem's folder, {root}"
                )
            try:
                self.count(name := each.relative_to(root).as_posix(), each.stat().st_size)
                self._paths[name] = each
                each.open("rb").close()
            except OSError as error:
                raise InputError(f"{each}: {error.strerror}") from None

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


def _module_files(name: str, folder: Path) -> list[Path]:
    top = folder / name.partition(".")[0]
    if os.path.isfile(f"{top}.py"):
        return [Path(f"{top}.py")]
    return [path for path in _files_under(top) if path.suffix == ".py"] if top.is_dir() else []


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

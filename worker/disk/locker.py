"""A worker's own folder, which outlasts its process. docs/volunteering.md says where it is."""

import hashlib
import itertools
import logging
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from skerry.shared.basics import limits
from skerry.shared.evaluation.keeping import size_of
from skerry.shared.files.shelf import Shelf
from skerry.shared.places import user_folder
from skerry.shared.protocol.messages import Identity
from skerry.worker.disk.controls import Controls
from skerry.worker.rules.held import Kept

log = logging.getLogger("skerry.worker")

#: What no server has asked for in so long is deleted.
KEPT_SECONDS = 90 * 86_400.0
#: A point that took so long is forced onto the disk, and so outlasts a power cut too.
PRECIOUS_SECONDS = 1.0
_ABOUT, _LOCK, _POINTS = "about.json", "lock", "points"


class _About(msgspec.Struct):
    identity: Identity = msgspec.field(default_factory=lambda: uuid.uuid4().hex)
    name: str = ""
    grid: str = ""  # the last that it worked for
    #: b785b10 forgets that a worker has declined a run only if that comes with a new identity.
    is_server_old: bool = False
    scratch: dict[int, str] = {}  # the temporary folder of each core, and from -1 down each run


class _Record(msgspec.Struct):
    grid: str
    kept: Kept


class Locker:
    """Owns a worker's folder. One that is not `lasting` keeps no points, and is deleted."""

    def __init__(self, folder: Path, name: str, *, lasting: bool) -> None:
        self._folder, self._lasts = folder, lasting
        self.shelf, self.inputs = Shelf(folder / "restart"), Shelf(folder / "inputs")
        self.kept, self.controls = folder / "kept", Controls(folder)
        self._about = _read_about(folder)
        self._records: dict[str, _Record] = {}  # by the names of their files
        self._unwritten: dict[str, _Record | None] = {}
        self._complaint = ""
        if lasting:
            for scratch in map(Path, self._about.scratch.values()):
                if scratch.name.startswith("skerry-"):  # left by a power cut, say
                    shutil.rmtree(scratch, ignore_errors=True)
            self._about.name, self._about.scratch = name, {}
            self._about.identity = uuid.uuid4().hex if self._about.is_server_old else self.identity
            (folder / _POINTS).mkdir(exist_ok=True)
            self.controls.clear()
            _write(folder / _ABOUT, msgspec.json.encode(self._about), force=True)
            self._read_records()

    @property
    def identity(self) -> str:
        return self._about.identity

    @property
    def grid(self) -> str:
        return self._about.grid

    def size(self) -> int:
        return sum(
            map(size_of, (self.shelf.folder, self.inputs.folder, *self._folder.glob("kept*")))
        )

    def renew_identity(self) -> None:
        self._about.identity = uuid.uuid4().hex
        self._write_about()

    def turn_to(self, grid: str) -> list[Kept]:
        """Work for a database from now on, and return what is kept for it."""
        if grid != self._about.grid:
            self._swap_files(grid)
            self._about.grid = grid
            self._write_about()
        return [each.kept for each in self._records.values() if each.grid == grid]

    def _swap_files(self, grid: str) -> None:
        """Put one database's files aside, since another would turn them down."""
        with suppress(OSError):
            os.utime(self.kept.rename(f"{self.kept}-{_hashed(self.grid)}"))
        with suppress(OSError):
            os.rename(f"{self.kept}-{_hashed(grid)}", self.kept)
        for aside in self._folder.glob("kept-*"):
            with suppress(OSError):
                if time.time() - aside.stat().st_mtime > KEPT_SECONDS:
                    shutil.rmtree(aside)

    def note_server(self, *, is_old: bool) -> None:
        if is_old != self._about.is_server_old:
            self._about.is_server_old = is_old
            self._write_about()

    def note_scratch(self, place: int, folder: str) -> None:
        """Have a temporary folder deleted at the next start, if it is still there."""
        if self._about.scratch.get(place) != folder:
            others = {k: each for k, each in self._about.scratch.items() if os.path.exists(each)}
            self._about.scratch = others | {place: folder}
            self._write_about()

    def saves_in_use(self) -> set[str]:
        return {each.kept.save.digest for each in self._records.values() if each.kept.save}

    def drop_others_saves(self) -> bool:
        """Give up the stopped solves of other databases. Return whether there were any."""
        names = [n for n, e in self._records.items() if e.kept.save and e.grid != self.grid]
        for name in names:
            del self._records[name]
            self._unwritten[name] = None
        return bool(names)

    def note(self, changes: Mapping[int, Kept | None]) -> None:
        """Take in changes to the present database's points. The next `write` stores them."""
        prefix = _hashed(self.grid)
        for number, kept in changes.items() if self._lasts else ():
            name = f"{prefix}-{number}"
            if kept:
                self._records[name] = self._unwritten[name] = _Record(self.grid, kept)
            elif self._records.pop(name, None):
                self._unwritten[name] = None

    @property
    def has_unwritten(self) -> bool:
        return bool(self._unwritten)

    def write(self) -> None:
        """Any one thread may call this. What the disk has no room for is tried again next time."""
        # A solve that goes on under a new number is written before its old record is deleted.
        for name, record in sorted(self._unwritten.copy().items(), key=lambda e: e[1] is None):
            path = self._folder / _POINTS / name
            try:
                if record:
                    outcome = record.kept.outcome
                    force = outcome is None or outcome.seconds >= PRECIOUS_SECONDS
                    _write(path, msgspec.msgpack.encode(record), force=force)
                else:
                    path.unlink(missing_ok=True)
            except OSError as error:
                self._complain(error)
                continue
            if self._unwritten.get(name) is record:
                self._unwritten.pop(name, None)

    def _write_about(self) -> None:
        try:
            if self._lasts:
                _write(self._folder / _ABOUT, msgspec.json.encode(self._about), force=True)
        except OSError as error:
            self._complain(error)

    def _complain(self, error: OSError) -> None:
        if (why := error.strerror or str(error)) != self._complaint:
            log.warning("Work is kept only in memory, since %s fails: %s", self._folder, why)
        self._complaint = why

    def _read_records(self) -> None:
        for path in sorted((self._folder / _POINTS).iterdir()):
            with suppress(OSError, ValueError):
                record = msgspec.msgpack.decode(path.read_bytes(), type=_Record)
                save, age = record.kept.save, time.time() - path.stat().st_mtime
                is_whole = record.kept.outcome or (save and self.shelf.has(save.digest))
                if is_whole and age < KEPT_SECONDS and not path.suffix:
                    self._records[path.name] = record
            if path.name not in self._records:
                with suppress(OSError):
                    path.unlink()


@contextmanager
def lasting_locker(server: str, given_name: str | None, name: str) -> Iterator[Locker]:
    """Yield the first locker for a server and a `--name` that no running worker has."""
    with ExitStack() as stack:
        try:
            root, prefix = _root(), _hashed(f"{server} {given_name}")
            root.mkdir(parents=True, exist_ok=True, mode=0o700)
            _delete_forgotten(root)
            for folder in (root / f"{prefix}-{k}" for k in itertools.count()):
                folder.mkdir(exist_ok=True, mode=0o700)
                if _take(folder, stack):
                    break
            locker = Locker(folder, name, lasting=True)
        except (OSError, NotImplementedError) as error:
            log.warning("Nothing will outlast this worker, since it has no folder: %s", error)
            locker = stack.enter_context(brief_locker())
        yield locker


@contextmanager
def brief_locker() -> Iterator[Locker]:
    """Yield one for a worker that nobody will start again. It is made only if it is needed."""
    folder = Path(tempfile.gettempdir(), f"skerry-{uuid.uuid4().hex}")
    try:
        yield Locker(folder.resolve(), "", lasting=False)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def running_workers(name: str | None = None) -> list[tuple[str, Controls]]:
    """Return the names and controls of this user's workers, or of those with one name."""
    found = []
    for folder in sorted(_root().glob("*-*")):
        with ExitStack() as stack:
            about = _read_about(folder)
            if name in (None, about.name) and not _take(folder, stack):
                found.append((about.name, Controls(folder)))
    return found


def _root() -> Path:
    return user_folder("state") / "workers"


def _take(folder: Path, stack: ExitStack) -> bool:
    """Lock a folder until `stack` closes. Return False if a worker has it, and not just a look."""
    from filelock import FileLock, Timeout

    try:
        stack.enter_context(FileLock(folder / _LOCK).acquire(0.02, 0.005))
    except Timeout:
        return False
    return True


def _delete_forgotten(root: Path) -> None:
    for folder in itertools.islice(root.iterdir(), limits.REMEMBERED_WORKERS):
        with suppress(OSError), ExitStack() as stack:
            newest = max(path.stat().st_mtime for path in (folder, *folder.glob(_POINTS)))
            if time.time() - newest > KEPT_SECONDS and _take(folder, stack):
                shutil.rmtree(folder, ignore_errors=True)


def _read_about(folder: Path) -> _About:
    with suppress(OSError, ValueError):
        return msgspec.json.decode((folder / _ABOUT).read_bytes(), type=_About)
    return _About()


def _write(path: Path, data: bytes, *, force: bool) -> None:
    with path.with_suffix(".new").open("wb") as draft:
        draft.write(data)
        if force:
            draft.flush()
            os.fsync(draft.fileno())
    os.replace(draft.name, path)


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

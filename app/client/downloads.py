"""Getting the files of evaluations out of a server or a database, and into a folder."""

import os
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from skerry.client.sources import Source
from skerry.files import passing_folder
from skerry.shared.basics.errors import InputError, SkerryError, UnknownRequestError
from skerry.shared.basics.text import printable
from skerry.shared.evaluation.keeping import safe_name
from skerry.shared.files.shelf import Shelf
from skerry.shared.protocol.control import FileEntry, Files, GetFiles, expect

#: In the target folder. A download that was stopped goes on from what is in there.
PARTS = ".skerry-parts"


def list_files(source: Source, run: int | None, evaluation: int | None) -> list[FileEntry]:
    try:
        return expect(Files, source.ask(GetFiles(run, evaluation))).files
    except UnknownRequestError:
        raise InputError("this server's Skerry is too old to keep files; upgrade it") from None


def why_missing(entry: FileEntry) -> str:
    why = entry.reason or "it is still with its worker"
    return printable(f"{entry.name} of evaluation {entry.evaluation_id} is not stored: {why}")


def download(
    source: Source, entries: Sequence[FileEntry], folder: Path, *, by_evaluation: bool = False
) -> list[Path]:
    """Write stored files under a folder, and return their paths. No link in there is followed."""
    try:
        shelf = Shelf(_place_in(folder, f"{PARTS}/file").parent)
        last = {each.sha256: each for each in entries}
        _fetch(source, shelf, {e.sha256: e.size for e in entries if e.sha256})
        paths = []
        for each in entries:
            name = f"{each.evaluation_id}/{each.name}" if by_evaluation else each.name
            paths.append(path := _place_in(folder, safe_name(name)))
            path.unlink(missing_ok=True)
            (os.replace if last[each.sha256] is each else shutil.copy)(
                shelf.path(each.sha256 or ""), path
            )
        shutil.rmtree(shelf.folder, ignore_errors=True)
    except FileNotFoundError:
        raise SkerryError(
            "a file is missing from where the files are stored, or is damaged"
        ) from None
    except OSError as error:
        raise SkerryError(f"cannot write files to {folder}: {error.strerror or error}") from None
    return paths


class StoredFiles(NamedTuple):
    """The files of one run's evaluations."""

    source: Source
    run: int

    def entries(self, evaluation: int | None = None) -> list[FileEntry]:
        return list_files(self.source, self.run, evaluation)

    def write(self, entries: Sequence[FileEntry], folder: Path) -> list[Path]:
        return download(self.source, entries, folder, by_evaluation=True)

    def of(self, evaluation: int) -> dict[str, Path]:
        """Return an evaluation's files, in a folder that lasts as long as this process."""
        entries = self.entries(evaluation)
        for entry in (each for each in entries if each.state != "stored"):
            warnings.warn(why_missing(entry), stacklevel=3)
        stored = [each for each in entries if each.state == "stored"]
        folder = passing_folder() / "files" / f"{hash(tuple((e.name, e.sha256) for e in stored)):x}"
        paths = {each.name: folder / safe_name(each.name) for each in stored}
        download(self.source, [each for each in stored if not paths[each.name].is_file()], folder)
        return paths


def _place_in(folder: Path, name: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    *folders, last = name.split("/")
    for part in folders:
        folder = folder / part
        if folder.is_symlink() or folder.resolve().parent != folder.parent.resolve():
            raise InputError(
                f"{folder} is a link, and we write through none; choose another folder"
            )
        folder.mkdir(exist_ok=True)
    return folder / last


def _fetch(source: Source, shelf: Shelf, sizes: dict[str, int]) -> None:
    if not sizes:
        return
    if source.server is not None and (client := source.client()):
        return client.download(shelf, sizes)
    from skerry.server.storage.database import Database
    from skerry.server.storage.depot import depot_of

    database = Database(source.db)
    with database.reading() as connection:
        depot = depot_of(database, connection)
    for digest in sizes:
        with depot.open(digest) as file:
            if shelf.put_copy(file) != digest:
                raise FileNotFoundError(digest)

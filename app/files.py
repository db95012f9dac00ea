"""Writing a file so that a failure leaves the old one as it was."""

import atexit
import io
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, TextIO

from skerry.shared.basics.errors import InputError, SkerryError


def check_writable(output: str) -> Path:
    path = Path(output)
    if output == "-":
        raise InputError("cannot write -: for standard output, leave --output out")
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        raise InputError(f"cannot write {output}: it is a folder, or its folder does not exist")
    return path


@contextmanager
def replacing(output: str) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of `output` only once it is complete."""
    path = check_writable(output)
    in_place = os.path.exists(path) and (path.is_symlink() or not path.is_file())
    draft = path if in_place else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if output.endswith(("-wal", "-shm")) and os.path.isfile(output[:-4]):
            raise InputError(f"{output} is part of a database; we will not write over it")
        if path.is_file():
            with path.open("rb") as old:
                if old.read(15) == b"SQLite format 3":
                    raise InputError(f"{output} is a database; we will not write over it")
        with draft.open("wb") as file:
            yield file
        if not in_place:
            draft.replace(path)
    except OSError as error:
        raise SkerryError(f"cannot write {output}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            if not in_place:
                draft.unlink()


@contextmanager
def text_output(output: str | None) -> Iterator[TextIO]:
    """Yield a UTF-8 file that is `replacing` the output, or else standard output."""
    if output is None:
        yield sys.stdout
        return
    with replacing(output) as file, io.TextIOWrapper(file, encoding="utf-8", newline="") as text:
        yield text


@cache
def passing_folder() -> Path:
    """Return the name of a folder that is deleted when this process ends. It is yet to be made."""
    folder, owner = Path(tempfile.gettempdir(), f"skerry-{uuid.uuid4().hex}").resolve(), os.getpid()

    @atexit.register
    def delete() -> None:
        if os.getpid() == owner:  # and not a fork of it
            shutil.rmtree(folder, ignore_errors=True)

    return folder

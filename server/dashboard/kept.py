"""A point's kept files, for pages. A worker chose their bytes, so no browser gets one as a page.

A picture is drawn on a canvas, a log is set as text, and anything else is only saved.
"""

import hashlib
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import msgspec
import sqlalchemy as sa
from PIL import Image

from skerry.server.storage.depot import Depot
from skerry.server.storage.files import read_files
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.basics.text import size_text
from skerry.shared.evaluation.restart import STDERR, STDOUT
from skerry.shared.parsing.decoding import decode
from skerry.shared.protocol.control import FileEntry

#: SVG is not among them, since it can hold scripts and links.
_FORMATS, _SUFFIX = ("PNG", "JPEG", "GIF", "WEBP"), re.compile(r"\.(png|jpe?g|gif|webp)$", re.I)


def pictures_among(entries: list[FileEntry]) -> list[FileEntry]:
    """Return those of a point's files that are shown, going by their names and sizes."""
    stored = (e for e in entries if e.state == "stored" and e.size <= limits.MAX_PICTURE_BYTES)
    return [each for each in stored if _SUFFIX.search(each.name)][: limits.SHOWN_PICTURES]


def logs_among(entries: list[FileEntry]) -> list[FileEntry]:
    return [each for each in entries if each.name in (STDOUT, STDERR) and each.state == "stored"]


def describe(
    entries: list[FileEntry], failure: str | None, end_of: Callable[[FileEntry, int], bytes | None]
) -> dict[str, Any]:
    """Return what a page shows of one point.

    `end_of` gives a file's bytes from an offset on, or None if the file is too large to fetch.
    """

    def log(entry: FileEntry) -> dict[str, Any]:
        offset = max(0, entry.size - limits.SHOWN_LOG_BYTES)
        if (data := end_of(entry, offset)) is None:
            return {"name": entry.name, "text": None, "is_cut": False}
        text = decode(data.partition(b"\n")[2] or data if offset else data)
        return {
            "name": entry.name,
            "text": re.sub(r"\x1b\[[\d;]*m", "", text),
            "is_cut": offset > 0,
        }

    return {
        "failure": failure,
        "files": msgspec.to_builtins(entries),
        "pictures": [{"name": e.name, "sha256": e.sha256} for e in pictures_among(entries)],
        "logs": list(map(log, logs_among(entries))),
        "largest": limits.MAX_PAGE_FILE_BYTES,
    }


@contextmanager
def opened(data: bytes) -> Iterator[Image.Image]:
    """Yield a picture, or raise `InputError`. Its pixels are read only when they are needed."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of its size, which we check ourselves
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
        with image:
            if image.width * image.height > limits.MAX_PICTURE_PIXELS:
                raise Image.DecompressionBombError
            yield image
    except Image.DecompressionBombError:
        raise InputError(f"it has over {limits.MAX_PICTURE_PIXELS:,} pixels") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError("it is not a whole PNG, JPEG, GIF or WebP") from None


def content_of(
    connection: sa.Connection, depot: Depot, run: int, point: int, digest: str, *, is_picture: bool
) -> bytes:
    """Return one file of a point. A problem's own inputs are no point's."""
    entries = [each for each in read_files(connection, run, point) if each.state == "stored"]
    entry = next(
        (e for e in (pictures_among(entries) if is_picture else entries) if e.sha256 == digest),
        None,
    )
    if entry is None:
        raise InputError("the point has no such file")
    if entry.size > limits.MAX_PAGE_FILE_BYTES:
        raise InputError(f"it is over {size_text(limits.MAX_PAGE_FILE_BYTES)}; use `skerry files`")
    with reaching_files(), depot.open(digest) as file:
        data = file.read(entry.size)
    if hashlib.sha256(data).hexdigest() != digest:
        raise InputError("it is damaged where the files are stored")
    if is_picture:
        with opened(data):
            pass
    return data


@contextmanager
def reaching_files() -> Iterator[None]:
    """The system's own words would tell where the files are."""
    try:
        yield
    except FileNotFoundError:
        raise InputError("it is missing from where the files are stored") from None
    except OSError:
        raise SkerryError("the files cannot be read") from None

"""The last line that the present evaluation has printed, for people who watch a long one."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from skerry.shared.basics import limits
from skerry.shared.basics.text import printable
from skerry.shared.evaluation.folders import PointFolder
from skerry.shared.evaluation.restart import STDOUT
from skerry.shared.parsing.decoding import decode

TAIL_LENGTH = 1000


class Printed:
    """Stands in for Python's standard output and error, and passes on all that it is given."""

    def __init__(self) -> None:
        self._stream: TextIO = sys.stderr
        self._tail, self._all = "", bytearray()
        sys.stdout = sys.stderr = self

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        count = self._stream.write(text)
        self._tail = (self._tail + text)[-TAIL_LENGTH:]
        self._all += text.encode(errors="replace")
        del self._all[: -limits.MAX_LOG_BYTES]
        return count

    def clear(self) -> None:
        self._tail, self._all = "", bytearray()

    def save(self, home: Path) -> None:
        """Put what Python has printed into a point's home, where a command's would be."""
        if self._all:
            with suppress(OSError):
                home.mkdir(exist_ok=True)
                with (home / STDOUT).open("ab") as file:
                    file.write(self._all)

    def last_line(self) -> str:
        """Return the command's, if the evaluation runs one. Otherwise return Python's."""
        text = self._tail
        with suppress(OSError):
            logs = [log for each in PointFolder.active for log in each.logs if log.stat().st_size]
            if logs:
                text = decode(tail_of(max(logs, key=os.path.getmtime), TAIL_LENGTH))
        return printable(["", *text.strip().splitlines()][-1].strip())[: limits.MAX_LINE_LENGTH]


def tail_of(path: Path, most: int) -> bytes:
    """Return the end of a file, or nothing if it cannot be read."""
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - most))
        return file.read(most)
    return b""

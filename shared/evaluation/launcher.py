"""Running one of a simulator's commands, and knowing whether all that it wrote is on the disk."""

import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from skerry.shared.basics.errors import InputError, shorten

#: A disk with less room than this is full. It is looked at so often while a command runs.
FULL_BYTES, LOOK_SECONDS = 16 << 10, 0.25
#: A program that the command has left behind may hold its output open. We wait so long for that.
LINGER_SECONDS = 0.5


class Ended(NamedTuple):
    status: int
    is_cut_short: bool  # the disk was full, so some of what it wrote may be missing


def run_command(command: list[str], folder: Path, stdout: Path, stderr: Path) -> Ended:
    """Run a command, and add what it prints to two files. Raise `OSError` if it cannot start.

    Few programs notice that printing has failed, so they print to pipes, and we write the files.
    """
    line = _for_windows(command) if sys.platform == "win32" else command
    pipe, nothing = subprocess.PIPE, subprocess.DEVNULL
    process = subprocess.Popen(line, 0, cwd=folder, stdin=nothing, stdout=pipe, stderr=pipe)
    assert process.stdout
    assert process.stderr
    is_full, has_ended = threading.Event(), threading.Event()
    copiers = [_Copier(process.stdout, stdout, is_full), _Copier(process.stderr, stderr, is_full)]

    def watch_disk() -> None:
        while not has_ended.wait(LOOK_SECONDS):
            if _is_full(folder):
                is_full.set()

    threading.Thread(target=watch_disk, daemon=True).start()
    try:
        status = process.wait()
    except BaseException:
        process.kill()
        raise
    finally:
        has_ended.set()
    for copier in copiers:
        copier.finish()
    return Ended(status, is_full.is_set() or _is_full(folder))


def is_at_size_limit(size: int) -> bool:
    """Whether a file is as large as `ulimit -f` lets it be."""
    if sys.platform == "win32":
        return False
    import resource

    return 0 <= resource.getrlimit(resource.RLIMIT_FSIZE)[0] <= size


class _Copier(threading.Thread):
    def __init__(self, pipe: IO[bytes], path: Path, is_full: threading.Event) -> None:
        super().__init__(daemon=True)
        self._pipe, self._file, self._is_full = pipe, path.open("ab", buffering=0), is_full
        self._writing = threading.Lock()
        self.start()

    def run(self) -> None:
        with self._pipe:
            while data := self._pipe.read(1 << 16):
                with self._writing:
                    try:
                        while data and not self._file.closed:
                            data = data[self._file.write(data) :]
                    except OSError:
                        self._is_full.set()

    def finish(self) -> None:
        """What comes later is read, and dropped."""
        self.join(LINGER_SECONDS)
        with self._writing:
            pass  # a slow disk may have held it up until now
        self.join(LINGER_SECONDS)
        with self._writing:
            self._file.close()


def _is_full(folder: Path) -> bool:
    with suppress(OSError):
        disk = shutil.disk_usage(folder)
        return disk.total > 0 and disk.free < FULL_BYTES
    return False


def _for_windows(command: list[str]) -> list[str] | str:
    """Windows finds only .exe files by a bare name, and has cmd.exe read a launcher's words."""
    endings = ("", ".exe", ".bat", ".cmd") if Path(command[0]).suffix else (".exe", ".bat", ".cmd")
    found = (shutil.which(command[0] + ending) for ending in endings)
    program = next(filter(None, found), command[0])
    if not program.lower().endswith((".bat", ".cmd")):
        return command
    words = [os.path.normpath(program), *command[1:]]
    for word in (each for each in words if re.search(r'["%!\r\n]', each)):
        raise InputError(f"{shorten(word)} cannot be given safely to a .bat or .cmd file")
    quoted = (each if re.fullmatch(r"[\w.:/\\+=-]+", each) else f'"{each}"' for each in words)
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /s /c "{" ".join(quoted)}"'

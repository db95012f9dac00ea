"""A process together with all that it has started: freezing them, and what they have open."""

import os
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from skerry.shared.evaluation.host import GUARDIAN, MOST_PASSES

if TYPE_CHECKING:
    from psutil import Process

#: A compute process sets this variable to its number. So a program that has left its parent, as
#: daemons do, can still be told to be one of its own.
MARK = "SKERRY_COMPUTE_PROCESS"
_SUPERVISOR = "skerry.worker.sandbox.supervisor"


def family_of(pid: int) -> "list[Process]":
    """Return a compute process and then all that it has started. It may be gone."""
    import psutil

    try:
        root = psutil.Process(pid)
        family, born = dict.fromkeys([root, *root.children(recursive=True)]), root.create_time()
    except psutil.Error:
        return []
    marks = {str(each.pid) for each in family}  # on Windows, a venv's Python is a launcher's child
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            is_candidate = process not in family and process.create_time() >= born
            if is_candidate and process.environ().get(MARK) in marks:
                family |= dict.fromkeys([process, *process.children(recursive=True)])
    return list(family)


class Frozen:
    """All that a compute process has started, with no processor time from now until `thaw`.

    Its guardians stay awake, since they end the others if the worker is killed meanwhile.
    """

    def __init__(self, pid: int) -> None:
        import psutil

        self._members: list[Process] = []
        seen: set[Process] = set()
        for _ in range(MOST_PASSES):  # one of them may have started another meanwhile
            family = family_of(pid)
            if not (found := [each for each in family[1:] if each not in seen]):
                break
            seen.update(found)
            guardians = _guardians(family)
            for process in (each for each in found if each not in guardians):
                with suppress(psutil.Error, OSError):
                    process.suspend()
                    self._members.append(process)

    def thaw(self) -> None:
        import psutil

        while self._members:
            with suppress(psutil.Error, OSError):
                self._members.pop().resume()

    def kill(self) -> None:
        import psutil

        for process in self._members:
            with suppress(psutil.Error, OSError):
                process.kill()
        self._members.clear()


def _guardians(family: "list[Process]") -> "set[Process]":
    """Confined code could pose as one. So beside a sandbox only the root's own children count."""
    import psutil

    found, has_sandbox = {}, False
    for process in family:
        with suppress(psutil.Error, OSError):
            words, is_child = process.cmdline(), process.ppid() == family[0].pid
            is_supervisor = is_child and any(_SUPERVISOR in word for word in words)
            has_sandbox |= is_supervisor
            if is_supervisor or GUARDIAN in words:
                found[process] = is_child
    return {each for each, is_child in found.items() if is_child or not has_sandbox}


def has_open(pid: int, paths: Collection[Path]) -> bool:
    """Whether a family has any of some files open. On Windows it must be frozen meanwhile."""
    import psutil

    if sys.platform == "win32":
        return any(map(_is_in_use, paths))
    names = set(map(os.fspath, paths))
    for process in family_of(pid):
        with suppress(psutil.Error, OSError):
            if any(each.path in names for each in process.open_files()):
                return True
    return False


def _is_in_use(path: Path) -> bool:
    """Windows refuses to open a file for one reader alone while anybody else has it."""
    if sys.platform == "win32":
        import _winapi
        import ctypes

        create = ctypes.WinDLL("kernel32").CreateFileW
        create.restype = ctypes.c_ssize_t
        reading = ctypes.c_uint32(_winapi.GENERIC_READ)
        handle = create(str(path), reading, 0, None, _winapi.OPEN_EXISTING, 0, None)
        if handle == -1:
            return True
        _winapi.CloseHandle(handle)
    return False


def end_descendants_with_us() -> None:
    """Have Windows end all that this process starts, frozen or not, however this process ends."""
    if sys.platform == "win32":
        import ctypes
        import struct

        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))  # it closes as we end
        kill_on_close, may_break_away, extended_limits = 0x2000, 0x800, 9
        terms = struct.pack("<16xI124x", kill_on_close | may_break_away)
        if kernel.SetInformationJobObject(job, extended_limits, terms, len(terms)):
            kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))

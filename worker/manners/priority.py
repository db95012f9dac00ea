"""Giving way to every other program.

Linux shares a processor among groups first, and `nice` counts only within one. The groups are
cgroups where systemd has turned that on, and otherwise *autogroups*, of which each session has one.
"""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

from skerry.worker.manners.asking import printed

NICEST = 19
LEAST_WEIGHT = 1  # of a cgroup; the usual is 100
_AUTOGROUP, _CGROUP = Path("/proc/self/autogroup"), Path("/proc/self/cgroup")
_START_UNIT = (
    "busctl --user call org.freedesktop.systemd1 /org/freedesktop/systemd1 "
    "org.freedesktop.systemd1.Manager StartTransientUnit ssa(sv)a(sa(sv))"
)


def enter_light_cgroup() -> None:
    """Have the user's systemd move a worker that was started by hand into a cgroup of its own.

    A service has its weight in its unit, and a cluster's job must stay where it is.
    """
    with suppress(OSError):
        if re.search(r"^0::/user\.slice/.*\.scope$", _CGROUP.read_text(), re.M):
            properties = f"2 PIDs au 1 {os.getpid()} CPUWeight t {LEAST_WEIGHT}"
            printed(*f"{_START_UNIT} skerry-worker-{os.getpid()}.scope fail {properties} 0".split())


def lower_own_priority() -> None:
    """For a compute process, and all that it will start."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), 0x40)  # this process, idle
    else:
        os.nice(NICEST)
        with suppress(OSError):
            _enter_nice_autogroup()


def _enter_nice_autogroup() -> None:
    """The present autogroup holds the owner's terminal too, so we need a new session."""
    if sys.platform != "linux" or not os.access(_AUTOGROUP, os.W_OK):
        return
    os.setpgid(0, os.getpgid(os.getppid()))  # the leader of a process group may not begin one
    os.setsid()
    for _ in range(1000):
        try:
            _AUTOGROUP.write_text(str(NICEST))
            return
        except BlockingIOError:  # Linux allows ten such changes a second
            time.sleep(0.05)

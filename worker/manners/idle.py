"""How long ago a person last touched this machine's keys or mouse."""

import math
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress

_GNOME = "org.gnome.Mutter.IdleMonitor"
#: Each is a command, a pattern for the number that it prints, and that number's unit in seconds.
_OF_LINUX = (
    (
        f"gdbus call -e -d {_GNOME} -o /org/gnome/Mutter/IdleMonitor/Core -m {_GNOME}.GetIdletime",
        r"uint64 (\d+)",
        1e-3,
    ),
    ("xprintidle", r"^(\d+)$", 1e-3),
)
_OF_MACOS = (("ioreg -r -d 1 -c IOHIDSystem", r'"HIDIdleTime" = (\d+)', 1e-9),)


def idle_seconds(system: str = sys.platform) -> float:
    """With no desktop and no terminal, that is for ever."""
    if sys.platform == "win32":
        return _on_windows()
    return min([_of_desktop(system), *_of_terminals()])


def _of_desktop(system: str) -> float:
    for command, pattern, unit in _OF_MACOS if system == "darwin" else _OF_LINUX:
        if found := re.search(pattern, _printed(command)):
            return int(found[1]) * unit
    # Other desktops tell only the login manager, and only once their screen has gone dark.
    session = _printed("loginctl show-seat seat0 --value -p ActiveSession").strip()
    facts = _printed(f"loginctl show-session {session}").split() if session.isalnum() else []
    is_in_use = {"IdleHint=no", "Class=user"} <= set(facts) and "LockedHint=yes" not in facts
    return 0.0 if is_in_use else math.inf


def _of_terminals() -> Iterator[float]:
    """A key sets the time at which its terminal was last read."""
    import psutil

    for user in psutil.users():
        if user.terminal:
            with suppress(OSError):
                yield time.time() - os.stat(f"/dev/{user.terminal}").st_atime


def _printed(command: str) -> str:
    try:
        done = subprocess.run(
            command.split(), stdin=subprocess.DEVNULL, capture_output=True, timeout=5
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace")


if sys.platform == "win32":

    def _on_windows() -> float:
        import ctypes

        last = (ctypes.c_uint32 * 2)(8, 0)  # its own size, and the time of the last input
        if not ctypes.windll.user32.GetLastInputInfo(last):
            return math.inf
        return float((ctypes.windll.kernel32.GetTickCount() - last[1]) % 2**32 / 1000)

"""How long ago a person last touched this machine's keys or mouse."""

import math
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from skerry.worker.manners.asking import printed

_ASK_GNOME = (
    "gdbus call -e -d org.gnome.Mutter.IdleMonitor -o /org/gnome/Mutter/IdleMonitor/Core "
    "-m org.gnome.Mutter.IdleMonitor.GetIdletime"
)

#: A session's properties, as logind names them.
Session = dict[str, str]


class Use(NamedTuple):
    seconds: float  # since the last key or mouse; infinite if nobody is there
    doubt: str = ""  # why we cannot tell, and so assume that somebody is


def last_use(system: str = sys.platform) -> Use:
    if sys.platform == "win32":
        return Use(_on_windows())
    import psutil

    uses = [_of_terminal(f"/dev/{user.terminal}") for user in psutil.users() if user.terminal]
    if system == "darwin":
        found = _number("ioreg -r -d 1 -c IOHIDSystem", r'"HIDIdleTime" = (\d+)')
        return min([*uses, Use(0.0, "ioreg does not tell") if found is None else Use(found / 1e9)])
    sessions = _sessions()
    if sessions is None:
        return min([*uses, _without_logind()])
    uses += (use for session in sessions for use in _of_session(session))
    return min(uses, default=Use(math.inf))


def _sessions() -> list[Session] | None:
    """Ask logind who is logged in, and how. Newer systems keep no other record of that."""
    if (listed := printed("loginctl", "list-sessions", "--no-legend")) is None:
        return None
    names = re.findall(r"^\s*(\w+)\s", listed, re.M)
    shown = (printed("loginctl", "show-session", name) or "" for name in names)
    sessions = (dict(re.findall(r"^(\w+)=(.*)$", each, re.M)) for each in shown)
    return [each for each in sessions if each.get("Class") in ("user", "user-early")]


def _of_session(session: Session) -> Iterator[Use]:
    if session.get("Type") not in ("x11", "wayland", "mir"):
        yield from map(_of_terminal, _terminals_of(session))
    elif session.get("Active") != "no" and session.get("State") != "closing":
        yield _of_desktop(session)


def _of_desktop(session: Session) -> Use:
    """A desktop answers only its own user. KDE never sets `IdleHint`, but it does lock."""
    is_ours = session.get("User") == str(os.getuid())
    if is_ours and (use := _asked(_display_of(session))) is not None:
        return use
    if "yes" in (session.get("LockedHint"), session.get("IdleHint")):
        return Use(math.inf)
    who, kind = session.get("Name", "somebody"), session["Type"]
    way_out = ", or install xprintidle" if is_ours and kind == "x11" else ""
    return Use(0.0, f"the {kind} desktop of {who} does not tell; lock its screen{way_out}")


def _without_logind() -> Use:
    is_wayland = bool(os.environ.get("WAYLAND_DISPLAY"))
    display = {"DISPLAY": os.environ.get("DISPLAY", "")}
    if (use := _asked(None if is_wayland else display)) is not None:
        return use
    if is_wayland or display["DISPLAY"]:
        return Use(0.0, "there is a desktop, and neither it nor logind tells")
    return Use(math.inf)


def _asked(display: dict[str, str] | None) -> Use | None:
    """Ask GNOME, or else an X server. Under Wayland, X would see only some of the windows."""
    found = _number(_ASK_GNOME, r"uint64 (\d+)")
    if found is None and display is not None:
        found = _number("xprintidle", r"^(\d+)$", **display)
    return None if found is None else Use(found / 1000)


def _display_of(session: Session) -> dict[str, str] | None:
    """Return the variables that lead to a session's X server. A service is started without them."""
    if session["Type"] != "x11":
        return None
    known = printed("systemctl", "--user", "show-environment") or ""
    variables = dict(re.findall(r"^(DISPLAY|XAUTHORITY)=(.*)$", known, re.M))
    return variables | ({"DISPLAY": session["Display"]} if session.get("Display") else {})


def _terminals_of(session: Session) -> list[str]:
    """logind does not always know the terminal of an ssh session, but its processes do."""
    import psutil

    if session.get("TTY"):
        return [os.path.join("/dev", session["TTY"])]
    terminals = []
    with suppress(psutil.Error, KeyError, ValueError):
        for process in psutil.Process(int(session["Leader"])).children(recursive=True):
            terminals += _terminal_of(process.pid)
    return terminals


def _terminal_of(pid: int) -> list[str]:
    """psutil lists the terminals only once, and so would miss a later one."""
    with suppress(OSError), open(f"/proc/{pid}/stat", "rb") as facts:
        device = int(facts.read().rpartition(b")")[2].split()[4])
        return [f"/dev/pts/{os.minor(device)}"] if os.major(device) == 136 else []
    return []


def _of_terminal(path: str) -> Use:
    """A key sets the time at which its terminal was last read."""
    with suppress(OSError):
        return Use(time.time() - os.stat(path).st_atime)
    return Use(math.inf)


def _number(command: str, pattern: str, **variables: str) -> int | None:
    found = re.search(pattern, printed(*command.split(), **variables) or "")
    return int(found[1]) if found else None


if sys.platform == "win32":

    def _on_windows() -> float:
        import ctypes

        last = (ctypes.c_uint32 * 2)(8, 0)  # its own size, and the time of the last input
        if not ctypes.windll.user32.GetLastInputInfo(last):
            return math.inf
        return float((ctypes.windll.kernel32.GetTickCount() - last[1]) % 2**32 / 1000)

"""On a Mac: a launch agent."""

import os
import time
from pathlib import Path

from skerry.autostart.commands import call, log_file, own_name, service_command, succeeds

LABEL = "skerry.worker"
LEAVE_SECONDS = 20


def install(file: Path) -> str:
    import plistlib

    agent = {
        "Label": own_name(LABEL),
        "ProgramArguments": service_command(file),
        "RunAtLoad": True,
        "KeepAlive": {"Crashed": True},  # and not after a revoked token
        "ThrottleInterval": 60,
        "ExitTimeOut": LEAVE_SECONDS,
        "StandardErrorPath": str(log_file()),
    }
    _agent().parent.mkdir(parents=True, exist_ok=True)
    _agent().write_bytes(plistlib.dumps(agent))
    call("launchctl", "bootstrap", f"gui/{os.getuid()}", str(_agent()))
    return f"Its log: {log_file()}"


def remove() -> bool:
    if not _agent().exists():
        return False
    target, deadline = f"gui/{os.getuid()}/{own_name(LABEL)}", time.monotonic() + LEAVE_SECONDS
    succeeds("launchctl", "bootout", target)  # it fails if the agent is not loaded
    while succeeds("launchctl", "print", target) and time.monotonic() < deadline:
        time.sleep(0.2)  # until it has gone, no other of its name can be loaded
    _agent().unlink()
    return True


def _agent() -> Path:
    return Path.home() / "Library/LaunchAgents" / f"{own_name(LABEL)}.plist"

"""Whether this machine is running on its battery."""

import sys
from contextlib import suppress
from pathlib import Path

SUPPLIES = Path("/sys/class/power_supply")


def is_on_battery() -> bool:
    """False if it has none, or no way to tell."""
    if sys.platform == "linux":
        return _on_linux()
    import psutil

    with suppress(OSError, AttributeError):
        return psutil.sensors_battery().power_plugged is False
    return False


def _on_linux() -> bool:
    """psutil takes any battery for the machine's. That of a wireless mouse has the scope Device."""
    own = [each for each in SUPPLIES.glob("*") if _fact(each, "scope") != "Device"]
    batteries = [each for each in own if _fact(each, "type") in ("Battery", "UPS")]
    if any(_fact(each, "online") in ("1", "2") for each in own if each not in batteries):
        return False
    return any(_fact(each, "status") == "Discharging" for each in batteries)


def _fact(supply: Path, name: str) -> str:
    with suppress(OSError):
        return (supply / name).read_text("ascii", "replace").strip()
    return ""

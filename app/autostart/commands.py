"""The service's own command, and calling the programs that manage services."""

import subprocess
import sys
from pathlib import Path

from skerry.shared.basics.errors import SkerryError
from skerry.shared.places import kit_folder, user_folder


def service_command(file: Path, python: str = sys.executable) -> list[str]:
    return [python, "-P", "-m", "skerry", "service", "run", str(file)]


def log_file() -> Path:
    user_folder("log").mkdir(parents=True, exist_ok=True)
    return user_folder("log") / "worker.log"


def own_name(usual: str) -> str:
    """Return the name of our service. Each join kit has one of its own."""
    kit = kit_folder()
    return f"{usual}-{kit.name}" if kit else usual


def call(*command: str) -> None:
    """Raise `SkerryError` with a manager's own words, if it fails."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=120, errors="replace"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SkerryError(f"a service needs {command[0]}, which cannot be run: {error}") from None
    if done.returncode:
        words = " ".join((done.stderr or done.stdout).split())
        raise SkerryError(f"`{' '.join(command[:3])}` failed: {words}")


def succeeds(*command: str) -> bool:
    try:
        call(*command)
    except SkerryError:
        return False
    return True

"""Putting a question to one of the system's programs."""

import os
import subprocess


def printed(*command: str, **variables: str) -> str | None:
    """Return what a command prints, or None if it is missing, fails or takes too long."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=10,
            env=os.environ | variables,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return None if done.returncode else done.stdout.decode(errors="replace")

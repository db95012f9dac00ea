"""The released Skerry, as a peer for today's."""

import os
import sys

from support.releases import RELEASES, installed


def command_of(*, is_old: bool) -> tuple[list[str], dict[str, str]]:
    """Return the `skerry` command and its environment. Both keep their bytecode, as installed."""
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    env |= {"PYTHONPATH": str(installed(RELEASES[0]))} if is_old else {}
    return [sys.executable, "-m", "skerry"], env

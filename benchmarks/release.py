"""The released Skerry, as a peer for today's."""

import os
import sys

from support.releases import installed

#: The release that docs/performance.md and docs/tours.md compare with.
PEER = "7b3cc10"


def command_of(*, is_old: bool, release: str = PEER) -> tuple[list[str], dict[str, str]]:
    """Return the `skerry` command and its environment. Both keep their bytecode, as installed."""
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    env |= {"PYTHONPATH": str(installed(release))} if is_old else {}
    return [sys.executable, "-m", "skerry"], env

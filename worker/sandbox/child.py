"""The confined process in which a sent problem is built and evaluated.

It says what its Python code is denied, since that code may catch the error and go on.
"""

import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from skerry.shared.basics.text import printable
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.problems import isolated
from skerry.worker.sandbox.launching import POLICY_FILE
from skerry.worker.sandbox.policy import Policy

MOST_NOTICES = 5


def main() -> None:
    policy = msgspec.json.decode(Path(sys.argv[1], POLICY_FILE).read_bytes(), type=Policy)
    told: set[str] = set()

    def tell(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("os.listdir", "os.scandir"):
            event, arguments = "open", (arguments[0] or ".", "r", os.O_RDONLY)
        if event in ("open", "socket.__new__") and len(told) < MOST_NOTICES:
            with suppress(OSError, ValueError):
                if (denial := _denial(policy, event, arguments)) and denial not in told:
                    told.add(denial)
                    print(f"The sandbox denied {printable(denial)}", file=sys.stderr, flush=True)

    sys.addaudithook(tell)
    isolated.main(_island_host)


def _island_host(evaluator: Evaluator) -> Callable[[bytes], bytes]:
    from skerry.worker.sandbox.islands import IslandHost  # which a run by points does not need

    return IslandHost(evaluator)


def _denial(policy: Policy, event: str, arguments: tuple[Any, ...]) -> str | None:
    if event != "open":
        is_denied = arguments[1] in (socket.AF_INET, socket.AF_INET6) and not policy.network
        return "the network; --allow-network grants it" if is_denied else None
    if isinstance(arguments[0], int):
        return None
    path = os.path.realpath(os.fsdecode(arguments[0]))
    writing = bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    is_there = os.path.exists(os.path.dirname(path) if writing else path)
    if not is_there or path.startswith("/proc/") or policy.allows(path, writing=writing):
        return None
    verb, flag = ("writing", "--allow-write") if writing else ("reading", "--allow-read")
    return f"{verb} {path}; {flag} grants a folder"

"""How an owner's commands reach their running workers: through files in each one's locker."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from skerry.shared.protocol.messages import SolveState

Wish = Literal["drain", "pause", "question"]
_ANSWER = "doing.json"
ANSWER_SECONDS = 15.0


class SolveHere(msgspec.Struct):
    run: int
    problem: str
    state: SolveState
    seconds: float
    line: str  # the last that it has printed


class IslandsHere(msgspec.Struct):
    run: int
    problem: str
    islands: int


class Doing(msgspec.Struct):
    """What a worker is doing, for its owner."""

    name: str
    server: str
    cores: int
    pid: int
    is_service: bool = False
    is_connected: bool = False
    trouble: str = ""  # why it is not
    paused: str | None = None  # why it is
    is_draining: bool = False
    solves: list[SolveHere] = []
    islands: list[IslandsHere] = []
    declined: dict[int, str] = {}  # the reason for each of the latest runs
    trusted: list[str] = []
    sandbox: str = ""


class Controls:
    """Owns those files in one folder. Each wish is a file that is there or not."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def has(self, wish: Wish) -> bool:
        return os.path.exists(self._folder / wish)

    def set(self, wish: Wish, is_on: bool = True) -> None:
        if is_on:
            (self._folder / wish).touch()
        else:
            (self._folder / wish).unlink(missing_ok=True)

    def clear(self) -> None:
        """No wish outlasts the worker that it was meant for."""
        for name in ("drain", "pause"):
            (self._folder / name).unlink(missing_ok=True)

    def answer(self, doing: Doing) -> None:
        """The worker calls this if it `has` a question."""
        with suppress(OSError):
            (draft := self._folder / f"{_ANSWER}.new").write_bytes(msgspec.json.encode(doing))
            draft.replace(self._folder / _ANSWER)
            self.set("question", False)

    def ask(self) -> Doing | None:
        """Return what the worker says once it has heeded all earlier wishes, if it answers."""
        self.set("question")
        deadline = time.monotonic() + ANSWER_SECONDS
        while self.has("question"):
            if time.monotonic() > deadline:
                return None
            time.sleep(0.05)
        with suppress(OSError, ValueError):
            return msgspec.json.decode((self._folder / _ANSWER).read_bytes(), type=Doing)
        return None

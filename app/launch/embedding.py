"""The process that holds embedded workers. This imports little, so that it can be started early."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from typing import ClassVar

from skerry.shared.evaluation.children import child_command, one_core_environment


class WorkerProcess:
    _ahead: ClassVar[list["WorkerProcess"]] = []

    @classmethod
    def start_ahead(cls) -> None:
        """Have one import its libraries while this process imports its own."""
        cls._ahead.append(cls())
        atexit.register(cls._ahead[-1].close)

    @classmethod
    def take(cls) -> "WorkerProcess":
        """A person's code may have set its thread counts, say, since one was started."""
        if cls._ahead:
            if (early := cls._ahead.pop())._env == one_core_environment():
                return early
            early.close()
        return cls()

    def __init__(self) -> None:
        command, self._env = child_command("skerry.worker.embedded"), one_core_environment()
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, env=self._env)
        assert self._process.stdin is not None
        self._input = self._process.stdin
        if sys.platform != "win32":  # a person's pool of processes would keep the pipe open
            os.register_at_fork(after_in_child=self.dismiss)

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def order(self, orders: bytes) -> None:
        """If it has died, `has_ended` tells."""
        with suppress(OSError):
            self._input.write(orders)
            self._input.flush()

    def dismiss(self) -> None:
        with suppress(OSError):
            self._input.close()

    def close(self, patience: float = 0.0) -> None:
        self.dismiss()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        self._process.wait()

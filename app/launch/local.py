"""Worker processes on this machine."""

import subprocess
import time
from contextlib import suppress

from skerry.server.network.listening import DEFAULT_HOST, Listener, listen
from skerry.shared import limits
from skerry.shared.errors import SkerryError
from skerry.shared.evaluation.children import usable_cores
from skerry.shared.protocol.runspec import RunSpec
from skerry.worker.embedded import WorkerOptions, start_worker

EXIT_SECONDS = 3.0  # for workers that have handed their islands back already


class LocalLauncher:
    def __init__(self, count: int, *, only_points: bool = False) -> None:
        self._count, self._only_points = count, only_points
        self._processes: list[subprocess.Popen[bytes]] = []

    @classmethod
    def for_run(cls, spec: RunSpec, count: int | None) -> "LocalLauncher":
        """By default there is a worker for each core, but none that would get no work."""
        most = spec.budget if spec.is_points else limits.MAX_CORES if spec.grows else spec.islands
        return cls(count or min(usable_cores(), most), only_points=spec.is_points)

    def listen(self) -> Listener:
        return listen(DEFAULT_HOST, 0)

    def start(self, options: WorkerOptions) -> None:
        for number in range(1, self._count + 1):
            options.name = f"local-{number}"
            self._processes.append(start_worker(options, only_points=self._only_points))

    def is_complete(self, ready: int) -> bool:
        """Wait for every one: a short run would be over before a late one had joined."""
        if any(process.poll() is not None for process in self._processes):
            raise SkerryError("a local worker could not start")
        return ready >= self._count

    def is_lost(self) -> bool:
        return all(process.poll() is not None for process in self._processes)

    def stop(self) -> None:
        for process in self._processes:
            assert process.stdin is not None
            process.stdin.close()

    def close(self) -> None:
        self.stop()
        deadline = time.monotonic() + EXIT_SECONDS
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.wait()

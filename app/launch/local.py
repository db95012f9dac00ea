"""Worker processes on this machine."""

from collections.abc import Sequence

from skerry.launch.embedding import WorkerProcess
from skerry.server.network.listening import DEFAULT_HOST, Listener, listen
from skerry.shared.basics import limits
from skerry.shared.basics.errors import SkerryError
from skerry.shared.evaluation.children import usable_cores
from skerry.shared.kernels.jit import Kernel
from skerry.shared.protocol.runspec import RunSpec
from skerry.worker.embedded import Orders, WorkerOptions
from skerry.worker.processes.warmup import kernels_of

EXIT_SECONDS = 3.0  # for workers that have handed their islands back already


class LocalLauncher:
    def __init__(self, count: int, kernels: Sequence[Kernel]) -> None:
        self._count, self._kernels = count, [kernel.name for kernel in kernels]
        self._process: WorkerProcess | None = None

    @classmethod
    def for_run(cls, spec: RunSpec, count: int | None) -> "LocalLauncher":
        """By default there is a worker for each core, but none that would get no work."""
        most = spec.budget if spec.is_points else limits.MAX_CORES if spec.grows else spec.islands
        return cls(count or min(usable_cores(), most), kernels_of(spec))

    def listen(self) -> Listener:
        return listen(DEFAULT_HOST, 0)

    def start(self, options: WorkerOptions) -> None:
        options.name, self._process = "local", WorkerProcess.take()
        self._process.order(Orders(options, self._count, self._kernels).framed())

    def is_complete(self, ready: int) -> bool:
        """Wait for every one: a short run would be over before a late one had joined."""
        if self.is_lost():
            raise SkerryError("a local worker could not start")
        return ready >= self._count

    def is_lost(self) -> bool:
        return self._process is None or self._process.has_ended

    def stop(self) -> None:
        if self._process:
            self._process.dismiss()

    def close(self) -> None:
        if self._process:
            self._process.close(EXIT_SECONDS)

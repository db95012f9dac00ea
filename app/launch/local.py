"""Worker processes on this machine."""

from collections.abc import Sequence

from skerry.launch.embedding import WorkerProcess
from skerry.server.network.listening import DEFAULT_HOST, Listener, listen
from skerry.shared.basics import limits
from skerry.shared.basics.errors import SkerryError
from skerry.shared.evaluation.children import usable_cores
from skerry.shared.evaluation.equipment import check_own_needs
from skerry.shared.kernels.jit import Kernel
from skerry.shared.layout.needs import Needs
from skerry.shared.protocol.runspec import RunSpec
from skerry.worker.embedded import Orders, WorkerOptions
from skerry.worker.processes.warmup import kernels_of

EXIT_SECONDS = 3.0  # for workers that have handed their islands back already


class LocalLauncher:
    def __init__(self, count: int, kernels: Sequence[Kernel], needs: Needs | None = None) -> None:
        """With `needs`, there is one worker with `count` cores, onto which trials are packed."""
        self._needs = needs
        self._count, self._kernels = count, [kernel.name for kernel in kernels]
        self._process: WorkerProcess | None = None

    @classmethod
    def for_run(cls, spec: RunSpec, count: int | None) -> "LocalLauncher":
        """By default there is a worker for each core, but none that would get no work."""
        if needs := spec.problem.needs:
            check_own_needs(needs, any_cores=bool(count))
            return cls(max(count or usable_cores(), needs.cores), kernels_of(spec), needs)
        most = spec.budget if spec.is_points else limits.MAX_CORES if spec.grows else spec.islands
        return cls(count or min(usable_cores(), most), kernels_of(spec))

    def listen(self) -> Listener:
        return listen(DEFAULT_HOST, 0)

    def start(self, options: WorkerOptions) -> None:
        options.name, self._process = "local", WorkerProcess.take()
        orders = Orders(options, self._count, self._kernels)
        if self._needs:
            options.cores, orders.count = self._count, 1
            orders.tags, orders.has_gpus = self._needs.tags, bool(self._needs.gpus)
        self._process.order(orders.framed())

    def is_complete(self, ready: int) -> bool:
        """Wait for every one: a short run would be over before a late one had joined."""
        if self.look_after():
            raise SkerryError("a local worker could not start")
        return ready >= (1 if self._needs else self._count)

    def look_after(self) -> str | None:
        is_lost = self._process is None or self._process.has_ended
        return "all local workers have died" if is_lost else None

    def stop(self) -> None:
        if self._process:
            self._process.dismiss()

    def close(self) -> None:
        if self._process:
            self._process.close(EXIT_SECONDS)

"""Workers on a Dask cluster. Dask only starts and stops them: they talk to our server directly."""

import asyncio
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
from distributed import WorkerPlugin
from distributed.comm import get_address_host, parse_address
from distributed.utils import get_ip

from skerry.launch.embedding import WorkerProcess
from skerry.server.network.listening import DEFAULT_HOST, Listener, listen
from skerry.shared.basics import limits
from skerry.shared.basics.errors import SkerryError
from skerry.shared.problems.session import reduced
from skerry.shared.protocol.address import is_loopback
from skerry.worker.embedded import Orders, WorkerOptions
from skerry.worker.service import LEAVE_SECONDS

#: A worker leaves when our server has been gone for this long: its owner may have been killed.
SERVER_TIMEOUT_SECONDS = 300.0


class SkerryPlugin(WorkerPlugin):  # type: ignore[misc]
    """Keeps a Skerry worker beside a Dask worker, with a core for each of its threads."""

    def __init__(self, options: WorkerOptions, pickle: bytes | None) -> None:
        self._options, self._pickle = options, pickle

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(SkerryPlugin, self._options, self._pickle)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Go by their order, since a released client's pickle has other names for them."""
        self._options, self._pickle = state.values()

    def setup(self, worker: Any) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="skerry-")
        options = msgspec.structs.replace(self._options, cores=worker.state.nthreads)
        options.name = f"dask-{worker.name}"[: limits.MAX_NAME_LENGTH]
        if self._pickle and options.problem:  # it came through Dask, which trusts its clients
            path = Path(self._folder.name, "problem.pickle")
            path.write_bytes(self._pickle)
            options.problem = options.problem.with_source(entry=str(path))
        self._process = WorkerProcess()
        tags, memory = list(worker.state.total_resources), worker.memory_manager.memory_limit or 0
        orders = Orders(options, tags=tags[: limits.MAX_NEEDS], memory=memory, has_gpus=True)
        self._process.order(orders.framed())

    async def teardown(self, worker: Any) -> None:
        await asyncio.to_thread(self._process.close, LEAVE_SECONDS)
        self._folder.cleanup()


class DaskLauncher:
    def __init__(self, client: Any, pickle: bytes | None) -> None:
        self._client, self._pickle = client, pickle
        self._plugin: str | None = None
        self._errand: Any = None  # the future of the last empty task

    def listen(self) -> Listener:
        """Listen where the scheduler is reached from, and with TLS unless that is this machine."""
        address = self._client.scheduler.address
        host = DEFAULT_HOST if parse_address(address)[0] == "inproc" else get_address_host(address)
        if is_loopback(host):
            return listen(DEFAULT_HOST, 0)
        from skerry.server.network.tls import own_certificate

        return listen(get_ip(host), 0, own_certificate())

    def start(self, options: WorkerOptions) -> None:
        options.server_timeout, self._plugin = SERVER_TIMEOUT_SECONDS, f"skerry-{uuid.uuid4().hex}"
        try:
            self._client.register_plugin(SkerryPlugin(options, self._pickle), name=self._plugin)
        except Exception as error:
            raise SkerryError(
                f"Dask could not start Skerry; is it installed there? {error}"
            ) from None

    def is_complete(self, ready: int) -> bool:
        return True  # a cluster's workers come when they come

    def look_after(self) -> str | None:
        """A scheduler that sees no task closes after its `idle-timeout`, so it gets empty ones."""
        if self._client.status in ("closing", "closed"):
            return "the Dask scheduler has gone, and its workers with it"
        with suppress(Exception):  # the client is looking for its scheduler, and will give up
            if self._errand is None or self._errand.done():
                self._errand = self._client.submit(int, key=f"skerry-alive-{uuid.uuid4().hex}")
        return None

    def stop(self) -> None:
        plugin, self._plugin, self._errand = self._plugin, None, None
        if plugin:
            with suppress(Exception):  # the cluster has gone, and our workers with it
                self._client.unregister_worker_plugin(plugin)

    def close(self) -> None:
        self.stop()

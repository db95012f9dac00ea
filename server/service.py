"""A server, put together."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing

from websockets.asyncio.server import serve
from websockets.typing import Subprotocol

from skerry.server.controller import Controller
from skerry.server.endpoint import Endpoint
from skerry.server.grid import Grid
from skerry.server.listening import BACKLOG, url_of
from skerry.server.storage.database import Database
from skerry.server.storage.store import Store
from skerry.shared import limits
from skerry.shared.messages import SUBPROTOCOL
from skerry.shared.tokens import Role

# The library logs a traceback for every port scan; we log what matters ourselves.
_quiet = logging.getLogger("skerry.websockets")
_quiet.addFilter(lambda record: record.msg == "connection handler failed")


@asynccontextmanager
async def open_grid(database: Database, address: str | None = None) -> AsyncIterator[Grid]:
    """Be a database's writer. On leaving, everything is committed, or `StorageError` raised."""
    with closing(Store(database, address)) as store:
        grid = Grid(store)
        running, owner = asyncio.create_task(grid.run()), asyncio.current_task()

        def stop_owner(_: object) -> None:
            assert owner is not None
            owner.cancel()  # the grid has failed, and the `await` below says how

        running.add_done_callback(stop_owner)
        try:
            yield grid
        finally:
            running.remove_done_callback(stop_owner)
            grid.close()
            await running


@asynccontextmanager
async def serving(
    database: Database, listener: socket.socket, tokens: Mapping[Role, str], *, resume: bool
) -> AsyncIterator[tuple[Grid, Controller]]:
    """Serve workers and commands on a listening socket. `resume` goes on with all active runs."""
    async with open_grid(database, url_of(listener)) as grid:
        controller = Controller(grid)
        endpoint = Endpoint(grid, controller, tokens)
        if resume:
            await grid.load_active_runs()
        async with serve(
            endpoint.handle,
            sock=listener,
            backlog=BACKLOG,
            process_request=endpoint.admit,
            subprotocols=[Subprotocol(SUBPROTOCOL)],
            compression=None,
            max_size=limits.MAX_MESSAGE_BYTES,
            ping_interval=None,  # workers send heartbeats
            close_timeout=1,
            server_header=None,
            logger=_quiet,
        ):
            yield grid, controller

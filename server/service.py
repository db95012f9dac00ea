"""A server, put together."""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing
from functools import partial
from typing import cast

from websockets.asyncio.server import serve
from websockets.typing import Subprotocol

from skerry.server.controller import Controller
from skerry.server.doorway import Connection, Doorway
from skerry.server.endpoint import Endpoint
from skerry.server.grid import Grid
from skerry.server.keyring import Keyring
from skerry.server.listening import BACKLOG, Listener
from skerry.server.storage.database import Database
from skerry.server.storage.store import Store
from skerry.shared import limits
from skerry.shared.messages import SUBPROTOCOL
from skerry.shared.runspec import ProblemSpec
from skerry.shared.tokens import Role

# The library logs a traceback for every port scan; we log what matters ourselves.
_quiet = logging.getLogger("skerry.websockets")
_quiet.addFilter(lambda record: record.msg == "connection handler failed")


@asynccontextmanager
async def open_grid(
    database: Database,
    listener: Listener | None = None,
    *,
    private: bool = True,
    own: ProblemSpec | None = None,
) -> AsyncIterator[Grid]:
    """Be a database's writer. On leaving, everything is committed, or `StorageError` raised."""
    address = listener.local.invite() if listener else None
    public = listener.public.invite() if listener and not private else None
    with closing(Store(database, address, public)) as store:
        grid = Grid(store, private=private, own=own)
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
    grid: Grid,
    listener: Listener,
    tokens: Mapping[Role, str],
    max_workers: int = limits.MAX_WORKERS,
) -> AsyncIterator[Controller]:
    """Serve workers and commands."""
    keyring = Keyring(grid, tokens)
    controller, doorway = Controller(grid, keyring), Doorway(keyring, max_workers)
    endpoint = Endpoint(grid, controller, doorway)
    keyring.on_revoke = endpoint.turn_out
    async with serve(
        endpoint.handle,
        sock=listener.socket,
        ssl=listener.certificate.context if listener.certificate else None,
        backlog=BACKLOG,
        create_connection=cast(type[Connection], partial(Connection, doorway)),
        process_request=doorway.admit,
        open_timeout=limits.HANDSHAKE_SECONDS,
        max_queue=2,
        subprotocols=[Subprotocol(SUBPROTOCOL)],
        compression=None,
        max_size=limits.MAX_MESSAGE_BYTES,
        ping_interval=None,  # workers send heartbeats
        close_timeout=1,
        server_header=None,
        logger=_quiet,
    ):
        yield controller

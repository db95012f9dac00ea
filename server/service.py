"""A server, put together."""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from typing import Any
from weakref import WeakSet

from websockets.asyncio.server import ServerConnection, serve
from websockets.typing import Subprotocol

from skerry.server.dashboard.feed import Feed
from skerry.server.dashboard.site import Served, Site
from skerry.server.network.crowd import cope_with_crowds
from skerry.server.network.endpoint import Endpoint
from skerry.server.network.handshake import Connection, Handshakes
from skerry.server.network.listening import BACKLOG, Listener
from skerry.server.runtime.controller import Controller
from skerry.server.runtime.grid import Grid
from skerry.server.runtime.keyring import DEFAULT, Keyring, digest_of
from skerry.server.storage.database import Database
from skerry.server.storage.lock import has_writer
from skerry.server.storage.store import Store
from skerry.shared.basics import limits
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import Role
from skerry.shared.protocol.messages import SUBPROTOCOL

# The library logs a traceback for every port scan; we log what matters ourselves.
_quiet = logging.getLogger("skerry.websockets")
_quiet.addFilter(
    lambda record: record.msg in ("connection handler failed", "process_request failed")
)


@asynccontextmanager
async def open_grid(
    database: Database,
    listener: Listener | None = None,
    *,
    private: bool = True,
    own: ProblemSpec | None = None,
    files_url: str | None = None,
    files_quota: int | None = None,
) -> AsyncIterator[Grid]:
    """Be a database's writer. On leaving, everything is committed, or `StorageError` raised."""
    address = listener.local.invite() if listener else None
    public = listener.public.invite() if listener and not private else None
    with closing(Store(database, address, public)) as store:
        if files_url:
            store.move_files_to(files_url)
        grid = Grid(store, private=private, own=own, files_quota=files_quota)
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
    *,
    is_public: bool = False,
    page_token: str | None = None,
) -> AsyncIterator[Controller]:
    """Serve workers, commands and the dashboard.

    One that `is_public` asks viewers for no token. A `page_token` is an admin's, for pages only.
    """
    keyring = Keyring(grid, tokens)

    def admin_named(token: str) -> str | None:
        is_for_pages = page_token is not None and digest_of(token) == digest_of(page_token)
        name = DEFAULT if is_for_pages else keyring.name_of("admin", token)
        return "an admin on the dashboard" if name == DEFAULT else name

    async def may_view(token: str) -> bool:
        return is_public or bool(keyring.name_of("viewer", token) or admin_named(token))

    joining = None if grid.is_private else listener.public
    database = grid.store.database
    place = {"server": joining.invite()} if joining else {"db": str(database)}
    with closing(Feed(database, grid.store.reading, lambda: True, joining)) as feed:
        controller = Controller(grid, keyring)
        site = Site(feed, may_view, place, Served(grid, controller, admin_named))
        handshakes = Handshakes(keyring, max_workers, site)
        endpoint = Endpoint(grid, controller, handshakes)
        keyring.on_revoke = endpoint.disconnect_token
        async with _serve(
            endpoint.handle,
            listener,
            create_connection=partial(Connection, handshakes),
            process_request=handshakes.admit,
            max_queue=2,
            subprotocols=[Subprotocol(SUBPROTOCOL)],
            compression=None,
            max_size=limits.MAX_MESSAGE_BYTES,
            ping_interval=None,  # workers send heartbeats
        ):
            coping = asyncio.create_task(cope_with_crowds(handshakes.counts))
            try:
                controller.heirs.catch_up()
                if not grid.is_private:
                    await controller.tours.take_up_all()
                yield controller
                await site.take_leave()
            finally:
                coping.cancel()
                controller.heirs.close()
                await controller.tours.close()


@asynccontextmanager
async def showing(
    database: Database, listener: Listener, tokens: list[str] | None
) -> AsyncIterator[None]:
    """Serve the dashboard of a database that we only read. With no `tokens` it is public."""

    async def may_view(given: str) -> bool:
        digest = digest_of(given)
        return tokens is None or digest in map(digest_of, tokens) or digest in await feed.viewers()

    async def never(_: ServerConnection) -> None:
        raise AssertionError("the site answers every request")

    with (
        database.reader() as connect,
        closing(Feed(database, connect, lambda: has_writer(database), None)) as feed,
    ):
        is_told = tokens is not None or listener.public.is_loopback  # where the database is
        site = Site(feed, may_view, {"db": str(database) if is_told else "DATABASE"})
        async with _serve(never, listener, process_request=site.respond):
            yield


@asynccontextmanager
async def _serve(handler: Any, listener: Listener, **options: Any) -> AsyncIterator[None]:
    sockets: WeakSet[ServerConnection] = WeakSet()
    create = options.pop("create_connection", ServerConnection)

    def connect(*arguments: Any, **keywords: Any) -> ServerConnection:
        socket: ServerConnection = create(*arguments, **keywords)
        sockets.add(socket)
        return socket

    options["create_connection"] = connect
    if listener.certificate:
        options["ssl"] = listener.certificate.context
        options["ssl_handshake_timeout"] = limits.HANDSHAKE_SECONDS
        options["ssl_shutdown_timeout"] = limits.VIEWER_SECONDS  # a page is sent while closing
    async with serve(
        handler,
        sock=listener.socket,
        backlog=BACKLOG,
        open_timeout=limits.VIEWER_SECONDS,  # a page is a refused handshake
        close_timeout=1,
        server_header=None,
        logger=_quiet,
        **options,
    ) as server:
        try:
            yield
        finally:
            server.close()
            # Workers get a moment to hear of it; nobody waits for a slow viewer.
            with suppress(TimeoutError):
                await asyncio.wait_for(server.wait_closed(), 1.5)
            for socket in list(sockets):
                if hasattr(socket, "transport"):  # else it is still in its TLS handshake
                    socket.transport.abort()

"""Answering plain HTTP requests: which path is what, and who may see it."""

import asyncio
import math
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache
from http import HTTPStatus
from typing import TYPE_CHECKING, NamedTuple

import msgspec
from websockets.asyncio.server import ServerConnection
from websockets.datastructures import Headers
from websockets.http11 import Request, Response

from skerry.server.dashboard.feed import FRESH_SECONDS, OPAQUE, PROCESSOR_SHARE, Feed, Page
from skerry.server.dashboard.files import static_files
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError, StorageError

if TYPE_CHECKING:
    from skerry.server.runtime.controller import Controller
    from skerry.server.runtime.grid import Grid

#: A server that ends with its run waits for pages that have followed it within so many seconds:
#: until they have been quiet for so long, and at most so long.
FOLLOWED_SECONDS, QUIET_SECONDS, LEAVE_SECONDS = 5.0, 1.0, 10.0

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Connection": "close",
}


class Served(NamedTuple):
    grid: "Grid"
    controller: "Controller"
    admin_named: Callable[[str], str | None]  # the name of a token that may act


def token_in(request: Request) -> str:
    return "".join(request.headers.get_all("Authorization")).removeprefix("Bearer").strip()


class Site:
    """Owns who is being answered, and how much is on its way to them."""

    def __init__(
        self,
        feed: Feed,
        may_view: Callable[[str], Awaitable[bool]],
        place: dict[str, str],
        served: Served | None = None,
    ) -> None:
        """`place` names the "db" or the "server" in commands. Unless `served`, it only reads."""
        self._feed, self._may_view, self._place, self._served = feed, may_view, place, served
        self._grid = served and served.grid
        self._viewers: set[ServerConnection] = set()
        self._downloads: set[ServerConnection] = set()
        self._sending: dict[ServerConnection, int] = {}  # bytes
        self._metrics = 0.0, _text("")  # good until then
        self._is_ending, self._is_followed, self._asked_at = asyncio.Event(), False, -math.inf

    async def take_leave(self) -> None:
        """Tell open pages that we are about to end, and let them fetch everything once more."""
        began = time.monotonic()
        is_in_use = self._viewers or began - self._asked_at < FOLLOWED_SECONDS
        if not (self._is_followed and is_in_use):
            return
        self._asked_at = began
        self._feed.settle()
        self._is_ending.set()
        while (now := time.monotonic()) < began + LEAVE_SECONDS:
            if not self._viewers and now > self._asked_at + QUIET_SECONDS:
                return
            await asyncio.sleep(0.05)

    async def respond(self, socket: ServerConnection, request: Request) -> Response:
        socket.close_timeout = limits.VIEWER_SECONDS  # which covers the last bytes of the answer
        try:
            status, page = await self._find(socket, request)
        except InputError as error:
            status, page = HTTPStatus.NOT_FOUND, _text(error.message)
        except SkerryError as error:  # the driver's words would tell where the database is
            why = (
                "the database cannot be read" if isinstance(error, StorageError) else error.message
            )
            status, page = HTTPStatus.SERVICE_UNAVAILABLE, _text(why)
        finally:  # a place is taken until its answer is both made and gone, or given up on
            socket.connection_lost_waiter.add_done_callback(lambda _: self._leave(socket))
        headers, body = Headers(_HEADERS), page.body
        headers["Content-Type"] = page.kind + "; charset=utf-8" * (page.kind != OPAQUE)
        if page.kind == OPAQUE:
            headers["Content-Disposition"] = "attachment"
        if page.zipped and "gzip" in ",".join(request.headers.get_all("Accept-Encoding")):
            headers["Content-Encoding"], body = "gzip", page.zipped
        if status == HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = "Bearer"
        headers["Content-Length"] = str(len(body))
        return Response(status, status.phrase, headers, b"" if request.method == "HEAD" else body)

    async def _find(self, socket: ServerConnection, request: Request) -> tuple[HTTPStatus, Page]:
        path, trouble = request.path.partition("?")[0], self._grid and self._grid.storage_error
        if request.method == "POST" and path.startswith("/api/"):
            return await self._act(socket, request)
        if request.method not in ("GET", "HEAD"):
            return HTTPStatus.METHOD_NOT_ALLOWED, _text("that is no way to ask for this page")
        if path == "/health":
            is_well = (HTTPStatus.OK, _text("ok"))
            return (HTTPStatus.SERVICE_UNAVAILABLE, _text("cannot store")) if trouble else is_well
        if file := _files().get(path):
            return HTTPStatus.OK, file
        if not re.match(r"/(api/|metrics$)", path):
            return HTTPStatus.NOT_FOUND, _text("This is a Skerry server, and it has no such page.")
        if not await self._may_view(token_in(request)):
            return HTTPStatus.UNAUTHORIZED, _text("the viewer token is missing, wrong or revoked")
        _enter(socket, self._viewers, limits.MAX_VIEWERS)
        if path == "/metrics" and self._grid:
            return HTTPStatus.OK, self._fresh_metrics(self._grid)
        if path in ("/api/server", "/api/server/next"):
            return HTTPStatus.OK, await self._about_us(
                token_in(request), waits=path != "/api/server"
            )
        if path.endswith(".csv") or "/file/" in path:
            _enter(socket, self._downloads, limits.MAX_DOWNLOADS)
        self._feed.cannot_store = bool(trouble)
        page = await self._feed.page(path)
        if len(page.body) > limits.MIB:  # each socket holds a copy until it is gone
            if (
                self._sending
                and sum(self._sending.values()) + len(page.body) > limits.MAX_VIEWER_BYTES
            ):
                raise SkerryError("the dashboard has too much to send; try again")
            self._sending[socket] = len(page.body)
        return HTTPStatus.OK, page

    async def _act(self, socket: ServerConnection, request: Request) -> tuple[HTTPStatus, Page]:
        """Another site's page has no token, and no browser lets it send the header for one."""
        from skerry.server.dashboard.actions import act

        if set(request.headers.get_all("Sec-Fetch-Site")) - {"same-origin"}:
            return HTTPStatus.FORBIDDEN, _text("another site's page may not do this")
        if not (self._served and (name := self._served.admin_named(token_in(request)))):
            return HTTPStatus.FORBIDDEN, _text("this needs an admin's link to a server")
        _enter(socket, self._viewers, limits.MAX_VIEWERS)
        path, _, query = request.path.partition("?")
        doing = asyncio.ensure_future(act(self._served.controller, path, query, name))
        doing.add_done_callback(lambda _: self._feed.forget())
        try:
            return HTTPStatus.OK, _text(await asyncio.shield(doing))  # it must not stop halfway
        except InputError as error:
            return HTTPStatus.CONFLICT, _text(error.message)

    async def _about_us(self, token: str, *, waits: bool) -> Page:
        """Pages follow a server that ends with its run by asking again and again, and being made to
        wait. A browser would slow down their own timers in a tab that is hidden."""
        if waits:
            self._is_followed = True
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_ending.wait(), 1.0)
        about = {
            "place": self._place,
            "may_act": bool(self._served and self._served.admin_named(token)),
            "is_private": bool(self._grid and self._grid.is_private),
            "is_ending": self._is_ending.is_set(),
        }
        return Page(msgspec.json.encode(about), "application/json")

    def _fresh_metrics(self, grid: "Grid") -> Page:
        from skerry.server.dashboard.metrics import CONTENT_TYPE, exposition

        if time.monotonic() >= self._metrics[0]:
            began, page = time.monotonic(), Page(exposition(grid), CONTENT_TYPE)
            cost = time.monotonic() - began
            self._metrics = began + max(FRESH_SECONDS, cost / PROCESSOR_SHARE), page
        return self._metrics[1]

    def _leave(self, socket: ServerConnection) -> None:
        self._asked_at = time.monotonic()
        self._viewers.discard(socket)
        self._downloads.discard(socket)
        self._sending.pop(socket, None)


def _enter(socket: ServerConnection, inside: set[ServerConnection], most: int) -> None:
    if len(inside) >= most:
        raise SkerryError(f"the dashboard is at its limit of {most} such requests; try again")
    inside.add(socket)


def _text(text: str) -> Page:
    return Page(f"{text}\n".encode(errors="replace"), "text/plain")


@cache
def _files() -> dict[str, Page]:
    """Every path that leads to a file is listed here, so no other can."""
    files = {
        f"/{name}": Page.of(content, _TYPES.get(name.rpartition(".")[2], "text/plain"))
        for name, content in static_files().items()
    }
    return files | {"/": files["/index.html"]}

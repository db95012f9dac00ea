"""Answering plain HTTP requests: which path is what, and who may see it."""

import re
import time
from collections.abc import Awaitable, Callable
from functools import cache
from http import HTTPStatus
from typing import TYPE_CHECKING

from websockets.asyncio.server import ServerConnection
from websockets.datastructures import Headers
from websockets.http11 import Request, Response

from skerry.server.dashboard.feed import FRESH_SECONDS, PROCESSOR_SHARE, Feed, Page
from skerry.server.dashboard.files import static_files
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError, StorageError

if TYPE_CHECKING:
    from skerry.server.runtime.grid import Grid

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


def token_in(request: Request) -> str:
    return "".join(request.headers.get_all("Authorization")).removeprefix("Bearer").strip()


class Site:
    def __init__(
        self, feed: Feed, may_view: Callable[[str], Awaitable[bool]], grid: "Grid | None"
    ) -> None:
        """With no `grid` there is only a database to show."""
        self._feed, self._may_view, self._grid = feed, may_view, grid
        self._viewers: set[ServerConnection] = set()
        self._downloads: set[ServerConnection] = set()
        self._sending: dict[ServerConnection, int] = {}  # bytes
        self._metrics = 0.0, _text("")  # good until then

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
        headers["Content-Type"] = f"{page.kind}; charset=utf-8"
        if page.zipped and "gzip" in ",".join(request.headers.get_all("Accept-Encoding")):
            headers["Content-Encoding"], body = "gzip", page.zipped
        if status == HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = "Bearer"
        headers["Content-Length"] = str(len(body))
        return Response(status, status.phrase, headers, b"" if request.method == "HEAD" else body)

    async def _find(self, socket: ServerConnection, request: Request) -> tuple[HTTPStatus, Page]:
        path, trouble = request.path.partition("?")[0], self._grid and self._grid.storage_error
        if request.method not in ("GET", "HEAD"):
            return HTTPStatus.METHOD_NOT_ALLOWED, _text("the dashboard can only read")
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
        if path.endswith(".csv"):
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

    def _fresh_metrics(self, grid: "Grid") -> Page:
        from skerry.server.dashboard.metrics import CONTENT_TYPE, exposition

        if time.monotonic() >= self._metrics[0]:
            began, page = time.monotonic(), Page(exposition(grid), CONTENT_TYPE)
            cost = time.monotonic() - began
            self._metrics = began + max(FRESH_SECONDS, cost / PROCESSOR_SHARE), page
        return self._metrics[1]

    def _leave(self, socket: ServerConnection) -> None:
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

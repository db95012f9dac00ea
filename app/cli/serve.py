"""The long-running commands: server and worker."""

from typing import Annotated

import typer

from skerry.cli import options
from skerry.shared import limits


def server(
    db: options.Db = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen; 0.0.0.0 for all networks.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="0 picks a free one.")] = 8765,
) -> None:
    """Keep runs in a database, and hand out their islands to workers."""
    import asyncio

    from skerry.background import run_to_end
    from skerry.server.listening import listen, url_of
    from skerry.server.service import serving
    from skerry.server.storage.database import Database
    from skerry.shared import tokens
    from skerry.shared.rules import whole_number
    from skerry.sources import DEFAULT_DB

    database = Database(DEFAULT_DB if db is None else db)
    listener = listen(host, whole_number("port", port, 0, 65535))
    accepted: dict[tokens.Role, str] = {
        "admin": tokens.server_token("admin"),
        "worker": tokens.server_token("worker"),
    }
    url, public = url_of(listener), url_of(listener, public=True)
    kept_in = (
        "$SKERRY_WORKER_TOKEN" if tokens.from_environment("worker") else tokens.token_file("worker")
    )
    elsewhere = (
        "restart with --host 0.0.0.0"
        if url == public and host in ("127.0.0.1", "localhost", "::1")
        else f"SKERRY_WORKER_TOKEN=... skerry worker {public}\n{'':21}(the token is in {kept_in})"
    )

    async def serve(stop: asyncio.Event) -> None:
        async with serving(database, listener, accepted, resume=True):
            print(
                f"Skerry server on {url}, storing in {database}\n"
                f"  Submit a run:      skerry submit zdt1 --server {url}\n"
                f"  Work from here:    skerry worker {url}\n"
                f"  Other machines:    {elsewhere}",
                flush=True,
            )
            await stop.wait()

    _log_to_stderr()
    with listener:
        run_to_end(serve)


def worker(
    url: Annotated[str, typer.Argument(metavar="URL", help="The server, such as ws://host:8765.")],
    cores: Annotated[
        int | None, typer.Option(metavar="N", help="Compute processes (default: all cores).")
    ] = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Shown to others (default: the host name).")
    ] = None,
) -> None:
    """Lend this machine's cores to a server, until Ctrl-C."""
    import asyncio
    import socket
    from urllib.parse import urlsplit

    from skerry.background import run_to_end
    from skerry.shared.children import usable_cores
    from skerry.shared.errors import InputError
    from skerry.shared.rules import whole_number
    from skerry.shared.text import printable
    from skerry.shared.tokens import client_token
    from skerry.worker.dial import is_loopback, server_url
    from skerry.worker.service import Worker

    url = server_url(url)
    token = client_token("worker", local=is_loopback(urlsplit(url).hostname))
    count = whole_number("cores", usable_cores() if cores is None else cores, 1, limits.MAX_CORES)
    shown = socket.gethostname()[: limits.MAX_NAME_LENGTH] if name is None else printable(name)
    if not 1 <= len(shown) <= limits.MAX_NAME_LENGTH:
        raise InputError(f"name: the allowed length is 1 to {limits.MAX_NAME_LENGTH} characters")

    async def work(stop: asyncio.Event) -> None:
        await Worker(url, token, cores=count, name=shown).run(stop)

    _log_to_stderr()
    run_to_end(work)


def _log_to_stderr() -> None:
    import logging

    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("skerry.server").setLevel(logging.INFO)
    logging.getLogger("skerry.worker").setLevel(logging.INFO)

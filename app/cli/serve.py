"""The long-running commands: server and dashboard."""

import sys
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from skerry.cli import options
from skerry.cli.logs import log_to_stderr
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.parsing.inputs import whole_number

if TYPE_CHECKING:
    from skerry.server.network.tls import Certificate


Host = Annotated[str, options.text("ADDRESS", "Where to listen; 0.0.0.0 for all networks.")]
Port = Annotated[int, options.text("N", "0 picks a free one.")]
Tls = Annotated[
    bool, typer.Option("--tls", help="Use a self-made certificate, which invites vouch for.")
]
Cert = Annotated[str | None, options.text("FILE", "Use your own certificate (PEM).")]
Key = Annotated[str | None, options.text("FILE", "Its key, unless that is in the same file.")]
Insecure = Annotated[
    bool, typer.Option("--insecure", help="Listen beyond this machine without TLS.")
]
Public = Annotated[
    bool, typer.Option("--public-dashboard", help="Show the dashboard with no token.")
]


def server(
    db: options.Db = None,
    host: Host = "127.0.0.1",
    port: Port = 8765,
    tls: Tls = False,
    cert: Cert = None,
    key: Key = None,
    insecure: Insecure = False,
    public_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The address in invites (default: by the host name)."),
    ] = None,
    max_workers: Annotated[
        int, typer.Option(metavar="N", help="Turn away more workers than this.")
    ] = limits.MAX_WORKERS,
    public_dashboard: Public = False,
    files: Annotated[
        str | None,
        options.text(
            "URL", "Store runs' files here, such as s3://bucket (default: beside the database)."
        ),
    ] = None,
    files_quota: Annotated[
        str | None, options.text("SIZE", "Room for the files of all runs, such as 500GB.")
    ] = None,
    log_format: options.LogFormat = "text",
) -> None:
    """Keep runs in a database, and hand out their points and islands to workers."""
    import asyncio
    import logging

    from skerry.background import run_to_end
    from skerry.client.sources import or_default
    from skerry.server.network.listening import allow_connections, listen
    from skerry.server.service import open_grid, serving
    from skerry.server.storage.database import Database
    from skerry.server.storage.depot import files_url
    from skerry.shared.parsing.inputs import size
    from skerry.shared.protocol.address import parse_address
    from skerry.shared.protocol.control import Role
    from skerry.shared.trust import tokens

    is_json = log_to_stderr(log_format)
    depot = files_url(files) if files else None
    quota = None if files_quota is None else size("files-quota", files_quota, 1000)
    database, most = Database(or_default(db)), max_workers
    whole_number("max-workers", most, 1, 1_000_000)
    public = None if public_url is None else parse_address(public_url)
    port, certificate = whole_number("port", port, 0, 65535), _certificate(tls, cert, key)
    listener = listen(host, port, certificate, insecure=insecure, public=public, at_once=False)
    accepted: dict[Role, str] = {
        role: tokens.server_token(role)
        for role in get_args(Role)
        if role != "viewer" or not public_dashboard
    }
    room = (
        allow_connections(most + limits.MAX_COMMANDS + limits.MAX_HANDSHAKES) - limits.MAX_COMMANDS
    )
    if room < most:
        most = max(room, 1)
        logging.warning("The limit on open files (ulimit -n) allows only %d workers", most)
    url = listener.local.url
    here = listener.local.invite() if cert else url
    elsewhere = (
        "restart with --host 0.0.0.0 --tls"
        if listener.public.is_loopback
        else f"skerry token create NAME --server {here}  (prints the line to send)"
    )

    page = listener.local.page()
    if not public_dashboard:  # a secret is for a person's eyes, and not for a log
        link = f"{page}  (for a link: skerry token create NAME --viewer)"
        page = listener.local.page(accepted["viewer"]) if sys.stdout.isatty() else link
    greeting = (
        f"Skerry server on {url}, storing in {database}\n"
        f"  Submit a run:     skerry submit zdt1 --server {here}\n"
        f"  Work from here:   skerry worker {here}\n"
        f"  Other machines:   {elsewhere}\n"
        f"  Dashboard:        {page}"
    )

    async def serve(stop: asyncio.Event) -> None:
        async with open_grid(
            database, listener, private=False, files_url=depot, files_quota=quota
        ) as grid:
            await grid.load_active_runs()
            async with serving(grid, listener, accepted, most, is_public=public_dashboard):
                if is_json:
                    logging.getLogger("skerry.server").info(greeting.partition("\n")[0])
                else:
                    print(greeting, flush=True)
                await stop.wait()

    with listener.socket:
        run_to_end(serve)


def dashboard(
    db: options.Db = None,
    host: Host = "127.0.0.1",
    port: Port = 8766,
    tls: Tls = False,
    cert: Cert = None,
    key: Key = None,
    insecure: Insecure = False,
    public_dashboard: Public = False,
) -> None:
    """Show a database's runs in a browser. It only reads, so a server may be running too."""
    import asyncio

    from skerry.background import run_to_end
    from skerry.client.sources import or_default
    from skerry.server.network.listening import listen
    from skerry.server.service import showing
    from skerry.server.storage.database import Database
    from skerry.shared.trust import tokens

    database = Database(or_default(db))
    port, certificate = whole_number("port", port, 0, 65535), _certificate(tls, cert, key)
    listener = listen(host, port, certificate, insecure=insecure)
    lasting = tokens.from_environment("viewer")  # unlike one made for now, it is not printed
    token = None if public_dashboard else lasting or tokens.new_token()
    usual = [
        tokens.from_environment("admin") or tokens.stored_token("admin"),
        tokens.stored_token("viewer"),
    ]
    accepted = None if token is None else [each for each in (token, *usual) if each]

    async def show(stop: asyncio.Event) -> None:
        async with showing(database, listener, accepted):
            print(
                f"Dashboard of {database}: {listener.public.page(None if lasting else token)}",
                flush=True,
            )
            await stop.wait()

    with listener.socket:
        run_to_end(show)


def _certificate(tls: bool, cert: str | None, key: str | None) -> "Certificate | None":
    if key and not cert:
        raise InputError("--key goes with --cert")
    if not (tls or cert):
        return None
    from pathlib import Path

    from skerry.server.network.tls import load_certificate, own_certificate

    return load_certificate(Path(cert), Path(key) if key else None) if cert else own_certificate()

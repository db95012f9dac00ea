"""The commands of someone who lends a machine: a worker, its service, and what it has done."""

import os
import threading
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Annotated

import typer

from skerry.cli import options
from skerry.cli.logs import log_to_stderr
from skerry.cli.worker_options import WorkerOptions, with_worker_options

_NO_CODE = "No sandbox is needed: with no --trust, no sent code runs here"

service = typer.Typer(
    rich_markup_mode=None, help="Have a worker start by itself whenever you log in."
)


@with_worker_options
def worker(given: WorkerOptions) -> None:
    """Lend this machine's cores to a server, until Ctrl-C."""
    _work(given, is_service=_logs_to_journal())


@service.command()
@with_worker_options
def install(given: WorkerOptions) -> None:
    """Start a worker now and at each log-in. It takes the options of `skerry worker`."""
    from skerry import autostart
    from skerry.autostart.checking import check_token, first_connection
    from skerry.shared.protocol.address import parse_address
    from skerry.shared.trust.keys import trusted_keys
    from skerry.shared.trust.tokens import client_token

    token = client_token("worker", address := parse_address(given.url))
    for check in (given.trusted, given.pauses, given.seconds, given.idle_seconds):
        check()
    log_to_stderr(given.log_format)
    _, sandbox = given.offer()
    check_token(address, token)
    where = autostart.install(asdict(given), token)
    print(f"{sandbox if trusted_keys(given.trusted()) else _NO_CODE}.")
    print("The worker has started, and will whenever you log in.", flush=True)
    print(f"{first_connection()}\n{where}")


@service.command()
def remove() -> None:
    """Stop that worker, and delete its service."""
    from skerry import autostart

    print("The service is removed." if autostart.remove() else "No service is installed.")


@service.command(hidden=True)
def run(file: str, until_input_closes: Annotated[bool, typer.Option()] = False) -> None:
    """Be the service."""
    from skerry import autostart

    given = WorkerOptions(**autostart.enter(file))
    _work(given, is_service=True, until_input_closes=until_input_closes)


def drain(
    worker: Annotated[
        str | None,
        typer.Argument(metavar="[WORKER]", help="Its name (default: all yours on this machine)."),
    ] = None,
    server: options.Server = None,
    db: options.Db = None,
) -> None:
    """Have a worker finish what is under way, take no more, and leave.

    One on another machine is reached through its server.
    """
    from skerry.client.sources import Source
    from skerry.released import servers
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError
    from skerry.shared.basics.text import printable
    from skerry.shared.protocol.control import DrainWorkers, Workers, expect
    from skerry.worker.disk.locker import running_workers

    is_local = server is None and db is None
    if worker is None and not is_local:
        raise InputError("name the worker to drain; `skerry workers` lists them")
    if worker is not None and not 1 <= len(worker) <= limits.MAX_NAME_LENGTH:
        raise InputError(f"a worker's name has 1 to {limits.MAX_NAME_LENGTH} characters")
    names = []
    for name, controls in running_workers(worker) if is_local else []:
        controls.set("drain")
        names.append(name)
    if not names and worker is None:
        raise InputError("no worker of yours is running on this machine")
    if not names and worker:
        answer = servers.ask_to_drain(Source(server, db).ask, DrainWorkers(worker))
        names = [each.name for each in expect(Workers, answer).workers]
    for name in names:
        print(f"Worker {printable(name)} finishes what is under way, and then leaves.")


def contributions(json: options.Json = False) -> None:
    """Show what your workers have done on this machine."""
    from skerry.cli.output import print_json, print_table
    from skerry.shared.basics.text import counted, duration_text
    from skerry.worker.manners.record import read_record

    record = read_record()
    if json:
        return print_json(record)
    if not record.runs:
        return print("No worker of yours has worked on this machine yet.")
    rows = (
        [r.last[:10], r.server, r.run, r.problem, r.evaluations, duration_text(r.core_seconds)]
        for r in reversed(record.runs)
    )
    print_table(["last", "server", "run", "problem", "evaluations", "core time"], rows)
    evaluations = counted(record.evaluations, "evaluation")
    print(f"In all: {evaluations}, in {duration_text(record.core_seconds)} of core time")


def _logs_to_journal() -> bool:
    """Whether this is a service of systemd's, which then names the file of its log."""
    with suppress(OSError):
        log = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{log.st_dev}:{log.st_ino}"
    return False


def _work(given: WorkerOptions, *, is_service: bool, until_input_closes: bool = False) -> None:
    import asyncio
    import logging
    import time

    from skerry.background import run_to_end
    from skerry.shared.evaluation.children import when_input_closes
    from skerry.shared.evaluation.family import end_descendants_with_us
    from skerry.shared.protocol.address import parse_address
    from skerry.shared.trust.keys import trusted_keys
    from skerry.shared.trust.tokens import client_token
    from skerry.worker.disk.locker import lasting_locker
    from skerry.worker.manners import slurm
    from skerry.worker.manners.priority import enter_light_cgroup
    from skerry.worker.volunteer import Volunteer

    address, seconds, idle = parse_address(given.url), given.seconds(), given.idle_seconds()
    trusted, pauses, token = given.trusted(), given.pauses(), client_token("worker", address)
    log_to_stderr(given.log_format)
    offer, sandbox = given.offer()
    if trusted_keys(trusted):
        logging.getLogger("skerry.worker").info(sandbox)
    else:  # it hardly matters, so a refusal stays the only line
        offer = replace(offer, greeting=_NO_CODE)
    leaves_at = time.monotonic() + min(seconds, slurm.seconds_left())
    offer = replace(offer, leaves_at=leaves_at, is_service=is_service)
    if given.low_priority:
        enter_light_cgroup()
    end_descendants_with_us()

    async def work(stop: asyncio.Event) -> None:
        with lasting_locker(str(address), given.name, offer.name) as locker:
            await Volunteer(address, token, offer, trusted, pauses, locker, sandbox, idle).run(stop)

    closed = threading.Event()
    if until_input_closes:
        when_input_closes(closed.set)
    run_to_end(work, closed.is_set)

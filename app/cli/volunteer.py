"""The commands of someone who lends a machine: a worker, its service, and what it has done."""

import threading
from dataclasses import asdict, replace
from typing import Annotated

import typer

from skerry.cli import options
from skerry.cli.logs import log_to_stderr
from skerry.cli.worker_options import WorkerOptions, with_worker_options

service = typer.Typer(
    rich_markup_mode=None, help="Have a worker start by itself whenever you log in."
)


@with_worker_options
def worker(given: WorkerOptions) -> None:
    """Lend this machine's cores to a server, until Ctrl-C."""
    _work(given)


@service.command()
@with_worker_options
def install(given: WorkerOptions) -> None:
    """Start a worker now and at each log-in. It takes the options of `skerry worker`."""
    from skerry import autostart
    from skerry.shared.protocol.address import parse_address
    from skerry.shared.trust.tokens import client_token

    token = client_token("worker", parse_address(given.url))
    for check in (given.trusted, given.pauses, given.seconds):
        check()
    log_to_stderr(given.log_format)
    _, sandbox = given.offer()
    where = autostart.install(asdict(given), token)
    print(f"{sandbox}.\nThe worker has started, and will whenever you log in.\n{where}")


@service.command()
def remove() -> None:
    """Stop that worker, and delete its service."""
    from skerry import autostart

    print("The service is removed." if autostart.remove() else "No service is installed.")


@service.command(hidden=True)
def run(file: str, until_input_closes: Annotated[bool, typer.Option()] = False) -> None:
    """Be the service."""
    from skerry import autostart

    _work(WorkerOptions(**autostart.enter(file)), until_input_closes=until_input_closes)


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


def _work(given: WorkerOptions, *, until_input_closes: bool = False) -> None:
    import asyncio
    import logging

    from skerry.background import run_to_end
    from skerry.shared.evaluation.children import when_input_closes
    from skerry.shared.protocol.address import parse_address
    from skerry.shared.trust.tokens import client_token
    from skerry.worker.volunteer import Volunteer

    address, seconds = parse_address(given.url), given.seconds()
    trusted, pauses, token = given.trusted(), given.pauses(), client_token("worker", address)
    log_to_stderr(given.log_format)
    offer, sandbox = given.offer()
    if trusted:
        logging.getLogger("skerry.worker").info(sandbox)
    else:  # it hardly matters, so a refusal stays the only line
        offer = replace(offer, greeting=sandbox)

    async def work(stop: asyncio.Event) -> None:
        if seconds:
            asyncio.get_running_loop().call_later(seconds, stop.set)
        await Volunteer(address, token, offer, trusted, pauses).run(stop)

    closed = threading.Event()
    if until_input_closes:
        when_input_closes(closed.set)
    run_to_end(work, closed.is_set)

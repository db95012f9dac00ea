"""One push: its sizes checked, reports in, neighbours' lists out."""

from operator import itemgetter

from skerry.server.leases import Leases
from skerry.server.records import Candidates
from skerry.server.run_state import RunState
from skerry.server.worker_state import Seat, WorkerState
from skerry.shared.errors import ProtocolError
from skerry.shared.messages import (
    Accusation,
    Holding,
    Pull,
    Push,
    Report,
    checkpoint_fits,
    clipped,
    list_fits,
)
from skerry.shared.runspec import RunSpec


def check_push(push: Push, spec: RunSpec) -> None:
    """Raise `ProtocolError` unless every length fits the run.

    An island that does not exist is no offence: a crash may have undone an archipelago's growth.
    """
    for report in push.reports:
        if report.migrants is not None and not list_fits(report.migrants, spec):
            raise ProtocolError("a migrant list has the wrong length")
        if report.checkpoint is not None and not checkpoint_fits(report.checkpoint, spec):
            raise ProtocolError("a checkpoint has the wrong length")


def take_reports(
    run: RunState | None, push: Push, worker: WorkerState, leases: Leases, now: float
) -> list[Holding]:
    """Take in what comes under valid leases, and return the leases that are not."""
    seat, void = Seat(worker.key, push.core), []
    islands = run.islands if run else []
    for report in push.reports:
        island = islands[report.island] if report.island < len(islands) else None
        if run and island and island.seat == seat and island.record.lease == report.number:
            gain = run.accept(report, worker)
            worker.evaluations += gain
            run.paces[seat].evaluations += gain
            if push.failure and not run.first_failure:
                run.first_failure = clipped(push.failure)
            if report.final:
                leases.take_back(run, report.island, now)
                _note_claim(run, report, worker)
        elif not report.final:
            void.append(Holding(push.core, push.run, report.island, report.number))
    if run and push.accusation:
        _note_accusation(run, push.accusation, worker)
    return void


def pull(run: RunState, push: Push, worker: WorkerState, room: int) -> tuple[Pull, int]:
    """Return the wanted lists that have changed, the stalest first, and the room that is left."""
    found, islands = Pull(push.core, push.run, []), run.islands
    for index, generation in sorted(push.wanted, key=itemgetter(1)):
        posted = islands[index].migrants if index < len(islands) else None
        if posted is not None and posted.part.generation != generation and room > 0:
            found.lists.append(posted.part)
            room -= len(posted.part.rows) + 64
    if run.relinked:
        for index in run.relinked.intersection(run.held.get(Seat(worker.key, push.core), ())):
            run.relinked.remove(index)
            found.links.append((index, run.topology.neighbours(index) or []))
    return found, room


def _note_claim(run: RunState, report: Report, worker: WorkerState) -> None:
    if report.checkpoint and not run.ending and run.spec.meets_target(report.convergence):
        if run.sealer:
            rows = report.checkpoint.rows
            run.checks.claims[report.island] = Candidates(
                report.island, worker.key, worker.name, rows
            )
        else:
            run.win(report.island)


def _note_accusation(run: RunState, accusation: Accusation, accuser: WorkerState) -> None:
    author = run.sealer.author(accusation) if run.sealer else None
    size = 8 * run.spec.problem.width
    row = accusation.rows[accusation.index * size :][:size]
    if author is not None and row:
        run.checks.accused[accuser.key] = (author, row)

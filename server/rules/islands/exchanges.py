"""One push: reports in, neighbours' lists out."""

from operator import itemgetter

from skerry.server.records import Candidates
from skerry.server.rules.islands.leases import Leases
from skerry.server.rules.islands.run import IslandRun
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics.text import clipped
from skerry.shared.protocol.messages import (
    Holding,
    Pull,
    Push,
    Report,
)


def take_reports(
    run: IslandRun | None, push: Push, worker: WorkerState, leases: Leases, now: float
) -> list[Holding]:
    """Take in what comes under valid leases, and return the leases that are not."""
    slot, void = Slot(worker.key, push.core), []
    if run and slot in run.holdings.held:
        run.checks.has_extras |= push.has_extras
        if not push.has_unsent:
            run.checks.note_all_sent(run.holdings.held[slot])
        for found in push.found:
            island = min(found.island, run.spec.islands - 1)
            candidates = Candidates(island, worker.key, worker.name, found.rows, None, found.extras)
            run.checks.offer_found(candidates)
    for report in push.reports:
        if run and _is_under_lease(run, report, slot):
            evaluations = run.accept(report, worker, slot, now)
            if push.has_unsent:
                run.checks.expect_found(report.island, evaluations)
            if push.failure and not run.first_failure:
                run.first_failure = clipped(push.failure)
            if report.final:
                leases.take_back(run, report.island, now)
                _note_claim(run, report, worker)
        elif not report.final:
            void.append(Holding(push.core, push.run, report.island, report.number))
    if run and (accusation := push.accusation):
        size = run.spec.problem.row_bytes
        row = accusation.rows[accusation.index * size :][:size]
        run.checks.accuse(worker.key, accusation, row)
    return void


def pull(run: IslandRun, push: Push, worker: WorkerState, room: int) -> tuple[Pull, int]:
    """Return the wanted lists that have changed, the stalest first, and the room that is left."""
    found, islands = Pull(push.core, push.run, []), run.archipelago.islands
    for index, generation in sorted(push.wanted, key=itemgetter(1)):
        newest = islands[index].migrants if index < len(islands) else None
        if newest is not None and newest.part.generation != generation and room > 0:
            found.lists.append(newest.part)
            room -= len(newest.part.rows) + 64
    if relinked := run.archipelago.relinked:
        for index in relinked.intersection(run.holdings.held.get(Slot(worker.key, push.core), ())):
            relinked.remove(index)
            found.links.append((index, run.archipelago.graph.neighbours(index) or []))
    return found, room


def _is_under_lease(run: IslandRun, report: Report, slot: Slot) -> bool:
    is_held = run.holdings.slot_of.get(report.island) == slot
    return is_held and run.archipelago.islands[report.island].record.lease == report.number


def _note_claim(run: IslandRun, report: Report, worker: WorkerState) -> None:
    if run.ending.is_decided or not (
        report.checkpoint and run.spec.meets_target(report.convergence)
    ):
        return
    if run.checks.verifies:
        run.checks.claim(Candidates(report.island, worker.key, worker.name, report.checkpoint.rows))
    else:
        run.win(report.island)

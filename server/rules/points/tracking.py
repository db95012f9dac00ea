"""What workers say of the points that they have: which they still hold, and how far each has come.

A worker lists its points when it connects, and again at each `RollCall`. In between it reports
`Progress`, which tells the server what is at stake in waiting for it.
"""

import math
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from skerry.server.rules.effects import Collect, Outbox
from skerry.server.rules.points.holders import Holders
from skerry.server.rules.points.leases import PointLease
from skerry.server.rules.points.run import PointsRun
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics import limits
from skerry.shared.basics.text import printable
from skerry.shared.layout.rows import box_of, from_bytes, is_allowed
from skerry.shared.protocol.messages import (
    Fetched,
    HeldPoint,
    Receipt,
    RollCall,
    Save,
    Solve,
    Withdraw,
)

#: A core may hold so many times what it is ever given, counting what it has parked or finished.
HOLDING_FACTOR = 4
LIST_SECONDS = 60.0  # for which a worker's trials wait while it names its points
SPARE_COLLECTIONS = 8  # restart sets that may be on their way from a worker, besides one a core


class Tracking:
    """Keeps the leases in step with what their workers say.

    Attributes:
        dormant: The runs that are not active but may go on, each with the connected workers that
            are known to keep points of it. Those get no receipt until the run's fate is known.
    """

    def __init__(
        self,
        runs: Mapping[int, PointsRun],
        workers: Mapping[str, WorkerState],
        holders: Holders,
        outbox: Outbox,
        first: int,
    ) -> None:
        """Lease numbers below `first` are from before the server's start."""
        self._runs, self._workers, self._holders = runs, workers, holders
        self._outbox, self._first = outbox, first
        self.dormant: dict[int, set[str]] = {}

    # Lists

    def adopt(self, worker: WorkerState, offers: Iterable[HeldPoint], now: float) -> None:
        """Let a worker keep some points, as far as they are still wanted of it."""
        unwanted, closed = [], set()
        most = HOLDING_FACTOR * limits.MAX_POINTS_PER_CORE * worker.cores
        for offer in offers:
            run, held = self._runs.get(offer.run), self._holders.of(worker.key)
            if run and run.ending.is_complete:
                self.dormant.setdefault(run.id, set())
                run = None
            if run and offer.number in held:
                held[offer.number].is_listed = True
            elif run and len(held) < most:
                self._adopt(run, worker, offer, now)
            elif offer.run in self.dormant and worker.is_lasting:
                self.dormant[offer.run].add(worker.key)
            else:
                unwanted.append(offer.number)
            if run is None:
                closed.add(offer.run)
        if unwanted:
            self._outbox.send(worker.key, Receipt(unwanted))
        for number in sorted(closed):
            self._outbox.send(worker.key, Withdraw(number))

    def await_list(self, worker: WorkerState, now: float) -> None:
        worker.lists_due += 1
        for run in self._runs.values():
            for lease in run.leases.absent_with(worker.key):
                lease.kept_until = now + LIST_SECONDS

    def end_list(self, worker: WorkerState, now: float) -> None:
        """A worker has named all its points. Nobody need wait for any other that it had."""
        worker.lists_due = max(0, worker.lists_due - 1)
        for run in () if worker.lists_due else self._runs.values():
            for lease in run.leases.absent_with(worker.key):
                lease.kept_until = -math.inf
                if not lease.is_listed:
                    self._holders.cancel(
                        lease, "its worker came back without it", now, is_over=True
                    )

    def call_roll(self, run: int, now: float) -> None:
        """A dormant run is active again, or over for good. Ask its keepers what they have."""
        keys = self.dormant.pop(run, set())
        if run in self._runs:
            keys |= {lease.slot.worker for lease in self._runs[run].leases.absent.values()}
        for key in sorted(keys & self._workers.keys()):
            if self._workers[key].is_lasting:
                self.await_list(self._workers[key], now)
                self._outbox.send(key, RollCall())

    def _adopt(self, run: PointsRun, worker: WorkerState, offer: HeldPoint, now: float) -> None:
        problem, work, slot = run.spec.problem, None, Slot(worker.key, offer.core)
        run.open_on.add(worker.key)
        for lease in run.leases.absent_with(worker.key):
            if lease.point == offer.x and not lease.is_listed:
                self._holders.bind(lease, slot, offer.number)
                if not worker.is_lasting:  # any other says next how it is getting on
                    self._run_again(run, lease, now)
                return
        if worker.key not in run.declines and len(offer.x) == problem.point_bytes:
            is_sound = is_allowed(from_bytes(offer.x, problem.n_var), problem, box_of(problem))[0]
            is_from_before = is_sound and offer.number < self._first
            work = run.assignment_for(offer, worker, now, is_from_before=is_from_before)
        if work is None:
            run.acknowledge(worker.key, offer.number)
            return
        lease = self._holders.lend(run, work, slot, offer.number, now)
        lease.is_adopted, lease.began = True, -math.inf
        lease.recalled_at = now if run.ending.is_decided else None
        if offer.is_finished and run.room <= 0:  # another trial may have made way for it
            self._holders.cancel_ended(run, now)

    def _run_again(self, run: PointsRun, lease: PointLease, now: float) -> None:
        is_recalled = run.ending.recalled_at is not None and lease.check is None
        self._holders.set_state(lease, "running", now)
        lease.recalled_at = now if is_recalled or run.stage == "closed" else None

    # Progress

    def note(self, worker: WorkerState, solve: Solve, now: float) -> None:
        lease = self._holders.of(worker.key).get(solve.number)
        if lease is None:
            if solve.save:
                self._outbox.send(worker.key, Fetched(solve.save.digest))
            return
        run, attempt = self._runs[lease.run], lease.attempt
        self._note_figures(run, lease, solve, now)
        if solve.save:
            self._collect(run, worker, lease, solve.save, now)
        is_back = solve.state == "running" and not attempt.is_running
        if solve.state != "running" and not lease.may_wait:
            self._holders.cancel(lease, "its worker paused", now)
        elif solve.state != "running":
            self._holders.set_state(lease, solve.state, now)
        elif is_back and run.stage != "closed":
            self._run_again(run, lease, now)
        if attempt.outcome is None and attempt.is_running and lease.check is None:
            self._keep_the_leader(run, lease, now, is_back=is_back)

    def _note_figures(self, run: PointsRun, lease: PointLease, solve: Solve, now: float) -> None:
        attempt, most = lease.attempt, now - lease.began + 1.0
        if solve.seconds:
            attempt.seconds, attempt.line = min(solve.seconds, most), printable(solve.line)
            run.timing.note_unfinished(attempt.seconds)
        if solve.saved is not None and solve.saved > (attempt.saved or 0.0):
            if attempt.is_running and not lease.is_adopted:
                run.timing.note_unsaved(solve.saved - (attempt.saved or 0.0))
            attempt.saved = min(solve.saved, most)
        run.book.note_progress(attempt)
        run.unsaved.status = True

    def _collect(
        self, run: PointsRun, worker: WorkerState, lease: PointLease, save: Save, now: float
    ) -> None:
        """A check's sets are fetched too, or a liar could tell when it is watched."""
        lease.save = save = replace(save, seconds=min(save.seconds, now - lease.began + 1.0))
        has_room = len(worker.collecting) < worker.cores + SPARE_COLLECTIONS
        if has_room and run.spec.problem.restart and save.digest not in worker.collecting:
            worker.collecting.add(save.digest)
            self._outbox.effects.append(Collect(worker.key, run.id, lease.attempt.trial, save))

    def collected(self, asked: Collect, *, is_here: bool) -> None:
        """A restart set has arrived from a worker that is still connected, or it will not."""
        worker, run = self._workers[asked.worker], self._runs.get(asked.run)
        worker.collecting.discard(asked.save.digest)
        trial = run.book.pending.get(asked.trial) if run else None
        if run and trial and is_here and worker.key not in run.declines.set_aside:
            run.dispatch.saves.add(trial, asked.save, worker)
            run.unsaved.status = True
        self._outbox.send(worker.key, Fetched(asked.save.digest))

    def _keep_the_leader(
        self, run: PointsRun, lease: PointLease, now: float, *, is_back: bool
    ) -> None:
        """Of two attempts at a trial, end the one that is behind.

        One that is away may have got further, and two that run because one is late both go on.
        """
        seconds = lease.attempt.seconds or 0.0
        for other in run.leases.of(run.book.attempts_at(lease.attempt.trial)):
            is_rival = other.attempt.state != "away" and (is_back or not other.attempt.is_running)
            if other is lease or not is_rival:
                continue
            if (other.attempt.seconds or 0.0) < seconds:
                self._holders.cancel(other, "another attempt has got further", now)
            elif other.attempt.is_running:
                return self._holders.cancel(lease, "another attempt has got further", now)

    # Who has which files

    def saves_in_use(self) -> set[str]:
        """Return the digests of the sets that active runs have, are fetching or have given out."""
        saves = [
            save
            for run in self._runs.values()
            for save in [
                *(each.save for trial in run.book.pending.values() for each in trial.saves),
                *(each for lease in run.leases.all() for each in (lease.origin, lease.save)),
            ]
        ]
        coming = (digest for worker in self._workers.values() for digest in worker.collecting)
        return {*coming, *(save.digest for save in saves if save)}

    def may_fetch(self, worker: WorkerState, digest: str) -> bool:
        """Whether a set is one that a worker may begin one of its trials from."""
        for lease in self._holders.of(worker.key).values():
            run = self._runs[lease.run]
            trial = run.book.pending.get(lease.attempt.trial)
            stored = trial.saves if trial else ()
            own = [each.save for each in stored if run.dispatch.saves.may_use(each, worker)]
            if any(save and save.digest == digest for save in (lease.origin, *own)):
                return True
        return False

    def has_input(self, worker: WorkerState, digest: str) -> bool:
        """Whether a file is one of the large inputs of a run of which a worker has a trial."""
        runs = {lease.run for lease in self._holders.of(worker.key).values()}
        large = (
            each for run in runs for each in self._runs[run].spec.problem.source.large.values()
        )
        return any(each.digest == digest for each in large)

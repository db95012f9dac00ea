"""The rules of the grid: who is here, who is believed, and when a run is over.

There is no socket, database or clock in here. Each event comes with the time, and returns the
effects for the caller to carry out. What is to be stored piles up until `take_changes`, and what
is to be verified until `take_checks`. Who holds what is up to a scheduler for each way of working.
"""

from collections.abc import Iterable
from random import Random
from typing import Any

import msgspec

from skerry.server.records import Changes, RunChange, SetAside, StoredRun
from skerry.server.rules import released
from skerry.server.rules.departed import Departed
from skerry.server.rules.effects import Collect, Disconnect, Effect, Outbox
from skerry.server.rules.islands.checks import Checks, Verdict
from skerry.server.rules.islands.run import IslandRun
from skerry.server.rules.islands.scheduler import IslandScheduler
from skerry.server.rules.points.run import PointsRun
from skerry.server.rules.points.scheduler import PointScheduler
from skerry.server.rules.run import RECALL_SECONDS, ActiveRun
from skerry.server.rules.scheduler import Scheduler
from skerry.server.rules.shares import weights_of
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics import limits
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.basics.text import clipped
from skerry.shared.protocol.control import ACTIVE, Presence, State, WorkerStatus
from skerry.shared.protocol.messages import (
    LASTING,
    LEASE_SECONDS,
    SOLVERS,
    Backlog,
    CoreUp,
    Decline,
    Exchange,
    HeldPoint,
    Hello,
    News,
    Progress,
    Results,
    Weights,
    Welcome,
)
from skerry.shared.protocol.runspec import RunSpec

#: How long work waits for its holder after it was cut off, and after the server's start.
RECONNECT_SECONDS = 2.0
RESTART_SECONDS = 10.0
RETURN_SECONDS = 5e-3  # for each worker: a crowd takes longer to come back
#: Unless the server tries it, a run with no good evaluation fails when it is broken on so many;
#: or on the first, if its submitter lacked what it needs for a trial run.
BROKEN_WORKERS = 2
#: Each worker's routine `Progress` messages are apart by so long for each worker that there is.
PROGRESS_SECONDS = 2e-3

#: Silent workers are looked for every second, or in a crowd after this long for each.
SWEEP_SECONDS = 3e-4

#: A run fails when every worker that is here has been set aside from it for this long.
DESERTED_SECONDS = 10.0

DESERTED = (
    "every worker has been set aside, since its values could not be reproduced; if the model "
    "differs between machines or is noisy, say noisy = true or use --verify off"
)
QUARANTINE = "this worker reported values that the server could not reproduce"
OUTVOTED = "this worker reported values that two others could not reproduce"


class Coordinator:
    """Owns the connected workers and the active runs, and a scheduler for each way of working."""

    def __init__(
        self,
        grid: str,
        boot: int,
        known: Iterable[WorkerStatus] = (),
        *,
        private: bool = False,
        random: Random | None = None,
    ) -> None:
        """`boot` counts the starts of servers on this database, and `grid` names the database.

        The workers of a `private` server are its owner's own: they are believed, and no others
        are expected. `random` picks the points to verify, so no worker may be able to foresee it.
        """
        self._grid, self._is_private, self._random = grid, private, random or Random()
        self.runs: dict[int, ActiveRun] = {}
        self.workers: dict[str, WorkerState] = {}
        self._outbox = Outbox()
        self.islands = IslandScheduler(boot, self.workers, self._outbox)
        self.points = PointScheduler(boot, self.workers, self._outbox)
        self._schedulers: tuple[Scheduler[Any], ...] = (self.islands, self.points)
        self._departed = Departed(known)
        self._swept_at = 0.0
        self._weights: dict[int, float] = {}  # as workers were last told
        self._recent_workers = 0.0  # it follows a rise at once, and a fall slowly

    # Workers

    def connect(self, key: str, hello: Hello, now: float, token: str = "") -> list[Effect]:
        """A worker has come, or come back. It keeps the offered work that nobody else has."""
        if any(core >= hello.cores for core in hello.ready):
            raise ProtocolError("a ready core is beyond the number of cores")
        _check_cores(hello.points, hello.cores)
        self.disconnect(key, now)
        if self._departed.refuses(key, hello.name, token):
            return [Disconnect(key, f"{QUARANTINE}, and is quarantined", for_good=True)]
        is_new = self._departed.get(key) is None
        worker = self.workers[key] = WorkerState(key, hello.name, hello.cores, token, now)
        self._departed.welcome(worker)
        worker.ready, worker.start = set(hello.ready), hello.start
        worker.counted, worker.features = (now, worker.evaluations), frozenset(hello.features)
        self._outbox.changed_workers.add(key)
        pause = PROGRESS_SECONDS * self._recent_workers
        self._outbox.send(key, Welcome(self._grid, [LASTING, SOLVERS], pause))
        if self._weights and worker.is_lasting:
            self._outbox.send(key, Weights(self._weights))
        if hello.grid != self._grid:  # another database: its run 1 is not our run 1
            hello = Hello(hello.worker, hello.name, hello.cores)
        for run in self.runs.values():
            run.declines.forget_if_restarted(key, hello.start)
            released.excuse_if_too_old(run, worker, self._outbox)
            if is_new:
                run.declines.bar_if_namesake(key, hello.name, token)
        for scheduler in self._schedulers:
            scheduler.adopt(worker, hello, now)
        return self._outbox.take_effects()

    def disconnect(self, key: str, now: float, state: Presence = "left") -> None:
        """A worker's connection has closed."""
        worker = self.workers.get(key)
        if worker is not None:
            patience = max(RECONNECT_SECONDS, RETURN_SECONDS * self._recent_workers)
            wait = patience if state == "left" else None
            for core in worker.ready:
                self.islands.vacate(Slot(key, core), now, wait)
            self.points.leave(worker, now, wait)
            self._departed.add(self.workers.pop(key).status(state))
            self._outbox.changed_workers.add(key)

    def message_room(self, key: str) -> int:
        """Return how many bytes a worker can have to say: decoding costs many times as much."""
        return limits.PLAIN_BYTES + self.islands.message_room(self.workers[key])

    def heard(self, key: str, now: float) -> None:
        """Some bytes have come from a worker: a heartbeat, or a part of a long message."""
        if key in self.workers:
            self.workers[key].heard_at = now

    def receive(self, key: str, message: News, now: float) -> list[Effect]:
        """Handle a message, or raise `ProtocolError` and change nothing."""
        worker = self.workers[key]
        if isinstance(message, Exchange):
            self.islands.exchange(worker, message, now, lambda run: self._check_rules(run, now))
        elif isinstance(message, Results):
            self._take_results(worker, message, now)
        elif isinstance(message, Backlog):
            _check_cores(message.points, worker.cores)
            self.points.tracking.adopt(worker, message.points, now)
        elif isinstance(message, Progress):
            self.points.take_progress(worker, message, now)
            if worker.islands and not worker.takes_work:
                self.islands.recall_from(worker, now)
        elif isinstance(message, Decline):
            if message.run in self.runs:
                self._decline(self.runs[message.run], worker, message, now)
        elif message.core >= worker.cores:
            raise ProtocolError(f"core {message.core} is beyond the number of cores")
        elif isinstance(message, CoreUp):
            worker.ready.add(message.core)
            self._outbox.changed_workers.add(key)
        else:
            if message.has_crashed:
                self.points.note_crash(Slot(key, message.core), message.solving, now)
            for scheduler in self._schedulers:
                scheduler.vacate(Slot(key, message.core), now)
            worker.ready.discard(message.core)
        worker.heard_at = now
        return self._outbox.take_effects()

    def collected(self, asked: Collect, *, is_here: bool) -> list[Effect]:
        """A restart set has arrived from a worker that is still connected, or it will not."""
        self.points.tracking.collected(asked, is_here=is_here)
        return self._outbox.take_effects()

    # Runs

    def verifies(self, spec: RunSpec) -> bool:
        return spec.settings.verify == "on" or (
            spec.settings.verify == "auto" and not self._is_private
        )

    def add_run(self, stored: StoredRun, now: float, *, expect_holders: bool = False) -> None:
        """Start or go on with a run. Its work is handed out at the next `tick`."""
        holders = len({island.worker for island in stored.islands})
        wait = max(RESTART_SECONDS, RETURN_SECONDS * holders)
        reserved_until = now + wait if expect_holders else now
        number, verify = stored.status.run, self.verifies(stored.spec)
        run: ActiveRun
        if stored.spec.is_points:
            random = self._random if verify else None
            run = PointsRun(stored, now, reserved_until, random, private=self._is_private)
        else:
            run = IslandRun(stored, now, reserved_until, verify)
        self.runs[number] = run
        for present in self.workers.values():
            released.excuse_if_too_old(run, present, self._outbox)
        self._scheduler_of(run).add(run, now)
        for key in [*self._departed.quarantined, *run.declines.set_aside]:  # as in a pause
            run.discard_from(key, now)

    def end_run(
        self, run_id: int, state: State, now: float, reason: str | None = None
    ) -> list[Effect]:
        """Have a run end. It takes that state once its work is back.

        A pause or a cancel overtakes a finish that is still waiting for verification.
        """
        run = self.runs[run_id]
        if not run.ending.is_decided or (run.only_awaits_checks and state != "finished"):
            run.ending.decide(state, reason)
        elif state != "finished":
            run.ending.asked = state
        self._check_rules(run, now)
        return self._outbox.take_effects()

    def forget_run(self, run_id: int, now: float) -> list[Effect]:
        """A run that is not active has been cancelled or deleted."""
        self.points.tracking.call_roll(run_id, now)
        return self._outbox.take_effects()

    def change_rules(self, run_id: int, spec: RunSpec, now: float) -> list[Effect]:
        """Give a run new stopping rules. Islands come back, and go out again under them."""
        self.runs[run_id].change_rules(spec, now)
        if run_id in self.islands.runs:
            self.islands.recall(run_id, now)
        return self._outbox.take_effects()

    def tick(self, now: float) -> list[Effect]:
        """Let time pass: call this several times a second."""
        if now - self._swept_at >= max(1.0, SWEEP_SECONDS * len(self.workers)):
            self._sweep_workers(now)
        for scheduler in self._schedulers:
            scheduler.expire(now)
        for run in self.runs.values():
            self._check_rules(run, now)
        for scheduler in self._schedulers:
            scheduler.hand_out(now)
        if (weights := weights_of(self.runs.values())) != self._weights:
            self._weights = weights
            for key in (key for key, worker in self.workers.items() if worker.is_lasting):
                self._outbox.send(key, Weights(weights))
        return self._outbox.take_effects()

    def take_changes(self, now: float) -> Changes:
        """Return all that is to be stored, and forget the runs that have ended."""
        runs = [run.take_change(now) for run in self.runs.values() if run.unsaved or run.is_held]
        for change in runs:
            change.set_aside = self.runs[change.status.run].declines.take_set_aside()
        for run in [run for run in self.runs.values() if run.ending.is_complete]:
            self._scheduler_of(run).remove(self.runs.pop(run.id).id, now)
        changed, self._outbox.changed_workers = self._outbox.changed_workers, set()
        workers = [self._departed.get(key) or self.workers[key].status() for key in changed]
        self._departed.forget_surplus()
        return Changes(runs, workers)

    def take_notices(self) -> list[str]:
        notices, self._outbox.notices = self._outbox.notices, []
        return notices

    def committed(self, change: RunChange, now: float) -> list[Effect]:
        """A change is stored, with what it did to the front."""
        run = self.runs.get(change.status.run)
        if change.spec.is_points:
            self.points.committed(change, now)
        if run and change.has_stalled and change.status.state in ACTIVE:
            return self.end_run(run.id, "finished", now, "stall")
        return self._outbox.take_effects()

    # Verification

    def take_checks(self, run_id: int) -> Checks | None:
        """Return what the verifier is to check next. Answer with `checked` before asking again."""
        run = self.islands.runs[run_id]
        if not run.checks.waiting or run.ending.is_complete:
            return None
        return run.checks.take(run.evaluations)

    def checked(self, run_id: int, verdict: Verdict, now: float) -> list[Effect]:
        run = self.islands.runs[run_id]
        winner = run.checks.finish(verdict)
        run.unsaved.status = True
        for key in sorted(verdict.liars):
            self._quarantine(run, key, QUARANTINE, now)
        if verdict.failure:
            run.fail(verdict.failure)
        elif winner is not None and not run.ending.is_decided:
            run.win(winner)
        self._check_rules(run, now)
        return self._outbox.take_effects()

    def _take_results(self, worker: WorkerState, results: Results, now: float) -> None:
        for run, blamed in self.points.take_results(worker, results, now):
            if blamed.has_lied:
                self._quarantine(run, blamed.worker, OUTVOTED, now)
            elif blamed.worker in self.workers:
                self._decline(run, self.workers[blamed.worker], Decline(run.id, blamed.why), now)
        if worker.key in self.workers and not self.points.waits_for_model:
            self.points.refill(worker, now)

    def _quarantine(self, run: ActiveRun, key: str, why: str, now: float) -> None:
        """A person's problem may differ between honest machines, so there the ban is local."""
        known = self.workers.get(key) or self._departed.get(key)
        is_own, name = run.spec.problem.source.kind != "built-in", known.name if known else key
        token, fate = known.token if known else "", "set aside" if is_own else "quarantined"
        if key not in run.declines.set_aside:
            notice = f"Worker {name} (token {token}) reported false values in run {run.id}"
            self._outbox.notices.append(f"{notice}, and is {fate}")
        why = f"{why}, and is {fate}"
        if known:
            known.trust = 0
            self._outbox.changed_workers.add(key)
        if is_own:
            if key in self.workers:
                self._decline(run, self.workers[key], Decline(run.id, why), now)
            run.declines.bar(SetAside(key, name, token, why))
            self._scheduler_of(run).discard_from(run.id, key, now)
            return
        if key in self.workers:
            self.disconnect(key, now, "quarantined")
            self._outbox.effects.append(Disconnect(key, why, for_good=True))
        elif isinstance(known, WorkerStatus):
            self._departed.add(msgspec.structs.replace(known, state="quarantined"))
        for each in self.runs.values():
            if not each.ending.is_complete:
                self._scheduler_of(each).discard_from(each.id, key, now)

    def _decline(self, run: ActiveRun, worker: WorkerState, decline: Decline, now: float) -> None:
        self._scheduler_of(run).void(run.id, worker, now)
        reason = run.declines.add(worker.key, worker.name, clipped(decline.reason), worker.start)
        run.unsaved.status = True
        if self._is_private and released.is_interrupted(decline):
            if not run.ending.is_decided:
                run.ending.decide("paused", None)
        elif self._is_private:
            if run.declines.include_all(self.workers):
                run.fail(reason)
        elif decline.broken and not run.has_succeeded():
            broken_on = run.declines.note_broken(worker.key)
            if isinstance(run, IslandRun) and run.checks.verifies:
                run.checks.doubt_problem()
            elif broken_on >= BROKEN_WORKERS or (run.spec.problem.needs and not run.evaluations):
                run.fail(reason)

    # The rest

    def _scheduler_of(self, run: ActiveRun) -> Scheduler[Any]:
        return self.points if run.spec.is_points else self.islands

    def _sweep_workers(self, now: float) -> None:
        self._swept_at = now
        self._recent_workers = max(len(self.workers), 0.9 * self._recent_workers)
        for run in self.runs.values():
            is_deserted = run.declines.seconds_deserted(self.workers, now) > DESERTED_SECONDS
            if is_deserted and not run.ending.is_decided:
                run.fail(DESERTED)
        for key, worker in list(self.workers.items()):
            since, before = worker.counted
            if now - worker.heard_at > LEASE_SECONDS:
                self.disconnect(key, now)
                self._outbox.effects.append(Disconnect(key, f"silent for {LEASE_SECONDS:g} s"))
            elif worker.evaluations > before and now - since > len(self.workers) / 200:
                worker.speed = (worker.evaluations - before) / (now - since)
                worker.counted = (now, worker.evaluations)
                self._outbox.changed_workers.add(key)
            elif not worker.is_working:
                worker.counted = (now, before)

    def _check_rules(self, run: ActiveRun, now: float) -> None:
        ending = run.ending
        if not ending.is_decided and (rule := run.rule_met(now)):
            ending.decide("finished", rule)
        if not ending.is_decided and isinstance(run, PointsRun) and run.is_drained(now):
            ending.decide("paused")
        if not ending.is_decided or ending.is_complete:
            return
        if ending.begin_recall(now):
            self._scheduler_of(run).recall(run.id, now)
        # A pause need not wait long for a slow verifier: the checkpoints are checked on resuming.
        is_recent = ending.seconds_since_recall(now) < RECALL_SECONDS
        may_wait = ending.state == "finished" or (ending.state != "failed" and is_recent)
        if run.is_held or (run.awaits_checks and may_wait):
            return
        if self._scheduler_of(run).awaits_files(run.id, now):
            return
        if ending.state == "finished" and run.evaluations and not run.has_succeeded():
            run.fail(f"all {run.evaluations} evaluations failed")
        self._scheduler_of(run).recall(run.id, now)  # checks may have opened it on some cores again
        ending.complete()
        run.unsaved.status = True


def _check_cores(points: Iterable[HeldPoint], cores: int) -> None:
    if any(point.core >= cores for point in points):
        raise ProtocolError("a point's core is beyond the number of cores")

"""Which slot evaluates which point. A core that has finished one gets the next at once."""

import math
from collections import defaultdict, deque

from skerry.server.records import RunChange
from skerry.server.rules.effects import Outbox
from skerry.server.rules.points.failures import PROBE
from skerry.server.rules.points.holders import Holders
from skerry.server.rules.points.leases import Assignment, PointLease
from skerry.server.rules.points.packing import Packing
from skerry.server.rules.points.run import Blamed, PointsRun
from skerry.server.rules.points.tracking import Tracking
from skerry.server.rules.run import RECALL_SECONDS
from skerry.server.rules.scheduler import Scheduler
from skerry.server.rules.shares import Shares, Use
from skerry.server.rules.worker_state import Slot, WorkerState
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.layout.needs import Equipment
from skerry.shared.protocol.control import ACTIVE, Tell
from skerry.shared.protocol.messages import (
    SOLVERS,
    Assign,
    Hello,
    Outcome,
    Point,
    Progress,
    Receipt,
    Results,
    Survey,
    Withdraw,
)
from skerry.shared.protocol.status import is_dormant
from skerry.shared.trials.entries import Ending

ROUND_TRIPS = 8  # the least of so many is taken for a worker's
FILES_SECONDS = 60.0  # for which a run that stops waits for its last restart sets
SILENT_SECONDS = 30.0  # after which it no longer waits for a worker that sends no file


class PointScheduler(Scheduler[PointsRun]):
    """Owns the leases of all runs by points, and the messages that give and end them."""

    def __init__(self, boot: int, workers: dict[str, WorkerState], outbox: Outbox) -> None:
        super().__init__(workers, outbox)
        #: For a run in one process: the model is fitted whenever a point is wanted. That is at a
        #: tick, so that the last point can be stored first, and one point at a time.
        self.waits_for_model = False
        self._newest = boot << 36  # so numbers from an earlier start are lower
        self._holders, self._shares = Holders(self.runs, workers, outbox), Shares()
        self.tracking = Tracking(self.runs, workers, self._holders, outbox, self._newest)
        self._packing = Packing(self.runs, self._holders)
        self._round_trips: dict[str, deque[float]] = {}

    # Runs and workers come and go

    def add(self, run: PointsRun, now: float) -> None:
        self.runs[run.id] = run
        run.give_back_failures()
        for worker in self._workers.values():
            self._introduce(run, worker)
            if run.needs.programs:
                self._survey(worker)
        self.tracking.call_roll(run.id, now)

    def remove(self, run: int, now: float) -> None:
        """What workers have set aside of it stays with them, until its end is stored."""
        keepers = self.tracking.dormant.setdefault(run, set())
        for lease in self.runs[run].leases.all():
            if is_told := self._holders.unbind(lease):
                keepers.add(lease.slot.worker)
            self._holders.linger(lease, now, is_told=is_told)
        del self.runs[run]

    def adopt(self, worker: WorkerState, hello: Hello, now: float) -> None:
        for run in self.runs.values():
            self._introduce(run, worker)
        self._survey(worker)
        self.tracking.await_list(worker, now)
        self.tracking.adopt(worker, hello.points, now)
        for number in {e.run for e in self._holders.of(worker.key).values()} & hello.worked.keys():
            self.runs[number].make_up(hello.worked[number], now)
        if not worker.is_lasting:
            self.tracking.end_list(worker, now)

    def leave(self, worker: WorkerState, now: float, reserve_for: float | None) -> None:
        """A worker's connection has closed. With `reserve_for`, it may return."""
        for lease in list(self._holders.of(worker.key).values()):
            if reserve_for is None or not lease.may_wait:
                self._lose(lease, "stopped", "its worker left", now)
                self._holders.linger(lease, now, is_told=False)
                continue
            is_parked = lease.attempt.state == "parked"
            self._holders.set_state(lease, "parked" if is_parked else "away", now)
            self._holders.unbind(lease)
            lease.is_listed, lease.kept_until = False, now + reserve_for
        self._round_trips.pop(worker.key, None)
        for keepers in self.tracking.dormant.values():
            keepers.discard(worker.key)
        for run in self.runs.values():
            run.dispatch.present.pop(worker.key, None)
            run.open_on.discard(worker.key)
            run.told.difference_update(Slot(worker.key, core) for core in worker.ready)
            run.unsaved.status = True

    def note_crash(self, slot: Slot, solving: int | None, now: float) -> None:
        """A slot's process has died. That counts against the trial that it was `solving`.

        Points that were on their way to it may reach its successor, so their worker is told that
        they are void.
        """
        leases = list(self._holders.on_slot.get(slot, ()))
        culprits = [each for each in leases if solving in (None, each.number)]
        if culprits:
            self._lose(culprits[0], "crashed", "the worker's compute process died", now)
        if leases and solving is not None:
            self._outbox.send(slot.worker, Receipt([each.number for each in leases]))

    def vacate(self, slot: Slot, now: float, reserve_for: float | None = None) -> None:
        for lease in list(self._holders.on_slot.get(slot, ())):
            self._lose(lease, "stopped", "its worker or its core left", now)
        for run in self.runs.values():
            run.told.discard(slot)

    def void(self, run: int, worker: WorkerState, now: float) -> None:
        points_run = self.runs[run]
        points_run.dispatch.present.pop(worker.key, None)
        for lease in [each for each in points_run.leases.all() if each.slot.worker == worker.key]:
            self._holders.cancel(lease, "its worker declined the run, or was set aside", now)
        if worker.key in points_run.open_on:
            self._outbox.send(worker.key, Withdraw(run))

    def discard_from(self, run: int, worker: str, now: float) -> None:
        for lease in self.runs[run].leases.absent_with(worker):
            self._holders.cancel(lease, "its worker reported false values", now)
        super().discard_from(run, worker, now)

    def recall(self, run: int, now: float) -> None:
        points_run = self.runs[run]
        for lease in points_run.leases:
            lease.recalled_at = now
        for key in sorted(points_run.open_on):
            self._outbox.send(key, Withdraw(run))
        points_run.told.clear()
        points_run.open_on.clear()

    def expire(self, now: float) -> None:
        for run in self.runs.values():
            passes_after = run.dispatch.failures.passes_after
            for lease in list(run.leases.older_than(now - RECALL_SECONDS)):
                worker = self._workers[lease.slot.worker]
                if lease.recalled_at is not None and now - lease.recalled_at > RECALL_SECONDS:
                    if worker.is_lasting and run.stage == "closed" and lease.may_wait:
                        self._holders.set_state(lease, "away", now)  # it may be asleep
                    else:
                        self._holders.cancel(lease, "its run was stopped", now)
                elif lease.check == PROBE and now - lease.since > passes_after(worker.key):
                    self._holders.cancel(
                        lease, "it has outlasted the worker's failures", now, excused=worker.key
                    )
                elif lease.check is not None and now - lease.since > run.timing.overdue_after:
                    party = run.dispatch.party(worker)
                    self._holders.cancel(lease, "the check took too long", now, excused=party)
            is_last = run.room <= 0 and not run.book.pending
            for lease in [each for each in run.leases.absent.values() if each.check is not None]:
                if run.dispatch.is_given_up(lease, now, is_last=is_last or run.ending.is_decided):
                    self._holders.cancel(lease, "the check was given out again", now)
        self._reclaim_licences(now)

    def _reclaim_licences(self, now: float) -> None:
        """While a licence is short, a solve that has been waited for long enough gives it up."""
        short = {name for name, count in self._packing.spare_licences(now).items() if count <= 0}
        for run in (each for each in self.runs.values() if short & each.needs.licences.keys()):
            for lease in [e for e in run.leases.absent.values() if e.attempt.state != "parked"]:
                if run.dispatch.is_given_up(lease, now, is_last=False):
                    self._holders.cancel(lease, "its licence was needed", now, is_over=True)

    def awaits_files(self, run: int, now: float) -> bool:
        ending, workers = self.runs[run].ending, self._workers.values()
        sending = (e for e in workers if e.owes and now - e.carried_at < SILENT_SECONDS)
        is_patient = ending.state == "finished" or ending.seconds_since_recall(now) < FILES_SECONDS
        if is_patient and any(run in each.owes.values() for each in sending):
            return True
        if ending.state == "cancelled" or ending.seconds_since_recall(now) > FILES_SECONDS:
            return False
        return any(
            lease.save and worker and lease.save.digest in worker.collecting
            for lease in self.runs[run].leases.absent.values()
            for worker in [self._workers.get(lease.slot.worker)]
        )

    def tell(self, run: int, told: Tell, now: float) -> None:
        """Take in the owner's evaluations and withdrawals, and stop the work that those end."""
        self.runs[run].tell(told, now)
        self._holders.cancel_ended(self.runs[run], now)

    # Handing out

    def hand_out(self, now: float) -> None:
        uses = self._count_shares(now)
        if any(run.needs.licences for run in self.runs.values()):
            ahead = _longest_mean(self.runs)
            self._packing.line_up((use.run for use in self._shares.in_order(uses, ahead)), now)
        if any(run.has_work(now) for run in self.runs.values()):
            for worker in self._workers.values():
                self.refill(worker, now)
        for run in self.runs.values():
            if (why := self._packing.reason_to_wait(run, self._workers, now)) != run.waiting:
                run.waiting, run.unsaved.status = why, True

    def refill(self, worker: WorkerState, now: float) -> None:
        """Give each core as many points as keep it busy, in fair shares of the runs."""
        runs = {run.id: run for run in self.runs.values() if worker.key in run.dispatch.present}
        has_some = bool(runs) and not worker.lists_due
        for core in sorted(worker.ready) if has_some else ():
            slot, given = Slot(worker.key, core), defaultdict[int, list[Point]](list)
            replaced = []
            while (found := self._next_assignment(runs, slot, now)) is not None:
                run, work = found
                self._newest += 1
                while self._newest in self._holders.of(worker.key):  # from a copy of the database
                    self._newest += 1
                self._holders.lend(run, work, slot, self._newest, now)
                given[run.id].append(Point(self._newest, work.point, work.save))
                replaced += [work.parked.number] if work.parked else []
            for number, points in given.items():
                self._assign(self.runs[number], slot, points)
            if replaced:  # only now, or it would delete the files that it is to go on from
                self._outbox.send(worker.key, Receipt(replaced))
            if slot not in self._holders.on_slot:
                break  # there is nothing for its other cores either
        if len(runs) > 1:
            self._count_shares(now)

    def _introduce(self, run: PointsRun, worker: WorkerState) -> None:
        needs = None if self.waits_for_model else run.spec.problem.needs  # its owner has checked
        is_able = not (needs and needs.lacking(worker.equipment))
        if worker.key not in run.declines and worker.takes_work and is_able:
            run.dispatch.present[worker.key] = worker
        else:
            run.dispatch.present.pop(worker.key, None)
        run.unsaved.status = True

    def _survey(self, worker: WorkerState) -> None:
        programs = sorted({name for run in self.runs.values() for name in run.needs.programs})
        if programs and SOLVERS in worker.features:
            self._outbox.send(worker.key, Survey(programs))

    def _count_shares(self, now: float) -> list[Use]:
        uses = [
            Use(
                run.id,
                run.owner,
                run.spec.settings.priority,
                self._holders.cores[run.id] * run.needs.cores,
            )
            for run in self.runs.values()
        ]
        self._shares.count(uses, now)
        return uses

    def _next_assignment(
        self, runs: dict[int, PointsRun], slot: Slot, now: float
    ) -> tuple[PointsRun, Assignment] | None:
        held, trips = len(self._holders.on_slot.get(slot, ())), self._round_trips.get(slot.worker)
        if held and (not trips or self.waits_for_model):
            return None
        order, worker = list[Use](), self._workers[slot.worker]
        if not self.waits_for_model and any(run.spec.problem.needs for run in runs.values()):
            return None if held else self._next_packed(runs, worker, now)
        if len(runs) > 1:
            ahead = _longest_mean(runs)
            order = self._shares.in_order(self._count_shares(now), ahead)
            order = [use for use in order if use.run in runs]
        for place, run in enumerate([runs[use.run] for use in order] or runs.values()):
            if held and trips:
                # Near the end, a point that waits for one core could keep another idle.
                is_ample = run.room > len(run.leases.on_slot)
                if not is_ample or held >= run.timing.points_per_core(min(trips)):
                    if run.room > 0 or run.book.waiting:
                        return None  # the core is due to this run, so no other may keep it full
                    continue
            if work := run.next_assignment(worker, now, self.waits_for_model):
                if place:
                    self._shares.pass_over(order[:place], order[place])
                return run, work
        return None

    def _next_packed(
        self, runs: dict[int, PointsRun], worker: WorkerState, now: float
    ) -> tuple[PointsRun, Assignment] | None:
        packing, ahead = self._packing, _longest_mean(runs)
        room, idle = packing.room_on(worker), list[Use]()
        if not (fitting := {number for number, run in runs.items() if room.holds(run.needs)}):
            return None
        leads = {
            n: packing.lead_of(run, worker, ahead, fits=n in fitting) for n, run in runs.items()
        }
        uses = self._shares.in_order(self._count_shares(now), ahead, leads)
        for use, run in ((use, runs[use.run]) for use in uses if use.run in runs):
            if packing.lacking_licence(run, now):
                packing.release(run, worker)
                idle.append(use)
            elif not room.holds(run.needs):
                if run.id not in fitting and packing.reserves(run, worker, now):
                    room = room.less(run.needs)
            elif work := run.next_assignment(worker, now, may_wait=False):
                packing.release(run, worker)
                self._shares.pass_over(idle, use)
                return run, work
            else:
                packing.release(run, worker, in_vain_at=now)
                idle.append(use)
        return None

    def _assign(self, run: PointsRun, slot: Slot, points: list[Point]) -> None:
        message = Assign(slot.core, run.id, points, run.timeout)
        if slot not in run.told:
            cores = self._workers[slot.worker].ready
            has_code = any(Slot(slot.worker, core) in run.told for core in cores)
            message.spec, message.code = run.spec, None if has_code else run.code
            run.told.add(slot)
            run.open_on.add(slot.worker)
        self._outbox.send(slot.worker, message)

    # Taking in

    def take_progress(self, worker: WorkerState, progress: Progress, now: float) -> None:
        worker.is_paused, worker.is_draining = progress.is_paused, progress.is_draining
        leaves_in = math.inf if progress.leaves_in is None else progress.leaves_in
        worker.leaves_at, worker.memory = now + leaves_in, progress.memory
        worker.disk, has = progress.disk, (progress.gpus, set(progress.programs), progress.tags)
        worker.equipment = Equipment(worker.cores, progress.memory, *has)
        for run in self.runs.values():
            self._introduce(run, worker)
        for solve in progress.solves:
            self.tracking.note(worker, solve, now)
        for lease in [e for e in self._holders.of(worker.key).values() if e.is_adopted]:
            if lease.attempt.is_running and self._packing.is_overdrawn(self.runs[lease.run]):
                self._holders.cancel(lease, "its licence has gone to another solve", now)
        if progress.ends_list:
            self.tracking.end_list(worker, now)
        self._outbox.changed_workers.add(worker.key)

    def take_results(
        self, worker: WorkerState, results: Results, now: float
    ) -> list[tuple[PointsRun, Blamed]]:
        """Take in outcomes, or raise `ProtocolError` and change nothing."""
        for outcome in results.outcomes:
            lease = self._holders.of(worker.key).get(outcome.number)
            if lease and outcome.values is not None:
                problem = self.runs[lease.run].spec.problem
                if len(lease.point) + len(outcome.values) != problem.row_bytes:
                    raise ProtocolError("a point's values have the wrong length")
                if outcome.extras and not outcome.extras.fit(problem):
                    raise ProtocolError("a repaired point does not fit its problem")
        blamed = []
        for outcome in results.outcomes:
            # With no lease it is a repeat, or too late, or its run is dormant.
            if lease := self._holders.of(worker.key).get(outcome.number):
                run = self.runs[lease.run]
                blamed += [(run, each) for each in self._take(run, lease, outcome, worker, now)]
        return blamed

    def committed(self, change: RunChange, now: float) -> None:
        receipts, status = defaultdict(list), change.status
        for worker, number in change.receipts:
            receipts[worker].append(number)
        for worker, numbers in receipts.items():
            self._outbox.send(worker, Receipt(numbers))
        if status.run in self.runs:
            if status.state in ACTIVE:
                self.runs[status.run].committed(change)
        elif status.state not in ACTIVE and not is_dormant(status.state, status.trials):
            self.tracking.call_roll(status.run, now)

    def _take(
        self, run: PointsRun, lease: PointLease, outcome: Outcome, worker: WorkerState, now: float
    ) -> list[Blamed]:
        if outcome.values is None:
            self._lose(lease, "stopped", "its worker handed it back", now)
            return []
        if run.ending.is_complete:  # its worker keeps it, in case the run goes on
            return []
        self._holders.take_back(lease, now)
        run.acknowledge(worker.key, lease.number)
        if not lease.is_adopted:
            trips = self._round_trips.setdefault(worker.key, deque(maxlen=ROUND_TRIPS))
            trips.append(max(0.0, now - lease.since - outcome.held))
        has_others = len(run.book.attempts_at(lease.attempt.trial)) > 1
        confirmed, blamed = run.accept(lease, outcome, worker, now)
        if has_others:  # until these values are stored, theirs may yet be the only ones
            self._holders.cancel_ended(run, now, once_stored=True)
        for key in self._workers.keys() & confirmed:
            self._workers[key].trust += 1
            self._outbox.changed_workers.add(key)
        return blamed

    def _lose(self, lease: PointLease, how: Ending, why: str, now: float) -> None:
        """End a lease that its worker has given up."""
        self._holders.take_back(lease, now)
        self.runs[lease.run].dispatch.lose(lease, how, why, now)


def _longest_mean(runs: dict[int, PointsRun]) -> float:
    """Return the seconds for which a busy core is counted as staying so."""
    return max(run.timing.mean or 1.0 for run in runs.values())

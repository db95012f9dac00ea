"""The points that a worker holds. None that is finished is forgotten before its receipt.

    assigned ──> running <──> suspended
                  │   └──────────┴──> stopped: parked if it has a restart set, else handed back
                  └──> finished

What is parked or finished is also kept on disk: see `take_unsaved`.
"""

import math
import struct
from collections import defaultdict, deque
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from skerry.shared.basics import limits
from skerry.shared.evaluation.outputs import Fault
from skerry.shared.layout.needs import Needs
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.messages import (
    Assign,
    Backlog,
    HeldPoint,
    Outcome,
    Point,
    Progress,
    Receipt,
    Results,
    Save,
    Withdraw,
)
from skerry.shared.protocol.sizes import outcome_bytes
from skerry.worker.rules.held import Held, Kept
from skerry.worker.rules.pipes import ToCore, Working

#: What points may take up of one message.
ROOM_BYTES = limits.PLAIN_BYTES // 2
#: Routine reports are apart by this share of the youngest solve's time, within these limits.
PROGRESS_SHARE, PROGRESS_SECONDS = 0.1, (2.0, 30.0)


class PointRelay:
    """Owns the points that a worker holds, and their outcomes until the server has stored them.

    Attributes:
        solves: The points that are not finished, by their numbers.
        server_lasts: Whether the server has the feature `LASTING`.
        is_leaving: A solver that is killed from now on has probably been shut down with us.
    """

    def __init__(self, cores: int, to_core: Callable[[int, ToCore], None]) -> None:
        self._batch, self._to_core = 2 * limits.MAX_POINTS_PER_CORE * cores, to_core
        self._cores = cores
        self._open: dict[tuple[int, int], ProblemSpec] = {}  # by core and run
        self.solves: dict[int, Held] = {}
        self._finished: dict[int, Held] = {}
        self._unsent: dict[int, Outcome] = {}
        self._unsaved: dict[int, Kept | None] = {}
        self._unlisted: dict[int, None] = {}  # numbers that the server has yet to be told of
        self._lists_due = 0
        self._withdrawn: set[int] = set()  # runs, whose receipts may not come for long
        self.server_lasts = self.is_leaving = self._has_new_terms = False
        self._terms, self._leaves_at = Progress(), math.inf
        self._has_news, self._told_at, self._pause = False, -math.inf, 0.0

    # What there is

    @property
    def is_drained(self) -> bool:
        """Whether the server has all that it will take for now."""
        awaited = (each.point.run not in self._withdrawn for each in self._finished.values())
        is_untold = self._has_news or any(each.has_unfetched for each in self.solves.values())
        return not (self._unsent or any(awaited) or (self.server_lasts and is_untold))

    @property
    def takes_work(self) -> bool:
        return not (self._terms.is_paused or self._terms.is_draining)

    def runs(self) -> set[int]:
        return {run for _, run in self._open}

    def is_open(self, core: int) -> bool:
        return any(its_core == core for its_core, _ in self._open)

    def on_core(self, core: int) -> list[Held]:
        """Return the solves that a core has or awaits, in the order in which it takes them."""
        return [e for e in self.solves.values() if e.point.core == core and e.state != "parked"]

    def problem_of(self, held: Held) -> ProblemSpec | None:
        """Return None if its run is no longer open on its core."""
        return self._open.get((held.point.core, held.point.run))

    def run_of(self, number: int) -> int | None:
        return self.solves[number].point.run if number in self.solves else None

    def __contains__(self, number: object) -> bool:
        return number in self.solves or number in self._finished

    def inputs_in_use(self) -> set[str]:
        return {each.digest for p in self._open.values() for each in p.source.large.values()}

    def saves_in_use(self) -> set[str]:
        saves = (save for e in self.solves.values() for save in (e.save, e.offered, e.origin))
        return {save.digest for save in saves if save}

    # The disk

    def restore(self, records: Iterable[Kept]) -> None:
        """Take up what was kept on disk, in place of all else: it is of another database."""
        self.forget([*self.solves, *self._finished])
        for run in self.runs():
            self.withdraw(run)
        self._unsent.clear()
        self._unsaved.clear()
        for each in records:
            held, number = Held.restored(each), each.point.number
            (self._finished if each.outcome else self.solves)[number] = held
            self._unlisted[number] = None

    def take_unsaved(self) -> dict[int, Kept | None]:
        """Return what is to be written since the last call, and None for what is to be deleted."""
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def note_save(self, number: int, save: Save) -> None:
        """A solve has a newer restart set on the shelf."""
        if held := self.solves.get(number):
            held.save = save
            self._unsaved[number] = held.kept()
            self._has_news |= held.is_worth_offering

    # From the server

    def offer(self) -> list[HeldPoint]:
        """Begin a connection: return the first points that are still here."""
        at_work = {each.slot for each in self.solves.values() if each.state != "parked"}
        for core, run in self._open.keys() - at_work:
            self._close(core, run)  # or it would stay open if it has ended meanwhile
        self._unsent, self._lists_due = {}, 1
        self._begin_list()
        return self._next_batch()

    def welcome(self, *, server_lasts: bool, pause: float) -> None:
        self.server_lasts, self._pause = server_lasts, min(max(0.0, pause), PROGRESS_SECONDS[1])
        for number in [] if server_lasts else list(self.solves):
            if self.solves[number].state == "parked":
                self.give_up(number)

    def roll_call(self) -> None:
        self._lists_due += 1
        if self._lists_due == 1:
            self._begin_list()

    def assign(self, message: Assign, now: float) -> None:
        """A point that needs files that may not be here waits for `begin`."""
        core, run, ready = message.core, message.run, []
        if message.spec:
            self._open[core, run] = message.spec.problem
        if (core, run) not in self._open:
            return
        self._withdrawn.discard(run)
        for point in message.points:
            if not (self.takes_work or self.server_lasts):  # it would send it straight back
                continue
            held = Held(HeldPoint(core, run, point.number, point.x), now, point.save)
            is_here = not point.save or any(e.has(point.save) for e in self.solves.values())
            self._finished.pop(point.number, None)  # numbers come again in a copy of a database
            self.solves[point.number] = held
            problem = self._open[core, run]
            has_room = not problem.needs or self._allot(held, problem.needs)
            if is_here and has_room and not problem.source.large:
                ready.append(self._begun(held))
            elif is_here:
                held.save = point.save  # so that it outlasts the parked point's receipt
            if not (self.takes_work and has_room):
                self._stop(held)
        ready = ready if self.takes_work else []
        self._to_core(core, replace(message, points=ready))

    def begin(self, number: int, *, has_origin: bool) -> None:
        """The set that a point is to begin from has come, or is not to be had."""
        held = self.solves.get(number)
        if held and held.is_awaited:
            held.origin = held.origin if has_origin else None
            self._to_core(held.point.core, Assign(*held.slot, [self._begun(held)], 0.0))

    def _allot(self, held: Held, needs: Needs) -> bool:
        """Give a solve the first cores and GPUs that no other has. Return whether there are any."""
        others = [each for each in self.solves.values() if each.state != "parked"]
        cpus = set(range(self._cores)).difference(*(each.cpus for each in others))
        gpus = set(range(self._terms.gpus)).difference(*(each.gpus for each in others))
        held.cpus, held.gpus = sorted(cpus)[: needs.cores], sorted(gpus)[: needs.gpus]
        return (len(held.cpus), len(held.gpus)) == (needs.cores, needs.gpus)

    def _begun(self, held: Held) -> Point:
        held.begin()
        if held.save:
            self._unsaved[held.point.number] = held.kept()
        return Point(held.point.number, held.point.x, held.origin, held.cpus, held.gpus)

    def withdraw(self, run: int) -> None:
        self._withdrawn.add(run)
        for core in [core for core, its_run in self._open if its_run == run]:
            self._close(core, run)
        for held in [e for e in self.solves.values() if e.point.run == run and e.is_awaited]:
            self._stop(held)

    def forget(self, numbers: Iterable[int]) -> None:
        on_cores = defaultdict(list)
        for number in numbers:
            self._unsent.pop(number, None)
            held = self._drop(number)
            if held and held.is_begun and held.outcome is None:
                on_cores[held.point.core].append(number)
        for core, its_numbers in on_cores.items():
            self._to_core(core, Receipt(its_numbers))

    def fetched(self, digest: str) -> None:
        for held in self.solves.values():
            if held.offered and held.offered.digest == digest:
                held.fetched, held.offered = held.offered, None
                self._has_news |= held.is_worth_offering

    # From the cores and the owner

    def set_terms(self, terms: Progress, leaves_at: float = math.inf) -> None:
        """Say what this worker can take on. It has no `solves`."""
        self._has_new_terms |= terms != self._terms
        self._terms, self._leaves_at = terms, leaves_at

    def core_is_down(self, core: int, *, has_crashed: bool) -> None:
        """The server counts a crash against the trial, and ends the core's leases itself."""
        self._open = {slot: problem for slot, problem in self._open.items() if slot[0] != core}
        for held in self.on_core(core):
            if has_crashed and held.state == "running":
                self._drop(held.point.number)
            else:
                self._stop(held)

    def note(self, working: Working) -> None:
        held = self.solves.get(working.number)
        if held and held.is_begun:
            state = held.state
            held.note(working)
            self._has_news |= held.state != state

    def from_core(self, results: Results) -> None:
        for outcome in results.outcomes:
            held = self.solves.get(outcome.number)
            if held is None or not held.is_begun:
                continue
            if outcome.values is None or (outcome.fault == "killed" and self.is_leaving):
                self._stop(held)
            else:
                self._finish(held, outcome)

    def fail(self, held: Held, fault: Fault, why: str) -> None:
        """End a solve that this machine cannot go on with. The caller stops its core."""
        if held.point.number in self.solves and (problem := self.problem_of(held)):
            values = struct.pack("<d", math.nan) * (problem.width - problem.n_var)
            outcome = Outcome(held.point.number, values, held.seconds, why, cause=why, fault=fault)
            outcome.resumed = held.origin.seconds if held.origin else None
            self._finish(held, outcome)

    def give_up(self, number: int) -> None:
        """Hand back a point that no core has, and forget its files."""
        self._drop(number)
        self._unsent[number] = Outcome(number)

    def _stop(self, held: Held) -> None:
        if held.save and self.server_lasts:
            held.park()
            self._has_news = True
        else:
            self.give_up(held.point.number)

    def _finish(self, held: Held, outcome: Outcome) -> None:
        number = outcome.number
        held.outcome, outcome.has_saved = outcome, held.save != held.origin
        self._finished[number], self._unsaved[number] = self.solves.pop(number), held.kept()
        if number not in self._unlisted:
            self._unsent[number] = outcome

    def _drop(self, number: int) -> Held | None:
        held = self.solves.pop(number, None) or self._finished.pop(number, None)
        self._unlisted.pop(number, None)
        if held and (held.save or held.outcome):
            self._unsaved[number] = None
        return held

    def _close(self, core: int, run: int) -> None:
        del self._open[core, run]
        self._to_core(core, Withdraw(run))

    # To the server

    def next_for_server(self, now: float) -> Results | Backlog | Progress | None:
        if self._has_new_terms and self.server_lasts and not self._lists_due:
            return self._progress(now)  # first, or the server would replace what we hand back
        if self._unsent:
            return self._results(now)
        if not self.server_lasts:
            return None
        if self._unlisted:
            return Backlog(self._next_batch())
        if self._lists_due:
            progress, self._lists_due = self._progress(now, ends_list=True), self._lists_due - 1
            if self._lists_due:
                self._begin_list()
            return progress
        return self._progress(now) if self._has_news or self._is_due(now) else None

    def _begin_list(self) -> None:
        self._unlisted = dict.fromkeys([*self._finished, *self.solves])
        self._withdrawn.clear()
        for held in self.solves.values():
            held.offered = held.fetched = None

    def _next_batch(self) -> list[HeldPoint]:
        """An older server takes one batch, so that has the solves that would otherwise be lost."""
        room, batch = ROOM_BYTES, list[HeldPoint]()
        begun = (n for n in self._unlisted if n in self.solves and self.solves[n].is_begun)
        numbers = deque(dict.fromkeys([*begun, *self._unlisted]))
        while numbers and room > 0 and len(batch) < self._batch:
            del self._unlisted[number := numbers.popleft()]
            held = self.solves.get(number) or self._finished[number]
            batch.append(held.offer())
            room -= 50 + len(held.point.x)
            if held.outcome:
                self._unsent[number] = held.outcome
        return batch

    def _results(self, now: float) -> Results:
        room, outcomes = ROOM_BYTES, []
        while self._unsent and room > 0:
            outcome = self._unsent.pop(next(iter(self._unsent)))
            if held := self._finished.get(outcome.number):
                outcome.held = 0.0 if held.arrived is None else now - held.arrived
            outcomes.append(outcome)
            room -= outcome_bytes(outcome)
        return Results(outcomes)

    def _is_due(self, now: float) -> bool:
        least, most = PROGRESS_SECONDS
        if now - self._told_at < max(least, self._pause):
            return False
        if any(each.is_worth_offering or each.offered for each in self.solves.values()):
            return True
        running = (each.seconds for each in self.solves.values() if each.state == "running")
        youngest = min((seconds for seconds in running if seconds >= least / 2), default=None)
        return youngest is not None and now - self._told_at >= min(PROGRESS_SHARE * youngest, most)

    def _progress(self, now: float, *, ends_list: bool = False) -> Progress:
        self._has_news, self._has_new_terms, self._told_at = False, False, now
        told = (e for e in self.solves.values() if ends_list or e.seconds or e.state != "running")
        left = min(max(0.0, self._leaves_at - now), limits.MAX_SECONDS)
        return replace(
            self._terms,
            solves=[each.solve() for each in told],
            leaves_in=None if math.isinf(self._leaves_at) else left,
            ends_list=ends_list,
        )

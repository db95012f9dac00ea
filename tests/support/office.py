"""The real coordinator and workers' relays on a simulated clock, with solves that only count time.

benchmarks/office.py also runs this file on b785b10, whose workers neither suspend nor save.
"""

import hashlib
import pickle
from collections import Counter, deque
from dataclasses import dataclass
from random import Random

import msgspec
import numpy as np

import skerry
from skerry.server.records import StoredRun
from skerry.server.rules import effects
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.recorder import Recorder
from skerry.shared.protocol import messages as m
from skerry.shared.protocol.runspec import plan_run
from skerry.worker.rules import pipes
from skerry.worker.rules.relay import Relay

LASTS = hasattr(m, "LASTING")
HOUR = 3600.0


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def true_values(point):
    x = np.frombuffer(point)
    return np.array([x[0], 1 - x[0] + x[1] + x[2]]).tobytes()


@dataclass
class Solve:
    run: int
    point: m.Point
    seconds: float


class Machine:
    """A worker with one core. `fails` returns fields of an `Outcome` for a solve that it ends."""

    def __init__(self, office, name, token, memory=0, fails=lambda solve: None):
        self.office, self.name, self.token = office, name, token
        self.memory, self.fails, self.disk, self.starts = memory, fails, {}, 0
        self.relay, self.is_connected, self.is_asleep = None, False, False
        self.begun = []  # each point, with the seconds that it began from
        self.switch_on()

    def switch_on(self, stay=float("inf")):
        self.starts += 1
        self.solves, self.is_paused, self.is_draining = deque(), False, False
        self._leaves_at, start = self.office.now + stay, [self.starts] if LASTS else []
        self.relay = Relay("0" * 32, self.name, 1, self._to_core, *start)
        if LASTS:
            self.relay.kept_of = lambda grid: copied(list(self.disk.values()))
            self._tell_terms()
        self.relay.from_core(0, m.CoreUp(0))

    def shut_down(self):
        self._stop_core()
        self.talk()
        self.lose_power()
        self.office.coordinator.disconnect(self.name, self.office.now)

    def lose_power(self):
        self.relay, self.is_connected, self.solves = None, False, deque()

    def cut(self):
        self.is_connected = False
        self.office.coordinator.disconnect(self.name, self.office.now)

    def pause(self):
        if not LASTS:
            self.shut_down()
        else:
            self.is_paused = True
            self._tell_terms()
            if self.solves:
                self._report(self.solves[0])
        self.is_paused = True

    def resume(self):
        if self.relay is None:
            return self.switch_on()
        self.is_paused = False
        self._tell_terms()
        if self.solves:
            self._report(self.solves[0])

    def drain(self):
        self.is_draining = True
        self._tell_terms()

    def work(self, seconds):
        if self.relay is None or self.is_paused or self.is_asleep or not self.solves:
            return
        solve, office = self.solves[0], self.office
        needed = office.seconds_of(solve.point.x)
        before, solve.seconds = solve.seconds, min(needed, solve.seconds + seconds)
        office.spent += solve.seconds - before
        if (failure := self.fails(solve)) or solve.seconds >= needed:
            return self._finish(solve, failure or {})
        every = office.save_every
        if LASTS and every and solve.seconds // every > before // every:
            digest = hashlib.sha256(repr((self.name, solve)).encode()).hexdigest()
            save = m.Save(digest, 1000, solve.seconds // every * every)
            self.relay.points.note_save(solve.point.number, save)
        self._report(solve)

    def talk(self):
        """Exchange messages until there are no more."""
        office, relay = self.office, self.relay
        if relay is None or self.is_asleep:
            return
        if LASTS:
            self.disk = {n: e for n, e in (self.disk | relay.points.take_unsaved()).items() if e}
        if not office.is_up:
            return
        if not self.is_connected:
            self.is_connected = True
            hello = copied(relay.hello())
            office.deliver(office.coordinator.connect(self.name, hello, office.now, self.token))
        office.coordinator.heard(self.name, office.now)
        while self.is_connected and (message := relay.next_for_server(office.now)):
            office.deliver(office.coordinator.receive(self.name, copied(message), office.now))

    def receive(self, message):
        self.relay.from_server(message, self.office.now)
        for number, held in list(self.relay.points.solves.items()) if LASTS else ():
            if held.is_awaited:
                server = self.office.coordinator
                assert server.points.tracking.may_fetch(
                    server.workers[self.name], held.origin.digest
                )
                self.relay.points.begin(number, has_origin=True)

    def _to_core(self, _, message):
        if isinstance(message, m.Assign):
            for point in message.points:
                base = point.save.seconds if LASTS and point.save else 0.0
                self.solves.append(Solve(message.run, point, base))
                self.begun.append((point.x, base))
        elif isinstance(message, m.Receipt):
            self.solves = deque(e for e in self.solves if e.point.number not in message.numbers)
        elif isinstance(message, m.Withdraw):
            stopped = [m.Outcome(e.point.number) for e in self.solves if e.run == message.run]
            self.solves = deque(e for e in self.solves if e.run != message.run)
            self.relay.from_core(0, m.Results(stopped))

    def _finish(self, solve, failure):
        point = self.solves.popleft().point
        values = np.full(2, np.nan).tobytes() if failure else true_values(point.x)
        outcome = m.Outcome(point.number, values, solve.seconds, **failure)
        if LASTS and point.save:
            outcome.resumed = point.save.seconds
        self.office.finished[point.x] += not failure
        self.relay.from_core(0, m.Results([outcome]))

    def _report(self, solve):
        if LASTS:
            line = f"step {solve.seconds:.0f}"
            working = pipes.Working(solve.point.number, solve.seconds, line, 0, "", self.is_paused)
            self.relay.from_core(0, working)

    def _stop_core(self):
        self.solves.clear()
        self.relay.from_core(0, m.CoreDown(0, False) if LASTS else m.CoreDown(0))

    def _tell_terms(self):
        terms = m.Progress([], self.is_paused, self.is_draining, memory=self.memory)
        self.relay.points.set_terms(terms, self._leaves_at)


class Office:
    """A server with one run at first, and machines. A solve saves every `save_every` seconds."""

    def __init__(self, seconds_of=lambda point: HOUR, save_every=None, step=30.0, **settings):
        self.seconds_of, self.save_every, self.step = seconds_of, save_every, step
        self.now, self.boot, self.is_up, self.can_store = 0.0, 1, True, True
        self.machines, self.stored, self.evaluations = {}, {}, {}
        self.spent, self.finished, self.attempts, self.trials = 0.0, Counter(), {}, {}
        self.coordinator, self.recorder = Coordinator("grid", 1, random=Random(1)), Recorder()
        self.submit(**settings)

    def submit(self, owner=None, needs=None, **settings):
        problem = skerry.get_problem("zdt1", n_var=3).spec
        if LASTS and self.save_every:
            problem = msgspec.structs.replace(problem, restart=["state"])
        if needs:
            problem = msgspec.structs.replace(problem, needs=needs)
        usual = {"work": "points", "seed": len(self.stored) + 1, "evaluations": 10**5}
        stored = StoredRun.new(len(self.stored) + 1, plan_run(problem, usual | settings))
        if owner:
            stored.status.owner = owner
        self.stored[stored.status.run] = stored
        self.load(stored.status.run)

    def load(self, run=1, **options):
        stored = copied(self.stored[run])
        if LASTS:
            books = self.trials, self.attempts, self.evaluations
            kept = ([each for (r, _), each in sorted(book.items()) if r == run] for book in books)
            stored.entries = copied(type(stored.entries)(*kept))
        self.recorder.open(stored)
        self.coordinator.add_run(stored, self.now, **options)

    def add(self, name, token="shared", **options):
        self.machines[name] = Machine(self, name, token, **options)
        self.wait(self.step)
        return self.machines[name]

    def kill_server(self):
        self.is_up = False
        for machine in self.machines.values():
            machine.is_connected = False

    def start_server(self):
        self.boot, self.is_up, self.can_store = self.boot + 1, True, True
        self.coordinator = Coordinator("grid", self.boot, random=Random(1))
        self.recorder = Recorder()
        for run, stored in self.stored.items():
            if stored.status.state in ("queued", "running"):
                self.load(run, expect_holders=True)
            elif stored.status.state == "paused":
                self.coordinator.points.tracking.dormant[run] = set()

    @property
    def status(self):
        return self.stored[1].status

    @property
    def useful(self):
        """The core time that has gone into stored results."""
        sound = (each for each in self.evaluations.values() if each.failure is None)
        return sum(self.seconds_of(each.row[:24]) for each in sound)

    def story_of(self, trial):
        """Return who has tried a trial, and what came of it or how it stands."""
        its_own = (e for (run, _), e in self.attempts.items() if (run, e.trial) == (1, trial))
        return [(each.name, each.outcome or each.state) for each in its_own]

    def wait(self, seconds):
        for _ in range(round(seconds / self.step)):
            self.now += self.step
            for machine in self.machines.values():
                machine.work(self.step)
                machine.talk()
            if self.is_up:
                self.deliver(self.coordinator.tick(self.now))
                self._commit()

    def deliver(self, found):
        for effect in found:
            machine = self.machines[effect.worker]
            if isinstance(effect, effects.Disconnect):
                machine.is_connected = False
            elif not machine.is_connected or machine.is_asleep:
                continue
            elif isinstance(effect, effects.Send):
                machine.receive(copied(effect.message))
            else:
                self.deliver(self.coordinator.collected(effect, is_here=True))

    def _commit(self):
        if not self.can_store:
            return
        changes = self.coordinator.take_changes(self.now)
        self.recorder.complete(changes)
        for change in changes.runs:
            run, entries = change.status.run, change.entries if LASTS else change
            self.stored[run].status = change.status
            self.evaluations |= {(run, each.id): each for each in entries.evaluations}
            if LASTS:
                self.trials |= {(run, each.number): each for each in entries.trials}
                self.attempts |= {(run, each.number): each for each in entries.attempts}
            self.deliver(self.coordinator.committed(change, self.now))

"""A coordinator, with workers that evaluate only when the test tells them to."""

from collections import defaultdict, deque
from random import Random

import numpy as np

from skerry.server.records import Solutions, StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.effects import Disconnect
from skerry.server.rules.recorder import Recorder
from skerry.shared.protocol import messages as m
from skerry.shared.protocol.control import Evaluation, Tell
from skerry.shared.protocol.runspec import plan_run
from support.builders import small_run


def honest(x):
    return [x[0], 1 - x[0] + x[1] + x[2]]


def lying(x):
    return np.subtract(honest(x), 1)


def broken(x):
    return [np.nan, np.nan]


class Grid:
    def __init__(self, problem=None, *, private=False, **settings):
        self.coordinator = Coordinator("grid", 1, private=private, random=Random(1))
        self.recorder, self.now, self.front = Recorder(), 100.0, Solutions.none()
        self.held, self.functions, self.computed = defaultdict(deque), {}, []
        self.messages, self.banned = defaultdict(list), []
        self.trials, self.attempts = {}, {}
        problem, settings = (
            problem or small_run().problem,
            {"work": "points", "seed": 1, **settings},
        )
        stored = StoredRun.new(1, plan_run(problem, settings))
        self.recorder.open(stored)
        self.coordinator.add_run(stored, self.now)
        self.run, self.status = self.coordinator.runs[1], stored.status

    def join(self, name, function=honest, *, cores=1, token=None, features=m.FEATURES, points=()):
        hello = m.Hello("0" * 32, name, cores, list(range(cores)), "grid", [], features, points)
        self.functions[name] = function
        self.deliver(self.coordinator.connect(name, hello, self.now, token or name))
        self.advance(0.0)

    def leave(self, name):
        self.coordinator.disconnect(name, self.now)
        del self.functions[name]
        return self.held.pop(name, [])

    def deliver(self, effects):
        for effect in effects:
            if isinstance(effect, Disconnect):
                self.banned.append(effect.worker)
                self.leave(effect.worker)
                continue
            self.messages[effect.worker].append(effect.message)
            if isinstance(effect.message, m.Assign):
                self.held[effect.worker] += effect.message.points

    def advance(self, seconds):
        self.now += seconds
        for name in self.functions:
            self.coordinator.heard(name, self.now)
        self.deliver(self.coordinator.tick(self.now))

    def finish(self, name):
        point = self.held[name].popleft()
        self.computed.append((name, point.x))
        values = np.array(self.functions[name](np.frombuffer(point.x)), float).tobytes()
        results = m.Results([m.Outcome(point.number, values, 1.0, held=self.now)])
        self.deliver(self.coordinator.receive(name, results, self.now))
        return results

    def commit(self):
        changes = self.coordinator.take_changes(self.now)
        self.recorder.complete(changes)
        for change in changes.runs:
            self.status = change.status
            self.trials |= {each.number: each for each in change.entries.trials}
            self.attempts |= {each.number: each for each in change.entries.attempts}
            self.front = self.front.after(change)
            self.deliver(self.coordinator.committed(change, self.now))

    def to_end(self):
        for _ in range(5000):
            self.advance(1.0)
            for name in list(self.functions):
                if self.held[name]:
                    self.finish(name)
            self.commit()
            if self.status.state not in ("queued", "running"):
                return self.status
        raise AssertionError("the run does not end")

    def story_of(self, trial):
        """Return who has tried a trial, and what came of it."""
        self.commit()
        return [(each.name, each.outcome) for each in self.attempts.values() if each.trial == trial]

    def false_points_in_front(self):
        return sum(row[3:].tolist() != honest(row) for row in self.front.rows)


def with_a_known_point(grid):
    x = np.array([0.3, 0.2, 0.1])
    grid.run.tell(Tell(1, [Evaluation(np.r_[x, honest(x)].tobytes(), 1.0)]), grid.now)
    return grid

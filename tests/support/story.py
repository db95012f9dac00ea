"""A coordinator with a clock that the test moves, and workers that only say what it tells them."""

import numpy as np

from skerry.server.records import StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.effects import Send
from skerry.shared.basics.tally import Tally
from skerry.shared.protocol.messages import (
    Checkpoint,
    Exchange,
    Grant,
    Hello,
    Holding,
    Push,
    Recall,
    Report,
)
from support.builders import small_run


def sent(effects, kind):
    """Return the messages of one kind among some effects."""
    return [e.message for e in effects if isinstance(e, Send) and isinstance(e.message, kind)]


class Story:
    def __init__(self, *, private=True):
        self.coordinator = Coordinator("grid", 1, private=private)
        self.now = 100.0
        self.leases = {}  # (run, island): (worker, holding, lease), the newest granted
        self.specs = {}
        self.silent = set()

    def submit(self, **settings):
        run = len(self.specs) + 1
        self.specs[run] = small_run(**{"islands": 1, "generations": 1000, **settings})
        self.coordinator.add_run(StoredRun.new(run, self.specs[run]), self.now)
        return run

    def join(self, name, cores=1, holding=(), grid="grid"):
        hello = Hello("0" * 32, name, cores, list(range(cores)), grid, list(holding))
        return self._note(self.coordinator.connect(name, hello, self.now))

    def advance(self, seconds=0.05):
        """Let time pass, with heartbeats from all workers but the `silent`."""
        effects, end = [], self.now + seconds
        while self.now < end:
            self.now = min(end, self.now + 0.5)
            for name in self.coordinator.workers.keys() - self.silent:
                self.coordinator.heard(name, self.now)
            effects += self._note(self.coordinator.tick(self.now))
        return effects

    def held_by(self, name, run=1):
        held = self.coordinator.runs[run].holdings.held
        return sorted(i for slot, islands in held.items() if slot.worker == name for i in islands)

    def lease(self, island=0, run=1):
        return self.leases[run, island]

    def make_report(self, lease, generation, *, save=False, **fields):
        _, holding, granted = lease
        spec = self.specs[holding.run]
        size, width = spec.settings.population, spec.problem.width
        start = granted.generation - (granted.checkpoint is None)
        tally = Tally(granted.tally.evaluations + (generation - start) * size)
        rows = np.full((size, width), 0.5)
        report = Report(holding.island, holding.number, generation, tally)
        report.migrants = rows[: spec.settings.n_migrants].tobytes()
        if save or fields.get("final"):
            report.checkpoint = Checkpoint(generation, rows.tobytes(), bytes(16 * size), bytes(32))
        for name, value in fields.items():
            setattr(report, name, value)
        return report

    def report(self, lease, generation, wanted=(), **fields):
        name, holding, _ = lease
        report = self.make_report(lease, generation, **fields)
        exchange = Exchange([Push(holding.core, holding.run, [report], list(wanted))])
        return self._note(self.coordinator.receive(name, exchange, self.now))

    def obey(self, effects, generation=10):
        """Hand back all that is recalled."""
        for recall in sent(effects, Recall):
            for holding in recall.leases:
                self.report(self.lease(holding.island, holding.run), generation, final=True)

    def status(self, run=1):
        return self.coordinator.runs[run].status(self.now)

    def _note(self, effects):
        for effect in effects:
            if isinstance(effect, Send) and isinstance(grant := effect.message, Grant):
                for lease in grant.leases:
                    holding = Holding(grant.core, grant.run, lease.island, lease.number)
                    self.leases[grant.run, lease.island] = (effect.worker, holding, lease)
        return effects

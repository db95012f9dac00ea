"""The real coordinator with workers of many cores, on a simulated clock."""

import heapq
from collections import Counter
from random import Random

import msgspec

import skerry
from skerry.server.records import StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.recorder import Recorder
from skerry.shared.layout.needs import needs_of
from skerry.shared.protocol import messages as m
from skerry.shared.protocol.runspec import plan_run
from support.office import true_values

STEP = 30.0


class Farm:
    """Asserts that no worker and no licence is ever overdrawn. A solve takes 5 to 15 minutes."""

    def __init__(self, seed=1):
        self.coordinator, self.recorder = Coordinator("grid", 1), Recorder()
        self.now, self.random = 0.0, Random(seed)
        self.needs, self.status, self.workers, self.solves = {}, {}, {}, []
        self.core_seconds, self.longest_wait, self._ran_at = Counter(), Counter(), {}
        self.most_licences = Counter()

    def submit(self, **needs):
        run = len(self.needs) + 1
        self.needs[run], self._ran_at[run] = needs_of(needs), self.now
        problem = skerry.get_problem("zdt1", n_var=3).spec
        problem = msgspec.structs.replace(problem, needs=self.needs[run])
        settings = {"seed": run, "evaluations": 10**6, "verify": "off"}
        self.recorder.open(stored := StoredRun.new(run, plan_run(problem, settings)))
        self.coordinator.add_run(stored, self.now)
        return run

    def join(self, cores, features=(m.LASTING, m.SOLVERS), memory=10**12, **has):
        name = f"worker-{len(self.workers)}"
        self.workers[name] = {"cores": cores, "memory": memory, "gpus": has.get("gpus", 0)}
        hello = m.Hello("0" * 32, name, cores, [*range(cores)], "", [], [*m.FEATURES, *features])
        self.coordinator.connect(name, hello, self.now)
        self.coordinator.receive(name, m.Progress(memory=memory, ends_list=True, **has), self.now)

    def wait(self, seconds):
        for _ in range(round(seconds / STEP)):
            self._take(self.coordinator.tick(self.now))
            running = Counter(run for _, _, run, _ in self.solves)
            for run, needs in self.needs.items():
                self.core_seconds[run] += STEP * running[run] * needs.cores
                self._ran_at[run] = self.now if running[run] else self._ran_at[run]
                self.longest_wait[run] = max(self.longest_wait[run], self.now - self._ran_at[run])
            self.now += STEP
            for name in self.workers:
                self.coordinator.heard(name, self.now)
            while self.solves and self.solves[0][0] <= self.now:
                _, name, _, (number, x, took) = heapq.heappop(self.solves)
                results = m.Results([m.Outcome(number, true_values(x), took, held=took)])
                self._take(self.coordinator.receive(name, results, self.now))
            changes = self.coordinator.take_changes(self.now)
            self.recorder.complete(changes)
            for change in changes.runs:
                self.status[change.status.run] = change.status
                self._take(self.coordinator.committed(change, self.now))

    @property
    def busy_share(self):
        return self.core_seconds.total() / self.now / sum(w["cores"] for w in self.workers.values())

    def _take(self, effects):
        for name, message in effects:
            for point in message.points if isinstance(message, m.Assign) else ():
                took = self.random.uniform(300, 900)
                solve = self.now + took, name, message.run, (point.number, point.x, took)
                heapq.heappush(self.solves, solve)
                self._check(name)

    def _check(self, worker):
        here = [self.needs[run] for _, name, run, _ in self.solves if name == worker]
        for what, most in self.workers[worker].items():
            assert sum(getattr(each, what) for each in here) <= most, f"too many {what}"
        used = Counter(name for _, _, run, _ in self.solves for name in self.needs[run].licences)
        self.most_licences |= used
        for needs in self.needs.values():
            assert all(used[name] <= most for name, most in needs.licences.items()), "overdrawn"

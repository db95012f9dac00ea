"""The coordinator and real worker relays on a network that delays, repeats, drops and restarts.

Only the islands' computing, the verifier and the database are stand-ins. A seed fixes everything.
"""

import hashlib
import operator
import pickle
import random
import zlib
from collections import Counter, deque

import msgspec
from msgspec.structs import replace

from skerry.server.records import Changes, StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.effects import Collect, Send
from skerry.server.rules.islands.checks import Verdict
from skerry.server.rules.recorder import Recorder
from skerry.shared.protocol import messages as m
from skerry.shared.protocol.control import ACTIVE
from skerry.worker.rules.pipes import Working
from skerry.worker.rules.relay import Relay
from support import simulated_points
from support.builders import small_run

TRUE, FALSE = b"\0", b"\1"  # what a population is filled with


def copied(thing):
    """As `deepcopy`, in a third of the time."""
    return pickle.loads(pickle.dumps(thing))


class Core:
    """Counts generations, and reports them as a compute process would."""

    def __init__(self, index, worker):
        self.index, self.fill, self.islands, self.is_waiting = index, worker.fill, {}, False
        offset = 0.0 if worker.fill == TRUE else 1 + zlib.crc32(worker.key.encode())  # no two agree
        self.points = simulated_points.real_core(index, offset, worker)

    def receive(self, message):
        if isinstance(message, m.Assign | m.Withdraw | m.Receipt | m.Weights):
            self.points.receive(message)
        elif isinstance(message, m.Grant):
            for lease in message.leases:
                report = m.Report(lease.island, lease.number, lease.generation, copied(lease.tally))
                report.tally.evaluations += 8 * (lease.checkpoint is None)
                self.islands[message.run, lease.island] = report, message.spec
        elif isinstance(message, m.Reply):
            self.is_waiting = False
        else:
            for lease in message.leases:
                report, _ = self.islands.get((lease.run, lease.island), (None, None))
                if report and report.number == lease.number:
                    report.final = True
                    if isinstance(message, m.Release):
                        del self.islands[lease.run, lease.island]

    def work(self, generations):
        for report, spec in self.islands.values():
            last = spec.last_generation(report.island)
            step = 0 if report.final else max(0, min(generations, last - report.generation))
            report.generation += step
            report.tally.evaluations += 8 * step
            report.final |= report.generation >= last

    def exchange(self, save):
        pushes = []
        for (run, island), (report, _) in list(self.islands.items()):
            report = copied(report)
            report.migrants = self.fill * 80
            if save or report.final:
                report.checkpoint = m.Checkpoint(
                    report.generation, self.fill * 320, bytes(128), bytes(32)
                )
            if report.final:
                del self.islands[run, island]
            pushes.append(m.Push(self.index, run, [report], [(0, -1)]))
        self.is_waiting = True
        return m.Exchange(pushes)


class Worker:
    def __init__(self, key, cores, speed, fill):
        self.key, self.n_cores, self.speed, self.fill = key, cores, speed, fill
        self.disk, self.starts, self.finished = {}, 0, set()
        self.is_broken = self.is_disk_full = False
        self.start()

    def start(self):
        """Its program begins, with nothing but what is on its disk."""
        self.starts += 1
        self.cores = [Core(index, self) for index in range(self.n_cores)]
        self.relay = Relay(
            "0" * 32, self.key, self.n_cores, lambda k, m: self.cores[k].receive(m), self.starts
        )
        self.relay.kept_of = lambda grid: copied(list(self.disk.values()))
        for index in range(self.n_cores):
            self.relay.from_core(index, m.CoreUp(index))
        self.up = self.down = None  # the two directions of its connection
        self.is_welcome, self.frozen_until, self.is_paused = False, 0.0, False
        self.unwritten = {}

    def write(self):
        self.unwritten |= self.relay.points.take_unsaved()
        if not self.is_disk_full:
            self.disk = {n: each for n, each in (self.disk | self.unwritten).items() if each}
            self.unwritten = {}

    def set_paused(self, is_paused):
        self.is_paused = is_paused
        self.relay.points.set_terms(m.Progress(is_paused=is_paused))

    def note_solves(self, seconds, chance):
        """Say how the first solve of each core is getting on. Now and then it saves."""
        points = self.relay.points
        for held in list(points.solves.values()):
            if held.is_awaited and chance(0.5):
                points.begin(held.point.number, has_origin=chance(0.9))
        for core in self.cores:
            for held in [each for each in points.on_core(core.index) if each.is_begun][:1]:
                number, so_far = held.point.number, held.seconds + seconds * (not self.is_paused)
                points.note(Working(number, so_far, "", 0, "", self.is_paused))
                if not self.is_paused and chance(0.3):
                    digest = hashlib.sha256(repr((self.key, number, so_far)).encode()).hexdigest()
                    points.note_save(number, m.Save(digest, 1, so_far))


class Simulation:
    def __init__(self, seed, share_of_points=0.0):
        self.share_of_points = share_of_points
        self.random, self.now, self.boot = random.Random(seed), 1000.0, 0
        self.stored, self.workers, self.events = {}, {}, Counter()
        self.known = {}  # workers, as stored
        self.numbers = {}  # (run, island): the highest lease ever granted
        self.shown = {}  # run: its counters, as last stored
        self.claimants, self.liars = {}, set()
        self.coming = []  # restart sets
        self.restart()

    def run(self):
        """Stir up trouble, then leave one honest worker or all alone until every run finishes."""
        self.join(TRUE)
        survivor = next(iter(self.workers.values()))
        self.submit()
        for _ in range(self.random.randrange(10, 60)):
            self.trouble(survivor)
            self.step(self.random.choice([0.01, 0.3, 1.0, 3.0]), hurry=False)
        others_stay = self.random.random() < 0.5
        for worker in list(self.workers.values()):
            if worker is not survivor and not (others_stay and worker.fill == TRUE):
                self.kill(worker)
            worker.is_broken = worker.is_disk_full = False
            worker.set_paused(False)
        self.can_store = True
        for _ in range(1500):
            self.resume()
            self.step(1.0, hurry=True)
            if all(stored.status.state == "finished" for stored in self.stored.values()):
                return self.check_the_end()
        raise AssertionError("a run did not finish")

    def trouble(self, survivor):
        pick = self.random.choice
        worker = pick(list(self.workers.values()))
        kinds = [
            "join",
            "liar",
            "kill",
            "drop",
            "half-open",
            "freeze",
            "crash",
            "restart",
            "submit",
            "suspend",
            "reboot",
            "stop",
            "full disk",
            "server's disk",
            "machine",
            "drain",
        ]
        kind = pick([*kinds, "pause", "resume", *["calm"] * 10])
        self.events[kind] += 1
        if kind in ("join", "liar") and len(self.workers) < 5:
            self.join(TRUE if kind == "join" else FALSE)
        elif kind == "kill" and worker is not survivor:
            self.kill(worker)
        elif kind in ("drop", "half-open"):
            self.cut(worker, is_noticed=kind == "drop")
        elif kind == "freeze":
            worker.frozen_until = self.now + self.random.uniform(1, 2 * m.LEASE_SECONDS)
        elif kind == "crash":
            index = self.random.randrange(len(worker.cores))
            worker.cores[index] = Core(index, worker)
            worker.relay.from_core(index, m.CoreDown(index))
            worker.relay.from_core(index, m.CoreUp(index))
        elif kind == "suspend":
            worker.set_paused(not worker.is_paused)
        elif kind in ("reboot", "stop"):
            self.reboot(worker, is_clean=kind == "stop")
        elif kind == "full disk":
            worker.is_disk_full = not worker.is_disk_full
        elif kind == "server's disk":
            self.can_store = not self.can_store
        elif kind == "machine":
            worker.is_broken = not worker.is_broken
        elif kind == "drain" and self.coordinator.points.runs:
            pick(list(self.coordinator.points.runs.values())).drain()
        elif kind == "restart":
            self.restart()
        elif kind == "submit" and len(self.stored) < 3:
            self.submit()
        elif kind == "pause" and self.coordinator.runs:
            self.carry_out(
                self.coordinator.end_run(pick(list(self.coordinator.runs)), "paused", self.now)
            )
        elif kind == "resume":
            self.resume()

    # Things that happen

    def join(self, fill):
        key = f"worker-{self.events.total()}-{len(self.workers)}"
        self.liars.update([key] if fill == FALSE else [])
        self.workers[key] = Worker(
            key, self.random.randint(1, 2), self.random.choice([3, 10, 30]), fill
        )

    def kill(self, worker):
        self.cut(worker, is_noticed=self.random.random() < 0.7)
        del self.workers[worker.key]

    def reboot(self, worker, is_clean):
        for core in worker.cores if is_clean else ():
            worker.relay.from_core(core.index, m.CoreDown(core.index, has_crashed=False))
        worker.write()
        while is_clean and worker.is_welcome and worker.up is not None:
            worker.up += filter(None, [worker.relay.next_for_server(self.now)])
            if not worker.up:
                break
            self.deliver(worker, copied(worker.up.popleft()), repeat=False)
        lost = (each for each in worker.unwritten.values() if each)  # to its full disk
        worker.finished -= {(each.point.run, each.point.x) for each in lost}
        self.cut(worker, is_noticed=is_clean)
        worker.start()

    def cut(self, worker, is_noticed):
        worker.up = worker.down = None
        worker.is_welcome = False
        if is_noticed:
            self.coordinator.disconnect(worker.key, self.now)

    def submit(self):
        run, pick = len(self.stored) + 1, self.random.choice
        spec = small_run(islands=pick([1, 2, 5, "auto"]), generations=pick([20, 60, 150]))
        if self.share_of_points and self.random.random() < self.share_of_points:
            spec = small_run(work="points", evaluations=pick([5, 20, 60]), priority=pick([1, 3]))
            spec = replace(spec, problem=replace(spec.problem, restart=["state"]))
        self.stored[run] = StoredRun.new(run, spec)
        self.activate(self.stored[run])

    def activate(self, stored, **options):
        self.note_claims(stored.status.run, stored.islands)
        self.recorder.open(copied(stored))
        self.coordinator.add_run(copied(stored), self.now, **options)

    def resume(self):
        for run, stored in self.stored.items():
            if stored.status.state == "paused" and run not in self.coordinator.runs:
                self.activate(stored)

    def restart(self):
        """The server is killed: all that was not committed is gone."""
        self.boot += 1
        known, chance = copied(list(self.known.values())), random.Random(self.now)
        self.coordinator = Coordinator("grid", self.boot, known, random=chance)
        self.recorder = Recorder()
        self.live, self.checks, self.coming, self.can_store = {}, {}, [], True
        for worker in self.workers.values():
            self.cut(worker, is_noticed=False)
        for stored in self.stored.values():
            if stored.status.state in ACTIVE:
                self.activate(stored, expect_holders=True)
            elif stored.status.state == "paused":
                self.coordinator.points.tracking.dormant[stored.status.run] = set()

    # Time passing

    def step(self, seconds, hurry):
        self.now += seconds

        def chance(share):
            return hurry or self.random.random() < share

        for worker in list(self.workers.values()):
            if worker.frozen_until <= self.now:
                self.step_worker(worker, seconds, chance)
            while worker.up and chance(0.7):
                self.deliver(worker, worker.up.popleft(), repeat=not hurry and chance(0.1))
        for run in list(self.coordinator.islands.runs):
            if run in self.checks and chance(0.6):
                self.verify(run)
            elif run not in self.checks and (checks := self.coordinator.take_checks(run)):
                self.checks[run] = checks
        while self.coming and chance(0.7):
            asked, state = self.coming.pop(0)
            if self.coordinator.workers.get(asked.worker) is state:
                self.carry_out(self.coordinator.collected(asked, is_here=chance(0.9)))
        self.carry_out(self.coordinator.tick(self.now))
        if self.can_store and chance(0.5):
            self.commit()

    def step_worker(self, worker, seconds, chance):
        if worker.up is None and chance(0.5):
            worker.up, worker.down = deque([worker.relay.hello()]), deque()
        while worker.down and chance(0.7):
            message = worker.down.popleft()
            worker.is_welcome |= isinstance(message, m.Welcome)
            worker.relay.from_server(message, self.now)
        worker.note_solves(seconds, chance)
        for core in worker.cores:
            core.work(0 if worker.is_paused else round(worker.speed * seconds))
            is_due = not worker.is_paused and chance(worker.speed * seconds / 30)
            if core.points.can_work() and is_due:
                core.points.work(0.0)
            if results := core.points.results():
                for outcome in results.outcomes:
                    held = worker.relay.points.solves.get(outcome.number)
                    if held and outcome.values is not None and outcome.failure is None:
                        worker.finished.add((held.point.run, held.point.x))
                worker.relay.from_core(core.index, results)
            if core.islands and not core.is_waiting:
                worker.relay.from_core(core.index, core.exchange(save=self.random.random() < 0.3))
        worker.write()
        if worker.is_welcome:
            self.coordinator.heard(worker.key, self.now)
            while message := worker.relay.next_for_server(self.now):
                worker.up.append(copied(message))

    def deliver(self, worker, message, repeat):
        if isinstance(message, m.Hello):
            self.carry_out(self.coordinator.connect(worker.key, message, self.now, worker.key))
            return
        before = self.islands()
        self.carry_out(self.coordinator.receive(worker.key, message, self.now))
        if isinstance(message, m.Results) and repeat and worker.key in self.coordinator.workers:
            self.carry_out(self.coordinator.receive(worker.key, message, self.now))
        if isinstance(message, m.Exchange):
            after = self.islands()
            cited = {(p.run, r.island, r.number) for p in message.pushes for r in p.reports}
            for key, (holder, number, *progress) in before.items():
                if progress != list(after[key][2:]):
                    assert holder == worker.key, "somebody else's report changed an island"
                    assert (*key, number) in cited, "a report under a void lease changed an island"
            if repeat:
                self.coordinator.receive(worker.key, message, self.now)
                assert self.islands() == after, "a repeat changed something"

    def verify(self, run):
        candidates = self.checks.pop(run).candidates.values()
        liars = {each.worker for each in candidates if each.rows[:1] == FALSE}
        sound = [each for each in candidates if each.worker not in liars]
        self.carry_out(self.coordinator.checked(run, Verdict(sound, liars), self.now))

    def carry_out(self, effects):
        for effect in effects:
            worker = self.workers.get(effect.worker)
            if isinstance(effect, Send) and isinstance(effect.message, m.Grant):
                for lease in effect.message.leases:
                    key = effect.message.run, lease.island
                    assert lease.number > self.numbers.get(key, 0), "a lease number came twice"
                    self.numbers[key] = lease.number
            if isinstance(effect, Collect):
                self.events["restart sets"] += 1
                self.coming.append((effect, self.coordinator.workers.get(effect.worker)))
            elif worker and isinstance(effect, Send) and worker.down is not None:
                worker.down.append(
                    msgspec.msgpack.decode(m.encode(effect.message), type=m.ServerMessage)
                )
            elif worker and not isinstance(effect, Send):
                assert not effect.for_good or worker.fill == FALSE, "an honest worker was blamed"
                self.cut(worker, is_noticed=False)
        self.check_invariants()

    def commit(self):
        changes = self.coordinator.take_changes(self.now)
        self.known |= {worker.worker: worker for worker in changes.workers}
        for change in changes.runs:
            stored, status = self.stored[change.status.run], change.status
            if stored.spec.is_points:
                self.recorder.complete(Changes([change], []))
                simulated_points.store(stored, copied(change))
                stored.status = status
                self.carry_out(self.coordinator.committed(change, self.now))
                continue
            counters = (status.generations, status.evaluations, status.seconds)
            assert all(map(operator.le, self.shown.get(status.run, ()), counters))
            assert all(each.rows[:1] == TRUE for each in change.candidates), "a false point"
            self.shown[status.run], stored.status, stored.spec = counters, status, change.spec
            stored.edges = stored.edges + change.edges
            stored.islands = list({r.island: r for r in stored.islands + change.islands}.values())
            stored.lists = {k: v for k, v in (stored.lists | change.lists).items() if v}
            stored.checkpoints = {
                k: v for k, v in (stored.checkpoints | change.checkpoints).items() if v
            }
            if status.state not in ACTIVE:
                self.checks.pop(status.run, None)
                self.live = {key: value for key, value in self.live.items() if key[0] != status.run}

    # What must always hold

    def islands(self):
        return {
            (run.id, index): (
                (slot := run.holdings.slot_of.get(index)) and slot.worker,
                island.record.lease,
                island.record.generation,
                island.record.tally.evaluations,
            )
            for run in self.coordinator.islands.runs.values()
            for index, island in enumerate(run.archipelago.islands)
        }

    def check_invariants(self):
        simulated_points.check_leases(self.coordinator)
        load = Counter()
        for run in self.coordinator.islands.runs.values():
            held = [
                (index, slot) for slot, islands in run.holdings.held.items() for index in islands
            ]
            places = Counter(
                [*(index for index, _ in held), *run.holdings.free, *run.holdings.dormant]
            )
            assert max(places.values(), default=1) == 1, "an island is in two places"
            assert all(
                index in places or run.archipelago.is_done(index)
                for index in range(len(run.archipelago.islands))
            )
            assert run.holdings.slot_of == dict(held)
            assert run.holdings.recalled.keys() <= run.holdings.slot_of.keys()
            assert all(slot.core in self.coordinator.workers[slot.worker].ready for _, slot in held)
            load.update(slot.worker for _, slot in held)
        assert load == Counter({key: w.islands for key, w in self.coordinator.workers.items()})
        for run in self.coordinator.islands.runs.values():
            self.note_claims(run.id, [island.record for island in run.archipelago.islands])
        for key, (_, _, *counters) in self.islands().items():
            assert all(map(operator.le, self.live.get(key, ()), counters))
            self.live[key] = counters

    def note_claims(self, run, records):
        """Only what a liar has claimed may be taken out, and the head start that it gave others."""
        for record in records:
            key, now = (run, record.island), {claim.worker for claim in record.claims}
            if (self.claimants.get(key, now) - now) & self.liars:
                self.live.pop(key, None)
                self.shown.pop(run, None)
                for other in self.live if self.stored[run].spec.grows else ():
                    if other[0] == run:
                        self.live[other][0] = 0  # its generation
            self.claimants[key] = now

    def check_the_end(self):
        reports = set().union(*(worker.finished for worker in self.workers.values()))
        for run, stored in self.stored.items():
            if stored.spec.is_points:
                finished = {x for its_run, x in reports if its_run == run}
                self.events += simulated_points.check_the_end(stored, finished)
            for record in stored.islands:
                if not record.dormant:
                    saved = stored.checkpoints[record.island].part
                    assert (saved.generation, saved.rows[:1]) == (
                        stored.spec.settings.generations,
                        TRUE,
                    )
        return self.events

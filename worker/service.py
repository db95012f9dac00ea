"""A worker: one connection to the server, and a compute process for each core."""

import asyncio
import itertools
import logging
import math
import os
import secrets
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import clipped, duration_text, printable, size_text
from skerry.shared.evaluation.equipment import programs_among
from skerry.shared.evaluation.host import usage_under
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.messages import (
    Assign,
    CoreDown,
    Decline,
    Exchange,
    Fetch,
    Grant,
    Leave,
    Piece,
    Progress,
    Receipt,
    Results,
    ServerMessage,
    Survey,
    Taken,
    Welcome,
)
from skerry.shared.trust.bundles import BundleLoader
from skerry.worker.declined import Declined
from skerry.worker.disk.controls import Doing, IslandsHere, SolveHere
from skerry.worker.disk.custodian import Custodian
from skerry.worker.disk.locker import PRECIOUS_SECONDS, Locker
from skerry.worker.environments import installed_bytes
from skerry.worker.hosting import Hosting
from skerry.worker.processes.forking import Spare
from skerry.worker.processes.pool import Pool
from skerry.worker.rules.admission import Admission
from skerry.worker.rules.memory import relief
from skerry.worker.rules.meter import Meter
from skerry.worker.rules.pipes import Hold, Wake
from skerry.worker.rules.relay import CoreNews, Relay
from skerry.worker.supplies import Supplies

if TYPE_CHECKING:
    from skerry.worker.network.link import Link

log = logging.getLogger("skerry.worker")

LEAVE_SECONDS = 10.0  # for handing islands back
WATCH_SECONDS = 0.5
SURVEY_SECONDS = 15.0  # between looks for programs, which may be installed at any time
REST_SECONDS = 600.0  # of a core for which there is no memory
DOZE_SECONDS = 60.0  # after which a core with no run gives up its process


@dataclass(frozen=True)
class Offer:
    """What a machine gives."""

    name: str
    cores: int = 1
    share: float = 1.0  # of each core's time
    low_priority: bool = False
    kernels: Sequence[str] | None = None  # to have ready, by name; by default, none until needed
    memory: int | None = None  # bytes, for all of its processes
    hosting: Hosting = field(default_factory=Hosting)
    disk: int = limits.DISK_BYTES  # for the files in its locker and installed packages together
    tags: Sequence[str] = ()
    leaves_at: float = math.inf  # on the monotonic clock
    greeting: str = ""  # logged when a server first takes it
    is_service: bool = False  # nobody is watching, so it waits out what looks like a wrong address


class Worker:
    """A worker's main process. It owns the link to the server and the pool of compute processes.

    It carries messages between them as its `Relay` directs, once its `Admission` has taken their
    run, and keeps them all within the owner's limit on memory. It evaluates nothing itself.
    """

    def __init__(
        self,
        address: Address,
        token: str,
        offer: Offer,
        loader: BundleLoader,
        locker: Locker,
        spares: list[Spare] | None = None,
    ) -> None:
        self._address, self._token, self._offer = address, token, offer
        self.meter = Meter()
        self._admission = Admission(loader)
        self._supplies = Supplies(installs_others=offer.hosting.installing is not None)
        priority = "low" if offer.low_priority else "normal"
        hosting = self._hosting = _hosting_of(offer, locker)
        self._pool = Pool(
            offer.cores,
            offer.kernels,
            [str(offer.share), priority, msgspec.json.encode(hosting).decode()],
            self._from_core,
            lambda core: self._admission.hang_timeout(self._relay.island_runs(core)),
            [] if spares is None else spares,
            locker.note_scratch,
        )
        start = secrets.randbits(40)
        self._relay = Relay(locker.identity, offer.name, offer.cores, self._pool.send, start)
        self._points, self._news = self._relay.points, asyncio.Event()
        self._custodian = Custodian(
            locker,
            self._relay,
            self._news,
            self._pool.pids,
            lambda: offer.disk - (installed_bytes() if hosting.installing else 0),
            has_sandbox=hosting.sandbox is not None,
        )
        self._locker = locker
        self._link: Link | None = None
        self.declined = Declined(self._relay, locker, self._supplies, lambda: self.has_work)
        self._used_at = [time.monotonic()] * offer.cores
        self._greeting, self._memory = offer.greeting, 0
        self._surveyed: list[str] = []  # the programs that the server has asked about
        self._programs: list[str] = []  # and those of them that are here
        self.is_draining = False
        self.worked_at = time.monotonic()  # it last had work, or could not have had any

    @property
    def grid(self) -> str:
        return self._relay.grid

    @property
    def has_work(self) -> bool:
        """Whether some core has an island, or a solve that is running or suspended."""
        solves = self._points.solves.values()
        return bool(self._relay.holding) or any(each.state != "parked" for each in solves)

    async def run(self, leave: asyncio.Event, server_timeout: float = math.inf) -> None:
        """Work until `leave` is set, then hand every island back and save every solve.

        Raise `SkerryError` if the server will not have us, or is gone for `server_timeout` seconds.
        """
        tasks: list[asyncio.Task[object]] = [pool := asyncio.create_task(self._pool.run())]
        try:
            await asyncio.sleep(0.01)  # the compute processes start, and load while we import
            from skerry.worker.network.link import Link

            self._memory = self._offer.memory or _memory_for(self._offer.hosting)
            self._tell_terms()
            link = Link(self._address, self._token, self._relay, self._news, self._from_server)
            self._link, is_sure = link, self._offer.is_service or bool(self.grid)
            tasks += [
                asyncio.create_task(link.run(server_timeout, is_sure=is_sure)),
                asyncio.create_task(self.declined.run(link)),
                asyncio.create_task(self._watch()),
                asyncio.create_task(self._custodian.run()),
                asyncio.create_task(leave.wait()),
            ]
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            self._points.is_leaving = True
            await self._custodian.save_now(self._pool.cores())
            self._pool.stop()
            deadline = time.monotonic() + LEAVE_SECONDS
            await asyncio.wait([pool], timeout=LEAVE_SECONDS)
            while link.is_up and (self._custodian.is_offering or not self._relay.is_drained):
                if time.monotonic() > max(deadline, self._custodian.carried_at + LEAVE_SECONDS):
                    break
                await asyncio.sleep(0.005)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._admission.close()

    async def pause(self, keeps: Callable[[float], bool], *, needs_memory: bool) -> None:
        """Take no work, suspend the solves whose seconds `keeps` accepts, and stop all else.

        Call this again and again while the pause lasts.
        """
        self._pool.is_paused = True
        self._tell_terms()
        stopped, kept = [], []
        for core in self._pool.cores():
            held = next((each for each in self._points.on_core(core) if each.working), None)
            is_wanted = held and self._points.problem_of(held) and self._points.server_lasts
            if held and is_wanted and keeps(held.seconds):
                self._pool.send(core, Hold())
                kept.append((held.seconds - (held.save.seconds if held.save else 0.0), core))
            else:
                stopped.append(core)
        if kept and not stopped and needs_memory:  # one at a time: that with the least to lose
            stopped.append(min(kept)[1])
        await self._stop_cores(stopped)

    def resume(self) -> None:
        if self._pool.is_paused:
            self._pool.is_paused = False
            self._tell_terms()
            for core in self._pool.cores():
                self._pool.send(core, Wake())

    async def drain(self) -> None:
        """Take no more work. Call this again and again, until there is none."""
        self.is_draining = True
        self._tell_terms()
        if not self._points.server_lasts:  # such a server gives work to any core that is up
            idle = [core for core in self._pool.cores() if not self._points.on_core(core)]
            await self._stop_cores(idle, limits.MAX_SECONDS)

    def trust_only(self, keys: list[str]) -> None:
        """Stop at once what is signed with any other key."""
        for run in set(self._admission.trust_only(keys)) & self._relay.runs():
            self._from_core(0, Decline(run, "its owner no longer trusts the key of this code"))

    def doing(self) -> Doing:
        offer, names = self._offer, self.meter.problems
        doing = Doing(offer.name, str(self._address), offer.cores, os.getpid(), offer.is_service)
        if self._link:
            doing.is_connected, doing.trouble = self._link.is_up, self._link.trouble
        doing.is_draining = self.is_draining
        doing.declined = dict([*self.declined.reasons.items()][-5:])
        for held in self._points.solves.values():
            solve, run = held.solve(), held.point.run
            facts = solve.state, solve.seconds, solve.line
            doing.solves.append(SolveHere(run, names.get(run, ""), *facts))
        for run, count in Counter(lease.run for lease in self._relay.holding).items():
            doing.islands.append(IslandsHere(run, names.get(run, ""), count))
        return doing

    async def _stop_cores(self, cores: list[int], seconds: float = 0.0) -> None:
        await self._custodian.save_now(cores)
        await asyncio.gather(*(self._pool.rest(core, seconds, LEAVE_SECONDS) for core in cores))

    def _tell_terms(self) -> None:
        terms = Progress(
            [], self._pool.is_paused, self.is_draining, memory=self._memory, disk=self._offer.disk
        )
        terms.gpus, terms.programs = len(self._hosting.gpus), self._programs
        terms.tags = list(self._offer.tags)
        self._points.set_terms(terms, self._offer.leaves_at)
        self._news.set()

    def _survey(self) -> None:
        self._programs = programs_among(self._surveyed)
        self._tell_terms()

    async def _watch(self) -> None:
        for turn in itertools.count():
            if self._surveyed and turn % int(SURVEY_SECONDS / WATCH_SECONDS) == 0:
                self._survey()
            await asyncio.sleep(WATCH_SECONDS)  # turns are counted, so a machine's sleep is not
            if self._link and not self._link.is_up:
                self._relay.note_offline(WATCH_SECONDS)
            at_work = [self._relay.runs_at_work(core) for core in range(self._offer.cores)]
            self.meter.worked(at_work, WATCH_SECONDS)
            if self.has_work or self._pool.is_paused or not self._pool.can_work:
                self.worked_at = time.monotonic()
            if self._points.solves:  # a report on them may be due
                self._news.set()
            if self._offer.memory:
                await self._keep_within(self._offer.memory)
            if self._pool.may_doze:
                await self._end_idle_processes()

    async def _end_idle_processes(self) -> None:
        now, at_work = time.monotonic(), self._pool.pids()
        for core, used_at in enumerate(self._used_at):
            if core not in at_work or self._relay.is_in_use(core):
                self._used_at[core] = now
            elif now - used_at > DOZE_SECONDS:
                await self._pool.rest(core, 0.0)

    async def _keep_within(self, limit: int) -> None:
        import psutil

        pids = self._pool.pids()
        usages = await asyncio.to_thread(usage_under, pids.values())
        cores = {core: usage.memory for core, usage in zip(pids, usages, strict=True)}
        if not (found := relief(limit, psutil.Process().memory_info().rss, cores)):
            return
        why = f"the worker's memory limit of {size_text(limit)}"
        if found.is_too_large:
            if held := next((e for e in self._points.on_core(found.core) if e.is_begun), None):
                log.warning("A solve is stopped, since it needs more than %s", why)
                self._points.fail(held, "memory", f"it needs more than {why}")
            for run in () if held else self._relay.island_runs(found.core):
                self._from_core(found.core, Decline(run, f"it needs more than {why}"))
            await self._pool.rest(found.core, WATCH_SECONDS)
        else:
            log.warning("A core rests for %g minutes, to keep within %s", REST_SECONDS / 60, why)
            await self._pool.rest(found.core, REST_SECONDS)

    def _from_server(self, message: ServerMessage) -> None:
        if isinstance(message, Fetch | Piece | Taken):
            return self._custodian.carry(message)
        if isinstance(message, Leave):
            self.is_draining = True
            self._tell_terms()
        elif isinstance(message, Survey):
            self._surveyed = message.programs
            self._survey()
        elif isinstance(message, Welcome):
            if self._greeting:
                log.info(self._greeting)
            self._greeting = ""
        elif isinstance(message, Grant | Assign):
            self.worked_at = time.monotonic()
        if isinstance(message, Grant | Assign) and message.spec:
            name = message.spec.problem.name
            try:
                message = self._admission.admit(message, self._relay.runs())
                assert message.spec is not None
                self._supplies.check(message.spec)
            except InputError as error:
                self._from_core(message.core, Decline(message.run, clipped(str(error))))
                return
            if message.run not in self.meter.problems:
                log.info("Working on run %d (%s)", message.run, name)
            self.meter.granted(message, name)
            if message.spec.problem.source.is_sent:
                self._locker.note_scratch(-message.run, message.spec.problem.source.folder)
        self._relay.from_server(message, time.monotonic())
        if isinstance(message, Welcome):
            self._custodian.connected(message)
        elif isinstance(message, Receipt):
            self._custodian.offer_files()
        elif isinstance(message, Assign):
            for save in (each.save for each in message.points if each.save):
                log.info("Going on with a solve, from %s", duration_text(save.seconds))
            self._custodian.fetch_awaited()

    def _from_core(self, core: int, message: CoreNews) -> None:
        if isinstance(message, Exchange):
            self.meter.pushed(message)
        elif isinstance(message, Results):
            self.meter.finished(message, self._points.run_of)
            if any(outcome.seconds >= PRECIOUS_SECONDS for outcome in message.outcomes):
                self._custodian.hurry()
            if any(outcome.files for outcome in message.outcomes):
                self._custodian.offer_files(has_new=True)
            for outcome in (each for each in message.outcomes if each.fault):
                log.warning("A solve failed on this machine: %s", printable(outcome.cause or ""))
        elif isinstance(message, CoreDown) and message.has_crashed:
            self._admission.suspect(self._relay.island_runs(core))
        elif isinstance(message, Decline):
            self.declined.add(message)
        self._relay.from_core(core, message)
        self._news.set()


def _hosting_of(offer: Offer, locker: Locker) -> Hosting:
    """Workers that share a machine begin at different processors, so that they seldom meet."""
    usable = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
    cpus = [usable[(os.getpid() + k) % len(usable)] for k in range(offer.cores)] if usable else []
    return msgspec.structs.replace(
        offer.hosting,
        shelf=str(locker.shelf.folder),
        kept=str(locker.kept),
        disk=offer.disk,
        cpus=cpus if offer.hosting.sandbox else [],
    )


def _memory_for(hosting: Hosting) -> int:
    """Return what one solve may take on a worker that has no limit of its own."""
    import psutil

    whole = hosting.memory or int(psutil.virtual_memory().total)
    return hosting.sandbox.memory if hosting.sandbox else whole

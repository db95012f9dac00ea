"""The coordinator joined to the clock and the database: all of a server but its sockets."""

import asyncio
import logging
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from skerry.server.records import Changes, RunChange, StoredRun
from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.effects import Effect
from skerry.server.rules.points.changes import change_at_rest
from skerry.server.rules.points.run import CANCELLED
from skerry.server.rules.recorder import Recorder
from skerry.server.runtime.filing import Filing, nowhere
from skerry.server.screening.screener import Screener
from skerry.server.storage import reading
from skerry.server.storage.entries import saved_digests
from skerry.server.storage.files import unwanted_in
from skerry.server.storage.store import Store
from skerry.server.verification.references import references_for
from skerry.server.verification.thread import VerifierThread, verify
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError, StorageError
from skerry.shared.evolution.algorithms import algorithm_named
from skerry.shared.files.shelf import Shelf
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.control import ACTIVE, Answer, Query, Runs, RunStatus, Submit, Tell
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.trials.book import Book
from skerry.shared.trials.desk import Desk

log = logging.getLogger("skerry.server")

TICK_SECONDS = 0.05
COMMIT_SECONDS, CROWD_COMMIT_SECONDS = 0.5, 2.0
RETRY_SECONDS = 1.0
SWEEP_SECONDS = 5.0  # between looks for restart sets that no trial needs
#: Commits of finished points are apart by at least this many times what one takes.
REST_FACTOR = 3
#: And sweeps of the depot by this many.
TIDY_FACTOR = 20

_CANNOT_STORE = "the server cannot store anything at present: {}"

Value = TypeVar("Value")


class Grid:
    """Owns the coordinator, the loop that ticks it, and the one thread that writes its changes."""

    def __init__(
        self,
        store: Store,
        *,
        private: bool,
        own: ProblemSpec | None = None,
        files_quota: int | None = None,
    ) -> None:
        """A `private` grid serves its owner's workers, for a tour or a run of the problem `own`."""
        self.store, self.is_private, self._own = store, private, own
        known = store.known_workers()
        self.coordinator = Coordinator(store.grid, store.boot, known, private=private)
        with store.reading() as connection:
            dormant = reading.dormant_runs(connection)
        self.coordinator.points.tracking.dormant.update((run, set()) for run in dormant)
        self.shelf, self._swept_at = Shelf(store.files_folder / "restart"), 0.0
        self.filing = Filing(store, self.in_writer, files_quota)
        self.filing.is_untidy = not private
        self._verifying: dict[int, asyncio.Task[None]] = {}
        self.carry_out: Callable[[list[Effect]], None] = lambda effects: None
        self.on_stored: Callable[[RunChange], None] = lambda change: None
        self._recorder, self._screener = Recorder(), Screener(self.coordinator)
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="skerry-writer")
        self._hurry, self._committed = asyncio.Event(), asyncio.Event()
        self._unwritten: Changes | None = None
        self._is_closing = self._will_hurry = False
        self._rested_at = 0.0
        self.storage_error: str | None = None  # why nothing can be stored at present

    async def run(self) -> None:
        """Tick and commit until `close`. Any failure of that is raised as a `SkerryError`."""
        loops = self._tick(), self._screener.run(), self._keep_tidy()
        helpers = list(map(asyncio.create_task, loops))
        try:
            while not self._is_closing:
                is_crowded = len(self.coordinator.workers) > limits.CROWD
                usual = CROWD_COMMIT_SECONDS if is_crowded else COMMIT_SECONDS
                with suppress(TimeoutError):
                    async with asyncio.timeout(RETRY_SECONDS if self.storage_error else usual):
                        await self._hurry.wait()
                self._hurry.clear()
                for task in [*helpers, *self._verifying.values()]:
                    if task.done():
                        task.result()
                began = time.monotonic()
                await self._commit()
                if began - self._swept_at > SWEEP_SECONDS:
                    await self._sweep()
                rest = min(COMMIT_SECONDS, REST_FACTOR * (time.monotonic() - began))
                self._rested_at = time.monotonic() + (RETRY_SECONDS if self.storage_error else rest)
            await self._commit()
            if self.storage_error:
                raise StorageError(f"the last changes could not be stored: {self.storage_error}")
            await self._sweep()
            if self.filing.is_untidy and self.is_private:
                await self.filing.sweep()
        except SkerryError:
            raise
        except Exception as error:
            details = "".join(traceback.format_exception(error)).rstrip()
            cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            raise SkerryError(f"the server has stopped, on {cause}", details) from error
        finally:
            self.storage_error = self.storage_error or "it has stopped"
            self._committed.set()  # for good: nobody may wait for a commit that will never come
            tasks = [*helpers, *self._verifying.values()]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self._writer.shutdown()

    def close(self) -> None:
        """Have `run` commit once more and return."""
        self._is_closing = True
        self._hurry.set()

    def hurry_if_ended(self) -> None:
        """A person may be waiting for a run's end."""
        if any(run.ending.is_complete for run in self.coordinator.runs.values()):
            self._hurry.set()

    def commit_soon(self) -> None:
        """Have finished points stored at once, unless they come so fast that they go in groups."""

        def hurry() -> None:
            self._will_hurry = False
            if any(run.needs_early_commit(0.0) for run in self.coordinator.points.runs.values()):
                self._hurry.set()

        if not self._will_hurry:
            self._will_hurry = True
            asyncio.get_running_loop().call_later(self._rested_at - time.monotonic(), hurry)

    async def next_commit(self) -> None:
        """Wait until a commit ends. Changes made before this call may be in the one after."""
        await self._committed.wait()

    async def flush(self) -> None:
        """Wait until all changes so far are committed, or raise `StorageError`."""
        for _ in range(2):  # the first commit to end may have begun before this call
            self._hurry.set()
            await self._committed.wait()
        if self.storage_error:
            raise StorageError(_CANNOT_STORE.format(self.storage_error))

    async def query(self, query: Query) -> Answer:
        def read() -> Answer:
            with self.store.reading() as connection:
                return reading.answer(connection, query)

        answer = await asyncio.to_thread(read)
        if isinstance(answer, Runs) and self.storage_error:
            answer.warning = _CANNOT_STORE.format(self.storage_error)
        if isinstance(answer, Runs):
            answer.is_private = self.is_private
        return answer

    async def verifier_for(
        self, spec: RunSpec, start: bytes, code: bytes | None
    ) -> VerifierThread | None:
        """Return what will verify a new run, once the problem has passed a trial on it."""
        if not self._needs_verifier(spec):
            return None
        verifier = VerifierThread(spec, code, self._own)
        try:
            if spec.problem.source.kind != "built-in":
                await verifier.try_problem(start)
        except BaseException:
            verifier.close()
            raise
        return verifier

    async def create(self, spec: RunSpec, request: Submit, verifier: VerifierThread | None) -> int:
        """Store a new run, and then start it."""
        large = {each.digest: each.size for each in spec.problem.source.large.values()}
        uploads = [each.digest for e in request.evaluations if not e.origin for each in e.files]
        await self.filing.check_has(large)
        stored = await self.in_writer(lambda: self.store.create_run(spec, request))
        run = stored.status.run
        if request.parent in self.coordinator.points.runs:
            self.coordinator.points.runs[request.parent].drain()
        elif request.parent in self.coordinator.runs:
            self.carry_out(self.coordinator.end_run(request.parent, "paused", time.monotonic()))
        if not request.is_manual:
            await self._activate(stored, verifier)
        if uploads:
            await self.filing.take(uploads, nowhere)
        self.filing.note_stored([*large, *uploads])
        return run

    async def tell(self, run: int, told: Tell) -> None:
        """Enter a checked request in a run's book. The next `flush` stores it."""

        def enter(book: Book, status: RunStatus) -> None:
            if status.state == "cancelled":
                raise InputError(f"run {run} is cancelled; begin another with --known")
            Desk(book).take(told, time.monotonic(), status.seconds)

        if run not in self.coordinator.runs:
            first = 0 if told.corrections or told.withdrawn else told.first  # for a new front
            with_front = bool(told.evaluations or told.partial or not first)
            await self._amend(run, enter, first, with_front=with_front)
        elif told.asked:
            raise InputError(f"run {run} hands out its points to workers; pause it first")
        else:
            self.coordinator.points.tell(run, told, time.monotonic())

    async def cancel_trials(self, run: int) -> None:
        """Withdraw the pending trials of a run that is not active."""

        def withdraw(book: Book, status: RunStatus) -> None:
            book.withdraw(list(book.pending), CANCELLED, time.monotonic())

        await self._amend(run, withdraw, limits.MAX_STORED_EVALUATIONS, with_front=False)

    async def _amend(
        self, run: int, step: Callable[[Book, RunStatus], None], first: int, *, with_front: bool
    ) -> None:
        """Open the book of a run that is not active, take a step in it, and store that."""

        def amend() -> RunChange:
            with self.store.reading() as connection:
                stored = reading.load_book(connection, run, first, with_front=with_front)
            book = Book(stored.spec.problem, stored.entries, stored.status)
            step(book, stored.status)
            change = change_at_rest(stored, book, book.take_unsaved())
            self.store.write(Changes([change], []))
            return change

        self.on_stored(await self.in_writer(amend))

    def _needs_verifier(self, spec: RunSpec) -> bool:
        """In a run by points, workers verify each other, and none of its code runs here."""
        return self.coordinator.verifies(spec) and not spec.is_points

    async def load(self, run: int, *, expect_holders: bool = False) -> None:
        """Hand a stored run to the coordinator, or raise `InputError` if it cannot go on here."""

        def read() -> StoredRun:
            with self.store.reading() as connection:
                return reading.load_run(connection, run)

        stored, verifier = await self.in_writer(read), None
        if not expect_holders:  # its owner has resumed it, which pardons them
            stored.set_aside = []
        for trial in stored.entries.trials:  # the database may have been copied without its files
            trial.saves = tuple(each for each in trial.saves if self.shelf.has(each.save.digest))
        try:
            algorithm_named(stored.spec.settings.algorithm)
            if self._needs_verifier(stored.spec):
                verifier = VerifierThread(stored.spec, stored.code, self._own)
        except InputError as error:
            raise InputError(f"run {run} cannot go on at this server: {error}") from None
        await self._activate(stored, verifier, expect_holders)

    async def load_active_runs(self) -> None:
        with self.store.reading() as connection:
            active = reading.active_runs(connection)
        for run in active:
            try:
                await self.load(run, expect_holders=True)
            except InputError as error:
                log.warning("%s", error)
                self.coordinator.points.tracking.dormant[run] = set()

    async def _activate(
        self, stored: StoredRun, verifier: VerifierThread | None, expect_holders: bool = False
    ) -> None:
        if stored.spec.is_points and self.coordinator.verifies(stored.spec):
            stored.references = await asyncio.to_thread(references_for, stored.spec.problem)
        await self.in_writer(lambda: self._recorder.open(stored))
        self.coordinator.add_run(stored, time.monotonic(), expect_holders=expect_holders)
        if verifier:
            checking = verify(stored, verifier, self.coordinator, lambda e: self.carry_out(e))
            task = self._verifying[stored.status.run] = asyncio.create_task(checking)
            task.add_done_callback(lambda _: verifier.close())

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            now = time.monotonic()
            self.carry_out(self.coordinator.tick(now))
            for notice in self.coordinator.take_notices():
                log.warning("%s", notice)
            self.hurry_if_ended()
            if any(run.needs_early_commit(now) for run in self.coordinator.islands.runs.values()):
                self._hurry.set()
            elif self.coordinator.points.runs:
                self.commit_soon()

    async def _keep_tidy(self) -> None:
        while True:
            began = time.monotonic()
            if self.filing.is_untidy:
                await self.filing.sweep()
            await asyncio.sleep(max(COMMIT_SECONDS, TIDY_FACTOR * (time.monotonic() - began)))

    async def _commit(self) -> None:
        """Write one group. If that fails, the group is kept, and newer changes pile up behind."""
        try:
            if self._unwritten:
                await self._write(self._unwritten)
            changes = self.coordinator.take_changes(time.monotonic())
            if changes.runs or changes.workers:
                await self.in_writer(lambda: self._recorder.complete(changes))
                await self._write(changes)
        except StorageError as error:
            if str(error) != self.storage_error:
                log.error("Nothing can be stored; work goes on and we keep trying. %s", error)
            self.storage_error = str(error)
        else:
            if self.storage_error:
                log.warning("Storing works again")
            self.storage_error = None
        ended, self._committed = self._committed, asyncio.Event()
        ended.set()

    async def _sweep(self) -> None:
        """Delete the restart sets that no trial needs. Call this only just after a commit."""

        def read() -> set[str]:
            with self.store.reading() as connection:
                return saved_digests(connection)

        self._swept_at = time.monotonic()
        if not self.storage_error and not self.shelf.is_empty():
            with suppress(StorageError):
                stored = await self.in_writer(read)
                self.shelf.keep_only(stored | self.coordinator.points.tracking.saves_in_use())

    async def _write(self, changes: Changes) -> None:
        self._unwritten = changes
        await self.in_writer(lambda: self.store.write(changes))
        self._unwritten = None
        for change in changes.runs:
            run = change.status.run
            self.filing.is_untidy |= bool(unwanted_in(change))
            if change.status.state not in ACTIVE:
                log.info("Run %d is %s", run, change.status.state)
                if run in self._verifying:
                    self._verifying.pop(run).cancel()
            self.carry_out(self.coordinator.committed(change, time.monotonic()))
            self.on_stored(change)

    async def in_writer(self, work: Callable[[], Value]) -> Value:
        """Run something on the one thread that writes."""
        return await asyncio.get_running_loop().run_in_executor(self._writer, work)

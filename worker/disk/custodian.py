"""Keeping a worker's points on its disk, and carrying files to and from its server."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path

from skerry.shared.basics.errors import InputError
from skerry.shared.basics.text import printable, size_text
from skerry.shared.files.courier import Courier
from skerry.shared.files.shelf import Shelf, piece_of
from skerry.shared.layout.problemspec import LargeFile
from skerry.shared.protocol.messages import (
    LASTING,
    SOLVERS,
    Fetch,
    FilesReady,
    Piece,
    Taken,
    Welcome,
)
from skerry.worker.disk import inputs
from skerry.worker.disk.locker import KEPT_SECONDS, Locker
from skerry.worker.disk.outbox import Outbox
from skerry.worker.disk.watch import LOOK_SECONDS, Watch
from skerry.worker.rules.held import Held, Kept
from skerry.worker.rules.pipes import Working
from skerry.worker.rules.relay import Relay
from skerry.worker.rules.settling import REST_SECONDS

log = logging.getLogger("skerry.worker")

WRITE_SECONDS = 0.5  # quick points have their receipts by then, and never touch the disk
RETRY_SECONDS, COMPLAINT_SECONDS = 1.0, 3600.0


class Custodian:
    """Owns all that a worker does with its `Locker`, and keeps that within the owner's limit."""

    def __init__(
        self,
        locker: Locker,
        relay: Relay,
        news: asyncio.Event,
        hosts: Callable[[], Mapping[int, int]],
        room: Callable[[], int],
        *,
        has_sandbox: bool,
    ) -> None:
        """Take up what the locker has.

        Args:
            news: It is set when the relay may have something to send.
            hosts: Returns the compute processes, by their cores.
            room: Returns the bytes that its files may take.
        """
        self._locker, self._shelf, self._relay = locker, locker.shelf, relay
        self._points, self._news, self._hosts, self._room = relay.points, news, hosts, room
        self._has_sandbox = has_sandbox
        self._courier, self._outbox = Courier("server", self._send), Outbox(locker.kept)
        self._takes_files: bool | None = None  # whether the server does, once we know
        self._watches: dict[int, Watch] = {}  # by the numbers of their points
        self._fetches: dict[int, asyncio.Task[None]] = {}
        self._looking, self._writing, self._providing = (asyncio.Lock() for _ in range(3))
        self._hurry = asyncio.Event()
        self._complaint_due = 0.0
        self._swept: set[str] | None = None  # the sets that the last sweep kept
        self.carried_at = 0.0  # when a piece last came or went
        relay.kept_of = self._turn_to
        relay.turn_to(locker.grid)
        while inputs.drop_oldest(locker.inputs, (), KEPT_SECONDS):
            pass

    async def run(self) -> None:
        """Work until cancelled, and then write what is left."""
        try:
            await asyncio.gather(self._keep_writing(), self._keep_looking())
        finally:
            for task in self._fetches.values():
                task.cancel()
            self._locker.note(self._points.take_unsaved())
            self._locker.write()

    def hurry(self) -> None:
        """Something precious is to be written."""
        self._hurry.set()

    # The server

    def connected(self, welcome: Welcome) -> None:
        self._locker.note_server(is_old=LASTING not in welcome.features)
        self._courier.close()
        self._courier, self._takes_files = (
            Courier("server", self._send),
            SOLVERS in welcome.features,
        )
        self._outbox.connected()
        self.offer_files()

    def carry(self, message: Fetch | Piece | Taken) -> None:
        self.carried_at = time.monotonic()
        if isinstance(message, Fetch):
            path = self._outbox.paths.get(message.digest) or self._shelf.path(message.digest)
            self._send(Piece(message.digest, message.offset, piece_of(path, message.offset)))
        elif isinstance(message, Piece):
            self._courier.take(message)
        else:
            self._outbox.take(message)
            self.offer_files()

    @property
    def is_offering(self) -> bool:
        return self._outbox.is_offering

    def offer_files(self, *, has_new: bool = False) -> None:
        """Offer those of the points that have had their receipts."""
        self._outbox.may_have_some |= has_new
        if self._takes_files is not None and (offer := self._outbox.offer(self._points)):
            self._send(offer) if self._takes_files else self._outbox.take(Taken())

    def fetch_awaited(self) -> None:
        """Get the files that points wait for."""
        self._fetches = {n: task for n, task in self._fetches.items() if not task.done()}
        for number, held in self._points.solves.items():
            if held.is_awaited and number not in self._fetches:
                self._fetches[number] = asyncio.create_task(self._provide(held))

    async def _provide(self, held: Held) -> None:
        number, problem = held.point.number, self._points.problem_of(held)
        while problem and held.is_awaited and number in self._points.solves:
            try:
                for name, file in problem.source.large.items():
                    await self._provide_input(file, Path(problem.source.folder, name))
                has_origin = False
                with suppress(FileNotFoundError):  # it has gone, or it came damaged
                    if held.origin:
                        await self._fetch(self._shelf, held.origin.digest, held.origin.size)
                        has_origin = True
                self._points.begin(number, has_origin=has_origin)
            except ConnectionError:
                await asyncio.sleep(RETRY_SECONDS)
            except OSError as error:
                why = f"its files cannot be fetched: {error.strerror or error}"
                log.warning("A solve cannot begin, since %s", why)
                self._points.fail(held, "machine", why)
                return self._news.set()

    async def _provide_input(self, file: LargeFile, target: Path) -> None:
        shelf = self._locker.inputs
        async with self._providing:
            if not inputs.is_sound(shelf, file):
                log.info("Fetching %s, of %s", printable(target.name), size_text(file.size))
                await self._fetch(shelf, file.digest, file.size)
                inputs.seal(shelf.path(file.digest))
            await asyncio.to_thread(inputs.place, shelf.path(file.digest), target)

    async def _fetch(self, shelf: Shelf, digest: str, size: int) -> None:
        async with self._looking:  # or a sweep could take a set that was made just now
            arrived = sum(each.stat().st_size for each in shelf.folder.glob(f"{digest}*"))
            if size > arrived and not await self._make_room(size - arrived):
                raise OSError(f"there is no room for {size_text(size)}; see --disk-limit")
        await self._courier.fetch(shelf, digest, size)

    def _send(self, message: FilesReady | Fetch | Piece) -> None:
        self._relay.pieces.append(message)
        self._news.set()

    def _turn_to(self, grid: str) -> list[Kept]:
        self._locker.note(self._points.take_unsaved())
        self._outbox.may_have_some = True
        return self._locker.turn_to(grid)

    # The disk

    async def _keep_writing(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(WRITE_SECONDS):
                    await self._hurry.wait()
            self._hurry.clear()
            await self._write()
            self.offer_files()
            if not self._looking.locked():
                self._sweep()

    async def _write(self) -> None:
        async with self._writing:
            self._locker.note(self._points.take_unsaved())
            if self._locker.has_unwritten:
                await asyncio.to_thread(self._locker.write)

    def _sweep(self) -> None:
        in_use = self._points.saves_in_use() | self._locker.saves_in_use()
        if in_use != self._swept:
            self._shelf.keep_only(in_use)
        self._swept = in_use

    async def _make_room(self, size: int) -> bool:
        """Give up idle inputs and then stopped solves, the oldest first, until there is room."""
        room = await asyncio.to_thread(self._room)
        while size <= room:
            self._swept = None
            self._sweep()
            if self._locker.size() + size <= room and self._shelf.has_room(size):
                return True
            if inputs.drop_oldest(self._locker.inputs, self._points.inputs_in_use()):
                continue
            parked = (n for n, each in self._points.solves.items() if each.state == "parked")
            if not self._locker.drop_others_saves():
                if (number := next(parked, None)) is None:
                    break
                self._points.give_up(number)
                self._news.set()
            await self._write()
        return False

    # Restart files

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS[0] if self._watches else LOOK_SECONDS[1] / 2)
            await self._look(self._hosts(), is_last=False)

    async def save_now(self, cores: Collection[int]) -> None:
        """Some cores are about to be stopped. Give their solves' newest files time to settle."""
        hosts = {core: pid for core, pid in self._hosts().items() if core in cores}
        deadline = time.monotonic() + REST_SECONDS[1] + LOOK_SECONDS[1]
        while hosts and time.monotonic() < deadline:
            hosts = {core: hosts[core] for core in await self._look(hosts, is_last=True)}
            await asyncio.sleep(LOOK_SECONDS[0] if hosts else 0)

    async def _look(self, hosts: Mapping[int, int], *, is_last: bool) -> list[int]:
        """Look at the solves of some cores. Return those of the cores that may have more soon."""
        unsaved = []
        async with self._looking:
            self._watches = {n: e for n, e in self._watches.items() if n in self._points.solves}
            for number, held in list(self._points.solves.items()):
                problem, solve, core = self._points.problem_of(held), held.working, held.point.core
                if not (problem and problem.restart and solve and core in hosts):
                    continue
                watch = self._watches.get(number)
                if watch is None or watch.home != solve.home:
                    is_believed = not (self._has_sandbox and problem.source.is_sent)
                    watch = Watch(solve.home, problem.restart, hosts[core], is_believed=is_believed)
                    self._watches[number] = watch
                if is_last or time.monotonic() >= watch.due:
                    await self._save(watch, solve, is_last=is_last)
                if watch.has_unsaved and not solve.is_held:
                    unsaved.append(core)
        return unsaved

    async def _save(self, watch: Watch, solve: Working, *, is_last: bool) -> None:
        try:
            size = await asyncio.to_thread(watch.look, solve, is_last=is_last)
            if size is None:
                return
            if not await self._make_room(size):
                raise InputError(f"there is no room for {size_text(size)}; see --disk-limit")
            self._swept = None
            if save := await asyncio.to_thread(watch.copy, solve, self._shelf):
                self._points.note_save(solve.number, save)
                await self._write()
                self._news.set()
        except (InputError, OSError) as error:
            why = printable(str(getattr(error, "strerror", None) or error))
            if time.monotonic() >= self._complaint_due:
                log.warning("A solve's restart files are not saved: %s", why)
                self._complaint_due = time.monotonic() + COMPLAINT_SECONDS

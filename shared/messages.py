"""What workers and the server say to each other: one MessagePack array per websocket message.

docs/protocol.md tells the order of events. Within a protocol version, fields are only ever
appended, with defaults; a reader ignores those that it does not know.
"""

from typing import Annotated, Generic, TypeVar

import msgspec

from skerry.shared import limits
from skerry.shared.errors import ProtocolError
from skerry.shared.runspec import RunSpec

SUBPROTOCOL = "skerry.1"
WORKER_PATH = "/worker"
CONTROL_PATH = "/control"

#: A worker sends something this often, and loses its leases after this much silence.
HEARTBEAT_SECONDS = 3.0
LEASE_SECONDS = 15.0

Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
IslandIndex = Annotated[int, msgspec.Meta(ge=0, lt=limits.MAX_ISLANDS)]
CoreIndex = Annotated[int, msgspec.Meta(ge=0, lt=limits.MAX_CORES)]
Finite = Annotated[float, msgspec.Meta(ge=-1.7e308, le=1.7e308)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]


class Record(msgspec.Struct, array_like=True):
    """A part of a message."""


class Message(msgspec.Struct, array_like=True, tag=True):
    """A whole message. Its first element is its class name."""


class Tally(Record):
    """An island's counters since its run began. They are totals, so a repeat counts once."""

    evaluations: Count = 0
    migrations: Count = 0  # lists taken in
    offered: Count = 0  # migrants on those lists
    accepted: Count = 0  # migrants that stayed
    remote: Count = 0  # lists that came through the server
    lag: Count = 0  # the sum of those lists' ages, in epochs


class Checkpoint(Record):
    """All that an island needs to go on somewhere else."""

    generation: Count
    rows: bytes
    state: bytes  # the algorithm's: for NSGA-II, each row's rank, then each row's crowding
    stream: bytes


class MigrantList(Record):
    island: IslandIndex
    generation: Count
    rows: bytes


class Lease(Record):
    """The right to evolve one island."""

    island: IslandIndex
    number: Count
    neighbours: list[IslandIndex] | None  # None: all other islands
    tally: Tally
    checkpoint: Checkpoint | None


class Holding(msgspec.Struct, array_like=True, frozen=True):
    """A lease, as its holder names it."""

    core: CoreIndex
    run: Count
    island: IslandIndex
    number: Count


class Report(Record):
    island: IslandIndex
    number: Count
    generation: Count
    tally: Tally
    convergence: Finite | None = None
    migrants: bytes | None = None  # None: unchanged
    checkpoint: Checkpoint | None = None
    final: bool = False  # the lease is handed back


class Push(Record):
    """One core's news of one run, and the lists it wants, as (island, generation that it has)."""

    core: CoreIndex
    run: Count
    reports: list[Report]
    wanted: list[tuple[IslandIndex, int]]


class Pull(Record):
    """The wanted lists that have changed."""

    core: CoreIndex
    run: Count
    lists: list[MigrantList]


# From a worker


class Hello(Message):
    worker: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{32}$", max_length=32)]
    name: Name
    cores: Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_CORES)]
    ready: list[CoreIndex] = []
    grid: str = ""  # the database that `holding` came from
    holding: list[Holding] = []


class CoreUp(Message):
    """A compute process is ready for leases."""

    core: CoreIndex


class CoreDown(Message):
    """A compute process has ended, or is about to: any leases that it still has are void."""

    core: CoreIndex


class Exchange(Message):
    """Answered by exactly one `Reply`. With no pushes it is a heartbeat."""

    pushes: list[Push] = []


# From the server


class Welcome(Message):
    grid: str


class Grant(Message):
    core: CoreIndex
    run: Count
    spec: RunSpec
    leases: list[Lease]


class Recall(Message):
    """Hand these leases back, with checkpoints."""

    leases: list[Holding]


class Release(Message):
    """These leases are void: drop the islands."""

    leases: list[Holding]


class Reply(Message):
    pulls: list[Pull] = []
    pause: float = 0.0  # seconds that overlapping exchanges should at least be apart
    age: float = 0.0  # seconds that the round trip took; the worker fills this in


WorkerMessage = Hello | CoreUp | CoreDown | Exchange
ServerMessage = Welcome | Grant | Recall | Release | Reply

Kinds = TypeVar("Kinds")
encode = msgspec.msgpack.Encoder().encode


class Decoder(Generic[Kinds]):
    """Turns bytes into one of some kinds of message, or raises `ProtocolError`."""

    def __init__(self, kinds: object) -> None:
        self._decoder: msgspec.msgpack.Decoder[Kinds] = msgspec.msgpack.Decoder(kinds)

    def __call__(self, data: bytes | str) -> Kinds:
        if isinstance(data, str):
            raise ProtocolError("malformed message: text where binary is expected")
        try:
            return self._decoder.decode(data)
        except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
            raise ProtocolError(f"malformed message: {error}") from None


def report_bytes(report: Report) -> int:
    """Return about how much room a report takes in a message."""
    return 100 + len(report.migrants or b"") + checkpoint_bytes(report.checkpoint)


def checkpoint_bytes(checkpoint: Checkpoint | None) -> int:
    return len(checkpoint.rows) + len(checkpoint.state) if checkpoint else 0

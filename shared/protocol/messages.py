"""What workers and the server say to each other: one MessagePack array per websocket message.

docs/protocol.md tells the order of events. Within a protocol version, fields are only ever
appended, with defaults; a reader ignores those that it does not know.
"""

import sys
from collections.abc import Sequence
from typing import Annotated, Generic, Literal, TypeVar

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.basics.tally import Count, Tally
from skerry.shared.evaluation.keeping import KeptFiles
from skerry.shared.evaluation.outputs import Extras, Fault
from skerry.shared.protocol.runspec import RunSpec

SUBPROTOCOL = "skerry.1"
WORKER_PATH = "/worker"
CONTROL_PATH = "/control"
#: The feature of a worker that can evaluate single points.
POINTS = "points"
#: The feature of one that knows the setting `repeats`, a simulator's `Case`, and problems that are
#: not plain. Any other would ignore them, and give wrong values.
MODELS = "models"
#: The feature of one that knows `prefer`, and more than these algorithms and migration policies.
MIXED = "mixed"
FEATURES = [POINTS, MODELS, MIXED]
#: The feature of a worker, and of a server, whose solves outlast a pause or a stop. Only those that
#: both have it exchange `Backlog`, `Progress`, files, and the messages from `RollCall` on.
LASTING = "lasting"
#: That of those who know a problem that `is_for_solvers` (one with conditions is),
#: `Survey`, `FilesReady` and `Taken`.
SOLVERS = "solvers"

#: A worker sends a pong frame after so much silence; more, up to the second, if it is to pause for
#: longer. It loses its leases after the third.
HEARTBEAT_SECONDS, LONGEST_HEARTBEAT_SECONDS = 3.0, 7.5
LEASE_SECONDS = 15.0

IslandIndex = Annotated[int, msgspec.Meta(ge=0, lt=limits.MAX_ISLANDS)]
CoreIndex = Annotated[int, msgspec.Meta(ge=0, lt=limits.MAX_CORES)]
Finite = Annotated[float, msgspec.Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
Seconds = Annotated[float, msgspec.Meta(ge=0, le=limits.MAX_SECONDS)]
Name = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.MAX_NAME_LENGTH)]
Reason = Annotated[str, msgspec.Meta(max_length=limits.MAX_REASON_LENGTH)]
Identity = Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{32}$", max_length=32)]
Digest = Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{64}$", max_length=64)]  # SHA-256
Line = Annotated[str, msgspec.Meta(max_length=limits.MAX_LINE_LENGTH)]
_Digests = Annotated[list[Digest], msgspec.Meta(max_length=2 * limits.MAX_KEPT_FILES)]
_Names = Annotated[list[Line], msgspec.Meta(max_length=limits.MAX_NEEDS * limits.MAX_ACTIVE_RUNS)]
_PER_ISLAND = msgspec.Meta(max_length=2 * limits.MAX_ISLANDS)

#: The websocket close code after which a worker must not come back.
GO_AWAY = 4000


class Record(msgspec.Struct, array_like=True):
    """A part of a message."""


class Message(msgspec.Struct, array_like=True, tag=True):
    """A whole message. Its first element is its class name."""


class Checkpoint(Record, gc=False):
    """All that an island needs to go on somewhere else."""

    generation: Count
    rows: bytes
    state: bytes  # each row's rank, then each row's crowding, then the algorithm's memory
    stream: bytes


class MigrantList(Record, gc=False):
    island: IslandIndex
    generation: Count
    rows: bytes
    #: Set if the rows are to be re-evaluated. It says who wrote them, and an accusation quotes it.
    seal: bytes = b""


class Lease(Record):
    """The right to evolve one island."""

    island: IslandIndex
    number: Count
    neighbours: list[IslandIndex] | None  # None: all other islands
    tally: Tally
    checkpoint: Checkpoint | None
    generation: Count = 0  # where the count goes on from
    seal: bytes = b""  # as on a list, for the rows of the checkpoint
    start: bytes = b""  # points for the first population: variables only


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
    convergence: Finite | None = None  # with a checkpoint: see `Evaluator.measure`
    migrants: bytes | None = None  # None: unchanged
    checkpoint: Checkpoint | None = None
    final: bool = False  # the lease is handed back


class Accusation(Record):
    """Row `index` of some sealed rows has wrong values."""

    rows: bytes
    seal: Annotated[bytes, msgspec.Meta(max_length=64)]
    index: Count


class Found(Record):
    """Points that no other on their core dominates, whether or not their island keeps them."""

    island: IslandIndex
    rows: bytes
    extras: dict[Count, Extras] = {}  # by the places of the rows


class Push(Record):
    """One core's news of one run, and the lists it wants, as (island, generation that it has)."""

    core: CoreIndex
    run: Count
    reports: Annotated[list[Report], _PER_ISLAND]
    wanted: Annotated[list[tuple[IslandIndex, int]], _PER_ISLAND]
    accusation: Accusation | None = None
    failure: Reason | None = None  # why the first failed evaluation here failed
    found: Annotated[list[Found], _PER_ISLAND] = []
    has_extras: bool = False  # so lists and checkpoints lack a part of what the front needs
    has_unsent: bool = False  # some evaluations that it reports are yet to be offered to the front


class Pull(Record):
    """The wanted lists that have changed."""

    core: CoreIndex
    run: Count
    lists: list[MigrantList]
    links: list[tuple[IslandIndex, list[IslandIndex]]] = []  # islands with new neighbours


class Save(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A restart set: a file on a `Shelf`, and the seconds of solving that it holds."""

    digest: Digest
    size: Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_RESTART_BYTES)]
    seconds: Seconds


class Point(Record):
    """A lease on one point."""

    number: Count
    x: bytes
    save: Save | None = None  # to go on from
    # A worker's main process fills these in: which of its cores and GPUs the point may use.
    cpus: Sequence[int] = ()
    gpus: Sequence[int] = ()


class HeldPoint(Record):
    """Such a lease, as its holder names it, whether or not the point is finished."""

    core: CoreIndex
    run: Count
    number: Count
    x: bytes
    seconds: Seconds | None = None  # of solving so far, if it is not finished
    is_finished: bool = False


#: suspended: frozen in memory. parked: stopped, and its worker has a restart set of it.
SolveState = Literal["running", "suspended", "parked"]


class Solve(Record):
    """How an unfinished point is getting on. The seconds include those of a set it began from."""

    number: Count
    state: SolveState = "running"
    seconds: Seconds = 0.0
    saved: Seconds | None = None  # the seconds at its newest restart set
    save: Save | None = None  # the set that the server may fetch
    line: Line = ""  # the last that it has printed


class Outcome(Record):
    number: Count
    values: bytes | None = None  # the rest of its row; None: it is handed back, not evaluated
    seconds: Seconds = 0.0  # of evaluating
    failure: Reason | None = None
    extras: Extras | None = None
    held: Seconds = 0.0  # from its arrival at the worker until this was sent
    cause: Reason | None = None  # of its failure: see `skerry.shared.evaluation.report.Report`
    fault: Fault | None = None  # if the failure may be the machine's
    resumed: Seconds | None = None  # those of the restart set that it began from
    has_saved: bool = False  # it has made a newer set than that
    files: KeptFiles = ()  # it offers them once it has its receipt


# From a worker


class Hello(Message):
    worker: Identity
    name: Name
    cores: Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_CORES)]
    ready: Annotated[list[CoreIndex], msgspec.Meta(max_length=limits.MAX_CORES)] = []
    grid: str = ""  # the database that `holding` came from
    holding: Annotated[list[Holding], _PER_ISLAND] = []
    features: Annotated[list[Name], msgspec.Meta(max_length=100)] = []
    points: list[HeldPoint] = []
    start: Count = 0  # drawn anew each time that the worker's program is started
    #: By run: for how long it has gone on working since it lost its last connection.
    worked: Annotated[dict[Count, Seconds], _PER_ISLAND] = {}


class CoreUp(Message):
    """A compute process is ready for leases."""

    core: CoreIndex


class CoreDown(Message):
    """A compute process has ended, or is about to: any leases that it still has are void."""

    core: CoreIndex
    has_crashed: bool = True  # and was not stopped on purpose. Older workers do not say
    solving: Count | None = None  # the number of the point that it was on, or 0. Nor that


class Exchange(Message):
    """Answered by exactly one `Reply`."""

    pushes: Annotated[list[Push], _PER_ISLAND] = []


class Decline(Message):
    """This worker gives up its leases of a run, and wants no more."""

    run: Count
    reason: Reason
    broken: bool = False  # the problem fails here, as against its being untrusted or missing
    is_interrupted: bool = False  # the objective raised `KeyboardInterrupt`


class Results(Message):
    """Each is sent again on a new connection, until a `Receipt` names it."""

    outcomes: list[Outcome]


class Backlog(Message):
    """More points that are still here, for which `Hello` had no room or a `RollCall` has asked."""

    points: list[HeldPoint]


class Progress(Message):
    """What a worker can take on, and news of its solves."""

    solves: list[Solve] = []
    is_paused: bool = False
    is_draining: bool = False  # it takes no more work
    leaves_in: Seconds | None = None
    memory: Count = 0  # bytes that one solve may take
    ends_list: bool = False  # since `Hello` or `RollCall`, it has now named all points that it has
    disk: Count = limits.DISK_BYTES  # the most that a restart set may take
    gpus: Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_GPUS)] = 0
    programs: _Names = []  # those of the last `Survey` that it has
    tags: _Names = []


class FilesReady(Message):
    """Files of points that have had their receipts. One `Taken` answers it before the next."""

    digests: _Digests


# From either side


class Fetch(Message):
    """Asks for the next `Piece` of a file."""

    digest: Digest
    offset: Count


class Piece(Message):
    digest: Digest
    offset: Count
    data: Annotated[bytes, msgspec.Meta(max_length=limits.PIECE_BYTES)]  # empty: no such file


# From the server


class Welcome(Message):
    grid: str
    features: list[str] = []
    pause: float = 0.0  # seconds that routine `Progress` messages should at least be apart


class Grant(Message):
    core: CoreIndex
    run: Count
    spec: RunSpec
    leases: list[Lease]
    code: bytes | None = None  # the problem's signed files, if the worker holds none of the run


class Recall(Message):
    """Hand these leases back, with checkpoints."""

    leases: list[Holding]


class Release(Message):
    """These leases are void: drop the islands."""

    leases: list[Holding]


class Reply(Message):
    pulls: list[Pull] = []
    pause: float = 0.0  # seconds that overlapping exchanges should at least be apart


class Assign(Message):
    """Points for one core. Like the next two, it goes only to workers with the feature `POINTS`."""

    core: CoreIndex
    run: Count
    points: list[Point]
    timeout: float  # seconds, after which one of them has failed
    spec: RunSpec | None = None  # with the first; the run is then open on that core
    code: bytes | None = None  # if it is open on no other core of the worker


class Withdraw(Message):
    """Hand back every unfinished point of a run, and close it."""

    run: Count


class Receipt(Message):
    """These leases are over: their points are stored, or no longer wanted."""

    numbers: list[Count]


class RollCall(Message):
    """Name all your points again, and send their results: some run has been resumed or ended."""


class Fetched(Message):
    """The server has this restart set, or does not want it."""

    digest: Digest


class Taken(Message):
    """The server has the offered files, or does not want them; but for those to offer `later`."""

    later: _Digests = []


class Survey(Message):
    """Asks which of the programs that active runs need are there."""

    programs: _Names


class Leave(Message):
    """Finish what is under way, take no more, and exit."""


class Weights(Message):
    """How a core is to divide its time among runs. Any other run has the greatest weight, 1."""

    weights: dict[int, Annotated[float, msgspec.Meta(ge=1e-9, le=1)]]


News = CoreUp | CoreDown | Exchange | Decline | Results | Backlog | Progress
WorkerMessage = Hello | News | FilesReady | Fetch | Piece
ServerMessage = (
    Welcome
    | Grant
    | Recall
    | Release
    | Reply
    | Assign
    | Withdraw
    | Receipt
    | RollCall
    | Fetched
    | Taken
    | Survey
    | Leave
    | Weights
    | Fetch
    | Piece
)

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

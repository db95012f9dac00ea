"""What a person's commands ask of the server, and what it answers."""

from typing import Annotated, Any, Literal, TypeVar, get_args

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.basics.tally import Count, Yield
from skerry.shared.evaluation.keeping import KeptFiles
from skerry.shared.evaluation.outputs import Extras, Outputs
from skerry.shared.evaluation.report import Report
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import to_bytes
from skerry.shared.protocol.messages import (
    Digest,
    Fetch,
    Finite,
    Message,
    Name,
    Piece,
    Reason,
    Record,
    Save,
    Seconds,
)
from skerry.shared.protocol.provenance import Origin, Parts, Provenance
from skerry.shared.protocol.runspec import RunSpec

Role = Literal["admin", "worker", "viewer"]
State = Literal["queued", "running", "paused", "finished", "cancelled", "failed"]
Presence = Literal["starting", "working", "idle", "left", "quarantined"]
ACTIVE: tuple[State, ...] = ("queued", "running")
TrialState = Literal["queued", "running", "suspended", "done", "failed", "withdrawn", "lost"]
TRIAL_STATES: tuple[TrialState, ...] = get_args(TrialState)
PENDING = TRIAL_STATES[:3]
#: coming: it is still with its worker.
FileState = Literal["coming", "stored", "left out"]
ASKED = "ask"  # as the asker of a trial: a person, through ask and tell
ENQUEUED = "enqueue"  # the same: a person, who wants workers to evaluate it

DRAINING = "draining"  # the reason of an active run that pauses when its trials under way end
ASK_AND_TELL = "ask and tell"  # the reason why such a run is paused
UNKNOWN_REQUEST = "the server does not know this request"  # how every release begins that refusal
ASKED_MEANWHILE = "somebody else has asked for the same points just now"  # b785b10 matches this
EXHAUSTED = "exhausted"  # the reason why a run has finished that has tried every point


class UnderWay(msgspec.Struct):
    """An attempt that a worker has, as a run's status shows it."""

    trial: int | None  # None for a check on a point of the server's own
    worker: str
    attempt: int | None  # 1 for the first at its trial; None for a check
    state: str  # running, suspended, parked or away
    seconds: float  # of solving so far
    saved: float | None  # those seconds at its last save
    line: str  # the last that it has printed


class RunStatus(msgspec.Struct, kw_only=True):
    """A run as `--json` shows it. docs/results.md describes the fields."""

    run: int
    problem: str
    state: State
    reason: str | None = None
    generations: int = 0
    evaluations: int = 0
    reevaluations: int = 0
    failures: int = 0
    first_failure: str | None = None
    migrations: int = 0
    remote_migrations: int = 0
    migrants_offered: int = 0
    migrants_accepted: int = 0
    lag: float | None = None
    convergence: float | None = None
    hypervolume: float | None = None
    front_size: int = 0
    seconds: float = 0.0
    islands: int = 0
    workers: int = 0
    declined: dict[str, str] = {}
    feasible: bool = True
    reference_point: list[float] | None = None
    objectives: list[str] = []
    created: str = ""
    params: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    series: str | None = None
    stage: str | None = None
    series_seconds: float | None = None
    is_step: bool = False
    work_reason: str | None = None
    kinds: dict[str, Yield] = {}
    # Of a run by points:
    busy_cores: int | None = None
    seconds_per_evaluation: float | None = None
    unverified: int | None = None
    disputed: int | None = None
    interrupted: bool = False  # only a reader of the database can tell
    trials: dict[str, int] = {}  # of a run by points: how many there are in each state
    under_way: list[UnderWay] = []  # the oldest; only in the answer for a single run
    owner: str | None = None
    waiting: str | None = None  # for what its needs make it wait
    files: dict[str, int] = {}  # how many there are in each state; only for a single run
    note: str | None = None
    parent: int | None = None  # the run that it was revised from
    model: str | None = None  # see `digest_of_model`
    inherited: str | None = None  # in words, what it has begun with
    core_hours: float | None = None  # that the evaluations of a run by points have taken


class Place(msgspec.Struct):
    """Where a run stands in a series of runs."""

    series: Annotated[str, msgspec.Meta(max_length=limits.MAX_SERIES_LENGTH)]  # its plan, as text
    stage: Annotated[str, msgspec.Meta(max_length=200)]
    seconds: Finite  # that the series had used when this run began
    is_step: bool = True  # on the way, as against a result of the series


class WorkerStatus(msgspec.Struct, kw_only=True):
    worker: str = msgspec.field(name="worker_id")  # on the wire and in JSON, as in SQL
    name: str = msgspec.field(name="worker")
    state: Presence
    cores: int
    token: str = ""
    islands: int = 0
    evaluations: int = 0
    evaluations_per_second: float = 0.0
    trust: int = 0  # checks that it has passed
    #: "paused" or "draining". It is no `Presence`, since released clients refuse unknown ones.
    notice: str | None = None


class TokenInfo(msgspec.Struct):
    name: str
    role: Role
    created: str
    revoked: str | None = None


class FrontPoints(msgspec.Struct):
    """Points of a run's front. `rows` holds one row for each of `ids`."""

    ids: list[int] = []
    islands: list[int] = []
    workers: list[str] = []
    rows: bytes = b""
    verified: list[bool | None] = []  # in a run by points that has any verification
    outputs: list[Outputs | None] = []  # if any point has some


#: rejected: it has turned out to be false, or its teller has corrected or withdrawn it.
#: own: it is believed, as the work of the run's owner. given: the same, and it came before the run.
Standing = Literal["own", "given", "unverified", "verified", "disputed", "rejected"]


class StoredSave(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """A restart set that the server has, and who made it."""

    save: Save
    worker: str  # its key
    token: str


class Evaluation(Record, gc=False):
    """One evaluation of a run by points. All the values in its row are NaN if it failed."""

    row: bytes
    seconds: Seconds | None = None
    failure: Reason | None = None
    extras: Extras | None = None
    name: Name = "local"  # of the worker
    standing: Standing = "own"
    # The server fills these in.
    id: Count = 0
    finished: Seconds = 0.0  # the run's seconds by then
    worker: str = ""  # its key
    party: str = ""  # the name of its token; for the owner's own workers, its key again
    cause: Reason | None = None  # of its failure: see `Report`. Older releases give none
    trial: Count = 0  # in `Tell`, the one that it answers, or 0 to go by its point
    files: KeptFiles = ()  # until a book has taken note of them
    origin: Origin | None = None  # if it was inherited from a run of the same database
    is_outside: bool = False  # it is no design of this problem, so it only teaches the search

    @classmethod
    def of(cls, report: Report, name: str) -> "Evaluation":
        row = to_bytes(report.row)
        return cls(
            row,
            report.seconds,
            report.failure,
            report.extras,
            name,
            cause=report.cause,
            files=report.files,
        )

    def competes_in(self, problem: ProblemSpec) -> bool:
        """Whether it may enter the front. Any other only teaches the search."""
        return not (self.is_outside or problem.is_coarse(self.row))

    @property
    def outputs(self) -> Outputs:
        return (self.extras and self.extras.outputs) or {}

    @property
    def shown_row(self) -> bytes:
        """Its row, with the variables as the problem has repaired them."""
        repaired = (self.extras and self.extras.repaired) or b""
        return repaired + self.row[len(repaired) :]

    @property
    def verified(self) -> bool | None:
        return VERIFIED.get(self.standing)


class Trial(Record, gc=False):
    """A point that somebody has asked for. Only a `Book` changes its state."""

    number: Count
    #: Its variables. Once it has an evaluation they are kept only if a person asked for it, or if
    #: the evaluation's differ.
    point: bytes
    asker: str  # the name of a proposer, `ASKED`, or whoever told its values unasked
    state: TrialState = "queued"
    reason: str | None = None  # why it was withdrawn or lost
    crashes: Count = 0
    attempts: Count = 0  # that have begun, without checks
    saves: tuple[StoredSave, ...] = ()  # while it is pending
    #: What a person has told of it that does not count: half a row, or one that was withdrawn.
    told: Evaluation | None = None


VERIFIED: dict[Standing, bool] = {"verified": True, "unverified": False, "disputed": False}


# Requests. Where `run` is None, the newest is meant.


class Submit(Message):
    problem: ProblemSpec
    settings: dict[str, Any]
    start: bytes = b""  # points for the first populations: variables only
    code: bytes | None = None
    place: Place | None = None
    work_reason: Reason | None = None
    #: Those that a run by points begins with.
    evaluations: list[Evaluation] = msgspec.field(default_factory=list)
    is_manual: bool = False  # it is for ask and tell, and is stored as paused
    margins: list[Finite] = msgspec.field(default_factory=list)  # see `RunSpec`
    is_shared: bool = False  # if the problem has a run by ask and tell, that is the answer instead
    owner: Name | None = None  # a user's name; that of a named token takes its place
    note: Annotated[str, msgspec.Meta(max_length=limits.MAX_NOTE_LENGTH)] | None = None
    provenance: Provenance = Provenance()
    parent: Count | None = None  # it is paused, once its trials under way have ended
    awaited: bytes = b""  # the points of those, which this run must not propose
    inherited: Reason | None = None  # see `RunStatus`
    only_start: bool = False  # see `RunSpec`
    is_led: bool = False  # likewise


class StartTour(Message):
    """Begin a tour, or go on with it. The answer has its newest run."""

    plan: Annotated[str, msgspec.Meta(max_length=limits.MAX_SERIES_LENGTH)]


class Tell(Message):
    """Add evaluations to a run by points, and begin or withdraw trials that a person holds."""

    run: Count | None
    evaluations: list[Evaluation] = msgspec.field(default_factory=list)
    answered: bytes = b""  # for a server with no trials: the pending points that they stand for
    asked: bytes = b""  # the points of new trials: variables only
    withdrawn: list[Count] = msgspec.field(default_factory=list)  # pending trials, or told ones
    #: The sender has compared its points with the evaluations before this one, so the server need
    #: not read those.
    first: Count = 0
    #: The places of the evaluations whose points it has met before. Those are no roundings.
    familiar: list[Count] = msgspec.field(default_factory=list)
    #: Rows that are half filled, with NaN for what is still to come.
    partial: list[Evaluation] = msgspec.field(default_factory=list)
    #: Each takes the place of what was told of its trial.
    corrections: list[Evaluation] = msgspec.field(default_factory=list)
    enqueued: bytes = b""  # the points of new trials for workers
    #: For so long from now the run's own search proposes nothing, since the sender does.
    hold: Seconds | None = None


class Pause(Message):
    run: Count | None
    by: Name | None = None  # for the log, as `Submit.owner`


class DrainRun(Message):
    """Hand out no more of a run, and pause it when its trials under way have ended."""

    run: Count | None
    by: Name | None = None


class DrainWorkers(Message):
    """Have the connected workers of a name finish their work and leave. The answer lists them."""

    name: Name


class Resume(Message):
    run: Count | None
    by: Name | None = None
    parts: Parts | None = None  # of its model now, which still gives the same values


class Cancel(Message):
    run: Count | None
    by: Name | None = None


class Extend(Message):
    run: Count | None
    rules: dict[str, Any]
    by: Name | None = None
    parts: Parts | None = None  # as in `Resume`


class Delete(Message):
    """Any run of a series takes the whole series with it. The answer has the named runs."""

    runs: Annotated[list[Count], msgspec.Meta(max_length=limits.MAX_DELETED_RUNS)]
    by: Name | None = None


class GetRun(Message):
    run: Count | None


class Watch(Message):
    """Answered by `Runs` after each commit, until the run is no longer active."""

    run: Count | None


class GetRuns(Message):
    """The finished steps of a series are left out, but for its last, unless `steps` is set."""

    steps: bool = False
    series: str | None = None  # only the runs of this one
    first: Count = 0  # only those from this number on


class GetPopulations(Message):
    run: Count | None


class GetDetails(Message):
    run: Count | None
    with_fronts: bool = False


class GetWorkers(Message):
    pass


class GetFront(Message):
    run: Count | None


class GetEvaluations(Message):
    run: Count | None
    first: Count = 0  # only those from this number on
    every: Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_RUN_NUMBER)] = 1  # only its multiples
    first_trial: Count | None = None  # also the trials from this one on, and all that are pending


class GetFiles(Message):
    run: Count | None
    evaluation: Count | None = None  # None: those of all


class Upload(Message):
    """The server asks for the file with `Fetch`, unless it has it, and then answers `Files`."""

    digest: Digest
    size: Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_INPUT_BYTES)]


class CreateToken(Message):
    name: str
    role: Role


class RevokeToken(Message):
    name: str


class GetTokens(Message):
    pass


# Answers


class Runs(Message):
    runs: list[RunStatus]
    warning: str | None = None  # such as that the server cannot store anything at present
    is_private: bool = False  # the server belongs to one command, and takes no other run
    asker: str | None = None  # the name of the token that has asked, unless that is the default


class Tokens(Message):
    tokens: list[TokenInfo]


class NewToken(Message):
    secret: str
    address: str | None  # where other machines find the server, if one has ever run


class Workers(Message):
    workers: list[WorkerStatus]


class RunFront(Message):
    status: RunStatus
    spec: RunSpec
    points: FrontPoints
    provenance: Provenance = Provenance()


class Moment(msgspec.Struct):
    seconds: float
    evaluations: int
    hypervolume: float | None
    convergence: float | None
    kinds: dict[str, Yield] = {}
    front: bytes = b""  # if asked for and kept: the minimised objectives of some of its points


class IslandStatus(msgspec.Struct):
    island: int
    worker: str | None  # that holds it, or else wrote its checkpoint
    generation: int
    migrants_offered: int
    migrants_accepted: int
    failures: int
    dormant: bool
    worker_id: str | None = None  # which tells workers of one name apart
    is_held: bool = False  # and that worker is connected


class Details(Message):
    """A run's history and its archipelago. A complete graph has None for its `edges`."""

    status: RunStatus
    history: list[Moment]
    islands: list[IslandStatus]
    edges: list[tuple[int, int]] | None


class Populations(Message):
    """The rows of each island's last checkpoint, as their workers reported them."""

    spec: RunSpec
    islands: list[bytes]


class Evaluations(Message):
    """Those of a run by points, less any that were rejected."""

    status: RunStatus
    spec: RunSpec
    evaluations: list[Evaluation]
    pending: bytes  # variables only; empty if there are `trials`
    trials: list[Trial] | None = None  # if they were asked for: those that keep their points
    # These two come only with the first evaluation.
    provenance: Provenance = Provenance()
    rejected: list[Origin] = msgspec.field(default_factory=list)


class FileEntry(msgspec.Struct):
    """A file of an evaluation, as `skerry files --json` shows it."""

    evaluation_id: int
    name: str
    size: int
    sha256: str | None
    state: FileState
    reason: str | None  # why it was left out


class Files(Message):
    files: list[FileEntry] = msgspec.field(default_factory=list)


class Refusal(Message):
    message: str
    bad_input: bool
    error: str = ""  # the name of the error's class, where callers tell it from others


Signed = Pause | DrainRun | Resume | Cancel | Extend | Delete
Change = (
    Submit
    | StartTour
    | Pause
    | DrainRun
    | DrainWorkers
    | Resume
    | Cancel
    | Extend
    | Delete
    | Tell
    | CreateToken
    | RevokeToken
)
Query = (
    GetRun
    | GetRuns
    | GetWorkers
    | GetFront
    | GetDetails
    | GetPopulations
    | GetEvaluations
    | GetFiles
    | GetTokens
)
Request = Change | Query | Watch | Upload | Fetch | Piece
Answer = Runs | Workers | RunFront | Details | Populations | Evaluations | Files | Tokens | NewToken

Expected = TypeVar("Expected", bound=Message)


def expect(kind: type[Expected], answer: Answer) -> Expected:
    if not isinstance(answer, kind):
        raise ProtocolError(f"the server answered {type(answer).__name__}, not {kind.__name__}")
    return answer


def status_in(answer: Answer) -> RunStatus:
    """Return the one run of an answer."""
    return expect(Runs, answer).runs[0]

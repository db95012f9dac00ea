"""How large messages and their parts are, and whether their lengths fit a run."""

from skerry.shared.basics import limits
from skerry.shared.basics.errors import ProtocolError
from skerry.shared.protocol.messages import (
    Backlog,
    Checkpoint,
    Exchange,
    Outcome,
    Progress,
    Push,
    Report,
    Results,
    WorkerMessage,
    encode,
)
from skerry.shared.protocol.runspec import RunSpec


def report_bytes(report: Report) -> int:
    """Return about how much room a report takes in a message."""
    return 100 + len(report.migrants or b"") + checkpoint_bytes(report.checkpoint)


def push_bytes(push: Push) -> int:
    found = len(encode(push.found)) if push.found else 0
    return found + sum(map(report_bytes, push.reports))


def outcome_bytes(outcome: Outcome) -> int:
    """Return at least as much room as an outcome takes in a message."""
    extras = len(encode(outcome.extras)) if outcome.extras else 0
    extras += len(encode(outcome.files)) if outcome.files else 0
    texts = len(outcome.failure or "") + len(outcome.cause or "")
    return 50 + len(outcome.values or b"") + 4 * texts + extras


def checkpoint_bytes(checkpoint: Checkpoint | None) -> int:
    return len(checkpoint.rows) + len(checkpoint.state) if checkpoint else 0


def state_bytes(spec: RunSpec) -> int:
    return 8 * (2 * spec.settings.population + spec.settings.memory(spec.problem))


def checkpoint_fits(checkpoint: Checkpoint, spec: RunSpec) -> bool:
    lengths = len(checkpoint.rows), len(checkpoint.state), len(checkpoint.stream)
    return lengths == (spec.settings.population * spec.problem.row_bytes, state_bytes(spec), 32)


def list_fits(rows: bytes, spec: RunSpec) -> bool:
    return len(rows) == spec.settings.n_migrants * spec.problem.row_bytes


def check_push(push: Push, spec: RunSpec) -> None:
    """Raise `ProtocolError` unless every length fits the run.

    An island that does not exist is no offence: a crash may have undone an archipelago's growth.
    """
    for report in push.reports:
        if report.migrants is not None and not list_fits(report.migrants, spec):
            raise ProtocolError("a migrant list has the wrong length")
        if report.checkpoint is not None and not checkpoint_fits(report.checkpoint, spec):
            raise ProtocolError("a checkpoint has the wrong length")
    for found in push.found:
        if len(found.rows) % spec.problem.row_bytes:
            raise ProtocolError("points for the front have the wrong length")
        if not all(each.fit(spec.problem) for each in found.extras.values()):
            raise ProtocolError("a repaired point does not fit its problem")


def weight(message: WorkerMessage) -> float:
    """Return what a message counts for against a worker's rate."""
    if isinstance(message, Results):
        return 1 + len(message.outcomes) / limits.ISLANDS_PER_MESSAGE
    if isinstance(message, Backlog | Progress):
        named = len(message.points if isinstance(message, Backlog) else message.solves)
        return 1 + named / limits.ISLANDS_PER_MESSAGE
    pushes = message.pushes if isinstance(message, Exchange) else []
    named = sum(1 + len(push.reports) + len(push.wanted) for push in pushes)
    return 1 + named / limits.ISLANDS_PER_MESSAGE

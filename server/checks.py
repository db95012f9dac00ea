"""Whether a worker's message makes sense. It is checked whole before any of it is used."""

from skerry.shared.errors import ProtocolError
from skerry.shared.messages import Push
from skerry.shared.runspec import RunSpec


def check_push(push: Push, spec: RunSpec) -> None:
    """Raise `ProtocolError` unless every index and every length fits the run."""
    settings = spec.settings
    row_bytes = 8 * spec.problem.width
    if len(push.reports) > 2 * settings.islands or len(push.wanted) > settings.islands:
        raise ProtocolError("a push names more islands than the run has")
    if any(island >= settings.islands for island, _ in push.wanted):
        raise ProtocolError("a push wants the list of an island that does not exist")
    for report in push.reports:
        if report.island >= settings.islands:
            raise ProtocolError(f"a report names island {report.island}, which does not exist")
        if report.migrants is not None and len(report.migrants) != settings.migrants * row_bytes:
            raise ProtocolError("a migrant list has the wrong length")
        saved, size = report.checkpoint, settings.population
        if saved and (len(saved.rows), len(saved.state), len(saved.stream)) != (
            size * row_bytes,
            size * 16,
            32,
        ):
            raise ProtocolError("a checkpoint has the wrong length")

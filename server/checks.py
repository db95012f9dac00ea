"""Whether a worker's message makes sense. It is checked whole before any of it is used."""

from skerry.shared.errors import ProtocolError
from skerry.shared.messages import Push, checkpoint_fits, list_fits
from skerry.shared.runspec import RunSpec


def check_push(push: Push, spec: RunSpec) -> None:
    """Raise `ProtocolError` unless every length fits the run.

    An island that does not exist is no offence: a crash may have undone an archipelago's growth.
    """
    for report in push.reports:
        if report.migrants is not None and not list_fits(report.migrants, spec):
            raise ProtocolError("a migrant list has the wrong length")
        if report.checkpoint is not None and not checkpoint_fits(report.checkpoint, spec):
            raise ProtocolError("a checkpoint has the wrong length")

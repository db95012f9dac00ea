"""The record of what this user's workers have done on this machine."""

import logging
import os
from collections.abc import Mapping
from datetime import UTC, datetime

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import SkerryError
from skerry.shared.trust.tokens import config_file
from skerry.worker.rules.meter import Given

log = logging.getLogger("skerry.worker")

FILE = "contributions.json"


class Contribution(msgspec.Struct):
    server: str
    grid: str  # names its database
    run: int
    problem: str
    evaluations: int = 0
    core_seconds: float = 0.0
    last: str = ""


class Contributed(msgspec.Struct):
    """All that the file holds."""

    evaluations: int = 0
    core_seconds: float = 0.0
    runs: list[Contribution] = []  # the latest comes last; the totals also count those before them


def read_record() -> Contributed:
    path = config_file(FILE)
    try:
        return msgspec.json.decode(path.read_bytes(), type=Contributed)
    except FileNotFoundError:
        return Contributed()
    except (OSError, ValueError) as error:
        raise SkerryError(f"{path} cannot be read ({error}); move it away to begin anew") from None


def add_to_record(server: str, grid: str, given: Mapping[int, Given]) -> None:
    """A record that cannot be kept is no reason to stop working."""
    from filelock import FileLock

    path = config_file(FILE)
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with FileLock(path.with_suffix(".lock"), timeout=5):
            record = read_record()
            for run, more in given.items():
                _add(record, Contribution(server, grid, run, more.problem), more)
            with path.with_suffix(".new").open("wb") as draft:
                draft.write(msgspec.json.encode(record))
                draft.flush()
                os.fsync(draft.fileno())
            os.replace(draft.name, path)
    except (OSError, SkerryError) as error:
        log.warning("This work is not added to `skerry contributions`: %s", error)


def _add(record: Contributed, new: Contribution, more: Given) -> None:
    entry = next(
        (each for each in record.runs if (each.grid, each.run) == (new.grid, new.run)), new
    )
    entry.last = datetime.now(UTC).isoformat(timespec="seconds")
    for total in (entry, record):
        total.evaluations += more.evaluations
        total.core_seconds += more.seconds
    others = [each for each in record.runs if each is not entry]
    record.runs = [*others, entry][-limits.REMEMBERED_RUNS :]

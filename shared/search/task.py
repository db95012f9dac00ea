"""What a search asks of its model, and what comes back. Both may go through a pipe."""

import msgspec

from skerry.shared.layout.problemspec import ProblemSpec


class Task(msgspec.Struct):
    """All that screening needs, so that whoever does it can forget it afterwards."""

    problem: ProblemSpec
    rows: bytes  # evaluated points, the newest last
    population: list[int]  # places in `rows`
    front: bytes  # objectives only
    pending: bytes  # variables only
    count: int  # of the next proposals, some of which will not be screened
    seed: int
    prefer: list[list[float]] | None = None


class Screened(msgspec.Struct):
    points: bytes = b""  # variables only
    count: int = 0  # of proposals that these are a share of

"""What a search asks of its model, and what comes back. Both may go through a pipe."""

import msgspec

from skerry.shared.layout.problemspec import ProblemSpec

#: The ways to come by a point after the first design. The last one needs no model.
WAYS = ("anywhere", "wide", "near", "close", "deep", "children", "replicates", "genetic")


class Task(msgspec.Struct):
    """All that screening needs, so that whoever does it can forget it afterwards."""

    problem: ProblemSpec
    rows: bytes  # evaluated points, the newest last
    ways: bytes  # a signed byte for each row: its place in `WAYS`, or −1
    seconds: bytes  # that each took, or NaN
    population: list[int]  # places in `rows`
    front: bytes  # objectives only
    pending: bytes  # variables only
    count: int  # of the next proposals, some of which will not be screened
    seed: int
    spent: float  # of the budget
    is_timed: bool  # the budget is one of time
    prefer: list[list[float]] | None = None


class Screened(msgspec.Struct):
    points: bytes = b""  # variables only
    count: int = 0  # of proposals that these are a share of
    ways: list[int] = []  # each point's place in `WAYS`

"""The counters that evaluators and islands keep, and that workers report."""

from typing import Annotated

import msgspec

Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class Tally(msgspec.Struct, array_like=True, gc=False):
    """An island's counters since its run began. They are totals, so a repeat counts once."""

    evaluations: Count = 0
    migrations: Count = 0  # lists taken in
    offered: Count = 0  # migrants on those lists
    accepted: Count = 0  # migrants that stayed
    remote: Count = 0  # lists that came through the server
    lag: Count = 0  # the sum of those lists' ages, in epochs
    reevaluations: Count = 0  # of what other workers reported; not among `evaluations`
    failures: Count = 0  # evaluations that gave no value


class Yield(msgspec.Struct):
    """What one kind of search has spent, and what came of it."""

    evaluations: int = 0
    improvements: int = 0  # points that advanced their island's front

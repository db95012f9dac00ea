"""How long a trial waits for a worker that has part of its solve, before another gets it.

An absence is likely to last about as long again as it has. So another worker is likely to bring
the answer sooner once the absence is longer than the work that it would have to repeat. But a core
that repeats work makes nothing new, so while there are new trials to make, the wait is longer.
"""

from skerry.shared.trials.entries import Attempt

#: While there is other work, a trial waits this many times the work at stake. That is a working day
#: for an hour's work, and at most a long weekend.
TIMES_THE_STAKE, LONGEST_SECONDS = 8.0, 3 * 86_400.0
#: When nothing else is left, it waits no longer than this.
LAST_SECONDS = 60.0
#: A worker that is out of reach gets at least this long. One that has not said how far it has come
#: gets a time within the limits that follow.
AWAY_SECONDS, SILENT_SECONDS = 60.0, (10.0, 3600.0)


def patience(attempt: Attempt, passed_on: float, longest: float, *, is_last: bool) -> float:
    """Return the seconds for which an attempt that is not running keeps its trial.

    Args:
        passed_on: The seconds of solving that another worker would get in a restart set.
        longest: What the longest of the run's recent solves took.
        is_last: That worker has nothing else to do.
    """
    if attempt.seconds is None:
        return 0.0 if is_last else min(max(SILENT_SECONDS[0], 2 * longest), SILENT_SECONDS[1])
    stake, may_be_solving = max(0.0, attempt.seconds - passed_on), attempt.state == "away"
    if is_last:
        return min(attempt.seconds if may_be_solving else stake, LAST_SECONDS)
    least = max(AWAY_SECONDS, 2 * longest, 2 * attempt.seconds) if may_be_solving else 0.0
    return min(max(least, TIMES_THE_STAKE * stake), LONGEST_SECONDS)

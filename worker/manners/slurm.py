"""How long the Slurm job that a worker runs in has left."""

import math
import os
import re
import time

from skerry.worker.manners.asking import printed

#: A worker leaves this long before its job ends, or a tenth of the time if that is less.
MARGIN_SECONDS = 30.0


def seconds_left() -> float:
    """Return for how long a worker may stay: for ever, outside a job or in one with no limit."""
    left = _until_the_end()
    return max(0.0, left - min(MARGIN_SECONDS, left / 10))


def _until_the_end() -> float:
    end, job = os.environ.get("SLURM_JOB_END_TIME", ""), os.environ.get("SLURM_JOB_ID", "")
    if end.isdecimal() and int(end):  # since Slurm 23.02
        return int(end) - time.time()
    left = job.isdecimal() and printed("squeue", "--noheader", "--jobs", job, "--format", "%L")
    if match := re.match(r"\s*(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)\s", left or ""):
        days, hours, minutes, seconds = (int(each or 0) for each in match.groups())
        return 86_400 * days + 3600 * hours + 60 * minutes + seconds
    return math.inf

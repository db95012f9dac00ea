import math
import time

import pytest

from skerry.worker.manners.slurm import seconds_left
from support.programs import stand_ins


@pytest.mark.parametrize(
    ("printed", "left"),
    [("1-02:00:30", 93_600), ("2:00:30", 7200), ("1:40", 90), ("UNLIMITED", math.inf)],
)
def test_an_older_slurm_is_asked(tmp_path, monkeypatch, printed, left):
    stand_ins(tmp_path, monkeypatch, squeue=f"echo {printed}")
    monkeypatch.delenv("SLURM_JOB_END_TIME", raising=False)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert seconds_left() == left


def test_a_newer_one_names_the_end(monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 3600))
    assert seconds_left() == pytest.approx(3570, abs=30)

import os

import pytest

from skerry.worker.manners import priority
from support.programs import stand_ins

APPS = "/user.slice/user-1000.slice/user@1000.service/app.slice"


@pytest.mark.processes
@pytest.mark.parametrize(
    ("cgroup", "moves"),
    [
        (f"{APPS}/vte-spawn-1.scope", True),
        (f"{APPS}/skerry-worker.service", False),
        ("/system.slice/slurmstepd.scope/job_7", False),
    ],
)
def test_only_a_worker_from_a_terminal_asks_for_a_cgroup(cgroup, moves, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text(f"0::{cgroup}\n")
    monkeypatch.setattr(priority, "_CGROUP", tmp_path / "cgroup")
    calls = stand_ins(tmp_path, monkeypatch, busctl="")
    priority.enter_light_cgroup()
    wanted = f".scope fail 2 PIDs au 1 {os.getpid()} CPUWeight t 1 0"
    assert [call.endswith(wanted) for call in calls()] == [True] * moves

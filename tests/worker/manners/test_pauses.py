import math
import os
import pty
import time
from types import SimpleNamespace

import psutil
import pytest

from skerry.worker.manners.idle import idle_seconds
from skerry.worker.manners.pauses import Pauses
from support.programs import stand_ins

SESSION = """case $1 in show-seat) echo c2;; *) printf 'Class=user\\nIdleHint=%s\\n' {};; esac"""


@pytest.mark.processes
@pytest.mark.parametrize(
    ("system", "scripts", "seconds"),
    [
        ("linux", {"gdbus": "echo '(uint64 4500,)'"}, 4.5),
        ("linux", {"xprintidle": "echo 250"}, 0.25),
        ("linux", {"loginctl": SESSION.format("no")}, 0),
        ("linux", {"loginctl": SESSION.format("yes")}, math.inf),
        ("linux", {}, math.inf),
        ("darwin", {"ioreg": "echo '  |   \"HIDIdleTime\" = 7000000000'"}, 7),
    ],
)
def test_each_desktop_is_asked_in_its_own_way(system, scripts, seconds, tmp_path, monkeypatch):
    failing = dict.fromkeys(("gdbus", "xprintidle", "loginctl"), "exit 1")
    stand_ins(tmp_path, monkeypatch, **failing | scripts)
    monkeypatch.setattr(psutil, "users", list)
    assert idle_seconds(system) == pytest.approx(seconds)


@pytest.mark.processes
def test_typing_in_a_terminal_is_use(tmp_path, monkeypatch):
    stand_ins(tmp_path, monkeypatch, gdbus="echo '(uint64 999000,)'")
    ends = pty.openpty()
    terminal = os.ttyname(ends[1])
    monkeypatch.setattr(psutil, "users", lambda: [SimpleNamespace(terminal=terminal[5:])])
    assert Pauses(in_use=True).reason() == "the machine is in use"
    os.utime(terminal, (time.time() - 200,) * 2)
    assert Pauses(in_use=True).reason() is None
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(("plugged", "is_paused"), [(False, True), (True, False), (None, False)])
def test_only_a_battery_that_is_known_to_drain_pauses(plugged, is_paused, monkeypatch):
    monkeypatch.setattr(psutil, "sensors_battery", lambda: SimpleNamespace(power_plugged=plugged))
    assert bool(Pauses(on_battery=True).reason()) == is_paused
    assert Pauses().reason() is None

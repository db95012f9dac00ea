"""Stand-ins answer for the desktop and for logind, in the forms that their manuals give."""

import math
import os
import pty
import subprocess
import time
from types import SimpleNamespace

import psutil
import pytest

from skerry.worker.manners import battery
from skerry.worker.manners.idle import last_use
from skerry.worker.manners.pauses import Pauses
from support.programs import stand_ins

DOUBT = "doubt"
GNOME = {"gdbus": "echo '(uint64 4500,)'"}
XPRINTIDLE = {"xprintidle": '[ "$DISPLAY" = :7 ] && echo 250'}


def logind(**facts):
    facts = {"Class": "user", "Name": "ada", "User": os.getuid(), "IdleHint": "no"} | facts
    lines = "".join(f"{name}={value}\\n" for name, value in facts.items())
    return {"loginctl": f"case $1 in list*) echo ' c2 1000 ada seat0';; *) printf '{lines}';; esac"}


@pytest.fixture
def answering(tmp_path, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(psutil, "users", list)  # as on Debian 13
    failing = dict.fromkeys(("gdbus", "xprintidle", "loginctl", "systemctl", "ioreg"), "exit 1")
    return lambda scripts: stand_ins(tmp_path, monkeypatch, **failing | scripts)


@pytest.mark.processes
@pytest.mark.parametrize(
    ("system", "scripts", "seconds"),
    [
        ("linux", GNOME, 4.5),
        ("linux", logind(Type="wayland") | GNOME, 4.5),
        ("linux", logind(Type="x11", Display=":7") | XPRINTIDLE, 0.25),
        ("linux", logind(Type="x11") | XPRINTIDLE | {"systemctl": "echo DISPLAY=:7"}, 0.25),
        ("linux", logind(Type="x11"), DOUBT),
        ("linux", logind(Type="wayland") | {"xprintidle": "echo 999000"}, DOUBT),
        ("linux", logind(Type="wayland", User=os.getuid() + 1) | GNOME, DOUBT),
        ("linux", logind(Type="wayland", LockedHint="yes"), math.inf),
        ("linux", logind(Type="wayland", IdleHint="yes"), math.inf),
        ("linux", logind(Type="wayland", Class="greeter"), math.inf),
        ("linux", logind(Type="wayland", Active="no"), math.inf),
        ("linux", {"loginctl": ""}, math.inf),
        ("linux", {}, math.inf),
        ("darwin", {"ioreg": "echo '  |   \"HIDIdleTime\" = 7000000000'"}, 7),
        ("darwin", {}, DOUBT),
    ],
)
def test_each_desktop_is_asked_in_its_own_way(system, scripts, seconds, answering):
    answering(scripts)
    use = last_use(system)
    assert use.seconds == pytest.approx(0 if seconds == DOUBT else seconds)
    assert bool(use.doubt) == (seconds == DOUBT)


@pytest.mark.processes
def test_a_doubt_is_given_as_the_reason(answering):
    answering(logind(Type="wayland"))
    assert "the wayland desktop of ada does not tell" in Pauses(in_use=True).reason()


@pytest.mark.processes
@pytest.mark.parametrize("known_by", ["utmp", "logind", "its processes"])
def test_typing_in_a_terminal_is_use(known_by, answering, monkeypatch):
    ends = pty.openpty()
    terminal = os.ttyname(ends[1])
    login = ["sh", "-c", f"exec 3<{terminal}; echo; read line"]  # so it is this session's own
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(login, start_new_session=True, **pipes) as shell:
        shell.stdout.readline()
        if known_by == "utmp":
            answering({})
            monkeypatch.setattr(psutil, "users", lambda: [SimpleNamespace(terminal=terminal[5:])])
        else:
            name = terminal[5:] if known_by == "logind" else ""
            answering(logind(Type="tty", TTY=name, Leader=os.getpid()))
        assert Pauses(in_use=True).reason() == "the machine is in use"
        os.utime(terminal, (time.time() - 200,) * 2)
        if known_by != "its processes":  # of which those of earlier tests may have terminals too
            assert Pauses(in_use=True).reason() is None
    for end in ends:
        os.close(end)


MOUSE = {"type": "Battery", "scope": "Device", "status": "Discharging", "online": "1"}
DRAINING = {"type": "Battery", "status": "Discharging"}


@pytest.mark.parametrize(
    ("supplies", "is_paused"),
    [
        ([MOUSE], False),
        ([MOUSE, DRAINING, {"type": "Mains", "online": "0"}], True),
        ([MOUSE, {"type": "Battery", "status": "Not charging"}], False),
        ([DRAINING, {"type": "USB", "online": "1"}], False),
        ([{"type": "Battery", "status": "Full"}, DRAINING], True),
        ([], False),
    ],
)
def test_only_the_machines_own_battery_pauses(supplies, is_paused, tmp_path, monkeypatch):
    monkeypatch.setattr(battery, "SUPPLIES", tmp_path)
    monkeypatch.setattr(battery, "sys", SimpleNamespace(platform="linux"))
    for number, facts in enumerate(supplies):
        (tmp_path / str(number)).mkdir()
        for name, value in facts.items():
            (tmp_path / str(number) / name).write_text(f"{value}\n")
    assert bool(Pauses(on_battery=True).reason()) == is_paused
    assert Pauses().reason() is None


@pytest.mark.parametrize(("plugged", "is_paused"), [(False, True), (True, False), (None, False)])
def test_elsewhere_only_a_battery_that_is_known_to_drain_pauses(plugged, is_paused, monkeypatch):
    monkeypatch.setattr(battery, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(psutil, "sensors_battery", lambda: SimpleNamespace(power_plugged=plugged))
    assert bool(Pauses(on_battery=True).reason()) == is_paused

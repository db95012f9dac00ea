"""A volunteer joins from one file. Packages come from where this machine's pip gets them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skerry
from support.processes import Shell, until
from support.programs import stand_ins

pytestmark = [pytest.mark.processes, pytest.mark.timeout(900)]

BARE = getattr(sys, "_base_executable", sys.executable)
PLAIN = """
from skerry import *
problem = Problem(lambda x: (x[0], 1 - x[0]), [0], [1], 2)
"""
WITH_SCIPY = """
import skerry
def f(x):
    from scipy.special import gamma
    return gamma(5.0)
problem = skerry.Problem(f, [0], [1], 1)
"""


@pytest.fixture
def volunteer(tmp_path_factory):
    """A person with empty folders, and with no uv, token or Skerry of their own."""
    with Shell(tmp_path_factory.mktemp("volunteer"), [BARE, "join.py"]) as shell:
        shell.home = shell.folder / "Zoë's 100% home"
        shell.home.mkdir()
        shell.env = {k: v for k, v in shell.env.items() if not k.startswith("SKERRY")}
        for kind in ("DATA", "CACHE", "STATE", "CONFIG"):
            shell.env[f"XDG_{kind}_HOME"] = str(shell.home / kind.lower())
        others = [e for e in os.get_exec_path() if not shutil.which("uv", path=e)]
        shell.env["PATH"] = os.pathsep.join(others)
        yield shell


def invited(shell, volunteer):
    server = shell.server("--tls")
    made = shell.run("token", "create", "ada", "--kit", volunteer.folder / "join.py")
    assert "on this machine only" in made.stderr
    return server


def submitted(shell, server, code):
    (path := shell.folder / f"model{len(code)}.py").write_text(code)
    return server.submit(str(path), work="points", evaluations=10)


def test_a_kit_asks_joins_fetches_what_runs_need_and_leaves_nothing(shell, volunteer):
    def installed():
        return {each.name for each in volunteer.home.glob("data/*/*/venv/lib/*/site-packages/*")}

    server = invited(shell, volunteer)
    refused = volunteer.run(status=1)
    assert shell.run("key").stdout.strip() in refused.stdout
    assert ("LET OUT" in refused.stdout, "--yes" in refused.stderr) == (True, True)
    assert list(volunteer.home.iterdir()) == []

    worker = volunteer.start("--yes", "--name", "ada", "--cores", 1)
    until(lambda: "Connected" in worker.output() or worker.poll() is not None, 300)
    assert worker.poll() is None, worker.output()
    submitted(shell, server, PLAIN).wait()
    assert not installed() & {"numba", "scipy", "matplotlib", "sqlalchemy"}
    assert "waits for work" in volunteer.run("status").stdout
    assert "is running" in volunteer.run("--remove", status=1).stderr

    run = server.submit(islands=1, generations=5)
    server.until(lambda status: status.state == "finished", run.id, 400)
    assert installed() & {"numba", "scipy"} == {"numba"}
    run = submitted(shell, server, WITH_SCIPY)
    server.until(lambda status: status.state == "finished", run.id, 300)
    assert (set(run.result().F.ravel()), run.status().failures) == ({24.0}, 0)
    volunteer.run("drain")
    assert worker.wait(30) == 0

    again = volunteer.run("--name", "ada", "--idle-exit", "2s", PIP_NO_INDEX="1")
    assert (again.stdout, "Connected" in again.stderr) == ("", True)
    assert list(server.workers()) == ["ada"]
    volunteer.run("--remove")
    assert [each for each in volunteer.home.rglob("*") if each.name != "data"] == []


def test_python_3_9_gets_a_newer_one_and_a_polite_service(shell, volunteer, program, monkeypatch):
    old = shell.folder / "old"
    conda = [program("micromamba"), "create", "-qy", "-p", old, "-c", "conda-forge", "python=3.9"]
    subprocess.run(conda, check=True, capture_output=True)
    calls = stand_ins(shell.folder, monkeypatch, systemctl="")
    path = [shell.folder / "bin", Path(BARE).resolve().parent, volunteer.env["PATH"]]
    volunteer.command[0], volunteer.env["PATH"] = old / "bin/python", ":".join(map(str, path))
    invited(shell, volunteer)

    options = {"cwd": volunteer.folder, "env": volunteer.env, "text": True, "capture_output": True}
    done = subprocess.run(volunteer.command, input="login\n", **options)

    assert (done.returncode, "3.9 is too old" in done.stdout) == (0, True), done.stderr
    [unit] = volunteer.home.glob("config/systemd/user/skerry-worker-*.service")
    assert calls()[-1] == f"systemctl --user enable --now {unit.name}"
    [stored] = volunteer.home.glob("data/*/*/config/service.json")
    assert '"pause_in_use": true' in stored.read_text()
    volunteer.run("--remove")
    assert [each for each in volunteer.home.rglob("*") if each.is_file()] == []


def test_a_failed_fetch_declines_the_run_and_costs_no_evaluation(shell, volunteer):
    server = invited(shell, volunteer)
    with_uv = {"PATH": f"{Path(sys.executable).parent}:{volunteer.env['PATH']}"}
    volunteer.run("--yes", "--time-limit", "1s", **with_uv)
    nowhere = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "", "PIP_CONFIG_FILE": os.devnull}
    worker = volunteer.start("--name", "ada", **nowhere)
    run = submitted(shell, server, WITH_SCIPY)

    server.until(lambda status: "could not fetch scipy" in status.declined.get("ada", ""))

    assert "No matching distribution" in worker.output()
    assert skerry.open_run(run.id, server=server.url).status().failures == 0

"""Services, with stand-ins for the programs that manage them."""

import json
import plistlib
import shlex
import sys
from xml.etree import ElementTree

import pytest

from skerry import SkerryError, autostart
from skerry.autostart.checking import first_connection
from support.processes import until
from support.programs import stand_ins

pytestmark = pytest.mark.processes


@pytest.fixture
def home(tmp_path, monkeypatch):
    (folder := tmp_path / "Zoë & 100% $co").mkdir()
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder / "config"))
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    return folder


def test_the_units_own_command_works_with_the_options_that_were_given(shell, monkeypatch, program):
    calls = stand_ins(shell.folder, monkeypatch, systemctl="")
    config = shell.folder / "my 100% $config"
    env = {"XDG_CONFIG_HOME": str(config), "PATH": f"{shell.folder}/bin:{shell.env['PATH']}"}
    server = shell.server()

    wrong = env | {"SKERRY_WORKER_TOKEN": "wrong"}
    assert "refused us" in shell.error("service", "install", server.url, status=1, **wrong)
    installing = shell.start("service", "install", server.url, "--name", "ada", "--cores", 1, **env)

    unit = config / "systemd/user/skerry-worker.service"
    until(lambda: calls()[-1:] == ["systemctl --user enable --now skerry-worker.service"])
    assert "CPUWeight=1\n" in unit.read_text()
    assert "test-worker" not in unit.read_text()
    assert (config / "skerry/service.json").stat().st_mode & 0o077 == 0
    line = unit.read_text().partition("ExecStart=")[2].partition("\n")[0]
    command = shlex.split(line.replace("%%", "%").replace("$$", "$"))
    shell.start(command=command, SKERRY_WORKER_TOKEN="")
    assert (installing.wait(60), "It is connected" in installing.output()) == (0, True)
    assert shell.run("verify", unit, command=[program("systemd-analyze")]).stderr == ""
    server.submit(islands=1, generations=10**9)
    assert server.busy("ada").cores == 1

    assert "is removed" in shell.run("service", "remove", **env).stdout
    assert "systemctl --user disable --now skerry-worker.service" in calls()
    assert list(config.rglob("*service*")) == []
    assert "No service" in shell.run("service", "remove", **env).stdout


def test_a_manager_that_refuses_leaves_nothing_behind(home, monkeypatch):
    stand_ins(home, monkeypatch, systemctl="echo 'Failed to connect to bus' >&2; exit 1")
    with pytest.raises(SkerryError, match="failed: Failed to connect to bus"):
        autostart.install({}, "token", "linux")
    assert [each for each in (home / "config").rglob("*") if each.is_file()] == []


def test_a_mac_gets_a_launch_agent(home, monkeypatch):
    calls = stand_ins(home, monkeypatch, launchctl='[ "$1" != print ]')
    autostart.install({"url": "ws://127.0.0.1:1"}, "token", "darwin")

    [file] = home.glob("Library/LaunchAgents/*.plist")
    *command, stored = plistlib.loads(file.read_bytes())["ProgramArguments"]
    assert command == [sys.executable, "-P", "-m", "skerry", "service", "run"]
    assert stored == str(home / "config/skerry/service.json")
    assert autostart.remove("darwin")
    assert [call.split()[1] for call in calls()] == ["bootstrap", "bootout", "print"]
    assert not file.exists()


def test_a_mac_whose_agent_cannot_connect_is_told_the_usual_causes(shell):
    stored = {"options": {"url": "ws://127.0.0.1:1"}, "folder": ".", "variables": {}}
    (shell.folder / "service.json").write_text(json.dumps(stored))
    agent = shell.start("service", "run", "service.json")
    until(lambda: "we keep trying" in agent.output())
    said = first_connection("darwin")
    assert all(each in said for each in ("Connection refused", "Local Network", "Certificates"))


def test_windows_gets_a_task_with_no_time_limit(home, monkeypatch):
    task = shlex.quote(str(home / "task"))
    script = f'case $1 in /Create) cp "$5" {task};; /Delete) rm {task};; *) [ -e {task} ];; esac'
    stand_ins(home, monkeypatch, schtasks=script)
    autostart.install({}, "token", "win32")

    tree = ElementTree.parse(home / "task")
    assert tree.findtext(".//{*}ExecutionTimeLimit") == "PT0S"
    assert f' "{home}/config/skerry/service.json" ' in tree.findtext(".//{*}Arguments")
    assert (autostart.remove("win32"), autostart.remove("win32")) == (True, False)

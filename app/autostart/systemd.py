"""On Linux: a unit of the user's own systemd."""

from pathlib import Path

import platformdirs

from skerry.autostart.commands import call, own_name, service_command, succeeds
from skerry.shared.basics.errors import SkerryError

_UNIT = """\
[Unit]
Description=Skerry worker

[Service]
ExecStart={command}
Restart=on-failure
RestartSec=60
# Such as a revoked token, which another start would not mend.
RestartPreventExitStatus=1 2
KillMode=mixed
OOMPolicy=continue
# `nice` counts only within a unit. This is against the user's other programs, which have 100.
CPUWeight=1

[Install]
WantedBy=default.target
"""


def install(file: Path) -> str:
    python, *arguments = map(_quoted, service_command(file))
    command = " ".join([python, *(each.replace("$", "$$") for each in arguments)])
    _unit().parent.mkdir(parents=True, exist_ok=True)
    _unit().write_text(_UNIT.format(command=command), "utf-8")
    try:
        call("systemctl", "--user", "daemon-reload")
        call("systemctl", "--user", "enable", "--now", _name())
    except SkerryError:
        succeeds("systemctl", "--user", "disable", _name())
        _unit().unlink()
        raise
    return (
        f"Its log: journalctl --user -u {_name()}\n"
        "To have it work while you are logged out too: loginctl enable-linger"
    )


def remove() -> bool:
    if not _unit().exists():
        return False
    call("systemctl", "--user", "disable", "--now", _name())
    _unit().unlink()
    succeeds("systemctl", "--user", "daemon-reload")
    return True


def _name() -> str:
    return f"{own_name('skerry-worker')}.service"


def _unit() -> Path:
    return platformdirs.user_config_path("systemd") / "user" / _name()


def _quoted(word: str) -> str:
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("%", "%%")):
        word = word.replace(plain, escaped)
    return f'"{word}"'

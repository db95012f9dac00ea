"""A worker as a service of the user's own, which needs no administrator.

Its options and its token are in a private file, and not in the service's definition.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from skerry.autostart import launchd, scheduler, systemd
from skerry.shared.basics.errors import SkerryError
from skerry.shared.places import KIT
from skerry.shared.trust.tokens import config_file, private_file, variable

FILE = "service.json"
_MANAGERS = {"win32": scheduler, "darwin": launchd}
#: A service does not get the variables of the shell that installed it.
_CARRIED = ["PATH", "LD_LIBRARY_PATH", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_STATE_HOME"]
_CARRIED += ["NUMBA_CACHE_DIR", KIT]
_CARRIED_PARTS = ("_PROXY", "UV_", "PIP_", "CA_BUNDLE", "LICENSE", "SSL_CERT")


class _Stored(msgspec.Struct):
    options: dict[str, Any]
    folder: str  # that relative paths begin in
    variables: dict[str, str]


def install(options: dict[str, Any], token: str, system: str = sys.platform) -> str:
    """Replace any earlier service. Return where its log is, in words."""
    variables = {
        name: value
        for name, value in os.environ.items()
        if name in _CARRIED or any(part in name.upper() for part in _CARRIED_PARTS)
    }
    stored = _Stored(options, os.getcwd(), variables | {variable("worker"): token})
    remove(system)
    path = private_file(FILE, lambda: json.dumps(msgspec.to_builtins(stored)))
    try:
        return str(_MANAGERS.get(system, systemd).install(path))
    except (SkerryError, OSError):
        with suppress(SkerryError):
            remove(system)
        path.unlink(missing_ok=True)
        raise


def remove(system: str = sys.platform) -> bool:
    """Return whether there was one."""
    was_there = _MANAGERS.get(system, systemd).remove() or config_file(FILE).exists()
    config_file(FILE).unlink(missing_ok=True)
    return bool(was_there)


def enter(file: str) -> dict[str, Any]:
    """Take on the service's folder and variables, and return its options."""
    try:
        stored = msgspec.json.decode(Path(file).read_bytes(), type=_Stored)
    except (OSError, ValueError) as error:
        raise SkerryError(f"{file} cannot be read ({error}); install the service again") from None
    os.environ.update(stored.variables)
    with suppress(OSError):
        os.chdir(stored.folder)
    return stored.options

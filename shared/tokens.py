"""The admin token and the worker token of this user on this machine.

Each is taken from its environment variable, or else from a file that only this user can read.
"""

import os
import re
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Literal

import platformdirs

from skerry.shared.errors import InputError, SkerryError

Role = Literal["admin", "worker"]


def variable(role: Role) -> str:
    return f"SKERRY_{role.upper()}_TOKEN"


def token_file(role: Role) -> Path:
    return platformdirs.user_config_path("skerry") / f"{role}-token"


def from_environment(role: Role) -> str | None:
    token = os.environ.get(variable(role), "").strip()
    return _checked(token, variable(role)) if token else None


def stored_token(role: Role) -> str | None:
    try:
        return _checked(token_file(role).read_text("ascii", "replace").strip(), token_file(role))
    except OSError:
        return None


def server_token(role: Role) -> str:
    """Return the token that a server accepts, making and storing one if there is none."""
    if token := from_environment(role) or stored_token(role):
        return token
    path = token_file(role)
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
            print(secrets.token_urlsafe(24), file=draft, flush=True)
            with suppress(FileExistsError):  # of two servers that start at once, the first wins
                os.link(draft.name, path)
        return path.read_text().strip()
    except OSError as error:
        raise SkerryError(f"cannot write {path} ({error.strerror}); set {variable(role)}") from None


def client_token(role: Role, *, local: bool) -> str:
    """Return the token to present, or "". Stored tokens are never sent to another machine."""
    return from_environment(role) or (stored_token(role) if local else None) or ""


def _checked(token: str, source: object) -> str:
    if not re.fullmatch(r"[!-~]{1,256}", token):
        raise InputError(f"{source}: a token is 1 to 256 ASCII characters, with no spaces")
    return token

"""This user's secrets on this machine, in files that only they can read.

The default tokens are taken from their environment variables, or else from here.
"""

import os
import re
import secrets
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.places import user_folder
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.control import Role

OWN_CERTIFICATE = "tls.pem"


def variable(role: Role) -> str:
    return f"SKERRY_{role.upper()}_TOKEN"


def config_folder() -> Path:
    return user_folder("config")


def config_file(name: str) -> Path:
    return config_folder() / name


def token_file(role: Role) -> Path:
    return config_file(f"{role}-token")


def from_environment(role: Role) -> str | None:
    token = os.environ.get(variable(role), "").strip()
    return _checked(token, variable(role)) if token else None


def stored_token(role: Role) -> str | None:
    try:
        return _checked(token_file(role).read_text("ascii", "replace").strip(), token_file(role))
    except OSError:
        return None


def private_file(name: str, make: Callable[[], str]) -> Path:
    """Return a file in this user's settings that only they can read, making it if need be."""
    path = config_file(name)
    try:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
                print(make(), file=draft, flush=True)
                with suppress(FileExistsError):  # of two that start at once, the first wins
                    os.link(draft.name, path)
    except OSError as error:
        raise SkerryError(f"cannot write {path}: {error.strerror}") from None
    return path


def new_token() -> str:
    return secrets.token_hex(20)


def server_token(role: Role) -> str:
    """Return the token that a server accepts, making and storing one if there is none."""
    if token := from_environment(role):
        return token
    path = private_file(token_file(role).name, new_token)
    if token := stored_token(role):
        return token
    raise SkerryError(f"cannot read {path}; set {variable(role)}")


def client_token(role: Role, address: Address) -> str:
    """Return the token to present, or "". Stored tokens are never sent to another machine."""
    given = address.token or from_environment(role)
    return given or (stored_token(role) if address.is_loopback else None) or ""


def _checked(token: str, source: object) -> str:
    if not re.fullmatch(r"[!-~]{1,256}", token):
        raise InputError(f"{source}: a token is 1 to 256 ASCII characters, with no spaces")
    return token

"""The keys that this user has trusted or distrusted, over what their workers are started with."""

import os
from collections.abc import Iterable

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.trust.tokens import config_file

FILE = "trusted-keys.json"


def read_choices() -> dict[str, bool]:
    """Return whether each key is trusted, or raise `SkerryError`."""
    path = config_file(FILE)
    try:
        return msgspec.json.decode(path.read_bytes(), type=dict[str, bool])
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (OSError, ValueError) as error:
        raise SkerryError(f"{path} cannot be read ({error}); mend it, or move it away") from None


def trusted_keys(given: Iterable[str]) -> list[str]:
    """A key that was dropped stays so though it is `given`, as it is at each start of a service."""
    choices = dict.fromkeys(given, True) | read_choices()
    return [key for key, is_trusted in choices.items() if is_trusted]


def choose(key: str, *, is_trusted: bool) -> None:
    from filelock import FileLock

    path = config_file(FILE)
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with FileLock(path.with_suffix(".lock"), timeout=10):
            choices = read_choices() | {key: is_trusted}
            if is_trusted and len(choices) > limits.MAX_KEYS:
                raise InputError(f"{path} has the most keys that it may: {limits.MAX_KEYS:,}")
            (draft := path.with_suffix(".new")).write_bytes(msgspec.json.encode(choices))
            os.replace(draft, path)
    except OSError as error:
        raise SkerryError(f"cannot write {path}: {error}") from None

"""Every error that Skerry raises on purpose. Each message is fit to show to a person."""

from collections.abc import Iterable


class SkerryError(Exception):
    """The base of every error that Skerry raises on purpose. The command line exits with status 1.

    Attributes:
        message: One line that says what failed, and if possible what to do.
        details: Any further lines, such as the traceback of an objective. `str` gives both.

    Example:
        ::

            try:
                result = skerry.minimize(problem, server="ws://127.0.0.1:8765")
            except skerry.SkerryError as error:
                print(error.message)
    """

    def __init__(self, message: str, details: str | None = None) -> None:
        super().__init__(f"{message}\n{details}" if details else message)
        self.message, self.details = message, details


class InputError(SkerryError, ValueError):
    """A setting, a name, a file or a problem was refused. The command line exits with status 2.

    Trying again will not help until the input is changed. It is also a `ValueError`.

    Example:
        ::

            try:
                skerry.minimize("zdt1", population=1)
            except skerry.InputError as error:
                print(error.message)  # names the setting and its allowed range
    """


class MissingError(InputError):
    """A problem cannot be built on this machine for want of a package or a file."""


class MissingFileError(MissingError):
    """A problem's own code has looked for a file that is not there, as it loaded or evaluated."""


class UnknownRequestError(InputError):
    """The server does not know a request, most likely because its Skerry is older than ours."""


class AskedMeanwhileError(SkerryError):
    """Another process has asked for the same points first. Catch up, and propose others."""


class UnreachableError(SkerryError):
    """The server did not answer, or went away. Trying again may help."""


class RefusedError(SkerryError):
    """A Skerry server has turned down our token or our version. Trying again will not help."""


class StrangerError(SkerryError):
    """Something other than our server has answered, such as a hotel's portal. That may pass."""


class WrongAddressError(StrangerError):
    """The same, but a wrong address or setting would look just so."""


class ProxyLoginError(StrangerError):
    """A proxy wants a password. Many wrong tries may get an account locked."""


class ProtocolError(SkerryError):
    """A peer sent a message that is malformed or that it had no right to send."""


class StorageError(SkerryError):
    """The database could not be read or written."""


class Retry(Exception):
    """Raise this in an objective when the machine is at fault, and the design is not.

    In a run by points, the point is then tried again later or on another worker, up to ten times,
    and costs no budget meanwhile. On islands it has failed.

    Example:
        ::

            def solve(width):
                if not licence_is_free():
                    raise skerry.Retry("no licence")
                ...
    """


def class_name(error: SkerryError) -> str:
    """Return the name of an error's nearest class in this module, to send to another process."""
    return next(kind.__name__ for kind in type(error).__mro__ if kind.__module__ == __name__)


def class_named(name: str) -> type[SkerryError] | None:
    """Return the class that `class_name` gave a name for, or None if this version lacks it."""
    found = globals().get(name)
    return found if isinstance(found, type) and issubclass(found, SkerryError) else None


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not one of `known`, with the nearest one if any."""
    from difflib import get_close_matches

    names = list(known)
    close = get_close_matches(str(name).lower(), names, n=1)
    if close:
        way_out = f"did you mean {close[0]!r}?"
    else:
        way_out = f"choose from {', '.join(names)}" if names else "there are none"
    return InputError(f"unknown {kind} {shorten(name)}; {way_out}")


def shorten(value: object) -> str:
    """Quote a value for a one-line message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."

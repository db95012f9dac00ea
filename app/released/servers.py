"""What a client does only because its server may be of a released version."""

from skerry.shared.basics.errors import InputError, SkerryError, UnknownRequestError
from skerry.shared.protocol.control import UNKNOWN_REQUEST, Refusal


def class_of(refusal: Refusal) -> type[SkerryError]:
    """Return the error that a refusal stands for, if it names no class that we know.

    Released servers send only a text, and whether the input was at fault.
    """
    if not refusal.bad_input:
        return SkerryError
    return UnknownRequestError if refusal.message.startswith(UNKNOWN_REQUEST) else InputError

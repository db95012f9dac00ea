"""Whether a new service reaches its server. It may be denied what its terminal is allowed."""

import asyncio
import sys
import time
from contextlib import suppress

from skerry.shared.basics.errors import StrangerError, UnreachableError
from skerry.shared.basics.text import printable
from skerry.shared.protocol.address import Address
from skerry.worker.disk.controls import Doing
from skerry.worker.disk.locker import running_workers
from skerry.worker.network.dial import OPEN_SECONDS, dial_as_worker

START_SECONDS = 8.0

_ON_A_MAC = (
    "From macOS 15, a background program needs leave to use the local network: allow Python under "
    "System Settings, Privacy & Security, Local Network. For a certificate that is not trusted, "
    "run Install Certificates.command in the folder of python.org's Python."
)


def check_token(address: Address, token: str) -> None:
    """Raise `RefusedError` if the server turns it down. A service outwaits any other trouble."""

    async def connect() -> None:
        await (await dial_as_worker(address, token)).close()

    with suppress(UnreachableError, StrangerError):
        asyncio.run(connect())


def first_connection(system: str = sys.platform) -> str:
    """Wait for the service's first try to connect, and say in words how that went."""
    began, doing = time.monotonic(), None
    while time.monotonic() - began < START_SECONDS + (OPEN_SECONDS if doing else 0.0):
        doing = _of_service()
        if doing and (doing.is_connected or doing.trouble):
            break
        time.sleep(0.2)
    if doing is None:
        return "It has not answered yet; see its log."
    if doing.is_connected:
        return f"It is connected to {doing.server}."
    words = f"It is NOT connected, and keeps trying: {printable(doing.trouble or 'no answer')}."
    return f"{words}\n{_ON_A_MAC}" if system == "darwin" else words


def _of_service() -> Doing | None:
    answers = (controls.ask() for _, controls in running_workers())
    return next((each for each in answers if each and each.is_service), None)

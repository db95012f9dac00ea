"""Opening a websocket to the server, with each way of failing put into one clear line."""

import ipaddress
import os
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.typing import Subprotocol

from skerry.shared import limits
from skerry.shared.errors import InputError, SkerryError, UnreachableError, shorten
from skerry.shared.messages import SUBPROTOCOL, WORKER_PATH
from skerry.shared.text import printable

OPEN_SECONDS = 10.0


def server_url(text: str) -> str:
    """Return a server's address in full, or raise `InputError`. A bare host:port means ws://."""
    url = text.strip().rstrip("/")
    try:
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        sound = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        sound = False
    if not sound or parts.query or parts.fragment or parts.username or len(url) > 2000:
        raise InputError(f"{shorten(text)} is not a server address such as ws://host:8765")
    return parts.geturl()


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


async def dial(url: str, path: str, token: str) -> ClientConnection:
    """Connect, or raise `UnreachableError` if trying again may help, else `SkerryError`."""
    try:
        return await connect(
            url + path,
            additional_headers={"Authorization": f"Bearer {token}"},
            subprotocols=[Subprotocol(SUBPROTOCOL)],
            compression=None,  # floats do not compress
            # A whole front comes as one message, and only to the holder of the admin token.
            max_size=limits.MAX_MESSAGE_BYTES if path == WORKER_PATH else None,
            open_timeout=OPEN_SECONDS,
            close_timeout=2,
            # Proxy variables would otherwise be obeyed even for this machine.
            proxy=None if is_loopback(urlsplit(url).hostname) else True,
        )
    except InvalidStatus as error:
        status = error.response.status_code
        if status in (401, 403, 426):
            why = printable(bytes(error.response.body).decode(errors="replace").strip()[:300])
            raise SkerryError(f"{url} refused us: {why}") from None
        raise UnreachableError(f"{url} answered HTTP {status}; is it a Skerry server?") from None
    except TimeoutError:
        raise UnreachableError(f"{url} did not answer in {OPEN_SECONDS:g} s") from None
    except OSError as error:
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise UnreachableError(f"cannot reach a server at {url}: {why}") from None
    except (WebSocketException, EOFError) as error:
        raise UnreachableError(f"{url} did not answer as a Skerry server: {error}") from None

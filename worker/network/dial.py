"""Opening a websocket to the server, with each way of failing put into one clear line."""

import errno
import os
import re
import socket
import ssl
from contextlib import suppress
from dataclasses import replace
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidProxyStatus, InvalidStatus, ProxyError, WebSocketException
from websockets.typing import Subprotocol

from skerry.shared.basics import limits
from skerry.shared.basics.errors import (
    ProxyLoginError,
    RefusedError,
    StrangerError,
    UnreachableError,
    WrongAddressError,
)
from skerry.shared.basics.text import printable
from skerry.shared.protocol.address import Address, fingerprint_of
from skerry.shared.protocol.messages import SUBPROTOCOL, WORKER_PATH
from skerry.shared.trust.tokens import OWN_CERTIFICATE, config_file
from skerry.worker.network.proxies import proxy_for

OPEN_SECONDS = 20.0

#: A pong may queue behind a large grant, so a slow link needs this long.
PONG_SECONDS = 60.0
_REFUSED_ON_WINDOWS = 1225
#: How the refusals of every release begin. docs/protocol.md fixes these words.
_OWN_REFUSAL = re.compile(r"the (worker|admin) token is |this server speaks skerry\.")


async def dial(address: Address, path: str, token: str) -> ClientConnection:
    """Connect, or raise `RefusedError`, `StrangerError` or `UnreachableError`."""
    proxy = proxy_for(address)
    through = f" through the proxy {proxy.name}" if proxy else ""
    try:
        return await connect(
            address.url + path,
            additional_headers={"Authorization": f"Bearer {token}"},
            subprotocols=[Subprotocol(SUBPROTOCOL)],
            compression=None,  # floats do not compress
            # A whole front comes as one message, and only to the holder of an admin token.
            max_size=limits.MAX_MESSAGE_BYTES if path == WORKER_PATH else None,
            open_timeout=OPEN_SECONDS,
            ping_timeout=PONG_SECONDS,
            close_timeout=2,
            proxy=proxy.url if proxy else None,
            **_tls_options(address),
        )
    except InvalidStatus as error:
        status, body = error.response.status_code, bytes(error.response.body)
        why = printable(body.decode(errors="replace").strip()[:300])
        if status in (401, 426) and _OWN_REFUSAL.match(why):
            raise RefusedError(f"{address} refused us: {why}") from None
        if status in (401, 403, 407, 426, 511):
            raise StrangerError(
                f"something on the way to {address} answered HTTP {status}; "
                "does this network want you to log in?"
            ) from None
        why = why if status == 503 else "is it a Skerry server?"
        raise UnreachableError(f"{address} answered HTTP {status}; {why}") from None
    except ssl.SSLCertVerificationError as error:
        if address.is_loopback and (own := _own_fingerprint()):
            return await dial(replace(address, fingerprint=own), path, token)
        raise WrongAddressError(
            f"the certificate of {address} is not trusted ({error.verify_message}); "
            "if the server made its own, connect with an invite"
        ) from None
    except ssl.SSLError as error:
        kind = WrongAddressError if error.reason == "WRONG_VERSION_NUMBER" else UnreachableError
        raise kind(f"no TLS with {address} ({error.reason}); does it speak ws://?") from None
    except TimeoutError:
        raise UnreachableError(f"{address} did not answer{through} in {OPEN_SECONDS:g} s") from None
    except OSError as error:
        whom = f"the proxy {proxy.name}" if proxy else f"a server at {address}"
        raise UnreachableError(f"cannot reach {whom}: {_in_words(error)}") from None
    except ProxyError as error:
        if isinstance(error, InvalidProxyStatus) and error.response.status_code == 407:
            raise ProxyLoginError(
                f"cannot reach {address}{through}, which wants a name and a password; give them "
                "as in https_proxy=http://name:password@host:3128"
            ) from None
        why = printable(str(error.__cause__ or error)[:300])
        raise UnreachableError(f"cannot reach {address}{through}: {why}") from None
    except (WebSocketException, EOFError) as error:
        hint = "" if address.is_secure else "; if it uses TLS, give wss:// or an invite"
        raise UnreachableError(f"{address} did not answer as Skerry does ({error}){hint}") from None


async def dial_as_worker(address: Address, token: str) -> ClientConnection:
    """With no TLS, first ask with no token, to see that Skerry answers.

    That keeps the token from a portal, or from whoever else has the address on this network. It is
    no defence against one who imitates a server.
    """
    if token and not address.is_secure:
        with suppress(RefusedError):
            await (await dial(address, WORKER_PATH, "")).close()
            raise StrangerError(f"{address} lets anyone in, so it is not a Skerry server")
    return await dial(address, WORKER_PATH, token)


def _in_words(error: OSError) -> str:
    """`os.strerror` knows neither a resolver's codes nor Windows' own, and gives wrong words."""
    if isinstance(error, socket.gaierror):
        return f"no such host was found ({error.strerror})"
    code = getattr(error, "winerror", None) or error.errno or 0
    if isinstance(error, ConnectionRefusedError) or code == _REFUSED_ON_WINDOWS:
        return "Connection refused"
    if not hasattr(error, "winerror") and code in errno.errorcode:
        return os.strerror(code)  # asyncio's own text is only "Connect call failed"
    return error.strerror or str(error) or "reset"


def _own_fingerprint() -> str | None:
    """Return the fingerprint of the certificate that this user's servers made, if they have."""
    try:
        certificate, end, _ = config_file(OWN_CERTIFICATE).read_text().partition(ssl.PEM_FOOTER)
        return fingerprint_of(ssl.PEM_cert_to_DER_cert(certificate + end))
    except (OSError, ValueError):
        return None


def _authorities() -> ssl.SSLContext:
    """Trust the system's authorities, or certifi's if Python knows none, as on many Macs."""
    context, folder = ssl.create_default_context(), ssl.get_default_verify_paths().capath
    if not context.cert_store_stats()["x509"] and not (folder and os.listdir(folder)):
        import certifi

        context.load_verify_locations(certifi.where())
    return context


def _tls_options(address: Address) -> dict[str, Any]:
    """An address with a fingerprint accepts exactly that certificate."""
    if address.fingerprint is None:
        return {"ssl": _authorities()} if address.is_secure else {}

    class Pinned(ClientConnection):
        async def handshake(self, *arguments: Any, **options: Any) -> None:
            # This comes before the request, which carries the token.
            certificate = self.transport.get_extra_info("ssl_object").getpeercert(True)
            if fingerprint_of(certificate) != address.fingerprint:
                raise WrongAddressError(
                    f"the certificate of {address} is not the one in the invite; "
                    "ask for a new invite, and do not trust this connection"
                )
            await super().handshake(*arguments, **options)

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return {"ssl": context, "create_connection": Pinned}

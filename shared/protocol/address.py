"""Where a server is, and how to know it: a ws:// or wss:// URL, or an invite.

An invite is `skerry://TOKEN@host:port/FINGERPRINT`. In place of the SHA-256 fingerprint of the
server's certificate it may have `tls`, for a certificate that the system trusts, or `plain`.
No character in it means anything to a shell.
"""

import base64
import hashlib
import ipaddress
import re
from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit

from skerry.shared.basics.errors import InputError, shorten


@dataclass(frozen=True)
class Address:
    url: str
    fingerprint: str | None = None
    token: str | None = field(default=None, repr=False)

    @property
    def is_loopback(self) -> bool:
        return is_loopback(urlsplit(self.url).hostname)

    @property
    def is_secure(self) -> bool:
        return self.url.startswith("wss:")

    def invite(self, token: str | None = None) -> str:
        """Return an invite. With no token it is safe to store and to show."""
        parts = urlsplit(self.url)
        check = self.fingerprint or ("tls" if self.is_secure else "plain")
        return f"skerry://{token + '@' if token else ''}{parts.netloc}{parts.path}/{check}"

    def page(self, token: str | None = None) -> str:
        """Return the dashboard's address. A browser keeps what follows the # to itself."""
        return f"http{self.url.removeprefix('ws')}/" + (f"#token={quote(token)}" if token else "")

    def __str__(self) -> str:
        return self.url


def parse_address(text: str) -> Address:
    """Read a URL or an invite, or raise `InputError`. A bare host:port means ws://."""
    url, token, fingerprint = str(text).strip().rstrip("/"), None, None
    if url.startswith("skerry:"):
        match = re.fullmatch(r"skerry://(?:([\w-]+)@)?([^@]+)/(plain|tls|[a-z2-7]{52})", url, re.A)
        if not match:
            raise InputError("the invite is cut short or damaged; copy the whole line")
        token, place, check = match.groups()
        url = f"ws://{place}" if check == "plain" else f"wss://{place}"
        fingerprint = None if check in ("plain", "tls") else check
    try:
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        sound = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        sound = False
    if not sound or re.search(r"[\s?#@]", url) or not url.isprintable() or len(url) > 2000:
        shown = shorten(url.rpartition("@")[2])
        raise InputError(f"{shown} is not a server address such as ws://host:8765, nor an invite")
    return Address(parts.geturl(), fingerprint, token)


def fingerprint_of(certificate: bytes) -> str:
    """Return the fingerprint of a certificate in DER form."""
    return base64.b32encode(hashlib.sha256(certificate).digest()).decode().lower().rstrip("=")


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False

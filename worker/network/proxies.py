"""The proxy that this machine is set to use. No text that leaves here holds its password."""

import re
from typing import NamedTuple

from websockets.exceptions import InvalidProxy
from websockets.proxy import get_proxy, parse_proxy
from websockets.uri import parse_uri

from skerry.shared.basics.errors import SkerryError
from skerry.shared.basics.text import printable
from skerry.shared.protocol.address import Address


class Proxy(NamedTuple):
    url: str
    name: str  # its host and port


def proxy_for(address: Address) -> Proxy | None:
    """Return that of the environment or the system, or raise `SkerryError` if it is unsound."""
    url = None if address.is_loopback else get_proxy(parse_uri(address.url))
    if not url:
        return None
    url = url if re.match(r"\w+://", url) else f"http://{url}"  # as curl and pip take it
    try:
        parts = parse_proxy(url)
    except (InvalidProxy, ValueError):  # a parser's message may quote a part of the password
        place = printable(url.rpartition("@")[2][:200])
        raise SkerryError(
            f"the proxy setting that ends in {place} is not a URL such as http://name:password@"
            "host:3128 or socks5h://host:1080; in a password, write / ? # as %2F %3F %23"
        ) from None
    return Proxy(url, f"{parts.host}:{parts.port}")

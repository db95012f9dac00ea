"""The proxy that this machine is set to use. No text that leaves here holds its password."""

import ipaddress
import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from websockets.exceptions import InvalidProxy
from websockets.proxy import get_proxy, parse_proxy
from websockets.uri import WebSocketURI, parse_uri

from skerry.shared.basics.errors import WrongAddressError
from skerry.shared.basics.text import printable
from skerry.shared.protocol.address import Address

SOCKS_PORT = 1080


class Proxy(NamedTuple):
    url: str
    name: str  # its host and port


def proxy_for(address: Address) -> Proxy | None:
    """Return that of the environment or the system, or raise `WrongAddressError`."""
    server, settings = parse_uri(address.url), getproxies()
    if address.is_loopback or _is_exempt(server, settings.get("no", "")):
        return None
    if not (url := get_proxy(server) or settings.get("all")):
        return None
    url = url if re.match(r"\w+://", url) else f"http://{url}"  # as curl and pip take it
    try:
        if url.lower().startswith("socks") and urlsplit(url).port is None:
            url = f"{url.rstrip('/:')}:{SOCKS_PORT}"
        parts = parse_proxy(url)
    except (InvalidProxy, ValueError):  # a parser's message may quote a part of the password
        place = printable(url.rpartition("@")[2][:200])
        raise WrongAddressError(
            f"the proxy setting that ends in {place} is not a URL such as http://name:password@"
            "host:3128 or socks5h://host:1080; in a password, write / ? # as %2F %3F %23"
        ) from None
    return Proxy(url, f"{parts.host}:{parts.port}")


def _is_exempt(server: WebSocketURI, no_proxy: str) -> bool:
    """Python matches the names in `no_proxy`. Like curl, we also take ranges such as 10.0.0.0/8."""
    for entry in no_proxy.replace(",", " ").split():
        with suppress(ValueError):
            network = ipaddress.ip_network(re.sub(r"[][]", "", entry), strict=False)
            if ipaddress.ip_address(server.host) in network:
                return True
    return bool(proxy_bypass(f"{server.host}:{server.port}"))

"""Binding the server's port. It is done first, so that a busy port stops us before any work."""

import errno
import os
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.protocol.address import Address, is_loopback

if TYPE_CHECKING:
    from skerry.server.network.tls import Certificate

DEFAULT_HOST = "127.0.0.1"
BACKLOG = 4096

_EVERYWHERE = {"0.0.0.0": DEFAULT_HOST, "::": "::1"}


@dataclass
class Listener:
    socket: socket.socket
    certificate: "Certificate | None"
    local: Address  # for commands on this machine
    public: Address  # for invites


def listen(
    host: str,
    port: int,
    certificate: "Certificate | None" = None,
    *,
    insecure: bool = False,
    public: Address | None = None,
    at_once: bool = True,
) -> Listener:
    """Port 0 means any free one. `public` is how others reach us, if not by `host` and `port`.

    Unless `at_once`, callers are refused until it is served, so that no crowd queues up meanwhile.
    """
    try:
        family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (socket.gaierror, UnicodeError):
        raise InputError(f"host: {shorten(host)} is not an address or a known name") from None
    bound = str(place[0])
    if not (certificate or insecure or is_loopback(bound)):
        raise InputError(
            f"listening on {host} without TLS would show tokens to the network; "
            "add --tls, or --insecure if you trust everyone on it"
        )
    try:
        listening = socket.create_server(place, family=family, backlog=BACKLOG)
        if not at_once:
            listening = _only_bound(listening)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise SkerryError(f"port {port} is in use; choose another with --port") from None
        why = os.strerror(error.errno) if error.errno else error
        raise SkerryError(f"cannot listen on {host}, port {port}: {why}") from None

    def url(name: str) -> str:
        name = f"[{name}]" if ":" in name else name
        return f"{'wss' if certificate else 'ws'}://{name}:{listening.getsockname()[1]}"

    local = Address(url(_EVERYWHERE.get(bound, bound)), certificate and certificate.fingerprint)
    outside = public.url if public else url(socket.gethostname() if bound in _EVERYWHERE else host)
    # A certificate from an authority is checked by name, so that it can be renewed.
    pinned = certificate and certificate.is_self_signed and outside.startswith("wss:")
    return Listener(
        listening, certificate, local, Address(outside, local.fingerprint if pinned else None)
    )


def _only_bound(listening: socket.socket) -> socket.socket:
    """Only listening shows for sure that a port is free, and it cannot be undone."""
    with listening:
        place, bound = listening.getsockname(), socket.socket(listening.family)
        options = [(socket.SOL_SOCKET, socket.SO_REUSEADDR)]
        if listening.family == socket.AF_INET6:
            options.append((socket.IPPROTO_IPV6, socket.IPV6_V6ONLY))
        for option in options:
            bound.setsockopt(*option, listening.getsockopt(*option))
    bound.bind(place)
    return bound


def allow_connections(wanted: int) -> int:
    """Raise the limit on open files, and return how many of the wanted connections fit in it."""
    if sys.platform == "win32":
        return wanted
    import resource

    spare = 100
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for target in (wanted + spare, hard, 10_240):  # macOS refuses more than the last
        with suppress(ValueError, OSError):
            if 0 <= soft < target <= wanted + spare:
                resource.setrlimit(resource.RLIMIT_NOFILE, (target, hard))
                soft = target
    return wanted if soft < 0 else min(wanted, soft - spare)

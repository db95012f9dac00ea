"""Binding the server's port. It is done first, so that a busy port stops us before any work."""

import errno
import os
import socket

from skerry.shared.errors import InputError, SkerryError, shorten

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8765
BACKLOG = 4096


def listen(host: str, port: int) -> socket.socket:
    """Return a listening socket. Port 0 means any free one."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (socket.gaierror, UnicodeError):
        raise InputError(f"host: {shorten(host)} is not an address or a known name") from None
    try:
        return socket.create_server(address, family=family, backlog=BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise SkerryError(f"port {port} is in use; choose another with --port") from None
        why = os.strerror(error.errno) if error.errno else error
        raise SkerryError(f"cannot listen on {host}, port {port}: {why}") from None


def url_of(listener: socket.socket, *, public: bool = False) -> str:
    """Return the address for commands on this machine, or with `public` for other machines."""
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname() if public else "::1" if host == "::" else DEFAULT_HOST
    return f"ws://[{host}]:{port}" if ":" in host else f"ws://{host}:{port}"

"""A server's refusal reaches the caller as an error of the right class."""

import threading
from contextlib import contextmanager

import pytest
from websockets.sync.server import serve

from skerry.client.connection import Client
from skerry.shared.basics import errors
from skerry.shared.protocol.control import GetRun, GetRuns
from skerry.shared.protocol.messages import SUBPROTOCOL, Message, encode

NOT_KNOWN = "the server does not know this request, and may need upgrading (why)"


class GetWeather(Message):
    pass


@contextmanager
def client_that_is_answered(answer):
    def handle(socket):
        for _ in socket:
            socket.send(encode(answer))

    with serve(handle, "127.0.0.1", 0, subprotocols=[SUBPROTOCOL]) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield Client(f"skerry://token@127.0.0.1:{server.socket.getsockname()[1]}/plain")


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ([NOT_KNOWN, True], errors.UnknownRequestError),  # released servers name no class
        (["no such run", True], errors.InputError),
        (["the disk is full", False], errors.SkerryError),
        (["the disk is full", False, "StorageError"], errors.StorageError),
        ([NOT_KNOWN, True, "MissingError"], errors.MissingError),
        (["no such run", True, "ErrorOfANewerVersion"], errors.InputError),
        (["no such run", True, "shorten"], errors.InputError),
    ],
)
def test_a_refusal_is_raised_as_its_class(fields, kind):
    with client_that_is_answered(["Refusal", *fields]) as client, pytest.raises(kind) as raised:
        client.ask(GetRuns())
    assert (type(raised.value), raised.value.message) == (kind, fields[0])


@pytest.mark.processes
def test_our_server_names_the_class(shell):
    server = shell.server()
    with pytest.raises(errors.UnknownRequestError, match="may need upgrading"):
        server.ask(GetWeather())
    with pytest.raises(errors.InputError) as raised:
        server.ask(GetRun(7))
    assert type(raised.value) is errors.InputError

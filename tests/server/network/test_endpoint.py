"""One real server, and clients that break its rules."""

import socket
import uuid
from contextlib import ExitStack

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from skerry.shared.basics import limits
from skerry.shared.protocol.messages import (
    SUBPROTOCOL,
    CoreUp,
    Exchange,
    Hello,
    Reply,
    Welcome,
    encode,
)
from support.processes import Shell, until

pytestmark = pytest.mark.processes


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Shell(tmp_path_factory.mktemp("endpoint")) as shell:
        yield shell.server("--max-workers", 5)


def dial(server, path="/worker", token="test-worker", protocol=SUBPROTOCOL, **options):
    headers = {"Authorization": f"Bearer {token}"}
    url = server.url + path
    return connect(url, additional_headers=headers, subprotocols=[protocol], proxy=None, **options)


def greet(client, worker=None, name="double"):
    client.send(encode(Hello(worker or uuid.uuid4().hex, name, 1)))
    assert Welcome.__name__.encode() in client.recv()
    return client


def is_served(client):
    client.send(encode(Exchange()))
    return Reply.__name__.encode() in client.recv()


def closing_of(client, seconds=20):
    with pytest.raises(ConnectionClosed) as closed:  # noqa: PT012
        while True:
            client.recv(seconds)
    return closed.value.rcvd


@pytest.mark.parametrize(
    ("options", "status", "why"),
    [
        ({"token": "test-admin"}, 401, "worker token is wrong"),
        ({"path": "/control"}, 401, "admin token is wrong"),
        ({"protocol": "skerry.0", "token": ""}, 426, "upgrade Skerry"),
        ({"origin": "https://page.test"}, 403, "web pages"),
        ({"path": "/elsewhere"}, 404, "Skerry server"),
    ],
)
def test_a_bad_handshake_is_refused_with_the_reason(server, options, status, why):
    with pytest.raises(InvalidStatus) as refusal:
        dial(server, **options)
    assert refusal.value.response.status_code == status
    assert why in refusal.value.response.body.decode()


@pytest.mark.parametrize(
    "data",
    [b"\xc1", "text", encode(CoreUp(5)), encode(Hello("0" * 32, "é" * 60, 1)), encode(Reply())],
)
def test_a_malformed_message_closes_that_connection_only(server, data):
    with dial(server) as good, dial(server) as bad:
        greet(good)
        greet(bad).send(data)
        assert closing_of(bad).code == 1002
        assert is_served(good)


def test_a_request_of_a_newer_version_is_refused_with_advice(server):
    with dial(server, "/control", "test-admin") as client:
        client.send(encode(["GetWeather"]))
        assert b"may need upgrading" in client.recv()


def test_too_many_claimed_cores_are_refused(server):
    with dial(server) as client:
        client.send(encode(Hello("0" * 32, "boaster", limits.MAX_CORES + 1)))
        assert "1024" in closing_of(client).reason


def test_an_oversized_message_is_refused_at_its_header(server):
    with dial(server) as client:
        size = (limits.MAX_MESSAGE_BYTES + 1).to_bytes(8)
        greet(client).socket.sendall(b"\x82\xff" + size + bytes(4))
        assert closing_of(client).code == 1009


def test_a_flood_is_cut_off(server):
    with dial(server, max_queue=None) as client:
        message = encode(CoreUp(0))
        frame = bytes([0x82, 0x80 | len(message)]) + bytes(4) + message
        greet(client).socket.sendall(frame * 4 * limits.MESSAGES_PER_SECOND)
        assert "messages a second" in closing_of(client).reason


def test_silence_before_the_handshake_or_the_hello_is_cut_off(server):
    with socket.create_connection(("127.0.0.1", server.port), 30) as raw, dial(server) as client:
        assert closing_of(client, 30).reason == "no Hello in time"
        assert raw.recv(1) == b""


def test_a_returning_worker_replaces_its_half_open_connection(server):
    with dial(server) as old, dial(server) as new:
        greet(old, "1" * 32, "twice\x1b")
        greet(new, "1" * 32, "twice\x1b")
        closing_of(old)
        assert is_served(new)
        assert until(lambda: server.workers().get(r"twice\x1b")).state == "starting"


def test_a_full_server_says_so_and_still_takes_commands(server):
    with ExitStack() as stack:
        with pytest.raises(InvalidStatus, match="503"):  # noqa: PT012
            for _ in range(6):
                greet(stack.enter_context(dial(server)))
        assert until(server.workers)

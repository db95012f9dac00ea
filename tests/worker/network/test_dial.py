"""What a volunteer is told when there is no way to the server. Every socket is on loopback."""

import asyncio
import os
import socket
from contextlib import asynccontextmanager, suppress

import pytest
from websockets.asyncio.server import serve

from skerry.shared.basics.errors import SkerryError, UnreachableError
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.messages import SUBPROTOCOL, WORKER_PATH
from skerry.worker.network import dial as dialling

FAR = Address("ws://grid.invalid:8765")  # only a proxy of the test's own ever sees this name


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def closed_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def failure(address, kind=UnreachableError):
    with pytest.raises(kind) as caught:
        asyncio.run(dialling.dial(address, WORKER_PATH, "token"))
    return str(caught.value)


def of_windows(code, text):
    error = OSError(22, text)
    error.winerror = code
    return error


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (of_windows(1225, "The remote computer refused"), ": Connection refused"),
        (of_windows(1231, "The network location cannot be reached"), "location cannot be reached"),
        (socket.gaierror(8, "nodename nor servname provided"), "no such host was found (nodename"),
        (socket.gaierror(11001, "getaddrinfo failed"), "no such host was found"),
    ],
)
def test_the_codes_of_other_systems_get_their_own_words(monkeypatch, error, words):
    async def connect(*_, **__):
        raise error

    monkeypatch.setattr(dialling, "connect", connect)
    assert words in failure(FAR)


def test_a_server_that_is_down_refuses():
    assert failure(Address(f"ws://127.0.0.1:{closed_port()}")).endswith(": Connection refused")


@pytest.mark.parametrize("scheme", ["", "http://ada:secret@", "socks5h://ada:secret@"])
def test_a_dead_proxy_is_named(monkeypatch, scheme):
    place = f"127.0.0.1:{closed_port()}"
    monkeypatch.setenv("https_proxy", scheme + place)
    said = failure(FAR)
    assert (f"the proxy {place}" in said, "secret" in said) == (True, False)


@pytest.mark.parametrize("start", ["ftp://ada:secret", "http://ada:secret/x", "ada:se#cret"])
def test_a_bad_proxy_setting_is_refused_without_its_password(monkeypatch, start):
    monkeypatch.setenv("https_proxy", f"{start}@127.0.0.1:3128")
    said = failure(FAR, SkerryError)
    assert ("ends in 127.0.0.1:3128 is not a URL" in said, "cret" in said) == (True, False)


async def accept_connect(reader, writer):
    assert b"CONNECT grid.invalid:8765" in await reader.readuntil(b"\r\n\r\n")
    writer.write(b"HTTP/1.1 200 OK\r\n\r\n")


async def accept_socks(reader, writer):
    await reader.read(100)
    writer.write(b"\5\0")
    assert b"grid.invalid" in await reader.read(100)
    writer.write(b"\5\0\0\1" + bytes(6))


async def copy(reader, writer):
    with suppress(ConnectionError):
        while data := await reader.read(4096):
            writer.write(data)
    writer.close()


@asynccontextmanager
async def proxy_to_a_greeter(accept):
    async def greet(connection):
        await connection.send("hello")

    async def tunnel(reader, writer):
        await accept(reader, writer)
        far_reader, far_writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer))

    async with (
        serve(greet, "127.0.0.1", 0, subprotocols=[SUBPROTOCOL]) as server,
        await asyncio.start_server(tunnel, "127.0.0.1", 0) as proxy,
    ):
        yield f"127.0.0.1:{proxy.sockets[0].getsockname()[1]}"


@pytest.mark.parametrize(("scheme", "accept"), [("", accept_connect), ("socks5h://", accept_socks)])
def test_it_goes_through_a_proxy(monkeypatch, scheme, accept):
    async def greeting():
        async with proxy_to_a_greeter(accept) as place:
            monkeypatch.setenv("https_proxy", scheme + place)
            async with await dialling.dial(FAR, WORKER_PATH, "token") as connection:
                return await connection.recv()

    assert asyncio.run(greeting()) == "hello"

"""What a volunteer is told when there is no way to the server. Every socket is on loopback."""

import asyncio
import os
import socket
import ssl
from contextlib import asynccontextmanager, suppress

import pytest
from websockets.asyncio.server import serve

from skerry.shared.basics.errors import (
    ProxyLoginError,
    SkerryError,
    StrangerError,
    UnreachableError,
)
from skerry.shared.protocol.address import Address
from skerry.shared.protocol.messages import SUBPROTOCOL, WORKER_PATH
from skerry.worker.network import dial as dialling
from skerry.worker.network.backoff import Backoff
from skerry.worker.network.proxies import proxy_for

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


@pytest.mark.parametrize(
    ("host", "variables", "name"),
    [
        ("grid.invalid", {"ALL_PROXY": "socks5h://gate"}, "gate:1080"),
        ("grid.invalid", {"all_proxy": "socks5://ada:pw@gate/"}, "gate:1080"),
        ("grid.invalid", {"all_proxy": "gate:1", "https_proxy": "own:2"}, "own:2"),
        ("grid.invalid", {"all_proxy": "gate:1", "no_proxy": ".invalid"}, None),
        ("grid.invalid", {"all_proxy": "gate:1", "no_proxy": "10.0.0.0/8"}, "gate:1"),
        ("10.1.2.3", {"https_proxy": "gate:1", "NO_PROXY": "a.org, 10.0.0.0/8"}, None),
        ("11.1.2.3", {"https_proxy": "gate:1", "no_proxy": "10.0.0.0/8"}, "gate:1"),
        ("[fd00::5]", {"https_proxy": "gate:1", "no_proxy": "10.0.0.0/8,fd00::/8"}, None),
    ],
)
def test_proxy_variables_are_read_as_curl_reads_them(monkeypatch, host, variables, name):
    for each in variables.items():
        monkeypatch.setenv(*each)
    proxy = proxy_for(Address(f"wss://{host}:8765"))
    assert (proxy and proxy.name) == name


def test_a_proxy_that_wants_a_password_is_named(monkeypatch):
    async def refuse(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"HTTP/1.1 407 Proxy Authentication Required\r\n\r\n")
        writer.close()

    async def connect():
        async with await asyncio.start_server(refuse, "127.0.0.1", 0) as proxy:
            monkeypatch.setenv("https_proxy", f"127.0.0.1:{proxy.sockets[0].getsockname()[1]}")
            await dialling.dial(FAR, WORKER_PATH, "token")

    with pytest.raises(ProxyLoginError, match="wants a name and a password"):
        asyncio.run(connect())


@pytest.mark.parametrize(
    ("kind", "most_tries", "longest"),
    [(UnreachableError, 20_000, 8), (StrangerError, 1300, 120), (ProxyLoginError, 60, 3600)],
)
def test_tries_in_a_day_are_as_few_as_the_trouble_calls_for(kind, most_tries, longest):
    backoff, waits, seconds = Backoff(), [], 0.0
    while seconds < 86_400:
        waits.append(backoff.after(kind("")))
        seconds += waits[-1]
    assert len(waits) < most_tries
    assert longest / 2 < max(waits) <= longest
    assert backoff.after(UnreachableError("")) <= 8


def test_a_python_that_knows_no_authority_gets_certifis(monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "none"))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
    assert ssl.create_default_context().get_ca_certs() == []
    assert len(dialling._authorities().get_ca_certs()) > 50

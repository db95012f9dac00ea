"""A real worker meets a stand-in for a hotel's portal, at its server's port on loopback."""

import json
import socket
import ssl
import threading
from contextlib import contextmanager, suppress

import pytest

from support.processes import until

FORBIDDEN = b"HTTP/1.1 403 Forbidden\r\nContent-Length: 6\r\n\r\nLog in"


@contextmanager
def portal(port, certificate=None):
    """Yield all that it is sent."""
    heard, context = [], ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if certificate:
        context.load_cert_chain(certificate)

    def serve():
        with suppress(OSError):
            while True:
                caller, _ = listener.accept()
                heard.append(b"")
                with suppress(OSError), caller:
                    peer = context.wrap_socket(caller, server_side=True) if certificate else caller
                    with peer:
                        heard[-1] = peer.recv(65536)
                        peer.sendall(FORBIDDEN)

    with socket.create_server(("127.0.0.1", int(port))) as listener:
        (thread := threading.Thread(target=serve)).start()
        try:
            yield heard
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            thread.join()


@pytest.mark.parametrize("kind", ["403", "foreign certificate", "plain HTTP"])
def test_a_worker_outwaits_a_portal_and_gives_it_no_token(shell, kind):
    options, certificate = [] if kind == "403" else ["--tls"], None
    if kind == "foreign certificate":
        other = shell.server("--tls", "--db", "other.db", XDG_CONFIG_HOME=str(shell.folder))
        other.process.kill_all()
        certificate = shell.folder / "skerry/tls.pem"
    server = shell.server(*options)
    made = shell.json("token", "create", "ada")
    worker = shell.worker(made["invite"], "ada")
    until(lambda: "Connected" in worker.output())
    server.process.kill_all()

    with portal(server.port, certificate) as heard:
        until(lambda: len(heard) >= 2)
    shell.server(*options, port=server.port)

    until(lambda: worker.output().count("Connected") == 2)
    assert made["token"].encode() not in b"".join(heard)
    shell.run("token", "revoke", "ada")
    assert worker.wait(20) == 1


def test_at_the_first_try_only_a_service_outwaits_a_wrong_address(shell):
    server = shell.server()
    url = server.url.replace("ws:", "wss:")
    server.process.kill_all()
    stored = {"options": {"url": url}, "folder": ".", "variables": {}}
    (shell.folder / "service.json").write_text(json.dumps(stored))
    with portal(server.port) as heard:
        assert "does it speak ws://?" in shell.error("worker", url, status=1)
        service = shell.start("service", "run", "service.json")
        until(lambda: len(heard) >= 3)
    assert service.poll() is None
    assert service.output().count("we keep trying") == 1

"""Tokens, invites and TLS, with real processes."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from support.processes import until

STRANGER = {"SKERRY_ADMIN_TOKEN": "", "SKERRY_WORKER_TOKEN": ""}


def test_an_invite_is_all_that_a_friend_needs_until_it_is_revoked(shell, db):
    server = shell.server("--tls", "--db", db)
    at, friend = ["--db", db], STRANGER | {"XDG_CONFIG_HOME": str(shell.folder / "friend")}
    made = shell.json("token", "create", "ada", *at)
    worker = shell.worker(made["invite"], "friend", **friend)
    assert until(lambda: server.workers().get("friend")).token == "ada"

    assert "admin token is wrong" in shell.error(
        "runs", "--server", made["invite"], status=1, **friend
    )
    forged = made["invite"][:-4] + ("aaaa" if made["invite"][-4:] != "aaaa" else "bbbb")
    assert "not the one in the invite" in shell.error("worker", forged, status=1, **friend)
    assert "is not trusted" in shell.error("worker", server.url, status=1, **friend)
    stored = shell.run("sql", "SELECT * FROM token_record", "--format", "csv", *at).stdout

    shell.run("token", "revoke", "ada", *at)
    assert worker.wait(20) == 1
    assert "revoked" in worker.output()
    assert "revoked" in shell.error("worker", made["invite"], status=1, **friend)
    assert shell.json("token", "list", *at)["tokens"][0]["revoked"]
    assert "ada" in stored
    assert made["token"] not in stored + server.process.output() + worker.output()


def test_listening_beyond_loopback_needs_tls_or_a_flag(shell):
    assert "--tls, or --insecure" in shell.error("server", "--host", "0.0.0.0", "--port", 0)


def test_a_certificate_from_an_authority_is_checked_by_name(shell):
    now, pem = datetime.datetime.now(datetime.UTC), serialization.Encoding.PEM
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("ca", "server")}
    extensions = {
        "ca": x509.BasicConstraints(ca=True, path_length=None),
        "server": x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]),
    }
    for name, key in keys.items():
        names = (x509.Name.from_rfc4514_string(f"CN={each}") for each in ("ca", name))
        day = datetime.timedelta(days=1)
        builder = x509.CertificateBuilder(*names, key.public_key(), 1, now - day, now + day)
        for extension in (
            extensions[name],
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(keys["ca"].public_key()),
            x509.KeyUsage(True, *[False] * 4, name == "ca", *[False] * 3),
        ):
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        (shell.folder / f"{name}.pem").write_bytes(
            builder.sign(keys["ca"], hashes.SHA256()).public_bytes(pem)
        )
    form = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (shell.folder / "key.pem").write_bytes(keys["server"].private_bytes(pem, *form))

    assert "not a PEM certificate" in shell.error("server", "--cert", "ca.pem", "--key", "key.pem")
    shell.server("--cert", "server.pem", "--key", "key.pem")
    invite = shell.json("token", "create", "bo", "--admin")["invite"]

    assert invite.endswith("/tls")
    assert shell.json("runs", "--server", invite, SSL_CERT_FILE="ca.pem", **STRANGER) == {
        "runs": []
    }
    assert "certificate" in shell.error("runs", "--server", invite, status=1)

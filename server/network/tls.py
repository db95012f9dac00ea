"""The server's certificate: the operator's, or one that it makes and keeps."""

import datetime
import ssl
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from skerry.shared.basics.errors import InputError
from skerry.shared.protocol.address import fingerprint_of
from skerry.shared.trust.tokens import OWN_CERTIFICATE, private_file


class Certificate(NamedTuple):
    context: ssl.SSLContext
    fingerprint: str
    is_self_signed: bool


def own_certificate() -> Certificate:
    """Return this user's self-made certificate. It stays the same, so invites stay good."""
    return load_certificate(private_file(OWN_CERTIFICATE, _make_certificate), None)


def load_certificate(chain: Path, key: Path | None) -> Certificate:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        leaf = x509.load_pem_x509_certificates(chain.read_bytes())[0]
        context.load_cert_chain(chain, key, password=lambda: b"")
    except (ssl.SSLError, ValueError):
        raise InputError(
            f"{chain} and {key or chain} are not a PEM certificate and its unencrypted key"
        ) from None
    except OSError as error:
        raise InputError(f"{error.filename or key}: {error.strerror}") from None
    fingerprint = fingerprint_of(leaf.public_bytes(serialization.Encoding.DER))
    return Certificate(context, fingerprint, leaf.issuer == leaf.subject)


def _make_certificate() -> str:
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Skerry server")])
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now,
        not_valid_after=now + datetime.timedelta(days=36_500),
    ).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    return (certificate.public_bytes(pem) + secret).decode()

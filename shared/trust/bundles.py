"""A problem's files, signed by whoever submits them, and the decision whether to run them.

The signature covers the files together with the description that says what to run in them, and
has the hashes of any large files. The
private key never leaves the submitter, so a server can pass code on but cannot make its own.
"""

import base64
import hashlib
import re
import tempfile
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, NamedTuple

import msgspec
from msgspec.structs import replace

from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.trust.tokens import private_file

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

_PURPOSE = b"skerry problem bundle 1\n"  # so that the signature is good for nothing else


class _Contents(msgspec.Struct):
    problem: ProblemSpec
    files: dict[str, bytes]
    # These are not in `problem`, from which an older server would drop them.
    packages: list[str] = []
    witnesses: list[list[float]] = []


class _Bundle(msgspec.Struct):
    key: bytes
    signature: bytes
    contents: bytes


class _Unpacked(NamedTuple):
    contents: _Contents  # without the files
    folder: "tempfile.TemporaryDirectory[str]"
    key: str


def own_key() -> str:
    """Return this user's public key, as volunteers give it to `--trust`."""
    return _key_text(_signing_key().public_key().public_bytes_raw())


def check_key(text: str) -> str:
    if not re.fullmatch(r"key-[a-z2-7]{52}", text.strip()):
        raise InputError(f"{shorten(text)} is not a key; `skerry key` prints the submitter's")
    return text.strip()


def sign(
    problem: ProblemSpec,
    files: dict[str, bytes],
    packages: Collection[str] = (),
    witnesses: Collection[list[float]] = (),
) -> bytes:
    contents = msgspec.msgpack.encode(_Contents(problem, files, [*packages], [*witnesses]))
    key = _signing_key()
    bundle = _Bundle(key.public_key().public_bytes_raw(), key.sign(_PURPOSE + contents), contents)
    return msgspec.msgpack.encode(bundle)


class BundleLoader:
    """Checks the signatures of problems that were sent, and unpacks those that may run here."""

    def __init__(self, trusted: Collection[str] | None, own: ProblemSpec | None = None) -> None:
        """`trusted` None takes any sound signature. `own` is the problem of our parent process."""
        self._trusted, self._own = trusted, own
        self._unpacked: dict[bytes, _Unpacked] = {}

    def admit(self, problem: ProblemSpec, code: bytes | None) -> ProblemSpec:
        """Return the description to build the problem from here, or raise `InputError`."""
        if not problem.source.is_code:
            return problem
        if code is None:
            # Only where our parent keeps a copy of it may differ.
            if self._own is None or self._own.with_source(entry=problem.source.entry) != problem:
                raise InputError("its code was not sent: the run was begun with local workers")
            return self._own
        digest = hashlib.sha256(code).digest()
        if digest not in self._unpacked:
            contents, key = self._open(code)
            self._unpacked[digest] = _Unpacked(replace(contents, files={}), _unpack(contents), key)
        signed, folder, _ = self._unpacked[digest]
        if signed.problem != replace(problem, restart=signed.problem.restart):  # b785b10 drops it
            raise InputError("the problem is not the one that was signed")
        return signed.problem.with_source(
            folder=folder.name, is_sent=True, packages=signed.packages, witnesses=signed.witnesses
        )

    def trust_only(self, keys: Collection[str]) -> set[str]:
        """Return the folders of the code that may no longer run. Leave it out of `keep_only`."""
        self._trusted = keys
        return {each.folder.name for each in self._unpacked.values() if each.key not in keys}

    def keep_only(self, problems: Collection[ProblemSpec]) -> None:
        """Delete the files of all other problems."""
        folders = {problem.source.folder for problem in problems}
        for digest, (_, folder, _) in list(self._unpacked.items()):
            if folder.name not in folders:
                del self._unpacked[digest]
                folder.cleanup()

    def _open(self, code: bytes) -> tuple[_Contents, str]:
        """Also return the key that has signed it."""
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        try:
            bundle = msgspec.msgpack.decode(code, type=_Bundle)
            key = Ed25519PublicKey.from_public_bytes(bundle.key)
            key.verify(bundle.signature, _PURPOSE + bundle.contents)
            contents = msgspec.msgpack.decode(bundle.contents, type=_Contents)
        except (InvalidSignature, ValueError, RecursionError):
            raise InputError("the signature on its code is not valid") from None
        if self._trusted is not None and _key_text(bundle.key) not in self._trusted:
            raise InputError(
                "its code is signed by a key that is not trusted here; if the submitter tells "
                f"you that this is theirs, add --trust {_key_text(bundle.key)}"
            )
        return contents, _key_text(bundle.key)


def _unpack(contents: _Contents) -> "tempfile.TemporaryDirectory[str]":
    """The caller puts the large files in."""
    files = contents.files
    for name in (*files, *contents.problem.source.large):
        if PurePosixPath(name).is_absolute() or re.search(r"(^|/)\.\.(/|$)|[\\:\0]", name):
            raise InputError(f"the file name {shorten(name)} leads out of the problem's folder")
    folder = tempfile.TemporaryDirectory(prefix="skerry-", ignore_cleanup_errors=True)
    try:
        for name, data in files.items():
            path = Path(folder.name, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            path.chmod(0o700)  # it may be the simulator
    except OSError as error:
        folder.cleanup()
        raise InputError(f"its files cannot be unpacked: {error.strerror}") from None
    return folder


def _signing_key() -> "Ed25519PrivateKey":
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    path = private_file(
        "signing-key", lambda: Ed25519PrivateKey.generate().private_bytes_raw().hex()
    )
    try:
        return Ed25519PrivateKey.from_private_bytes(bytes.fromhex(path.read_text()))
    except (ValueError, OSError):
        raise InputError(f"{path} does not hold a key; delete it to get a new one") from None


def _key_text(key: bytes) -> str:
    return "key-" + base64.b32encode(key).decode().lower().rstrip("=")

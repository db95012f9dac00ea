"""Writing a join kit from this installation, whether that came from a wheel or is a clone."""

import base64
import hashlib
import io
import ipaddress
import os
import socket
import sys
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit

from skerry.kit import join
from skerry.shared.basics.text import printable
from skerry.shared.parsing.requirements import needed_by
from skerry.shared.protocol.address import Address
from skerry.worker.supplies import DEFERRED

#: numba is fetched later, and must then suit numpy. Its last release for Intel Macs needs this one.
_OF_INTEL_MACS = "numpy<2.4; sys_platform == 'darwin' and platform_machine == 'x86_64'"
_WHEEL = "Wheel-Version: 1.0\nGenerator: skerry\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def kit_text(address: Address, token: str, key: str, user: str | None) -> str:
    """Return the whole of a kit: the program in join.py, followed by what it needs to know."""
    needed, wheel = needed_by("skerry"), own_wheel()
    numpys = [str(each) for each in needed_by("numba") if each.name == "numpy"]
    kit = join.Kit(
        asker=printable(f"{user or 'Somebody'} on {socket.gethostname()}"),
        server=address.invite(),
        token=token,
        key=key,
        packages=[*(str(e) for e in needed if e.name not in DEFERRED), *numpys, _OF_INTEL_MACS],
        later={each.name: str(each) for each in needed if each.name in DEFERRED},
        wheel_name=f"skerry-{metadata.version('skerry')}-py3-none-any.whl",
        digest=hashlib.sha256(wheel).hexdigest(),
        wheel=base64.b64encode(wheel).decode(),
        pip=base64.b64encode(join.bundled_pip(sys.executable)).decode(),
    )
    fields = "".join(f"    {name}={value!a},\n" for name, value in kit._asdict().items())
    program = Path(join.__file__).read_text("ascii")
    return f'{program}\n\nKIT = Kit(\n{fields})\n\nif __name__ == "__main__":\n    main(KIT)\n'


def own_wheel() -> bytes:
    """Pack the installed package. The same files always give the same bytes."""
    installed = metadata.distribution("skerry")
    info = f"skerry-{installed.version}.dist-info"
    files = dict(sorted(_files_in(Path(__file__).parents[1])))
    for name in ("METADATA", "entry_points.txt"):
        files[f"{info}/{name}"] = (installed.read_text(name) or "").encode()
    files[f"{info}/WHEEL"] = _WHEEL.encode()
    record = [f"{name},sha256={_hashed(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as wheel:
        for name, data in files.items():
            (entry := zipfile.ZipInfo(name)).external_attr = 0o100644 << 16
            wheel.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def doubt_about(address: Address) -> str | None:
    """Return why another machine may not reach an address, as far as this one can tell."""
    host = urlsplit(address.url).hostname or ""
    if address.is_loopback:
        return (
            "It works on this machine only: the server listens on loopback. For others, start it "
            "with --host 0.0.0.0 --tls, and invite them again."
        )
    way_out = "If they cannot reach it, start the server with --public-url, and invite them again."
    try:
        found = [str(each[4][0]) for each in socket.getaddrinfo(host, None)]
    except OSError:
        return f"Other machines may not find {host}: this one cannot look it up. {way_out}"
    places = [ipaddress.ip_address(each.partition("%")[0]) for each in found]
    if all(each.is_loopback or each.is_unspecified for each in places):
        return f"Other machines may not find {host}: here it means only this machine. {way_out}"
    if not any(each.is_global for each in places):
        return f"{host} can be reached only from your own network or VPN. {way_out}"
    return None


def _files_in(package: Path) -> Iterator[tuple[str, bytes]]:
    for folder, inner, names in os.walk(package, followlinks=True):  # a clone's folders are links
        inner[:] = [each for each in inner if each != "__pycache__" and each[0] != "."]
        for path in (Path(folder, name) for name in names if name[0] != "."):
            yield f"skerry/{path.relative_to(package).as_posix()}", path.read_bytes()


def _hashed(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")

import io
import socket
import zipfile

import pytest

from skerry.kit.making import doubt_about, own_wheel
from skerry.shared.parsing.requirements import needed_by
from skerry.shared.protocol.address import Address
from skerry.worker.supplies import DEFERRED
from support.checkout import source_files


def test_the_wheel_has_every_source_file():
    names = zipfile.ZipFile(io.BytesIO(own_wheel())).namelist()
    expected = {"skerry/" + path.as_posix().removeprefix("app/") for path in source_files()}
    assert {name for name in names if "dist-info" not in name} == expected
    assert set(DEFERRED) < {each.name for each in needed_by("skerry")}


@pytest.mark.parametrize(
    ("found", "words"),
    [
        ("127.0.1.1", "only this machine"),
        ("192.168.1.7", "only from your own network"),
        (None, "cannot look it up"),
        ("8.8.8.8", None),
    ],
)
def test_an_address_that_others_may_not_reach_is_named(found, words, monkeypatch):
    def look_up(*_):
        if found is None:
            raise socket.gaierror
        return [(0, 0, 0, "", (found, 0))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    doubt = doubt_about(Address("wss://grid.invalid:8765"))
    assert words in doubt if words else doubt is None


def test_a_kit_that_cannot_be_made_leaves_no_token_and_harms_no_file(shell):
    create = ["token", "create", "ada", "--kit"]
    (shell.folder / "model.py").write_text("mine")
    shell.run("run", "zdt1", "--generations", 1, "--workers", 0)  # a database, but no server
    assert "is not a kit" in shell.error(*create, "model.py")
    assert "folder does not exist" in shell.error(*create, "no/join.py")
    assert "is for a worker" in shell.error(*create, "join.py", "--admin")
    assert "start `skerry server` first" in shell.error(*create, "join.py")

    shell.server()
    shell.run(*create, "join.py")
    assert (shell.folder / "model.py").read_text() == "mine"
    kit = shell.folder / "join.py"
    assert kit.stat().st_mode & 0o077 == 0
    kit.write_text(kit.read_text().replace("wheel='UEsD", "wheel='UEsE"))
    failed = shell.python("join.py", "--yes", status=1, XDG_DATA_HOME=str(shell.folder))
    assert "this file is damaged" in failed.stderr

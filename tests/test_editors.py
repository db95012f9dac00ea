"""After an editable install, Python and editors all find the checkout's own files."""

import json
import subprocess
import sys
import sysconfig
import tarfile
import venv
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import jedi
import pytest

from support.checkout import SOURCE, copy_checkout, source_files

pytestmark = pytest.mark.processes

#: Files that are written after the install, and the modules that they are.
NEW = {
    "app/new_file.py": "skerry.new_file",
    "app/new_room/in_room.py": "skerry.new_room.in_room",
    **{f"{top}/in_{top}.py": f"skerry.{top}.in_{top}" for top in SOURCE if top != "app"},
}
MODULES = {"worker/island.py": "skerry.worker.island", "app/api.py": "skerry.api", **NEW}
IMPORTS = ["from {} import {}".format(*name.rsplit(".", 1)) for name in MODULES.values()]


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A checkout as `make demo` leaves it, but with our dependencies, and some new files."""
    clone = copy_checkout(tmp_path_factory.mktemp("clone").resolve())
    venv.create(clone / ".venv", symlinks=True)
    build = "import hatchling.build as backend; print(backend.build_editable('dist'))"
    wheel = clone / "dist" / run(sys.executable, "-c", build, cwd=clone).strip()
    pip = [sys.executable, "-m", "pip", "--python", clone / ".venv"]
    run(*pip, "install", "--no-deps", "--no-index", wheel)
    [packages] = clone.glob(".venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for file in NEW:
        (clone / file).parent.mkdir(exist_ok=True)
        (clone / file).with_name("__init__.py").touch()
        (clone / file).write_text(f"HOME = {file!r}\n")
    (clone / "worker/user.py").write_text("\n".join(IMPORTS))
    return clone


def test_new_files_and_edits_take_effect_at_once(clone, tmp_path):
    def homes():
        prints = (f"import {name} as module; print(module.HOME)" for name in NEW.values())
        return run(clone / ".venv/bin/python", "-Bc", "\n".join(prints), cwd=tmp_path).split()

    assert homes() == list(NEW)
    draft = clone / "app/draft"  # many editors save by renaming, which would break a hard link
    draft.write_text("HOME = 'edited'\n")
    draft.replace(clone / "app/new_file.py")
    assert homes()[0] == "edited"


def test_jedi_goes_to_the_checkouts_files(clone):
    project = jedi.Project(clone, environment_path=clone / ".venv")
    script = jedi.Script(path=clone / "worker/user.py", project=project)

    found = [script.goto(line, follow_imports=True) for line in range(1, len(IMPORTS) + 1)]

    assert [name.module_path.resolve() for [name] in found] == [clone / file for file in MODULES]


class LanguageServer:
    def __init__(self, process):
        self._process = process

    def send(self, method, params, **more):
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self._process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self._process.stdin.flush()

    def ask(self, method, params):
        self.send(method, params, id=method)
        while True:
            header = b"".join(iter(self._process.stdout.readline, b"\r\n"))
            message = json.loads(self._process.stdout.read(int(header.split()[1])))
            if message.get("id") == method:
                return message["result"]


def test_pyright_goes_to_the_checkouts_files(clone):
    command = [Path(sys.executable).with_name("pyright-langserver"), "--stdio"]
    file = {"uri": (clone / "worker/user.py").as_uri()}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        server, folders = LanguageServer(process), [{"uri": clone.as_uri(), "name": "skerry"}]
        server.ask("initialize", {"workspaceFolders": folders, "capabilities": {}})
        server.send("initialized", {})
        opened = {"languageId": "python", "version": 1, "text": "\n".join(IMPORTS)}
        server.send("textDocument/didOpen", {"textDocument": file | opened})
        ends = [{"line": k, "character": len(line) - 1} for k, line in enumerate(IMPORTS)]
        found = [
            server.ask("textDocument/definition", {"textDocument": file, "position": end})
            for end in ends
        ]

    paths = [Path(url2pathname(urlsplit(place["uri"]).path)).resolve() for [place] in found]
    assert paths == [clone / file for file in MODULES]


def test_the_links_leave_a_source_archive_whole_and_stay_out_of_it(clone):
    build = "import hatchling.build as backend; print(backend.build_sdist('dist'))"
    with tarfile.open(clone / "dist" / run(sys.executable, "-c", build, cwd=clone).strip()) as tar:
        names = {name.partition("/")[2] for name in tar.getnames()}

    assert {path.as_posix() for path in source_files()} <= names
    assert not [name for name in names if name.startswith((".editable", "app/worker"))]

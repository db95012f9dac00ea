"""Lend this machine to a Skerry server. Keep this file to yourself: it holds your invite.

    python join.py [OPTIONS]    Install a worker if need be, and work until Ctrl-C.
      --yes                     Do not ask first.
      --at-login                Work in the background, now and whenever you log in.
      --cores 4 and so on       The options of `skerry worker`; `python join.py options` lists them.
    python join.py status       Show what it is doing. Also: pause, resume, drain, contributions.
    python join.py trust KEY    Run another person's code too. Also: distrust KEY.
    python join.py --remove     Stop it, and delete all that it has installed and kept.

It needs Python 3.9 or later, and no administrator. Packages come from where your pip or uv gets
them. Who is asking, and Skerry itself as a wheel, are at the end of this file.
"""

from __future__ import annotations

import base64
import hashlib
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, NoReturn

OLDEST_PYTHON, PYTHONS_TO_GET = (3, 11), ">=3.11,<3.14"
#: For a worker that starts at log-in, unless its owner gives any of these or --hours.
POLITE = ["--low-priority", "--pause-on-battery", "--pause-in-use"]
#: Each word that steers an installed worker, and the `skerry` command that it stands for.
COMMANDS = {
    **{word: ["local", word] for word in ("status", "pause", "resume", "trust", "distrust")},
    "drain": ["drain"],
    "contributions": ["contributions"],
    "options": ["worker", "--help"],
}
LEAVE_SECONDS = 30


class Kit(NamedTuple):
    asker: str
    server: str  # an invite with no token
    token: str
    key: str
    packages: list[str]  # that working needs
    later: dict[str, str]  # that some runs need, by their names
    wheel_name: str
    digest: str  # SHA-256 of the wheel
    wheel: str  # in base64
    pip: str  # its wheel in base64, or nothing; for a Python that comes with none, as Debian's does


class Failure(Exception):
    """Its text is for the volunteer."""


class Home:
    """Owns the folder that holds all of a kit. A newer kit for the same server takes it over."""

    def __init__(self, kit: Kit) -> None:
        name = hashlib.sha256(kit.server.rpartition("/")[0].encode()).hexdigest()[:8]
        self.kit, self.folder = kit, data_folder() / "skerry-kits" / name
        self.venv = self.folder / "venv"
        self.python = self.venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        self.has_service = (self.folder / "config/service.json").exists()
        self.env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONHOME")}
        self.env.update(SKERRY_KIT=str(self.folder), PIP_USER="0", UV_NO_CACHE="1")

    @property
    def is_installed(self) -> bool:
        return self.python.exists() and self.kit.digest in lines_of(self.venv / "installed")

    def skerry(self, *arguments: str) -> list[str]:
        return [str(self.python), "-P", "-m", "skerry", *arguments]

    def install(self) -> None:
        wheel = base64.b64decode(self.kit.wheel)
        if hashlib.sha256(wheel).hexdigest() != self.kit.digest:
            raise Failure("this file is damaged; ask for it again")
        self.stop()
        print(f"Installing into {self.folder} ...", flush=True)
        for name in ("venv", "pip"):
            delete(self.folder / name)
        if sys.version_info >= OLDEST_PYTHON:
            self.call([sys.executable, "-m", "venv", "--without-pip", str(self.venv)])
        else:
            self._venv_by_uv()
        self.add(self.kit.packages)
        (path := self.folder / self.kit.wheel_name).write_bytes(wheel)
        self.add(["--no-deps", "--no-index", str(path)])
        path.unlink()
        (self.venv / "installed").write_text(self.kit.digest)

    def fetch(self, names: list[str]) -> None:
        """The worker asks for this, so we run on its Python. What it has loaded must not change."""
        from importlib.metadata import distributions

        pins = (f"{each.metadata['Name']}=={each.version}" for each in distributions())
        (self.folder / "pins.txt").write_text("\n".join(pins))
        self.add(["-c", "pins.txt", *(self.kit.later[name] for name in names)], precompile=True)
        note(self.venv / "fetched", *names)

    def add(self, arguments: list[str], *, precompile: bool = False) -> None:
        """Install with the owner's uv, or else with pip. Either goes by its own settings."""
        words = ["install", "--quiet", "--only-binary", ":all:", *arguments]
        if uv := shutil.which("uv"):
            options = ["--python", str(self.python), *["--compile-bytecode"] * precompile]
            with suppress(Failure):  # it may be that only pip is set up for this network
                return self.call([uv, "pip", *words, *options])
        pip = self._pip_for(str(self.python), self.folder / "pip")
        self.call([*pip, *words, "--no-warn-conflicts", *["--no-compile"] * (not precompile)])

    def _pip_for(self, python: str, place: Path) -> list[str]:
        """Return the command of a pip that is unpacked in a folder, and not installed."""
        if not (place / "pip/__main__.py").exists():
            if not (wheel := bundled_pip(python) or base64.b64decode(self.kit.pip)):
                raise Failure("this Python has no pip; install uv, or the package python3-venv")
            zipfile.ZipFile(io.BytesIO(wheel)).extractall(place)
        quiet = ["--no-cache-dir", "--no-input", "--disable-pip-version-check"]
        return [python, str(place / "pip"), *quiet]

    def _venv_by_uv(self) -> None:
        """uv finds a newer Python on this machine, or else downloads one into our folder."""
        tools, ours = self.folder / "tools", "{}.{}".format(*sys.version_info)
        print(f"Python {ours} is too old for Skerry; getting a newer one with uv ...", flush=True)
        self.env["UV_PYTHON_INSTALL_DIR"] = str(self.folder / "python")
        try:
            if not (uv := shutil.which("uv")):
                words = ["install", "--quiet", "--only-binary", ":all:", "--target", str(tools)]
                self.call([*self._pip_for(sys.executable, tools / "pip"), *words, "uv"])
                uv = shutil.which("uv", path=str(tools / "bin")) or "uv"
            self.call([uv, "venv", "--no-project", "--python", PYTHONS_TO_GET, str(self.venv)])
        except Failure as error:
            raise Failure(f"install Python 3.11 or later, and run this with it. {error}") from None
        finally:
            delete(tools)

    def call(self, command: list[str]) -> None:
        done = self._run(command)
        if done.returncode:
            said = "\n".join((done.stderr or done.stdout).strip().splitlines()[-12:])
            raise Failure(f"This step has failed; run the file again once that is mended:\n{said}")

    def workers(self) -> list[dict[str, object]]:
        """Return those of this kit that are running, as `skerry local status` tells of them."""
        with suppress(OSError, ValueError):
            answer = json.loads(self._run(self.skerry("local", "status", "--json")).stdout)
            return [*answer["workers"], *({} for _ in answer["silent"])]
        return []

    def stop(self) -> None:
        if any(not each.get("is_service") for each in self.workers()):
            raise Failure("its worker is running; stop that with Ctrl-C, or with `join.py drain`")
        if self.has_service and self.python.exists():
            self.call(self.skerry("service", "remove"))
            self.has_service, deadline = False, time.monotonic() + LEAVE_SECONDS
            print("The worker no longer starts at log-in.")
            while self.workers() and time.monotonic() < deadline:
                time.sleep(0.5)

    def _run(self, command: list[str]) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            command,
            cwd=self.folder,
            env=self.env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
        )

    @contextmanager
    def to_ourselves(self) -> Iterator[None]:
        """Wait until no other process is installing."""
        self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with (self.folder / "lock").open("w") as file:
            if sys.platform == "win32":
                import msvcrt

                for _ in range(360):  # each try waits for 10 s
                    with suppress(OSError):
                        msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
                        break
            else:
                import fcntl

                with suppress(OSError):  # some network drives have no locks
                    fcntl.flock(file, fcntl.LOCK_EX)
            yield


def join(home: Home, options: list[str], *, agrees: bool, at_login: bool) -> NoReturn:
    kit = home.kit
    if home.is_installed and home.has_service and not (options or at_login) and home.workers():
        become(home.skerry("local", "status"), home.env)
    terms = terms_of(kit, options)
    consent = hashlib.sha256(terms.encode()).hexdigest()
    if consent not in lines_of(home.folder / "agreed"):
        print(f"{terms}\n- All is installed in {home.folder}:\n{DISK}", flush=True)
        if not agrees:
            answer = ask("Join?  yes / no " if at_login else OFFER)
            if answer not in ("y", "yes", "l", "login"):
                raise Failure("nothing was installed; to join without being asked, add --yes")
            at_login |= answer.startswith("l")
    with home.to_ourselves():
        if not home.is_installed:
            home.install()
        note(home.folder / "agreed", consent)
        if Path(__file__).resolve() != (copy := home.folder / "join.py").resolve():
            os.replace(shutil.copyfile(__file__, copy.with_suffix(".new")), copy)
    command = ["service", "install"] if at_login else ["worker"]
    if at_login and not any(each.partition("=")[0] in [*POLITE, "--hours"] for each in options):
        options = [*options, *POLITE]
    # Other users can read a command line, so the token goes in a variable.
    arguments = [*command, kit.server, "--trust", kit.key, *options]
    become(home.skerry(*arguments), {**home.env, "SKERRY_WORKER_TOKEN": kit.token})


DISK = """\
  under 200 MB now, and up to 600 MB more if runs need it. `python join.py --remove` deletes it.
"""
OFFER = """\
  yes    Work now, until Ctrl-C.
  login  Work in the background, now and at each log-in, while the machine is plugged in and idle.
  no     Install nothing.
Join?  yes / login / no """


def terms_of(kit: Kit, options: list[str]) -> str:
    """Say who is asking, what will run, and under which sandbox."""
    words = [part for each in options for part in each.split("=", 1)]
    modes = [words[k + 1] for k, word in enumerate(words[:-1]) if word == "--sandbox"]
    confined = (
        "It reads only the system and its own files, and has no network, unless you allow more."
    )
    if modes[-1:] == ["off"] or sys.platform != "linux":
        sandbox = "There is NO sandbox here: that code can do whatever you can."
    elif modes[-1:] == ["on"]:
        sandbox = f"That code runs only in a sandbox.\n  {confined}"
    else:
        sandbox = (
            f"That code begins in a sandbox, if this Linux has one.\n  {confined}\n"
            "  A run that needs more, or whose solves take over 10 s, is LET OUT, and can then\n"
            "  do whatever you can. Add --sandbox on to forbid that."
        )
    place = kit.server.partition("://")[2].rpartition("/")[0]
    return (
        f"{kit.asker} asks you to lend this machine to the Skerry server at {place}.\n"
        "Anyone can write such a file, so go on only if you know who has sent it.\n\n"
        "- It runs Skerry's own problems, and any code that is signed with the sender's key:\n"
        f"  {kit.key}\n- {sandbox}"
    )


def remove(home: Home, *, agrees: bool) -> None:
    if not home.folder.exists():
        return print("Nothing of this kit is installed.")
    home.stop()
    unsent = len(list(home.folder.glob("state/workers/*/points/*")))
    question = f"Solves that the server does not have yet: {unsent}. Delete them?  yes / no "
    if unsent and not agrees and ask(question) not in ("y", "yes"):
        raise Failure("they are kept; `python join.py` hands them in")
    delete(home.folder)
    with suppress(OSError):  # another kit may be there
        home.folder.parent.rmdir()
    print("All that this kit had installed is deleted. You can delete this file too.")


def main(kit: Kit) -> None:
    """Do as the command line says."""
    home, words = Home(kit), sys.argv[1:]
    options = [each for each in words if each not in ("--yes", "-y", "--at-login")]
    agrees = "--yes" in words or "-y" in words
    with suppress(AttributeError):  # a console may lack some letters of a name
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        if {"-h", "--help"} & set(words[:1]):
            print(__doc__)
        elif "--remove" in words:
            remove(home, agrees=agrees)
        elif words[:1] == ["--fetch"]:
            with home.to_ourselves():
                home.fetch(words[1:])
        elif words and words[0] in COMMANDS:
            if not home.python.exists():
                raise Failure("nothing is installed yet; join first, with no word after the file")
            become(home.skerry(*COMMANDS[words[0]], *words[1:]), home.env)
        elif options and not options[0].startswith("-"):
            raise Failure(f"unknown word {options[0]!r}; choose from {', '.join(COMMANDS)}")
        else:
            join(home, options, agrees=agrees, at_login="--at-login" in words)
    except (Failure, OSError) as error:
        sys.exit(f"{Path(sys.argv[0]).name}: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def data_folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local")
    if sys.platform == "darwin":
        return Path.home() / "Library/Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share").absolute()


def bundled_pip(python: str) -> bytes:
    """Return the wheel of pip that comes with a Python, or nothing."""
    code = (
        "import json, sysconfig as s; print(json.dumps("
        "[s.get_config_var('WHEEL_PKG_DIR'), s.get_path('stdlib') + '/ensurepip/_bundled']))"
    )
    folders = json.loads(subprocess.check_output([python, "-I", "-c", code]))
    wheels = (wheel for each in folders if each for wheel in Path(each).glob("pip-*.whl"))
    return next((wheel.read_bytes() for wheel in wheels), b"")


def ask(question: str) -> str:
    try:
        return input(question).strip().lower()
    except EOFError:
        print()
        return "no"


def become(command: list[str], env: dict[str, str]) -> NoReturn:
    sys.stdout.flush()
    if sys.platform != "win32":
        os.execve(command[0], command, env)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the worker too
    sys.exit(subprocess.call(command, env=env))


def lines_of(path: Path) -> list[str]:
    return path.read_text().split() if path.exists() else []


def note(path: Path, *lines: str) -> None:
    with path.open("a") as file:
        file.writelines(f"{each}\n" for each in lines if each not in lines_of(path))


def delete(folder: Path) -> None:
    """Windows keeps a file for as long as a process that is ending has it open."""
    for _ in range(20):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return
        time.sleep(0.5)
    shutil.rmtree(folder)  # to raise the cause

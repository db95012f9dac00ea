"""Windows CPython under Wine, with a wheel of this checkout installed."""

import os
import subprocess
import sys

from support.checkout import ROOT

PYTHON = "3.11"
#: Wine cannot print to a file, so a pipe leads there. This follows all that came through it.
END = "end-of-output"
#: Wine 8 lacks this library, which extensions written in Rust need.
FORWARDER = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def install(folder, program):
    """Return the command of that Python, and the variables that it needs."""
    home = folder / "python"
    env = {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": "-all",
        # conda-forge brings Microsoft's C library, which has functions that Wine's lacks.
        "WINEDLLOVERRIDES": "mscoree,mshtml=;winedbg.exe=d;ucrtbase=n,b",
        "WINEPATH": windows_path(home / "Library/bin"),
        "PYTHONDONTWRITEBYTECODE": "",
    }

    def run(*command):
        log = folder / "install.log"  # Wine's server would hold a pipe open
        with log.open("w") as file:
            options = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file, "timeout": 400}
            done = subprocess.run(command, cwd=folder, env=os.environ | env, **options)
        assert done.returncode == 0, log.read_text()

    conda = ["create", "-y", "-p", home, "-c", "conda-forge", "--platform", "win-64"]
    run(program("micromamba"), *conda, f"python={PYTHON}")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", ROOT)
    target = ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON]
    target += [
        "--only-binary",
        ":all:",
        "--link-mode",
        "copy",
        "--target",
        home / "Lib/site-packages",
    ]
    run(sys.executable, "-m", "uv", "pip", "install", *target, *folder.glob("*.whl"))
    (folder / "forwarder.def").write_text(FORWARDER)
    linker = program("x86_64-w64-mingw32-ld")
    run(linker, "-shared", "-e", "0", "forwarder.def", "-o", home / "bcryptprimitives.dll")
    (folder / "prefix").mkdir()
    run(program("wineserver"), "-p1500")  # it stays, so that it inherits no test's pipe
    run(program("wineboot"), "-i")
    run(program("winecfg"), "-v", "win10")
    through_a_pipe = ["bash", "-c", f'exec "$@" > >(cat; echo {END}) 2>&1', "bash"]
    return [*through_a_pipe, program("wine"), str(home / "python.exe")], env

"""Released versions, installed from this repository's history, beside today's code."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock

from support.processes import Shell

#: Each released commit of main, oldest first.
RELEASES = [
    "7b3cc10",
]

ROOT = Path(__file__).parents[2]
PROGRAMS = Path(__file__).with_name("programs")
#: Touches every kernel, so that no test has to wait for the compiler.
WARM_UP = """
import skerry
tour = skerry.get_problem("mga-1dsm", goal="dv")
for algorithm in ("nsga2", "jde", "cmaes"):
    tour.events(skerry.minimize(tour, algorithm=algorithm, islands=1, generations=1).X[0])
"""


def install(commit, site):
    """Only the release itself is installed. It runs on the dependencies that the tests have."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        pytest.skip(
            f"release {commit} is not in this checkout's history; try git fetch --unshallow"
        )
    with tempfile.TemporaryDirectory(dir=site.parent) as folder:
        source, draft = Path(folder, "source"), Path(folder, "site")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(source, filter="data")
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--target", draft, source], check=True, capture_output=True)
        draft.rename(site)


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    """The folder that holds a release. It is kept, and so are its compiled kernels."""
    if not shutil.which("git"):
        pytest.skip("releases are installed from the history, which needs git")
    site = ROOT / "build/releases" / request.param
    site.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{site}.lock"):
        if not site.exists():
            install(request.param, site)
    with shell_in(tmp_path_factory.mktemp("warm-up"), site) as shell:
        found = shell.python("-c", f"{WARM_UP}print(skerry.__file__)").stdout
        assert Path(found.strip()).is_relative_to(site)
    with shell_in(tmp_path_factory.mktemp("warm-up")) as shell:
        shell.python("-c", WARM_UP)
    return site


def shell_in(folder, site=None):
    """Return a shell whose folder has the users' programs, and whose Skerry is that in `site`."""
    shutil.copytree(PROGRAMS, folder, dirs_exist_ok=True)
    shell = Shell(folder)
    shell.env |= {"PYTHONPATH": str(site)} if site else {}
    shell.cpu_share = 0.5
    return shell


@pytest.fixture
def old(release, tmp_path):
    with shell_in(tmp_path, release) as shell:
        yield shell


@pytest.fixture
def new(release, tmp_path):
    """Today's Skerry, in the same folder as `old`."""
    with shell_in(tmp_path) as shell:
        yield shell

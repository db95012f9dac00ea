"""Released versions, installed from this repository's history."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from filelock import FileLock

#: Each released commit of main, oldest first.
RELEASES = [
    "7b3cc10",
    "b785b10",
]

ROOT = Path(__file__).parents[2]


class NoHistoryError(Exception):
    pass


def since(commit):
    """Return a release and all later ones."""
    return RELEASES[RELEASES.index(commit) :]


def installed(commit):
    """Return the folder that holds a release. It is kept, and so are its compiled kernels."""
    if not shutil.which("git"):
        raise NoHistoryError("releases are installed from the history, which needs git")
    site = ROOT / "build/releases" / commit
    site.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{site}.lock"):
        if not site.exists():
            _install(commit, site)
    return site


def _install(commit, site):
    """Only the release itself is installed. It runs on the dependencies that the tests have."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        raise NoHistoryError(
            f"release {commit} is not in this checkout's history; try git fetch --unshallow"
        )
    with tempfile.TemporaryDirectory(dir=site.parent) as folder:
        source, draft = Path(folder, "source"), Path(folder, "site")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(source, filter="data")
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--target", draft, source], check=True, capture_output=True)
        draft.rename(site)

"""Copies of the checkout's source, to build and install."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE = ["app", "shared", "worker", "server", "migrations"]


def source_files():
    """Return every source file, as a path from the root. An editable install's links are not."""
    return [
        path.relative_to(ROOT)
        for folder in SOURCE
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]


def build_wheel(folder):
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*build, "-w", folder, ROOT], check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def copy_checkout(target):
    """Copy what a wheel is built from, as a fresh clone has it."""
    for path in [*source_files(), "pyproject.toml", "hatch_build.py", "README.md"]:
        (target / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, target / path)
    return target

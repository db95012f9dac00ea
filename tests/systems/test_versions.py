"""The version ranges in pyproject.toml: wheels exist on each system, and the lowest ones work."""

import subprocess
import sys

import pytest

from support.checkout import ROOT, copy_checkout

pytestmark = pytest.mark.processes

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
INTEL_MAC = "x86_64-apple-darwin"
SYSTEMS = (
    *("x86_64-pc-windows-msvc", "aarch64-apple-darwin", INTEL_MAC),
    *("aarch64-manylinux_2_28", "x86_64-manylinux_2_28"),
)
#: numba's last wheels for Intel Macs are older than this Python.
UNSUPPORTED = {(INTEL_MAC, "3.14")}


def uv(*arguments):
    command = [sys.executable, "-m", "uv", "--quiet", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


# It comes first, or pytest would queue another file behind it while a core falls idle.
@pytest.mark.timeout(1200)
def test_the_core_tests_pass_on_the_lowest_versions(tmp_path):
    source, python = copy_checkout(tmp_path / "source"), tmp_path / "venv/bin/python"
    uv("venv", "--python", sys.executable, tmp_path / "venv")
    options = ["--python", sys.executable, "--only-binary", ":all:"]
    options += ["--resolution", "lowest-direct", "--extra", "postgres", "--extra", "gest"]
    (lowest := tmp_path / "lowest.txt").write_text(
        uv("pip", "compile", source / "pyproject.toml", *options)
    )
    tools = ["pytest", "pytest-timeout", "hypothesis", "oem", "pandas"]
    tools += ["libensemble>=1.6", "pymoo>=0.6.1,<0.7"]
    uv("pip", "install", "--python", python, "-r", lowest, source, *tools)

    def run(*arguments):
        done = subprocess.run(
            [python, "-m", *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]
        return done.stdout

    assert "is finished" in run("skerry", "run", "zdt1", "--evaluations", "60000", "--workers", "2")
    run("skerry", "plot", "--output", "front.png")
    folders = [ROOT / "tests" / each for each in ("shared", "worker", "server", "app")]
    run("pytest", "-q", "--tb=short", "-p", "no:cacheprovider", "-m", "not processes", *folders)


@pytest.mark.parametrize(
    ("system", "python"), [(s, p) for s in SYSTEMS for p in PYTHONS if (s, p) not in UNSUPPORTED]
)
def test_wheels_resolve(system, python):
    target = ["--python-platform", system, "--python-version", python, "--only-binary", ":all:"]
    target += ["--python", sys.executable]
    assert "numba==" in uv("pip", "compile", ROOT / "pyproject.toml", *target)

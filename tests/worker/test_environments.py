"""Packages arrive from a folder of wheels that the test has made."""

import io
import os
import subprocess
import tarfile
import zipfile

import pytest

import skerry
from skerry.shared.basics.errors import MissingError
from skerry.shared.kernels.cache import cache_folder
from skerry.shared.trust.bundles import own_key
from skerry.worker.environments import Environment
from skerry.worker.hosting import Installing
from support.processes import until

pytestmark = pytest.mark.processes

MODEL = """# /// script
# dependencies = ["gearbox>=2", "numpy"]
# ///
import gearbox, skerry
problem = skerry.Problem(lambda x: gearbox.RATIO, [0], [1], 1)
"""


def make_wheel(folder, name, version, code="", needs=(), padding=0):
    info = f"{name}-{version}.dist-info"
    metadata = [f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}"]
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.py", code + "\n#" + "x" * padding)
        wheel.writestr(f"{info}/METADATA", "\nRequires-Dist: ".join([*metadata, *needs]))
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def wheels(tmp_path):
    (folder := tmp_path / "my wheels, #2").mkdir()
    make_wheel(folder, "cogs", "1.0", "TEETH = 21")
    make_wheel(folder, "gearbox", "1.0", "RATIO = 1")
    make_wheel(folder, "gearbox", "2.0", "import cogs; RATIO = 2 * cogs.TEETH", needs=["cogs"])
    return folder


@pytest.fixture
def build(wheels, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def build(package, limit=10**7):
        environment = Environment([package], [package], Installing(limit, str(wheels)))
        assert environment.is_ready(60)
        return environment

    return build


def test_a_worker_declines_or_installs_as_its_owner_has_said(shell, wheels, sandbox_works):
    (own := shell.folder / "own").mkdir()
    (own / "gearbox.py").write_text("RATIO = 99")  # only the submitter has this
    (shell.folder / "model.py").write_text(MODEL)
    (shell.folder / "run.toml").write_text(
        'problem = "model.py"\npackages = ["cogs"]\nwork = "points"\nevaluations = 30'
    )
    server, trust = shell.server(), ("--trust", own_key())
    shell.worker(server.url, "ada", *trust)
    shell.run("submit", "run.toml", "--server", server.url, PYTHONPATH=str(own))
    until(lambda: server.status().declined)
    assert "ada: it lacks cogs, gearbox>=2;" in shell.run("status", "--server", server.url).stdout

    (cache := shell.folder / "cache/skerry").mkdir(parents=True)
    (cache / "kernels").symlink_to(cache_folder().parent)
    options = [*trust, "--sandbox", "on", "--install-packages", "--packages-from", wheels]
    shell.worker(server.url, "grace", *options, cores=2, XDG_CACHE_HOME=str(cache.parent))
    run = skerry.open_run(server=server.url)
    run.wait()

    assert (set(run.result().F.ravel()), run.status().failures) == ({42}, 0)
    assert "".join(path.read_text() for path in shell.folder.glob("*.log")).count("Installing") == 1


def test_an_environment_is_built_once_and_sees_our_packages_behind_its_own(build, wheels):
    build("gearbox<2").release()
    for wheel in wheels.iterdir():
        wheel.unlink()
    code = "import gearbox, skerry, numpy; print(gearbox.RATIO)"
    assert subprocess.check_output([build("gearbox<2").python, "-P", "-c", code]) == b"1\n"


def test_a_source_package_is_never_built(build, wheels, tmp_path):
    setup = f"open({str(tmp_path / 'built')!r}, 'w')".encode()
    with tarfile.open(wheels / "raw-1.0.tar.gz", "w:gz") as archive:
        (member := tarfile.TarInfo("raw-1.0/setup.py")).size = len(setup)
        archive.addfile(member, io.BytesIO(setup))
    with pytest.raises(MissingError, match=r"it lacks raw, and cannot install that: .*wheels"):
        build("raw")
    assert not (tmp_path / "built").exists()


def test_the_oldest_idle_environment_makes_room_and_one_in_use_stays(build, wheels):
    for name in "abcd":
        make_wheel(wheels, name, "1.0", padding=4_000_000)
    first, second = build("a"), build("b")
    second.release()

    third = build("c")
    assert [os.path.exists(each.python) for each in (first, second, third)] == [True, False, True]
    with pytest.raises(MissingError, match="more than --disk-limit 10 MB"):
        build("d")
    assert len(list(first.folder.parent.glob("*/"))) == 2


def test_no_package_may_bring_a_numpy_that_our_own_cannot_work_with(build, wheels):
    make_wheel(wheels, "needy", "1.0", needs=["numpy"])
    for version in ("2.3.0", "2.99.0"):  # the second is within our own range, but not numba's
        make_wheel(wheels, "numpy", version, f"VERSION = {version!r}")
    code = "import numpy; print(numpy.VERSION)"
    assert subprocess.check_output([build("needy").python, "-P", "-c", code]) == b"2.3.0\n"
    with pytest.raises(MissingError, match=r"cannot install that: .*numpy"):
        build("numpy>=2.99")


@pytest.mark.parametrize("variable", ["UV_INDEX", "UV_EXTRA_INDEX_URL", "UV_FIND_LINKS", "uv.toml"])
def test_the_named_place_is_the_only_one(variable, tmp_path, monkeypatch):
    for place, ratio in (("named", 1), ("other", 9)):
        (folder := tmp_path / place / "gearbox").mkdir(parents=True)
        make_wheel(folder, "gearbox", f"{ratio}.0", f"RATIO = {ratio}")
        [wheel] = os.listdir(folder)
        (folder / "index.html").write_text(f'<a href="{wheel}">{wheel}</a>')
    other = (tmp_path / "other" / ("gearbox" if variable == "UV_FIND_LINKS" else "")).as_uri()
    for name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    if variable == "uv.toml":
        (tmp_path / "uv").mkdir()
        (tmp_path / "uv/uv.toml").write_text(f'[[index]]\nurl = "{other}"')
    else:
        monkeypatch.setenv(variable, other)

    terms = Installing(10**7, (tmp_path / "named").as_uri())
    assert (environment := Environment(["gearbox"], ["gearbox"], terms)).is_ready(60)
    code = "import gearbox; print(gearbox.RATIO)"
    assert subprocess.check_output([environment.python, "-P", "-c", code]) == b"1\n"

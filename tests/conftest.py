import gc
import glob
import os
import random
import secrets
import shutil
import sys
import uuid

import pytest
from hypothesis import HealthCheck, settings

from support.processes import Shell

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or idle threads spin in every process

settings.register_profile(
    "skerry",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("skerry")
gc.set_threshold(20_000)

#: The commands with which this process has started a Python, during the present test.
started = []


def note_started_python(event, arguments):
    """A helper that fills a cold cache of kernels does not count."""
    is_python = event == "subprocess.Popen" and os.fspath(arguments[0]).startswith(sys.prefix)
    if is_python and "processes.warmup" not in str(arguments[1]):
        started.append(arguments[1])


sys.addaudithook(note_started_python)


def pytest_ignore_collect(collection_path, config):
    """Spare `make quick` the imports of files that it would leave out anyway."""
    if config.option.markexpr == "not processes" and collection_path.match("test_*.py"):
        return (
            "\npytestmark = pytest.mark.processes\n" in collection_path.read_text("utf-8") or None
        )
    return None


def pytest_collection_finish():
    """Spare each collection of garbage a visit to the million objects that imports have made."""
    gc.freeze()


def pytest_sessionfinish():
    gc.freeze()  # and the compiler's, on the way out


def pytest_itemcollected(item):
    """`make quick` leaves out the tests that start processes. Most show it by their fixtures."""
    on_postgres = hasattr(item, "callspec") and item.callspec.params.get("db") == "postgres"
    if on_postgres or {"shell", "postgres", "release"} & set(item.fixturenames):
        item.add_marker("processes")


@pytest.fixture(autouse=True)
def only_marked_tests_start_processes(request):
    yield
    commands, started[:] = started[:], []
    if not request.node.get_closest_marker("processes"):
        assert commands == [], "mark this test with @pytest.mark.processes"


@pytest.fixture(autouse=True)
def drawn_seeds_repeat(monkeypatch):
    """A run that is given no seed draws the same one each time that its test runs."""
    monkeypatch.setattr(secrets, "randbelow", random.Random(0).randrange)


@pytest.fixture(scope="session", autouse=True)
def own_tokens(tmp_path_factory):
    """Keep the tests away from the tokens of whoever runs them."""
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))
    os.environ["SKERRY_ADMIN_TOKEN"] = "test-admin"
    os.environ["SKERRY_WORKER_TOKEN"] = "test-worker"
    os.environ["SKERRY_VIEWER_TOKEN"] = "test-viewer"


@pytest.fixture(autouse=True)
def own_lockers(tmp_path_factory, monkeypatch):
    """No worker of one test is that of another, or of whoever runs the tests."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / uuid.uuid4().hex))


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    from skerry.worker.processes.warmup import load, usual_kernels

    load(usual_kernels())


@pytest.fixture
def shell(tmp_path):
    with Shell(tmp_path) as shell:
        shell.cpu_share = 0.25  # a worker that only has to be there must not starve other tests
        yield shell


@pytest.fixture(scope="session")
def postgres(program):
    from support.postgres import running

    with running(program("pg_ctl")) as server:
        yield server


@pytest.fixture
def postgres_db(postgres):
    return postgres.create(f"test_{uuid.uuid4().hex}")


@pytest.fixture(params=["sqlite", "postgres"])
def db(request, tmp_path):
    """The location of an empty database, of each kind in turn."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres_db")
    return str(tmp_path / "odd name?#%.db")


@pytest.fixture(scope="session")
def program():
    """Return a function that finds a program, or skips the test. In CI nothing may be skipped."""

    def find(*names):
        of_debian = ["/usr/sbin", *glob.glob("/usr/lib/postgresql/*/bin")]
        path = os.pathsep.join([os.environ.get("PATH", ""), *of_debian])
        for name in names:
            if found := shutil.which(name, path=path):
                return found
        stop = pytest.fail if os.environ.get("SKERRY_NO_SKIPS") else pytest.skip
        stop(f"this test needs {names[0]}, which is not installed")

    return find


@pytest.fixture(scope="session")
def sandbox_works():
    from skerry.worker.hosting import Sandbox
    from skerry.worker.sandbox.launching import obstacle

    if why := obstacle(Sandbox(True, 10**9)):
        (pytest.fail if os.environ.get("SKERRY_NO_SKIPS") else pytest.skip)(f"no sandbox: {why}")

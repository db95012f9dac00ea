"""An objective finds under Skerry what it would in a plain script."""

import inspect
import itertools
import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

import skerry
from skerry.launch import guard
from skerry.shared.kernels.cache import cache_folder
from support.processes import is_gone, until

pytestmark = pytest.mark.processes

SMALL = {"islands": 2, "population": 4, "generations": 2}
FLAGS = [f"--{name}={value}" for name, value in SMALL.items()]
UNTIDY = """
import atexit, ctypes, multiprocessing, os, subprocess, sys, skerry
os.system("echo loading")
atexit.register(print, "goodbye")
CHILD = "import signal as s; print(s.getsignal(15) == s.SIG_DFL != s.getsignal(2) != s.SIG_IGN)"

def f(x):
    print("python"), os.system("echo child"), ctypes.CDLL(None).puts(b"C")
    assert subprocess.check_output([sys.executable, "-S", "-c", CHILD]).strip() == b"True"
    with multiprocessing.get_context("fork").Pool(2) as pool:
        a = sum(pool.map(abs, [x[0], 0]))
    return a * float(open("k.txt").read()), int(os.environ["OMP_NUM_THREADS"]) - a

problem = skerry.Problem(f, [0], [1], 2, name="Étude α")
"""


@pytest.mark.parametrize(
    "how", [["--workers=0"], ["--workers=2"], ["--workers=1", "--work=points"]]
)
def test_signals_pools_files_threads_and_prints(shell, how):
    (shell.folder / "sub").mkdir()
    (shell.folder / "sub/model.py").write_text(UNTIDY)
    (shell.folder / "sub/k.txt").write_text("2")
    env = {"OMP_NUM_THREADS": "3", "PYTHONIOENCODING": "cp1252"}
    status = shell.json("run", "sub/model.py", *FLAGS, *how, **env)
    assert (status["problem"], status["failures"]) == ("Étude α", 0)
    result = skerry.open_run(db=shell.folder / "skerry.db").result()
    assert result.F.tolist() == np.c_[2 * result.X, 3 - result.X].tolist()


def test_an_objective_that_changes_folder_takes_neither_the_database_nor_the_caller(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case").mkdir()
    problem = skerry.Problem(lambda x: os.chdir(tmp_path / "case") or x, [0], [1], 1)
    skerry.minimize(problem, db="runs.db", **SMALL)
    assert (skerry.open_run(db="runs.db").status().state, os.listdir("case")) == ("finished", [])


SCRIPT = """
import functools, json, multiprocessing, sys, psutil, numpy as np, skerry, config
from concurrent.futures import ProcessPoolExecutor
DATA, config.GAIN = np.ones(1_500_000), 2

@functools.lru_cache
def table(k):
    return DATA.sum() / DATA.size * k

def part(a):
    return config.GAIN * a

def f(x):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        a = pool.submit(part, x[0]).result() * table(1)
    maps = [each for each in psutil.Process().memory_maps() if each.path.endswith(".npy")]
    return {"f1": a, "f2": -a, "shared_mb": sum(each.rss - each.anonymous for each in maps) // 1e6}

if __name__ == "__main__":
    where = {"server": sys.argv[1]} if sys.argv[1:] else {"workers": 2}
    result = skerry.minimize(skerry.Problem(f, [0], [1], 2), evaluations=3, verify="off", **where)
    print(json.dumps(result.to_dict()))
"""


@pytest.mark.parametrize("is_sent", [False, True])
def test_a_scripts_helpers_and_constants_reach_workers_and_its_arrays_are_shared(shell, is_sent):
    (shell.folder / "script.py").write_text(SCRIPT)
    (shell.folder / "config.py").write_text("GAIN = 1")
    urls = [shell.server().url] if is_sent else []
    for url in urls:
        shell.worker(url, "ada", "--trust", shell.run("key").stdout.strip())
    table = json.loads(shell.python("script.py", *urls).stdout)
    assert table["f1"] == [2 * x for x in table["x1"]]
    assert table["shared_mb"] == [12] * 3


@pytest.mark.parametrize(("work", "how"), [("islands", signal.SIGKILL), ("points", signal.SIGTERM)])
def test_what_the_objective_has_started_ends_with_the_worker(shell, work, how):
    def f(x):
        if os.environ.get("STUCK"):
            subprocess.run(["sleep", "300"], start_new_session=work == "points")
        return x

    server = shell.server()
    worker = shell.worker(server.url, "ada", "--trust", shell.run("key").stdout.strip(), STUCK="1")
    server.submit(skerry.Problem(f, [0], [1], 1), work=work, generations=1)

    def solvers():
        try:
            return [each for each in worker.children(recursive=True) if each.name() == "sleep"]
        except psutil.NoSuchProcess:
            return []

    [solver] = until(solvers)
    worker.send_signal(how)
    until(lambda: is_gone(solver), 20)


def through_a_file(x):
    with open(f"draft{os.getpid()}", "w") as file:
        file.write(repr(float(x[0])))
    os.replace(file.name, "in.txt")
    if os.path.isdir("meeting"):  # then two calls have written before either reads
        os.mkdir(f"meeting/{os.getpid()}")
        while len(os.listdir("meeting")) < 2:
            time.sleep(0.001)
    time.sleep(0.02)
    with open("in.txt") as file:
        return (a := float(file.read())), -a


@pytest.mark.parametrize(("path", "misses"), [("in.txt", 0), ("work/in.log", 3)])
def test_workers_that_would_read_each_others_files_are_refused(tmp_path, monkeypatch, path, misses):
    """The first tries may miss the race, and the file may lie where no listing shows it."""
    side_by_side, tries = guard._side_by_side, itertools.count()

    def racing(workers, points):
        if next(tries) < misses:
            return [side_by_side([w], [x])[0] for w, x in zip(workers, points, strict=True)]
        os.mkdir("meeting")
        try:
            return side_by_side(workers, points)
        finally:
            shutil.rmtree("meeting")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "work").mkdir()
    (tmp_path / "model.py").write_text(
        f"import os, time, skerry\n{inspect.getsource(through_a_file).replace('in.txt', path)}\n"
        "problem = skerry.Problem(through_a_file, [0], [1], 2)"
    )
    with monkeypatch.context() as patch:
        patch.setattr(guard, "_side_by_side", racing)
        patch.setattr(guard, "RACE_SECONDS", 1000.0)  # however long a try takes here
        complaint = f"side by side. They seem to share {os.path.basename(path)};"
        with pytest.raises(skerry.InputError, match=complaint):
            skerry.minimize("model.py", workers=2, **SMALL)
    assert skerry.minimize("model.py", workers=1, **SMALL).failures == 0


def test_each_core_of_a_volunteer_has_a_folder_of_its_own(shell):
    (shell.folder / "model.py").write_text(
        f"import os, time, skerry\n{inspect.getsource(through_a_file)}\n"
        "problem = skerry.Problem(through_a_file, [0], [1], 2)"
    )
    server, shell.cpu_share = shell.server(), 1.0
    shell.worker(server.url, "ada", "--trust", shell.run("key").stdout.strip(), cores=2)
    shell.run("submit", "model.py", "--evaluations", 150, "--wait")
    result = skerry.open_run(db=shell.folder / "skerry.db").result(all=True)
    assert result.F[:, 0].tolist() == result.X[:, 0].tolist()


def test_a_copy_that_gives_other_values_is_refused_and_noise_is_not():
    here = os.getpid()
    problem = skerry.Problem(lambda x: x + (os.getpid() == here), [0], [1], 1)
    with pytest.raises(skerry.InputError, match=r"(?s)when a worker runs a copy.*here: \[1\."):
        skerry.minimize(problem, workers=1, **SMALL)
    noisy = skerry.Problem(lambda x: x + np.random.default_rng().random(), [0], [1], 1)
    assert skerry.minimize(noisy, workers=1, **SMALL).state == "finished"


@pytest.mark.parametrize(
    "options",
    [{}, {"workers": 1}, {"evaluation_timeout": 60}, {"workers": 1, "work": "points"}],
    ids=str,
)
def test_an_interrupt_inside_the_objective_gives_the_result_so_far(options):
    calls = []

    def f(x):
        calls.append(x)
        if len(calls) > 30:
            raise KeyboardInterrupt
        return x[0], -x[0]

    problem = skerry.Problem(f, [0], [1], 2)
    result = skerry.minimize(problem, population=8, generations=10**4, **options)
    assert (result.state, result.failures, len(result.F) > 15) == ("paused", 0, True)


def test_a_damaged_kernel_is_compiled_again(shell, tmp_path):
    copy = tmp_path / "cache/skerry" / cache_folder().name
    shutil.copytree(cache_folder(), copy)
    damaged = [*copy.rglob("*fill_uniform*.nbc"), *copy.rglob("*permutation*.nbi")]
    for path in damaged:
        os.truncate(path, 100)
    for is_first in (True, False):
        done = shell.run(
            "run", "zdt1", "--workers=0", *FLAGS, NUMBA_CACHE_DIR=str(tmp_path / "cache")
        )
        assert done.stderr.count("is damaged") == 2 * is_first

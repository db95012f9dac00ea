"""People's own problems on real workers."""

import csv
import io
import os
import signal
import sys
import textwrap

import numpy as np
import pytest

import skerry
from support.processes import is_gone, until

SMALL = ["--islands", 2, "--population", 8]


def write(shell, body, name="model.py", top=""):
    lines = textwrap.indent(textwrap.dedent(body), "    ")
    text = f"import os, random, time, skerry\n{top}\ndef fn(x):\n{lines}\n"
    path = shell.folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text + "problem = skerry.Problem(fn, [0], [1], 2)\n")
    return f"{name}:problem"


def test_sent_code_runs_only_where_it_is_trusted_and_can_be_loaded(shell):
    top = "import helper, rare_package\nprint('loading')"
    problem = write(shell, "return x[0], helper.scale() * (1 - x[0])", "project/model.py", top)
    (shell.folder / "project/helper.py").write_text("scale = lambda: int(open('scale.txt').read())")
    (shell.folder / "project/scale.txt").write_text("3")
    (shell.folder / "site").mkdir()
    (shell.folder / "site/rare_package.py").touch()
    has_package = {"PYTHONPATH": str(shell.folder / "site")}
    server = shell.server(**has_package)
    trust = ["--trust", shell.run("key").stdout.strip()]
    wary, bare = shell.worker(server.url, "wary"), shell.worker(server.url, "bare", *trust)
    submit = ["submit", problem, *SMALL, "--generations", 10]
    shell.expects_tracebacks = True

    assert "--include" in shell.run(*submit, status=2, **has_package).stderr
    shell.json(*submit, "--include", "project/scale.txt", **has_package)
    declined = server.until(lambda status: len(status.declined) == 2).declined
    for name, worker, why in (("wary", wary, "--trust"), ("bare", bare, "rare_package")):
        assert why in declined[name]
        assert why in worker.output()
    assert server.submit(generations=5).wait().state == "finished"

    shell.worker(server.url, "friend", *trust, **has_package)
    result = skerry.open_run(1, server=server.url).wait()
    assert np.array_equal(result.F[:, 1], 3 * (1 - result.X[:, 0]))
    assert set(result.worker) == {"friend"}


def test_a_noisy_problem_is_recognised_and_runs_unverified(shell):
    problem = write(shell, "return x[0] + random.random(), 1 - x[0]")
    server = shell.server()
    shell.worker(server.url, "friend", "--trust", shell.run("key").stdout.strip())
    submit = ["submit", problem, *SMALL, "--generations", 5, "--wait"]
    assert "does not repeat its own values" in shell.error(*submit)
    assert shell.json(*submit, "--verify", "off")["reevaluations"] == 0


def test_crashing_points_fail_and_the_run_goes_on(shell):
    problem = write(shell, "return (x[0], 1 - x[0]) if x[0] < 0.85 else os._exit(7)")
    run = shell.json("run", problem, *SMALL, "--generations", 3, "--workers", 1, "--seed", 1)
    assert (run["state"], run["generations"]) == ("finished", 3)
    assert run["failures"] > 0
    assert "exit status 7" in run["first_failure"]


def test_a_slow_objective_shows_progress_and_ctrl_c_keeps_its_generations(shell):
    problem = write(
        shell, "time.sleep(99 if os.path.exists('stuck') else 0.25)\nreturn x[0], -x[0]"
    )
    process = shell.start("run", problem, "--islands", 1, "--population", 4, "--generations", 99)
    until(lambda: (shell.folder / "skerry.db").exists() and "Run 1" in process.output())
    run = skerry.open_run(db=shell.folder / "skerry.db")
    seen = until(lambda: (s := run.status()).generations and s.evaluations % 4 and s)
    (shell.folder / "stuck").touch()
    children = process.children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)

    assert process.wait(30) == 130
    until(lambda: all(map(is_gone, children)), 10)
    saved = shell.run("sql", "SELECT generation FROM checkpoint_record", "--format", "csv").stdout
    assert int(saved.split()[1]) >= seen.generations


def test_a_script_needs_no_main_guard_for_workers_or_for_a_server(shell):
    server = shell.server()
    shell.worker(server.url, "friend", "--trust", shell.run("key").stdout.strip())
    (shell.folder / "script.py").write_text(
        textwrap.dedent(f"""
        import numpy as np, skerry
        WEIGHTS = np.array([2.0, 1.0])
        problem = skerry.Problem(lambda x: WEIGHTS * (x[0], 1 - x[0]), [0], [1], 2)
        for where in ({{"workers": 1}}, {{"server": "{server.url}"}}):
            result = skerry.minimize(problem, islands=2, generations=3, **where)
            print(np.allclose(result.F @ [0.5, 1], 1), result.worker[0])
        """)
    )
    shell.command = [sys.executable]
    assert shell.run("script.py").stdout == "True local-1\nTrue friend\n"


@pytest.mark.parametrize("origin", ["1", "front.csv"])
def test_a_run_starts_from_an_earlier_one_or_its_csv(shell, origin):
    first = skerry.minimize("zdt1", generations=200, front_limit=50, db=shell.folder / "skerry.db")
    shell.run("front", "--output", "front.csv")

    shell.run("run", "zdt1", "--start-from", origin, "--generations", 0, "--workers", 0)

    rows = list(csv.DictReader(io.StringIO(shell.run("front", "--format", "csv").stdout)))
    assert {float(row["f2"]) for row in rows} >= set(first.F[:, 1])
    assert "'x31'" in shell.error("run", "zdt1", "--param", "n_var=31", "--start-from", 1)


def test_a_failed_run_goes_on_once_mended_but_not_once_its_values_change(shell):
    shell.expects_tracebacks = True
    problem = write(shell, "if os.path.exists('tried'): 1 / 0\nopen('tried', 'w')\nreturn 0, 0")
    one = ["--workers", 1]
    failed = shell.json("run", problem, *SMALL, "--generations", 1, *one, status=1)
    assert "ZeroDivisionError" in failed["first_failure"]

    write(shell, "return x[0], 1 - x[0]")
    assert shell.json("resume", *one)["front_size"] > 0

    write(shell, "return x[0], 2 - x[0]")
    assert "--start-from 1" in shell.run("extend", "--generations", 1, *one, status=2).stderr

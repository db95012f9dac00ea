"""Real commands with needs and files, on this machine and on a grid."""

import json
import os
import random
import socket
import sys
from pathlib import Path

import numpy as np
import pytest

import skerry
from skerry.shared.trust.bundles import own_key
from support.checkout import ROOT
from support.processes import until
from support.programs import stand_ins

SOLVE = """
echo "solving $1"
mkdir -p out; echo "$1" > out/field.txt; echo x > scratch.tmp
case $1 in 1.0|0.9*|0.8*) echo "mesh error" >&2; exit 3;; esac
echo "f = $1"; echo "g = $(awk "BEGIN { print ($1 - 0.4) ^ 2 }")"
"""


def run_file(shell, script=SOLVE, problem='keep = ["out"]', rest="", lower=0):
    (shell.folder / "solve.sh").write_text(script)
    (shell.folder / "run.toml").write_text(f"""
{rest}
[problem]
command = ["sh", "{{dir}}/solve.sh", "{{x}}", "{{cores}}"]
objectives = ["f", "g"]
results = {{ f = {{}}, g = {{}} }}
variables = {{ x = {{ lower = {lower}, upper = 1 }} }}
{problem}
""")


def grid(shell, *options, sandbox="off", **terms):
    server = shell.server(*options)
    shell.cpu_share = 1
    shell.worker(server.url, "ada", "--trust", own_key(), "--sandbox", sandbox, **terms)
    until(lambda: [each.state for each in server.workers().values()] == ["idle"])
    return server


def check_files(result):
    for i, [x] in enumerate(result.X):
        texts = {name: path.read_text() for name, path in result.files(i).items()}
        assert float(texts.pop("out/field.txt")) == x
        assert texts.pop("skerry-stdout.txt").startswith("solving")
        assert texts == ({"skerry-stderr.txt": "mesh error\n"} if x >= 0.8 else {})


def stored(folder):
    return {path.name for path in Path(folder).glob("*")}


@pytest.mark.parametrize("workers", [0, 2])
def test_a_local_run_keeps_the_files_of_every_point_and_a_backup_takes_them_along(shell, workers):
    run_file(shell)
    shell.run("run", "run.toml", "--evaluations", 12, "--workers", workers, "--seed", 1)
    shell.run("backup", "copy.db")
    shell.run("delete", 1)
    assert stored(shell.folder / "skerry.db.files/kept") == set()

    result = skerry.open_run(db=shell.folder / "copy.db").result(all=True)
    check_files(result)
    assert (len(result.X), result.failures > 0) == (12, True)
    assert "Wrote 2 files" in shell.run("files", 1, 1, "--db", "copy.db", "-o", "one").stdout
    assert float((shell.folder / "one/out/field.txt").read_text()) == result.X[0, 0]
    assert "no evaluation 13" in shell.error("files", 1, 13, "--db", "copy.db")
    (shell.folder / "linked").mkdir()
    (shell.folder / "linked/out").symlink_to(shell.folder / "one")
    assert "is a link" in shell.error("files", 1, 2, "--db", "copy.db", "-o", "linked")


def test_a_python_objective_keeps_files_with_no_database_named():
    def objective(x):
        (skerry.folder() / "x.txt").write_text(repr(float(x[0])))
        return x[0], 1 - x[0]

    result = skerry.minimize(skerry.Problem(objective, [0], [1], 2, keep=["*.txt"]), evaluations=6)
    assert float(result.knee().files()["x.txt"].read_text()) == result.knee().X[0, 0]
    assert [float(result.files(i)["x.txt"].read_text()) for i in range(6)] == [*result.X[:, 0]]


@pytest.fixture
def bucket(shell):
    """Return the URL of a folder on an S3 server on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    shell.start("-H", "127.0.0.1", "-p", port, command=[sys.executable, "-m", "moto.server"])
    shell.env |= {"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": "b", "NO_PROXY": "127.0.0.1"}
    shell.env |= {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
    shell.python("-c", "import s3fs; s3fs.S3FileSystem().mkdir('runs')")
    return "s3://runs/skerry"


def test_files_of_the_front_and_of_failures_come_back_to_s3(shell, bucket):
    def objects():
        code = "import s3fs; print(*s3fs.S3FileSystem().find('runs'))"
        return {name[-64:] for name in shell.python("-c", code).stdout.split()}

    run_file(shell, problem='keep = ["out"]\nkeep-for = "front"')
    server = grid(shell, "--files", bucket)
    shell.run("submit", "run.toml", "--server", server.url, "--evaluations", 20, "--wait")

    run = skerry.open_run(server=server.url)
    front, every = run.result(), run.result(all=True)
    check_files(front)
    files = shell.json("files", "--server", server.url)["files"]
    failed = every.solution_id[np.isnan(every.F[:, 0])]
    assert {each["evaluation_id"] for each in files} == {*front.solution_id, *failed}
    assert len(front.X) + len(failed) < 20
    assert until(lambda: objects() == {each["sha256"] for each in files})
    assert until(lambda: not list(Path(os.environ["XDG_STATE_HOME"]).rglob("kept/*")))
    shell.run("backup", "copy.db")
    check_files(skerry.open_run(db=shell.folder / "copy.db").result())
    run.delete()
    assert objects() == set()


@pytest.mark.parametrize("quota", ["keep-quota", "files-quota"])
def test_a_full_store_loses_no_values_and_says_what_it_left_out(shell, quota):
    run_file(shell, SOLVE + "head -c 4000 /dev/urandom > out/noise", lower=0)
    options = [f"--{quota}", "10kB"]
    server = grid(shell, *options * (quota == "files-quota"))
    usual = ["--server", server.url, "--evaluations", 8, "--verify", "off", "--wait"]
    shown = shell.run("submit", "run.toml", *usual, *options * (quota == "keep-quota")).stdout

    assert ("left out" in shown, server.status().evaluations) == (True, 8)
    files = shell.json("files", "--server", server.url)["files"]
    assert {quota in each["reason"] for each in files if each["state"] != "stored"} == {True}
    assert (
        sum(e["size"] for e in files if e["state"] == "stored" and e["name"] == "out/noise") == 8000
    )


def test_without_keep_only_a_failed_points_printing_comes_back_and_also_after_a_time_out(shell):
    run_file(shell, SOLVE.replace("exit 3", "sleep 100"), problem="")
    (shell.folder / "start.csv").write_text("x\n0.1\n0.2\n0.3\n0.9\n")
    options = ["--work", "points", "--evaluation-timeout", 2, "--start-from", "start.csv"]
    shell.run("run", "run.toml", "--evaluations", 4, "--workers", 1, *options)
    result = skerry.open_run(db=shell.folder / "skerry.db").result(all=True)
    printed = [[path.read_text() for path in result.files(i).values()] for i in range(4)]
    assert printed == [[], [], [], ["mesh error\n", "solving 0.9\n"]]


@pytest.mark.parametrize("sandbox", ["off", "on"])
def test_a_large_input_travels_once_and_no_point_can_change_it(shell, sandbox, request):
    if sandbox == "on":
        request.getfixturevalue("sandbox_works")
    (shell.folder / "mesh").write_bytes(random.Random(0).randbytes(20 * 10**6))
    script = 'echo "f = $(wc -c < mesh)"; echo "g = $(find mesh -type l -o -links +1 | wc -l)"\n'
    run_file(shell, script + "(echo x >> mesh) 2> /dev/null; true", problem='copy = ["mesh"]')
    server = grid(shell, sandbox=sandbox)
    for _ in range(2):
        shell.run(
            "submit",
            "run.toml",
            "--server",
            server.url,
            "--evaluations",
            6,
            "--verify",
            "off",
            "--wait",
        )

    result = skerry.open_run(server=server.url).result(all=True)
    assert set(result.F[:, 0]) == {20 * 10**6}
    assert result.F[-1, 1] == (sandbox == "on" or os.geteuid() != 0)  # whether it was shared
    assert (shell.folder / "process-1.log").read_text().count("Fetching mesh") == 1
    assert len(stored(shell.folder / "skerry.db.files/kept")) == 1


def test_each_solve_has_its_own_cores_and_gpus_and_the_sandbox_keeps_it_to_those(
    shell, monkeypatch, sandbox_works
):
    stand_ins(shell.folder, monkeypatch, **{"nvidia-smi": "echo 0; echo 1"})
    (shell.folder / "bin/calls").chmod(0o666)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    script = (
        'sleep 1; echo "f = $CUDA_VISIBLE_DEVICES"; echo "g = $2$OMP_NUM_THREADS$(env -i nproc)"'
    )
    run_file(shell, script, problem="[needs]\ngpus = 1\ncores = 1")
    server = grid(shell, sandbox="on", cores=3, PATH=os.environ["PATH"])
    shell.run("submit", "run.toml", "--server", server.url, "--evaluations", 6, "--wait")

    F = skerry.open_run(server=server.url).result(all=True).F
    assert (set(F[:, 0]), set(F[:, 1])) == ({0, 1}, {111})


def test_a_local_run_packs_wide_trials_and_names_what_the_machine_lacks(shell):
    script = 'echo "f = $(date +%s.%N)"; sleep 0.3; echo "g = $2$OMP_NUM_THREADS"'
    run_file(shell, script, problem="[needs]\ncores = 3")
    shell.run("run", "run.toml", "--evaluations", 6, "--workers", 4)
    F = skerry.open_run(db=shell.folder / "skerry.db").result(all=True).F
    assert (set(F[:, 1]), np.diff(np.sort(F[:, 0])).min() > 0.3) == ({33}, True)
    run_file(shell, problem='[needs]\nprograms = ["no-such-solver"]')
    for workers in (0, 1):
        assert "needs no-such-solver" in shell.error("run", "run.toml", "--workers", workers)
    run_file(shell, problem="[needs]\ncore = 3")
    assert "did you mean 'cores'" in shell.error("run", "run.toml")


def test_a_submitter_without_the_solver_is_told_of_the_first_workers_trial_run(shell, monkeypatch):
    def submit(script, **options):
        run_file(shell, script, problem='[needs]\nprograms = ["mesher"]')
        return shell.run(
            "submit", "run.toml", "--server", server.url, "--evaluations", 5, **options
        )

    server = grid(shell)
    assert "needs mesher; the only worker lacks it" in submit("mesher").stderr
    assert "needs mesher" in shell.run("status", "--server", server.url).stdout
    stand_ins(shell.folder, monkeypatch, mesher='echo "f = 1"; echo "g = 2"')
    shell.worker(server.url, "bob", "--trust", own_key(), PATH=os.environ["PATH"])
    assert server.until(lambda status: status.state == "finished").trials == {"done": 5}
    assert "no value for 'g'" in submit("mesher | head -1", status=2).stderr


def test_retry_on_costs_no_budget_and_fail_on_fails_what_exits_with_0(shell):
    script = f"""
echo >> {shell.folder}/calls
case $(wc -l < {shell.folder}/calls) in 1) exit 75;;
3) echo "all licences are in use"; exit 0;; esac
case $1 in 0.9) echo "step 7: Convergence failed";; esac
echo "f = $1"; echo "g = 1"
"""
    run_file(
        shell, script, 'retry-on = [75, "licences are in use"]\nfail-on = ["Convergence failed"]'
    )
    (shell.folder / "start.csv").write_text("x\n0.1\n0.2\n0.3\n0.9\n")
    status = shell.json(
        "run", "run.toml", "--evaluations", 4, "--workers", 0, "--start-from", "start.csv"
    )
    assert status["trials"] == {"done": 3, "failed": 1}
    assert "step 7: Convergence failed" in status["first_failure"]


@pytest.mark.processes
def test_an_objective_may_ask_to_be_tried_again():
    def objective(x):
        calls.append(x[0])
        if len(calls) in (2, 3):
            raise skerry.Retry("no licence")
        return x[0]

    calls = []
    result = skerry.minimize(skerry.Problem(objective, [0], [1], 1), evaluations=4, seed=1)
    assert (result.evaluations, result.failures, len(calls), len(set(calls))) == (4, 0, 6, 4)


@pytest.mark.parametrize(
    ("script", "reading", "value"),
    [
        ("true", "column = 'drag'", None),
        ("echo '# done' >> case/log", "column = 'drag'", None),
        ("echo '2 7.5' >> case/log", "column = 'drag'", 7.5),
        ("echo '2 7.5' >> case/log", "column = 'drag', row = 1", None),
        ("echo 'lift = 3' >> case/log", "pattern = '^1 (.*)'", None),
        ("printf '# step drag\\n1 1.25\\n' > case/log", "column = 'drag'", 1.25),
    ],
)
def test_a_result_never_comes_from_a_copied_old_file(shell, script, reading, value):
    (shell.folder / "case").mkdir()
    (shell.folder / "case/log").write_text("# step drag\n1 1.25\n")
    (shell.folder / "solve.sh").write_text(script)
    (shell.folder / "u").write_text("{x}")
    (shell.folder / "point.csv").write_text("x\n0.5\n")
    (shell.folder / "run.toml").write_text(f"""[problem]
command = ["sh", "{{dir}}/solve.sh"]
copy = ["case"]
templates = {{ "case/u" = "u" }}
objectives = ["drag"]
variables = {{ x = {{ lower = 0, upper = 1 }} }}
results = {{ drag = {{ file = "case/log", {reading} }} }}
""")
    done = shell.run("evaluate", "run.toml", "point.csv", status=int(value is None))
    assert done.stdout.split() == ["drag", str(value or "nan")]


def test_printing_that_was_cut_short_is_the_machines_fault(shell):
    run_file(shell, 'echo "g = 1"; seq 20000 -1 1 | sed "s/^/f = /"')
    (shell.folder / "point.csv").write_text("x\n0.5\n")
    limited = ["sh", "-c", 'ulimit -f 64; exec "$@"', "sh", *shell.command]
    done = shell.run("evaluate", "run.toml", "point.csv", command=limited, status=1)
    assert (done.stdout.split()[1], "too full" in done.stderr) == ("nan,nan", True)


def test_the_run_records_what_a_format_has_written_and_no_value_is_expanded(shell):
    (shell.folder / "run.toml").write_text(
        """[problem]
command = ["sh", "-c", 'echo "f = $0"; test ${#1} = 5 -a $1 != other && echo "g = 1"',
    "{x:.2f}", "{tag}"]
objectives = ["f", "g"]
results = { f = {}, g = {} }
variables = { x = { lower = 0, upper = 1 }, tag = { values = ["{dir}"] } }
""".replace('["{dir}"]', '["{dir}", "other"]')
    )
    shell.run("run", "run.toml", "--evaluations", 10, "--workers", 0, "--seed", 1)
    result = skerry.open_run(db=shell.folder / "skerry.db").result()
    assert (result.X[:, 0].tolist(), set(result.to_dict()["tag"])) == (
        result.F[:, 0].tolist(),
        {"{dir}"},
    )


def test_the_bracket_agrees_with_beam_theory(shell, program):
    program("ccx")
    (shell.folder / "beam.csv").write_text("root_mm,tip_mm,thickness_mm\n20,20,10\n")
    example = ROOT / "examples/bracket/bracket.toml"
    printed = shell.run("evaluate", example, "beam.csv", "--keep", "cases", "--outputs").stdout
    mass, sag, stress = map(float, printed.split()[1].split(","))

    length, inertia = 200, 10 * 20**3 / 12
    assert mass == pytest.approx(7.85e-6 * length * 20 * 10)
    assert sag == pytest.approx(1000 * length**3 / (3 * 210_000 * inertia), rel=0.01)
    assert stress == pytest.approx(2500 * 0.9 * length * 10 / inertia, rel=0.01)
    case = shell.folder / "cases/1"
    assert (case / "stress.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((case / "input.json").read_text())["root_mm"] == 20

    (again := shell.folder / "again").mkdir()
    for name in ("service.rout", "service.dat", "proof.inp", "input.json"):
        (again / name).write_bytes((case / name).read_bytes())
    shell.folder = again
    assert "Going on" in shell.python(example.with_name("solve.py"), 20, 20).stdout
    shell.python(example.with_name("post.py"))
    assert (again / "output.json").read_text() == (case / "output.json").read_text()

"""Whole tours, as real processes, cut down to seconds."""

import csv
import io
import json
import signal

import numpy as np
import pytest

import skerry
from skerry.client.sources import Source
from skerry.plots.plotted import PlottedRuns
from skerry.plots.report import report
from skerry.shared.protocol.control import GetRuns, Pause, Place, Submit, status_in
from skerry.tour.launch import compile_kernels
from support.processes import until


@pytest.fixture(scope="module", autouse=True)
def compiled():
    compile_kernels()


def stages(runs):
    return list(dict.fromkeys(run.stage.partition(":")[0] for run in runs))


def test_two_sequences_give_their_fronts_and_the_combined_one(shell):
    found = shell.json("tour", "EJ", "evej", "--minutes", 0.15, "--seed", 1, "--workers", 1)

    db = shell.folder / "skerry.db"
    combined = skerry.open_run(found["run"], db=db).result()
    own = np.vstack([skerry.open_run(s["run"], db=db).result().F for s in found["sequences"]])
    undominated = [f for f in own if not ((own <= f).all(axis=1) & (own < f).any(axis=1)).any()]
    assert set(map(tuple, combined.F)) == set(map(tuple, undominated))
    assert (found["state"], found["front_size"]) == ("finished", len(combined.F))
    assert found["evaluations"] > 500_000
    assert stages(Source(None, str(db)).ask(GetRuns(steps=True)).runs) == [
        *(
            f"{s} {stage}"
            for s in ("EJ", "EVEJ")
            for stage in ("search", "refinement", "spread", "merge")
        ),
        *("EJ front", "EVEJ front", "front"),
    ]
    assert len(shell.json("runs")["runs"]) == 3

    events = list(csv.DictReader(io.StringIO(shell.run("trajectory", "--format", "csv").stdout)))
    assert sum(float(event["dv_m_s"] or 0) for event in events) == pytest.approx(combined.F[0, 0])
    assert "Jupiter" in shell.run("trajectory", "--max-days", 1500).stdout
    assert "no solution 999999" in shell.error("trajectory", "--solution", 999_999)
    shell.run("trajectory", "--output", "path.svg")
    shell.run("plot", "--output", "fronts.svg")
    assert "Earth launch" in (shell.folder / "path.svg").read_text()
    drawn = (shell.folder / "fronts.svg").read_text()
    assert all(text in drawn for text in ("EJ", "EVEJ", "NASA/ESA baseline"))

    shell.run("delete", found["run"], "--yes")
    assert shell.json("runs", "--steps")["runs"] == []


def test_the_papers_stages_outlast_a_restart_of_the_server_and_of_the_command(shell):
    server = shell.server()
    shell.worker(server.url, "volunteer", "--cpu-share", 1)
    command = ["tour", "EJ", "--preset", "paper", "--restarts", 7, "--generations", 200]
    command += ["--server", server.url, "--json"]
    first = shell.start(*command)
    until(lambda: any(run.evaluations for run in server.ask(GetRuns(steps=True)).runs))
    server.process.kill_all()
    server = shell.server(port=server.port)
    until(lambda: len(server.ask(GetRuns(steps=True)).runs) > 5)
    first.send_signal(signal.SIGKILL)

    done = shell.run(*command)

    runs = server.ask(GetRuns(steps=True)).runs
    assert "Going on with the unfinished tour" in done.stderr
    assert json.loads(done.stdout)["run"] == len(runs) == 10
    assert stages(runs) == ["EJ search", "EJ spread", "EJ merge", "front"]
    names = ("algorithm", "islands", "population", "migration", "migration_interval")
    assert [tuple(run.settings[name] for name in names) for run in runs[6:9]] == [
        ("jde", 8, 40, "best", 100),
        ("nsga2", 16, 64, "crowding", 10),
        ("nsga2", 1, 1024, "crowding", 5),
    ]
    assert [(run.reason, run.settings["topology"]) for run in runs[:7]] == [("stall", "ring")] * 7
    assert (runs[8].generations, runs[9].reevaluations > 0) == (50, True)
    assert server.workers()["volunteer"].state != "quarantined"


def test_ctrl_c_pauses_a_tour_and_resume_finishes_it_within_its_limits(shell):
    limits = ["--max-arrival-speed", 6, "--arrival", "objective", "--days", "900..1400"]
    first = shell.start("tour", "EJ", "--minutes", 0.12, "--workers", 1, *limits)
    until(lambda: "refinement" in first.output())
    first.send_signal(signal.SIGINT)
    assert (first.wait(60), "skerry resume" in first.output()) == (130, True)
    assert "The tour is unfinished. To go on: skerry resume" in shell.run("status").stdout

    printed = shell.run("resume", "--workers", 1).stdout

    front = skerry.open_run(db=shell.folder / "skerry.db").result()
    assert f"Run {front.run} has the tour's front" in printed
    assert front.feasible
    plotted = PlottedRuns(Source(None, str(shell.folder / "skerry.db")), [], None)
    assert plotted.draw("front").axes[1].get_ylabel() == "Arrival speed (km/s)"
    assert "Convergence" not in report(plotted)
    assert np.all((front.F[:, 1] >= 900) & (front.F[:, 1] <= 1400) & (front.F[:, 2] <= 6))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("EQJ", "not made of planets' letters"),
        ("EJ --launch 2049-01-01..2050-01-01", "outside 1800 to 2050"),
        ("EJ --minutes 0", "minutes: 0 is outside"),
        ("EJ --preset paper --minutes 5", "goes by counts"),
        ("EJ --baseline 5", "neither DV,DAYS nor none"),
    ],
)
def test_a_bad_tour_is_refused_before_any_work(shell, arguments, complaint):
    assert complaint in shell.error("tour", *arguments.split())
    assert not list(shell.folder.iterdir())


def test_pause_and_cancel_take_all_steps_and_let_no_new_one_in(shell):
    server, problem = shell.server(), skerry.get_problem("zdt1").spec

    def submit(stage, series="plan"):
        return status_in(server.ask(Submit(problem, {}, b"", None, Place(series, stage, 0, True))))

    def states():
        return [run.state for run in server.ask(GetRuns()).runs]

    submit("one"), submit("two"), submit("one", series="other")
    assert shell.json("pause", 1)["run"] == 1
    assert (submit("three").state, states()) == ("paused", ["paused", "paused", "queued"])
    skerry.open_run(2, server=server.url).cancel()
    assert (submit("three").state, states()) == ("cancelled", ["cancelled", "cancelled", "queued"])
    with pytest.raises(skerry.InputError, match="no step of which is active"):
        server.ask(Pause(1))

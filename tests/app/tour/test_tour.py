"""Whole tours, as real processes, cut down to seconds."""

import csv
import io
import signal

import numpy as np
import pytest
from matplotlib.figure import Figure

import skerry
from skerry.client.sources import Source
from skerry.shared.astro.baseline import Baseline
from skerry.shared.protocol.control import GetRuns, Pause, Place, Submit, status_in
from skerry.tour.launch import kernels_for
from skerry.tour.plan import make_plan
from skerry.tour.summary import sequence_figures
from skerry.worker.processes.warmup import load
from support.processes import until


@pytest.fixture(scope="module", autouse=True)
def compiled():
    load(kernels_for(make_plan({}, "default", *[None] * 4)))


def stages(runs):
    return list(dict.fromkeys(run.stage.partition(":")[0] for run in runs))


def has_points(shell):
    source = Source(None, str(shell.folder / "skerry.db"))
    return source.exists() and any(run.front_size for run in source.ask(GetRuns()).runs)


def test_two_sequences_give_their_fronts_and_the_combined_one(shell):
    found = shell.json("tour", "EJ", "evej", "--minutes", 0.05, "--seed", 1, "--workers", 1)

    db = shell.folder / "skerry.db"
    combined = skerry.open_run(found["run"], db=db).result()
    own = np.vstack([skerry.open_run(s["run"], db=db).result().F for s in found["sequences"]])
    undominated = [f for f in own if not ((own <= f).all(axis=1) & (own < f).any(axis=1)).any()]
    assert set(map(tuple, combined.F)) == set(map(tuple, undominated))
    assert (found["state"], found["front_size"]) == ("finished", len(combined.F))
    assert found["evaluations"] > 200_000
    assert stages(Source(None, str(db)).ask(GetRuns(steps=True)).runs) == [
        "EJ front",
        "EVEJ front",
        "front",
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


def test_the_papers_stages_outlast_the_command_and_a_crash_of_the_server(shell):
    server = shell.server()
    shell.worker(server.url, "volunteer", "--cpu-share", 1)
    command = ["tour", "EJ", "--preset", "paper", "--restarts", 7, "--generations", 200]
    first = shell.start(*command, "--server", server.url)
    until(lambda: any(run.evaluations for run in server.ask(GetRuns(steps=True)).runs))
    first.send_signal(signal.SIGKILL)
    server.process.kill_all()
    server = shell.server(port=server.port)

    server.until(lambda now: (now.stage, now.state) == ("front", "finished"))

    runs = server.ask(GetRuns(steps=True)).runs
    assert len(runs) == 10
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


def test_a_search_for_sequences_is_one_run_on_the_server_like_any_other(shell):
    server = shell.server()
    command = ["tour", "--to", "Jupiter", "--flybys", 2, "--minutes", 0.1, "--server", server.url]
    run = skerry.open_run(shell.json(*command, "--no-wait")["run"], server=server.url)
    follower = shell.start(*command)
    until(lambda: "waiting for a worker" in follower.output())
    follower.send_signal(signal.SIGINT)
    assert (follower.wait(60), "goes on at the server" in follower.output()) == (130, True)
    assert "Going on with the unfinished tour" in follower.output()
    shell.worker(server.url, "volunteer", "--cpu-share", 1)
    server.until(lambda now: now.front_size)
    run.pause()
    server.process.kill_all()
    server = shell.server(port=server.port)
    assert run.status().state == "paused"

    found = shell.json("resume", run.id, "--server", server.url)

    front = run.result().to_dict()
    assert (found["run"], found["state"], found["reason"]) == (1, "finished", "seconds")
    assert {each["sequence"] for each in found["sequences"]} == set(front["sequence"]) >= {"EVEJ"}
    assert sum(each["front_size"] for each in found["sequences"]) == len(front["dv"])
    assert found["reevaluations"] >= found["front_size"]
    assert server.workers()["volunteer"].state != "quarantined"
    shell.run("plot", "--output", "fronts.svg", "--server", server.url)
    assert "EVEJ" in (shell.folder / "fronts.svg").read_text()


def test_ctrl_c_pauses_a_tour_and_resume_finishes_it_within_its_limits(shell):
    limits = ["--max-arrival-speed", 6, "--arrival", "objective", "--days", "900..1400"]
    first = shell.start("tour", "EJ", "--minutes", 0.08, "--workers", 1, *limits)
    until(lambda: has_points(shell))
    first.send_signal(signal.SIGINT)
    assert (first.wait(60), "skerry resume" in first.output()) == (130, True)
    assert "The tour is unfinished. To go on: skerry resume" in shell.run("status").stdout

    printed = shell.run("resume", "--workers", 1).stdout

    front = skerry.open_run(db=shell.folder / "skerry.db").result()
    assert f"Run {front.run} has the tour's front" in printed
    assert front.feasible
    assert front.plot(ax=Figure().subplots()).figure.axes[1].get_ylabel() == "Arrival speed (km/s)"
    assert front.plot(kind="convergence", ax=Figure().subplots()).has_data()
    assert front.seconds == pytest.approx(0.08 * 60, abs=1.5)
    assert np.all((front.F[:, 1] >= 900) & (front.F[:, 1] <= 1400) & (front.F[:, 2] <= 6))


@pytest.mark.filterwarnings("ignore:No point is feasible")
def test_a_sequence_that_cannot_arrive_slowly_enough_is_marked():
    problem = skerry.get_problem("mga-1dsm", sequence="EJ", max_arrival_speed=0.01)
    result = skerry.minimize(problem, islands=1, population=8, generations=1)
    figures = sequence_figures("EJ", result, Baseline(1e9, 1e9))
    assert (figures["feasible"], figures["beating_baseline"]) == (False, 0)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("EQJ", "not made of planets' letters"),
        ("EJ --launch 2049-01-01..2050-01-01", "outside 1800 to 2050"),
        ("EJ --minutes 0", "minutes: 0 is outside"),
        ("EJ --preset paper --minutes 5", "goes by counts"),
        ("", "give sequences such as EVEEJ, or else a target"),
        ("EJ --flybys 2", "give sequences such as EVEEJ, or else a target"),
        ("--to Jupitre", "did you mean 'Jupiter'"),
        ("--to J --flybys 7", "flybys: 7 is outside"),
        ("--to J --preset paper", "does not go with --to"),
        ("EJ --revolutions 11", "revolutions: 11 is outside"),
        ("EJ --no-wait", "needs a server"),
        ("EJ --no-wait --baseline 5", "neither DV,DAYS nor none"),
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

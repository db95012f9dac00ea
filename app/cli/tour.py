"""Commands about interplanetary trajectories."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skerry.cli import options
from skerry.shared.text import counted

if TYPE_CHECKING:
    from skerry.results.result import Result
    from skerry.shared.protocol.control import RunStatus
    from skerry.tour.plan import Plan
    from skerry.tour.series import Series
    from skerry.tour.summary import Baseline


def tour(
    sequences: Annotated[
        list[str],
        typer.Argument(
            metavar="SEQUENCE",
            help="Planets in order, as in EVEEJ: Y (Mercury), V, E, M (Mars), J, S, U, N.",
        ),
    ],
    minutes: Annotated[
        str | None, options.text("M", "For all sequences together (default: 10).")
    ] = None,
    launch: Annotated[
        str | None, options.text("FROM..TO", "Dates or MJD2000 (default: 2017-01-01..2022-12-31).")
    ] = None,
    days: Annotated[
        str | None, options.text("LOW..HIGH", "Flight time (default: 1000..3000).")
    ] = None,
    launch_speed: Annotated[
        str | None, options.text("LOW..HIGH", "In km/s (default: 1..3.5).")
    ] = None,
    arrival: Annotated[
        str | None,
        options.text("NAME", "Arrival speed is free (default), added to Δv, or an objective."),
    ] = None,
    max_arrival_speed: Annotated[str | None, options.text("X", "In km/s.")] = None,
    leg_days: Annotated[
        str | None, options.text("LOW..HIGH,...", "For jDE (default: from the planets' periods).")
    ] = None,
    preset: Annotated[str, options.text("NAME", "paper runs the published stages.")] = "default",
    restarts: Annotated[str | None, options.text("N", "At most so many jDE archipelagos.")] = None,
    generations: Annotated[str | None, options.text("N", "Of NSGA-II (default: 10,000).")] = None,
    seed: Annotated[str | None, options.text("N", "Seed of all stages (default: drawn).")] = None,
    baseline: options.Baseline = None,
    workers: options.Workers = None,
    server: options.Server = None,
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Search for trajectories that trade Δv against flight time.

    After an interruption, the same command goes on from where it was.
    """
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import GetRuns, Runs, expect
    from skerry.tour.plan import make_plan, unfinished_like

    params = {"launch": launch, "days": days, "launch_speed": launch_speed, "arrival": arrival}
    params |= {"max_arrival_speed": max_arrival_speed, "leg_days": leg_days}
    wanted = {"sequence": ",".join(sequences), **params}
    plan = make_plan(wanted, preset, minutes, restarts, generations, seed)
    source = Source.to_work_on(server, db)
    if source.exists():
        runs = expect(Runs, source.ask(GetRuns())).runs
        if begun := unfinished_like(plan, runs, any_seed=seed is None):
            typer.echo(f"Going on with the unfinished tour that has seed {begun.seed}", err=True)
            plan = begun
    carry_out(plan, baseline, workers, server, db, json)


def carry_out(
    plan: "Plan",
    baseline: str | None,
    workers: int | None,
    server: str | None,
    db: str | None,
    json: bool,
) -> None:
    import msgspec

    from skerry.cli.output import print_json
    from skerry.cli.summary import where
    from skerry.client.sources import Source
    from skerry.results.result import Result
    from skerry.shared.errors import InputError
    from skerry.tour import launch, summary

    compared = summary.choose_baseline(baseline, plan.missions)
    source = Source.to_work_on(server, db)
    client = source.client() if source.exists() else None
    if client and workers is not None:
        raise InputError("--workers is for a database with no server; start `skerry worker`")
    with _Progress(plan) as progress:
        if client:
            found = launch.on_server(plan, client, progress.show)
        else:
            count = options.workers_or_cores(workers)
            found = launch.on_this_machine(plan, source.db, count, progress.show)
    if found is None:
        step = progress.last_run()
        way = f"skerry resume {step}{where(server, db)}"
        typer.echo(
            f"The tour is paused. To go on: {way}" if step else "The tour has not begun.", err=True
        )
        raise typer.Exit(options.INTERRUPTED)
    figures = [summary.sequence_figures(Result(front), compared) for front in found[0]]
    combined, totals = Result(found[1]), progress.totals()
    points = summary.highlights(combined)
    if json:
        extra = {"seed": plan.seed, "sequences": figures, "solutions": points}
        extra["baseline"] = compared and compared._asdict()
        print_json(msgspec.to_builtins(found[1].status) | totals | extra)
    else:
        _print_summary(combined, totals | {"seed": plan.seed}, figures, points, compared)
        run = f"{combined.run}{where(server, db)}"
        print(f"\nOne trajectory:  skerry trajectory {run} --solution ID [--output path.png]")
        print(f"Plot the fronts: skerry plot {run} --output fronts.png")
        print(f"Save the front:  skerry front {run} --output front.csv")


def describe_tour(status: "RunStatus", server: str | None, db: str | None) -> str:
    """Say how far the tour is that a run belongs to."""
    from skerry.cli.summary import where
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import ACTIVE, GetRuns, Runs, expect
    from skerry.shared.text import printable
    from skerry.tour.plan import Plan, is_last
    from skerry.tour.summary import totals_of

    plan = Plan.of(status)
    if plan is None:
        return ""
    runs = expect(Runs, Source(server, db).ask(GetRuns(True, status.series))).runs
    if is_last(runs[-1]):
        state = f"has finished, and run {runs[-1].run} has its front"
    elif any(run.state == "cancelled" for run in runs):
        state = "was cancelled"
    elif any(run.state in ACTIVE and not run.interrupted for run in runs):
        state = "is under way"
    else:
        state = f"is unfinished. To go on: skerry resume {runs[-1].run}{where(server, db)}"
    evaluations = totals_of(runs)["evaluations"]
    lines = (
        f"This is the stage '{status.stage}' of a tour of {plan.params.get('sequence')}, seed "
        f"{plan.seed}: {counted(len(runs), 'run')} with {evaluations:,} evaluations.",
        f"The tour {state}",
    )
    return "\n".join(map(printable, lines))


def _print_summary(
    combined: "Result",
    totals: dict[str, Any],
    figures: list[dict[str, Any]],
    points: list[dict[str, Any]],
    baseline: "Baseline | None",
) -> None:
    from skerry.cli.output import print_table

    print(
        f"Run {combined.run} has the tour's front: {len(combined.F):,} points, from "
        f"{totals['evaluations']:,} evaluations in {totals['seconds']:,.0f} s, "
        f"seed {totals['seed']}\n"
    )
    if not combined.feasible:
        print("NONE MEETS THE LIMIT on arrival speed; these come closest.\n")
    header = ["sequence", "run", "points", "least Δv (m/s)", "at days"]
    if baseline:
        header.append(f"better than {baseline.dv:g} m/s, {baseline.days:g} days")
    print_table(header, (row.values() for row in figures), decimals=2)
    print()
    header = [
        "solution_id",
        "sequence",
        "Δv (m/s)",
        "days",
        "launch",
        "arrival",
        "arrives at (km/s)",
    ]
    print_table(header, (row.values() for row in points), decimals=2)


class _Progress:
    def __init__(self, plan: "Plan") -> None:
        from skerry.progress import StatusLine

        self._minutes, self._line = plan.minutes, StatusLine()
        self._series: Series | None = None

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._line.close()

    def last_run(self) -> int | None:
        return max(self._series.runs, default=None) if self._series else None

    def totals(self) -> dict[str, Any]:
        from skerry.tour.summary import totals_of

        assert self._series is not None
        return totals_of(self._series.runs.values()) | {"seconds": self._series.seconds}

    def show(self, series: "Series") -> None:
        self._series = series
        if not (series.stage and self._line.is_due()):
            return
        sequence, runs = series.stage.partition(" ")[0], series.runs.values()
        found = [
            run.convergence
            for run in runs
            if run.params["sequence"] == sequence and run.convergence is not None
        ]
        text = f"{series.stage}: {series.seconds:,.0f} s"
        text += f" of {60 * self._minutes:,.0f}" if self._minutes else ""
        text += f", {counted(len(runs), 'run')}, {self.totals()['evaluations']:,} evaluations"
        text += f", least Δv {min(found):,.1f} m/s" if found else ""
        if all(run.state != "running" for run in runs) and any(r.state == "queued" for r in runs):
            text += ", waiting for a worker"
        self._line.show(text)


def trajectory(
    run: options.RunArgument = None,
    solution: Annotated[
        int | None, typer.Option(metavar="ID", help="Which point (default: that of least Δv).")
    ] = None,
    max_days: Annotated[str | None, options.text("X", "That of least Δv within this time.")] = None,
    format: Annotated[str | None, options.text("NAME", "table, csv or json.")] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="Events (.csv, .json), or a plot."),
    ] = None,
    server: options.Server = None,
    db: options.Db = None,
) -> None:
    """Show the events of one trajectory of a front, or plot it."""
    from pathlib import Path

    from skerry.cli.events import EVENT_FORMATS, choose_solution, write_events
    from skerry.client.run import find_run
    from skerry.client.sources import Source
    from skerry.shared.errors import InputError
    from skerry.tour.summary import tour_of

    suffix = Path(output or "").suffix.lower().lstrip(".")
    is_plot = format is None and suffix in ("png", "svg", "pdf")
    if output and format is None and not is_plot and suffix not in ("csv", "json"):
        raise InputError(f"{output} does not end in .csv, .json, .png, .svg or .pdf")
    chosen = suffix if is_plot else EVENT_FORMATS.check("format", format or suffix or "table")
    result = find_run(Source(server, db), run).result()
    problem = tour_of(result)
    index = choose_solution(result, solution, max_days)
    if is_plot and output:
        from skerry.plots.figure import save
        from skerry.plots.trajectory import draw_trajectory

        save(draw_trajectory(*problem.mission_of(result.X[index])), output)
    else:
        write_events(result, index, problem, chosen, output)
    if output:
        print(f"Wrote solution {result.solution_id[index]} to {output}", file=sys.stderr)

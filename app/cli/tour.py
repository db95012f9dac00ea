"""The command that searches for interplanetary trajectories."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from skerry.cli import options
from skerry.shared.basics.text import counted, printable

if TYPE_CHECKING:
    from skerry.client.connection import Client
    from skerry.results.result import Result
    from skerry.shared.astro.baseline import Baseline
    from skerry.shared.protocol.control import RunStatus
    from skerry.shared.protocol.tourplan import Plan


def tour(
    sequences: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SEQUENCE",
            help="Planets in order, as in EVEEJ: Y (Mercury), V, E, M (Mars), J, S, U, N.",
        ),
    ] = None,
    to: Annotated[
        str | None, options.text("PLANET", "Search the sequences from Earth to this planet too.")
    ] = None,
    flybys: Annotated[str | None, options.text("N", "The most, with --to (default: 3).")] = None,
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
        str | None,
        options.text("LOW..HIGH,...", "Where to look first (default: by the planets' periods)."),
    ] = None,
    revolutions: Annotated[
        str | None, options.text("N", "The most whole turns after a manoeuvre (default: 0).")
    ] = None,
    preset: Annotated[str, options.text("NAME", "paper runs the published stages.")] = "default",
    restarts: Annotated[
        str | None, options.text("N", "The paper's jDE archipelagos (default: 1,024).")
    ] = None,
    generations: Annotated[
        str | None, options.text("N", "Of its NSGA-II (default: 10,000).")
    ] = None,
    seed: Annotated[str | None, options.text("N", "Seed of all stages (default: drawn).")] = None,
    baseline: options.Baseline = None,
    workers: options.Workers = None,
    server: options.Server = None,
    db: options.Db = None,
    no_wait: Annotated[
        bool, typer.Option("--no-wait", help="Leave it to the server, and return at once.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Search for trajectories that trade Δv against flight time.

    Name sequences of planets, or with --to only the target. On a server the tour goes on without
    this command. After an interruption, the same command or `skerry resume` takes it up.
    """
    from skerry.client.sources import Source
    from skerry.shared.astro.baseline import choose_baseline
    from skerry.shared.basics.errors import InputError
    from skerry.shared.protocol.control import GetRuns, Runs, expect
    from skerry.tour.plan import make_plan, sequences_to, unfinished_like

    params = {"launch": launch, "days": days, "launch_speed": launch_speed, "arrival": arrival}
    params |= {"max_arrival_speed": max_arrival_speed, "leg_days": leg_days}
    params |= {"revolutions": revolutions}
    if bool(sequences) == (to is not None) or (flybys is not None and to is None):
        raise InputError("give sequences such as EVEEJ, or else a target: --to Jupiter --flybys 3")
    names, considered = (sequences or [], 0) if to is None else sequences_to(to, flybys, params)
    wanted = {"sequence": ",".join(names), **params}
    plan: Plan = make_plan(
        wanted, preset, minutes, restarts, generations, seed, are_rivals=to is not None
    )
    if considered:
        typer.echo(f"Searching {len(names):,} of {counted(considered, 'sequence')}", err=True)
    if plan.minutes is not None and (restarts or generations):
        typer.echo("Only --preset paper has a use for --restarts and --generations", err=True)
    choose_baseline(baseline, plan.missions)  # which refuses a bad one
    source = Source.to_work_on(server, db)
    if source.exists():
        runs = expect(Runs, source.ask(GetRuns())).runs
        if begun := unfinished_like(plan, runs, any_seed=seed is None):
            typer.echo(f"Going on with the unfinished tour that has seed {begun.seed}", err=True)
            plan = begun
    if no_wait:
        _leave_to_server(plan, workers, server, db, json)
    else:
        carry_out(plan, baseline, workers, server, db, json)


def _client(workers: int | None, server: str | None, db: str | None) -> "Client | None":
    from skerry.client.sources import Source
    from skerry.shared.basics.errors import InputError

    source = Source.to_work_on(server, db)
    client = source.client() if source.exists() else None
    if client and workers is not None:
        raise InputError("--workers is for a database with no server; start `skerry worker`")
    return client


def _leave_to_server(
    plan: "Plan", workers: int | None, server: str | None, db: str | None, json: bool
) -> None:
    from skerry.cli.summary import confirm
    from skerry.shared.basics.errors import InputError
    from skerry.tour.launch import begin_on_server

    if (client := _client(workers, server, db)) is None:
        raise InputError("--no-wait needs a server: start `skerry server`, or give --server")
    if (status := begin_on_server(plan, client)) is None:
        raise InputError("--no-wait: this server's Skerry is too old for that; upgrade it")
    confirm(status, "submitted", json=json, server=server, db=db)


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
    from skerry.client.sources import or_default
    from skerry.results.result import Result
    from skerry.shared.astro.baseline import choose_baseline
    from skerry.shared.basics.errors import SkerryError
    from skerry.tour import launch, summary

    compared = choose_baseline(baseline, plan.missions)
    client = _client(workers, server, db)
    with _Progress(plan) as progress:
        if client:
            runs, fronts = launch.on_server(plan, client, progress.show)
        else:
            count = options.workers_or_cores(workers)
            runs, fronts = launch.on_this_machine(plan, or_default(db), count, progress.show)
    if not fronts:
        typer.echo(_way_on(runs, client is not None, where(server, db)), err=True)
        raise typer.Exit(options.INTERRUPTED)
    *parts, combined = map(Result, fronts)
    if not len(combined.F):
        raise SkerryError("the tour has found no trajectory at all; give it more time")
    own = {each.params["sequence"]: each for each in parts if len(each.F)}
    figures = [
        summary.sequence_figures(name, result, compared)
        for name, result in (own or summary.by_sequence(combined)).items()
    ]
    totals = summary.totals_of(runs)
    points = summary.highlights(combined)
    if json:
        extra = {"seed": plan.seed, "sequences": figures, "solutions": points}
        extra["baseline"] = compared and compared._asdict()
        print_json(msgspec.to_builtins(fronts[-1].status) | totals | extra)
    else:
        _print_summary(combined, totals | {"seed": plan.seed}, figures, points, compared)
        run = f"{combined.run}{where(server, db)}"
        print(f"\nOne trajectory:  skerry trajectory {run} --solution ID [--output path.png]")
        print(f"Plot the fronts: skerry plot {run} --output fronts.png")
        print(f"Save the front:  skerry front {run} --output front.csv")


def _way_on(runs: "list[RunStatus]", is_served: bool, place: str) -> str:
    if not runs:
        return "The tour has not begun."
    if is_served and all(run.state != "paused" for run in runs):
        run = f"{runs[-1].run}{place}"
        ways = f"To follow it: skerry resume {run}\nTo stop it:   skerry pause {run}"
        return f"The tour goes on at the server.\n{ways}"
    return f"The tour is paused. To go on: skerry resume {runs[-1].run}{place}"


def describe_tour(status: "RunStatus", server: str | None, db: str | None) -> str:
    """Say how far the tour is that a run belongs to."""
    from skerry.cli.summary import where
    from skerry.client.sources import Source
    from skerry.shared.protocol.control import ACTIVE, GetRuns, Runs, expect
    from skerry.shared.protocol.tourplan import is_last, plan_in
    from skerry.tour.summary import totals_of

    plan = plan_in(status.series)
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
    names = str(plan.params.get("sequence")).split(",")
    subject = ",".join(names) if len(names) <= 5 else counted(len(names), "sequence")
    lines = (
        f"This is the stage '{status.stage}' of a tour of {subject}, seed "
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
    rows = ([value for name, value in row.items() if name != "feasible"] for row in figures)
    print_table(header, rows, decimals=2)
    if combined.feasible and (short := [row["sequence"] for row in figures if not row["feasible"]]):
        print(f"\nNo point of {', '.join(short)} MEETS THE LIMIT on arrival speed.")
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

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._line.close()

    def show(self, runs: "list[RunStatus]") -> None:
        from skerry.tour.summary import totals_of

        if not (runs and self._line.is_due()):
            return
        totals, newest = totals_of(runs), runs[-1]
        text = f"{(newest.stage or '').partition(':')[0]}: {totals['seconds']:,.0f} s"
        text += f" of {60 * self._minutes:,.0f}" if self._minutes else ""
        text += f", {counted(len(runs), 'run')}" if len(runs) > 1 else ""
        text += f", {totals['evaluations']:,} evaluations"
        text += f", {counted(newest.front_size, 'point')}" if len(newest.objectives) > 1 else ""
        alike = (run for run in runs if run.params["sequence"] == newest.params["sequence"])
        if found := [run.convergence for run in alike if run.convergence is not None]:
            text += f", least Δv {min(found):,.1f} m/s"
        if all(run.state != "running" for run in runs) and any(r.state == "queued" for r in runs):
            text += ", waiting for a worker"
            for worker, why in list(newest.declined.items())[:1]:
                text += printable(f" ({worker} declined, and may need upgrading: {why[:200]})")
        self._line.show(text)

"""The command that compares setups of an archipelago."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_settings

if TYPE_CHECKING:
    from skerry.study.design import Cell
    from skerry.study.statistics import CellSummary, Comparison, Mean

#: A study varies these itself, or has no use for them.
_NOT_SETTINGS = (
    *("islands", "population", "migration", "seed", "exchange", "verify", "work"),
    *(
        "seconds",
        "core_hours",
        "stall",
        "stall_gain",
        "front_limit",
        "checkpoint_interval",
        "prefer",
    ),
)


@with_settings(
    but=_NOT_SETTINGS,
    target="Υ, or the only objective, to reach (default: 0.01 for ZDT, 0.1 for DTLZ)",
    generations="Give up after this many (default: 5,000; for Υ, 100,000)",
    evaluations="Give up after this many evaluations",
)
def study(
    problems: Annotated[
        list[str] | None,
        typer.Argument(metavar="PROBLEM", help="Names, file.py:name, or TOML run files."),
    ] = None,
    published: Annotated[
        bool, typer.Option("--published", help="The grid of Märtens and Izzo, with their settings.")
    ] = False,
    islands: Annotated[
        str | None, options.text("N,...", "Numbers of islands (default: 16).")
    ] = None,
    population: Annotated[str | None, options.text("N,...", "Sizes of each (default: 64).")] = None,
    setups: Annotated[
        str | None, options.text("NAME,...", "Of unconnected, random, crowding (default: all).")
    ] = None,
    repetitions: Annotated[str, options.text("N", "Trials of each cell.")] = "25",
    seed: Annotated[str, options.text("N", "Of the first repetition.")] = "1",
    hypervolume: Annotated[
        str | None, options.text("X", "The hypervolume to reach, of all islands together.")
    ] = None,
    reference_point: Annotated[
        str | None, options.text("X,...", "Of the hypervolume (default: the problem's own).")
    ] = None,
    param: options.Params = None,
    workers: options.Workers = None,
    db: options.Db = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FILE", help="A bar chart: .png, .svg or .pdf."),
    ] = None,
    json: options.Json = False,
    **settings: str | None,
) -> None:
    """Measure how many generations each size and setup of an archipelago needs.

    Each trial is stored as it ends, so the same command goes on after an interruption.
    """
    from skerry.cli.output import print_json
    from skerry.client.sources import or_default
    from skerry.files import check_writable
    from skerry.progress import StatusLine
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError
    from skerry.shared.parsing.inputs import OneOf, whole_number
    from skerry.shared.protocol.settings import check_settings
    from skerry.study.design import PUBLISHED_PROBLEMS, SETUPS, check_size, published_cells
    from skerry.study.runner import run_study

    first = whole_number("seed", seed, 0, 2**62)
    seeds = range(first, first + whole_number("repetitions", repetitions, 1, limits.MAX_TRIALS))
    grid = {"islands": islands, "population": population, "setups": setups}
    grid |= {"hypervolume": hypervolume, "reference_point": reference_point}
    if published and (param or islands or population or hypervolume or reference_point):
        raise InputError(
            "--published has its own sizes and targets; give only problems or --setups"
        )
    if not (published or problems):
        raise InputError("name a problem, as in `skerry study zdt1`, or give --published")
    if published:
        names = [OneOf(PUBLISHED_PROBLEMS).check("problem", name) for name in problems or []]
        chosen = [
            OneOf(tuple(SETUPS)).check("setups", s) for s in (setups or ",".join(SETUPS)).split(",")
        ]
        every = published_cells(check_settings(settings))
        cells = [
            c for c in every if c.problem in (names or PUBLISHED_PROBLEMS) and c.setup in chosen
        ]
    else:
        cells = _cells(problems or [], param or [], settings, **grid)
    check_size(cells, len(seeds))
    if output is not None:
        from skerry.plots.figure import format_of

        format_of(output)
        check_writable(output)
    count, line = options.workers_or_cores(workers), StatusLine()

    def show(done: int, total: int) -> None:
        if line.is_due():
            line.show(f"Study: {done:,} of {total:,} trials ({done / total:.0%})")

    try:
        found = run_study(cells, seeds, or_default(db), count, show)
    except KeyboardInterrupt:
        print("\nThe trials so far are stored; the same command goes on.", file=sys.stderr)
        raise
    finally:
        line.close()
    from skerry.study.statistics import report

    summaries, comparisons = report(cells, found)
    if json:
        print_json({"cells": summaries, "comparisons": comparisons})
    else:
        _print_report(summaries, comparisons)
    _warn_of_useless_targets(cells, summaries)
    if output is not None:
        from skerry.plots.figure import save
        from skerry.study.figure import draw_study

        save(draw_study(summaries), output)
        print(f"Wrote the chart to {output}", file=sys.stderr)


def _cells(
    problems: list[str], params: list[str], flags: dict[str, str | None], **grid: str | None
) -> "list[Cell]":
    from itertools import product

    from skerry.inputs.runfile import load
    from skerry.shared.basics import limits
    from skerry.shared.basics.errors import InputError
    from skerry.shared.parsing.inputs import Number, OneOf, whole_number
    from skerry.shared.protocol.settings import SETTINGS
    from skerry.study.design import SETUPS, make_cells

    def listed(name: str, default: object, check: Any) -> list[Any]:
        texts = (str(default) if grid[name] is None else grid[name] or "").split(",")
        whole_number(f"{name}, the number of values", len(texts), 1, limits.MAX_STUDY_VALUES)
        return [check(name.replace("_", "-"), text.strip()) for text in texts]

    any_number, cells = Number(-1e300, 1e300).check, dict[str, "Cell"]()
    given_volume = grid["hypervolume"]
    volume = None if given_volume is None else Number(0, 1e300).check("hypervolume", given_volume)
    point = listed("reference_point", "", any_number) if grid["reference_point"] else None
    setups = listed("setups", ",".join(SETUPS), OneOf(tuple(SETUPS)).check)
    for argument in dict.fromkeys(problems):
        loaded = load(argument, params, flags)
        if loaded.start_from is not None or loaded.known is not None:
            raise InputError(f"{argument}: a study draws its first populations; drop start-from")
        if any(cell.problem == loaded.problem.name for cell in cells.values()):
            raise InputError(f"two of the problems are called {loaded.problem.name}")
        given = loaded.settings
        sizes = product(
            listed("islands", given.get("islands", 16), Number(1, limits.MAX_ISLANDS, True).check),
            listed("population", given.get("population", 64), SETTINGS["population"].rule.check),
        )
        cells |= {
            c.key: c
            for c in make_cells(loaded.problem, sizes, setups, given, volume, point, loaded.include)
        }
    return list(cells.values())


def _warn_of_useless_targets(cells: "list[Cell]", summaries: "list[CellSummary]") -> None:
    from skerry.shared.basics.text import printable

    for name, epoch in {c.problem: c.goal.spec.settings.migration_interval for c in cells}.items():
        own = [each for each in summaries if each.problem == name]
        if all(each.gave_up == each.trials for each in own):
            advice = "no trial met the target; ease it, or allow more --generations"
        elif all(not each.gave_up and each.generations.mean <= epoch for each in own):
            advice = "every trial met the target in its first epoch; set a harder one"
        else:
            continue
        print(f"\n{printable(name)}: {advice}", file=sys.stderr)


def _print_report(cells: "list[CellSummary]", comparisons: "list[Comparison]") -> None:
    from skerry.cli.output import print_table
    from skerry.study.statistics import CONFIDENCE

    place = ["problem", "islands", "population"]
    columns: dict[str, list[Any]] = {name: [getattr(c, name) for c in cells] for name in place}
    columns["setup"], columns["trials"] = [c.setup for c in cells], [c.trials for c in cells]
    columns["gave up"] = [cell.gave_up or None for cell in cells]
    columns["generations"] = [_generations(cell) for cell in cells]
    columns["evaluations"] = [round(cell.evaluations.mean) for cell in cells]
    columns["seconds"] = [cell.seconds.mean for cell in cells]
    columns["Δ"] = [cell.spread and _interval(cell.spread, 3) for cell in cells]
    columns["degenerate"] = [cell.degenerate or None for cell in cells]
    shown = {name: values for name, values in columns.items() if any(values)}
    print(f"Means to the target, ± their {CONFIDENCE:.0%} confidence intervals\n")
    print_table(list(shown), zip(*shown.values(), strict=True), digits=3)
    if comparisons:
        print("\nOne setup's generations over another's; p is of a paired t-test on logarithms\n")
        header = [*place, "setups", "ratio", "p", "p of Δ"]
        if all(each.spread_p is None for each in comparisons):
            header.pop()
        rows = (
            [
                c.problem,
                c.islands,
                c.population,
                f"{c.setup} / {c.against}",
                _ratio(c),
                c.p,
                c.spread_p,
            ]
            for c in comparisons
        )
        print_table(header, (row[: len(header)] for row in rows), digits=3)


def _generations(cell: "CellSummary") -> str:
    mean = _interval(cell.generations, 1)
    return f"≥ {mean}" if cell.gave_up else mean


def _ratio(comparison: "Comparison") -> str:
    if comparison.ratio is None:
        return "unknown"
    sign = {">=": "≥ ", "<=": "≤ "}.get(comparison.bound or "", "")
    return f"{sign}{comparison.ratio:.2f}"


def _interval(value: "Mean", decimals: int) -> str:
    margin = "" if value.margin is None else f" ± {value.margin:.{decimals}f}"
    return f"{value.mean:.{decimals}f}{margin}"

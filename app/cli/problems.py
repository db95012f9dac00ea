"""Commands about problems, which need no run."""

from typing import Annotated, Any

import typer

from skerry.cli import options


def problems(json: options.Json = False) -> None:
    """List the built-in and installed problems. Change their sizes with --param."""
    import msgspec

    from skerry.cli.output import print_json, print_table
    from skerry.shared.astro.mission import Mission
    from skerry.shared.problems import get_problem, tours
    from skerry.shared.problems.benchmarks import BENCHMARKS
    from skerry.shared.problems.building import installed_problems

    rows: list[list[Any]] = []
    for name, entry in BENCHMARKS.items():
        spec = get_problem(name).spec
        rows.append([name, spec.n_var, spec.n_obj, spec.params, entry.character])
    spec, fields = get_problem(tours.NAME).spec, msgspec.structs.asdict(Mission())
    rows.append([spec.name, spec.n_var, spec.n_obj, fields, "Δv and days of a tour of planets"])
    for name, point in installed_problems().items():
        if name not in (*BENCHMARKS, tours.NAME):
            rows.append([name, None, None, {}, f"from {point.module}"])
    if json:
        keys = ["name", "n_var", "n_obj", "params", "description"]
        print_json({"problems": [dict(zip(keys, row, strict=True)) for row in rows]})
    else:
        print_table(
            ["name", "variables", "objectives", "parameters", "front"],
            ([*row[:3], list(row[3]), row[4]] for row in rows),
        )


def sample(
    problem: options.ProblemArgument,
    design: Annotated[str, options.text("NAME", "lhs, sobol or grid.")] = "lhs",
    count: Annotated[
        str | None, typer.Option("--count", "-n", metavar="N", help="How many; a grid's most.")
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="A CSV or .xlsx file.")
    ] = None,
    seed: Annotated[str | None, options.text("N", "Its seed (default: drawn).")] = None,
    param: options.Params = None,
) -> None:
    """Write a Latin hypercube, a Sobol sequence or a full grid of points, for `run --points`.

    A grid has every category, and as many levels of the other variables as fit into the count.
    """
    from skerry.inputs.runfile import load
    from skerry.shared.basics.text import counted, printable
    from skerry.shared.search import sampling
    from skerry.workbooks import check_table_name, write_table

    check_table_name(output)
    spec = load(problem, param or [], {}).problem.spec
    points = sampling.sample(spec, design, count, seed)
    write_table(output, spec.layout.table(points))
    if output is not None:
        typer.echo(f"Wrote {counted(len(points), 'point')} to {printable(output)}", err=True)


def evaluate(
    problem: options.ProblemArgument,
    points: Annotated[
        str,
        typer.Argument(
            metavar="POINTS.csv",
            help="One point in each row, as `front` writes; or a kept case's folder.",
        ),
    ],
    param: options.Params = None,
    outputs: Annotated[
        bool, typer.Option("--outputs", help="Print the other outputs too.")
    ] = False,
    keep: Annotated[
        str | None, options.text("DIR", "Keep each point's folder, as DIR/1, DIR/2, …")
    ] = None,
) -> None:
    """Print the objectives of some points, as CSV."""
    import os
    import sys
    from contextlib import closing

    import numpy as np

    from skerry.inputs.points import read_points
    from skerry.inputs.runfile import load
    from skerry.inputs.simulator import read_case
    from skerry.shared.basics.errors import InputError, SkerryError
    from skerry.shared.evaluation.equipment import check_own_needs
    from skerry.shared.evaluation.evaluator import Notes
    from skerry.shared.evaluation.keeping import Keeping
    from skerry.shared.evaluation.outputs import Extras
    from skerry.shared.fronts.export import write_csv
    from skerry.shared.layout.rows import constraints_of, objectives_of, rows_for
    from skerry.shared.problems.isolated import isolated_evaluator
    from skerry.shared.problems.problem import has_function
    from skerry.shared.protocol.settings import make_settings

    loaded = load(problem, param or [], {})
    spec, evaluator = loaded.problem.spec, loaded.problem.evaluator
    if not has_function(loaded.problem):
        raise InputError(f"{spec.name} has no function or command to evaluate")
    if os.path.isdir(points):
        spec, point = read_case(points, spec)
        rows = rows_for(spec, point)
    else:
        rows = rows_for(spec, read_points(points, spec))
    if spec.source.kind != "built-in":
        settings = make_settings(loaded.settings)
        evaluator = isolated_evaluator(spec, settings.timeout, one_core=False)
        evaluator.repeats = settings.repeats
    if spec.needs:
        check_own_needs(spec.needs, any_cores=True)
    notes, cases = (
        Notes(),
        [os.path.join(keep, str(i + 1)) for i in range(len(rows))] if keep else [],
    )
    for case in filter(os.path.lexists, cases):
        raise InputError(f"{case} is there already; we will not write over it")
    with closing(evaluator):
        for i, case in enumerate(cases):
            evaluator.keeping = Keeping(case, is_whole=True)
            notes.add(evaluator.fill_values(rows[i : i + 1]), i)
        notes = notes if cases else evaluator.fill_values(rows)
    others = [(notes.extras.get(i) or Extras()).outputs or {} for i in range(len(rows))]
    names = list(dict.fromkeys(name for each in others for name in each)) if outputs else []
    values = np.hstack([objectives_of(rows, spec), constraints_of(rows, spec)]).tolist()
    table = [[*row, *map(each.get, names)] for row, each in zip(values, others, strict=True)]
    write_csv(sys.stdout, spec.objectives + spec.constraints + names, table)
    if evaluator.tally.failures:
        message = f"{evaluator.tally.failures} of {len(rows)} points failed"
        raise SkerryError(message, notes.first_failure(spec, rows))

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


def evaluate(
    problem: options.ProblemArgument,
    points: Annotated[
        str, typer.Argument(metavar="POINTS.csv", help="One point in each row, as `front` writes.")
    ],
    param: options.Params = None,
) -> None:
    """Print the objectives of some points, as CSV."""
    import sys
    from contextlib import closing

    from skerry.inputs.points import read_points
    from skerry.inputs.runfile import load
    from skerry.shared.errors import SkerryError
    from skerry.shared.fronts.export import write_csv
    from skerry.shared.problems.isolated import isolated_evaluator
    from skerry.shared.protocol.settings import make_settings
    from skerry.shared.rows import rows_for, signs

    loaded = load(problem, param or [], {})
    spec, evaluator = loaded.problem.spec, loaded.problem.evaluator
    rows = rows_for(spec, read_points(points, spec))
    if spec.source.kind != "built-in":
        evaluator = isolated_evaluator(spec, make_settings(loaded.settings).timeout)
    with closing(evaluator):
        evaluator.fill_values(rows)
    values = rows[:, spec.n_var :]
    values[:, : spec.n_obj] *= signs(spec)
    write_csv(sys.stdout, spec.objectives + spec.constraints, values.tolist())
    if evaluator.tally.failures:
        message = f"{evaluator.tally.failures} of {len(rows)} points failed"
        raise SkerryError(message, evaluator.first_failure)

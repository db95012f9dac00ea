"""Commands about problems, which need no run."""

from typing import Annotated

import typer

from skerry.cli import options


def problems(json: options.Json = False) -> None:
    """List the built-in problems. Change their sizes with --param."""
    from skerry.cli.output import print_json, print_table
    from skerry.shared.problems import get_problem
    from skerry.shared.problems.benchmarks import BENCHMARKS

    rows = []
    for name, entry in BENCHMARKS.items():
        spec = get_problem(name).spec
        rows.append([name, spec.n_var, spec.n_obj, list(spec.params), entry.character])
    if json:
        keys = ["name", "n_var", "n_obj", "params", "description"]
        print_json({"problems": [dict(zip(keys, row, strict=True)) for row in rows]})
    else:
        print_table(["name", "variables", "objectives", "parameters", "front"], rows)


def evaluate(
    problem: options.ProblemArgument,
    points: Annotated[
        str, typer.Argument(metavar="POINTS.csv", help="One point in each row, as `front` writes.")
    ],
    param: options.Params = None,
) -> None:
    """Print the objectives of some points, as CSV."""
    import sys

    import numpy as np

    from skerry.cli.output import write_csv
    from skerry.pointsfile import read_points
    from skerry.runfile import load

    built, _ = load(problem, param or [], {})
    values = built.evaluate(read_points(points, built.spec))
    header = built.spec.objectives + built.spec.constraints
    write_csv(sys.stdout, header, np.hstack([values.F, values.G]).tolist())

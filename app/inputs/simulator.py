"""The [problem] table of a run file, which describes a simulator or an experiment."""

import os
from pathlib import Path
from typing import Any

import msgspec

from skerry.shared.errors import InputError, unknown_name
from skerry.shared.problems.building import build_problem, plain_params
from skerry.shared.problems.describe import describe
from skerry.shared.problems.problem import Problem, from_function, no_function
from skerry.shared.problemspec import ProblemSource


class _Variable(msgspec.Struct, forbid_unknown_fields=True):
    lower: float | None = None
    upper: float | None = None
    integer: bool = False
    values: list[str] | None = None


class _Table(msgspec.Struct, rename="kebab"):
    variables: dict[str, _Variable]
    objectives: list[str]
    command: list[str] = []  # with none, the problem is for ask and tell
    maximize: list[str] = []
    constraints: list[str] = []
    equalities: list[str] = []
    tolerance: float = 1e-4
    reference_point: list[float] | None = None


def simulator_problem(table: dict[str, Any], path: Path, params: dict[str, Any]) -> Problem:
    known = [field.encode_name for field in msgspec.structs.fields(_Table)]
    for key in sorted(table.keys() - set(known)):
        raise unknown_name("key in [problem]:", key, known)
    if "command" in table and not (isinstance(table["command"], list) and table["command"]):
        raise InputError(
            'command must be a list of words, as in ["./sim", "-q"]; there is no shell'
        )
    try:
        found = msgspec.convert(table, _Table)
    except msgspec.ValidationError as error:
        raise InputError(f"[problem]: {str(error).replace('$.', '')}") from None
    variables = found.variables
    for name, variable in variables.items():
        if (variable.values is None) == (variable.lower is None or variable.upper is None):
            raise InputError(f"variable {name!r} needs either lower and upper, or values")
    spec = describe(
        path.name,
        _source(found.command, path) if found.command else ProblemSource("python"),
        lower=[variable.lower for variable in variables.values()],
        upper=[variable.upper for variable in variables.values()],
        n_obj=len(found.objectives),
        n_constraints=len(found.constraints),
        n_equalities=len(found.equalities),
        tolerance=found.tolerance,
        integers=[name for name, variable in variables.items() if variable.integer],
        categories={name: v.values for name, v in variables.items() if v.values is not None},
        maximize=found.maximize,
        variable_names=list(variables),
        objective_names=found.objectives,
        constraint_names=found.constraints + found.equalities,
        reference_point=found.reference_point,
    )
    spec = msgspec.structs.replace(spec, params=plain_params(params))
    return build_problem(spec) if found.command else from_function(spec, no_function, False)


def _source(command: list[str], path: Path) -> ProblemSource:
    program, *arguments = command
    if "/" in program and not program.startswith("{") and not os.path.isabs(program):
        program = "{dir}/" + program.removeprefix("./")  # it runs in a scratch folder
    return ProblemSource(
        "command", command=[program, *arguments], folder=str(path.resolve().parent)
    )

"""Handing an object of this Python session to our own child processes.

A function from a notebook cell has no file, so it is pickled. The pickle goes through a private
temporary file, and never through a socket or the database: unpickling runs code.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cloudpickle

from skerry.shared.errors import InputError
from skerry.shared.evaluation.functions import one_line
from skerry.shared.problems.problem import Problem
from skerry.shared.problemspec import ProblemSpec


def pickled(problem: Problem) -> bytes:
    try:
        search_path = [os.path.abspath(folder) for folder in sys.path]
        return bytes(cloudpickle.dumps(search_path) + cloudpickle.dumps(problem))
    except Exception as error:
        raise InputError(
            f"{problem.name} cannot be copied to another process ({error}); "
            'put it in a file and give "file.py:name"'
        ) from None


@contextmanager
def for_own_processes(problem: Problem) -> Iterator[ProblemSpec]:
    """Yield a description from which our child processes can build the problem."""
    if problem.spec.source.kind != "python":
        yield problem.spec
        return
    with tempfile.TemporaryDirectory(prefix="skerry-") as folder:
        path = Path(folder, "problem.pickle")
        path.write_bytes(pickled(problem))
        yield problem.spec.with_source(entry=str(path))


def load_private_copy(path: str) -> Problem:
    try:
        with open(path, "rb") as file:
            sys.path += [folder for folder in cloudpickle.load(file) if folder not in sys.path]
            problem: Problem = cloudpickle.load(file)
    except Exception as error:
        raise InputError(f"the problem cannot be rebuilt here: {one_line(error)}") from None
    return problem

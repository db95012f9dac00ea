"""Reading back what `skerry front` writes as JSON and as a numpy archive."""

import zipfile
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from skerry.inputs.text import read_text
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError
from skerry.shared.layout.problemspec import ProblemSpec


class _Document(msgspec.Struct):
    solutions: list[dict[str, str | int | float | bool | None]]


def exported_columns(path: str, problem: ProblemSpec) -> dict[str, list[Any]] | None:
    """Return the columns by name, or None if the file's name has neither ending."""
    kind = Path(path).suffix.lower()
    text = read_text(path) if kind == ".json" else ""
    try:
        if kind == ".npz":
            return _of_archive(path, problem)
        if not text.lstrip().startswith("{"):
            return None
        points = msgspec.json.decode(text, type=_Document).solutions
        return {name: [each.get(name) for each in points] for name in (points or [{}])[0]}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except Exception:  # numpy has errors of every kind for a file that it cannot read
        raise InputError(f"{path} is not as `skerry front` writes it; save it as CSV") from None


def _of_archive(path: str, problem: ProblemSpec) -> dict[str, list[Any]]:
    """One from before `names` were written goes by position."""
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > limits.MAX_TEXT_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {limits.MAX_TEXT_FILE_BYTES >> 20} MiB")
    with np.load(path, allow_pickle=False) as arrays:
        matrix = np.hstack([arrays[key] for key in "XFG" if key in arrays])
        usual = problem.variables + problem.objectives + problem.constraints
        names = arrays["names"].tolist() if "names" in arrays else usual[: matrix.shape[1]]
        if "names" not in arrays and arrays["X"].shape[1] != problem.n_var:
            raise InputError(f"{path}: its X does not have {problem.n_var} columns")
    columns: dict[str, list[Any]] = dict(zip(names, matrix.T.tolist(), strict=False))
    for name, labels in problem.layout.labels.items():
        places = columns.get(name, [])
        places[:] = [dict(enumerate(labels))[place] for place in places]
    return columns

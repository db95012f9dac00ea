"""Whatever comes with names is matched by them: dicts, data frames, series and records."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.parsing.headings import match, out_of_place

_match = lru_cache(16)(match)


def parts_of(data: Any) -> list[tuple[Any, Any]] | None:
    """Return the labels and the parts of something that has labels."""
    if isinstance(data, list) and data and all(map(_is_record, data)):
        records = [dict(parts_of(each) or ()) for each in data]
        labels = dict.fromkeys(label for record in records for label in record)
        return [(label, [record.get(label) for record in records]) for label in labels]
    if isinstance(data, tuple) and hasattr(data, "_fields"):
        return list(zip(data._fields, data, strict=True))
    if names := getattr(getattr(data, "dtype", None), "names", None):
        return [(name, data[name]) for name in names]
    if hasattr(data, "keys") and hasattr(data, "items"):
        return list(data.items())
    if hasattr(data, "columns") and hasattr(data, "get_column"):  # polars
        return [(name, data.get_column(name).to_numpy()) for name in data.columns]
    return None


def _is_record(data: Any) -> bool:
    """Whether it is one row with names, such as a dict, a named tuple or a row of a data frame."""
    parts = parts_of(data) if getattr(data, "ndim", 1) < 2 and not isinstance(data, list) else None
    return bool(parts) and all(isinstance(label, str) for label, _ in parts or ())


def by_name(
    what: str, data: Any, names: Sequence[str], others: Sequence[str] = ()
) -> tuple[list[Any], dict[str, Any]] | None:
    """Return the part for each name, and the other parts; or None if it is to go by position.

    That is if it has no labels, or just as many as there are names and none that suggests another
    order. Raise `InputError` if it is neither. A label that is one of `others` is no name's.
    """
    parts = parts_of(data)
    if parts is None:
        return None
    labels = [str(label) for label, _ in parts]
    places, unclear = {label: k for k, label in enumerate(labels)}, list[str]()
    if len(places) < len(labels):
        raise InputError(f"{what} has a name twice among {shorten(labels)}")
    if not places.keys() >= set(names):
        places, unclear = _match((*names, *others), tuple(labels))
    absent = [name for name in names if name not in places]
    if not absent:
        used = [places[name] for name in names]
        rest = set(range(len(parts))).difference(used, map(places.get, others))
        return [parts[k][1] for k in used], {labels[k]: parts[k][1] for k in sorted(rest)}
    is_in_order = all(places.get(name, k) == k for k, name in enumerate(names))
    has_order = not isinstance(data[0] if isinstance(data, list) else data, Mapping)
    is_whole = has_order and len(parts) == len(names) and not set(unclear) & set(names)
    if is_in_order and is_whole and not out_of_place(tuple(names), tuple(labels)):
        return None
    lacks = "no clear" if absent[0] in unclear else "no"
    raise InputError(f"{what} has {lacks} {absent[0]!r}; its names are {shorten(labels)}")


def real_numbers(what: str, data: Any, *, truths: bool = False) -> Floats:
    """Return an array. What is masked, None or pandas's NA becomes NaN; all else must be real.

    Unless `truths` are allowed they are refused: as a constraint, True would mean its opposite.
    """
    if isinstance(data, tuple | list) and not all(isinstance(each, float) for each in data):
        parts = [real_numbers(what, each, truths=truths) for each in data]
        if len({part.shape for part in parts}) > 1:
            raise InputError(f"{what} has parts of different lengths")
        return np.array(parts)
    if data is None or type(data).__name__ == "NAType":
        return np.array(np.nan)
    if hasattr(data, "detach"):  # a tensor that may have a gradient
        data = data.detach().cpu()
    if hasattr(data, "columns") and (columns := parts_of(data)):  # each has a type of its own
        return real_numbers(what, [column for _, column in columns], truths=truths).T
    with suppress(TypeError, ValueError, OverflowError):
        array = np.ma.getdata(data, subok=False)
        if array.dtype.names:
            parts = [real_numbers(what, data[name], truths=truths) for name in array.dtype.names]
            return np.stack(parts, axis=-1)
        if array.dtype.kind in "fiu" or (truths and array.dtype.kind == "b"):
            numbers = array.astype(np.float64, copy=False)
            return np.where(data.mask, np.nan, numbers) if np.ma.isMaskedArray(data) else numbers
        if array.dtype.kind == "O":  # such as fractions, decimals and very large integers
            return np.array(float(data)) if array.ndim == 0 else _each(what, data, truths)
    if isinstance(data, bool) or getattr(getattr(data, "dtype", None), "kind", "") == "b":
        raise InputError(f"{what} has True or False; write a <= b as a - b")
    raise InputError(f"{what} has {shorten(data)}, which is not a real number")


def _each(what: str, objects: Any, truths: bool) -> Floats:
    return real_numbers(what, np.ma.asarray(objects).tolist(), truths=truths)


def points_of(problem: ProblemSpec, data: Any) -> Floats:
    """Return one point, or one in each row, from a matrix or a table. Other columns are ignored."""
    layout, parts = problem.layout, parts_of(data) or []
    if len(table := layout.spread(dict(parts))) > len(parts):
        data = table
    found = by_name(
        "the table of points", data, layout.names, problem.objectives + problem.constraints
    )
    if found is None:
        return real_numbers("X", data, truths=True)
    return real_numbers("X", [layout.numbers(*each) for each in enumerate(found[0])], truths=True).T

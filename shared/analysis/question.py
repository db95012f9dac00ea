"""What a run asks, in words: for laying runs side by side, and for what a revision has changed."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.protocol.provenance import Provenance, changed_parts
from skerry.shared.protocol.runspec import RunSpec
from skerry.shared.protocol.settings import STOPPING_RULES, in_effect, spelt

#: Texts by name, in parts. A parameter may have the name of a setting.
Question = dict[str, dict[str, str]]

MOST_LISTED = 40
#: Each revision has these of its own, as a matter of course.
_ROUTINE = {"seed", *map(spelt, STOPPING_RULES)}


class Change(NamedTuple):
    part: str
    name: str
    before: str | None
    after: str | None


def question_of(spec: RunSpec) -> Question:
    problem, settings = spec.problem, in_effect(msgspec.to_builtins(spec.settings))
    if not isinstance(edges := settings.get("topology", ""), str):
        settings["topology"] = f"{len(edges):,} own edges {_checksum(edges)}"
    goals = ["maximised" if k in problem.maximize else "minimised" for k in range(problem.n_obj)]
    return {
        "Parameters": {name: _text(value) for name, value in problem.params.items()},
        "Bounds": {name: _domain(problem, j) for j, name in enumerate(problem.variables)},
        "Objectives": dict(zip(problem.objectives, goals, strict=True)),
        "Limits": {name: limit_text(problem, k) for k, name in enumerate(problem.constraints)},
        "Conditions": dict.fromkeys(problem.require, "required")
        | {name: f"when {text}" for name, text in problem.when.items()},
        "Settings": {spelt(n): _text(e) for n, e in settings.items() if e is not None},
    }


def changes_between(old: RunSpec, then: Provenance, new: RunSpec, now: Provenance) -> list[Change]:
    before, after = question_of(old), question_of(new)
    found = [
        Change(part, name, before[part].get(name), after[part].get(name))
        for part in before
        for name in before[part] | after[part]
        if before[part].get(name) != after[part].get(name)
        and not (part == "Settings" and name in _ROUTINE)
    ]
    edited = [
        Change("Model", name, None, "edited") for name in changed_parts(then.parts, now.parts)
    ]
    return edited + found


def limit_text(problem: ProblemSpec, constraint: int) -> str:
    least, most = problem.allowed.get(constraint, (None, 0.0))
    if least is None or most is None:
        return f"≤ {most:.12g}" if least is None else f"≥ {least:.12g}"
    return f"{least:.12g} to {most:.12g}"


def _domain(problem: ProblemSpec, j: int) -> str:
    labels, is_log = problem.layout.axis(j)
    if listed := labels or [f"{each:.12g}" for each in problem.values.get(j, ())]:
        return _list_text(listed)
    words = [f"{problem.lower[j]:.12g} to {problem.upper[j]:.12g}"]
    words += [f"in steps of {problem.steps[j]:.12g}"] if j in problem.steps else []
    return ", ".join(words + ["whole"] * (j in problem.integers) + ["logarithmic"] * is_log)


def _list_text(values: Sequence[str]) -> str:
    text, rest = ", ".join(values[:MOST_LISTED]), values[MOST_LISTED:]
    return f"{text} and {len(rest):,} more {_checksum(rest)}" if rest else text


def _checksum(left_out: object) -> str:
    """It stands for what is too long to show, so that runs that differ there never read alike."""
    return f"(checksum {zlib.crc32(msgspec.json.encode(left_out)):08x})"


def _text(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()

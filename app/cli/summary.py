"""A run in a few lines, with what to type next."""

import re
import shlex
from collections.abc import Callable
from typing import Any

import typer

from skerry.cli.options import INTERRUPTED
from skerry.cli.output import print_json
from skerry.shared.basics import limits
from skerry.shared.basics.tally import Yield
from skerry.shared.basics.text import counted, duration_text, printable
from skerry.shared.protocol.control import (
    ACTIVE,
    ASK_AND_TELL,
    DRAINING,
    EXHAUSTED,
    RunStatus,
    UnderWay,
)
from skerry.shared.protocol.settings import STOPPING_RULES
from skerry.shared.protocol.status import disputes, is_points, seconds_left, why_empty

_RULES: dict[str, Callable[[Any], str]] = {
    "generations": lambda n: counted(n, "generation"),
    "evaluations": lambda n: counted(n, "evaluation"),
    "seconds": lambda n: counted(round(n, 3), "second"),
    "core_hours": lambda x: f"{x:.10g} core hours",
    "target": lambda x: f"the target {x:.10g}",
    "stall": lambda n: f"{counted(n, 'generation')} without improvement",
}

SHOWN_UNDER_WAY = 50

#: Of a command that waited for a run to finish.
_EXIT_STATUS = {"finished": 0, "paused": INTERRUPTED}


def conclude(status: RunStatus, *, json: bool, server: str | None, db: str | None) -> None:
    """Report on a run that we have waited for, and end the command."""
    if json:
        print_json(status)
        if status.state == "failed":
            typer.echo(
                f"skerry: run {status.run} failed: {printable(status.reason or '')}", err=True
            )
    else:
        print(describe(status, server=server, db=db))
    raise typer.Exit(_EXIT_STATUS.get(status.state, 1))


def confirm(
    status: RunStatus, done: str, *, json: bool, server: str | None, db: str | None
) -> None:
    """Say that a request has been carried out and stored."""
    if json:
        print_json(status)
        return
    step = "front" if done == "cancelled" and status.front_size else "status"
    step = "resume" if done == "paused" else "ask" if status.reason == ASK_AND_TELL else step
    if status.inherited and done not in ("paused", "cancelled", "resumed", "extended"):
        print(f"{printable(status.inherited)}.")
    command = f"skerry {step} {status.run}{where(server, db)}"
    print(f"Run {status.run} ({printable(status.problem)}) is {done}. Next: {command}")


def describe(status: RunStatus, *, server: str | None, db: str | None) -> str:
    settings, run = status.settings, f"{status.run}{where(server, db)}"
    rules = {
        name: _RULES[name](settings[name])
        for name in STOPPING_RULES
        if settings.get(name) is not None
    }
    state: str = status.state
    if status.interrupted:
        state = "interrupted: no server is running it"
    elif status.state == "running":
        cores = f"{counted(status.busy_cores, 'core')} of " if status.busy_cores else ""
        state += f" on {cores}{counted(status.workers, 'worker')}"
        state += ", and draining" if status.reason == DRAINING else ""
    elif status.state == "queued":
        state += ", and draining" if status.reason == DRAINING else ", waiting for a worker"
    elif status.reason == ASK_AND_TELL:
        state = "waiting for you to ask and tell"
    elif status.reason == EXHAUSTED:
        state += ": there is no other point to try"
    elif status.reason:
        met = rules.get(status.reason)
        state += f": reached {met}" if met else f": {printable(status.reason)}"
    facts = {}
    origin = [status.owner, status.parent and f"revised from run {status.parent}", status.note]
    if status.parent or status.note:
        facts["About"] = printable("; ".join(map(str, filter(None, origin))))
    if status.inherited:
        facts["Began with"] = printable(status.inherited)
    if status.work_reason:
        facts["Shared as"] = f"{settings['work']}, since {printable(status.work_reason)}"
    facts |= _of_points(status) if is_points(status) else _of_islands(status)
    facts["Front"] = _front(status)
    if status.waiting and status.state in ACTIVE:
        facts["Waiting"] = printable(status.waiting)
    if status.files:
        facts["Files"] = printable(", ".join(f"{n:,} {state}" for state, n in status.files.items()))
    if status.reevaluations:
        facts["Checks"] = f"{status.reevaluations:,} re-evaluations"
    if status.disputed:
        facts["DISPUTED"] = disputes(status)
    if status.first_failure:
        lines = [printable(line) for line in status.first_failure.splitlines()]
        count = f"{counted(status.failures, 'evaluation')}; " if status.failures else ""
        facts["Failed"] = f"\n{'':13}".join([f"{count}the first:", *lines])
    declined = {
        n: why for n, why in status.declined.items() if status.state in ACTIVE or "set aside" in why
    }
    if declined:
        reasons = (f"{name}: {why}".partition("\n")[0] for name, why in declined.items())
        facts["Declined"] = f"\n{'':13}".join(map(printable, reasons))
    is_manual = status.reason == ASK_AND_TELL
    if status.state in (*ACTIVE, "paused") and not is_manual:
        facts["Stops at"] = " or ".join(rules.values())
    if is_points(status) and state.startswith("running") and (left := seconds_left(status)):
        facts["Stops at"] += f"; in about {duration_text(left)}"
    steps = {}
    if status.front_size:
        steps["See the front"] = f"skerry front {run}"
        steps["Save it"] = f"skerry front {run} --output front.csv"
    if is_points(status) and status.evaluations:
        steps["Save all"] = f"skerry front {run} --all --output evaluations.csv"
    if status.files:
        steps["List files"] = f"skerry files {run}"
    if is_manual:
        steps["Go on"] = f"skerry ask {run}"
    elif status.interrupted or status.state == "paused":
        steps["Go on"] = f"skerry resume {run}"
    verb = "has" if status.state == "failed" else "is"
    headline = f"Run {status.run} ({printable(status.problem)}) {verb} {state}"
    fact_lines = [f"  {name:<11}{text}" for name, text in facts.items()]
    step_lines = [f"{name + ':':<15}{command}" for name, command in steps.items()]
    return "\n".join([headline, *fact_lines, "", *step_lines]).rstrip()


def _of_islands(status: RunStatus) -> dict[str, str]:
    settings = status.settings
    topology = settings["topology"] if isinstance(settings["topology"], str) else "own edges"
    rate = f" ({status.evaluations / status.seconds:,.0f} a second)" if status.seconds else ""
    facts = {
        "Islands": f"{status.islands:,} × {settings['population']:,} individuals, "
        f"{topology}, seed {settings['seed']}",
        "Work": f"{counted(status.generations, 'generation')}, {status.evaluations:,} evaluations "
        f"in {status.seconds:,.2f} s{rate}",
        "Migration": _migration(status),
    }
    return facts | {"Kinds": _kinds(status.kinds)} if status.kinds else facts


def _kinds(kinds: dict[str, Yield]) -> str:
    spent = sum(each.evaluations for each in kinds.values()) or 1
    lines = [
        f"{name:<13}{each.evaluations / spent:4.0%} of the evaluations, "
        f"{counted(each.improvements, 'improvement')}"
        for name, each in kinds.items()
    ]
    return f"\n{'':13}".join(map(printable, lines))


def _of_points(status: RunStatus) -> dict[str, str]:
    work = counted(status.evaluations, "evaluation")
    if status.seconds_per_evaluation is not None:
        each, whole = map(duration_text, (status.seconds_per_evaluation, status.seconds))
        work += f" of {each} each, in {whole}"
    trials = ", ".join(f"{count:,} {state}" for state, count in status.trials.items())
    facts = {"Work": f"{work}, seed {status.settings['seed']}", "Trials": printable(trials)}
    lines = [_under_way(each, status.interrupted) for each in status.under_way[:SHOWN_UNDER_WAY]]
    if len(status.under_way) > SHOWN_UNDER_WAY:
        lines.append("and more: see --json, or the SQL view attempts")
    facts["Under way"] = f"\n{'':13}".join(lines)
    return {name: text for name, text in facts.items() if text}


def _under_way(each: UnderWay, has_no_server: bool) -> str:
    state = "away" if has_no_server and each.state != "parked" else each.state
    what = f"trial {each.trial}, attempt {each.attempt}" if each.attempt else "a check"
    text = f"{what} on {each.worker}: {state}, {duration_text(each.seconds)} so far"
    text += "" if each.saved is None else f", saved at {duration_text(each.saved)}"
    return printable(f"{text} | {each.line}" if each.line else text)


def _migration(status: RunStatus) -> str:
    if not status.migrations:
        return "none"
    text = f"{status.migrants_accepted:,} of {status.migrants_offered:,} migrants accepted"
    if status.remote_migrations:
        text += f"; {status.remote_migrations:,} of {status.migrations:,} lists came through"
        text += f" the server, {status.lag:.1f} epochs old"
    return text


def _front(status: RunStatus) -> str:
    text = counted(status.front_size, "point")
    if status.hypervolume is not None:
        is_exact = len(status.objectives) <= limits.EXACT_OBJECTIVES
        text += (
            f", hypervolume {status.hypervolume:.6g}"
            if is_exact
            else f", hypervolume about {status.hypervolume:.3g}"
        )
        text += "" if status.hypervolume else " (WARNING: no point beats the reference point)"
    if status.convergence is not None and len(status.objectives) == 1:
        text += f", best {status.objectives[0]} {status.convergence:.10g}"
    elif status.convergence is not None:
        text += f", convergence Υ {status.convergence:.3g}"
    if status.state == "finished" and not status.front_size:
        text += f": {why_empty(status)}"
    if status.unverified:
        text += f"; {status.unverified:,} unverified"
    if not status.feasible:
        text += "; NONE IS FEASIBLE: these violate the constraints least"
    return text


def where(server: str | None, db: str | None) -> str:
    """Return the option that finds this run again, less any secret."""
    if server is not None:
        return " --server " + shlex.quote(re.sub(r"://.*@", "://TOKEN@", server))
    if db is not None:
        from skerry.server.storage.database import Database

        return " --db " + shlex.quote(printable(str(Database(db))))
    return ""

"""The commands with which an owner sees and steers the workers on their own machine."""

from typing import TYPE_CHECKING, Annotated

import typer

from skerry.cli import options

if TYPE_CHECKING:
    from skerry.worker.disk.controls import Controls, Doing

local = typer.Typer(rich_markup_mode=None, help="See and steer your own workers on this machine.")

Name = Annotated[
    str | None, typer.Argument(metavar="[WORKER]", help="Its name (default: all of them).")
]
Key = Annotated[str, typer.Argument(metavar="KEY", help="As `skerry key` prints it.")]


@local.command()
def status(worker: Name = None, json: options.Json = False) -> None:
    """Show what they are doing."""
    from skerry.cli.output import print_json
    from skerry.shared.basics.text import printable
    from skerry.worker.disk.locker import running_workers

    answers = [(name, controls.ask()) for name, controls in running_workers(worker)]
    if json:
        silent = [name for name, doing in answers if doing is None]
        return print_json({"workers": [doing for _, doing in answers if doing], "silent": silent})
    if not answers:
        print("No such worker is running." if worker else "No worker of yours is running here.")
    for name, doing in answers:
        for line in _lines_of(doing) if doing else [f"Worker {name} does not answer."]:
            print(printable(line))


@local.command()
def pause(worker: Name = None) -> None:
    """Pause them until `resume`, or until they are started again."""
    _set_pause(worker, is_on=True)


@local.command()
def resume(worker: Name = None) -> None:
    """End such a pause."""
    _set_pause(worker, is_on=False)


@local.command()
def trust(key: Key) -> None:
    """Let them, and later ones, run code that is signed with a key."""
    _choose(key, is_trusted=True)
    print("Your workers on this machine now run code that is signed with this key.")


@local.command()
def distrust(key: Key) -> None:
    """Stop what is signed with a key, and run no more of it, whatever --trust says."""
    _choose(key, is_trusted=False)
    print("Your workers on this machine no longer run code that is signed with this key.")


def _controls_of(worker: str | None) -> "list[tuple[str, Controls]]":
    """Return those of the running workers, or raise `InputError` if there is none."""
    from skerry.shared.basics.errors import InputError, unknown_name
    from skerry.worker.disk.locker import running_workers

    if not (running := running_workers()):
        raise InputError("no worker of yours is running on this machine")
    if worker is not None and worker not in dict(running):
        raise unknown_name("worker", worker, dict(running))
    return [each for each in running if worker in (None, each[0])]


def _set_pause(worker: str | None, *, is_on: bool) -> None:
    from skerry.shared.basics.text import printable

    for name, controls in _controls_of(worker):
        controls.set("pause", is_on)
        doing = controls.ask()
        print(printable(f"Worker {name} {_state_of(doing) if doing else 'does not answer yet'}."))


def _choose(key: str, *, is_trusted: bool) -> None:
    """Return once every running worker has heeded it."""
    from skerry.shared.basics.errors import SkerryError, shorten
    from skerry.shared.trust.bundles import check_key
    from skerry.shared.trust.keys import choose
    from skerry.worker.disk.locker import running_workers

    choose(check_key(key), is_trusted=is_trusted)
    for name, controls in running_workers():
        if controls.ask() is None:
            raise SkerryError(
                f"it is noted, but worker {shorten(name)} does not answer; restart it"
            )


def _state_of(doing: "Doing") -> str:
    if doing.paused:
        return f"is paused: {doing.paused}"
    if doing.is_draining:
        return "finishes what is under way, and then leaves"
    return "is at work" if doing.solves or doing.islands else "waits for work"


def _lines_of(doing: "Doing") -> list[str]:
    from skerry.shared.basics.text import counted, duration_text

    link = "connected" if doing.is_connected else doing.trouble or "connecting"
    lines = [f"{doing.server}: {link}"]
    for solve in doing.solves:
        state = f"{solve.state} after {duration_text(solve.seconds)}" if solve.seconds else "begins"
        said = f": {solve.line}" if solve.line else ""
        lines.append(f"Run {solve.run} ({solve.problem}): a solve, {state}{said}")
    lines += (f"Run {e.run} ({e.problem}): {counted(e.islands, 'island')}" for e in doing.islands)
    lines += (f"Run {run} is declined: {why}" for run, why in doing.declined.items())
    lines += [f"Trusts {key}" for key in doing.trusted] or ["Trusts no key, so no sent code runs"]
    lines += [doing.sandbox] if doing.trusted else []
    head = f"Worker {doing.name}, with {counted(doing.cores, 'core')}, {_state_of(doing)}."
    return [head, *(f"  {line}" for line in lines)]

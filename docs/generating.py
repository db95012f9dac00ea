"""A Sphinx extension that writes the reference from the code, where a page has `<!-- NAME -->`."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx

import skerry
from skerry.cli.main import COMMANDS, make_app
from skerry.shared.protocol.settings import OF_POINTS, SETTINGS, Settings, preset_values, spelt

#: Users get these from Skerry, and do not make them.
NOT_CALLED = ("Result", "Run")


def _table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(str(cell).split()).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _plain(text: str) -> str:
    """Keep help text from being read as Markdown, but for its code."""
    parts = text.split("`")
    escaped = (re.sub(r"[<>*_\\\[\]]", r"\\\g<0>", part) for part in parts[::2])
    parts[::2] = [re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", part) for part in escaped]
    return "`".join(parts)


def settings() -> str:
    defaults, paper = Settings(), preset_values("paper")

    def row(name: str) -> list[object]:
        setting = SETTINGS[name]
        default = setting.default or getattr(defaults, name)
        notes = [f"The paper's is {paper[name]}."] if paper.get(name, default) != default else []
        notes += [] if name in OF_POINTS else ["Islands only."]
        meaning = " ".join([f"{_plain(setting.meaning)}.", f"Allowed: {setting.rule}.", *notes])
        return [f"`{spelt(name)}`", "" if default is None else default, meaning]

    return _table(["Setting", "Default", "Meaning"], map(row, SETTINGS))


def commands() -> str:
    app = make_app([command.__name__ for command in COMMANDS])
    return "\n\n".join(_sections("skerry", typer.main.get_command(app)))


def _sections(name: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for word, each in command.commands.items():
            yield from () if each.hidden else _sections(f"{name} {word}", each)
        return
    context, rows, names = typer.Context(command), [], []
    for parameter in command.params:
        record = parameter.get_help_record(context)
        is_setting = parameter.name in SETTINGS and parameter.help.startswith(
            SETTINGS[parameter.name].meaning
        )
        if is_setting:
            names.append(f"`--{spelt(parameter.name)}`")
        elif record:
            rows.append([f"`{re.sub(r' <.*', '', record[0])}`", _plain(record[1])])
    usage = " ".join([name, *command.collect_usage_pieces(context)])
    yield f"## {name}\n\n```text\n{re.sub('[{}]', '', usage)}\n```"
    yield _plain(inspect.cleandoc(command.help))
    if rows:
        yield _table(["Argument", "Meaning"], rows)
    if names:
        yield f"It takes these [settings](settings.md): {', '.join(names)}."


def python() -> str:
    def entry(path: str, thing: object) -> str:
        if inspect.isfunction(thing):
            return f".. autofunction:: {path}"
        signature = "()" * (path.rpartition(".")[2] in NOT_CALLED)
        return f".. autoclass:: {path}{signature}\n   :members:"

    named = {f"skerry.{name}": getattr(skerry, name) for name in skerry.__all__}
    indicators = named.pop("skerry.indicators")
    errors = {path: named.pop(path) for path in list(named) if path.endswith("Error")}
    groups: dict[str, dict[str, Any]] = {
        "Functions": {path: each for path, each in named.items() if inspect.isfunction(each)},
        "Classes": {path: each for path, each in named.items() if inspect.isclass(each)},
        "Indicators": {
            f"skerry.indicators.{n}": getattr(indicators, n) for n in indicators.__all__
        },
        "Errors": errors,
    }
    return "\n\n".join(
        f"## {title}\n\n```{{eval-rst}}\n"
        + "\n\n".join(map(entry, group, group.values()))
        + "\n```"
        for title, group in groups.items()
    )


PARTS: dict[str, Callable[[], str]] = {f.__name__: f for f in (settings, commands, python)}


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page.startswith("docs/reference/"):
        source[0] = re.sub(r"<!-- (\w+) -->.*", lambda m: PARTS[m[1]](), source[0], flags=re.S)


def _add_front_door(app: Sphinx, error: Exception | None) -> None:
    page = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'
    Path(app.outdir, "index.html").write_text(page)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in)
    app.connect("build-finished", _add_front_door)

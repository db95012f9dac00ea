"""Write the pages in docs/reference/ from the code: all that follows their mark."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

import skerry
from skerry.cli.main import COMMANDS, make_app
from skerry.shared.protocol.settings import OF_POINTS, SETTINGS, Settings, preset_values, spelt

#: Users get these from Skerry, and do not make them.
NOT_CALLED = ("Result", "Run")
MARK = "<!-- `make reference` writes the rest from the code. -->\n"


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


def _section(title: str, body: str) -> str:
    """Return one section of a docstring in Google's style as Markdown."""
    body = textwrap.dedent(body).strip()
    if title == "Example":
        code = textwrap.dedent(body.removeprefix("::")).strip("\n")
        return f"```{'pycon' if code.startswith('>>>') else 'python'}\n{code}\n```"
    if title == "Returns":
        return f"**Returns:** {_plain(' '.join(body.split()))}"
    entries = re.findall(r"^(\S[^:]*): (.*(?:\n .*)*)", body, re.M)
    header = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}[title]
    rows = ([f"`{name}`", _plain(text)] for name, text in entries)
    return _table([header, "If" if title == "Raises" else "Meaning"], rows)


def _words(thing: object) -> Iterator[str]:
    parts = re.split(r"^(\w+):\n((?:(?: +.*)?(?:\n|\Z))+)", inspect.getdoc(thing) or "", flags=re.M)
    for k in range(0, len(parts), 3):
        yield from filter(None, [_plain(parts[k].strip())])
        if k + 1 < len(parts):
            yield _section(parts[k + 1], parts[k + 2])


def _call(name: str, thing: Callable[..., object]) -> str:
    given = inspect.signature(thing).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    line = textwrap.fill(f"{name}{inspect.Signature(plain)}", 100, subsequent_indent="    ")
    return f"```text\n{line}\n```"


def _entry(path: str, thing: Any, level: str = "###") -> Iterator[str]:
    yield f"{level} {path}"
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if callable(thing) and not is_error and path.rpartition(".")[2] not in NOT_CALLED:
        yield _call(path, thing)
    yield from _words(thing)
    for name in vars(thing) if inspect.isclass(thing) else ():
        member = getattr(thing, name)
        if not name.startswith("_") and (callable(member) or isinstance(member, property)):
            yield from _entry(f"{thing.__name__}.{name}", member, "####") if member.__doc__ else ()


def python() -> str:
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
    blocks = []
    for title, group in groups.items():
        blocks += [f"## {title}", *(block for each in group.items() for block in _entry(*each))]
    return "\n\n".join(blocks)


def pages() -> dict[Path, str]:
    """Return what each page should hold."""
    found = {}
    for part in (commands, python, settings):
        path = Path(__file__).parent / "reference" / f"{part.__name__}.md"
        found[path] = f"{path.read_text('utf-8').partition(MARK)[0]}{MARK}\n{part()}\n"
    return found


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, "utf-8")

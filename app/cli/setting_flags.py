"""A flag for each setting of a run.

The flags are text, so that they are checked by the same rules as TOML keys and keywords. Listing
the settings imports the algorithms and numpy, so it is done only for the command that is asked for.
"""

import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, NamedTuple, TypeVar

import typer

from skerry.shared.parsing.inputs import Number

Command = TypeVar("Command", bound=Callable[..., Any])


class _Wanted(NamedTuple):
    only: Collection[str] | None
    but: Collection[str]
    meanings: dict[str, str]


_wanted: dict[Callable[..., Any], _Wanted] = {}


def with_settings(
    *, only: Collection[str] | None = None, but: Collection[str] = (), **meanings: str
) -> Callable[[Command], Command]:
    """Mark a command that takes `**settings`. `meanings` replace the usual help of some."""

    def mark(command: Command) -> Command:
        _wanted[command] = _Wanted(only, but, meanings)
        return command

    return mark


def with_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Return a command as typer is to see it: with a flag for each setting that it takes."""
    if command not in _wanted:
        return command
    from skerry.shared.protocol.settings import SETTINGS

    wanted, parameters = _wanted[command], inspect.signature(command).parameters
    own = [each for each in parameters.values() if each.kind is not each.VAR_KEYWORD]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, _flag(name, wanted.meanings.get(name))],
        )
        for name in wanted.only or SETTINGS
        if name not in wanted.but
    ]
    return with_parameters(command, own + flags)


def with_parameters(
    call: Callable[..., Any], parameters: Collection[inspect.Parameter]
) -> Callable[..., Any]:
    """Return a function in which typer finds some parameters. It passes them on as keywords."""

    def flagged(**arguments: Any) -> Any:
        return call(**arguments)

    flagged.__signature__ = inspect.Signature(list(parameters))  # type: ignore[attr-defined]
    flagged.__annotations__ = {each.name: each.annotation for each in parameters}
    return flagged


def _flag(name: str, meaning: str | None) -> Any:
    from skerry.shared.protocol.settings import SETTINGS, Settings, spelt

    setting = SETTINGS[name]
    default = setting.default or getattr(Settings(), name)
    text = meaning or setting.meaning
    if isinstance(setting.rule, Number):
        metavar = "N" if setting.rule.whole else "X"
    else:
        metavar, text = "NAME", f"{text}: {setting.rule}"
    text += "." if default is None else f" (default: {default})."
    return typer.Option(f"--{spelt(name)}", metavar=metavar, help=text)

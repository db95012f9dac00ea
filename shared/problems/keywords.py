"""Calling a function of named variables where the rest of Skerry has a row."""

import inspect
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.layout.layout import Layout
from skerry.shared.layout.variables import Variable

#: Goes before such a function in sent code and in pickles, so that an older worker says why it
#: declines the run.
REFUSE_IF_OLDER = """\
if not hasattr(__import__("skerry"), "Real"):
    raise ImportError("named variables need a newer Skerry; upgrade it on this machine")"""


class KeywordFunction:
    """Takes a point, or a matrix of them, and calls `fn` with a keyword for each variable.

    Before those it may get a vector of the first `n_unnamed` columns.
    """

    def __init__(
        self, fn: Callable[..., Any], variables: Mapping[str, Variable], n_unnamed: int = 0
    ) -> None:
        self.fn, self.variables, self._layout = fn, variables, Layout.named(variables)
        self.n_unnamed = n_unnamed

    def __call__(self, x: Floats) -> Any:
        unnamed, x = [x[..., : self.n_unnamed]] * bool(self.n_unnamed), x[..., self.n_unnamed :]
        named = self._layout.values(x) if x.ndim == 1 else self._layout.arrays(x)
        return self.fn(*unnamed, **named)

    def __reduce__(self) -> tuple[Any, ...]:
        return KeywordFunction, (self.fn, self.variables, self.n_unnamed)


def by_keywords(fn: Callable[..., Any], variables: Mapping[str, Variable]) -> KeywordFunction:
    """Return `fn` as a function of rows, or raise `InputError` if it cannot take the variables."""
    try:  # a decorator may supply arguments, so the function inside it tells nothing
        signature = inspect.signature(getattr(fn, "py_func", fn), follow_wrapped=False)
    except (TypeError, ValueError):  # it has no signature to go by
        return KeywordFunction(fn, dict(variables))
    # Python normalises the names in source code: the µ of a keyboard becomes a Greek letter.
    spelt = {name: unicodedata.normalize("NFKC", name).strip() for name in variables}
    keywords = [new if new in signature.parameters else name for name, new in spelt.items()]
    try:
        if len(set(keywords)) < len(keywords):
            raise TypeError("two of them are the same name in Python")
        signature.bind_partial(**dict.fromkeys(keywords))
        signature.bind(**dict.fromkeys(keywords))
    except TypeError as error:
        raise InputError(
            f"fn takes {shorten(list(signature.parameters))}, but is called with the keywords "
            f"{shorten(keywords)}: {error}. Give it a parameter for each variable, or **values"
        ) from None
    return KeywordFunction(fn, dict(zip(keywords, variables.values(), strict=True)))

"""Text for people to read."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping

from skerry.shared.basics import limits

#: A number, unless it is an exit status or part of a name.
_NUMBER = re.compile(r"((?:status|signal) \d+)|(?<![\w.])[-+]?\d+(?:\.\d+)?(?:[eEdD][-+]?\d+)?")
CAUSE_LENGTH = 200


def printable(text: str) -> str:
    """Escape line breaks and control characters, which could forge log lines or move a cursor."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def clipped(reason: str) -> str:
    """Fit a reason into a message. The end of a traceback says the most, so that is kept."""
    text = reason.encode(errors="replace").decode().replace("\0", "")
    room = limits.MAX_REASON_LENGTH
    return text if len(text) <= room else f"{text[:200]}\n...\n{text[205 - room :]}"


def as_cause(line: str) -> str:
    """Return a line about a failure as a cause: short, printable, and with "#" for each number."""
    return printable(_NUMBER.sub(lambda found: found[1] or "#", line))[:CAUSE_LENGTH].strip()


def counted(count: float, thing: str) -> str:
    """Return "1 island" or "2,000 islands"."""
    number = f"{count:,}".removesuffix(".0")
    return f"{number} {thing}" if count == 1 else f"{number} {thing}s"


def duration_text(seconds: float) -> str:
    """Return a time to about two digits, such as "40 ms", "5.2 s" or "3 h"."""
    units = (("d", 86_400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 0.001))
    for unit, size in units:
        if seconds >= (2 * size if size > 1 else size) or unit == "ms":
            break
    amount = seconds / size
    return f"{amount:,.0f} {unit}" if amount >= 10 else f"{amount:.2g} {unit}"


def size_text(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def loosely(name: str) -> str:
    """Return what is left of a name whatever its case, its spacing and the forms of its signs."""
    plain = unicodedata.normalize("NFKC", name).lstrip("# ")
    return re.sub(r"[\s_\-\u2010-\u2015\u2212\u200b]", "", plain).casefold()


def told_apart(names: Mapping[str, str]) -> dict[str, str]:
    """Return workers' names by their ids. A name that several have gets the start of each id."""
    counts = Counter(names.values())
    return {key: f"{name} #{key[:4]}" if counts[name] > 1 else name for key, name in names.items()}

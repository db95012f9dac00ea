"""Reading one cell of a table, as people and spreadsheets write numbers and categories."""

import unicodedata
from collections.abc import Sequence

from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.parsing.decoding import number_in

TRUTHS = dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero"), "1")
TRUTHS |= dict.fromkeys(("false", "no", "falsch", "faux", "falso"), "0")


def cleaned(cell: str) -> str:
    return cell.strip().replace("−", "-")


def number_of(cell: str) -> float:
    """Read a number with a decimal point or comma, or raise `InputError`."""
    value = number_in(cell.replace(",", "."))
    if value is None:
        raise InputError(f"{shorten(cell)} is not a number")
    return value


def place_of(choice: str, labels: Sequence[str]) -> int | None:
    """Find a category as it is, or else by its number, or whatever its case and its accents."""
    if choice in labels:
        return labels.index(choice)
    for spelling in (_as_number, lambda text: unicodedata.normalize("NFC", text).casefold()):
        matches = [k for k, label in enumerate(labels) if spelling(label) == spelling(choice)]
        if len(matches) == 1:
            return matches[0]
    return None


def _as_number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return float("nan")  # which equals nothing

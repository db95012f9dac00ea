"""Text from bytes, however an editor, a spreadsheet or a solver has encoded it."""

import codecs
import re
from collections.abc import Iterable

from skerry.shared.basics.text import loosely

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Those of Windows, of its console, and of old Macs.
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "gbk", "cp949", "cp950", "cp437", "cp850", "cp852", "cp866", "mac-roman"),
)
_OTHER_SIGNS = str.maketrans("−－＋．", "--+.")  # noqa: RUF001
_SAMPLE_BYTES, _MOST_NAMES = 1 << 18, 200
#: As people and programs write one. Fortran has D for E, and no letter before three digits.
NUMBER = r"[+-]?(?:\d?\.\d{3,}+[+-]\d{3}(?!\d)|(?:\d++(?:\.\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?)"


def decode(data: bytes, names: Iterable[str] = ()) -> str:
    """Return text with "\\n" line ends. A code page is known by the `names` that it brings out.

    If there is none, the bytes that are not ASCII become U+FFFD: harmless in a title or a comment,
    and refused by whoever needs them.
    """
    encoding = _unicode_form(data)
    text = data.decode(encoding, errors="replace")
    if encoding == "utf-8" and "\ufffd" in text:
        text = data.decode(_code_page(data, names), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a").lstrip("\ufeff")


def number_in(text: str) -> float | None:
    """Return the number that a text is, or None."""
    if not re.fullmatch(NUMBER, text := text.translate(_OTHER_SIGNS)):
        return None
    return float(re.sub(r"[dD]|(?<=\d)(?=[+-])", "e", text))


def _unicode_form(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return name
    return "utf-8"


def _code_page(data: bytes, names: Iterable[str]) -> str:
    wanted = [loosely(name) for name in names if not name.isascii()][:_MOST_NAMES]

    def score(encoding: str) -> int:
        text = loosely(data[:_SAMPLE_BYTES].decode(encoding, errors="replace"))
        return sum(len(name) for name in wanted if name in text)

    return max(("utf-8", *_CODE_PAGES), key=score) if wanted else "utf-8"

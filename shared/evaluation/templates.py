"""Putting a point's values into a simulator's own input files, so that it reads them rightly."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from skerry.shared.basics.errors import InputError
from skerry.shared.parsing.decoding import decode, number_in

#: CalculiX and Abaqus read only so many characters of a number, and silently drop the rest.
LONGEST_NUMBER = 20

#: {name} or {{name}}, perhaps with a format: {name:12.5e}. A shell's ${name} is none.
_PLACEHOLDER = re.compile(
    rb"(?<![$])\{(\{)?[ ]*([^{}:\r\n]{1,800}?)[ ]*(?::([^{}\r\n]{1,20}))?\}(?(1)\})"
)
#: One of Python's formats: its alignment, its sign, its width, and the rest.
_STYLE = re.compile(r"(.?[<>=^])?([-+ ]?)z?#?(\d*)(.*)", re.S)


def fill(template: bytes, values: Mapping[str, Any]) -> bytes:
    """All other bytes stay, braces with other names too. Raise `InputError` for a bad format."""
    return _replace(template, values, lambda name, style: text_of(name, values[name], style))


def styles_in(templates: Sequence[bytes], values: Mapping[str, Any]) -> dict[str, set[str]]:
    """Return the names that have placeholders, each with its formats."""

    def note(name: str, style: str) -> str:
        styles.setdefault(name, set()).add(style)
        return ""

    styles: dict[str, set[str]] = {}
    for template in templates:
        _replace(template, values, note)
    return styles


def as_written(name: str, value: Any, styles: set[str]) -> Any:
    """Return the number that a solver reads. Of several formats, the coarsest decides for all."""
    for _ in styles if type(value) in (int, float) else ():
        read = (number_in(text_of(name, value, style).strip()) for style in sorted(styles))
        errors = [(abs(each - value), each) for each in read if each is not None]
        value = type(value)(max(errors)[1]) if errors else value
    return value


def text_of(name: str, value: Any, style: str) -> str:
    """Return a value as a placeholder with a format writes it, or raise `InputError`."""
    try:
        if re.search(r"\d{4}", style):
            raise ValueError("it is too wide")
        return _text(value, style)
    except (ValueError, TypeError) as error:
        raise InputError(f"{{{name}:{style}}} cannot be written so: {error}") from None


def _replace(template: bytes, values: Mapping[str, Any], write: Callable[[str, str], str]) -> bytes:
    for mark, encoding in ((b"\xff\xfe", "utf-16-le"), (b"\xfe\xff", "utf-16-be")):
        if template.startswith(mark):
            plain = template.decode(encoding, errors="replace").encode()
            return _replace(plain, values, write).decode().encode(encoding)
    names = {unicodedata.normalize("NFC", name): name for name in values}

    def text(match: re.Match[bytes]) -> bytes:
        name = names.get(unicodedata.normalize("NFC", decode(match[2], values)))
        style = (match[3] or b"").decode(errors="replace")
        return match[0] if name is None else write(name, style).encode()

    return _PLACEHOLDER.sub(text, template)


def _text(value: Any, style: str) -> str:
    if isinstance(value, list):
        return " ".join(_text(each, style) for each in value)
    if isinstance(value, bool) and not style:
        return str(value).lower()
    text = format(value, style)
    align, sign, digits, rest = _STYLE.findall(style)[0]
    # A width that not even 0 fits into, as in 1.6f, was never meant as a field.
    is_field = digits and (isinstance(value, str) or len(format(0 * value, style)) <= int(digits))
    if isinstance(value, float) and number_in(text.strip()) is not None:
        number = text.strip() if re.fullmatch(r"\.0[fF]", rest) else _with_point(text.strip())
        room = min(int(digits), LONGEST_NUMBER) if is_field else LONGEST_NUMBER
        number = number if len(number) <= room else _fitted(value, sign, room)
        if number != text.strip():
            text = format(number, f"{align.replace('=', '>') or '>'}{int(digits or 0) or ''}")
    if is_field and len(text) > int(digits):
        raise ValueError(f"{text.strip()} is wider than its field")
    return text


def _with_point(number: str) -> str:
    """A Fortran format such as F10.3 takes a 5 for 0.005, and 1e-05 for 1e-08."""
    return number if "." in number else re.sub(r"(?=[eE]|$)", ".0", number, count=1)


def _fitted(value: float, sign: str, room: int) -> str:
    """Return the nearest number that has at most so many characters."""
    texts = (format(value, f"{sign}#.{digits}{kind}") for digits in range(18) for kind in "fe")
    fitting = [each for each in texts if len(each) <= room and (float(each) or not value)]
    if not fitting:
        raise ValueError(f"{value} is wider than its field")
    return min(reversed(fitting), key=lambda each: abs(float(each) - value))

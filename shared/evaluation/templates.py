"""Putting a point's values into a simulator's own input files."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from skerry.shared.basics.errors import InputError
from skerry.shared.parsing.decoding import decode

#: {name} or {{name}}, perhaps with a format: {name:12.5e}. A shell's ${name} is none.
_PLACEHOLDER = re.compile(
    rb"(?<![$])\{(\{)?[ ]*([^{}:\r\n]{1,800}?)[ ]*(?::([^{}\r\n]{1,20}))?\}(?(1)\})"
)


def fill(template: bytes, values: Mapping[str, Any], used: set[str] | None = None) -> bytes:
    """All other bytes stay, braces with other names too. The names that occur are put in `used`."""
    for mark, encoding in ((b"\xff\xfe", "utf-16-le"), (b"\xfe\xff", "utf-16-be")):
        if template.startswith(mark):
            plain = template.decode(encoding, errors="replace").encode()
            return fill(plain, values, used).decode().encode(encoding)
    names = {unicodedata.normalize("NFC", name): name for name in values}

    def value_of(match: re.Match[bytes]) -> bytes:
        name = names.get(unicodedata.normalize("NFC", decode(match[2], values)))
        if name is None:
            return match[0]
        if used is not None:
            used.add(name)
        style = (match[3] or b"").decode(errors="replace")
        try:
            if re.search(r"\d{4}", style):
                raise ValueError("it is too wide")
            return _text(values[name], style).encode()
        except (ValueError, TypeError) as error:
            raise InputError(f"{{{name}:{style}}} cannot be written so: {error}") from None

    return _PLACEHOLDER.sub(value_of, template)


def _text(value: Any, style: str) -> str:
    if isinstance(value, list):
        return " ".join(_text(each, style) for each in value)
    return str(value).lower() if isinstance(value, bool) and not style else format(value, style)

"""Numbers as Fortran and C print them."""

import math
import re

from skerry.shared.parsing import decoding

NOT_FINITE = r"[+-]?(?:nan(?:[qs]|\(\w*\))?|inf(?:inity)?)"
#: Fortran may also write Q for E, a blank for an exponent's plus, or no letter before 3 digits.
FORTRAN = r"[+-]?(?:\d++\.\d*+|\.\d++)(?:[qQ][+-]?\d++|[eEdD] \d\d(?!\d)|[+-]\d{3}(?![\d.]))"
NUMBER = f"(?:{FORTRAN}|{decoding.NUMBER})"


def printed_number(text: str) -> float | None:
    if re.fullmatch(NOT_FINITE, text, re.I | re.A):
        return math.nan if "nan" in text.lower() else float(text)
    if re.fullmatch(FORTRAN, text, re.A):
        return float(re.sub(r"[qQ]|[eEdD] |(?<=[\d.])(?=[+-])", "e", text))
    return decoding.number_in(text)

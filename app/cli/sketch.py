"""A scatter plot of two objectives, in text."""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.text import printable

COLUMNS, LINES = 56, 14

#: A Braille character is a cell of 4 × 2 dots, each with a bit of its own.
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


def sketch(points: Floats, names: list[str], encoding: str | None) -> str:
    low, high = points.min(axis=0), points.max(axis=0)
    share = (points / 2 - low / 2) / np.where(high > low, high / 2 - low / 2, 1.0)
    across = np.rint(share[:, 0] * (2 * COLUMNS - 1)).astype(int)
    down = np.rint((1 - share[:, 1]) * (4 * LINES - 1)).astype(int)
    cells = np.zeros((LINES, COLUMNS), dtype=int)
    np.bitwise_or.at(cells, (down // 4, across // 2), _DOTS[down % 4, across % 2])

    has_braille = (encoding or "").lower().startswith("utf")
    x_name, y_name = (printable(name)[:12] for name in names)
    labels = {0: f"{high[1]:.4g}", LINES // 2: y_name, LINES - 1: f"{low[1]:.4g}"}
    margin = max(map(len, labels.values()))
    lines = []
    for number, row in enumerate(cells):
        marks = "".join((chr(0x2800 + c) if has_braille else "*") if c else " " for c in row)
        lines.append(f"{labels.get(number, ''):>{margin}} |{marks}".rstrip())
    lines.append(f"{'':{margin}} +{'-' * COLUMNS}")
    lines.append(f"{'':{margin}}  {low[0]:<12.4g}{x_name:^{COLUMNS - 24}}{high[0]:>12.4g}")
    return "\n".join(lines)

"""What an evaluation gives besides its objectives and constraints."""

import json
import math
from collections.abc import Mapping
from itertools import islice
from typing import Annotated, NamedTuple

import msgspec

from skerry.shared import limits

_Text = Annotated[str, msgspec.Meta(max_length=limits.MAX_OUTPUT_LENGTH)]
Outputs = Annotated[
    dict[_Text, bool | int | float | _Text | None], msgspec.Meta(max_length=limits.MAX_OUTPUTS)
]


class WithOutputs(NamedTuple):
    """What a function returns if it has outputs too."""

    values: list[float]
    outputs: Outputs


def plain_outputs(found: Mapping[str, object]) -> Outputs:
    """Return values from JSON within the limits. A list or a table becomes its JSON text."""
    return {_text(name): _plain(value) for name, value in islice(found.items(), limits.MAX_OUTPUTS)}


def _plain(value: object) -> bool | int | float | str | None:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or (isinstance(value, int) and abs(value) < 2**63):
        return value
    return _text(value if isinstance(value, str) else json.dumps(value))


def _text(text: str) -> str:
    text = text.encode(errors="replace").decode().replace("\0", "")
    most = limits.MAX_OUTPUT_LENGTH
    return text if len(text) <= most else text[: most - 1] + "…"

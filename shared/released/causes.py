"""The causes of failures that released workers reported, and released databases hold, as text."""

import re

from skerry.shared.basics.text import as_cause

#: How a simulator's failures introduce what it printed, and which of those lines says why.
_AFTER_PRINTING, _ITS_END = ", after printing:", "; it ends "
_COMPLAINT = re.compile("error|fatal|fail|abort|diverg", re.IGNORECASE)


def cause_of(failure: str) -> str:
    """Return one line that is the same for all failures of a kind, from a failure's whole text."""
    lines = [line.strip() for line in failure.splitlines() if line.strip()] or ["unknown"]
    ending = next((line for line in lines if line.endswith(_AFTER_PRINTING)), None)
    text = lines[-1].partition(_ITS_END)[0]
    if ending:
        complaints = [line for line in lines[lines.index(ending) + 1 :] if _COMPLAINT.search(line)]
        text = f"{ending.removesuffix(_AFTER_PRINTING)}: {(complaints or lines)[-1]}"
    return as_cause(text)

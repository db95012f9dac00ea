"""Text for people to read."""

from skerry.shared import limits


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


def counted(count: float, thing: str) -> str:
    """Return "1 island" or "2,000 islands"."""
    number = f"{count:,}".removesuffix(".0")
    return f"{number} {thing}" if count == 1 else f"{number} {thing}s"

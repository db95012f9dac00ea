"""Showing text that came from somebody else."""


def printable(text: str) -> str:
    """Escape line breaks and control characters, which could forge log lines or move a cursor."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)

"""Text for people to read."""


def printable(text: str) -> str:
    """Escape line breaks and control characters, which could forge log lines or move a cursor."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: float, thing: str) -> str:
    """Return "1 island" or "2,000 islands"."""
    return f"{count:,}".removesuffix(".0") + f" {thing}{'s' * (count != 1)}"

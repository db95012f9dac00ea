"""The pages' own files."""

from functools import cache
from pathlib import Path


@cache
def static_files() -> dict[str, bytes]:
    """Return each by its path within static/."""
    folder = Path(__file__).with_name("static")
    files = sorted(each for each in folder.rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in files}

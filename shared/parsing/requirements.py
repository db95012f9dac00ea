"""The packages that a problem names: reading them, and finding which this Python lacks."""

import re
import tomllib
from collections.abc import Iterable
from importlib import metadata

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten

#: A process that evaluates a problem may import these beside it.
_COMPUTING = ("numpy", "numba", "scipy", "moocore", "msgspec", "psutil", "cloudpickle")


def checked(packages: object) -> list[str]:
    """Return requirements in their usual form, or raise `InputError`.

    Skerry itself is left out: every worker has it, and an index may have a stranger's package.
    """
    if not isinstance(packages, list) or not all(isinstance(each, str) for each in packages):
        raise InputError('packages must be a list, such as ["pandas", "cantera>=3.1"]')
    if len(packages) > limits.MAX_PACKAGES:
        raise InputError(f"there are more packages than the limit of {limits.MAX_PACKAGES}")
    parsed = (_parse(each) for each in packages)
    return sorted({str(each) for each in parsed if canonicalize_name(each.name) != "skerry"})


def in_script(text: str) -> list[str]:
    """Return the dependencies in a script's block of metadata (PEP 723), or raise `InputError`."""
    lines = [line.rstrip() for line in text.splitlines()]
    if "# /// script" not in lines:
        return []
    comments = []
    for line in lines[lines.index("# /// script") + 1 :]:
        if not re.match("#( |$)", line):
            break
        comments.append(line[2:])
    if "///" not in comments:
        raise InputError('its block "# /// script" must end with a line "# ///"')
    block = "\n".join(comments[: comments.index("///")])
    if len(block) > limits.MAX_METADATA_LENGTH:
        raise InputError(f"its block of metadata is over {limits.MAX_METADATA_LENGTH:,} characters")
    try:
        return checked(tomllib.loads(block).get("dependencies", []))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f'its block "# /// script" is not TOML: {error}') from None


def lacking(packages: Iterable[str]) -> dict[str, str]:
    """Return the requirements that this Python does not meet, each with words for a person."""
    found = {}
    for text in packages:
        if why := _why_unmet(_parse(text), "", set()):
            found[text] = why
    return found


def name_of(requirement: str) -> str:
    return canonicalize_name(_parse(requirement).name)


def needed_by(name: str) -> list[Requirement]:
    """Return what an installed package requires on this machine, its extras aside."""
    try:
        listed = map(Requirement, metadata.requires(name) or [])
    except metadata.PackageNotFoundError:
        return []
    return [each for each in listed if not each.marker or each.marker.evaluate({"extra": ""})]


def own_constraints() -> list[str]:
    """Return the ranges of versions within which the libraries that we compute with work."""
    ours = (each for each in needed_by("skerry") if each.name in _COMPUTING)
    needed = [*ours, *(each for name in _COMPUTING for each in needed_by(name))]
    return sorted({f"{each.name}{each.specifier}" for each in needed if each.specifier})


def _why_unmet(wanted: Requirement, extra: str, seen: set[tuple[str, str]]) -> str | None:
    try:
        if wanted.marker and not wanted.marker.evaluate({"extra": extra}):
            return None
        installed = metadata.distribution(wanted.name)
        if not wanted.specifier.contains(installed.version, prereleases=True):
            return f"{wanted.name}{wanted.specifier} (it has {installed.version})"
    except (metadata.PackageNotFoundError, ValueError):  # or a version that cannot be compared
        return f"{wanted.name}{wanted.specifier}"
    for each in wanted.extras:
        if (wanted.name, each) not in seen:
            seen.add((wanted.name, each))
            for needed in installed.requires or []:
                if why := _why_unmet(Requirement(needed), each, seen):
                    return why
    return None


def _parse(text: str) -> Requirement:
    if len(text) > limits.MAX_PACKAGE_LENGTH:
        raise InputError(
            f"the package {shorten(text)} is over {limits.MAX_PACKAGE_LENGTH} characters"
        )
    try:
        requirement = Requirement(text)
    except InvalidRequirement:
        raise InputError(f'{shorten(text)} is not a package such as "cantera>=3.1"') from None
    if requirement.url or re.search(r"\.(whl|zip|tar|tgz|gz|bz2|xz|zst)$", requirement.name, re.I):
        raise InputError(f"{shorten(text)}: name a package and its versions, not a file or a URL")
    if not text.isprintable():
        raise InputError(f"the package {shorten(text)} has a control character")
    return requirement

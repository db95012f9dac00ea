"""What each evaluation of a problem needs, and what a machine has."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten, unknown_name
from skerry.shared.basics.text import counted, size_text
from skerry.shared.parsing.inputs import Size, listed, whole_number


class Equipment(NamedTuple):
    """What a machine offers. Its programs are those that somebody has asked about."""

    cores: int
    memory: int
    gpus: int = 0
    programs: Collection[str] = ()
    tags: Collection[str] = ()


class Needs(msgspec.Struct, frozen=True):
    cores: int = 1
    memory: int = 0  # bytes
    gpus: int = 0
    programs: list[str] = []
    tags: list[str] = []
    #: An evaluation takes one of each. The numbers are how many a server may have in use at once.
    licences: dict[str, int] = {}

    def lacking(self, machine: Equipment) -> list[str]:
        """Return, in words, what a machine could never give to one evaluation."""
        lacks = {
            counted(self.cores, "core"): self.cores > machine.cores,
            f"{size_text(self.memory)} of memory": self.memory > machine.memory,
            counted(self.gpus, "GPU"): self.gpus > machine.gpus,
            **{name: name not in machine.programs for name in self.programs},
            **{f"the tag {tag}": tag not in machine.tags for tag in self.tags},
        }
        return [words for words, is_lacking in lacks.items() if is_lacking]


def needs_of(given: object) -> Needs:
    """Read a table of needs as a person writes it, or raise `InputError`."""
    if not isinstance(given, Mapping):
        raise InputError(f"needs: {shorten(given)} is not a table such as {{cores = 4}}")
    for key in given.keys() - set(Needs.__struct_fields__):
        raise InputError(f"needs: {unknown_name('key', key, Needs.__struct_fields__)}")
    licences = given.get("licences", {})
    if not isinstance(licences, Mapping):
        raise InputError("needs: licences must say how many there are, as in {abaqus = 2}")
    return Needs(
        whole_number("needs: cores", given.get("cores", 1), 1, limits.MAX_CORES),
        Size(10**6).check("needs: memory", given["memory"]) if given.get("memory") else 0,
        whole_number("needs: gpus", given.get("gpus", 0), 0, limits.MAX_GPUS),
        checked_names("needs: programs", given.get("programs", [])),
        checked_names("needs: tags", given.get("tags", [])),
        {
            name: whole_number(f"needs: licences: {name}", licences[name], 1, 10**6)
            for name in checked_names("needs: licences", licences)
        },
    )


def checked_names(place: str, given: object) -> list[str]:
    names = listed(place, given)
    if len(names) > limits.MAX_NEEDS:
        raise InputError(f"{place}: there are more than the limit of {limits.MAX_NEEDS}")
    for name in names:
        if not (isinstance(name, str) and 0 < len(name) <= 200 and name.isprintable()):
            raise InputError(f"{place}: {shorten(name)} is not 1 to 200 printable characters")
    return names

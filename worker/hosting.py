"""The terms on which a worker's owner lets it run sent code, and what its solves may use."""

import msgspec

from skerry.shared.basics import limits


class Sandbox(msgspec.Struct, frozen=True):
    is_strict: bool  # otherwise a run that works only outside is let out
    memory: int  # bytes, for all of its processes
    read: list[str] = []
    write: list[str] = []
    network: bool = False
    cpus: list[int] = []  # none: any


class Installing(msgspec.Struct, frozen=True):
    disk_limit: int  # bytes, for all environments together
    origin: str | None = None  # an index's URL, or a folder of wheels; by default uv's own


class Hosting(msgspec.Struct, frozen=True):
    sandbox: Sandbox | None = None
    installing: Installing | None = None
    shelf: str = ""  # the folder of the restart sets
    kept: str = ""  # and that of the points' files, with a folder for each point
    disk: int = limits.DISK_BYTES  # that those may take
    gpus: list[str] = []  # as CUDA_VISIBLE_DEVICES names them
    cpus: list[int] = []  # the processor of each core, for confined code that has needs
    memory: int = 0  # that its solves may need together, if that is not all the machine's

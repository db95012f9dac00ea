"""The terms on which a worker's owner lets it run sent code."""

import msgspec


class Sandbox(msgspec.Struct, frozen=True):
    is_strict: bool  # otherwise a run that works only outside is let out
    memory: int  # bytes, for all of its processes
    read: list[str] = []
    write: list[str] = []
    network: bool = False


class Installing(msgspec.Struct, frozen=True):
    disk_limit: int  # bytes, for all environments together
    origin: str | None = None  # an index's URL, or a folder of wheels; by default uv's own


class Hosting(msgspec.Struct, frozen=True):
    sandbox: Sandbox | None = None
    installing: Installing | None = None
    shelf: str = ""  # the folder of the restart sets

"""The options of a worker, which `skerry worker` and `skerry service install` share."""

import inspect
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from skerry.cli import options
from skerry.cli.setting_flags import with_parameters
from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, SkerryError, shorten
from skerry.shared.basics.text import printable
from skerry.shared.parsing.inputs import Number, OneOf, duration, size, whole_number

if TYPE_CHECKING:
    from skerry.worker.hosting import Installing, Sandbox
    from skerry.worker.manners.pauses import Pauses
    from skerry.worker.service import Offer

DISK_LIMIT = f"{limits.DISK_BYTES // 10**9}GB"


def _switch(flag: str, help: str) -> Any:
    return typer.Option(flag, help=help)


@dataclass
class WorkerOptions:
    """As they were given. A service stores them by these names, so none may be renamed."""

    url: Annotated[str, typer.Argument(metavar="URL", help="An invite, or ws://host:8765.")]
    cores: Annotated[int | None, options.text("N", "Compute processes (default: all cores).")] = (
        None
    )
    name: Annotated[
        str | None, options.text("TEXT", "Shown to others (default: the host name).")
    ] = None
    low_priority: Annotated[bool, _switch("--low-priority", "Give way to every other program.")] = (
        False
    )
    cpu_share: Annotated[str, options.text("SHARE", "Of each core's time, such as 0.5 or 50%.")] = (
        "100%"
    )
    memory_limit: Annotated[
        str | None, options.text("SIZE", "For all of its processes, such as 4GB.")
    ] = None
    time_limit: Annotated[str | None, options.text("TIME", "Leave after 90s, 45m, 8h or 2d.")] = (
        None
    )
    hours: Annotated[
        str | None, options.text("SPANS", "Work only then, such as '18:00-08:00,sat-sun'.")
    ] = None
    pause_on_battery: Annotated[
        bool, _switch("--pause-on-battery", "Work only when plugged in.")
    ] = False
    pause_in_use: Annotated[
        bool, _switch("--pause-in-use", "Work only after 3 minutes with no key or mouse.")
    ] = False
    on_pause: Annotated[
        str,
        options.text(
            "NAME",
            "For a solve under way. suspend: keep it in memory. stop. auto: suspend it, unless it "
            "has just begun or you need the memory.",
        ),
    ] = "auto"
    idle_exit: Annotated[
        str | None, options.text("TIME", "Leave after so long with no work, such as 5m.")
    ] = None
    tag: Annotated[
        list[str] | None, options.text("NAME", "For runs that need this tag; repeatable.")
    ] = None
    trust: Annotated[
        list[str] | None, options.text("KEY", "Run code that is signed with this key; repeatable.")
    ] = None
    sandbox: Annotated[
        str,
        options.text(
            "NAME",
            "For such code. on: confine it, or do not work. auto: confine it where that is "
            "possible and does not change its run. off.",
        ),
    ] = "auto"
    allow_read: Annotated[
        list[str] | None, options.text("PATH", "Let confined code read and run this; repeatable.")
    ] = None
    allow_write: Annotated[
        list[str] | None, options.text("PATH", "Let it write there too; repeatable.")
    ] = None
    allow_network: Annotated[bool, _switch("--allow-network", "Let it use the network.")] = False
    install_packages: Annotated[
        bool, _switch("--install-packages", "Fetch the packages that such code names.")
    ] = False
    packages_from: Annotated[
        str | None, options.text("PLACE", "An index's URL or a folder of wheels (default: PyPI).")
    ] = None
    disk_limit: Annotated[
        str | None,
        options.text("SIZE", f"For those packages and runs' files (default: {DISK_LIMIT})."),
    ] = None
    log_format: options.LogFormat = "text"

    def offer(self) -> "tuple[Offer, str]":
        """Return it with a line on which sandbox holds, or raise `SkerryError`."""
        from skerry.shared.evaluation.equipment import own_gpus
        from skerry.shared.layout.needs import checked_names
        from skerry.worker.hosting import Hosting
        from skerry.worker.rules.memory import CORE_BYTES, MAIN_BYTES, cores_within
        from skerry.worker.service import Offer

        memory, cores = None, self._cores()
        if self.memory_limit is not None:
            memory = size("memory-limit", self.memory_limit, MAIN_BYTES + CORE_BYTES)
            cores = min(cores, cores_within(memory))
        name, share, installing = self._name(), self._share(), self._installing()
        sandbox, words = self._sandbox(memory)
        hosting, tags = (
            Hosting(sandbox, installing, gpus=own_gpus()),
            checked_names("tag", self.tag or []),
        )
        offer = Offer(
            name, cores, share, self.low_priority, None, memory, hosting, self._disk(), tags
        )
        return offer, words

    def pauses(self) -> "Pauses":
        from skerry.worker.manners.hours import parse_hours
        from skerry.worker.manners.pauses import ON_PAUSE, Pauses

        hours = [] if self.hours is None else parse_hours(self.hours)
        on_pause = OneOf(ON_PAUSE).check("on-pause", self.on_pause)
        return Pauses(self.pause_on_battery, self.pause_in_use, hours, on_pause)

    def trusted(self) -> list[str]:
        from skerry.shared.trust.bundles import check_key

        return [check_key(key) for key in self.trust or []]

    def seconds(self) -> float:
        return math.inf if self.time_limit is None else duration("time-limit", self.time_limit)

    def idle_seconds(self) -> float:
        return math.inf if self.idle_exit is None else duration("idle-exit", self.idle_exit)

    def _disk(self) -> int:
        return size("disk-limit", self.disk_limit or DISK_LIMIT, 10**6)

    def _cores(self) -> int:
        from skerry.shared.evaluation.children import usable_cores

        given = usable_cores() if self.cores is None else self.cores
        return whole_number("cores", given, 1, limits.MAX_CORES)

    def _name(self) -> str:
        import socket

        longest = limits.MAX_NAME_LENGTH
        shown = socket.gethostname()[:longest] if self.name is None else printable(self.name)
        if not 1 <= len(shown) <= longest:
            raise InputError(f"name: the allowed length is 1 to {longest} characters")
        return shown

    def _share(self) -> float:
        if self.cpu_share.endswith("%"):
            return Number(1, 100).check("cpu-share in %", self.cpu_share[:-1]) / 100
        return Number(0.01, 1).check("cpu-share", self.cpu_share)

    def _installing(self) -> "Installing | None":
        from skerry.worker.hosting import Installing

        origin = self.packages_from
        if not self.install_packages:
            if origin is not None:
                raise InputError("--packages-from goes with --install-packages")
            return None
        if origin is not None and "://" not in origin:
            [origin] = _existing("packages-from", [origin])
            if not os.path.isdir(origin):
                raise InputError(f"packages-from: {shorten(origin)} is not a folder of wheels")
        elif origin is not None and "@" in origin:  # others can see a command line
            raise InputError("packages-from: give an index with a password in UV_DEFAULT_INDEX")
        return Installing(self._disk(), origin)

    def _sandbox(self, memory: int | None) -> "tuple[Sandbox | None, str]":
        import psutil

        from skerry.worker.hosting import Sandbox
        from skerry.worker.sandbox.launching import in_words, obstacle

        mode = OneOf(("auto", "on", "off")).check("sandbox", self.sandbox)
        read = _existing("allow-read", self.allow_read)
        write = _existing("allow-write", self.allow_write)
        cap = memory or psutil.virtual_memory().total // 2
        sandbox = Sandbox(mode == "on", cap, read, write, self.allow_network)
        why = "--sandbox off" if mode == "off" else obstacle(sandbox)
        if why is None:
            return sandbox, in_words(sandbox)
        if mode == "on":
            raise SkerryError(f"--sandbox on, but code cannot be confined here: {why}")
        return None, f"No sandbox ({why}): code that you trust can do whatever you can"


def _existing(name: str, paths: list[str] | None) -> list[str]:
    if len(paths or []) > limits.MAX_GRANTS:
        raise InputError(f"{name}: there are more than the limit of {limits.MAX_GRANTS}")
    for path in paths or []:
        if not os.path.exists(os.path.expanduser(path)) or not path.isprintable():
            raise InputError(f"{name}: {shorten(path)}: no such file or folder")
    return [os.path.abspath(os.path.expanduser(path)) for path in paths or []]


def with_worker_options(command: Callable[[WorkerOptions], None]) -> Callable[..., None]:
    """Return a command as typer is to see it: with a flag for each option."""
    flags = inspect.signature(WorkerOptions).parameters.values()
    flagged = with_parameters(lambda **given: command(WorkerOptions(**given)), flags)
    flagged.__name__, flagged.__doc__ = command.__name__, command.__doc__
    return flagged

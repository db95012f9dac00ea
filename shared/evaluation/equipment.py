"""Finding out what this machine has, and telling a solver which part of it is its own."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache

from skerry.shared.basics import limits
from skerry.shared.basics.errors import MissingError
from skerry.shared.evaluation.children import THREAD_VARIABLES, usable_cores
from skerry.shared.layout.needs import Equipment, Needs
from skerry.shared.layout.problemspec import ProblemSpec


def own_gpus() -> list[str]:
    """Return the NVIDIA GPUs that this process may use, as CUDA_VISIBLE_DEVICES names them."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if visible is None:
        return _all_gpus(shutil.which("nvidia-smi"))
    names = (each.strip() for each in visible.split(","))
    return [each for each in names if re.fullmatch(r"\d+|(GPU|MIG)-\S+", each)][: limits.MAX_GPUS]


def programs_among(names: Iterable[str]) -> list[str]:
    """Return those that are on the PATH, or at the full paths that they are."""
    return [name for name in names if "\0" not in name and shutil.which(name)]


def own_equipment(needs: Needs) -> Equipment:
    """Return what this machine has of some needs. To its owner, it has every tag."""
    import psutil

    gpus, memory = len(own_gpus()) if needs.gpus else 0, psutil.virtual_memory().total
    return Equipment(usable_cores(), memory, gpus, programs_among(needs.programs), needs.tags)


def check_own_needs(needs: Needs, *, any_cores: bool) -> None:
    """Raise `MissingError` unless this machine can evaluate a problem."""
    machine = own_equipment(needs)
    if lacks := needs.lacking(machine._replace(cores=needs.cores) if any_cores else machine):
        way_out = "submit it to a server whose workers have that"
        raise MissingError(
            f"the problem needs {' and '.join(lacks)}, which this machine lacks; {way_out}"
        )


def variables_for(needs: Needs, gpus: Sequence[str]) -> dict[str, str]:
    variables = dict.fromkeys(THREAD_VARIABLES, str(needs.cores))
    if needs.gpus:
        variables["CUDA_VISIBLE_DEVICES"] = ",".join(gpus)
        if "CUDA_VISIBLE_DEVICES" not in os.environ:  # so that the numbers are nvidia-smi's
            variables["CUDA_DEVICE_ORDER"] = "PCI_BUS_ID"
    return variables


@cache
def _all_gpus(program: str | None) -> list[str]:
    with suppress(OSError, subprocess.SubprocessError):
        command = [program or "", "--query-gpu=index", "--format=csv,noheader"]
        printed = subprocess.check_output(command, text=True, timeout=30) if program else ""
        return re.findall(r"^\s*(?:GPU )?(\d+)", printed, re.M)[: limits.MAX_GPUS]
    return []


def can_try(problem: ProblemSpec) -> bool:
    """Whether this machine may evaluate a point. Only a server counts licences, or knows tags."""
    if (needs := problem.needs) is None:
        return True
    is_elsewhere = needs.licences or (needs.tags and problem.source.is_sent)
    return not (is_elsewhere or needs.lacking(own_equipment(needs)))

"""Starting a command in the sandbox, and learning whether this machine has one."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from skerry.shared.basics import limits
from skerry.shared.basics.text import size_text
from skerry.shared.evaluation.children import child_command, how_it_ended
from skerry.shared.evaluation.evaluator import Allotment
from skerry.shared.layout.needs import Needs
from skerry.shared.trust.tokens import config_folder
from skerry.worker.hosting import Sandbox
from skerry.worker.sandbox import landlock
from skerry.worker.sandbox.policy import policy_for

POLICY_FILE = "sandbox.json"  # in the scratch folder
NO_SANDBOX, OVER_MEMORY, OVER_PROCESSES = 211, 212, 213  # the supervisor's own exit statuses
OWN_BYTES = 300_000_000  # for our Python, beside the memory that a problem needs
_GPU_DRIVER = ("/dev/nvidiactl", "/dev/nvidia-uvm", "/dev/nvidia-uvm-tools")


def confined(
    command: list[str], sandbox: Sandbox, scratch: str, readable: Iterable[str] = ()
) -> list[str]:
    """Return a command that runs `command` in the sandbox, and then deletes `scratch`."""
    policy = policy_for(sandbox, readable, scratch, config_folder())
    Path(scratch, POLICY_FILE).write_bytes(msgspec.json.encode(policy))
    return child_command("skerry.worker.sandbox.supervisor", scratch, *command)


def fitted(sandbox: Sandbox, needs: Needs, share: Allotment) -> Sandbox:
    """Return a sandbox that lets a solve use what it needs, and no other core or GPU."""
    programs = (os.path.realpath(each) for each in map(shutil.which, needs.programs) if each)
    devices = [*_GPU_DRIVER, *map(_device_of, share.gpus)] if share.gpus else []
    return msgspec.structs.replace(
        sandbox,
        memory=min(sandbox.memory, needs.memory + OWN_BYTES) if needs.memory else sandbox.memory,
        read=[*sandbox.read, *programs],
        write=[*sandbox.write, *devices],
        cpus=list(share.cpus),
    )


def _device_of(gpu: str) -> str:
    """The driver lists GPUs in the order of their buses, as nvidia-smi numbers them."""
    for number, path in enumerate(sorted(Path("/proc/driver/nvidia/gpus").glob("*/information"))):
        with suppress(OSError):
            text = path.read_text()
            if gpu == str(number) or (not gpu.isdecimal() and gpu in text):
                gpu = next(iter(re.findall(r"Device Minor:\s*(\d+)", text)), gpu)
                break
    return f"/dev/nvidia{gpu}" if gpu.isdecimal() else os.devnull


def why_it_ended(status: int, sandbox: Sandbox) -> str:
    caps = {
        OVER_MEMORY: f"{size_text(sandbox.memory)} of memory",
        OVER_PROCESSES: f"{limits.MAX_SANDBOX_PROCESSES} processes",
    }
    return f"more than the sandbox's {caps[status]}" if status in caps else how_it_ended(status)


def obstacle(sandbox: Sandbox) -> str | None:
    """Try the sandbox. Return why it does not work here, if it does not."""
    if sys.platform != "linux":
        return "only Linux has one"
    with tempfile.TemporaryDirectory(prefix="skerry-", ignore_cleanup_errors=True) as scratch:
        command = confined([sys.executable, "-c", "import skerry.worker"], sandbox, scratch)
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    if done.returncode == 0:
        return None
    return done.stderr.strip().rpartition("\n")[2] or why_it_ended(done.returncode, sandbox)


def in_words(sandbox: Sandbox) -> str:
    """Say what holds, where there is no `obstacle`."""
    reads = ", ".join(["the system", "Python", *sandbox.read])
    writes = ", ".join(["a scratch folder", *sandbox.write])
    network = "the network" if sandbox.network else "no network"
    words = (
        f"Sandbox {'on' if sandbox.is_strict else 'auto'}: sent code reads only {reads} and its "
        f"own files, and writes only {writes}. It has {network} and {size_text(sandbox.memory)} "
        "of memory"
    )
    if landlock.version() < landlock.LIMITS_SIGNALS:
        words += ". This kernel lets it send signals to your other programs"
    if not sandbox.is_strict:
        words += ". A run that does not work as well in there is LET OUT; --sandbox on forbids that"
    return words

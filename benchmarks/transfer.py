"""A file of 1 GB to a worker and another back, with each connection cut twice.

The peer is a bare websocket between two processes, which reads the same file and writes it out.
Memory is the rise of each process's peak over its peak when idle.
Usage of the peer: transfer.py FILE, which prints its port.
"""

import asyncio
import os
import re
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

SIZE, PIECE = 10**9, 1 << 20
RUN_FILE = """
include = ["mesh"]
[problem]
command = ["sh", "-c", 'test -z "$IS_A_WORKER" || (echo x; cat {dir}/mesh) > field; echo f = 1']
objectives = ["f"]
keep = ["field"]
variables = { x = { lower = 0, upper = 1 } }
results = { f = {} }
[needs]
tags = ["far"]
"""


class Tap:
    """Notes when a file's part grows, and cuts the worker's connection at each third of it."""

    def __init__(self, folder: Path, cut) -> None:
        self.seconds, self.cuts, self._folder, self._cut = 0.0, 0, folder, cut
        self.was_set_back = False

    def follow(self) -> None:
        """The time from a cut until bytes flow again is the worker's back-off, and is left out."""
        began, size, cut_at, waited = None, 0, None, 0.0
        while True:
            time.sleep(0.005)
            sizes = []
            for path in self._folder.glob("?" * 64 + ".*"):
                with suppress(OSError):
                    sizes.append(path.stat().st_size)
            now, latest = time.perf_counter(), max(sizes, default=0)
            if latest < PIECE and began is None:
                continue
            if latest < PIECE:
                self.seconds = now - began - waited
                return
            began, self.was_set_back = began or now, self.was_set_back or latest < size
            if cut_at and latest > size and now - cut_at > 0.1:
                waited, cut_at = waited + now - cut_at, None
            if self.cuts < 2 and latest > (self.cuts + 1) * SIZE / 3:
                self._cut()
                self.cuts, cut_at = self.cuts + 1, now
            size = latest


def cut_connections(pid: int, port: int) -> None:
    """Shut down a process's sockets to a port, through copies. A proxy would cost a core."""
    import ctypes

    import psutil

    with closing(os.fdopen(os.pidfd_open(pid))) as process:
        for each in psutil.Process(pid).net_connections("tcp"):
            if each.raddr and each.raddr.port == port:
                copy = ctypes.CDLL(None).syscall(438, process.fileno(), each.fd, 0)  # pidfd_getfd
                with socket.socket(fileno=copy) as stream:
                    stream.shutdown(socket.SHUT_RDWR)


def peak_of(pid: int) -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def bare_seconds(source: Path) -> float:
    async def receive(port: str) -> float:
        async with connect(f"ws://127.0.0.1:{port}", compression=None, proxy=None) as peer:
            began = time.perf_counter()
            with source.with_name("copy").open("wb") as file:
                async for data in peer:
                    file.write(data)
                os.fsync(file.fileno())
            return time.perf_counter() - began

    with subprocess.Popen([sys.executable, __file__, source], stdout=subprocess.PIPE) as sender:
        try:
            return asyncio.run(receive(sender.stdout.readline().decode().strip()))
        finally:
            sender.kill()
            source.with_name("copy").unlink()


def main() -> None:
    from common import scratch_shell, table

    from skerry.shared.files.shelf import digest_of
    from skerry.shared.protocol.control import Pause, Resume
    from skerry.shared.trust.bundles import own_key
    from support.processes import until

    with scratch_shell() as shell:
        (shell.folder / "run.toml").write_text(RUN_FILE)
        with (mesh := shell.folder / "mesh").open("wb") as file:
            for _ in range(SIZE // 10**6):
                file.write(os.urandom(10**6))
            os.fsync(file.fileno())
        bare = sorted(bare_seconds(mesh) for _ in range(3))[1]
        server = shell.server()
        until(lambda: server.workers() == {})
        idle = [peak_of(server.process.pid)]
        shell.run("submit", "run.toml", "--server", server.url, "--evaluations", 1)
        terms = ["--trust", own_key(), "--sandbox", "off", "--tag", "far"]
        server.ask(Pause(1))
        worker = shell.worker(server.url, "ada", *terms, IS_A_WORKER="1")
        until(lambda: [each.state for each in server.workers().values()] == ["idle"])
        idle.append(peak_of(worker.pid))
        [locker] = (shell.folder / "state/skerry/workers").iterdir()
        folders = locker / "inputs", shell.folder / "skerry.db.files/incoming"
        taps = [
            Tap(each, lambda: cut_connections(worker.pid, int(server.port))) for each in folders
        ]
        following = threading.Thread(target=lambda: [each.follow() for each in taps], daemon=True)
        following.start()
        server.ask(Resume(1))
        following.join(300)
        until(lambda: server.status().files.keys() == {"stored"})
        rises = [peak_of(p.pid) - at for p, at in zip((server.process, worker), idle, strict=True)]
        shell.run("files", 1, 1, "--server", server.url, "--output", "out")
        subprocess.run("(echo x; cat mesh) > wanted", shell=True, cwd=shell.folder, check=True)
        is_whole = digest_of(shell.folder / "out/field") == digest_of(shell.folder / "wanted")
        with closing(sqlite3.connect(shell.folder / "skerry.db")) as db:
            attempts = [outcome for (outcome,) in db.execute("SELECT outcome FROM attempts")]
    rows = (
        [
            way,
            tap.cuts,
            not tap.was_set_back,
            f"{SIZE / tap.seconds / 1e6:.0f}",
            f"{bare / tap.seconds:.2f}",
        ]
        for way, tap in zip(("To the worker", "Back"), taps, strict=True)
    )
    table(["Way", "Cuts", "Went on where it stopped", "MB/s", "Of the bare websocket's"], rows)
    print(f"Bare: {SIZE / bare / 1e6:.0f} MB/s. Whole: {is_whole}. Attempts: {attempts}.")
    print(f"More memory: server {rises[0] / 1e6:.0f} MB, worker {rises[1] / 1e6:.0f} MB")


async def send_bare(path: str) -> None:
    async def send(peer) -> None:
        with open(path, "rb") as file:
            while data := file.read(PIECE):
                await peer.send(data)

    async with serve(send, "127.0.0.1", 0, compression=None) as server:
        print(server.sockets[0].getsockname()[1], flush=True)
        await asyncio.sleep(300)


if __name__ == "__main__":
    asyncio.run(send_bare(sys.argv[1]))

"""Keeps each run by points supplied with screened points. No core ever waits for it."""

import asyncio
import logging
import math
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress

import msgspec

from skerry.server.rules.coordinator import Coordinator
from skerry.server.rules.points.run import PointsRun
from skerry.shared.evaluation import children
from skerry.shared.search.proposers.model import Model
from skerry.shared.search.task import Screened, Task

log = logging.getLogger("skerry.server")

POLL_SECONDS, IDLE_SECONDS, RETRY_SECONDS = 0.005, 0.1, 5.0
#: While points are in stock, the model is fitted again for at most this share of the time.
REFRESH_SHARE = 0.1
#: Otherwise it works without a rest if a task costs under this share of what its points do. With
#: cheaper points it rests more, down to the least share of the time.
CORES_SHARE, LEAST_SHARE = 0.25, 0.01


class Screener:
    def __init__(self, coordinator: Coordinator) -> None:
        self._runs = coordinator.points.runs
        self._process: subprocess.Popen[bytes] | None = None
        self._answers: Iterator[bytes] = iter(())
        self._last: dict[int, tuple[float, float]] = {}  # run: when its task ended, and its seconds

    async def run(self) -> None:
        """Work until cancelled."""
        try:
            while True:
                try:
                    await self._serve_runs()
                except OSError as error:
                    log.warning(
                        "The model's process failed, so points go out unscreened: %s", error
                    )
                    self._stop()
                    await asyncio.sleep(RETRY_SECONDS)
        finally:
            self._stop()

    async def _serve_runs(self) -> None:
        runs = [run for run in self._runs.values() if run.wants_model(time.monotonic())]
        if not self._runs:
            self._stop()
            self._last.clear()
        elif runs and self._process is None:  # it loads while the design is evaluated
            self._start()
        for run in runs:
            model = run.portfolio.model  # a false evaluation would put a new one in its place
            if self._is_due(run, model) and (task := model.task()):
                began = time.monotonic()
                model.accept(await asyncio.to_thread(self._ask, task))
                took = min(time.monotonic() - began, 2 * self._last.get(run.id, (0, 0.05))[1])
                self._last[run.id] = time.monotonic(), took
        await asyncio.sleep(POLL_SECONDS if runs else IDLE_SECONDS)

    def _is_due(self, run: PointsRun, model: Model) -> bool:
        ended, took = self._last.get(run.id, (0.0, 0.0))
        rested = time.monotonic() - ended
        mean = run.timing.mean
        # With a cheap objective it would take more from the cores than it gives.
        worth = CORES_SHARE * model.batch * (math.inf if mean is None else mean) / max(took, 1e-6)
        share = min(1.0, max(LEAST_SHARE, worth))
        if not model.is_low:
            return model.has_news and rested * min(share, REFRESH_SHARE) >= took
        return rested >= took * (1 / share - 1)

    def _start(self) -> None:
        self._process = subprocess.Popen(
            children.child_command("skerry.server.screening.child"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=children.one_core_environment(),
        )
        assert self._process.stdout is not None
        self._answers = children.read_frames(self._process.stdout)

    def _ask(self, task: Task) -> Screened:
        process = self._process
        assert process is not None
        assert process.stdin is not None
        process.stdin.write(children.framed(msgspec.msgpack.encode(task)))
        process.stdin.flush()
        if (answer := next(self._answers, None)) is None:
            raise OSError(f"it ended with {children.how_it_ended(process.wait())}")
        return msgspec.msgpack.decode(answer, type=Screened)

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:  # which closes its pipes, and waits
                pass

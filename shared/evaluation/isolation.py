"""Evaluating in a child process, so that a crash or a hang costs one point and nothing more."""

import itertools
import logging
import os
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

import msgspec
import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, class_named
from skerry.shared.basics.text import printable
from skerry.shared.evaluation import children, host
from skerry.shared.evaluation.equipment import own_gpus, variables_for
from skerry.shared.evaluation.evaluator import (
    INTERRUPTED,
    PROGRESS_SECONDS,
    Activity,
    Allotment,
    Evaluator,
    Notes,
)
from skerry.shared.evaluation.outputs import Failure, FailureKind, kind_of_ending
from skerry.shared.evaluation.serving import ChildAnswer, ChildRequest
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes, to_bytes

log = logging.getLogger("skerry")

LOAD_SECONDS, ERRAND_SECONDS = 600.0, 20.0
#: A killed process may be stuck in a driver, or be one that we have no right to kill.
DYING_SECONDS = 10.0

#: Points go over in batches that take about this long; to a vectorised function, all at once.
BATCH_SECONDS = 0.05

#: A wait that takes this much longer than it should was spent frozen, or with the machine asleep.
ASLEEP_SECONDS = 0.5
#: A machine that shuts down may kill a solver just before its worker. That is no failure to report.
KILLED_SECONDS = 0.5

_GARBLED = "the process sent a garbled answer"


class _Lost(Exception):
    """The child has crashed, or was killed for taking too long."""

    def __init__(self, why: str, kind: FailureKind = "design") -> None:
        super().__init__(why)
        self.kind = kind


class Invocation(NamedTuple):
    command: list[str]
    environment: dict[str, str] | None


class IsolatedEvaluator(Evaluator):
    """No code of the problem runs in this process, and the child's answers are not believed."""

    def __init__(
        self, spec: ProblemSpec, timeout: float, child_module: str, one_core: bool
    ) -> None:
        """The `main` of `child_module` calls `serve` of serving.py."""
        super().__init__(spec)
        self._environment = children.one_core_environment() if one_core else None
        gpus = spec.needs.gpus if spec.needs else 0
        self._allotment = Allotment(gpus=own_gpus()[:gpus] if gpus else [])
        self.timeout, self._child_module = timeout, child_module
        self._child: _Child | None = None
        self.written: set[str] | None = None  # make it a set to have files noted there
        self._batch, self._done, self._is_loaded = 1, 0, False
        self._shows_activity = True  # not while it tries points that nobody has asked for

    def launch(self) -> "_Child":
        """Have the problem loaded, without waiting. The child ends with the calling thread."""
        if self._child is None:
            self._child = _Child(self._invocation)
            self._batch, self._is_loaded = 1, False
            self._child.send(ChildRequest(self.spec, is_watched=self.written is not None))
        return self._child

    def start(self) -> None:
        """Wait until the problem is loaded, or raise `InputError`."""
        child = self.launch()
        if not self._is_loaded:
            try:
                answer = self._answer(child, LOAD_SECONDS)
            except _Lost as lost:
                raise InputError(f"{self.spec.name} cannot be loaded: {lost}") from None
            if answer.refusal:
                self.close()
                kind = class_named(answer.refusal[0])
                message, _, details = answer.refusal[1].partition("\n")
                raise (kind if kind and issubclass(kind, InputError) else InputError)(
                    message, details
                )
            self.vectorized, self._is_loaded = answer.is_vectorized, True
            self.can_hold_islands &= answer.is_jitted

    def warm_up(self) -> None:
        self.start()

    def allot(self, share: Allotment) -> None:
        if share != self._allotment:  # a process learns of its GPUs only once
            self._allotment = share
            self.close()

    def run_errand(self, errand: bytes) -> bytes | None:
        if child := self._child:
            child.send(ChildRequest(errand=errand))
            waits = 0  # and not the clock, which goes on while this process is frozen
            with suppress(_Lost):
                while waits * PROGRESS_SECONDS < ERRAND_SECONDS:
                    answer, waits = self._next_answer(child, PROGRESS_SECONDS), waits + 1
                    if answer and not answer.line:
                        return answer.errand
        self.close()
        return None

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.end()

    def _invocation(self, scratch: str) -> Invocation:
        environment = self._environment
        if needs := self.spec.needs:
            own = variables_for(needs, self._allotment.gpus)
            environment = (environment or dict(os.environ)) | own
        return Invocation(children.child_command(self._child_module, scratch), environment)

    def _how_it_ended(self, status: int) -> tuple[str, FailureKind]:
        return children.how_it_ended(status), kind_of_ending(status)

    def _fill(self, rows: Floats, notes: Notes) -> None:
        self._done = suspect = 0
        while self._done < len(rows):
            self.start()
            child, began = self.launch(), time.monotonic()
            usual = len(rows) if self.vectorized else self._batch
            size = 1 if self._done < suspect or self.keeping else usual
            batch = rows[self._done : self._done + size]
            try:
                most_failures = notes.most_failures if notes.has_room else 0
                request = ChildRequest(rows=to_bytes(batch), most_failures=most_failures)
                request.home, request.restart_set = child.new_home(), self._bring_set(child)
                request.leaves_home = self.keeping is not None
                child.send(request)
                answer = self._answer(child, self.timeout, request.home, notes)
                if answer.is_interrupted:
                    raise KeyboardInterrupt if self.passes_interrupts else _Lost(INTERRUPTED)
                places = (*answer.notes.extras, *answer.notes.failures)
                if len(answer.rows) != batch.nbytes or not all(0 <= k < len(batch) for k in places):
                    self.close()
                    raise _Lost(_GARBLED)
            except _Lost as lost:
                if len(batch) > 1:  # find the culprit one point at a time
                    suspect = self._done + len(batch)
                    continue
                batch[0, self.spec.n_var :] = np.nan
                notes.add_failure(self._done, Failure.of(str(lost), kind=lost.kind))
            else:
                n_var = self.spec.n_var  # the points stay ours: kernels check no bounds
                batch[:, n_var:] = from_bytes(answer.rows, self.spec.width)[:, n_var:]
                notes.add(answer.notes, self._done)
                self._take_home(request.home, batch[0], notes)
                if self.written is not None:
                    self.written.update(answer.written)
                rate = len(batch) / max(time.monotonic() - began, 1e-6)
                batch_seconds = min(BATCH_SECONDS, self.timeout / 20)
                self._batch = max(1, int(rate * batch_seconds))
            self._done += len(batch)

    def _take_home(self, home: str, row: Floats, notes: Notes) -> None:
        """Keep what is wanted of a point's files, and delete them. That may take long."""
        if self.keeping and os.path.lexists(home):
            with ThreadPoolExecutor(1) as thread:
                keeping = thread.submit(self._keep_files, Path(home), row, notes, self._done)
                while not wait([keeping], PROGRESS_SECONDS).done:
                    self._progress(self._counted)
            shutil.rmtree(home, ignore_errors=True)
            keeping.result()

    def _bring_set(self, child: "_Child") -> str:
        """Copy the restart set, if there is one, to where a confined child can read it."""
        source, self.restart_set = self.restart_set, ""
        if not source:
            return ""
        target = f"{child.new_home()}.tar"
        try:
            with open(source, "rb") as original, open(target, "xb") as copy:
                while data := original.read(limits.MIB):
                    copy.write(data)
                    self._progress(self._counted)
        except BaseException as error:
            self.close()
            if not isinstance(error, OSError):
                raise
            raise _Lost(f"the restart files cannot be copied: {error}", "machine") from None
        return target

    def _answer(
        self, child: "_Child", seconds: float, home: str = "", notes: Notes | None = None
    ) -> ChildAnswer:
        """Time in which this process was frozen, or its machine asleep, does not count."""
        waited, line, looked_at = 0.0, "", time.perf_counter()
        step = min(PROGRESS_SECONDS, seconds)
        try:
            while True:
                if home and self._shows_activity:
                    self.activity = Activity(child.process.pid, home, waited, line)
                self._progress(max(self._done, self._counted))
                answer = self._next_answer(child, step)
                gap, looked_at = time.perf_counter() - looked_at, time.perf_counter()
                asleep = gap - step if gap > step + ASLEEP_SECONDS else 0.0
                self.asleep, waited = self.asleep + asleep, waited + gap - asleep
                if answer and not answer.line:
                    return answer
                if answer and answer.line and answer.line[0] == home:
                    line = printable(answer.line[1])[: limits.MAX_LINE_LENGTH]
                if waited + (self.head_start if home else 0.0) >= seconds:
                    if notes is not None and self.keeping:
                        host.kill_descendants(child.process.pid)
                        self._take_home(home, np.array([np.nan]), notes)
                    raise _Lost(f"no result within the time limit of {seconds:g} s")
        except BaseException:
            self.close()
            raise
        finally:
            self.activity = None

    def _next_answer(self, child: "_Child", seconds: float) -> ChildAnswer | None:
        try:
            body = child.answers.get(timeout=seconds)
        except Empty:
            if child.process.poll() is None:
                return None
            body = None
        if body is None:
            status = child.end()
            if status is None:
                raise _Lost("the process ended with its pipe closed")
            how, kind = self._how_it_ended(status)
            time.sleep(KILLED_SECONDS if kind == "killed" else 0.0)
            raise _Lost(f"the process ended with {how}", kind)
        try:
            answer = msgspec.msgpack.decode(body, type=ChildAnswer)
        except (ValueError, RecursionError):
            raise _Lost(_GARBLED) from None
        if any(each.kind == "killed" for each in answer.notes.failures.values()):
            time.sleep(KILLED_SECONDS)
        return answer


class _Child:
    def __init__(self, invocation_in: Callable[[str], Invocation]) -> None:
        self._scratch = os.path.realpath(tempfile.mkdtemp(prefix="skerry-", dir=host.Host.scratch))
        self._has_ended, self._homes = False, itertools.count()
        command, environment = invocation_in(self._scratch)
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            **children.OWN_GROUP,
        )
        self.answers: SimpleQueue[bytes | None] = SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def new_home(self) -> str:
        """No two points have the same, or one's restart files could be saved as the other's."""
        return os.path.join(self._scratch, f"point-{next(self._homes)}")

    def send(self, request: ChildRequest) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # its end shows among the answers
            self.process.stdin.write(children.framed(msgspec.msgpack.encode(request)))
            self.process.stdin.flush()

    def end(self) -> int | None:
        """Return its exit status, or None if it lives on."""
        assert self.process.stdin is not None
        if not self._has_ended:
            self._has_ended = True
            if self.process.returncode is None:
                host.kill_descendants(self.process.pid)
                with suppress(OSError):
                    self.process.kill()
            with suppress(OSError):
                self.process.stdin.close()
            try:
                self.process.wait(DYING_SECONDS)
            except subprocess.TimeoutExpired:
                log.warning("Process %d could not be ended; end it yourself", self.process.pid)
            shutil.rmtree(self._scratch, ignore_errors=True)
        return self.process.returncode

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            for body in children.read_frames(pipe):
                self.answers.put(body)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1.0)  # let it end in its own way, which says more than our kill
        self.answers.put(None)

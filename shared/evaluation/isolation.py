"""Evaluating in a child process, so that a crash or a hang costs one point and nothing more."""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple

import msgspec
import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError, class_name, class_named
from skerry.shared.evaluation import children, host
from skerry.shared.evaluation.evaluator import INTERRUPTED, PROGRESS_SECONDS, Evaluator, Notes
from skerry.shared.evaluation.outputs import Failure
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes, to_bytes

log = logging.getLogger("skerry")

LOAD_SECONDS = 600.0
#: A killed process may be stuck in a driver, or be one that we have no right to kill.
DYING_SECONDS = 10.0

#: Points go over in batches that take about this long; to a vectorised function, all at once.
BATCH_SECONDS = 0.05

_GARBLED = "the process sent a garbled answer"


class _Request(msgspec.Struct):
    spec: ProblemSpec | None = None  # build this
    rows: bytes = b""
    most_failures: int = 0  # see `Notes`
    is_watched: bool = False  # tell which files the objective writes


class _Answer(msgspec.Struct):
    rows: bytes = b""
    notes: Notes = msgspec.field(default_factory=Notes)
    refusal: tuple[str, str] | None = None  # the class and text of the error that loading raised
    is_vectorized: bool = False
    is_interrupted: bool = False
    written: list[str] = []


class _Lost(Exception):
    """The child has crashed, or was killed for taking too long."""


class Invocation(NamedTuple):
    command: list[str]
    environment: dict[str, str] | None


class IsolatedEvaluator(Evaluator):
    """No code of the problem runs in this process, and the child's answers are not believed."""

    def __init__(
        self, spec: ProblemSpec, timeout: float, child_module: str, one_core: bool
    ) -> None:
        """The `main` of `child_module` calls `serve`."""
        super().__init__(spec)
        self._environment = children.one_core_environment() if one_core else None
        self.timeout, self._child_module = timeout, child_module
        self._child: _Child | None = None
        self.written: set[str] | None = None  # make it a set to have files noted there
        self._batch, self._done, self._is_loaded = 1, 0, False

    def launch(self) -> "_Child":
        """Have the problem loaded, without waiting. The child ends with the calling thread."""
        if self._child is None:
            self._child = _Child(self._invocation)
            self._batch, self._is_loaded = 1, False
            self._child.send(_Request(self.spec, is_watched=self.written is not None))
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

    def warm_up(self) -> None:
        self.start()

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.end()

    def _invocation(self, scratch: str) -> Invocation:
        return Invocation(children.child_command(self._child_module, scratch), self._environment)

    def _how_it_ended(self, status: int) -> str:
        return children.how_it_ended(status)

    def _fill(self, rows: Floats, notes: Notes) -> None:
        self._done = suspect = 0
        while self._done < len(rows):
            self.start()
            child, began = self.launch(), time.monotonic()
            usual = len(rows) if self.vectorized else self._batch
            size = 1 if self._done < suspect else usual
            batch = rows[self._done : self._done + size]
            try:
                most_failures = notes.most_failures if notes.has_room else 0
                child.send(_Request(rows=to_bytes(batch), most_failures=most_failures))
                answer = self._answer(child, self.timeout)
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
                notes.add_failure(self._done, Failure.of(str(lost)))
            else:
                n_var = self.spec.n_var  # the points stay ours: kernels check no bounds
                batch[:, n_var:] = from_bytes(answer.rows, self.spec.width)[:, n_var:]
                notes.add(answer.notes, self._done)
                if self.written is not None:
                    self.written.update(answer.written)
                rate = len(batch) / max(time.monotonic() - began, 1e-6)
                batch_seconds = min(BATCH_SECONDS, self.timeout / 20)
                self._batch = max(1, int(rate * batch_seconds))
            self._done += len(batch)

    def _answer(self, child: "_Child", seconds: float) -> _Answer:
        try:
            waited = 0.0  # counted in steps, so that a machine's sleep is not held against a point
            while waited < seconds:
                self._progress(max(self._done, self._counted))
                step = min(PROGRESS_SECONDS, seconds)
                try:
                    body = child.answers.get(timeout=step)
                except Empty:
                    waited += step
                    if child.process.poll() is None:
                        continue
                    body = None
                if body is None:
                    status = child.end()
                    how = "its pipe closed" if status is None else self._how_it_ended(status)
                    raise _Lost(f"the process ended with {how}")
                try:
                    return msgspec.msgpack.decode(body, type=_Answer)
                except (ValueError, RecursionError):
                    raise _Lost(_GARBLED) from None
            raise _Lost(f"no result within the time limit of {seconds:g} s")
        except BaseException:
            self.close()
            raise


class _Child:
    def __init__(self, invocation_in: Callable[[str], Invocation]) -> None:
        self._scratch = tempfile.mkdtemp(prefix="skerry-")
        self._has_ended = False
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

    def send(self, request: _Request) -> None:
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


def serve(build: Callable[[ProblemSpec], Evaluator]) -> None:
    """Be the child."""
    source, sink = children.take_pipes()
    host.become_host(scratch := sys.argv[1])
    host.guard_descendants()
    children.die_with_parent()
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        for body in children.read_frames(source):
            requests.put(body)
        host.kill_descendants(os.getpid())  # the parent is gone
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    def answer(found: _Answer) -> None:
        sink.write(children.framed(msgspec.msgpack.encode(found)))
        sink.flush()

    threading.Thread(target=listen, daemon=True).start()
    first = msgspec.msgpack.decode(requests.get(), type=_Request)
    spec = first.spec
    assert spec is not None
    try:
        evaluator = build(spec)
        evaluator.warm_up()
    except InputError as error:
        answer(_Answer(refusal=(class_name(error), str(error))))
        return
    answer(_Answer(is_vectorized=evaluator.vectorized))
    written = host.watch_writing() if first.is_watched else set()
    while True:
        request = msgspec.msgpack.decode(requests.get(), type=_Request)
        rows = from_bytes(request.rows, spec.width)
        try:
            notes = evaluator.fill_values(rows, notes=Notes(request.most_failures))
            answer(_Answer(to_bytes(rows), notes, written=list(written)))
        except KeyboardInterrupt:
            answer(_Answer(is_interrupted=True))

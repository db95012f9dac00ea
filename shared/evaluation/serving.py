"""The child's side of isolation.py: what it is asked, and how it answers."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

import msgspec

from skerry.shared.basics.errors import InputError, class_name
from skerry.shared.evaluation import children, host
from skerry.shared.evaluation.evaluator import (
    Evaluator,
    Notes,
)
from skerry.shared.evaluation.printing import Printed
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import from_bytes, to_bytes

LINE_SECONDS = 1.0  # between looks at what a point has printed


class ChildRequest(msgspec.Struct):
    spec: ProblemSpec | None = None  # build this
    rows: bytes = b""
    most_failures: int = 0  # see `Notes`
    is_watched: bool = False  # tell which files the objective writes
    home: str = ""  # this and the next are as in `Evaluator`
    restart_set: str = ""
    leaves_home: bool = False
    errand: bytes = b""  # instead of rows: see `serve`


class ChildAnswer(msgspec.Struct):
    rows: bytes = b""
    notes: Notes = msgspec.field(default_factory=Notes)
    refusal: tuple[str, str] | None = None  # the class and text of the error that loading raised
    is_vectorized: bool = False
    is_jitted: bool = False
    is_interrupted: bool = False
    written: list[str] = []
    errand: bytes = b""
    line: tuple[str, str] | None = None  # no answer yet, but a point's home and what it has printed


#: Given the child's evaluator, it returns a function that answers errands.
Errands = Callable[[Evaluator], Callable[[bytes], bytes]]


def serve(build: Callable[[ProblemSpec], Evaluator], errands: Errands | None = None) -> None:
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

    def answer(found: ChildAnswer) -> None:
        with sending:
            sink.write(children.framed(msgspec.msgpack.encode(found)))
            sink.flush()

    def tell_lines() -> None:
        told = "", ""
        while True:
            time.sleep(LINE_SECONDS)
            if (line := (request.home, printed.last_line()))[1] and line != told:
                answer(ChildAnswer(line=(told := line)))

    sending, printed, request = threading.Lock(), Printed(), ChildRequest()
    threading.Thread(target=tell_lines, daemon=True).start()
    threading.Thread(target=listen, daemon=True).start()
    first = msgspec.msgpack.decode(requests.get(), type=ChildRequest)
    spec = first.spec
    assert spec is not None
    try:
        evaluator = build(spec)
        evaluator.warm_up()
    except InputError as error:
        answer(ChildAnswer(refusal=(class_name(error), str(error))))
        return
    answer(ChildAnswer(is_vectorized=evaluator.vectorized, is_jitted=evaluator.is_jitted))
    written = host.watch_writing() if first.is_watched else set()
    run_errand = None
    while True:
        request = msgspec.msgpack.decode(requests.get(), type=ChildRequest)
        if request.errand and errands:
            run_errand = run_errand or errands(evaluator)
            answer(ChildAnswer(errand=run_errand(request.errand)))
            continue
        rows = from_bytes(request.rows, spec.width)
        printed.clear()
        evaluator.home, evaluator.restart_set = request.home, request.restart_set
        evaluator.leaves_home = request.leaves_home
        try:
            notes = evaluator.fill_values(rows, notes=Notes(request.most_failures))
            if request.leaves_home and (spec.keep or notes.failures):
                printed.save(Path(request.home))
            answer(ChildAnswer(to_bytes(rows), notes, written=list(written)))
        except KeyboardInterrupt:
            answer(ChildAnswer(is_interrupted=True))
        if request.restart_set:
            Path(request.restart_set).unlink(missing_ok=True)

"""Running the trials that a database does not have yet, on several cores."""

import subprocess
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

import msgspec

from skerry.server.records import Repetition, Score
from skerry.server.storage.database import Database
from skerry.server.storage.repetitions import stored_outcomes
from skerry.server.storage.store import Store
from skerry.shared.basics.errors import InputError, SkerryError
from skerry.shared.evaluation import children
from skerry.shared.protocol.messages import encode
from skerry.study.design import Cell

Task = tuple[Cell, int]
#: By a cell's key, and then by seed.
Outcomes = dict[str, dict[int, Score]]


def run_study(
    cells: list[Cell], seeds: range, db: str, workers: int, show: Callable[[int, int], None]
) -> Outcomes:
    """Store each outcome as it comes. `show` is told how many trials are done, and of how many."""
    with closing(Store(Database(db))) as store:
        with store.reading() as connection:
            found = {cell.key: stored_outcomes(connection, cell.key, seeds) for cell in cells}
        # Seed by seed, so that an interrupted study has something to say about every cell; and
        # the largest first, so that no core is left to finish one alone.
        by_size = sorted(cells, key=lambda cell: -cell.size[0] * cell.size[1])
        tasks = [(cell, seed) for seed in seeds for cell in by_size if seed not in found[cell.key]]
        total = len(cells) * len(seeds)
        done = total - len(tasks)
        with closing(_outcomes(tasks, workers)) as results:
            for result in results:
                if result:
                    (cell, seed), outcome = result
                    settings = msgspec.json.encode(cell.goal.spec.settings).decode()
                    about = cell.problem, *cell.size, cell.setup, settings
                    store.add_repetition(Repetition(cell.key, seed, *about), outcome)
                    found[cell.key][seed], done = outcome, done + 1
                show(done, total)
    return found


def _outcomes(tasks: list[Task], workers: int) -> Generator[tuple[Task, Score] | None, None, None]:
    """Yield outcomes as they come, and None now and then while there is none."""
    waiting, answers = iter(tasks), SimpleQueue[tuple[Task, Score | SkerryError]]()
    with ExitStack() as cleanup:
        for _ in range(min(workers, len(tasks))):
            scratch = TemporaryDirectory(prefix="skerry-", ignore_cleanup_errors=True)
            process = subprocess.Popen(
                children.child_command("skerry.study.repetition", cleanup.enter_context(scratch)),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=children.one_core_environment(),
                **children.OWN_GROUP,
            )
            cleanup.callback(process.wait)
            cleanup.callback(process.kill)
            threading.Thread(target=_feed, args=(process, waiting, answers), daemon=True).start()
        left = len(tasks)
        while left:
            try:
                task, answer = answers.get(timeout=0.25)
            except Empty:
                yield None
                continue
            if isinstance(answer, SkerryError):
                raise answer
            left -= 1
            yield task, answer


def _feed(
    process: "subprocess.Popen[bytes]",
    waiting: Iterator[Task],
    answers: "SimpleQueue[tuple[Task, Score | SkerryError]]",
) -> None:
    assert process.stdin is not None
    assert process.stdout is not None
    frames = children.read_frames(process.stdout)
    with suppress(OSError), process.stdin, process.stdout:
        for cell, seed in waiting:
            with suppress(OSError):  # its end shows below
                process.stdin.write(children.framed(encode((cell.goal, seed))))
                process.stdin.flush()
            body = next(frames, None)
            if body is None:
                how = children.how_it_ended(process.wait())
                hint = "; --evaluation-timeout would count a crash as one failed point"
                answers.put(((cell, seed), SkerryError(f"{cell.problem} ended with {how}{hint}")))
                return
            answer: Any = msgspec.msgpack.decode(body, type=Score | str)
            is_failure = isinstance(answer, str)
            answers.put(
                ((cell, seed), InputError(*answer.split("\n", 1)) if is_failure else answer)
            )

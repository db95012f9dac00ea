"""Trying a problem in child processes, as workers will run it."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.problems.isolated import isolated_evaluator
from skerry.shared.protocol.settings import Settings

log = logging.getLogger("skerry")

EXPLAINED_SECONDS = 5.0


class TakesLong(BaseException):
    """The deadline has passed."""


class Children:
    """Evaluators that share a deadline. They start together, and end with the `with` block."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.deadline = self.explain_at = float("inf")

    @contextmanager
    def started(self, problems: list[ProblemSpec]) -> Iterator[list[Evaluator]]:
        with ExitStack() as cleanup:
            evaluators = [self._evaluator(problem, cleanup) for problem in problems]
            for evaluator in evaluators:
                evaluator.warm_up()
            yield evaluators

    def _evaluator(self, problem: ProblemSpec, cleanup: ExitStack) -> Evaluator:
        def watch() -> None:
            if time.monotonic() > self.deadline:
                raise TakesLong
            if time.monotonic() > self.explain_at:
                log.warning("Trying %s on a point first; this takes one evaluation", problem.name)
                self.explain_at = float("inf")

        evaluator = cleanup.enter_context(
            closing(isolated_evaluator(problem, self._settings.timeout))
        )
        evaluator.on_progress, evaluator.repeats = watch, self._settings.repeats
        evaluator.written = None if problem.source.kind == "command" else set()
        evaluator.launch()
        return evaluator

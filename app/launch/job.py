"""Getting a run ready: settings checked, start points read, the problem tried, its code packed."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from skerry.shared import limits
from skerry.shared.errors import InputError, shorten
from skerry.shared.evaluation.trial_run import trial_run
from skerry.shared.problems.problem import Problem
from skerry.shared.problemspec import ProblemSpec
from skerry.shared.protocol.control import Submit
from skerry.shared.protocol.runspec import RunSpec, plan_run
from skerry.shared.protocol.settings import check_settings
from skerry.shared.rows import evenly, rows_for, to_bytes

log = logging.getLogger("skerry")

#: A point that takes this long is evaluated in a child process. That costs it nothing, and the
#: worker can then answer a pause or Ctrl-C in the middle of one.
SLOW_SECONDS = 0.2


class Job:
    def __init__(
        self, problem: Problem, settings: Mapping[str, object], files: Sequence[Path] = ()
    ) -> None:
        """`files` are those that the problem reads, besides the modules that it imports."""
        self.problem, self._files = problem, files
        self.spec: RunSpec = plan_run(problem.spec, settings)
        self.start, self._given = b"", check_settings(settings)

    def start_from(self, origin: Any, stored_run: Callable[[int], Any]) -> None:
        """Begin with the points of a run number, a CSV file, a `Result` or a matrix."""
        problem = self.spec.problem
        if isinstance(origin, int | str) and str(origin).isdecimal():
            origin = stored_run(int(origin))
        elif isinstance(origin, str | os.PathLike):
            from skerry.inputs.points import read_points

            origin = read_points(os.fspath(origin), problem)
        try:
            if getattr(origin, "variable_names", problem.variables) != problem.variables:
                names = shorten(origin.variable_names)
                raise InputError(f"its problem, {origin.problem}, has other variables: {names}")
            points = rows_for(problem, getattr(origin, "X", origin))[:, : problem.n_var]
            if len(points) == 0:
                raise InputError("there are no points")
        except InputError as error:
            raise InputError(f"start-from: {error}") from None
        room = self.spec.islands * self.spec.settings.population
        room = min(room, limits.MAX_START_VALUES // problem.n_var, len(points))
        self.start = to_bytes(evenly(points, room))

    def try_here(self) -> None:
        """Try the problem in this process."""
        if self.spec.problem.source.kind != "built-in":
            self.problem.evaluator.first_failure = self.problem.evaluator.wrong_shape = None
            self.problem.evaluator.warm_up()
            trial_run(self.problem.evaluator, self.start, must_repeat=False)

    @contextmanager
    def for_own_workers(self) -> Iterator[ProblemSpec]:
        """Yield what this machine's processes build the problem from, once one of them has."""
        if self.spec.problem.source.kind == "built-in":
            yield self.spec.problem
            return
        from skerry.shared.problems.session import for_own_processes

        with for_own_processes(self.problem) as own:
            self._try_apart(own, must_repeat=self.spec.settings.verify == "on")
            yield own

    def request(self) -> Submit:
        """Return the request for a server whose workers have the problem already."""
        # Only what was asked for: an older server would refuse a setting that it does not know.
        planned = {
            name: getattr(self.spec.settings, name) for name in ("seed", "evaluation_timeout")
        }
        return Submit(self.spec.problem, self._given | planned, self.start)

    def request_with_code(self, *, verified: bool = True) -> Submit:
        """Return the request for any server. What is tried is the copy that workers will get."""
        problem, code = self.spec.problem, None
        must_repeat = verified and self.spec.settings.verify != "off"
        if problem.source.is_code:
            from skerry.launch.packing import pack
            from skerry.shared.trust.bundles import BundleLoader, sign

            problem, files = pack(self.problem, self._files)
            code, loader = sign(problem, files), BundleLoader(None)
            try:
                self._try_apart(loader.admit(problem, code), must_repeat)
            except InputError as error:
                is_lost = "FileNotFoundError" in str(error) or "can't open file" in str(error)
                hint = " (name its data files with --include)" if is_lost else ""
                raise InputError(error.message + hint, error.details) from None
            finally:
                loader.keep_only([])
        elif problem.source.kind != "built-in":
            self._try_apart(problem, must_repeat)
        return Submit(problem, self.request().settings, self.start, code)

    def needs_files(self) -> bool:
        """Whether a copy of the problem's objects would not be enough on another machine."""
        from skerry.launch.snapshot import Snapshot

        if self._files or self.spec.problem.source.kind != "python":
            return True
        try:
            return bool(Snapshot(self.problem).own_modules)
        except InputError:  # then a copy is the only hope
            return False

    def _try_apart(self, problem: ProblemSpec, must_repeat: bool) -> None:
        from skerry.shared.problems.isolated import isolated_evaluator

        settings, began = self.spec.settings, time.monotonic()

        def explain_delay() -> None:
            if time.monotonic() - began > 5:
                log.warning("Trying %s on a point first; this takes one evaluation", problem.name)
                evaluator.on_progress = lambda: None

        with closing(isolated_evaluator(problem, settings.timeout)) as evaluator:
            evaluator.start()
            evaluator.on_progress, began = explain_delay, time.monotonic()
            trial_run(evaluator, self.start, must_repeat=must_repeat)
            each = (time.monotonic() - began) / evaluator.tally.reevaluations
        if each > SLOW_SECONDS:
            settings = msgspec.structs.replace(settings, evaluation_timeout=settings.timeout)
            self.spec = msgspec.structs.replace(self.spec, settings=settings)

"""Getting a run ready: settings checked, start points read, the problem tried, its code packed."""

import logging
import math
import os
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager, nullcontext
from itertools import accumulate
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from skerry.shared.basics import limits
from skerry.shared.basics.errors import InputError, shorten
from skerry.shared.criteria.preference import in_order
from skerry.shared.evaluation.evaluator import Evaluator
from skerry.shared.evaluation.probing import margins_of
from skerry.shared.evaluation.trial_run import FAILURES_TO_GIVE_UP, Trial
from skerry.shared.evolution.algorithms.algorithm import Means
from skerry.shared.layout.columns import parts_of
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import evenly, rows_for, to_bytes
from skerry.shared.problems.problem import Problem, has_function
from skerry.shared.protocol import work
from skerry.shared.protocol.control import Answer, Evaluation, RunStatus, Submit, status_in
from skerry.shared.protocol.messages import MODELS, features_for
from skerry.shared.protocol.runspec import RunSpec, plan_run, sizes_for
from skerry.shared.protocol.settings import OF_POINTS, check_settings, spelt
from skerry.shared.protocol.work import Work, choose_work, is_only_a_budget, work_wanted

log = logging.getLogger("skerry")

#: A point that takes this long is evaluated in a child process. That costs it nothing, and the
#: worker can then answer a pause or Ctrl-C in the middle of one.
ISOLATED_SECONDS = 0.2
#: A trial that takes this long has shown that points are slow. The run then begins without it.
LONGEST_TRIAL_SECONDS = 10.0
#: If a point takes less, a few more are spent on learning how far its values move by rounding.
PROBED_SECONDS = 0.5
MOST_WITNESSES = 8
_FROM_AN_OLDER_SERVER = (
    *(f"unknown setting {name!r}" for name in ("work", "repeats", "prefer")),
    *("unknown algorithm", "unknown migration"),
)
IN_A_FILE = 'put it in a file and give "file.py:name"'


class Job:
    """Its `spec` is final once the problem has been tried, which decides how work is shared."""

    def __init__(
        self,
        problem: Problem,
        settings: Mapping[str, object],
        files: Sequence[Path] = (),
        packages: Sequence[str] = (),
    ) -> None:
        """`files` are those that the problem reads, besides the modules that it imports."""
        if not has_function(problem):
            raise InputError(
                f"{problem.name} has no function or command to evaluate; use ask and tell"
            )
        self.problem, self._files, self._packages = problem, files, packages
        self._given, self._start = check_settings(settings), np.empty((0, problem.n_var))
        self.evaluations: list[Evaluation] = []  # that a run by points begins with
        self._seconds = 0.0  # of one evaluation
        self._margins: list[float] = []
        self.resumed: int | None = None  # the stored run that it goes on with
        self._cores: int | None = None
        self._has_old_server = False
        self._seed = self._given.get("seed", secrets.randbelow(2**31))
        if "prefer" in self._given:
            self._given["prefer"] = in_order(self._given["prefer"], problem.spec)
        self._plan(choose_work(self._given, problem.spec))
        if self._given.get("work") == "points":
            self._warn_of_idle_settings()

    def size_for(self, cores: int) -> None:
        """Say how many cores there are, if no others can join."""
        self._cores = cores
        if self.resumed is None and self._automatic:
            self._plan(self._sharing)

    def start_from(self, origin: Any, stored_run: Callable[[int], Any]) -> None:
        """Begin with the points of a run number, a CSV file, a `Result` or a matrix."""
        problem = self.spec.problem
        if isinstance(origin, int | str) and str(origin).isdecimal():
            origin = stored_run(int(origin))
        elif isinstance(origin, str | os.PathLike):
            from skerry.inputs.points import read_points

            origin = read_points(os.fspath(origin), problem)
        try:
            if hasattr(origin, "variable_names"):
                if set(origin.variable_names) != set(problem.variables):
                    names = shorten(origin.variable_names)
                    raise InputError(f"its problem, {origin.problem}, has other variables: {names}")
                origin = _nearly_within(origin.to_dict(), problem)  # so that all goes by name
            elif parts_of(origin) is None:
                origin = getattr(origin, "X", origin)  # of a pymoo result, say
            self._start = rows_for(problem, origin)[:, : problem.n_var]
            if len(self._start) == 0:
                raise InputError("there are no points")
        except InputError as error:
            raise InputError(f"start-from: {error}") from None
        self._plan(self._sharing)

    def begin_with(self, known: Any, stored_run: Callable[[int], Any]) -> None:
        """Take points with their values: a run number, a CSV file, a `Result` or a tuple."""
        from skerry.inputs.known import known_evaluations

        if work_wanted(self._given) == "islands":
            raise InputError("known: islands evaluate their points afresh; add work=points")
        try:
            self.evaluations = known_evaluations(known, self.spec.problem, stored_run)
        except InputError as error:
            raise InputError(f"known: {error}") from None
        self._plan(choose_work(self._given, self.problem.spec, has_values=True))
        if not self.spec.is_points:
            raise InputError("known: this target needs islands, which evaluate their points afresh")

    @property
    def start(self) -> bytes:
        """As many of the start points as the run has room for."""
        spec = self.spec
        room = spec.budget if spec.is_points else spec.islands * spec.settings.population
        room = min(room, limits.MAX_START_VALUES // spec.problem.n_var, len(self._start))
        return to_bytes(evenly(self._start, room))

    def try_here(self) -> None:
        """Try the problem in this process."""
        if self.spec.problem.source.kind != "built-in" and self.resumed is None:
            with self._here() as evaluator:
                self._time(trial := self._trial(evaluator), must_repeat=False)
            self._settle(trial)

    @contextmanager
    def for_own_workers(self, *, copies: int = 2) -> Iterator[ProblemSpec]:
        """Yield what this machine's processes build the problem from, once one of them has."""
        if self.spec.problem.source.kind == "built-in":
            yield self.spec.problem
            return
        from skerry.shared.problems.session import for_own_processes

        with for_own_processes(self.problem) as own:
            if self.resumed is None:
                self._try_apart(own, self.spec.settings.verify == "on", copies)
            elif own.source.kind == "python":  # workers know it by the stored description
                own = self.spec.problem.with_source(entry=own.source.entry)
            yield own

    def request(self) -> Submit:
        """Return the request for a server whose workers have the problem already."""
        # Only what was asked for: an older server would refuse a setting that it does not know.
        spec = self.spec
        settings = {name: value for name, value in self._given.items() if name != "work"}
        settings |= self._automatic | {"seed": self._seed}
        settings |= {"evaluation_timeout": spec.settings.evaluation_timeout}
        request = Submit(spec.problem, settings, self.start, work_reason=spec.work_reason)
        request.margins = self._margins
        if features_for(spec):  # a server that would ignore the rest refuses this
            request.settings["work"] = spec.settings.work
        if spec.is_points:
            request.evaluations = self.evaluations
        return request

    def request_with_code(self, *, verified: bool = True) -> Submit:
        """Return the request for any server. What is tried is the copy that workers will get."""
        problem, code = self.spec.problem, None
        must_repeat = verified and self.spec.settings.verify != "off"
        if problem.source.is_code:
            from skerry.launch.packing import pack, packages_named
            from skerry.shared.parsing.requirements import checked
            from skerry.shared.trust.bundles import BundleLoader, sign

            problem, files = pack(self.problem, self._files)
            packages = checked([*self._packages, *packages_named(self.problem, files)])
            code, loader = sign(problem, files, packages), BundleLoader(None)
            try:
                self._try_apart(loader.admit(problem, code), must_repeat, copies=2)
            except InputError as error:
                is_lost = "FileNotFoundError" in str(error) or "can't open file" in str(error)
                hint = " (name its data files with --include)" if is_lost else ""
                if (
                    not hint
                    and self.problem.spec.source.kind == "python"
                    and IN_A_FILE not in str(error)
                ):
                    hint = f" (if it works here, {IN_A_FILE})"
                raise InputError(error.message + hint, error.details) from None
            finally:
                loader.keep_only([])
            code = sign(problem, files, packages, self._witnesses())
        elif problem.source.kind != "built-in":
            self._try_apart(problem, must_repeat, copies=2)
        return msgspec.structs.replace(self.request(), problem=problem, code=code)

    def _witnesses(self) -> list[list[float]]:
        """Return some rows of the trial run, for a worker to try its sandbox on."""
        made = [each for each in self.evaluations if each.standing == "own" and not each.failure]
        totals = accumulate(each.seconds or 0.0 for each in made)
        count = sum(total <= LONGEST_TRIAL_SECONDS for total in totals)
        return [np.frombuffer(each.row).tolist() for each in made[: min(count, MOST_WITNESSES)]]

    def submit(self, ask: Callable[[Submit], Answer]) -> RunStatus:
        """Send the run to a server. An older one gets islands of NSGA-II, if they will do."""
        request = self.request_with_code()
        try:
            return status_in(ask(request))
        except InputError as error:
            if not error.message.startswith(_FROM_AN_OLDER_SERVER):
                raise
        too_old = "this server's Skerry is too old for {}; upgrade it"
        if MODELS in features_for(self.spec):
            raise InputError(too_old.format(self.problem.name))
        is_given = any(each.standing == "given" for each in self.evaluations)
        if work_wanted(self._given) == "points" or is_given:
            raise InputError(too_old.format("a run by points"))
        if "prefer" in self._given or not (self.spec.is_points or is_only_a_budget(self._given)):
            raise InputError(too_old.format("these settings"))
        better = "Points" if self.spec.is_points else "A mixed search"
        log.warning("%s would suit this run better, but the server's Skerry is too old", better)
        self._has_old_server = True
        self._plan(Work("islands"))
        self._isolate_if_slow()
        fallback = msgspec.structs.replace(
            self.request(), problem=request.problem, code=request.code
        )
        return status_in(ask(fallback))

    def needs_files(self) -> bool:
        """Whether a copy of the problem's objects would not be enough on another machine."""
        from skerry.launch.snapshot import Snapshot

        if self._files or self.spec.problem.source.kind != "python":
            return True
        try:
            return bool(Snapshot(self.problem).own_modules)
        except InputError:  # then a copy is the only hope
            return False

    @property
    def given(self) -> Mapping[str, Any]:
        """The settings that the person gave."""
        return self._given

    def _plan(self, sharing: Work) -> None:
        settings = self._given | {"work": sharing.way, "seed": self._seed}
        automatic: dict[str, Any] = {}  # the settings that are chosen for the person
        if sharing.way == "islands" and is_only_a_budget(self._given) and not self._has_old_server:
            automatic["algorithm"] = work.ALGORITHM_FOR_A_BUDGET
        means = Means(self._cores, self._seconds, len(self._start))
        automatic |= sizes_for(self.problem.spec, settings | automatic, means)
        self._sharing, self._automatic = sharing, automatic
        self.spec: RunSpec = plan_run(self.problem.spec, settings | automatic, sharing.reason)

    def _warn_of_idle_settings(self) -> None:
        if idle := [spelt(name) for name in self._given if name not in OF_POINTS]:
            log.warning("A run by points has no use for these settings: %s", ", ".join(idle))

    def _try_apart(self, copy: ProblemSpec, must_repeat: bool, copies: int) -> None:
        """Try the `copy` that workers get. So many `copies` are compared with the original."""
        from skerry.launch import guard
        from skerry.launch.trying import EXPLAINED_SECONDS, Children, TakesLong

        settings, original = self.spec.settings, self.spec.problem
        guarded = copies > 0 and settings.verify != "off"
        # With a time limit, a person may rely on us not to call their function in this process.
        is_here = original.source.kind == "python" and not settings.evaluation_timeout
        is_apart = guarded and copy.source.is_sent and original.source.kind != "python"
        problems = [copy] * (copies if guarded else 1) + [original] * is_apart
        children, folder = Children(settings), guard.FolderWatch()
        with children.started(problems) as evaluators:
            if work_wanted(self._given) == "islands":
                children.explain_at = time.monotonic() + EXPLAINED_SECONDS
            else:
                children.deadline = time.monotonic() + LONGEST_TRIAL_SECONDS
            trial, folder.children = self._trial(evaluators[0]), evaluators[:copies]
            try:
                self._time(trial, must_repeat)
                if guarded and self._seconds < guard.QUICK_SECONDS:
                    children.deadline = time.monotonic() + LONGEST_TRIAL_SECONDS
                    with self._here() if is_here else nullcontext(evaluators[-1]) as caller:
                        rows = guard.compare(trial, evaluators[:copies], caller, folder)
                    if must_repeat and len(rows) and self._seconds < PROBED_SECONDS:
                        self._margins = margins_of(evaluators[0], rows).min(axis=0).tolist()
                    guarded = False
            except TakesLong:
                self._seconds = trial.made[-1].seconds if trial.made else math.inf
        if guarded and copies > 1:  # but too slow for that
            folder.warn()
        self._settle(trial)
        self._isolate_if_slow()

    @contextmanager
    def _here(self) -> Iterator[Evaluator]:
        evaluator = self.problem.evaluator
        evaluator.wrong_shape, evaluator.repeats = None, self.spec.settings.repeats
        try:
            with chdir("."):  # an objective may go elsewhere
                yield evaluator
        finally:
            evaluator.repeats = 1

    def _trial(self, evaluator: Evaluator) -> Trial:
        most = FAILURES_TO_GIVE_UP
        if self.spec.is_points:  # what is tried is kept, and counts against the budget
            most = min(most, self.spec.budget)
        known = [each.row[: 8 * self.problem.n_var] for each in self.evaluations]
        return Trial(evaluator, self.start, known, most)

    def _time(self, trial: Trial, must_repeat: bool) -> None:
        is_open = work_wanted(self._given) == "auto" and not self.spec.is_points
        trial.check(must_repeat=must_repeat)
        self._seconds = trial.seconds_per_point(work.SLOW_SECONDS if is_open else math.inf)

    def _settle(self, trial: Trial) -> None:
        """Decide how work is shared out."""
        if work_wanted(self._given) == "auto":
            has_values = bool(self.evaluations)
            self._plan(choose_work(self._given, self.problem.spec, self._seconds, has_values))
            if self.spec.is_points:
                self._warn_of_idle_settings()
        elif self._automatic:  # they go by the time of an evaluation
            self._plan(self._sharing)
        self.evaluations += [Evaluation.of(each, "local") for each in trial.made]

    def _isolate_if_slow(self) -> None:
        if self._seconds > ISOLATED_SECONDS and not self.spec.is_points:
            settings = self.spec.settings
            settings = msgspec.structs.replace(settings, evaluation_timeout=settings.timeout)
            self.spec = msgspec.structs.replace(self.spec, settings=settings)


def _nearly_within(columns: dict[str, list[Any]], problem: ProblemSpec) -> dict[str, list[Any]]:
    """A repaired point may lie just outside the bounds. Start points are evaluated afresh."""
    for j in set(range(problem.n_var)) - {*problem.integers, *problem.categories}:
        name, low, high = problem.variables[j], problem.lower[j], problem.upper[j]
        if all(isinstance(value, float) for value in columns[name]):
            values = np.array(columns[name])
            inside = np.clip(values, low, high)
            columns[name] = np.where(
                abs(inside - values) < (high - low) / 100, inside, values
            ).tolist()
    return columns

"""Which runs this worker takes, and how carefully."""

from collections.abc import Collection

import msgspec

from skerry.shared.basics.errors import InputError
from skerry.shared.layout.problemspec import ProblemSpec, check_problem
from skerry.shared.protocol.messages import Assign, Grant, checkpoint_fits
from skerry.shared.protocol.runspec import RunSpec, check_run
from skerry.shared.protocol.settings import make_settings
from skerry.shared.trust.bundles import BundleLoader

#: Besides the runs that are held, the files of this many recent ones are kept.
RECENT_RUNS = 4

#: A compute process is killed when it has not answered for this long, plus a point's time limit.
HANG_SECONDS = 60.0


class Admission:
    def __init__(self, loader: BundleLoader) -> None:
        self._loader = loader
        self._runs: dict[int, tuple[RunSpec, ProblemSpec]] = {}  # as granted, and as built here
        self._suspects: set[int] = set()

    def admit(self, grant: Grant, held: Collection[int]) -> Grant:
        """Return the grant as a compute process is to have it, or raise `InputError`."""
        spec = self._as_built_here(grant.run, grant.spec, grant.code, held)
        _check_leases(grant)
        if grant.run in self._suspects:  # a set time limit has points evaluated in a child process
            settings = msgspec.structs.replace(
                spec.settings, evaluation_timeout=spec.settings.timeout
            )
            spec = msgspec.structs.replace(spec, settings=settings)
        return Grant(grant.core, grant.run, spec, grant.leases)

    def admit_points(self, assign: Assign, held: Collection[int]) -> Assign:
        """The same for points. Only the first that a core gets of a run come with its spec."""
        if assign.spec is None:
            return assign
        spec = self._as_built_here(assign.run, assign.spec, assign.code, held)
        return msgspec.structs.replace(assign, spec=spec, code=None)

    def _as_built_here(
        self, run: int, spec: RunSpec, code: bytes | None, held: Collection[int]
    ) -> RunSpec:
        """Raise `InputError` unless the run could have been submitted, and may run here."""
        make_settings(msgspec.structs.asdict(spec.settings))
        check_problem(check_run(spec).problem)
        known = self._runs.pop(run, None)
        if known and code is None and known[0].problem == spec.problem:
            problem = known[1]
        else:
            problem = self._loader.admit(spec.problem, code)
        self._runs[run] = spec, problem
        for old in list(self._runs)[:-RECENT_RUNS]:
            if old not in held:
                del self._runs[old]
        self._loader.keep_only([here for _, here in self._runs.values()])
        return msgspec.structs.replace(spec, problem=problem)

    def suspect(self, runs: Collection[int]) -> None:
        """A compute process has crashed or hung while it held these runs."""
        self._suspects.update(run for run, _ in self._foreign(runs))

    def hang_timeout(self, runs: Collection[int]) -> float:
        """Return for how long a compute process with these runs may go without answering."""
        return HANG_SECONDS + max((s.settings.timeout for _, s in self._foreign(runs)), default=0)

    def close(self) -> None:
        self._loader.keep_only([])

    def _foreign(self, runs: Collection[int]) -> list[tuple[int, RunSpec]]:
        return [
            (run, spec)
            for run, (spec, _) in self._runs.items()
            if run in runs and spec.problem.source.kind != "built-in"
        ]


def _check_leases(grant: Grant) -> None:
    """Kernels check no bounds, so this must."""
    spec = grant.spec
    for lease in grant.leases:
        fits = lease.checkpoint is None or checkpoint_fits(lease.checkpoint, spec)
        if spec.is_points or not fits or len(lease.start) % (8 * spec.problem.n_var):
            raise InputError("the server sent a lease that does not fit the run")

"""Which runs this worker takes, and how carefully."""

from collections.abc import Collection

import msgspec

from skerry.shared.errors import InputError
from skerry.shared.problemspec import ProblemSpec, check_problem
from skerry.shared.protocol.messages import Grant, checkpoint_fits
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
        _check(grant)
        spec, known = grant.spec, self._runs.pop(grant.run, None)
        if known and grant.code is None and known[0].problem == spec.problem:
            problem = known[1]
        else:
            problem = self._loader.admit(spec.problem, grant.code)
        self._runs[grant.run] = spec, problem
        for run in list(self._runs)[:-RECENT_RUNS]:
            if run not in held:
                del self._runs[run]
        self._loader.keep_only([here for _, here in self._runs.values()])

        settings = spec.settings
        if grant.run in self._suspects:  # a set time limit has points evaluated in a child process
            settings = msgspec.structs.replace(settings, evaluation_timeout=settings.timeout)
        return Grant(grant.core, grant.run, RunSpec(problem, settings, spec.islands), grant.leases)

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


def _check(grant: Grant) -> None:
    """Raise `InputError` unless the run could have been submitted, and the leases fit it.

    Kernels check no bounds, so this must.
    """
    spec = grant.spec
    make_settings(msgspec.structs.asdict(spec.settings))
    check_problem(check_run(spec).problem)
    for lease in grant.leases:
        fits = lease.checkpoint is None or checkpoint_fits(lease.checkpoint, spec)
        if not fits or len(lease.start) % (8 * spec.problem.n_var):
            raise InputError("the server sent a lease that does not fit the run")

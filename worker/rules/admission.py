"""Which runs this worker takes, and how carefully."""

from collections.abc import Collection

from msgspec.structs import asdict, replace

from skerry.shared.basics.errors import InputError
from skerry.shared.layout.problemspec import ProblemSpec, check_problem
from skerry.shared.protocol.messages import Assign, Grant
from skerry.shared.protocol.runspec import RunSpec, check_run
from skerry.shared.protocol.settings import make_settings
from skerry.shared.protocol.sizes import checkpoint_fits
from skerry.shared.trust.bundles import BundleLoader

#: Besides the runs that are held, the files of this many recent ones are kept.
RECENT_RUNS = 4

#: A compute process is killed when it has not answered for this long, plus a point's time limit.
HANG_SECONDS = 60.0


class Admission:
    """Owns the code of the runs that a worker has taken, and which of them have crashed a core."""

    def __init__(self, loader: BundleLoader) -> None:
        self._loader = loader
        self._runs: dict[int, tuple[RunSpec, ProblemSpec]] = {}  # as granted, and as built here
        self._suspects: set[int] = set()

    def admit(self, work: Grant | Assign, held: Collection[int]) -> Grant | Assign:
        """Return islands or points as a compute process is to have them, or raise `InputError`."""
        assert work.spec is not None  # of a run's points, only the first need admitting
        spec = self._as_built_here(work.run, work.spec, work.code, held)
        if isinstance(work, Grant):
            _check_leases(work)
            if work.run in self._suspects:  # a set time limit has points evaluated in a child
                limited = replace(spec.settings, evaluation_timeout=spec.settings.timeout)
                spec = replace(spec, settings=limited)
        return replace(work, spec=spec, code=None)

    def _as_built_here(
        self, run: int, spec: RunSpec, code: bytes | None, held: Collection[int]
    ) -> RunSpec:
        """Raise `InputError` unless the run could have been submitted, and may run here."""
        make_settings(asdict(spec.settings))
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
        return replace(spec, problem=problem)

    def trust_only(self, keys: Collection[str]) -> list[int]:
        """Forget the runs whose code is signed with any other key, and return them."""
        folders = self._loader.trust_only(keys)
        barred = [run for run, (_, here) in self._runs.items() if here.source.folder in folders]
        for run in barred:
            del self._runs[run]
        self._loader.keep_only([here for _, here in self._runs.values()])
        return barred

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
        if spec.is_points or not fits or len(lease.start) % spec.problem.point_bytes:
            raise InputError("the server sent a lease that does not fit the run")

import msgspec
import pytest

from skerry import InputError
from skerry.shared.basics.tally import Tally
from skerry.shared.protocol.messages import Checkpoint, Grant, Lease
from skerry.shared.trust.bundles import BundleLoader
from skerry.worker.rules.admission import HANG_SECONDS, Admission
from support.builders import small_run

replace = msgspec.structs.replace
SPEC = small_run()


@pytest.mark.parametrize(
    ("spec", "lease"),
    [
        (replace(SPEC, settings=replace(SPEC.settings, migration_rate=9)), {}),
        (replace(SPEC, settings=replace(SPEC.settings, population=0)), {}),
        (replace(SPEC, problem=replace(SPEC.problem, lower=[0.0])), {}),
        (SPEC, {"checkpoint": Checkpoint(0, bytes(40), bytes(128), bytes(32))}),
        (SPEC, {"start": bytes(8)}),
    ],
)
def test_a_grant_that_would_lead_a_kernel_out_of_bounds_is_refused(spec, lease):
    grant = Grant(0, 1, spec, [replace(Lease(0, 1, [], Tally(), None), **lease)])
    with pytest.raises(InputError):
        Admission(BundleLoader([])).admit(grant, [])


def test_after_a_crash_a_persons_problem_is_evaluated_in_a_child_process():
    admission, own = (
        Admission(BundleLoader([])),
        replace(SPEC, problem=SPEC.problem.with_source(kind="installed")),
    )
    grants = [Grant(0, 1, SPEC, []), Grant(0, 2, own, [])]
    assert [admission.admit(g, []).spec.settings.evaluation_timeout for g in grants] == [None, None]
    admission.suspect([1, 2])
    assert [admission.admit(g, []).spec.settings.evaluation_timeout for g in grants] == [None, 3600]
    assert [admission.hang_timeout([run]) - HANG_SECONDS for run in (1, 2)] == [0, 3600]


def test_a_local_worker_runs_its_parents_problem_for_that_problem_only():
    ours = SPEC.problem.with_source(kind="file", entry="b.py:", folder="here")
    loader = BundleLoader([], ours)
    assert loader.admit(ours, None) == ours
    with pytest.raises(InputError, match="not sent"):
        loader.admit(replace(ours, name="a.py"), None)

"""Whether a server's message makes sense. Kernels check no bounds, so this must."""

import msgspec

from skerry.shared.errors import InputError
from skerry.shared.messages import Grant, checkpoint_fits
from skerry.shared.runspec import check_problem, check_run
from skerry.shared.settings import make_settings


def check_grant(grant: Grant) -> None:
    """Raise `InputError` unless the run could have been submitted, and the leases fit it."""
    spec = grant.spec
    make_settings(msgspec.structs.asdict(spec.settings))
    check_problem(check_run(spec).problem)
    for lease in grant.leases:
        fits = lease.checkpoint is None or checkpoint_fits(lease.checkpoint, spec)
        if not fits or len(lease.start) % (8 * spec.problem.n_var):
            raise InputError("the server sent a lease that does not fit the run")

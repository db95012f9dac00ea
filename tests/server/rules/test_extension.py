import pytest

from skerry import InputError
from skerry.server.rules.extension import extended
from skerry.shared.protocol.control import RunStatus
from support.builders import small_run


def rules(settings, reason, more):
    state = "finished" if reason else "running"
    status = RunStatus(run=1, problem="", state=state, reason=reason, generations=40, seconds=2)
    after = extended(small_run(**settings), status, more).settings
    return after.generations, after.seconds, after.target


def test_amounts_add_to_the_limit_or_else_to_what_is_done():
    assert rules({"generations": 100}, None, {"generations": 5, "seconds": 3}) == (105, 5, None)


def test_a_rule_that_is_met_is_dropped_and_the_others_stay():
    assert rules({"target": 0.1, "seconds": 9}, "target", {"generations": 5}) == (45, 9, None)
    assert rules({"generations": 40}, "generations", {"target": 0.01}) == (None, None, 0.01)


@pytest.mark.parametrize("more", [{}, {"islands": 3}, {"generations": 10**15}])
def test_bad_extensions_are_refused(more):
    with pytest.raises(InputError):
        rules({"generations": 40}, None, more)

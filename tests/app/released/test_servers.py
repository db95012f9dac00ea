"""What is sent to a server that is too old for a run. tests/releases has the real servers."""

from types import SimpleNamespace

import pytest

import skerry
from skerry.client.sources import Source
from skerry.launch.draft import Inputs, draft_run
from skerry.launch.sending import submit_draft
from skerry.shared.protocol.control import Runs, RunStatus
from skerry.shared.protocol.runspec import plan_run

PROBLEM = skerry.get_problem("zdt1", n_var=2)


def accepted_by_first_release(settings, **inputs):
    accepted = []

    def ask(request):
        for name in {"work", "repeats", "prefer"} & request.settings.keys():
            raise skerry.InputError(f"unknown setting {name!r}; choose from islands")
        if request.settings.get("algorithm", "nsga2") not in ("nsga2", "jde", "cmaes"):
            raise skerry.InputError("unknown algorithm 'auto'; choose from nsga2, jde, cmaes")
        accepted.append(plan_run(request.problem, request.settings))
        return Runs([RunStatus(run=1, problem="zdt1", state="queued")])

    client = SimpleNamespace(ask=ask, upload=lambda files: None)
    submit_draft(draft_run(PROBLEM, settings, Source(None, "unused.db"), Inputs(**inputs)), client)
    [spec] = accepted
    return spec


def test_a_run_that_it_knows_is_sent_as_it_is(caplog):
    assert accepted_by_first_release({"islands": 3}).islands == 3
    assert caplog.text == ""


def test_a_budget_gets_the_usual_islands_with_a_warning(caplog):
    spec = accepted_by_first_release({"evaluations": 50_000, "seed": 3})
    assert (spec.settings.algorithm, spec.islands, spec.settings.seed) == ("nsga2", 16, 3)
    assert "A mixed search would suit this run better" in caplog.text


@pytest.mark.parametrize(
    ("settings", "inputs", "what"),
    [
        ({"work": "points"}, {}, "a run by points"),
        ({}, {"known": ([[0.25, 0]], [[0.25, 0.5]])}, "a run by points"),
        ({"algorithm": "nsga3"}, {}, "these settings"),
        ({"prefer": "0,1"}, {}, "these settings"),
    ],
)
def test_what_it_cannot_do_is_refused(settings, inputs, what):
    with pytest.raises(skerry.InputError, match=f"too old for {what}"):
        accepted_by_first_release(settings, **inputs)

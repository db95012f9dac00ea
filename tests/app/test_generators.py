"""The gest-api standard in both directions, against libEnsemble."""

import threading

import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

import skerry
from skerry.launch import guest

SQUARE = VOCS(variables={"a": [0, 1], "b": [0, 1]}, objectives={"f": "MINIMIZE"})


def bowl(a, b):
    return {"f": (a - 0.3) ** 2 + (b - 0.6) ** 2}


BOWL = skerry.Problem(bowl, variables=dict.fromkeys("ab", skerry.Real(0, 1)), objectives=["f"])


def test_ours_takes_every_part_of_a_description():
    vocs = VOCS(
        variables={"x": [0, 4], "n": ContinuousVariable(domain=[1, 5], dtype=int), "m": {"a", "b"}},
        objectives={"gain": "MAXIMIZE"},
        constraints={"sum": ["BOUNDS", 2, 6], "x2": ["GREATER_THAN", 1]},
        constants={"load": 3.0},
        observables=["seen"],
    )
    generator = skerry.Generator(vocs, seed=1)
    for _ in range(10):
        points = generator.suggest(4)
        for each in points:
            gain, total = each["x"] * each["n"] + (each["m"] == "b"), each["x"] + each["n"]
            each |= {"gain": gain, "sum": total, "x2": each["x"] ** 2, "seen": each["load"]}
        generator.ingest(points[::-1])
    best = {name: each[0] for name, each in generator.search.result().to_dict().items()}
    assert (best["n"], best["m"], best["seen"]) == (3, "b", 3)
    assert best["gain"] == pytest.approx(10, abs=0.1)
    with pytest.raises(ValueError, match="_id 99"):
        generator.ingest([points[0] | {"_id": 99}])
    with pytest.raises(ValueError, match="minimised or maximised"):
        skerry.Generator(VOCS(variables={"x": [0, 1]}, objectives={"f": "EXPLORE"}))


IN_LIBENSEMBLE = """
import skerry
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

def bowl(point, **others):
    return {"f": (point["a"] - 0.3) ** 2 + (point["b"] - 0.6) ** 2}

if __name__ == "__main__":
    vocs = VOCS(variables={"a": [0, 1], "b": [0, 1]}, objectives={"f": "MINIMIZE"})
    ensemble = Ensemble(
        libE_specs=LibeSpecs(nworkers=3, comms="local"),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        gen_specs=GenSpecs(generator=skerry.Generator(vocs, seed=1), batch_size=2, vocs=vocs),
        sim_specs=SimSpecs(simulator=bowl, vocs=vocs),
        exit_criteria=ExitCriteria(sim_max=24),
    )
    history = ensemble.run()[0]
    print(history["f"][history["sim_ended"]].min())
"""


def test_ours_runs_in_libensemble(shell):
    (shell.folder / "ensemble.py").write_text(IN_LIBENSEMBLE)
    assert float(shell.python("ensemble.py").stdout.split()[-1]) < 1e-3


class Recorded:
    """libEnsemble's sampler, with all that went out and came back."""

    def __init__(self, trouble=None):
        from libensemble.gen_classes.sampling import UniformSample

        self._inner, self._trouble = UniformSample(SQUARE), trouble
        self.out, self.back, self.is_closed = [], [], False

    def suggest(self, count):
        if self._trouble and len(self.out) >= 5:
            return self._trouble(self)
        self.out += (new := self._inner.suggest(count))
        return new

    def ingest(self, results):
        self.back += results
        self._inner.ingest(results)

    def finalize(self):
        self.is_closed = True


def pairs(points):
    return sorted((each["a"], each["b"]) for each in points)


@pytest.mark.processes
@pytest.mark.parametrize("workers", [0, 2])
def test_theirs_proposes_every_point_and_learns_every_value(workers, tmp_path):
    theirs, db = Recorded(), tmp_path / "db"
    skerry.minimize(BOWL, proposer=theirs, evaluations=12, workers=workers, db=db)
    made = skerry.open_run(db=db).result(all=True)
    assert sorted(map(tuple, made.X)) == pairs(theirs.out) == pairs(theirs.back)
    assert all(each["f"] == bowl(each["a"], each["b"])["f"] for each in theirs.back)
    assert (made.evaluations, theirs.is_closed) == (12, True)


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: threading.Event().wait(60), "does not answer"),
        (lambda theirs: theirs.out[:1], "keeps suggesting"),
        (lambda _: [{"a": 7, "b": 7}], "keeps suggesting"),
        (lambda _: [{"c": 0}], "has no 'a'"),
    ],
)
def test_after_trouble_with_theirs_our_search_goes_on(trouble, message, caplog, monkeypatch):
    monkeypatch.setattr(guest, "PATIENCE_SECONDS", 1.0)
    calls, theirs = [], Recorded(trouble)
    problem = skerry.Problem(
        lambda a, b: calls.append((a, b)) or bowl(a, b),
        variables=dict.fromkeys("ab", skerry.Real(0, 1)),
        objectives=["f"],
    )
    result = skerry.minimize(problem, proposer=theirs, evaluations=24, seed=1)
    assert message in caplog.text
    assert sorted(calls[:5]) == pairs(theirs.out)
    assert len(calls) == len(set(calls)) == result.evaluations == 24
    assert result.F[0, 0] < 1e-3


def test_on_a_server_a_failing_one_hands_over_at_once(shell, caplog):
    server, theirs = shell.server(), Recorded(lambda _: 1 / 0)
    shell.worker(server.url, "ada")
    zdt = skerry.get_problem("zdt1", n_var=2)
    only = [{"x1": 0.25, "x2": 0.0}]
    theirs.suggest = lambda count: 1 / 0 if theirs.back else [only.pop()] if only else []
    theirs.ingest = theirs.back.extend
    result = skerry.minimize(zdt, proposer=theirs, evaluations=15, server=server.url)
    assert theirs.back == [{"x1": 0.25, "x2": 0.0, "f1": 0.25, "f2": 0.5}]
    assert (result.evaluations, "ZeroDivisionError" in caplog.text) == (15, True)
    assert np.array([0.25, 0.5]) in result.F


def test_with_noise_a_repeat_is_solved_again():
    random, theirs = np.random.default_rng(0), Recorded(lambda theirs: theirs.out[:1])
    noisy = skerry.Problem(
        lambda a, b: random.random(),
        variables=dict.fromkeys("ab", skerry.Real(0, 1)),
        objectives=["f"],
        noisy=True,
    )
    skerry.minimize(noisy, proposer=theirs, evaluations=9)
    assert (len(set(pairs(theirs.back))), len({each["f"] for each in theirs.back})) == (5, 9)

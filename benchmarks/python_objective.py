"""What users' own objectives cost: the share of time in a slow one, and the speed of quick ones."""

import inspect
import time
from functools import partial

import numpy as np
from common import scratch_shell, table, timed
from own_problems import own, zdt1, zdt1_by_rows

import skerry
from skerry.shared.trust.bundles import own_key
from skerry.study.design import PUBLISHED_PROBLEMS
from support.processes import until

MILLISECONDS = 10
SIZE = {"algorithm": "nsga2", "islands": 4, "population": 64, "seed": 1}
SENT = """
import numba, numpy as np, skerry
{}
problem = skerry.Problem(numba.njit(zdt1), [0] * 30, [1] * 30, 2)
"""


def slow(x):
    end = time.perf_counter() + MILLISECONDS / 1000
    while time.perf_counter() < end:
        pass
    return x[0], 1 - x[0] + x[1:].sum()


def shares(label: str, name: str, problem: skerry.Problem, lengths: tuple[int, ...]) -> list[str]:
    """Return its speed over the built-in problem's, in whole calls: the best of three, in turn."""
    problem.evaluator.compiled()  # so that compiling is not timed

    def share(generations: int) -> float:
        run = partial(skerry.minimize, generations=generations, progress=False, **SIZE)
        rounds = [[timed(partial(run, each)) for each in (name, problem)] for _ in range(3)]
        built_in, theirs = np.min(rounds, axis=0)
        return built_in / theirs

    return [label, *(f"{share(generations):.2f}" for generations in lengths)]


def sent_speed(sandbox: str) -> float:
    """Return the evaluations a second of a core that is sent jitted ZDT1, once it is under way."""
    with scratch_shell() as shell:
        (path := shell.folder / "model.py").write_text(SENT.format(inspect.getsource(zdt1)))
        server = shell.server()
        options = "--trust", own_key(), "--sandbox", sandbox, "--cpu-share", 1
        shell.worker(server.url, "ada", *options)
        run = server.submit(str(path), seconds=600, **SIZE)
        first = until(lambda: (status := run.status()).seconds > 4 and status)
        last = until(lambda: time.sleep(1) or ((status := run.status()).seconds > 12 and status))
    return (last.evaluations - first.evaluations) / (last.seconds - first.seconds)


def main() -> None:
    box = {"lower": [0] * 30, "upper": [1] * 30, "n_obj": 2}
    size = {"islands": 8, "population": 32, "progress": False}
    began = time.perf_counter()
    result = skerry.minimize(skerry.Problem(slow, **box), workers=2, seconds=30, **size)
    whole, inside = time.perf_counter() - began, result.evaluations * MILLISECONDS / 1000
    print(
        f"A {MILLISECONDS} ms objective takes {inside / 2 / result.seconds:.1%} of two workers' "
        f"time in a 30 s run ({inside / 2 / whole:.1%} of the whole call, start-up included).\n"
    )

    forms = {
        "jitted": own("zdt1"),
        "vectorised": own("zdt1", zdt1_by_rows, is_jitted=False, vectorized=True),
    }
    rows = [shares(label, "zdt1", problem, (2000, 20_000)) for label, problem in forms.items()]
    rows.append([*shares("plain", "zdt1", own("zdt1", is_jitted=False), (2000,)), ""])
    table(["ZDT1, over the built-in one", "2,000 generations", "20,000"], rows)
    rows = (shares(name, name, own(name), (20_000,)) for name in PUBLISHED_PROBLEMS[1:])
    table(["Jitted, over the built-in one", "20,000 generations"], rows)
    inside, outside = (
        np.sum([[sent_speed(each) for each in ("on", "off")] for _ in range(2)], 0) / 2
    )
    print(f"Sent: {inside:,.0f} a second in the sandbox, {inside / outside:.2f} of those outside")

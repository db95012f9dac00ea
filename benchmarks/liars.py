"""Four honest workers with four that lie, beside the four alone. Each has a token of its own.

The liars tell the same lies, so they confirm each other. On islands they also claim ten times their
work, and two report values so poor that none nears the front. Hypervolumes of 5 seeds are shares
of the honest runs' median, and the counts are the worst.
"""

import moocore
import numpy as np
from common import scratch_shell, table

import skerry
from support.processes import until

SEEDS = range(1, 6)
ZDT1, DTLZ2 = skerry.get_problem("zdt1"), skerry.get_problem("dtlz2")
ZDT3 = skerry.get_problem("zdt3", n_var=5)
RUNS = {
    "zdt1, 8 islands": (ZDT1, {"islands": 8, "population": 32, "evaluations": 100_000}),
    "dtlz2, growing": (DTLZ2, {"islands": "auto", "population": 32, "evaluations": 200_000}),
    # With 30 variables it is far from done, and honest runs differ by a factor of three.
    "zdt3 of 5 variables, by points": (ZDT3, {"work": "points", "evaluations": 1920}),
}


def solve(shell, server, problem, settings: dict, seed: int, faults: list[str]) -> list[float]:
    """Return the hypervolume, the false points, and the liars and honest workers that are out."""
    liars = [f"liar-{len(server.workers())}-{k}" for k in range(len(faults))]
    for liar, fault in zip(liars, faults, strict=True):
        shell.liar(server.url, liar, fault, SKERRY_WORKER_TOKEN=token_for(shell, server, liar))
    until(lambda: sum(w.state == "idle" for w in server.workers().values()) == 4 + len(liars))
    result = server.submit(problem, seed=seed, **settings).wait(progress=False)
    true = problem.evaluate(result.X).F
    out = {each for each, worker in server.workers().items() if worker.state == "quarantined"}
    return [
        moocore.hypervolume(true, ref=1.1),
        np.sum(~np.isclose(true, result.F).all(axis=1)),
        len(out.intersection(liars)),
        sum(each.startswith("honest") for each in out),
    ]


def token_for(shell, server, name: str) -> str:
    return shell.json("token", "create", name, "--server", server.url)["token"]


def main() -> None:
    with scratch_shell() as shell:
        server = shell.server()
        for name in (f"honest-{k}" for k in range(4)):
            shell.worker(server.url, name, SKERRY_WORKER_TOKEN=token_for(shell, server, name))

        def row(title: str) -> list[object]:
            problem, settings = RUNS[title]
            faults = ["values"] * 4 if "work" in settings else ["greedy", "poor"] * 2
            honest, mixed = (
                np.array([solve(shell, server, problem, settings, seed, each) for seed in SEEDS])
                for each in ([], faults)
            )
            volumes = np.median(mixed[:, 0]), mixed[:, 0].min(), honest[:, 0].min()
            shares = (f"{each / np.median(honest[:, 0]):.3f}" for each in volumes)
            counts = mixed[:, 1].max(), mixed[:, 2].min(), mixed[:, 3].max()
            return [title, *shares, *map(int, counts)]

        table(
            [
                "Run",
                "Median",
                "Least",
                "Least with no liars",
                "False points",
                "Liars out",
                "Honest ones out",
            ],
            map(row, RUNS),
        )

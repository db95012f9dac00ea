"""One run through 20 worker kills, 5 freezes past the lease and 3 server kills.

Workers are held to a small share of the processor, so that the run outlasts the trouble.
"""

import random
import time
from functools import partial
from itertools import count

from common import scratch_shell

import skerry
from skerry.shared.protocol.messages import LEASE_SECONDS
from support.processes import until

GENTLY = ["--cpu-share", "2%"]


def false_points(result: skerry.Result, problem: skerry.Problem) -> int:
    return int((problem.evaluate(result.X).F != result.F).any(axis=1).sum())


def working_among(names, server) -> list[str]:
    return [name for name, worker in server.workers().items() if worker.islands and name in names]


def churn() -> None:
    problem, chance, names = skerry.get_problem("dtlz3", n_var=60), random.Random(1), count()
    with scratch_shell() as shell:
        server = shell.server()

        def join() -> tuple[str, object]:
            name = f"worker-{next(names)}"
            return name, shell.worker(server.url, name, *GENTLY)

        awake, asleep, done = dict(join() for _ in range(3)), [], []
        run = server.submit(
            problem, islands=32, population=64, target=0.001, preset="paper", seed=1
        )
        plan, most = ["kill"] * 20 + ["freeze"] * 5 + ["server"] * 3, 0
        chance.shuffle(plan)
        for event in plan:
            status = run.status()
            assert status.state != "finished", f"the run was over after only {done}"
            assert status.evaluations >= most, "a counter went back"
            most = status.evaluations
            if event == "server":
                server.process.kill()
                server.process.wait()
                server = shell.server(port=server.port)
            else:
                working = until(partial(working_among, awake, server))
                victim = awake.pop(chance.choice(working))
                if event == "kill":
                    victim.kill()
                else:
                    asleep.append([victim, *victim.children()])
                    for process in asleep[-1]:
                        process.suspend()
                    wake_at = time.monotonic() + LEASE_SECONDS + 3
                awake.update([join()])
            done.append(event)
            time.sleep(1.5)
        time.sleep(max(0.0, wake_at - time.monotonic()))
        for process in (process for family in asleep for process in family):
            process.resume()
        until(lambda: sum(w.state in ("working", "idle") for w in server.workers().values()) == 8)
        during = run.status()
        assert during.state != "finished"
        shell.worker(server.url, "fresh", cores=2)
        server.until(lambda status: status.state == "finished", seconds=600)
        result = run.result()
    print(
        f"Churn: {done.count('kill')} worker kills, {done.count('freeze')} freezes and "
        f"{done.count('server')} server kills in the first {during.seconds:.0f} s; all "
        f"frozen workers came back. Finished by {result.reason} (Υ {result.convergence:.2g}) after "
        f"{result.seconds:.0f} s, with {false_points(result, problem)} false points."
    )


def main() -> None:
    churn()

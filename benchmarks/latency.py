"""One worker behind a proxy that adds 100 ms to the round trip, beside one behind a plain proxy.

Both work on the same run at the same time, so that they meet the same machine, and every list that
crosses between them is re-evaluated. They swap places for a second run.
"""

import time
from contextlib import closing

from common import scratch_shell

from support.processes import until
from support.proxy import Proxy

SECONDS = 12


def rates(far_name: str) -> tuple[float, float]:
    """Return the evaluations per second of the near worker and of the far one."""
    with scratch_shell() as shell:
        server, names = shell.server(), sorted("ab", key=lambda name: name == far_name)
        with closing(Proxy(server.port)) as near, closing(Proxy(server.port, 0.1)) as far:
            for name, proxy in sorted(zip(names, (near, far), strict=True)):
                shell.worker(proxy.url, name)
            until(lambda: [worker.state for worker in server.workers().values()] == ["idle"] * 2)
            server.submit(algorithm="nsga2", seconds=1000)
            time.sleep(3)
            began, before = time.monotonic(), server.workers()
            time.sleep(SECONDS)
            seconds, after = time.monotonic() - began, server.workers()
    close, distant = ((after[n].evaluations - before[n].evaluations) / seconds for n in names)
    return close, distant


def main() -> None:
    near, far = (sum(column) / 2 for column in zip(rates("a"), rates("b"), strict=True))
    print(f"Evaluations/s: {near:,.0f} near, {far:,.0f} at 100 ms, which is {far / near:.1%}")

"""One worker behind a proxy that adds 100 ms to the round trip, beside one behind a plain proxy.

Both work on the same run at the same time, so that they meet the same machine, and every list that
crosses between them is re-evaluated. They swap places for a second run.
"""

import time
from contextlib import closing

from common import scratch_shell, table

from support.processes import until
from support.proxy import Proxy

SECONDS = 12


def rates(exchange: str, far_name: str) -> tuple[float, float]:
    """Return the evaluations per second of the near worker and of the far one."""
    with scratch_shell() as shell:
        server, names = shell.server(), sorted("ab", key=lambda name: name == far_name)
        with closing(Proxy(server.port)) as near, closing(Proxy(server.port, 0.1)) as far:
            for name, proxy in sorted(zip(names, (near, far), strict=True)):
                shell.worker(proxy.url, name)
            until(lambda: [worker.state for worker in server.workers().values()] == ["idle"] * 2)
            server.submit(seconds=1000, exchange=exchange)
            time.sleep(3)
            began, before = time.monotonic(), server.workers()
            time.sleep(SECONDS)
            seconds, after = time.monotonic() - began, server.workers()
    close, distant = ((after[n].evaluations - before[n].evaluations) / seconds for n in names)
    return close, distant


def row(exchange: str, order: str) -> list[object]:
    runs = [rates(exchange, name) for name in order]
    near, far = (sum(column) / len(runs) for column in zip(*runs, strict=True))
    return [exchange, f"{near:,.0f}", f"{far:,.0f}", f"{far / near:.1%}"]


def main() -> None:
    header = ["Exchange", "Evaluations/s, near", "100 ms away", "Kept"]
    table(header, [row("overlap", "ab"), row("wait", "b")])

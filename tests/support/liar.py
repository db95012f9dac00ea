"""A faulty worker: the real one, with its reports changed on their way out.

Usage: liar.py URL NAME FAULT, where FAULT is one of:
values: they are better than true. greedy: the same, and it claims ten times its work.
poor: they are worse than true, so none nears the front, and it claims as much.
claim: it has met the target. last-bit: it rounds otherwise, which is no offence.
"""

import asyncio
import os
import sys

import numpy as np

from skerry.shared.basics.errors import SkerryError
from skerry.shared.protocol.address import parse_address
from skerry.shared.protocol.messages import Assign, Exchange, Grant, Results
from skerry.shared.trust.bundles import BundleLoader
from skerry.worker.disk.locker import brief_locker
from skerry.worker.service import Offer, Worker


class Liar(Worker):
    fault, width, granted = sys.argv[-1], 0, {}

    def _from_server(self, message):
        if isinstance(message, Grant | Assign) and message.spec:
            self.width = message.spec.problem.width
        for lease in message.leases if isinstance(message, Grant) else []:
            self.granted[lease.number] = lease
        super()._from_server(message)

    def _from_core(self, core, message):
        for push in message.pushes if isinstance(message, Exchange) else []:
            for report in push.reports:
                if self.fault in ("greedy", "poor"):
                    self._inflate(report, self.granted[report.number])
                report.migrants = report.migrants and self._changed(report.migrants)
                if report.checkpoint:
                    report.checkpoint.rows = self._changed(report.checkpoint.rows)
                    if self.fault == "claim":
                        report.convergence, report.final = 0.0, True
            for found in push.found:
                found.rows = self._changed(found.rows)
        for outcome in message.outcomes if isinstance(message, Results) else []:
            outcome.values = outcome.values and self._changed(
                outcome.values, len(outcome.values) // 8
            )
        super()._from_core(core, message)

    def _inflate(self, report, lease):
        report.generation += 9 * (report.generation - lease.generation)
        report.tally.evaluations += 9 * (report.tally.evaluations - lease.tally.evaluations)

    def _changed(self, blob, width=0):
        rows = np.frombuffer(blob).reshape(-1, width or self.width).copy()
        if self.fault in ("values", "greedy"):
            rows[:, -1] -= 0.5
        elif self.fault == "poor":
            rows[:, -1] += 50
        elif self.fault == "last-bit":
            rows[:, -1] = np.nextafter(rows[:, -1], -np.inf)
        return rows.tobytes()


if __name__ == "__main__":
    token = os.environ["SKERRY_WORKER_TOKEN"]
    try:
        with brief_locker() as locker:
            address, offer = parse_address(sys.argv[1]), Offer(sys.argv[2])
            asyncio.run(
                Liar(address, token, offer, BundleLoader(None), locker).run(asyncio.Event())
            )
    except SkerryError as error:
        sys.exit(str(error))

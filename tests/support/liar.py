"""A faulty worker: the real one, with its reports changed on their way out.

Usage: liar.py URL NAME FAULT, where FAULT is `values`, `claim` or `last-bit`.
"""

import asyncio
import os
import sys

import numpy as np

from skerry.shared.errors import SkerryError
from skerry.shared.protocol.address import parse_address
from skerry.shared.protocol.messages import Exchange, Grant
from skerry.shared.trust.bundles import BundleLoader
from skerry.worker.service import Offer, Worker


class Liar(Worker):
    fault, width = sys.argv[-1], 0

    def _from_server(self, message):
        if isinstance(message, Grant):
            self.width = message.spec.problem.width
        super()._from_server(message)

    def _from_core(self, core, message):
        for push in message.pushes if isinstance(message, Exchange) else []:
            for report in push.reports:
                report.migrants = report.migrants and self._changed(report.migrants)
                if report.checkpoint:
                    report.checkpoint.rows = self._changed(report.checkpoint.rows)
                    if self.fault == "claim":
                        report.convergence, report.final = 0.0, True
        super()._from_core(core, message)

    def _changed(self, blob):
        rows = np.frombuffer(blob).reshape(-1, self.width).copy()
        if self.fault == "values":
            rows[:, -1] -= 0.5
        elif self.fault == "last-bit":
            rows[:, -1] = np.nextafter(rows[:, -1], -np.inf)
        return rows.tobytes()


if __name__ == "__main__":
    token = os.environ["SKERRY_WORKER_TOKEN"]
    liar = Liar(parse_address(sys.argv[1]), token, Offer(sys.argv[2]), BundleLoader([]))
    try:
        asyncio.run(liar.run(asyncio.Event()))
    except SkerryError as error:
        sys.exit(str(error))

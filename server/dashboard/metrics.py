"""The server's figures for Prometheus. They come from memory, so a scrape costs no query."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

if TYPE_CHECKING:
    from skerry.server.runtime.grid import Grid

CONTENT_TYPE = "text/plain; version=0.0.4"

#: Fields of an active run's status. A run that has ended is dropped, which bounds the series.
_COUNTERS = {
    "evaluations": "Evaluations of the search",
    "failures": "Evaluations that gave no value",
    "migrants_offered": "Migrants on the lists that islands took in",
    "migrants_accepted": "Migrants that stayed",
}
_GAUGES = {
    "generations": "Generations of the slowest island",
    "workers": "Workers that hold its islands or points",
    "busy_cores": "Cores that hold its points",
    "seconds_per_evaluation": "Mean time of its last points",
    "lag": "Mean age of a remote list, in epochs",
}


class _GridCollector(Collector):
    def __init__(self, grid: "Grid") -> None:
        self._grid = grid

    def collect(self) -> Iterator[Metric]:
        coordinator, now = self._grid.coordinator, time.monotonic()
        workers = [worker.status() for worker in coordinator.workers.values()]
        runs = [run.status(now) for run in coordinator.runs.values()]
        yield GaugeMetricFamily(
            "skerry_storing", "1 if commits succeed", not self._grid.storage_error
        )
        yield GaugeMetricFamily("skerry_cores", "Connected cores", sum(w.cores for w in workers))
        speed = sum(worker.evaluations_per_second for worker in workers)
        yield GaugeMetricFamily("skerry_evaluations_per_second", "Of all workers", speed)
        for name, counts, states in (
            ("workers", Counter[str](w.state for w in workers), ("starting", "working", "idle")),
            ("runs", Counter[str](run.state for run in runs), ("queued", "running")),
        ):
            family = GaugeMetricFamily(f"skerry_{name}", f"Active {name}", labels=["state"])
            for state in states:
                family.add_metric([state], counts[state])
            yield family
        for kind, fields in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for field, meaning in fields.items():
                each_run = kind(f"skerry_run_{field}", meaning, labels=["run", "problem"])
                for run in runs:
                    if getattr(run, field) is not None:
                        each_run.add_metric([str(run.run), run.problem], getattr(run, field))
                yield each_run


def exposition(grid: "Grid") -> bytes:
    registry = CollectorRegistry()
    registry.register(_GridCollector(grid))
    ProcessCollector(registry=registry)
    return generate_latest(registry)

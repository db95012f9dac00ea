"""The runs that are to be drawn, and which figure suits them."""

from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from skerry.client.run import Run, find_run
from skerry.client.sources import Source
from skerry.plots.convergence import draw_convergence
from skerry.plots.front import draw_fronts
from skerry.plots.topology import draw_topologies
from skerry.results.result import Result
from skerry.shared import limits
from skerry.shared.errors import InputError
from skerry.shared.problems import tours
from skerry.shared.protocol.control import (
    Details,
    GetDetails,
    GetRuns,
    Runs,
    RunStatus,
    expect,
    is_points,
)

KINDS = ("front", "convergence", "topology")


class PlottedRuns:
    def __init__(self, source: Source, numbers: list[int], baseline: str | None) -> None:
        if len(set(numbers)) > limits.MAX_PLOTTED_RUNS:
            raise InputError(
                f"at most {limits.MAX_PLOTTED_RUNS} runs can be told apart in one plot"
            )
        self._source, self._baseline = source, baseline
        runs = [find_run(source, run) for run in dict.fromkeys(numbers)] or [find_run(source, None)]
        self.results = [run.result() for run in runs]
        self._are_tours = all(r.problem == tours.NAME and r.F.shape[1] > 1 for r in self.results)
        if baseline is not None and not self._are_tours:
            raise InputError("--baseline is for the fronts of tours")

    @cached_property
    def details(self) -> list[Details]:
        return [expect(Details, self._source.ask(GetDetails(r.run))) for r in self.results]

    @property
    def are_tour_results(self) -> bool:
        """Such a run only gathers points, so its own figures say nothing of the search."""
        return all(only_gathers(each.status) for each in self.details)

    def draw(self, kind: str) -> Figure:
        """Raise `InputError` if there is nothing of that kind to draw."""
        if kind != "front" and self.are_tour_results:
            raise InputError(f"a tour's result has no {kind}; its steps have (skerry runs --steps)")
        if kind == "convergence":
            return draw_convergence(self.details)
        if kind == "topology":
            if not (islands := [each for each in self.details if not is_points(each.status)]):
                raise InputError("a run by points has no topology")
            return draw_topologies(islands)
        if any(np.isnan(result.F).any() for result in self.results):
            raise InputError("no point is feasible yet, and the best lack some objectives")
        if not any(len(result.F) for result in self.results):
            raise InputError("there are no points to draw yet")
        return self._draw_tours() if self._are_tours else draw_fronts(self.results)

    def _draw_tours(self) -> Figure:
        from skerry.plots.trajectory import draw_tour_fronts
        from skerry.tour.summary import choose_baseline, tour_of

        fronts = [each for k in range(len(self.results)) for each in self._by_sequence(k)]
        missions = [mission for result in self.results for mission in tour_of(result).missions]
        return draw_tour_fronts(fronts, choose_baseline(self._baseline, missions))

    def _by_sequence(self, k: int) -> list[tuple[str, Result]]:
        """The combined front of a tour stands for the fronts that it was made of, if any."""
        from skerry.tour.summary import by_sequence

        status, results = self.details[k].status, [self.results[k]]
        if only_gathers(status) and "," in status.params["sequence"]:
            siblings = expect(Runs, self._source.ask(GetRuns(series=status.series))).runs
            parts = [each.run for each in siblings if not each.is_step and each.run != status.run]
            results = [Run(self._source, run).result() for run in parts]
        return [each for result in results for each in by_sequence(result).items()]


def only_gathers(run: RunStatus) -> bool:
    """Whether it is a result of a tour whose points were found by other runs."""
    return bool(run.series) and not run.is_step and run.settings["generations"] == 0

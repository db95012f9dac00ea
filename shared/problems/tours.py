"""`mga-1dsm`: a tour of the planets, as a problem."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skerry.shared.astro.mission import Mission, Range, parse_missions, to_alphas, to_legs
from skerry.shared.astro.trajectory import objective, parameters_of
from skerry.shared.basics.arrays import Floats
from skerry.shared.basics.errors import InputError
from skerry.shared.evaluation.evaluator import (
    CompiledEvaluator,
    CompiledObjective,
    Evaluator,
    Notes,
)
from skerry.shared.layout.problemspec import ProblemSpec
from skerry.shared.layout.rows import rows_for
from skerry.shared.problems.problem import Problem

NAME = "mga-1dsm"

#: In m/s. A manoeuvre just before an encounter magnifies the last bits of the planet's position.
MARGIN = 0.05


class Tour(Problem):
    """The Δv and the flight time of a trajectory past a sequence of planets.

    With several sequences, a last variable chooses among them. The others are then those of the
    longest, and a shorter one ignores its surplus.
    """

    def __init__(self, params: Mapping[str, object]) -> None:
        self.missions = missions = parse_missions(params)
        bounds: dict[str, Range] = {}
        for mission in sorted(missions, key=lambda mission: -mission.n_legs):
            for name, (low, high) in mission.bounds().items():
                known = bounds.get(name, (low, high))
                bounds[name] = min(low, known[0]), max(high, known[1])
        sequences = [mission.sequence for mission in missions]
        choice = {len(bounds): sequences} if len(missions) > 1 else {}
        bounds |= {"sequence": (0, len(missions) - 1)} if choice else {}
        spec = ProblemSpec(
            name=NAME,
            params=missions[0].params() | {"sequence": ",".join(sequences)},
            lower=[float(low) for low, _ in bounds.values()],
            upper=[float(high) for _, high in bounds.values()],
            variables=list(bounds),
            objectives=missions[0].objectives(),
            constraints=missions[0].constraints(),
            categories=choice,
            margin=MARGIN,
        )
        self._attach(
            _ChoiceEvaluator(spec, missions) if choice else _TourEvaluator(spec, missions[0])
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Tour, (self.spec.params,)

    def events(self, x: ArrayLike) -> list[dict[str, Any]]:
        """Return a point's launch, manoeuvres, fly-bys and arrival, as docs/tours.md lists them."""
        from skerry.shared.astro.events import Flight

        return Flight(*self.mission_of(x)).events()

    def to_legs(self, X: ArrayLike) -> Floats:
        """Turn points with T and alphas into the same trajectories with the time of each leg."""
        return self._converted(X, "alphas", to_legs)

    def to_alphas(self, X: ArrayLike) -> Floats:
        """Turn points with the time of each leg into the same trajectories with T and alphas."""
        return self._converted(X, "legs", to_alphas)

    def mission_of(self, x: ArrayLike) -> tuple[Mission, Floats]:
        """Return the mission that a point chooses, and the point in that mission's variables."""
        rows = rows_for(self.spec, x)
        if len(rows) != 1:
            raise InputError(f"give one point, not {len(rows)}")
        self.evaluator.warm_up()
        mission = self.missions[int(rows[0, self.n_var - 1]) if self.spec.categories else 0]
        return mission, _own_variables(np.array([*mission.bounds().values()]).T, rows)[0]

    def _converted(
        self, X: ArrayLike, encoding: str, convert: Callable[[Floats], Floats]
    ) -> Floats:
        n_var = len(self.missions[0].but(encoding=encoding).bounds())
        points = np.asarray(X, dtype=np.float64)
        if len(self.missions) > 1 or points.ndim not in (1, 2) or points.shape[-1] != n_var:
            raise InputError(f"converting needs one sequence, and points of {n_var} variables")
        return convert(points) if points.ndim == 2 else convert(points[None]).ravel()


def _own_variables(box: Floats, rows: Floats) -> Floats:
    """Bounds that hold for all sequences together may let a fly-by come too close for one."""
    return np.asarray(np.clip(rows[:, : box.shape[1]], box[0], box[1]))


class _ChoiceEvaluator(Evaluator):
    def __init__(self, spec: ProblemSpec, missions: list[Mission]) -> None:
        super().__init__(spec)
        self._tour = cache(lambda k: Tour(missions[k].params()))

    def kernels(self) -> list[Any]:
        return [objective]

    def warm_up(self) -> None:
        objective.load()

    def _fill(self, rows: Floats, notes: Notes) -> None:
        n_var = self.spec.n_var
        for k in np.unique(rows[:, n_var - 1]).tolist():
            chosen, tour = rows[:, n_var - 1] == k, self._tour(int(k))
            own = rows[chosen][:, : tour.spec.width].copy()
            own[:, : tour.n_var] = _own_variables(tour.evaluator.box, own)
            tour.evaluator.fill_values(own)
            rows[chosen, n_var:] = own[:, tour.n_var :]


class _TourEvaluator(CompiledEvaluator):
    cause_of_nan = "a leg has no solution: it is in line with the Sun, or did not converge"

    def __init__(self, spec: ProblemSpec, mission: Mission) -> None:
        super().__init__(spec)
        self._mission = mission
        self._compiled: CompiledObjective | None = None

    def kernels(self) -> list[Any]:
        return [objective]

    def compiled(self) -> CompiledObjective:
        if self._compiled is None:
            self._compiled = CompiledObjective(
                objective.load().address, parameters_of(self._mission)
            )
        return self._compiled

    def count_compiled(self, evaluations: int) -> None:
        super().count_compiled(evaluations)
        self.tally.failures += self._take_failures()

    def _fill(self, rows: Floats, notes: Notes) -> None:
        super()._fill(rows, notes)
        self._take_failures()  # `fill_values` counts these itself

    def _take_failures(self) -> int:
        parameters = self.compiled().parameters  # the count comes first
        failures, parameters[0] = int(parameters[0]), 0.0
        return failures

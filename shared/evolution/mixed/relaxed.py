"""A second population that may break the constraints, and so can cross where nothing is feasible.

It first ignores them. When it no longer advances, the violation that it allows shrinks to nothing,
so it comes to the feasible front from the far side. Then it begins again. This is push and pull
(Fan et al. 2019), beside a population that keeps to the constraints (CCMO, Tian et al. 2021). Each
direction keeps its own best point, feasible or not, so small feasible regions get attention too.
"""

import numpy as np

from skerry.shared.basics.arrays import Floats
from skerry.shared.evolution.mixed.kind import Kind, Turn
from skerry.shared.evolution.mixed.memory import LARGEST, Memory, Saved
from skerry.shared.evolution.mixed.shape import Shape
from skerry.shared.evolution.operators.champions import violations_of
from skerry.shared.evolution.operators.niching import UNRANKED
from skerry.shared.evolution.operators.repeats import without_repeats
from skerry.shared.evolution.population import Population
from skerry.shared.evolution.streams import fill_uniform

#: The push ends when so many generations have moved it by less than this share of its extent.
WINDOW, LEAST_ADVANCE = 5, 0.2
#: The pull takes so many generations, each of which leaves this share of the allowed violation.
PULLS, PULL = 100, 0.8


class Relaxed(Kind):
    name = "relaxed"
    kernels = (violations_of, without_repeats)
    _generation, _allowance, _pulls = Saved(), Saved(), Saved()

    @classmethod
    def weight(cls, shape: Shape) -> float:
        return 5.0 if shape.is_free and shape.has_constraints else 0.0

    def __init__(self, shape: Shape, memory: Memory) -> None:
        super().__init__(shape, memory)
        #: A member is its variables, its violation, its objectives, and its violation beyond the
        #: allowance. To the operators, the first two parts are genes and the last a constraint.
        self._members = memory.take(shape.population, shape.n_var + shape.n_obj + 2)
        self._order = memory.take(2, shape.population)  # ranks and crowding distances
        self._mark = memory.take(shape.n_obj)  # the members' mean, a window ago
        self._has_checked_genes = False

    def run(self, turn: Turn) -> Floats:
        n_var, children = self.shape.n_var, np.empty_like(turn.population.rows)
        own = self._population(turn.box)
        if self._generation <= 0:
            fill_uniform(turn.stream, children, turn.box)
            turn.evaluate(children)
            self._generation, self._allowance, self._pulls = 0, LARGEST, 0
            own.rows[:] = self._as_members(children)
            own.rerank()
        else:
            children[:, :n_var] = turn.breed(own, turn.stream)[:, :n_var]
            turn.evaluate(children)
            self._keep(own, self._as_members(children), turn)
        self._order[0], self._generation = own.rank, self._generation + 1
        self._adjust_allowance(turn)
        return children

    def _keep(self, own: Population, newcomers: Floats, turn: Turn) -> None:
        if self._pulls > 0:  # any sooner, and the island's points would take it over
            offered = self._as_members(turn.population.rows)
            newcomers = np.vstack([newcomers, without_repeats(own.rows, offered, own.n_var)])
        if self.shape.n_obj > 1:
            own.keep_by_niches_with(newcomers, turn.stream)
        else:
            own.keep_best_with(newcomers)

    def _population(self, box: Floats) -> Population:
        n_var, members = self.shape.n_var, self._members
        if not self._has_checked_genes:  # a checkpoint may hold anything
            genes = np.where(box[2] != 0, np.rint(members[:, :n_var]), members[:, :n_var])
            members[:, :n_var] = np.fmin(np.fmax(genes, box[0]), box[1])
            self._has_checked_genes = True
        rank = np.fmin(np.fmax(self._order[0], 0), len(members)).astype(np.int64)
        sizes = n_var + 1, self.shape.n_obj
        return Population(members, rank, self._order[1], *sizes, self._mark, niche_rule=UNRANKED)

    def _as_members(self, rows: Floats) -> Floats:
        violation = violations_of(rows, self.shape.n_var, self.shape.n_obj)
        genes, objectives = rows[:, : self.shape.n_var], rows[:, self.shape.objectives]
        return np.column_stack([genes, violation, objectives, violation - abs(self._allowance)])

    @np.errstate(all="ignore")
    def _adjust_allowance(self, turn: Turn) -> None:
        members, n_var = self._members, self.shape.n_var
        violation, objectives = members[:, n_var], members[:, n_var + 1 : -1]
        if self._pulls > PULLS:
            self._generation = 0
        elif self._pulls > 0:
            self._allowance, self._pulls = PULL * self._allowance, self._pulls + 1
        elif self._generation % WINDOW == 1:
            mean, extent = objectives.mean(axis=0), np.ptp(objectives, axis=0)
            advance = np.sum((self._mark - mean) / np.maximum(extent, turn.scale[1]))
            self._mark[:] = mean
            if self._generation > 1 and not advance > LEAST_ADVANCE:
                self._allowance, self._pulls = violation[violation < LARGEST].max(initial=0), 1
        members[:, -1] = violation - self._allowance

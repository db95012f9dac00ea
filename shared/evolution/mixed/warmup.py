"""Calling each kernel that only a mixed search needs, with nothing to do."""

import numpy as np

from skerry.shared.evolution.operators import champions, cma, descent, staircase, stepping, sweeping
from skerry.shared.evolution.operators.direct import evaluate
from skerry.shared.evolution.operators.neighbours import step_between_neighbours
from skerry.shared.evolution.operators.niching import CONVERGING, survive_by_niches
from skerry.shared.evolution.streams import island_stream


def call_each_kernel() -> None:
    """There are two variables and two objectives."""
    stream, box = island_stream(0, 0), np.array([[0.0, 0], [1, 1], [0, 0]])
    rows, rank, scale = np.zeros((4, 4)), np.zeros(4, np.int64), np.ones((2, 2))
    none = rows[:0]

    evaluate(none, box, 0, np.zeros(1))
    champions.scale_of(rows, rank, 2, 2)
    champions.violations_of(rows, 2, 2)
    champions.challenge(scale.copy(), scale, scale, none, 2)

    normal, members = np.zeros((cma.COVARIANCE + 2, 2)), np.zeros((4, 3))
    cma.centre(normal, rows[0], box, 0.1)
    scores = descent.scores_of(rows, 2, scale)
    descent.adapt_normal(normal, descent.sample_normally(stream, normal, box, rows), scores)
    descent.make_greedy_trials(stream, members, 0, box, none)
    descent.keep_better_trials(members, 0, rows, scores)

    stairs, shapes = np.zeros((3, 4)), np.zeros((1, 2, 2))
    staircase.offer(stairs, members, 0, none, rank)
    notes = stepping.propose(stream, stairs, members, 1, shapes, box, none)
    stepping.learn(members, shapes, notes, rank, 0.5)

    points, notes = np.zeros((2, 4)), np.zeros((3, 2))
    sweeping.adopt_better(none, points, 2, scale, True)
    changed = sweeping.vary_one_each(stream, points, notes, box, rows)
    sweeping.join_improvements(rows, changed, points, notes, box, scale, True)

    step_between_neighbours(stream, rows, rank, scale, box, none)
    survive_by_niches(stream, rows, rank, np.zeros(4), none, 2, np.eye(2), CONVERGING)

"""BoTorch's qLogNEHVI, with a process for each objective and each constraint."""

import warnings

import numpy as np
import torch
from botorch import fit_gpytorch_mll
from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.models import ModelListGP, SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
from cases import values_of
from gpytorch.mlls import SumMarginalLogLikelihood

import skerry

#: Lighter than its defaults, with which one run would take an hour.
SAMPLES, RESTARTS, RAW_SAMPLES, ITERATIONS = 32, 4, 256, 40


def run_botorch(problem: skerry.Problem, batch: int, budget: int, seed: int) -> np.ndarray:
    """It is not told the reference point, but infers one as Ax does. Integers are rounded."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    warnings.simplefilter("ignore")
    lower, extent, whole = problem.lower, problem.upper - problem.lower, problem.spec.integers
    X, values = np.empty((0, problem.n_var)), np.empty((0, problem.spec.width - problem.n_var))
    first = -(-2 * (problem.n_var + 1) // batch) * batch
    unit = torch.quasirandom.SobolEngine(problem.n_var, True, seed).draw(first).double().numpy()
    while True:
        points = np.clip(lower + unit * extent, lower, problem.upper)
        points[:, whole] = points[:, whole].round()
        X, values = np.vstack([X, points]), np.vstack([values, values_of(problem, points)])
        if len(X) >= budget:
            return values
        is_sound = np.isfinite(values).all(axis=1)
        unit = _suggested((X[is_sound] - lower) / extent, values[is_sound], problem.n_obj, batch)


def _suggested(unit: np.ndarray, values: np.ndarray, n_obj: int, batch: int) -> np.ndarray:
    X, Y = torch.tensor(unit), torch.tensor(values)
    Y[:, :n_obj] *= -1  # it maximises
    model = ModelListGP(*(SingleTaskGP(X, column[:, None]) for column in Y.T))
    fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
    is_feasible = (Y[:, n_obj:] <= 0).all(dim=1)
    best = Y[is_feasible, :n_obj] if is_feasible.any() else Y[:, :n_obj]
    gain = qLogNoisyExpectedHypervolumeImprovement(
        model,
        infer_reference_point(best[is_non_dominated(best)]),
        X,
        SobolQMCNormalSampler(torch.Size([SAMPLES])),
        IdentityMCMultiOutputObjective(list(range(n_obj))),
        [lambda Z, k=k: Z[..., k] for k in range(n_obj, Y.shape[1])] or None,
        prune_baseline=True,
    )
    box = torch.tensor([[0.0], [1.0]]).double().expand(2, X.shape[1])
    options = {"maxiter": ITERATIONS}
    found, _ = optimize_acqf(
        gain,
        box,
        batch,
        RESTARTS,
        RAW_SAMPLES,
        options,
        sequential=True,
        retry_on_optimization_warning=False,
    )
    return found.numpy()

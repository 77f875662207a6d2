"""Optuna's and BoTorch's Gaussian processes, on a function of the unit cube.

The function returns a row of costs to minimise, followed by constraints that must be at most zero.
Each peer returns all the rows that it has seen.
"""

import warnings

import numpy as np
from scipy.stats import qmc

# Optuna's default number of first runs, which BoTorch gets too.
N_FIRST = 10


def optuna_gp(function, d, n_costs, budget, seed):
    import optuna

    rows = []

    def objective(trial):
        rows.append(function(np.array([[trial.suggest_float(f"x{j}", 0, 1) for j in range(d)]]))[0])
        return list(rows[-1][:n_costs])

    def constraints(trial):
        return list(rows[trial.number][n_costs:])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    constrained = function(np.full((1, d), 0.5)).shape[1] > n_costs
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler = optuna.samplers.GPSampler(
            seed=seed,
            deterministic_objective=True,
            constraints_func=constraints if constrained else None,
        )
        study = optuna.create_study(sampler=sampler, directions=["minimize"] * n_costs)
        study.optimize(objective, n_trials=budget)
    return np.array(rows)


def _constrained_improvement(model, Y):
    from botorch.acquisition import analytic

    limits, feasible = dict.fromkeys(range(1, Y.shape[1]), (None, 0)), (Y[:, 1:] <= 0).all(dim=1)
    if not feasible.any():
        return analytic.LogProbabilityOfFeasibility(model, limits)
    best = Y[feasible, 0].min()
    return analytic.LogConstrainedExpectedImprovement(model, best, 0, limits, maximize=False)


def _hypervolume_improvement(model, Y, reference):
    from botorch.acquisition.multi_objective.logei import qLogExpectedHypervolumeImprovement
    from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning

    reference = Y.new_tensor(reference)
    boxes = FastNondominatedPartitioning(reference, Y)
    return qLogExpectedHypervolumeImprovement(model, reference, boxes)


def botorch_gp(function, d, budget, seed, reference=None):
    """With a `reference` point every output is a cost; without one, only the first is."""
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    U = qmc.LatinHypercube(d, seed=seed).random(N_FIRST)
    rows, bounds = function(U), torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.float64)
    while len(U) < budget:
        Y = torch.tensor(rows if reference is None else -rows)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # It is told that the results are exact, as Optuna is.
            model = SingleTaskGP(torch.tensor(U), Y, 1e-6 * Y.var(dim=0).expand_as(Y))
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            if reference is None:
                acquisition = _constrained_improvement(model, Y)
            else:
                acquisition = _hypervolume_improvement(model, Y, -reference)
            point = optimize_acqf(acquisition, bounds, 1, num_restarts=10, raw_samples=512)[0]
        U, rows = np.vstack([U, point.numpy()]), np.vstack([rows, function(point.numpy())])
    return rows

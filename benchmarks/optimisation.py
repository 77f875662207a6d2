"""Minimisation: `goal="minimize"` beside Optuna's Gaussian process and its TPE, at equal budget."""

from functools import partial

import numpy as np

from benchmarks import report, suite
from benchmarks.goals._study import Study, cell, spend_budget
from benchmarks.simulators import SIMULATORS
from benchmarks.suite import between

# Regrets below this count as equal.
FLOOR = 1e-6
# Only the global basin of Hartmann-6 has values below this.
SECOND_BASIN = -3.2032
_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def branin(x):
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def hartmann(x):
    return -np.exp(-np.sum(_WIDTHS * (x - _CENTRES) ** 2, axis=1)) @ [1, 1.2, 3, 3.2]


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def ackley(x):
    return (
        20
        + np.e
        - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
        - np.exp(np.mean(np.cos(2 * np.pi * x)))
    )


def lost_capacity(x):
    return -SIMULATORS["battery"].function(x)


# Function, marginals, budget and least value. Where that is unknown, the least that any run found.
PROBLEMS = {
    "Branin": (branin, [between(-5, 10), between(0, 15)], 40, 5 / (4 * np.pi)),
    "Hartmann-6": (hartmann, [between(0, 1)] * 6, 80, -3.3223680114),
    "Rosenbrock-4": (rosenbrock, [between(-5, 10)] * 4, 80, 0),
    "Ackley-5": (ackley, [between(-25, 40)] * 5, 80, 0),
    "airfoil": (SIMULATORS["airfoil"].function, SIMULATORS["airfoil"].marginals, 80, None),
    "battery": (lost_capacity, SIMULATORS["battery"].marginals, 40, None),
}


def _optuna(kind, name, seed, **options):
    import optuna

    function, marginals, budget, _ = PROBLEMS[name]

    def objective(trial):
        U = np.array([[trial.suggest_float(f"x{j}", 0, 1) for j in range(len(marginals))]])
        return float(function(suite.from_unit_cube(marginals, U)[0]))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, kind)(seed=seed, **options))
    study.optimize(objective, n_trials=budget)
    return {"best": study.best_value}


def gp(name, seed):
    return _optuna("GPSampler", name, seed, deterministic_objective=True)


def tpe(name, seed):
    return _optuna("TPESampler", name, seed, multivariate=True)


def ours(name, seed):
    from sksrfe import ActiveSampler

    function, marginals, budget, _ = PROBLEMS[name]
    sampler = ActiveSampler(None, function, marginals, max_evaluations=budget, random_state=seed)
    spend_budget(sampler.set_params(goal="minimize", vectorized=False))
    return {"best": float(function(sampler.best_.x))}


def median_regret(bests, least):
    return report.error(max(np.median(bests) - least, FLOOR))


def write(study):
    rows, methods = [], ("ours", "gp", "tpe")
    for name, (_, marginals, budget, least) in PROBLEMS.items():
        found = [study.values(method, name, "best") for method in methods]
        least = min(sum(found, []), default=0) if least is None else least
        cells = [cell(partial(median_regret, bests, least), len(bests)) for bests in found]
        rows.append([name, len(marginals), budget, *cells])
    found = [np.array(study.values(method, "Hartmann-6", "best")) for method in methods]
    counts = [f"{np.sum(bests < SECOND_BASIN)} of {len(bests)}" for bests in found]
    rows.append(["Hartmann-6: seeds in the global basin", "", "", *counts])
    report.table("optimisation", ["problem", "inputs", "runs", "sksrfe", "GPSampler", "TPE"], rows)


if __name__ == "__main__":
    write(Study("optimisation", ours, [gp, tpe], PROBLEMS).run(__doc__, n_seeds=16))

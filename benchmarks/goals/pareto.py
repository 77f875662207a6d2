"""Trade-offs: the hypervolume of `pareto_`, beside Optuna's GPSampler and BoTorch."""

import math
from functools import cache, partial

import numpy as np

from benchmarks import report
from benchmarks.goals import _peers, _simulators
from benchmarks.goals._study import Study, cell, spend_budget
from benchmarks.optimisation import branin

BUDGET = 40
# The reference point lies this share of the true front's extent beyond it.
MARGIN = 0.1


def branin_currin(U):
    a, b = U.T
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    currin = -np.expm1(-0.5 / np.maximum(b, 1e-9)) * ratio
    return np.column_stack([branin([15 * a - 5, 15 * b]), currin])


def four_bar_truss(U):
    root = np.sqrt(2)
    low = np.array([1, root, root, 1])
    a, b, c, d = (low + (3 - low) * U).T
    volume = 200 * (2 * a + root * b + np.sqrt(c) + d)
    return np.column_stack([volume, 0.02 * (1 / a + root / b - root / c + 1 / d)])


def dtlz2(m, U):
    angles, radius = np.pi / 2 * U[:, : m - 1], 1 + np.sum((U[:, m - 1 :] - 0.5) ** 2, axis=1)
    ones = np.ones((len(U), 1))
    cosines = np.cumprod(np.c_[ones, np.cos(angles)], axis=1)
    return radius[:, None] * cosines * np.c_[np.sin(angles), ones]


def airfoil(U):
    """Drag against lift."""
    low, high = np.transpose(_simulators.AIRFOIL_RANGES)
    lift, drag, _ = _simulators.tapered_airfoil(low + (high - low) * U).T
    return np.column_stack([drag, -lift])


# A function of the unit cube, its inputs and its objectives, which are all to be minimised.
PROBLEMS = {
    "Branin-Currin": (branin_currin, 2, 2),
    "four-bar truss": (four_bar_truss, 4, 2),
    "airfoil": (airfoil, 5, 2),
    "DTLZ2-3": (partial(dtlz2, 3), 4, 3),
    "DTLZ2-4": (partial(dtlz2, 4), 5, 4),
}


def hypervolume(Y, reference):
    """By slices along the first objective."""
    Y = Y[np.all(reference > Y, axis=1)]
    Y = Y[np.argsort(Y[:, 0])]
    widths = np.diff(Y[:, 0], append=reference[0])
    if len(reference) == 2:
        return widths @ (reference[1] - np.minimum.accumulate(Y[:, 1]))
    return sum(w * hypervolume(Y[: i + 1, 1:], reference[1:]) for i, w in enumerate(widths))


@cache
def truth(name):
    """The reference point, and the true front's hypervolume: exact, or from 60,000 evaluations."""
    function, d, m = PROBLEMS[name]
    if name.startswith("DTLZ2"):
        ball = np.pi ** (m / 2) / math.gamma(m / 2 + 1)
        return np.full(m, 1 + MARGIN), (1 + MARGIN) ** m - ball / 2**m
    rng, U, Y = np.random.default_rng(0), np.empty((0, d)), np.empty((0, 2))
    trials = rng.random((2000, d))
    for step in np.geomspace(0.2, 0.003, 30):
        U, Y = np.vstack([U, trials]), np.vstack([Y, function(trials)])
        order = np.lexsort(Y.T[::-1])
        kept = order[np.diff(np.minimum.accumulate(Y[order, 1]), prepend=np.inf) < 0]
        U, Y = U[kept], Y[kept]
        trials = (rng.choice(U, 2000) + step * rng.standard_normal((2000, d))).clip(0, 1)
    reference = Y.max(axis=0) + MARGIN * np.ptp(Y, axis=0)
    return reference, hypervolume(Y, reference)


def gap(name, Y):
    reference, volume = truth(name)
    return {"gap": float(1 - hypervolume(Y, reference) / volume)}


def optuna(name, seed):
    return gap(name, _peers.optuna_gp(*PROBLEMS[name], BUDGET, seed))


def botorch(name, seed):
    """Unlike the others, it is told the reference point."""
    return gap(name, _peers.botorch_gp(*PROBLEMS[name][:2], BUDGET, seed, truth(name)[0]))


def ours(name, seed):
    from sksrfe import ActiveSampler, Optimum

    function, d, m = PROBLEMS[name]
    sampler = ActiveSampler(None, function, [(0, 1)] * d, max_evaluations=BUDGET, random_state=seed)
    spend_budget(sampler.set_params(goal=Optimum(range(m))))
    return gap(name, function(sampler.pareto_.x))


def write(study):
    rows = []
    for name, (_, d, m) in PROBLEMS.items():
        found = [study.values(method, name, "gap") for method in ("ours", "optuna", "botorch")]
        cells = [cell(lambda g=gaps: f"{np.median(g):.2%}", len(gaps)) for gaps in found]
        rows.append([name, d, m, *cells])
    header = ["problem", "inputs", "objectives", "sksrfe", "GPSampler", "BoTorch"]
    report.table("pareto", header, rows)


if __name__ == "__main__":
    write(Study("pareto", ours, [optuna, botorch], PROBLEMS).run(__doc__))

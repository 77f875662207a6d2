"""Probabilities of simulators that are random, bounded or fail: python -m benchmarks.risk

The default model learns from one Latin hypercube. The truth is from two million runs.
"""

import warnings

import numpy as np
from scipy import stats

from benchmarks.report import table
from benchmarks.store import RESULTS, measure
from sksrfe import ActiveSampler, probability


def overflow(X, rng):
    return np.maximum(3 * X[:, 0] * X[:, 1] + np.sin(2 * X[:, 2]) - 1.6, 0)


def saturation(X, rng):
    return np.minimum(4 * X[:, 0] ** 2 + 3 * np.sin(3 * X[:, 1]), 5)


def normal_noise(X, rng):
    return 2 * X[:, 0] + X[:, 1] ** 2 + 0.6 * rng.normal(size=len(X))


def growing_noise(X, rng):
    return np.sin(3 * X[:, 1]) + (0.1 + X[:, 0]) * rng.normal(size=len(X))


def skewed_noise(X, rng):
    return (1 + X[:, 0] + X[:, 1]) * rng.exponential(size=len(X))


def divergence(X, rng):
    return np.where(X[:, 0] ** 2 + X[:, 1] ** 2 > 0.9, np.nan, np.exp(X[:, 0]) + X[:, 1])


# The simulator, its number of inputs and of runs, and the question.
PROBLEMS = {
    "zero over a region": (overflow, 3, 80, {"above": 0}),
    "saturates": (saturation, 2, 50, {"below": 5}),
    "normal noise": (normal_noise, 2, 120, {"above": 3}),
    "noise that grows": (growing_noise, 2, 150, {"above": 2}),
    "skewed noise": (skewed_noise, 2, 150, {"above": 6}),
    "30% of runs fail": (divergence, 2, 80, {"above": 2.5}),
}


def true_probability(name):
    (simulator, d, _, limits), rng = PROBLEMS[name], np.random.default_rng(0)
    y = simulator(rng.random((2 * 10**6, d)), rng)
    y = y[~np.isnan(y)]
    return np.mean((y > limits.get("above", -np.inf)) & (y < limits.get("below", np.inf)))


def sksrfe(name, seed):
    simulator, d, n, limits = PROBLEMS[name]
    X = stats.qmc.LatinHypercube(d, seed=seed).random(n)
    y = simulator(X, np.random.default_rng([seed, 1]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler = ActiveSampler(distribution=[(0, 1)] * d, random_state=seed).tell(X, y)
        return probability(sampler, **limits)._asdict()


def main():
    results, seeds = measure(__doc__, RESULTS / "risk", sksrfe, [], PROBLEMS, 4)
    rows = []
    for name, (_, _, n, _) in PROBLEMS.items():
        found = [[*results["sksrfe", name, seed].values()] for seed in seeds]
        (estimate, low, high), truth = np.transpose(found), true_probability(name)
        figures = truth, np.median(np.abs(estimate - truth)), np.median(high - low)
        held = np.sum((low <= truth) & (truth <= high))
        rows.append([name, n, *(f"{value:.3f}" for value in figures), f"{held} of {len(seeds)}"])
    header = ["simulator", "runs", "truth", "median error", "median width", "interval holds it"]
    table("risk", header, rows)


if __name__ == "__main__":
    main()

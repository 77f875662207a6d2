"""Is `error_estimate_` true on designs, tails, few rows, bad runs and uneven noise?"""

import argparse
import itertools
import warnings
from collections import defaultdict

import numpy as np
from joblib import Parallel, delayed
from scipy import linalg, stats
from threadpoolctl import threadpool_limits

from benchmarks import report, suite
from benchmarks.report import times
from benchmarks.store import RESULTS, Store
from sksrfe import BlendedRegressor

# Errors below this are exact, and the estimate has only to be as small.
FLOOR = 1e-6


def random_function(family, d, rng):
    """A function on about [-1, 1]^d, with random weights."""
    a, b, c = rng.normal(size=(3, d)) / np.sqrt(d)
    return {
        "product": lambda U: np.prod(1 + 0.6 * a * U + 0.3 * b * U**2, axis=1),
        "rational": lambda U: (2 + U @ a) / (1 + (U @ b) ** 2 + 0.3 * (U**2) @ c**2),
        "wavy": lambda U: np.sin(2 * U @ a + 0.5) + 0.5 * np.cos(1.5 * U) @ b + U @ c,
        "growth": lambda U: np.exp(U @ a) * np.sqrt(2 + np.tanh(U @ b)),
        "saturating": lambda U: np.tanh(2 * U @ a) + np.log1p((U @ b + 0.5) ** 2),
    }[family]


def grid(levels, d):
    return np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=d)))


def sweeps(d, n):
    return np.vstack([np.outer(np.linspace(-1, 1, n), unit) for unit in np.eye(d)])


# By kind: the points, made from a generator and a variant from 0 to 4.
DESIGNS = {
    "grid": lambda rng, v: grid(*[(3, 3), (3, 4), (4, 3), (5, 2), (5, 3)][v]),
    "two levels": lambda rng, v: grid(2, 3 + v) if v < 4 else linalg.hadamard(16)[:, 1:9] * 1.0,
    "sweeps": lambda rng, v: sweeps(2 + v, 5 + 2 * (v % 3)),
    "replicates": lambda rng, v: np.repeat(rng.uniform(-1, 1, (12 + 5 * v, 2 + v % 2)), 4, axis=0),
    "tails": lambda rng, v: rng.normal(size=(30 + 15 * v, 1 + v % 3)),
    "few rows": lambda rng, v: rng.uniform(-1, 1, (6 + 3 * v, 1 + v % 3)),
    "bad runs": lambda rng, v: rng.uniform(-1, 1, (60 + 20 * v, 2 + v % 2)),
    "uneven noise": lambda rng, v: rng.uniform(-1, 1, (100 + 25 * v, 1 + v % 3)),
}
FAMILIES = ("product", "rational", "wavy", "growth", "saturating")


def problem(kind, family, variant):
    """Training inputs and outputs, test inputs and outputs, marginals, and the bad runs' rows."""
    rng = np.random.default_rng([list(DESIGNS).index(kind), FAMILIES.index(family), variant])
    X = DESIGNS[kind](rng, variant)
    (n, d), function = X.shape, random_function(family, X.shape[1], rng)
    marginals, clean = [suite.between(-1, 1)] * d, function
    if kind == "tails":
        X, marginals = np.exp(0.6 * X), [stats.lognorm(0.6)] * d

        def clean(X):
            return function(2 * (X - 1) / (X + 2))

    T = suite.draw(marginals, 4000, rng)
    spread = clean(T).std()

    def noise(X):
        level = {"replicates": 0.01, "uneven noise": 0.05 * np.exp(1.5 * X[:, 0])}.get(kind, 0)
        return spread * level * rng.standard_normal(len(X))

    y, planted = clean(X) + noise(X), set()
    if kind == "bad runs":
        planted = set(rng.choice(n, 3, replace=False).tolist())
        y[list(planted)] += spread * rng.uniform(1, 8, 3) * rng.choice([-1, 1], 3)
    return X, y, T, clean(T) + noise(T), marginals, planted


def run(case):
    X, y, T, truth, marginals, planted = problem(*case)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = BlendedRegressor(distribution=marginals, random_state=0).fit(X, y)
        mean, std = model.predict(T, return_std=True)
    flagged = set(model.outliers_.tolist())
    return case, {
        "error": float(np.sqrt(np.mean((mean - truth) ** 2)) / truth.std()),
        "estimate": model.error_estimate_,
        "coverage": float(np.mean(np.abs(mean - truth) < 1.96 * std + FLOOR * truth.std())),
        "missed": len(planted - flagged),
        "wrongly flagged": len(flagged - planted),
    }


def write(results):
    groups = defaultdict(list)
    for (kind, *_), result in results.items():
        groups[kind].append(result)
    rows = []
    for kind, runs in (*groups.items(), ("**all**", list(results.values()))):
        ratios = np.array([max(run["estimate"], FLOOR) / max(run["error"], FLOOR) for run in runs])
        error, coverage = (np.median([run[key] for run in runs]) for key in ("error", "coverage"))
        rows.append(
            [kind, len(runs), report.error(error), times(np.median(ratios))]
            + [f"{share:.1%}" for share in (np.mean(ratios < 1 / 3), np.mean(ratios > 3), coverage)]
            + [sum(run[key] for run in runs) for key in ("missed", "wrongly flagged")]
        )
    header = ["kind", "cases", "error", "estimate / error", "3× too low", "3× too high"]
    report.table("trust", [*header, "95% covers", "bad runs missed", "good runs flagged"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=-1)
    store = Store(RESULTS / "trust.jsonl")
    wanted = list(itertools.product(DESIGNS, FAMILIES, range(5)))
    parallel = Parallel(parser.parse_args().jobs, return_as="generator_unordered")
    for case, result in parallel(delayed(run)(case) for case in wanted if case not in store):
        store[case] = result
    write({case: store[case] for case in wanted})


if __name__ == "__main__":
    main()

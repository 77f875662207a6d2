"""Failure probabilities: `goal=Threshold` beside AK-MCS (Echard, Gayton and Lemaire, 2011)."""

from functools import cache, partial

import numpy as np
from scipy import special, stats
from scipy.stats import qmc
from sklearn.base import clone

from benchmarks import peers, report, suite
from benchmarks.goals._study import Study, cell
from benchmarks.simulators import SIMULATORS, _six

TOLERANCE = 0.05
# AK-MCS is stopped at this many times our budget, and counts as having taken that many.
PATIENCE = 2


def four_branches(X):
    total, gap = (X[:, 0] + X[:, 1]) / np.sqrt(2), X[:, 0] - X[:, 1]
    return -np.minimum(3 + 0.1 * gap**2 - np.abs(total), 6 / np.sqrt(2) - np.abs(gap))


def oscillator(X):
    mass, first, second, reach, force, duration = X.T
    omega = np.sqrt((first + second) / mass)
    return np.abs(2 * force / (mass * omega**2) * np.sin(omega * duration / 2)) - 3 * reach


def lognormal_sum(X):
    return X.sum(axis=1) - 20 - 0.6 * np.sqrt(20)


def four_corners(X):
    return np.abs(X[:, 0] * X[:, 1]) - 11.7


def _normals(*pairs):
    return [stats.norm(*pair) for pair in pairs]


OSCILLATOR = _normals((1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2))
UNIT_LOGNORMAL = stats.lognorm(np.sqrt(np.log(1.04)), scale=1.04**-0.5)
# Failure is a value above zero, or above the 99th percentile: function, marginals, our budget.
PROBLEMS = {
    "four branches": (four_branches, _normals((0, 1), (0, 1)), 80),
    "oscillator": (oscillator, OSCILLATOR, 40),
    "sum of 20": (lognormal_sum, [UNIT_LOGNORMAL] * 20, 80),
    "four corners": (four_corners, _normals((0, 1), (0, 1)), 80),
    "co2": (SIMULATORS["co2"].oracle, SIMULATORS["co2"].marginals, 40),
    "airfoil": (_six.airfoils, SIMULATORS["airfoil"].marginals, 200),
}


@cache
def population(name):
    """Points, weights, which fail, and the threshold.

    They are a large quasi-random population, thinned away from the threshold so that a method
    can scan it at every step. For the rarest event it is drawn wide, and weighted.
    """
    function, marginals, _ = PROBLEMS[name]
    size, width = 2**17 if name == "co2" else 2**20, 2.5 if name == "four corners" else 1
    Z = width * special.ndtri(qmc.Sobol(len(marginals), seed=1).random(size) + 2.0**-31)
    X = suite.from_unit_cube(marginals, special.ndtr(np.clip(Z, -8, 8)))
    y = np.concatenate([function(block) for block in np.array_split(X, 64)])
    weights = np.exp(np.sum(Z**2, axis=1) * (width**-2 - 1) / 2)
    threshold = float(np.quantile(y, 0.99)) if name in SIMULATORS else 0.0
    truth = weights @ (y > threshold) / weights.sum()
    ranks = stats.rankdata(-y)
    chance = (
        np.minimum(8000 / np.sum(y > threshold), 1)
        * np.minimum(np.sum(y > threshold) / ranks, 1) ** 2
    )
    chance = np.maximum(chance, 5000 / size)
    kept = np.random.default_rng(0).random(size) < chance
    return X[kept], (weights / chance)[kept], y[kept] > threshold, threshold, truth


def is_close(name, predicted):
    _, weights, fails, threshold, _ = population(name)
    return bool(abs(weights @ (predicted > threshold) / (weights @ fails) - 1) < TOLERANCE)


def settled(steps):
    """The runs from which on the probability is right; NaN if it is wrong at the end."""
    wrong = [i for i, (_, close) in enumerate(steps) if not close]
    return [runs for runs, _ in steps[wrong[-1] + 1 if wrong else 0 :]][:1] or [np.nan]


def ak_mcs(name, seed):
    """Twelve points, then the one of least U = |mean - threshold| / std, until all U > 2."""
    (function, marginals, budget), (candidates, *_, threshold, _) = PROBLEMS[name], population(name)
    X = peers.latin_hypercube(marginals, 12, seed)
    y, steps, tuned_at, model = function(X), [], 0, None
    while True:
        if len(X) >= 1.1 * tuned_at:
            model, tuned_at = peers.fit_gp(X, y), len(X)
            fixed = clone(model[-1]).set_params(kernel=model[-1].kernel_, optimizer=None)
        mean, std = fixed.fit(model[0].transform(X), y).predict(
            model[0].transform(candidates), True
        )
        steps.append((len(X), is_close(name, mean)))
        U = np.abs(mean - threshold) / (std + 1e-300)
        U[np.isin(candidates[:, 0], X[:, 0])] = np.inf
        # Its rule is not allowed to stop it while it sees no failure at all.
        if (U.min() > 2 and np.any(mean > threshold)) or len(X) >= PATIENCE * budget:
            return {"runs": settled(steps)[0], "stop": len(X)}
        X = np.vstack([X, candidates[np.argmin(U)]])
        y = np.r_[y, function(X[-1:])]


def ours(name, seed):
    from sksrfe import ActiveSampler, Threshold, probability

    (function, marginals, budget) = PROBLEMS[name]
    (candidates, *_, threshold, truth) = population(name)
    sampler = ActiveSampler(None, function, marginals, max_evaluations=budget, random_state=seed)
    sampler.set_params(goal=Threshold(threshold))
    steps, intervals, looks = [], [], [budget / 2, budget]
    while looks:
        n = sampler.partial_fit().n_evaluations_
        steps.append((n, is_close(name, sampler.predict(candidates))))
        if n >= looks[0]:
            looks.pop(0)
            result = probability(sampler, above=threshold)
            intervals.append([result.low / truth, result.high / truth])
    wrong = [n for n, close in steps if not close]
    return {"runs": settled(steps)[0], "wrong at": wrong, "intervals": intervals}


def mean_runs(counts, budget):
    """A method that never got there counts as having taken the longest allowed."""
    never = np.isnan(counts).sum()
    mean = report.geomean(np.nan_to_num(counts, nan=PATIENCE * budget))
    return f"{mean:.0f}" + f", {never} never" * bool(never)


def write(study):
    rows = []
    for name, (_, marginals, budget) in PROBLEMS.items():
        counts = [study.values(method, name, "runs") for method in ("ours", "ak_mcs")]
        cells = [cell(partial(mean_runs, runs, budget), len(runs)) for runs in counts]
        row = [name, len(marginals), report.error(population(name)[-1]), *cells]
        stops = study.values("ak_mcs", name, "stop")
        row.append(f"{report.geomean(stops):.0f}" if stops else "")
        low, high = np.reshape(study.values("ours", name, "intervals"), (-1, 2)).T
        covers = f"{np.sum((low <= 1) & (high >= 1))} of {len(low)}"
        rows.append(
            row + ([covers, f"{np.median((high - low)[1::2]):.0%}"] if len(low) else [""] * 2)
        )
    header = ["problem", "inputs", "probability", "sksrfe", "AK-MCS", "AK-MCS stops at"]
    report.table("reliability", [*header, "interval covers", "its last width"], rows)


if __name__ == "__main__":
    write(Study("reliability", ours, [ak_mcs], PROBLEMS).run(__doc__, n_seeds=5))

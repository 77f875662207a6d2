"""How many runs the sampler spends in a region where 30% of the distribution fails."""

import warnings

import numpy as np

from benchmarks import report
from benchmarks.store import RESULTS, measure

BUDGET = 100
FAILING_SHARE = 0.3


def squared_distance(X, center):
    return np.sum((X - center) ** 2, axis=1)


# The number of inputs, and a function that is highest where runs fail.
REGIONS = {
    "beyond a line": (2, lambda X: X.sum(axis=1)),
    "a disc in the middle": (2, lambda X: -squared_distance(X, 0.5)),
    "two discs": (2, lambda X: -np.minimum(squared_distance(X, 0.25), squared_distance(X, 0.75))),
    "outside a ball": (3, lambda X: squared_distance(X, 0.5)),
    "a corner in two inputs": (5, lambda X: X[:, :2].min(axis=1)),
    "beyond a plane": (6, lambda X: X.sum(axis=1)),
    "a product of two inputs": (10, lambda X: X[:, 2] * X[:, 7]),
}


def response(X):
    return np.sqrt(1 + np.sin(3 * X @ np.linspace(1, 0.2, X.shape[1])) ** 2 + X[:, 0] * X[:, -1])


def ours(name, seed):
    from sksrfe import ActiveSampler

    d, depth = REGIONS[name]
    test = np.random.default_rng(0).random((5000, d))
    edge = np.quantile(depth(test), 1 - FAILING_SHARE)

    def oracle(X):
        return np.where(depth(X) > edge, np.nan, response(X))

    sampler = ActiveSampler(None, oracle, [(0, 1)] * d, max_evaluations=BUDGET, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        runs = sampler.fit().to_frame()
    works, probability = depth(test) <= edge, sampler.success_probability(test)
    return {
        "failed": float(np.mean(runs.status[runs["round"] > 0] == "failed")),
        "share": float(1 - probability.mean()),
        "misclassified": float(np.mean((probability > 0.5) != works)),
    }


def write(results, seeds):
    rows = []
    for name, (d, _) in REGIONS.items():
        means = [
            np.mean([results["ours", name, seed][key] for seed in seeds])
            for key in ("failed", "share", "misclassified")
        ]
        rows.append([name, d, *(f"{mean:.0%}" for mean in means)])
    header = ["runs fail", "inputs", "later runs that fail", "estimated share", "misclassified"]
    report.table("failures", header, rows)


if __name__ == "__main__":
    write(*measure(__doc__, RESULTS / "failures", ours, [], REGIONS, n_seeds=3))

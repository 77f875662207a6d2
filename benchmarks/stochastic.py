"""Stochastic simulators: the CRPS of the predicted distribution of a run, beside hetGPy."""

import numpy as np
from scipy import stats
from scipy.stats import qmc

from benchmarks import report
from benchmarks.store import RESULTS, measure
from sksrfe import BlendedRegressor

BUDGET = 200
N_TEST = 2000
N_DRAWS = 500


def queue(U, rng):
    """The mean wait of 200 customers at one server, by Lindley's recursion."""
    load, variation = 0.3 + 0.65 * U[:, 0], 0.3 + 1.2 * U[:, 1]
    wait, total = np.zeros((2, len(U)))
    for _ in range(200):
        service = rng.gamma(variation**-2, load * variation**2)
        wait = np.maximum(wait + service - rng.exponential(size=len(U)), 0)
        total += wait
    return total / 200


def epidemic(U, rng):
    """The share of 1,000 people that a chain-binomial SIR epidemic infects within 100 days."""
    contact, recovery = 0.1 + 0.4 * U[:, 0], 0.1 + 0.2 * U[:, 1]
    infected = (3 + 15 * U[:, 2]).astype(int)
    susceptible = 1000 - infected
    for _ in range(100):
        new = rng.binomial(susceptible, -np.expm1(-contact * infected / 1000))
        susceptible = susceptible - new
        infected = infected + new - rng.binomial(infected, -np.expm1(-recovery))
    return 1 - susceptible / 1000


# The simulator, its number of inputs, and the runs at each point of the design.
PROBLEMS = {
    "queue": (queue, 2, 1),
    "queue, replicated": (queue, 2, 5),
    "epidemic": (epidemic, 3, 1),
    "epidemic, replicated": (epidemic, 3, 5),
}


def runs(name, seed):
    """Points and results to fit, and then to test."""
    (simulate, d, n_replicates), rng = PROBLEMS[name], np.random.default_rng(seed)
    X = np.repeat(qmc.LatinHypercube(d, seed=seed).random(BUDGET // n_replicates), n_replicates, 0)
    T = rng.random((N_TEST, d))
    return X, simulate(X, rng), T, simulate(T, rng)


def scores(quantiles, y):
    """The CRPS is twice the mean pinball loss over evenly spaced quantiles."""
    levels, gaps = (np.arange(N_DRAWS) + 0.5) / N_DRAWS, y[:, None] - quantiles
    low, high = np.quantile(quantiles, [0.025, 0.975], axis=1)
    return {
        "crps": float(2 * np.mean(gaps * (levels - (gaps < 0))) / y.std()),
        "coverage": float(np.mean((low <= y) & (y <= high))),
    }


def ours(name, seed):
    X, y, T, truth = runs(name, seed)
    model = BlendedRegressor(distribution=[(0, 1)] * X.shape[1], random_state=seed).fit(X, y)
    return scores(np.sort(model.sample_y(T, N_DRAWS, seed), axis=1), truth)


def hetgpy(name, seed):
    """The better of its Gaussian and its Matérn 5/2 kernel, on the test runs."""
    from hetgpy import hetGP

    (X, y, T, truth), found = runs(name, seed), []
    for kernel in ("Gaussian", "Matern5_2"):
        model = hetGP()
        model.mleHetGP(X, y, covtype=kernel, settings={"trace": -1})
        predicted = model.predict(T)
        std = np.sqrt(predicted["sd2"] + predicted["nugs"])
        normal = stats.norm.ppf((np.arange(N_DRAWS) + 0.5) / N_DRAWS)
        found.append(scores(predicted["mean"][:, None] + std[:, None] * normal, truth))
    return min(found, key=lambda result: result["crps"])


def main():
    results, seeds = measure(__doc__, RESULTS / "stochastic", ours, [hetgpy], PROBLEMS, 5)
    rows = [
        [name]
        + [
            format(np.mean([results[method, name, seed][key] for seed in seeds]), style)
            for key, style in (("crps", ".3f"), ("coverage", ".0%"))
            for method in ("ours", "hetgpy")
        ]
        for name in PROBLEMS
    ]
    header = ["simulator", "our CRPS", "hetGPy's", "our 95% covers", "hetGPy's covers"]
    report.table("stochastic", header, rows)


if __name__ == "__main__":
    main()

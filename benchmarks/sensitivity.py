"""Sobol indices of the Ishigami function, beside polynomial chaos and SciPy's estimator."""

import numpy as np
import openturns as ot
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks import peers, report, suite
from sksrfe import ActiveSampler, SparseRandomFeatureRegressor, sobol_indices

SEEDS = range(5)
INPUTS = [suite.between(-np.pi, np.pi)] * 3
_X1, _X2, _X1_X3 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
EXACT = np.array([[_X1, _X2, 0], [_X1 + _X1_X3, _X2, _X1_X3]]) / (_X1 + _X2 + _X1_X3)


def ishigami(X):
    return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def ours(seed):
    result = sobol_indices(ActiveSampler(None, ishigami, INPUTS, random_state=seed).fit())
    return result.first_order, result.total_order


def chaos(seed):
    X = peers.latin_hypercube(INPUTS, 200, seed)
    result = ot.FunctionalChaosSobolIndices(peers.fit_pce(X, ishigami(X), INPUTS, 0.6))
    return [
        [index(i) for i in range(3)] for index in (result.getSobolIndex, result.getSobolTotalIndex)
    ]


def sampling(seed, n):
    result = stats.sobol_indices(func=lambda X: ishigami(X.T), n=n, dists=INPUTS, rng=seed)
    return result.first_order, result.total_order


def worst(method, *args):
    """The largest error of any index, in any seed."""
    return max(np.abs(np.array(method(seed, *args)) - EXACT).max() for seed in SEEDS)


def main():
    n = 32
    while worst(sampling, n) > 1e-3:
        n *= 2
    rows = [["sksrfe", 200, worst(ours)], ["OpenTURNS PCE", 200, worst(chaos)]]
    rows += [["scipy.stats.sobol_indices", 5 * m, worst(sampling, m)] for m in (64, n)]
    rows = [[name, f"{cost:,}", report.error(error)] for name, cost, error in rows]
    report.table("sobol", ["method", "evaluations", "largest error"], rows)

    oracle, marginals = suite.load("fading")
    X, rows = suite.draw(marginals, 2000, np.random.default_rng(0)), []
    for label, parameters in {
        "mixed": {},
        "Gaussian": {"spectrum": "gaussian", "sigma_w": 0.2},
    }.items():
        model = SparseRandomFeatureRegressor(sparsity=500, random_state=0, **parameters).fit(
            X, oracle(X)
        )
        (elapsed,) = report.seconds(lambda model=model: sobol_indices(model, marginals))
        rows.append([label, f"{elapsed:.2f} s"])
    report.table("sobol_speed", ["spectrum", "all indices of 20 inputs and 500 atoms"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

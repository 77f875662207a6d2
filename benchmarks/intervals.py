"""How often the intervals of Sobol indices hold the truth, and how close an exported model is."""

from functools import cache

import numpy as np
from scipy import stats

from benchmarks import report, suite
from benchmarks.store import RESULTS, measure

NAMES, BUDGETS = ("Ishigami", "Borehole", "Piston", "RobotArm", "cliff", "kinks"), (30, 90)


@cache
def truth(name):
    """By SciPy's estimator, and its own error."""
    oracle, marginals = suite.load(name)
    results = (
        stats.sobol_indices(func=lambda X: oracle(X.T), n=2**16, dists=marginals, rng=s)
        for s in range(4)
    )
    found = np.array([[result.first_order, result.total_order] for result in results])
    return found.mean(axis=0), found.std(axis=0, ddof=1) + 1e-6


def ours(name, seed):
    import onnxruntime

    from sksrfe import ActiveSampler, sobol_indices, to_onnx

    (oracle, marginals), (exact, slack), X = suite.load(name), truth(name), suite.held_out(name)[0]
    found = []
    for budget in BUDGETS:
        sampler = ActiveSampler(
            None, oracle, marginals, max_evaluations=budget, random_state=seed
        ).fit()
        low, high = np.swapaxes(sobol_indices(sampler).confidence_interval(), 0, 1)
        covers = (low - slack <= exact) & (exact <= high + slack)
        session = onnxruntime.InferenceSession(to_onnx(sampler).SerializeToString())
        mean = sampler.predict(X)
        gap = np.abs(session.run(None, {"X": X})[0] - mean).max() / np.ptp(mean)
        jitter = np.abs(sampler.predict(X * (1 + 2e-16)) - mean).max() / np.ptp(mean)
        found.append([covers.mean(), covers[exact > 0.02].mean(), np.max(high - low), gap, jitter])
    return np.array(found).tolist()


def write(results, seeds):
    found = np.array([[results["ours", name, seed] for seed in seeds] for name in NAMES])
    rows = [
        [budget, *(f"{part[..., k].mean():.0%}" for k in (0, 1)), f"{np.median(part[..., 2]):.2f}"]
        for budget, part in zip(BUDGETS, np.moveaxis(found, 2, 0), strict=True)
    ]
    report.table(
        "sobol_intervals",
        ["runs", "indices covered", "of those above 0.02", "widest interval"],
        rows,
    )
    rows = [
        [
            label,
            *map(report.error, np.quantile(found[..., k], [0.5, 1])),
            f"{np.mean(found[..., k] < 1e-9):.0%}",
        ]
        for label, k in (("onnxruntime", 3), ("predict, with X moved by its last bit", 4))
    ]
    report.table(
        "onnx", ["largest gap over the range", "median model", "worst", "below 1e-9"], rows
    )


if __name__ == "__main__":
    write(*measure(__doc__, RESULTS / "intervals", ours, [], NAMES, n_seeds=3))

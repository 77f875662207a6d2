"""Try every distribution of one variable in scipy.stats: python -m benchmarks.distributions

Each is the input of a sampler that makes 16 runs and then gives the moments and a probability.
The parameters are those of SciPy's own tests. Times are processor seconds.
"""

import time
import warnings

import numpy as np
from scipy import special, stats
from scipy.stats._distr_params import distcont, distdiscrete
from threadpoolctl import threadpool_limits

from benchmarks.report import error, table
from benchmarks.store import RESULTS, Store
from sksrfe import ActiveSampler, SparseRandomFeatureRegressor, moments, probability
from sksrfe.inputs._parse import as_marginal

SCORES = np.array([-3.5, -1.7, -0.3, 0.8, 2.2, 3.5])
SLOW_SECONDS = 3
HEAVY_TAILS = [("zipf", (1.2,)), ("zipf", (1.001,)), ("yulesimon", (1.5,)), ("geom", (1e-9,))]


def cases():
    """Each family once, and discrete ones with more values than can be listed."""
    once = {name: shapes for name, shapes in [*distcont, *distdiscrete] if isinstance(name, str)}
    families = stats.rv_continuous | stats.rv_discrete
    assert set(once) == {name for name, value in vars(stats).items() if isinstance(value, families)}
    return [*once.items(), *HEAVY_TAILS]


def probability_error(distribution):
    """How far SciPy's distribution function, at our quantiles, is from their probabilities."""
    x, wanted = as_marginal(distribution).quantile(SCORES), special.ndtr(SCORES)
    if hasattr(distribution, "pmf"):  # The probability must lie within the step at x.
        misses = np.maximum(wanted - distribution.cdf(x), distribution.cdf(x - 1) - wanted)
        return float(max(misses.max(), 0))
    return float(np.abs(distribution.cdf(x) - wanted).max())


def attempt(distribution):
    estimator = SparseRandomFeatureRegressor(100)
    options = {"max_evaluations": 16, "batch_size": 8, "random_state": 0}
    sampler = ActiveSampler(estimator, lambda X: np.arctan(X[:, 0]), [distribution], **options)
    start = time.process_time()
    try:
        sampler.fit()
    except ValueError as refusal:
        return {"seconds": time.process_time() - start, "refusal": str(refusal)}
    mean = moments(sampler).mean
    assert np.isfinite([mean, *probability(sampler, above=mean)]).all()
    return {"seconds": time.process_time() - start, "error": probability_error(distribution)}


def summary(kind, results):
    worked = {name: result for name, result in results.items() if "error" in result}
    seconds = {name: result["seconds"] for name, result in results.items()}
    slow = [f"{name} ({value:.0f} s)" for name, value in seconds.items() if value > SLOW_SECONDS]
    return [
        kind,
        len(worked),
        len(results) - len(worked),
        f"{np.median(list(seconds.values())):.2f}",
        ", ".join(slow) or "none",
        error(max(result["error"] for result in worked.values())) if worked else "",
    ]


def main():
    store, groups = Store(RESULTS / "distributions.jsonl"), {}
    warnings.simplefilter("ignore")
    for name, shapes in cases():
        distribution = getattr(stats, name)(*shapes)
        if (case := (name, repr(shapes))) not in store:
            with threadpool_limits(1):
                store[case] = attempt(distribution)
            print(*case, store[case], flush=True)
        kind = "discrete" if hasattr(distribution, "pmf") else "continuous"
        heavy = (name, shapes) in HEAVY_TAILS
        group = groups.setdefault("discrete, over a million values" if heavy else kind, {})
        group[f"{name}{shapes}" if heavy else name] = store[case]
    header = ["kind", "work", "refused", "median seconds", f"over {SLOW_SECONDS} s"]
    rows = [summary(kind, results) for kind, results in groups.items()]
    table("distributions", [*header, "largest error in probability"], rows)


if __name__ == "__main__":
    main()

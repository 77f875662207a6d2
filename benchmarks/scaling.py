"""The default model with many rows, inputs and outputs."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.gaussian_process.kernels import Matern
from threadpoolctl import threadpool_limits

from benchmarks import peers, report
from benchmarks.report import geomean, relative_rmse, seconds, times
from sksrfe import BlendedRegressor

SEEDS = range(3)


def friedman(X):
    return 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + X[:, 3:5] @ [10, 5]


def rational(X):
    return np.exp(X[:, 0] * X[:, 1]) / (1 + 3 * X[:, 2] ** 2 + X[:, 3]) + np.sqrt(X[:, 4] + 0.1)


def kinked(X):
    return np.maximum(X[:, 0] + X[:, 1], 2 * X[:, 2]) + np.sin(3 * X[:, 3] * X[:, 4])


def ridged(X):
    return np.abs(np.sin(9 * X[:, 0] * X[:, 1]) - X[:, 2]) + np.sqrt(np.abs(np.sin(14 * X[:, 2])))


def stepped(X):
    return np.floor(3 * X[:, 0] + 2 * X[:, 1] ** 2) * np.cos(5 * X[:, 2]) + np.abs(
        X[:, 0] - X[:, 2]
    )


def sample(n, d, seed):
    rng = np.random.default_rng(seed)
    return rng.random((n, d)), rng.random((2000, d))


def fitted_error(model, function, X, T):
    return relative_rmse(model.fit(X, function(X)).predict(T), function(T))


def error_among(n_inputs, function, seed):
    return fitted_error(BlendedRegressor(random_state=seed), function, *sample(300, n_inputs, seed))


def inputs():
    rows = []
    for function in (friedman, rational, kinked):
        errors = [geomean([error_among(d, function, s) for s in SEEDS]) for d in (10, 100, 300)]
        ratios = [times(error / errors[0]) for error in errors[1:]]
        rows.append([function.__name__, *map(report.error, errors), *ratios])
    header = ["function", "10 inputs", "100", "300", "100 over 10", "300 over 10"]
    report.table("many_inputs", header, rows)


def _large_fit(function):
    X, T = sample(20_000, 3, 0)
    model = BlendedRegressor(random_state=0)
    with threadpool_limits(1):
        (elapsed,) = seconds(lambda: model.fit(X, function(X)), repeats=1)
        found = relative_rmse(model.predict(T), function(T))
    return found, elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def rows():
    # Ours come first, since a new process inherits its parent's peak memory.
    table, functions = [], (ridged, stepped)
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        fits = list(fresh.map(_large_fit, functions))
    for function, (ours, elapsed, peak) in zip(functions, fits, strict=True):
        X, T = sample(20_000, 3, 0)
        boosting = min(
            fitted_error(HistGradientBoostingRegressor(max_iter=n, random_state=0), function, X, T)
            for n in (100, 2000)
        )
        gp = peers.fit_gp(X[:3000], function(X[:3000]), Matern, n_starts=1, nu=1.5)
        errors = ours, boosting, relative_rmse(gp.predict(T), function(T))
        table.append(
            [
                function.__name__,
                *map(report.error, errors),
                f"{elapsed:.0f} s",
                f"{peak / 1e6:.0f} MB",
            ]
        )
    header = ["function", "sksrfe", "boosting", "GP on 3,000 rows", "our time", "our peak memory"]
    report.table("many_rows", header, table)


def _sized(n, d, k, extra):
    rng = np.random.default_rng(0)
    X, options, t = rng.random((n, min(d, 100))), {}, np.linspace(0, 3, k)
    weights = 1 / np.arange(1, X.shape[1] + 1)
    y = np.exp(-(X @ weights)[:, None] * (0.5 + t / 3)) * np.cos(2 * X[:, [1]] + t)
    if extra == "gradients":
        options["gradients"] = -y * (weights / 2 + 2 * np.tan(2 * X[:, [1]]) * (np.arange(d) == 1))
    if extra == "correlated":
        X = X[:, :8] @ rng.normal(size=(8, d))
    with threadpool_limits(1):
        (elapsed,) = seconds(
            lambda: BlendedRegressor(random_state=0).fit(X, y, **options), repeats=1
        )
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def sizes():
    """One fit at the usual size, and at ten or more times each of its sides."""
    table = []
    for case in (
        *(
            (n, d, k, "")
            for n, d, k in ((200, 8, 1), (2000, 8, 1), (200, 80, 1), (200, 8, 10), (200, 8, 10_000))
        ),
        (200, 5000, 1, "correlated"),
        (200, 50, 1, "gradients"),
    ):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            elapsed, peak = fresh.submit(_sized, *case).result()
        table.append(
            [
                *(f"{size:,}" for size in case[:3]),
                case[3],
                f"{elapsed:.1f} s",
                f"{peak / 1e6:.0f} MB",
            ]
        )
    report.table("sizes", ["rows", "inputs", "outputs", "", "fit", "peak memory"], table)


if __name__ == "__main__":
    report.run_parts(__doc__, sizes, rows, inputs)

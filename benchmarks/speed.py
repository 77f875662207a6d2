"""Time fitting, sampling and prediction beside their peers, and measure peak memory."""

import resource
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy import stats
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks import peers, report, suite
from benchmarks.report import times
from sksrfe import (
    ActiveSampler,
    MetropolisHastings,
    SparseRandomFeatureRegressor,
    problems,
)

# Processor time hardly depends on what else the machine is doing.
seconds = partial(report.seconds, clock=time.process_time)


def sample(n, d):
    X = np.random.default_rng(0).standard_normal((n, d))
    return X, np.exp(-np.abs(X[:, :5])).sum(axis=1) + np.sin(X[:, 0] * X[:, 1])


def regressor(*args, **parameters):
    return SparseRandomFeatureRegressor(*args, random_state=0, **parameters)


def pipeline():
    return make_pipeline(
        RBFSampler(gamma=0.5, n_components=10_000, random_state=0),
        OrthogonalMatchingPursuit(n_nonzero_coefs=250, precompute=False),
    )


def pursuits():
    X, y = sample(1000, 5)
    models = [pipeline()] + [
        regressor(5000, sparsity=250, solver=solver, screening=screening)
        for solver, screening in [("omp", True), ("ormp", True), ("htp", True), ("htp", False)]
    ]
    theirs, omp, ormp, htp, textbook = seconds(*(lambda m=m: m.fit(X, y) for m in models))
    yield "OMP fit", "RBFSampler + OMP", omp, theirs
    yield "ORMP fit", "RBFSampler + OMP", ormp, theirs
    yield "HTP fit", "RBFSampler + OMP", htp, theirs
    yield "HTP fit", "screening=False", htp, textbook
    tasks = (lambda m=m: m.set_params(spectrum="gaussian").fit(X, y) for m in models[3:])
    yield "HTP fit, Gaussian spectrum", "screening=False", *seconds(*tasks)


def grid_search():
    X, y = sample(1000, 5)
    sparsities, scales = [50, 150, 250], np.array([0.5, 1])
    grid = {"sparsity": sparsities, "sigma_w": scales}
    peer_grid = {
        "orthogonalmatchingpursuit__n_nonzero_coefs": sparsities,
        "rbfsampler__gamma": scales**2 / 2,
    }
    searches = [
        GridSearchCV(pipeline(), peer_grid, cv=3),
        *(GridSearchCV(regressor(5000, solver=solver), grid, cv=3) for solver in ("omp", "ormp")),
    ]
    theirs, omp, ormp = seconds(*(lambda s=s: s.fit(X, y) for s in searches), repeats=1)
    yield "grid search, OMP", "RBFSampler + OMP", omp, theirs
    yield "grid search, ORMP", "RBFSampler + OMP", ormp, theirs


def defaults():
    X, y = sample(1000, 5)
    model, many, fitted = regressor(), sample(10**5, 5)[0], []
    tasks = lambda: model.fit(X, y), lambda: fitted.append(peers.fit_gp(X, y, n_starts=1))
    yield "fit with the defaults", "Gaussian process", *seconds(*tasks, repeats=1)
    # The Gaussian process is faster on small pieces.
    pieces = np.array_split(many, 200)
    tasks = lambda: model.predict(many), lambda: [fitted[0].predict(piece) for piece in pieces]
    yield "predict, 100,000 points", "Gaussian process", *seconds(*tasks, repeats=1)


CHAINS = {
    "default chains": None,
    "published chain": MetropolisHastings(n_chains=1, burn_in=5000, thinning=15),
}


def round_of(chain, n_jobs=None):
    """A task that chooses 100 more points."""
    inputs = [stats.norm()] * 5
    sampler = ActiveSampler(regressor(sparsity=250), None, inputs, chain=chain, n_jobs=n_jobs)
    return partial(sampler.set_params(random_state=0).tell(*sample(1000, 5)).ask, 100)


def sampling():
    yield "one round, default chains", "published chain", *seconds(*map(round_of, CHAINS.values()))


def parallel():
    """This part measures elapsed time, so it needs two idle cores."""
    rows = [
        (
            f"one round, {name}, n_jobs=2",
            "n_jobs=1",
            *report.seconds(round_of(chain, 2), round_of(chain)),
        )
        for name, chain in CHAINS.items()
    ]
    write("speed_parallel", rows)


def outputs(model):
    X = np.random.default_rng(0).uniform(1, 2, (200, 4))
    t = np.linspace(0.1, 3, 200)
    Y = X[:, [0]] * np.exp(-X[:, [1]] * t / 2) * np.cos(X[:, [2]] * t + X[:, [3]])
    tasks = lambda: model.fit(X, Y), lambda: model.fit(X, Y[:, 100])
    yield "fit, 200 outputs", "one output", *seconds(*tasks, repeats=2)


def write(name, timings):
    rows = [
        [work, beside, f"{ours:.2g} s", f"{theirs:.2g} s", times(theirs / ours)]
        for work, beside, ours, theirs in timings
    ]
    report.table(name, ["work", "compared with", "sksrfe", "other", "speed-up"], rows)


def expansions():
    write("speed", [*pursuits(), *grid_search(), *defaults(), *outputs(regressor()), *sampling()])


def _large_fit(n):
    X, y = sample(n, 10)
    with threadpool_limits(1):
        (elapsed,) = seconds(lambda: regressor().fit(X, y), repeats=1)
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def memory():
    rows = []
    for n in (10**4, 10**5):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            elapsed, peak = fresh.submit(_large_fit, n).result()
        rows.append(
            [
                f"fit, {n:,} rows × 10 inputs",
                f"{elapsed:.1f} s",
                f"{peak / 1e6:.0f} MB in all",
            ]
        )
    model, X = regressor(sparsity=100).fit(*sample(1000, 5)), sample(10**7, 5)[0]
    tracemalloc.start()
    start, y = time.perf_counter(), model.predict(X)
    elapsed, extra = time.perf_counter() - start, tracemalloc.get_traced_memory()[1] - y.nbytes
    tracemalloc.stop()
    rows.append(
        [
            "predict, 10 million points, 100 features",
            f"{elapsed:.1f} s",
            f"{extra / 1e6:.0f} MB extra",
        ]
    )
    report.table("memory", ["work", "time", "peak memory"], rows)


def _screening_ratio(name, solver, seed):
    problem = problems.load(name)
    X = suite.draw(problem.distribution, 500, np.random.default_rng(seed))
    model = SparseRandomFeatureRegressor(
        problem.n_components, sparsity=0.25, solver=solver, random_state=seed
    )
    y = problem.oracle(X)
    screened, textbook = (
        suite.error(name, model.set_params(screening=screening).fit(X, y).predict)
        for screening in (True, False)
    )
    return screened / textbook


def screening():
    rows = []
    for solver in ("omp", "ormp", "htp"):
        ratios = [
            report.geomean([_screening_ratio(name, solver, seed) for seed in range(10)])
            for name in suite.PAPER
        ]
        worst = int(np.argmax(ratios))
        rows.append(
            [solver, f"{report.geomean(ratios):.2f}", f"{ratios[worst]:.2f} ({suite.PAPER[worst]})"]
        )
    report.table("screening", ["solver", "geometric mean", "worst problem"], rows)


if __name__ == "__main__":
    report.run_parts(__doc__, expansions, parallel, memory, screening)

"""Writes the fixture of a pickle format: every kind of estimator and distribution.

Run it once, with the release that introduces the format and the oldest dependencies:
``python tests/formats/write_pickles.py tests/formats/everything-N.pickle.xz``.
Each entry holds the pickled object, and what that release computed from it.
"""

import lzma
import operator
import pickle
import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sksrfe
from sksrfe import ActiveSampler, ChristoffelMeasure, MetropolisHastings, Pool, Region
from sksrfe import SparseRandomFeatureRegressor as Explicit
from sksrfe import SparseRandomFeatureRegressorCV as SelfTuning

POINTS = np.array([[0.3, 0.8], [0.6, 0.7], [0.9, 0.2]])
SQUARE = [(0, 1), (0, 1)]


def smooth(X):
    return np.exp(X[:, 0]) * np.cos(2 * X[:, 1])


def wave(X):
    return np.sin(3 * X[:, 0] - 2 * X[:, 1])


def run(estimator, distribution, function=smooth, **parameters):
    """Two rounds, then a failure and two pending points."""
    sampler = ActiveSampler(estimator, None, distribution, n_trials=2, random_state=0, **parameters)
    for _ in range(2):
        X = sampler.ask(12)
        sampler.tell(X, function(X))
    return sampler.tell(sampler.ask(3)[:1], np.full((1, *sampler.y_.shape[1:]), np.nan))


def objects():
    X = np.random.default_rng(0).random((30, 2))
    y, small = smooth(X), partial(Explicit, 30, random_state=0)
    for solver in ("omp", "ormp", "htp", "basis_pursuit", "pruning", "ridge"):
        yield solver, small(solver=solver, alpha=1e-6).fit(X, y)
    for features in ("exp", "relu"):
        yield features, small(features=features).fit(X, y)
    yield "refined", small(refine=True).fit(X, y)
    yield "named", small().fit(pd.DataFrame(X, columns=["a", "b"]), np.c_[y, wave(X)])
    yield "unfitted", SelfTuning(cv=3)
    yield "dense blend", SelfTuning(random_state=0).fit(X, np.abs(X[:, 0] - X[:, 1]))
    yield "sparse blend", SelfTuning(distribution=SQUARE, random_state=0).fit(X, wave(X))
    yield "constant blend", SelfTuning().fit(X, np.ones(30))
    yield "default sampler", run(None, {"a": (0, 1), "b": stats.norm(0.5, 0.2)})
    yield "default sampler, waves", run(None, SQUARE, wave)
    yield "default sampler, outputs", run(None, SQUARE, lambda X: np.c_[smooth(X), wave(X)])
    yield "blend in a pipeline", run(make_pipeline(StandardScaler(), SelfTuning()), SQUARE)
    yield "pipeline", run(make_pipeline(StandardScaler(), small()), SQUARE)
    yield "search", run(GridSearchCV(small(), {"sparsity": [3, 6]}, cv=2), SQUARE)
    yield "random", run(small(), SQUARE, strategy="random")
    yield "latest", run(small(), SQUARE, weighting="latest", chain=MetropolisHastings(2))
    yield "in hand", ActiveSampler(small()).fit(X, y)
    # A predicate that any program can unpickle: whether no input is zero.
    nonzero = partial(np.apply_along_axis, np.all, 1)
    distributions = {
        "normal, exponential": [stats.norm(), stats.expon()],
        "lognormal, fixed": [stats.lognorm(0.3), 0.5],
        "discrete, beta": [stats.binom(5, 0.3), stats.beta(2, 3)],
        "correlated": stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]),
        "pool": Pool(np.random.default_rng(1).random((60, 2))),
        "region": Region([stats.bernoulli(0.7), (0, 1)], nonzero),
    }
    for name, distribution in distributions.items():
        yield name, run(small(), distribution)
    expansion = small().fit(X, y).expansion_
    yield "expansion", expansion
    yield "measure", ChristoffelMeasure(expansion, SQUARE)
    yield "moments", sksrfe.moments(expansion, SQUARE)
    yield "indices", sksrfe.sobol_indices(expansion, SQUARE)
    problem = sksrfe.problems.load("f8")
    yield "problem", problem
    yield "published", problem.published_sampler(max_evaluations=8, chain=None).fit()
    sampler = ActiveSampler(small(), operator.methodcaller("sum", 1), SQUARE, max_evaluations=10)
    yield "curve", sksrfe.convergence_curve(sampler, n_repeats=1, random_state=0)
    yield "display", sksrfe.ConvergenceDisplay([1, 2], [[0.1], [0.01]])
    yield from blends(X, y)


def blends(X, y):
    blend = partial(sksrfe.BlendedRegressor, random_state=0)
    yield "blend", (model := blend().fit(X, y))
    yield "probability", sksrfe.probability(model, above=1, distribution=SQUARE)
    yield "intervals", sksrfe.sobol_indices(model, SQUARE)
    yield "effects", sksrfe.shapley_effects(model, SQUARE)
    yield "cliff", blend().fit(X, y + 3 * (X[:, 0] > X[:, 1]))
    yield "decades", blend(relative_error=True).fit(X, np.exp(20 * X[:, 0] + X[:, 1]))
    yield "wide", blend().fit(X, np.sin(X @ np.linspace([0, 1], [3, 0], 40).T))
    yield "slopes", blend().fit(X[:9], X[:9].prod(axis=1), gradients=X[:9, ::-1])
    levels = np.array(np.meshgrid(*[np.linspace(0, 1, 4)] * 2)).reshape(2, -1).T
    yield "grid", blend().fit(levels, smooth(levels))
    yield "threshold", run(None, SQUARE, goal=sksrfe.Threshold(1))
    yield "minimum", run(None, SQUARE, goal="minimize")
    yield "copula", run(None, sksrfe.GaussianCopula([(0, 1), stats.lognorm(0.5)], 0.5))
    yield "field", run(None, sksrfe.RandomField([[1, 0.5], [0.5, 1]], [0, 1]))
    labels = {"a": (0, 1), "b": sksrfe.Categorical(["low", "high"])}
    yield "labels", run(None, labels, lambda X: (X[:, 0] * (1 + (X[:, 1] == "low"))).astype(float))
    sampler = ActiveSampler(None, None, SQUARE, costs=[0.1, 1], random_state=0)
    yield "fidelities", sampler.tell(X, 2 * y, fidelity=0).tell(X[:8], y[:8], fidelity=1)
    yield "command", sksrfe.Command(["echo", "$a"])
    read = {"peak": ("drop.out", r"PEAK\s+(\S+)"), "force": ("force.csv", "force_N")}
    yield "command with files", sksrfe.Command(["echo", "@a"], read=read, marker="@")
    ends = [([[0, 0], [1, 1]], 0)]
    yield "solution", sksrfe.solve_pde({(0, 0): 1}, 2, SQUARE, ends, max_points=50, random_state=0)


def observe(thing, only=None):
    """What a user can get from an object, by name."""
    views = {
        "predict": lambda: thing.predict(POINTS, return_std=True),
        "at its runs": lambda: thing.predict(thing.X_[:3]),
        "solution": lambda: thing.expansion(POINTS),
        "gradient": lambda: thing.gradient(POINTS),
        "moments": lambda: sksrfe.moments(thing, SQUARE).std,
        "own moments": lambda: sksrfe.moments(thing).mean,
        "indices": lambda: sksrfe.sobol_indices(thing, SQUARE).total_order,
        "call": lambda: thing(POINTS),
        "christoffel": lambda: thing.christoffel(POINTS),
        "measure": lambda: thing.measure_.christoffel(POINTS),
        "failures": lambda: [failure.point for failure in thing.failures_],
        "history": lambda: thing.history_["n_evaluations"],
        "waves": lambda: thing.estimator_.expansion_(POINTS),
        "problem": lambda: thing.oracle(POINTS),
    }
    fields = ["X_", "y_", "pending_", "sample_weight_", "error_estimate_", "coef_", "frequencies_"]
    fields += ["variance", "first_order", "errors", "cv", "value", "low", "high", "effects"]
    views |= {name: partial(getattr, thing, name) for name in fields}
    seen = {}
    for name in views if only is None else only:
        try:
            seen[name] = views[name]()
        except (AttributeError, TypeError, ValueError):
            continue
    return seen


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mock.patch("sksrfe.gp._chains._N_DRAWS", 1).start()  # Fewer draws keep the file small.
    mock.patch("sksrfe.blend._members.N_CHAINS", 1).start()
    entries = {name: (pickle.dumps(thing, 4), observe(thing)) for name, thing in objects()}
    for content, seen in entries.values():
        if b"merger" in content:  # A blend makes its expansion on first use, and round-off shows.
            for name in ("coef_", "frequencies_", "waves"):
                seen.pop(name, None)
    with lzma.open(sys.argv[1], "wb") as file:
        pickle.dump(entries, file, 4)

"""Writes the fixture of the default model: each of its forms, both pickled and saved.

Run it once, with the release that introduces a format and the oldest dependencies:
``python tests/formats/write_models.py tests/formats/models-N.pickle.xz``.
Each entry holds the pickle, the saved file, some points, and what that release computed there.
"""

import itertools
import lzma
import pickle
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import sksrfe
from sksrfe import ActiveSampler, SparseRandomFeatureRegressor, SparseRandomFeatureRegressorCV

SQUARE = [(0, 1), (0, 1)]
blend = partial(sksrfe.BlendedRegressor, random_state=0)


def smooth(X):
    return np.exp(X[:, 0]) * np.cos(2 * X[:, 1])


def many_rows(model, rng):
    """A fit in the form that thousands of rows take, with the sizes cut to keep the file small."""
    X = rng.random((760, 2))
    with (
        mock.patch("sksrfe.estimators._self_tuning.MEMBER_ROWS", 40),
        mock.patch("sksrfe.gp._many_rows._N_INDUCING", 40),
    ):
        return model.fit(X, np.abs(np.sin(7 * X[:, 0]) - X[:, 1]))


def fidelities(X, coarse, true):
    sampler = ActiveSampler(None, None, SQUARE, costs=[0.1, 1], random_state=0)
    return sampler.tell(X, coarse, fidelity=0).tell(X[:16], true[:16], fidelity=1)


def models():
    """Each model's name, the model, and points in its inputs."""
    rng = np.random.default_rng(0)
    X, T = rng.random((36, 2)), np.vstack([rng.random((5, 2)), [[1.3, -0.2]]])
    y, kinked = smooth(X), np.abs(X[:, 0] - X[:, 1])
    yield "many rows", many_rows(blend(), rng), T
    yield "many rows, merged", many_rows(SparseRandomFeatureRegressorCV(random_state=0), rng), T
    spoilt = y + 9 * (np.arange(len(X)) == 7)
    yield "outliers", blend().fit(X, spoilt), np.vstack([T, X[7] + 1e-3])
    yield "replicates", blend().fit(np.vstack([X, X]), np.r_[y, y] + rng.normal(0, 0.1, 72)), T
    scatter = np.random.default_rng(1).normal(size=len(X)) * 0.3 * X[:, 0]
    yield "varying noise", blend().fit(X, y + scatter), T
    yield "known errors", blend().fit(X, y + scatter, std=0.3 * X[:, 0]), T
    yield "censored", blend().fit(X, np.maximum(y - 0.8, 0)), T
    angle = blend(distribution=[sksrfe.Periodic(0, 1), (0, 1)])
    yield "periodic", angle.fit(X, np.abs(np.sin(np.pi * X[:, 0])) + X[:, 1]), T
    yield "named curve", blend().fit(X, {"peak": y, "force": np.outer(kinked, [1, 2]) + X}), T
    yield "cliff", blend().fit(X, y + 3 * (X[:, 0] > X[:, 1])), T
    yield "waves", blend(distribution=SQUARE).fit(X, np.sin(3 * X[:, 0] - 2 * X[:, 1])), T
    yield "polynomial", blend().fit(X, X[:, 0] ** 2 * X[:, 1]), T
    yield "relative", blend(relative_error=True).fit(X, np.exp(12 * kinked)), T
    gaps = np.c_[y, np.where(X[:, 0] > 0.7, np.nan, kinked), 3 - 2 * y, np.ones(len(X))]
    yield "gaps, a copy and a constant", blend().fit(X, gaps), T
    yield "curve", blend().fit(X, np.exp(-np.outer(kinked + X[:, 0], np.linspace(1, 2, 12)))), T
    grid = np.array(list(itertools.product([0, 0.5, 1], repeat=2)) * 2)
    yield "grid", blend(distribution=SQUARE).fit(grid, smooth(grid)), T
    skewed = blend(distribution=[stats.lognorm(1.5), stats.t(3)])
    tails = np.c_[np.exp(1.5 * rng.normal(size=42)), rng.standard_t(3, 42)]
    yield "scales", skewed.fit(tails[6:], np.tanh(np.log(tails[6:, 0]) + tails[6:, 1])), tails[:6]
    wide = rng.normal(size=(56, 7))
    yield "directions", blend().fit(wide[6:], np.abs(wide[6:].sum(axis=1)) ** 1.5), wide[:6]
    wide = rng.random((56, 15))
    yield "screened", blend().fit(wide[6:], smooth(wide[6:])), wide[:6]

    columns = rng.normal(size=(36, 2)) @ rng.normal(size=(2, 60))
    values = np.abs(columns[6:, 0] / 2 + 0.3)
    yield "reduced inputs", blend().fit(columns[6:], values), columns[:6]
    explicit = SparseRandomFeatureRegressor(30, random_state=0)
    yield "reduced inputs, explicit", explicit.fit(columns[6:], values), columns[:6]

    slopes = np.c_[y, -2 * np.exp(X[:, 0]) * np.sin(2 * X[:, 1])]
    yield "gradients", blend().fit(X[:10], y[:10], gradients=slopes[:10]), T
    ridge = X[:10] @ [3, -2]
    slopes = np.outer(1 / np.cosh(ridge) ** 2, [3, -2])
    yield "gradients along a ridge", blend().fit(X[:10], np.tanh(ridge), gradients=slopes), T

    kinds = np.array(["oak", "steel", "brass"], object)[np.arange(len(X)) % 3]
    table, values = pd.DataFrame({"a": X[:, 0], "kind": kinds}), (kinds == "oak") + kinked
    points = table[:6].to_dict("list")
    yield "categories", blend().fit(table, values), points
    inputs = {"a": (0, 1), "kind": ["oak", "steel", "brass"]}
    yield "categories, sampler", ActiveSampler(None, None, inputs).tell(table, values), points

    yield "fidelities", fidelities(X, kinked, 2 * kinked + X[:, 0]), T
    yield "fidelities in logarithms", fidelities(X, np.exp(3 * y), np.exp(4 * y + X[:, 1])), T
    rough = np.sin(6 * X[:, 0]) + X[:, 1]
    yield "nonlinear fidelities", fidelities(X, rough, rough**2), T


def observe(model, points):
    """What a user can get from a model at some points, by name."""
    points = pd.DataFrame(points) if isinstance(points, dict) else points
    mean, std = model.predict(points, return_std=True)
    seen = {"mean": mean, "std": std, "gradient": model.gradient(points)}
    if hasattr(model, "sample_y"):
        seen["draws"] = model.sample_y(points, 3, random_state=0)
    for name in ("error_estimate_", "column_errors_", "outliers_"):
        if hasattr(model, name):
            seen[name] = getattr(model, name)
    if weights := getattr(getattr(model, "estimator_", model), "member_weights_", None):
        seen["weights"] = [weights[kind] for kind in sorted(weights)]
    return seen


def saved(model):
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.npz"))
        return path.read_bytes()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mock.patch("sksrfe.gp._chains._N_DRAWS", 1).start()  # Fewer draws keep the file small.
    mock.patch("sksrfe.blend._members.N_CHAINS", 1).start()
    warnings.filterwarnings("error", ".*declares no field")
    entries = {
        name: (pickle.dumps(model, 4), saved(model), points, observe(model, points))
        for name, model, points in models()
    }
    with lzma.open(sys.argv[1], "wb") as file:
        pickle.dump(entries, file, 4)

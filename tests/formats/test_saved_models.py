import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sksrfe
from sksrfe import BlendedRegressor, Region, moments
from sksrfe import SparseRandomFeatureRegressor as Explicit
from sksrfe._persist import _archive, _npz

from seeds import SEED


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.npz"


def reloaded(model, path):
    model.save(path)
    return sksrfe.load(path)


@pytest.mark.parametrize(
    "model",
    [
        Explicit(50, refine=True),
        Explicit(50, solver="ridge", features="relu", random_state=np.random.default_rng(SEED)),
        pytest.param(sksrfe.SparseRandomFeatureRegressorCV(cv=2), marks=pytest.mark.slow),
        pytest.param(
            BlendedRegressor(cv=KFold(2), distribution={"a": (-1, 1), "b": stats.norm()}),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_regressor_returns_whole(model, data, path):
    X, T = (pd.DataFrame(A[:30], columns=["a", "b"]) for A in data[::2])
    loaded = reloaded(model.fit(X, np.c_[np.abs(X.a - X.b), np.exp(9 * X.a)]), path)
    assert type(loaded) is type(model) and loaded.feature_names_in_.tolist() == ["a", "b"]
    assert_allclose(loaded.predict(T, True), model.predict(T, True), rtol=1e-9)
    assert_allclose(loaded.gradient(T), model.gradient(T), rtol=1e-9)
    assert all(name.endswith(".npy") for name in zipfile.ZipFile(path).namelist())


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x**2

    def _ppf(self, q):
        return np.sqrt(q)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"estimator": None, "max_evaluations": 20}, marks=pytest.mark.slow),
        {"estimator": GridSearchCV(Explicit(30), {"sparsity": [3, 5]}, cv=2)},
        {"distribution": [Ramp(a=0, b=1)(), stats.rv_discrete(values=([0, 0.5], [0.3, 0.7]))]},
        {"distribution": stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])},
    ],
)
def test_a_sampler_returns_and_goes_on(sampler, changes, path):
    model = sampler(**changes).fit()
    loaded = reloaded(model, path)
    assert_allclose(loaded.predict(model.X_ + 0.01), model.predict(model.X_ + 0.01), atol=1e-9)
    assert moments(loaded).std == pytest.approx(moments(model).std, rel=1e-5)
    assert_array_equal(loaded.y_, model.y_)
    assert loaded.oracle is None and model.oracle is not None
    assert loaded.ask(2).shape == (2, 2)


@pytest.mark.slow
def test_code_is_left_out_or_refused(sampler, path):
    model = sampler(distribution=Region([(0, 1)] * 2, lambda X: X.sum(axis=1) < 1)).fit()
    with pytest.warns(UserWarning, match="predicate"):
        assert_allclose(reloaded(model, path).predict(model.X_), model.predict(model.X_))
    with pytest.raises(ValueError, match="Pickle"):
        sampler(estimator=make_pipeline(StandardScaler(), Explicit(20))).fit().save(path)


def test_load_opens_an_expansion(path):
    assert reloaded(sksrfe.Expansion([[1.0]], [2.0]), path)([[0.0]]) == 2


@pytest.mark.parametrize(
    ("version", "node", "message"),
    [
        (_archive.VERSION + 1, None, "Upgrade"),
        (1, {"class": "Popen", "number": 0, "fields": {}}, "does not know"),
        (1, {"law": "describe", "arguments": {"list": [{"list": []}, {"dict": []}]}}, "damaged"),
    ],
)
def test_other_files_are_refused(path, version, node, message):
    tree = np.frombuffer(json.dumps({"version": 2, "model": node}).encode(), np.uint8)
    _npz.write_archive(path, _archive.FORMAT, version, {"tree": tree})
    with pytest.raises(ValueError, match=message):
        sksrfe.load(path)

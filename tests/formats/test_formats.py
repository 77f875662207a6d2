"""Files that a release wrote. They must open in every later one, so never write them anew."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import ActiveSampler, Expansion, SparseRandomFeatureRegressor

HERE = Path(__file__).parent


def test_expansion_version_1():
    expansion = Expansion.load(HERE / "expansion-1.npz")
    cosine, sine = np.cos(1), np.sin(2.5)
    assert_allclose(expansion([[3, 6]]), [[4 + cosine + 3 * sine, 5 + 2 * cosine - sine]])
    assert expansion.input_names == ("a", "b")


def test_journal_version_1(tmp_path):
    path = shutil.copy(HERE / "journal-1.sqlite", tmp_path)
    inputs = {"a": (0, 1), "b": stats.lognorm(0.2)}
    sampler = ActiveSampler(SparseRandomFeatureRegressor(20), None, inputs, journal=path).fit()
    assert (len(sampler.y_), len(sampler.failures_), len(sampler.pending_)) == (9, 1, 2)
    assert_allclose(sampler.y_, sampler.X_.sum(axis=1))
    assert sampler.history_["n_evaluations"].tolist() == [6, 10]
    assert sampler.tell(sampler.pending_, sampler.pending_.sum(axis=1)).ask(3).shape == (3, 2)


@pytest.mark.parametrize(
    "name", ["sparse", "ridge", "refined", "self-tuning", "explicit sampler", "default sampler"]
)
def test_pickles_version_1(name):
    model, (mean, std) = pickle.loads((HERE / "estimators-1.pickle").read_bytes())[name]
    predicted = model.predict([[0.3, 0.8], [0.6, 0.7]], return_std=True)
    assert_allclose(predicted[0], mean, atol=1e-8)
    assert_allclose(predicted[1], std, rtol=0.01, atol=1e-9)
    if isinstance(model, ActiveSampler):
        before, X = model.n_evaluations_, model.ask(2)
        assert model.tell(X, model.predict(X)).n_evaluations_ == before + 2

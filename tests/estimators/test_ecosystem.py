import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sksrfe import (
    ActiveSampler,
    BlendedRegressor,
    SparseRandomFeatureRegressor,
    SparseRandomFeatureRegressorCV,
)
from sksrfe.gp import _chains

from seeds import SEED


@pytest.fixture
def short_chains(monkeypatch):
    # The checks are of the interface, and make hundreds of fits.
    monkeypatch.setattr(_chains, "_MOST_ADAM_STEPS", 3)
    monkeypatch.setattr(_chains, "_FEWEST_STEPS", 3)
    monkeypatch.setattr(_chains, "_N_LANGEVIN_STEPS", 6)


@parametrize_with_checks(
    [SparseRandomFeatureRegressor(), ActiveSampler(SparseRandomFeatureRegressor(500))]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@parametrize_with_checks([SparseRandomFeatureRegressorCV(cv=2), BlendedRegressor(cv=2)])
def test_estimator_checks_of_the_blends(estimator, check, short_chains):
    check(estimator)


def test_grid_search_over_a_pipeline(data):
    X, y, X_test, y_test = data
    pipeline = make_pipeline(StandardScaler(), SparseRandomFeatureRegressor(200, random_state=SEED))
    step = "sparserandomfeatureregressor"
    grid = {f"{step}__sparsity": [2, 40], f"{step}__sigma_w": [1, 100]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(X, y)
    assert search.best_params_ == {f"{step}__sparsity": 40, f"{step}__sigma_w": 1}
    assert search.score(X_test, y_test) > 0.9999


def test_transformed_target(data):
    X, y, X_test, y_test = data
    inner = SparseRandomFeatureRegressor(200, random_state=SEED)
    model = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp).fit(X, np.exp(y))
    assert_allclose(model.predict(X_test), np.exp(y_test), rtol=1e-3)


def test_weights_are_routed(data):
    X, y, X_test, y_test = data
    spoilt = np.arange(len(y)) % 5 == 0
    with config_context(enable_metadata_routing=True):
        model = SparseRandomFeatureRegressor(200, random_state=SEED).set_fit_request(
            sample_weight=True
        )
        pipeline = make_pipeline(StandardScaler().set_fit_request(sample_weight=False), model)
        pipeline.fit(X, y + 100 * spoilt, sample_weight=~spoilt)
    assert_allclose(pipeline.predict(X_test), y_test, atol=1e-2)


@pytest.mark.parametrize("kind", [SparseRandomFeatureRegressor, SparseRandomFeatureRegressorCV])
def test_dataframes_and_pickles(kind, data):
    X, y = pd.DataFrame(data[0][:30], columns=["a", "b"]), data[1][:30]
    model = kind(random_state=SEED).fit(X, pd.Series(y))
    assert model.expansion_.input_names == ("a", "b")
    assert_array_equal(model.predict(X), kind(random_state=SEED).fit(X.values, y).predict(X.values))
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X, True), model.predict(X, True))

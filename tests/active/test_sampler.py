import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksrfe import ActiveSampler, MetropolisHastings, Region, SparseRandomFeatureRegressor


def never_called(X):
    pytest.fail("The oracle was called.")


def test_partial_fit_is_one_round_of_fit(sampler):
    whole, stepped = sampler().fit(), sampler().partial_fit()
    assert stepped.n_evaluations_ == 10 and stepped.measure_ is None
    stepped = pickle.loads(pickle.dumps(stepped.set_params(oracle=None)))
    stepped.set_params(oracle=whole.oracle).partial_fit().partial_fit()
    assert_array_equal(stepped.X_, whole.X_)
    assert_array_equal(whole.y_, whole.oracle(whole.X_))
    history = pd.DataFrame(whole.history_)
    assert history.n_evaluations.tolist() == [10, 20, 30]
    assert history["rank"].tolist()[::2] == [0, whole.measure_.rank]
    assert_array_equal(whole.fit().X_, stepped.X_)


@pytest.mark.parametrize("strategy", ["christoffel", "random"])
def test_the_first_round_follows_the_distribution(sampler, strategy):
    X = sampler(distribution=[stats.gumbel_r(), 4], strategy=strategy).ask(500)
    assert stats.kstest(X[:, 0], "gumbel_r").pvalue > 1e-3
    assert np.all(X[:, 1] == 4)


def test_the_budget_counts_data_in_hand(sampler, data):
    X, y = np.abs(data[0][:7]), data[1][:7]
    model = sampler().fit(X, y)
    assert model.history_["n_evaluations"].tolist() == [7, 17, 27, 30]
    assert_array_equal(model.X_[:7], X)


def test_the_dictionary_is_drawn_once(sampler):
    model = sampler(estimator=SparseRandomFeatureRegressor(20, solver="ridge", alpha=1e-6))
    first = model.partial_fit().estimator_.frequencies_
    assert_array_equal(model.partial_fit().estimator_.frequencies_, first)


def test_weights_invert_the_sampling_density(sampler):
    latest = sampler(weighting="latest").fit()
    assert_allclose(
        latest.sample_weight_, latest.measure_.rank / latest.measure_.christoffel(latest.X_)
    )
    mixed = sampler(weighting="mixture", max_evaluations=20).fit()
    density = mixed.measure_.christoffel(mixed.X_) / mixed.measure_.rank
    assert_allclose(mixed.sample_weight_, 2 / (1 + density))
    assert np.all(sampler(weighting=None).fit().sample_weight_ == 1)


def test_a_sticky_chain_repeats_no_point(sampler):
    chain = MetropolisHastings(n_chains=1, burn_in=0, thinning=1, step_size=30, x0=0.5)
    assert len(np.unique(sampler(chain=chain).fit().X_, axis=0)) == 30


def test_n_jobs_changes_nothing(sampler):
    assert_array_equal(sampler(n_jobs=2).fit().X_, sampler().fit().X_)


def test_the_default_is_accurate_and_knows_it(sampler, rng):
    model = sampler(estimator=None, tol=1e-3, max_evaluations=200, batch_size=15).fit()
    X = rng.random((1000, 2))
    mean, std = model.predict(X, return_std=True)
    error = np.std(mean - model.oracle(X)) / mean.std()
    assert model.n_evaluations_ <= 60
    assert error < 1e-3 and error / 3 < model.error_estimate_ < 1e-3
    assert np.mean(np.abs(mean - model.oracle(X)) < 2 * std) > 0.6
    slope = np.c_[model.oracle(X), -2 * np.exp(X[:, 0]) * np.sin(2 * X[:, 1])]
    assert np.std(model.gradient(X) - slope) < 0.02


def test_a_fit_at_round_off_still_explores_the_tails():
    model = ActiveSampler(
        None, lambda X: np.exp(X[:, 0]), stats.norm(), batch_size=200, random_state=0
    )
    assert model.partial_fit().ask().max() > 4


def test_a_new_batch_tests_the_previous_model(sampler, rng):
    model, X = sampler(estimator__sparsity=4, batch_size=100).partial_fit(), rng.random((5000, 2))
    assert np.isnan(model.error_estimate_)
    truth = np.sqrt(1 - model.score(X, model.oracle(X)))
    assert model.partial_fit().error_estimate_ == pytest.approx(truth, rel=0.3)


@pytest.mark.parametrize("estimator", [None, SparseRandomFeatureRegressor(100)])
def test_several_outputs(sampler, rng, estimator):
    def trajectory(X):
        return np.exp(-np.outer(X[:, 0] + X[:, 1], np.linspace(0, 1, 12))) * np.logspace(-9, 9, 12)

    model = sampler(estimator=estimator, oracle=trajectory, batch_size=20, max_evaluations=40)
    X = rng.uniform(0.1, 0.9, (50, 2))
    assert_allclose(model.fit().predict(X), trajectory(X), rtol=1e-2)


@pytest.mark.parametrize(
    "parameters",
    [
        {"solver": "basis_pursuit"},
        {"solver": "htp", "alpha": 1e-4},
        {"solver": "pruning"},
        {"solver": "ridge", "alpha": 1e-8},
        {"order": 1},
        {"features": "relu"},
        {"refine": True},
    ],
    ids=str,
)
def test_the_family_runs_in_the_sampler(sampler, rng, parameters):
    estimator = SparseRandomFeatureRegressor(60, sparsity=0.3, **parameters)
    model = sampler(estimator=estimator, oracle=lambda X: np.exp(X).sum(axis=1), batch_size=20)
    X = rng.random((200, 2))
    assert model.set_params(max_evaluations=40).fit().score(X, np.exp(X).sum(axis=1)) > 0.95
    assert model.measure_.rank > 1


def test_searches_and_pipelines(sampler, rng):
    last, X = SparseRandomFeatureRegressor(50), rng.random((200, 2))
    for estimator in (
        GridSearchCV(last, {"sparsity": [2, 12]}, cv=2),
        make_pipeline(StandardScaler(), last),
    ):
        model = sampler(estimator=estimator, batch_size=20, max_evaluations=40).fit()
        assert model.score(X, model.oracle(X)) > 0.99
        differences = (model.predict(X + [1e-6, 0]) - model.predict(X)) / 1e-6
        assert_allclose(model.gradient(X)[:, 0], differences, atol=1e-3)


class Cubic(Ridge):
    def basis(self, X):
        return np.vander(X[:, 0], 4)

    def fit(self, X, y, sample_weight=None):
        return super().fit(self.basis(X), y, sample_weight)

    def predict(self, X):
        return super().predict(self.basis(X))


def test_any_estimator_with_a_basis():
    model = ActiveSampler(
        Cubic(1e-9), lambda X: X[:, 0] ** 3, (-1, 1), max_evaluations=20, random_state=0
    )
    x = np.linspace(-1, 1, 9)
    legendre = np.polynomial.legendre.legvander(x, 3) ** 2 @ [1, 3, 5, 7]
    assert_allclose(model.fit().measure_.christoffel(x[:, None]), legendre, rtol=0.06)


@pytest.mark.parametrize("estimator", [None, SparseRandomFeatureRegressor(100)])
def test_a_region_is_never_left(sampler, estimator):
    triangle = Region([(0, 1), (0, 1)], lambda X: X.sum(axis=1) < 1)
    model = sampler(estimator=estimator, distribution=triangle, batch_size=15).fit()
    assert model.X_.sum(axis=1).max() < 1
    assert model.predict([[0.3, 0.3]]) == pytest.approx(np.exp(0.3) * np.cos(0.6), abs=0.02)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"estimator": LinearRegression()}, "basis"),
        ({"estimator": "omp"}, "estimator"),
        ({"estimator": GridSearchCV(SparseRandomFeatureRegressor(9), {"typo": [1]})}, "typo"),
        ({"estimator": GridSearchCV(SparseRandomFeatureRegressor(9), {}, refit=False)}, "refit"),
        ({"estimator": make_pipeline(StandardScaler(), SparseRandomFeatureRegressor(0))}, "n_comp"),
        ({"estimator__sigma_w": [1, 2, 3]}, "sigma_w"),
        ({"estimator__random_state": "seed"}, "random_state"),
        ({"chain": MetropolisHastings(thinning=0)}, "thinning"),
        ({"chain": MetropolisHastings(x0=7)}, "x0"),
        ({"distribution": None}, "distribution"),
        ({"batch_size": 10**12}, "batch_size"),
        *(
            ({name: -1.5}, name)
            for name in ActiveSampler().get_params()
            if name not in ("estimator", "chain")
        ),
    ],
)
def test_bad_parameters_cost_no_evaluation(sampler, bad, message):
    with pytest.raises(ValueError, match=message):
        sampler(oracle=never_called).set_params(**bad).fit()


def test_progress_bar(sampler, capsys):
    clone(sampler()).fit()
    assert capsys.readouterr() == ("", "")
    sampler(verbose=1).fit()
    assert f"[{'#' * 30}] 30/30" in capsys.readouterr().err

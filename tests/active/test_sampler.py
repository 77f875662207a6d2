import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sksrfe import (
    ActiveSampler,
    BlendedRegressor,
    MetropolisHastings,
    Region,
    SparseRandomFeatureRegressor,
    moments,
)
from sksrfe.active._estimate import error_on_new_points
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation

from seeds import SEED

ESTIMATORS = [pytest.param(None, marks=pytest.mark.slow), SparseRandomFeatureRegressor(100)]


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
        None, lambda X: np.exp(X[:, 0]) - 2, stats.norm(), batch_size=100, random_state=SEED
    )
    # Of 100 draws from the distribution, one passes 4 in one case of 160.
    assert np.abs(model.partial_fit().ask()).max() > 4


class Witness(SparseRandomFeatureRegressor):
    def fit(self, X, y, sample_weight=None):
        self.weights_ = sample_weight
        return super().fit(X, y, sample_weight)


@pytest.mark.parametrize(
    "wrap", [lambda last: last, lambda last: make_pipeline(StandardScaler(), last)]
)
def test_the_weights_reach_the_fit(sampler, wrap):
    model = sampler(estimator=wrap(Witness(50))).fit()
    assert np.ptp(model.sample_weight_) > 0
    assert_array_equal(Unwrapped.of(model.estimator_).last.weights_, model.sample_weight_)


@pytest.mark.parametrize("steps", [None, [], [StandardScaler()]])
def test_a_blend_starts_with_a_latin_hypercube(sampler, steps):
    estimator = None if steps is None else make_pipeline(*steps, BlendedRegressor())
    X = sampler(estimator=estimator).ask(10)
    assert_array_equal(np.sort((10 * X).astype(int), axis=0).T, [range(10)] * 2)


@pytest.mark.slow
def test_sampling_finds_a_cliff_and_still_covers():
    def cliff(X):
        return np.tanh(40 * (X[:, 0] - X[:, 1] ** 2)) + np.sin(3 * X[:, 1])

    model = ActiveSampler(None, cliff, [(0, 1)] * 2, max_evaluations=75, batch_size=25)
    X = model.set_params(random_state=SEED).fit().X_[25:]
    near = np.abs(X[:, 0] - X[:, 1] ** 2) < 0.08
    assert near.mean() > 0.25  # Of the square, 0.14 is this near.
    assert (~near).sum() >= 3


@pytest.mark.slow
def test_results_told_singly_retune_on_a_schedule(sampler, monkeypatch, tmp_path):
    def step(model):
        X = model.ask(1)
        return model.tell(X, oracle(X))

    def start(**parameters):
        return sampler(estimator=BlendedRegressor(cv=2), oracle=None, **parameters)

    oracle, sizes, draft = sampler().oracle, [], BlendedRegressor.__sksrfe_draft__
    monkeypatch.setattr(
        BlendedRegressor, "__sksrfe_draft__", lambda *a: sizes.append(len(a[1])) or draft(*a)
    )
    model = start(journal=tmp_path / "run.sqlite")
    X = model.ask(20)
    model.tell(X, oracle(X))
    for _ in range(6):
        step(model)
    assert sizes == [20, 24]
    tuned = (
        BlendedRegressor(cv=2)
        .set_params(**model.estimator_.get_params())
        .fit(model.X_[:24], model.y_[:24])
    )
    misses = [np.abs(m.predict(model.X_[24:]) - model.y_[24:]).sum() for m in (model, tuned)]
    assert misses[0] < misses[1]
    resumed = start(journal=shutil.copy(model.journal, tmp_path / "copy.sqlite"))
    assert_array_equal(resumed.ask(2), model.ask(2))


def test_a_result_that_breaks_a_scale_retunes(sampler):
    model = sampler(estimator=BlendedRegressor(cv=2), oracle=None)
    X = model.ask(20)
    model.tell(X[:12], np.c_[np.exp(12 * X[:12, 0]), np.ones(12)]).tell([[0.5, 0.5]], [[-1e5, 2]])
    mean, std = model.predict([[0.5, 0.5]], return_std=True)
    assert np.isfinite([mean, std]).all() and mean[0, 1] > 1


def test_relative_error_reaches_the_blend(sampler):
    model = sampler(estimator=None, relative_error=True, max_evaluations=10).fit()
    assert model.estimator_.relative_error
    with pytest.raises(ValueError, match="relative_error.*TransformedTarget"):
        sampler(oracle=never_called, relative_error=True).fit()


@pytest.mark.parametrize("last", [BlendedRegressor(cv=2), SparseRandomFeatureRegressor(200)])
def test_transformed_inputs_and_targets(sampler, rng, last):
    inner = make_pipeline(FunctionTransformer(np.log), last)
    model = sampler(
        estimator=TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp),
        oracle=lambda X: X[:, 0] ** 2 * X[:, 1],
        distribution=[(1, 2), (1, 3)],
        batch_size=20,
        max_evaluations=40,
    ).fit()
    X = rng.uniform(1.1, 1.9, (20, 2))
    mean, std = model.predict(X, return_std=True)
    assert_allclose(mean, model.oracle(X), rtol=1e-3)
    assert np.all((std > 0) & (std < 0.01)) and model.error_estimate_ < 0.1
    assert_allclose(model.gradient(X), np.c_[2 * X.prod(axis=1), X[:, 0] ** 2], rtol=0.01)
    assert moments(model).mean == pytest.approx(14 / 3, rel=1e-3)


def test_a_new_batch_tests_the_previous_model(sampler, rng):
    model, X = sampler(estimator__sparsity=4, batch_size=100).partial_fit(), rng.random((5000, 2))
    assert np.isnan(model.error_estimate_)
    truth = np.sqrt(1 - model.score(X, model.oracle(X)))
    assert model.partial_fit().error_estimate_ == pytest.approx(truth, rel=0.3)


def test_errors_on_new_points_are_weighed_back_to_the_distribution():
    ledger = Ledger()
    # The only errors are where points were drawn nine times as densely as elsewhere.
    for y, error, density in [(1, 1, 9), (-1, 1, 9), (1, 0, 1), (-1, 0, 1)] * 2:
        fields = {"y": np.array(y), "prediction": np.array(y + error), "density": density}
        ledger.evaluations.append(Evaluation(0, np.zeros(1), "done", round=1, **fields))
    assert error_on_new_points(ledger) == pytest.approx(np.sqrt(0.1))


def test_each_round_has_random_numbers_of_its_own(sampler):
    first, second = (sampler(oracle=None, strategy="random") for _ in range(2))
    first.ask(1), second.ask(5)
    assert_array_equal(first.ask(3), second.ask(3))


@pytest.mark.slow
def test_tol_trusts_no_estimate_from_a_few_rows(sampler):
    assert sampler(estimator=None, tol=1e6, batch_size=4).fit().n_evaluations_ == 16


@pytest.mark.parametrize("estimator", ESTIMATORS)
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
        Cubic(1e-9), lambda X: X[:, 0] ** 3, (-1, 1), max_evaluations=20, random_state=SEED
    )
    x = np.linspace(-1, 1, 9)
    legendre = np.polynomial.legendre.legvander(x, 3) ** 2 @ [1, 3, 5, 7]
    assert_allclose(model.fit().measure_.christoffel(x[:, None]), legendre, rtol=0.06)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_region_is_never_left(sampler, estimator):
    triangle = Region([(0, 1), (0, 1)], lambda X: X.sum(axis=1) < 1)
    model = sampler(estimator=estimator, distribution=triangle, batch_size=15).fit()
    assert model.X_.sum(axis=1).max() < 1
    assert model.predict([[0.3, 0.3]]) == pytest.approx(np.exp(0.3) * np.cos(0.6), abs=0.1)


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
        ({"failure_values": ["failed"]}, "failure_values"),
        ({"standard_errors": {"k": "dk"}, "outputs": ["k", "dk"]}, "both an output and"),
        ({"standard_errors": {"K": "dk"}, "outputs": ["k"]}, "'K', which is not among"),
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

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from sksrfe import Pool, SparseRandomFeatureRegressor
from sksrfe.strategies._christoffel import ChristoffelStrategy

ESTIMATORS = [pytest.param(None, marks=pytest.mark.slow), SparseRandomFeatureRegressor(100)]


def test_ask_and_tell_is_the_same_loop(sampler):
    whole, remote = sampler().fit(), sampler(oracle=None)
    for _ in range(3):
        X = remote.ask()
        remote.tell(X[::-1], whole.oracle(X)[::-1])
    assert_array_equal(remote.X_, whole.X_)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_late_partial_and_unasked_results(sampler, estimator):
    model = sampler(oracle=None, estimator=estimator)
    first, second = model.ask(6), model.ask(4)
    model.tell(second[:1], [1.0]).tell([[0.5, 0.5]], [2.0]).ask(2)
    with pytest.warns(RuntimeWarning, match="NaN"):
        model.tell(first[:3], [3, np.nan, 4])
    model.tell(first[:1], [3])
    assert (model.n_evaluations_, len(model.pending_)) == (5, 8)
    assert model.y_.tolist() == [3, 4, 1, 2]
    assert not model.tell(first[1:2], [5]).failures_


@pytest.mark.parametrize("style", ["%.6g", "%.6f"])
def test_results_through_a_file_and_another_process(sampler, tmp_path, style):
    inputs = {"pressure": stats.norm(2e5, 1e4), "gap": (1e-3, 2e-3)}
    settings = {"oracle": None, "distribution": inputs, "journal": tmp_path / "run.sqlite"}
    frame = pd.DataFrame(sampler(**settings).ask(), columns=list(inputs)).eval("y = pressure * gap")
    frame = pd.read_csv(io.StringIO(frame[["y", "gap", "pressure"]].to_csv(float_format=style)))
    for _ in range(2):
        later = sampler(**settings).tell(frame[::-1], frame.y[::-1])
        assert (later.n_evaluations_, len(later.pending_)) == (10, 0)
    assert_array_equal(later.X_, frame[list(inputs)])


def test_ask_tells_the_strategy_of_pending_points(sampler, monkeypatch):
    seen, propose = [], ChristoffelStrategy.propose
    monkeypatch.setattr(ChristoffelStrategy, "propose", lambda *a: seen.append(a[2]) or propose(*a))
    model = sampler(oracle=None)
    X = model.ask(15)
    model.tell(X[:11], X[:11, 0]).ask(1)
    assert_array_equal(seen[-1].pending, X[11:])
    assert_array_equal(seen[-1].done, X[:11])


def test_bad_results_change_nothing(sampler):
    model = sampler(oracle=None)
    X = model.ask()
    model.tell(X[:5], X[:5, 0])
    for points, values in [(X[5:], X[6:, 0]), (X[5:], X[5:]), (X[5:, :1], X[5:, 0])]:
        with pytest.raises(ValueError, match="rows|shape|features"):
            model.tell(points, values)
    assert model.tell(X[5:], X[5:, 0]).n_evaluations_ == 10


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_pool_runs_out(sampler, rng, estimator):
    pool = Pool(rng.random((24, 2)))
    with pytest.warns(UserWarning, match="run out"):
        model = sampler(estimator=estimator, distribution=pool, batch_size=14).fit()
    assert sorted(pool.index(model.X_)) == list(range(24))
    with pytest.raises(ValueError, match="run out"):
        model.ask()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_integer_inputs(sampler, estimator):
    inputs = [stats.randint(0, 4), stats.binom(4, 0.5)]
    with pytest.warns(UserWarning, match="run out"):
        model = sampler(estimator=estimator, distribution=inputs).fit()
    assert sorted(map(tuple, model.X_)) == [(i, j) for i in range(4) for j in range(5)]

"""Codes that stand for a failed run, and the probability of success."""

import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sksrfe import load
from sksrfe._outputs import suspected_failure_value

pytestmark = pytest.mark.filterwarnings("ignore:.*failures_")


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (lambda x: x[0], -9999),
        (lambda x: x[0], np.float32(9.96921e36)),
        (lambda x: {"a": x[0], "curve": x}, -9999),
        (lambda x: {"a": x[0], "curve": x}, {"a": 0.0, "curve": -9999}),
        (lambda x: x, [-9999, -9999]),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_failure_value_fails_the_run(sampler, good, bad, vectorized):
    def one(x):
        return bad if x[0] > 0.7 else good(x)

    oracle = (lambda X: [one(x) for x in X]) if vectorized else one
    options = {"vectorized": vectorized, "strategy": "random", "max_evaluations": 20}
    model = sampler(oracle=oracle, failure_values=[-9999, 9.96921e36], **options).fit()
    assert len(model.y_) + len(model.failures_) == 20 and np.abs(model.y_).max() <= 1
    assert model.X_[:, 0].max() <= 0.7 < min(failure.point[0] for failure in model.failures_)
    assert all("failure_values" in failure.cause for failure in model.failures_)


def test_a_code_is_warned_of_and_can_be_declared_afterwards(sampler, rng, tmp_path):
    X, path = rng.random((30, 2)), tmp_path / "run.sqlite"
    y = np.r_[[-1] * 8, 5 + X[8:, 0]]
    with pytest.warns(RuntimeWarning, match=r"8 runs .*'k' is exactly -1,.*failure_values=\[-1\]"):
        model = sampler(oracle=None, journal=path).tell(X, {"k": y})
    model.set_params(failure_values=[-1]).tell(X, {"k": y})
    assert_array_equal(model.y_, y[8:])
    assert len(model.failures_) == len(sampler(oracle=None, journal=path).fit().failures_) == 8
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT y FROM attempts").fetchall() == [("-1.0",)] * 8


def test_a_failed_run_s_standard_error_is_not_checked(sampler, rng):
    y = [1, 2, -9999]
    model = sampler(oracle=None, failure_values=[-9999]).tell(rng.random((3, 2)), y, std=y)
    assert len(model.failures_) == 1


BOUNDED = {
    "clipped": lambda z: np.maximum(z, 0),
    "saturated": lambda z: np.minimum(100 + z, 100.5),
    "steep onset": lambda z: np.sqrt(np.maximum(z, 0)),
    "counts": lambda z: np.floor(np.exp(1.5 * z)),
    "decades up to a bound": lambda z: np.minimum(10 ** (3 * z - 3), 1),
    "two values": lambda z: 1.0 * (z > 0),
}


@pytest.mark.parametrize("name", BOUNDED)
def test_a_true_bound_is_no_code(name):
    samples = np.random.default_rng(0).normal(size=(100, 40))
    assert sum(suspected_failure_value(BOUNDED[name](z)) is not None for z in samples) <= 2


@pytest.mark.parametrize("code", [-1, 0, 999, 1e30])
def test_a_repeated_value_far_from_the_others_is_suspected(code):
    others = np.random.default_rng(0).uniform(5, 10, 20)
    assert suspected_failure_value(np.r_[others, code, code]) == code
    assert suspected_failure_value(np.r_[others, code]) is None


def test_replicates_of_one_peak_are_no_code(sampler, rng):
    X = rng.random((20, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sampler(oracle=None).tell(np.r_[X, X[-1:]], np.r_[X[:-1, 0], 50, 50])


def test_the_probability_of_success_follows_the_region(sampler, tmp_path):
    assert sampler().partial_fit().success_probability([[0.5, 0.5]]).tolist() == [1]
    X = np.random.default_rng(0).random((60, 2))
    assert sampler(oracle=None).tell(X, [np.nan] * 60).success_probability(X).max() < 0.1
    model = sampler(oracle=None).tell(X, np.where(X.sum(axis=1) > 1.2, np.nan, X[:, 0]))
    probability = model.success_probability({"x0": [0.4, 0.8], "x1": [0.4, 0.8]})
    assert probability[0] > 0.95 and probability[1] < 0.05
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert_array_equal(loaded.success_probability([[0.4, 0.4], [0.8, 0.8]]), probability)

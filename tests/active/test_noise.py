"""Known standard errors, and replicates that a strategy asks for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sksrfe.active._learner import Learner
from sksrfe.strategies._protocol import Proposal
from sksrfe.strategies._random import RandomStrategy

X = np.random.default_rng(0).random((6, 2))
K, SIGMA = X.sum(axis=1), np.linspace(0.01, 0.06, 6)
TABLE = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "k": K, "sigma": SIGMA})


@pytest.fixture
def named(sampler):
    defaults = {"oracle": None, "distribution": {"a": (0, 1), "b": (0, 1)}}
    return lambda **parameters: sampler(**defaults | parameters)


@pytest.fixture
def learned(monkeypatch):
    """The standard errors of each fit."""
    seen, fit = [], Learner.fit

    def spy(self, X, y, weights, gradients=None, std=None, **options):
        seen.append(std)
        return fit(self, X, y, weights, gradients, std, **options)

    monkeypatch.setattr(Learner, "fit", spy)
    return seen


@pytest.mark.parametrize(
    ("parameters", "arguments", "std"),
    [
        ({}, (X, K), SIGMA),
        ({}, (X, {"k": K}), {"k": list(SIGMA)}),
        ({}, (TABLE, K), "sigma"),
        ({}, (TABLE,), "sigma"),
        ({}, (TABLE, "k"), {"k": "sigma"}),
        ({}, (TABLE.to_dict("list"),), "sigma"),
        ({"standard_errors": {"k": "sigma"}}, (TABLE,), None),
        ({"standard_errors": {"k": "sigma"}}, (TABLE, "k"), None),
        ({"standard_errors": {"k": "sigma"}}, (X, {"sigma": SIGMA, "k": K}), None),
    ],
)
def test_told_standard_errors_reach_the_learner(named, learned, parameters, arguments, std):
    assert_allclose(named(**parameters).tell(*arguments, std=std).y_, K)
    assert_allclose(learned[-1], SIGMA)


def test_an_oracle_s_standard_errors_are_kept_in_the_journal_and_the_table(
    named, learned, tmp_path
):
    def oracle(X):
        return {"k": X[:, 0], "dk": X[:, 1], "plain": X[:, 1], "flux": X, "dflux": X[:, 0]}

    pairs, path = {"k": "dk", "flux": "dflux"}, tmp_path / "run.sqlite"
    model = named(oracle=oracle, standard_errors=pairs, journal=path).partial_fit()
    assert model.output_names_.tolist() == ["k", "plain", "flux[0]", "flux[1]"]
    a, b = model.X_.T
    for read in (lambda: named(journal=path).fit(), lambda: named().tell(model.to_frame())):
        assert_allclose(read().y_, model.y_)
        assert_allclose(learned[-1], np.c_[b, np.full(10, np.nan), a, a])


def test_standard_errors_may_be_told_or_declared_later(named, learned, tmp_path):
    assert len(named().tell(X, K).tell(X[:2], K[:2], std=0.5).y_) == 6
    assert_array_equal(learned[-1], [0.5, 0.5, *[np.nan] * 4])
    path = tmp_path / "run.sqlite"
    named(journal=path).tell(TABLE)
    named(journal=path, standard_errors={"k": "sigma"}).fit()
    assert_allclose(named(journal=path).fit().y_, K)
    assert_allclose(learned[-1], SIGMA)


def test_a_negative_standard_error_is_named_and_loses_no_result(named):
    with pytest.raises(ValueError, match="'k' in row 2 is negative"):
        named().tell(X, {"k": K}, std=[1, 1, -1, 1, 1, 1])
    model = named(oracle=lambda X: {"k": X[:, 0], "dk": -X[:, 1]}, standard_errors={"k": "dk"})
    with pytest.raises(ValueError, match="'k' in row 0 is negative.*kept"):
        model.fit()
    assert_array_equal(model.y_, model.X_[:, 0])
    assert len(model.y_) == 10


def test_misspelt_names_are_named(named):
    with pytest.raises(ValueError, match="no output 'K'"):
        named().tell(X, {"k": K}, std={"K": 0.1})
    with pytest.raises(ValueError, match="standard_errors.*no output 'K'"):
        named(standard_errors={"K": "sigma"}).tell(TABLE)
    with pytest.warns(RuntimeWarning, match="no entry 'Sigma'"):
        named(standard_errors={"k": "Sigma"}).tell(X, {"k": K, "sigma": SIGMA})


@pytest.fixture
def replicating(named, monkeypatch):
    """A sampler with six results, which has asked for two more runs at the first point."""

    def build(values):
        monkeypatch.setattr(RandomStrategy, "propose", lambda *_: Proposal(X[[0, 0]]))
        model = named(strategy="random").tell(X, values)
        assert_array_equal(model.ask(2), X[[0, 0]])
        return model

    return build


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("results", [[7.123456, 8.123456], [K[0], K[0]], [K[0], 7.123456]])
@pytest.mark.parametrize("how", ["together", "in turn", "in a growing table"])
def test_each_replicate_gets_its_own_result(replicating, results, how):
    model = replicating(K)
    if how == "together":
        model.tell(X[[0, 0]], results)
    for n in (1, 2) if how != "together" else ():
        if how == "in turn":
            model.tell(X[:1], results[n - 1 : n])
        else:
            model.tell(np.r_[X, X[[0] * n]], np.r_[K, results[:n]])
        assert len(model.pending_) == 2 - n
    assert_array_equal(model.y_, np.r_[K, results])
    assert len(model.tell(model.X_, model.y_).y_) == 8


def test_a_result_told_again_answers_no_replicate(replicating):
    model = replicating(K).tell(X, K)
    assert len(model.pending_) == 2
    assert (
        len(model.tell(X[:1], [7.123456]).tell(X[:1], [7.123456]).tell(X[:1], K[:1]).pending_) == 1
    )


def test_equal_counts_are_separate_results(replicating):
    model = replicating(np.arange(6)).tell(X[:1], [3]).tell(X[:1], [3])
    assert model.y_[6:].tolist() == [3, 3]
    assert len(model.tell(X[:1], [3], replace=True).y_) == 8

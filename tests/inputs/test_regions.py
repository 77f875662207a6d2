"""Regions that hold a tiny share of their distribution."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sksrfe
from sksrfe import ActiveSampler, Expansion, Region, moments, probability, quantile
from sksrfe.inputs._parse import as_distribution

from seeds import SEED


def rising(X):
    return np.all(np.diff(X) > 0, axis=1)


def squares(X):
    return np.sum(X**2, axis=1)


@pytest.fixture(scope="module")
def ordered():
    """Position i of five in rising order follows Beta(i, 6 - i)."""
    return Region([(0, 1)] * 5, rising)


def test_a_design_is_inside_distinct_and_stratified(ordered):
    X = ActiveSampler(distribution=ordered, random_state=SEED).ask(30)
    assert len(np.unique(X, axis=0)) == 30 and rising(X).all()
    inputs, rng = as_distribution(ordered), np.random.default_rng(SEED)
    means = np.array([inputs.stratified(32, rng).mean(axis=0) for _ in range(12)])
    errors = (means - np.arange(1, 6) / 6) / inputs.scale * np.sqrt(32)
    assert np.sqrt(np.mean(errors**2)) < 0.85  # Independent draws give one.


@pytest.mark.slow
def test_statistics_match_those_of_order_statistics(ordered):
    model, second = Expansion([[0, 1, 0, 0, 0]], [-1j]), stats.beta(2, 4)  # sin(x[1])
    assert moments(model, ordered).mean == pytest.approx(second.expect(np.sin), abs=0.005)
    # The population's 4096 members alone make the first interval 0.09 p wide.
    for p, tolerance in ((0.3, 0.06), (1e-6, 0.5)):
        result = probability(model, above=np.sin(second.isf(p)), distribution=ordered)
        assert result.estimate == pytest.approx(p, rel=tolerance)
        assert abs(result.estimate - p) < result.high - result.low < 2 * tolerance * p
    found = quantile(model, 0.999, ordered).estimate
    assert found == pytest.approx(np.sin(second.ppf(0.999)), abs=0.01)


def test_adaptive_rounds_stay_inside_and_resume(ordered, sampler, tmp_path):
    options = {"distribution": ordered, "journal": tmp_path / "run.sqlite"}
    first = sampler(**options, max_evaluations=20).fit()
    model = sampler(**options).fit()
    assert_array_equal(model.X_[:20], first.X_)
    assert len(np.unique(model.X_, axis=0)) == 30 and rising(model.X_).all()
    with pytest.warns(UserWarning, match="predicate"):
        model.save(tmp_path / "model.npz")
    for twin in (sksrfe.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(twin.predict(model.X_), model.predict(model.X_))
    falling = Region([(0, 1)] * 5, lambda X: rising(-X))
    with pytest.raises(ValueError, match="another distribution"):
        sampler(**options | {"distribution": falling}).fit()


SHAPES = {
    "ordered": ([(0, 1)] * 11, rising, 1 / math.factorial(11), stats.beta(1, 11)),
    "corner": ([(0, 1)] * 12, lambda X: X.sum(1) < 1, 1 / math.factorial(12), stats.beta(1, 12)),
    "tail": ([stats.norm()] * 3, lambda X: X[:, 0] > 6, stats.norm.sf(6), stats.truncnorm(6, 99)),
    "ring": (
        [(-2, 2)] * 2,
        lambda X: np.abs(squares(X) - 1) < 5e-4,
        np.pi * 1e-3 / 16,
        stats.arcsine(-1, 2),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_draws_and_share_match_a_closed_form(name, rng):
    base, predicate, share, first = SHAPES[name]
    inputs = as_distribution(Region(base, predicate))
    X = inputs.sample(4000, rng)
    assert predicate(X).all() and len(np.unique(X, axis=0)) > 3950
    assert stats.kstest(X[:, 0], first.cdf).statistic < 0.06
    assert inputs.share == pytest.approx(share, rel=0.15)


@pytest.mark.slow
def test_separate_pieces_get_their_shares_and_a_lasting_description(rng):
    discs = Region([(0, 1)] * 2, lambda X: (squares(X - 0.2) < 1e-5) | (squares(X - 0.8) < 3e-5))
    inputs = as_distribution(discs)
    assert np.mean(inputs.sample(8000, rng)[:, 0] > 0.5) == pytest.approx(0.75, abs=0.03)
    # Journals hold these numbers, so no release may change them.
    assert_allclose(
        inputs.describe()["values"][0][-2:], [0.6524823473, 0.9107246887], atol=1e-9, rtol=0
    )


@pytest.mark.slow
def test_a_region_that_cannot_be_explored_says_so():
    with pytest.warns(RuntimeWarning, match="too thin.*dirichlet"):
        Region([(0, 1)] * 3, lambda X: np.abs(X.sum(axis=1) - 1) < 1e-6)
    with pytest.raises(ValueError, match="allows none.*Narrow"):
        Region([(0, 1)], lambda X: X[:, 0] > 2)

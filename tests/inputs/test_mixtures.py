"""Fractions that follow `stats.dirichlet`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sksrfe
from sksrfe import ActiveSampler, ExtrapolationWarning, Region, moments, probability
from sksrfe.inputs._parse import as_distribution

RECIPE = {"heat": (1, 2), ("a", "b", "c"): stats.dirichlet([2, 1, 3]), "coats": stats.randint(1, 3)}


@pytest.mark.parametrize("alpha", [[1, 1], [0.1, 0.2, 0.1], [2, 1, 3, 0.5], [1, 4000, 30]])
def test_draws_follow_scipy_s_distribution(alpha, rng):
    given = stats.dirichlet(alpha)
    inputs = as_distribution(given)
    X = inputs.sample(4000, rng)
    assert_allclose(X.sum(axis=1), 1, atol=1e-14)
    for x, a in zip(X.T, alpha, strict=True):
        assert stats.kstest(x, stats.beta(a, sum(alpha) - a).cdf).statistic < 0.035
    assert_allclose(inputs.scale**2, given.var())
    Z = rng.uniform(-2, 2, (20, len(alpha) - 1))
    X = inputs.from_normal(Z)
    assert_allclose(inputs.to_normal(X), Z, atol=1e-5)
    assert_allclose(inputs.logpdf(X), given.logpdf(np.minimum(X.T, 1)), rtol=1e-9, atol=1e-9)
    assert np.all(inputs.logpdf(0.99 * X) == -np.inf)


def test_a_mixture_beside_other_inputs_is_learned_resumed_saved_and_exported(sampler, tmp_path):
    def strength(heat, a, b, c, coats):
        assert a + b + c == pytest.approx(1) and coats in (1, 2)
        return heat + 3 * a * c

    options = {"oracle": strength, "distribution": RECIPE, "keywords": True, "batch_size": 30}
    options |= {"journal": tmp_path / "run.sqlite", "max_evaluations": 60}
    model = sampler(**options).fit()
    assert list(model.feature_names_in_) == ["heat", "a", "b", "c", "coats"]
    model.save(tmp_path / "model.npz")
    for twin in (sksrfe.load(tmp_path / "model.npz"), ActiveSampler.from_journal(model.journal)):
        assert_array_equal(twin.X_, model.X_)
        assert moments(twin).mean == pytest.approx(1.5 + 3 * 6 / 42, abs=0.02)
    session = pytest.importorskip("onnxruntime").InferenceSession(
        sksrfe.to_onnx(model).SerializeToString()
    )
    (exported,) = session.run(None, dict(zip(model.feature_names_in_, model.X_.T, strict=True)))
    assert_allclose(exported, model.predict(model.X_), atol=1e-6)
    other = RECIPE | {("a", "b", "c"): stats.dirichlet([4, 2, 6])}
    with pytest.raises(ValueError, match="another distribution"):
        sampler(**options | {"distribution": other}).fit()


def test_a_rare_fraction_and_a_limited_mixture():
    first = sksrfe.Expansion([[1.0, 0, 0]], [-1j])  # The sine of the first fraction.
    mixture = stats.dirichlet([1, 1, 1])
    rare = probability(first, above=np.sin(0.999), distribution=mixture)
    assert rare.estimate == pytest.approx(1e-6, rel=0.05)
    limited = Region(mixture, lambda X: X[:, 0] > 0.5)
    share = probability(first, above=np.sin(0.75), distribution=limited)
    assert share.estimate == pytest.approx(0.25, abs=0.01)


def test_fractions_that_miss_their_sum_get_a_warning(sampler):
    model = sampler(oracle=None, distribution={("a", "b"): stats.dirichlet([1, 1])})
    with pytest.warns(ExtrapolationWarning, match=r"\['a', 'b'\] do not sum to one.* 0.7"):
        model.tell(pd.DataFrame({"b": [0.5, 0.3], "a": [0.5, 0.4]}), [1, 2])


def test_a_correlated_normal_may_be_one_entry(rng):
    normal = stats.multivariate_normal([0, 5], [[1, 0.8], [0.8, 1]])
    X = as_distribution({"t": (0, 1), "held": 2, ("u", "v"): normal}).sample(5000, rng)
    assert_allclose(X.mean(axis=0), [0.5, 2, 0, 5], atol=0.06)
    assert_allclose(np.corrcoef(X[:, [0, 2, 3]].T)[2], [0, 0.8, 1], atol=0.06)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"mix": stats.dirichlet([1, 1, 1])}, "'mix'.*one name per input"),
        ({("a", "b"): stats.dirichlet([1, 1, 1])}, "2 names, but it describes 3"),
        ({("a", "b"): stats.dirichlet([1, 1]), "a": (0, 1)}, "'a' twice"),
        ({("a", 2): stats.dirichlet([1, 1])}, "must be strings"),
        (stats.dirichlet([1]), "two or more"),
    ],
)
def test_bad_mixtures_are_named(spec, message):
    with pytest.raises(ValueError, match=message):
        as_distribution(spec)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import Pool, Region
from sksrfe.inputs._parse import as_distribution

from seeds import SEED


@pytest.mark.parametrize(
    ("spec", "n_inputs"),
    [
        (stats.norm(), 1),
        ((0, 1), 1),
        ([(0, 1), 3, stats.poisson(4)], 3),
        ({"a": [0, 1], "b": stats.beta(2, 3)}, 2),
        (np.array([[0, 1], [2, 3], [4, 5]]), 3),
        (stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]), 2),
    ],
)
def test_every_form_draws_inside_its_support(spec, n_inputs, rng):
    distribution = as_distribution(spec)
    X = distribution.sample(50, rng)
    assert X.shape == (50, n_inputs)
    assert np.isfinite(distribution.logpdf(X)).all()


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_new_style_distributions(rng):
    gamma = stats.make_distribution(stats.gamma)(a=3)
    distributions = [stats.Normal(mu=5, sigma=2), stats.Uniform(a=1, b=2), gamma]
    X = as_distribution(distributions).sample(2000, rng)
    assert all(
        stats.kstest(x, given.cdf).pvalue > 1e-3
        for x, given in zip(X.T, distributions, strict=True)
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ([(2, 1)], "low <= high"),
        ([(0, np.inf)], "finite"),
        ([stats.beta], "freeze"),
        ([stats.norm(0, -1)], "scale"),
        ([stats.norm([0, 1])], "one distribution per input"),
        ({"load": "normal"}, "'load'"),
        ([], "one entry per input"),
    ],
)
def test_bad_entries_are_named(spec, message):
    with pytest.raises(ValueError, match=message):
        as_distribution(spec)


@given(st.integers(-12, 12), st.sampled_from(["%.6g", "%.5e", "%.9g", "%r"]))
def test_pool_recognises_rounded_rows(exponent, style):
    X = np.random.default_rng(SEED).normal(size=(50, 3)) * 10.0**exponent
    rounded = [[float(style % value) for value in row] for row in X.tolist()]
    assert Pool(X).index(rounded).tolist() == list(range(50))
    assert np.all(Pool(X).index(X * 1.001) == -1)


def test_region_is_uniform_on_a_disc(rng):
    disc = as_distribution(Region([(-1, 1), (-1, 1)], lambda X: (X**2).sum(axis=1) < 1))
    X = disc.sample(2000, rng)
    assert stats.kstest((X**2).sum(axis=1), "uniform").pvalue > 1e-3
    assert_allclose(np.exp(disc.logpdf(X)), 1 / np.pi, rtol=0.02)

from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler

from sksrfe import (
    ActiveSampler,
    Expansion,
    Pool,
    SparseRandomFeatureRegressor,
    moments,
    sobol_indices,
)
from sksrfe.analysis._limbs import multiply, split

from seeds import SEED


def gauss(roots, *parameters, n=50, transform=lambda x: x):
    nodes, weights = roots(n, *parameters)
    return transform(nodes), weights / weights.sum()


RULES = {
    "normal": (stats.norm(1, 0.5), gauss(special.roots_hermitenorm, transform=lambda x: 1 + x / 2)),
    "uniform": ((-1, 1), gauss(special.roots_legendre)),
    "exponential": (
        stats.expon(scale=0.2),
        gauss(special.roots_laguerre, transform=lambda x: x / 5),
    ),
    "beta": (stats.beta(0.5, 3), gauss(special.roots_sh_jacobi, 2.5, 0.5)),
    "lognormal": (
        stats.lognorm(0.2),
        gauss(special.roots_hermitenorm, transform=lambda x: np.exp(x / 5)),
    ),
    "binomial": (stats.binom(4, 0.3), (np.arange(5.0), stats.binom.pmf(range(5), 4, 0.3))),
}


def check_against_quadrature(expansion, names):
    marginals, rules = zip(*(RULES[name] for name in names), strict=True)
    nodes, weights = zip(*rules, strict=True)
    grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    values = expansion._replace(intercept=0)(grid.reshape(-1, 3)).reshape(grid.shape[:-1])

    def average(values, axes):
        for axis in axes:
            values = np.average(values, axis, weights[axis], keepdims=True)
        return values

    mean = average(values, range(3)).item()

    def closed(*kept):
        return average(average(values - mean, set(range(3)) - set(kept)) ** 2, kept).item()

    variance, first = closed(0, 1, 2), np.array([closed(i) for i in range(3)])
    total = [variance - closed(*set(range(3)) - {i}) for i in range(3)]
    result, indices = moments(expansion, marginals), sobol_indices(expansion, marginals)
    assert result.mean == pytest.approx(
        mean + expansion.intercept, rel=1e-15, abs=1e-6 * variance**0.5
    )
    assert result.variance == pytest.approx(variance, rel=1e-6)
    assert_allclose(indices.first_order, first / variance, atol=1e-6)
    assert_allclose(indices.total_order, total / np.float64(variance), atol=1e-6)
    for i, j in [(0, 1), (2, 0), (1, 2)]:
        pair = (closed(i, j) - first[i] - first[j]) / variance
        assert indices.second_order[i, j] == pytest.approx(pair, abs=1e-6)


@pytest.mark.parametrize("names", [list(RULES)[:3], list(RULES)[3:]])
@pytest.mark.parametrize("intercept", [0, 1e9])
def test_statistics_match_quadrature(rng, names, intercept):
    frequencies = rng.normal(size=(70, 3)) * (rng.random((70, 3)) < 0.7)
    coef = rng.normal(size=70) + 1j * rng.normal(size=70)
    check_against_quadrature(
        Expansion(frequencies, coef, intercept, center=0.3, scale=[1, 2, 3]), names
    )


@pytest.mark.parametrize("step", [0.1, 0.01, 0.001])
def test_coefficients_that_cancel(step):
    # A third difference in frequency: coefficients of 1 / step^3, and values near one.
    frequencies = [0.5, 0.3, -0.2] + step * np.outer(range(4), [1, 2, 1])
    coef = [(-1) ** k * comb(3, k) / step**3 for k in range(4)]
    check_against_quadrature(Expansion(frequencies, coef), ["normal", "uniform", "beta"])


def test_a_large_mean_carried_by_the_atoms():
    expansion = Expansion([[1e-4, 1e-4, 1e-4], [0, 1, 0]], [1e8, 1])
    check_against_quadrature(expansion, ["normal", "uniform", "beta"])


@given(st.floats(-1, 1), st.floats(-1, 1), st.integers(1, 4))
def test_each_limb_gains_its_bits(a, b, n):
    a, b = split(np.array([a]), n), split(np.array([b]), n)

    def exact(limbs):
        return sum(Fraction(limb[0].real) for limb in limbs)

    error = exact(multiply(multiply(a, b), b)) - exact(a) * exact(b) ** 2
    assert abs(error) < 2.0 ** (-50 - 22 * (n - 1))


@pytest.mark.slow
def test_ishigami_from_a_sampler():
    def ishigami(X):
        return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2

    inputs = dict.fromkeys("abc", (-np.pi, np.pi)) | {"held": 3}
    sampler = ActiveSampler(None, ishigami, inputs, batch_size=100, random_state=SEED).fit()
    a, b, ac = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    indices = sobol_indices(sampler)
    assert_allclose(indices.first_order, np.array([a, b, 0, 0]) / (a + b + ac), atol=1e-3)
    assert_allclose(indices.total_order, np.array([a + ac, b, ac, 0]) / (a + b + ac), atol=1e-3)
    assert str(indices).splitlines()[-1].split() == ["held", "0.0000", "0.0000"]
    assert moments(sampler).mean == pytest.approx(3.5, abs=1e-3)


def test_constant_columns_give_zeros_and_a_warning(data):
    X, y = data[:2]
    one = np.sin(X[:, 0]) ** 2 + np.cos(X[:, 0]) ** 2
    Y = np.c_[1e-200 * y, np.full(len(y), 5), one, one - 1, 1e8 + y]
    model = SparseRandomFeatureRegressor(300, sparsity=40, random_state=SEED).fit(X, Y)
    with pytest.warns(RuntimeWarning, match=r"\[1, 2, 3\] are constant"):
        indices = sobol_indices(model, [(-1, 1)] * 2)
    assert not indices.total_order[1:4].any() and not indices.second_order[1:4].any()
    assert_allclose(indices.total_order[0], indices.total_order[4], atol=1e-5)
    assert indices.total_order[0].sum() > 1


def test_a_model_with_no_atoms(data):
    model = SparseRandomFeatureRegressor().fit(data[0], np.full(150, 2.5))
    assert (moments(model, [(0, 1)] * 2).mean, moments(model, [(0, 1)] * 2).variance) == (2.5, 0)
    with pytest.warns(RuntimeWarning, match="constant"):
        assert not sobol_indices(model, [(0, 1)] * 2).first_order.any()


def test_dependent_inputs_give_moments_only(rng):
    expansion, X = Expansion([[1.0, 1.0]], [1.0]), rng.normal(size=(20, 2))
    normal = stats.multivariate_normal(cov=[[1, -0.5], [-0.5, 1]])  # The sum is standard.
    assert moments(expansion, normal).variance == pytest.approx((1 - np.exp(-1)) ** 2 / 2)
    assert moments(expansion, Pool(X)).variance == pytest.approx(np.cos(X.sum(axis=1)).var())
    for inputs in (normal, Pool(X)):
        with pytest.raises(ValueError, match="independent"):
            sobol_indices(expansion, inputs)


def test_pipelines_and_names(data):
    X = pd.DataFrame(data[0], columns=["a", "b"])
    last = SparseRandomFeatureRegressor(300, random_state=SEED)
    model = make_pipeline(MinMaxScaler(), last).fit(X, X.a + 2 * X.b)
    indices = sobol_indices(model, {"b": (0, 0.5), "a": (-1, 1)})
    assert indices.input_names == ("a", "b")
    assert_allclose(indices.first_order, [0.8, 0.2], atol=1e-5)
    with pytest.raises(ValueError, match="distribution"):
        moments(model)
    bent = make_pipeline(FunctionTransformer(np.exp), last).fit(X, np.exp(X.a))
    assert moments(bent, [(0, 1)] * 2).mean == pytest.approx(np.e - 1, abs=1e-4)

"""What every `Marginal` must do, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import Categorical
from sksrfe.inputs._parse import as_marginal
from sksrfe.inputs._tabulated import Tabulated

DISTRIBUTIONS = {
    "normal": stats.norm(3, 2),
    "uniform": stats.uniform(-1, 3),
    "exponential": stats.expon(1, 0.5),
    "continuous": stats.gamma(3),
    "tabulated": stats.gumbel_r(),
    "inverted": stats.foldnorm(2),
    "discrete": stats.binom(6, 0.3),
    "categorical": stats.rv_discrete(values=([0, 1, 2], [0.2, 0.45, 0.35])),
    "fixed": stats.rv_discrete(values=([2], [1.0])),
}


@pytest.fixture(params=DISTRIBUTIONS)
def pair(request):
    frozen = DISTRIBUTIONS[request.param]
    if request.param == "categorical":
        return as_marginal(Categorical(["a", "b", "c"], frozen.pk)), frozen
    return as_marginal(Tabulated.of(frozen) if request.param == "tabulated" else frozen), frozen


def test_quantiles_and_scores(pair):
    (marginal, frozen), z = pair, np.linspace(-4, 4, 17) + 0.003
    x = frozen.ppf(stats.norm.cdf(z))
    for found in (marginal.quantile(z), marginal.from_normal(z)):
        assert_allclose(found, x, rtol=1e-5, atol=1e-6)
    assert_allclose(marginal.from_normal(marginal.to_normal(x)), x, rtol=1e-4, atol=1e-4)
    assert (marginal.low, marginal.high) == frozen.support()
    assert abs(marginal.center - frozen.mean()) <= 0.1 * marginal.scale


def test_density_and_values(pair):
    (marginal, frozen), discrete = pair, hasattr(pair[1], "pmf")
    x = frozen.ppf([0.1, 0.5, 0.9])
    assert_allclose(
        marginal.logpdf(x), (frozen.logpmf if discrete else frozen.logpdf)(x), atol=1e-3
    )
    values = marginal.values()
    assert frozen.pmf(values).sum() == pytest.approx(1) if discrete else values is None


def test_integrals_of_waves(pair):
    marginal, frozen = pair
    parts = [frozen.expect(lambda x, f=f: f(1.5 * (x - marginal.center))) for f in (np.cos, np.sin)]
    nodes, weights = marginal.rule(1.5)
    assert weights @ np.exp(1.5j * nodes) == pytest.approx(complex(*parts), abs=1e-5)
    found = marginal.characteristic(np.array([0.5]), np.array([2.0]))
    assert found[0, 0] == pytest.approx(complex(*parts), abs=1e-5)

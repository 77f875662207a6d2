"""SciPy's distributions that have no quantile formula, or too many values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import clone

from sksrfe import GaussianCopula, Region, moments
from sksrfe.inputs._parse import as_distribution, as_marginal

SCORES = np.linspace(-7.5, 7.5, 61)


def logistic_density(calls):
    """A user's distribution that defines only its density, and counts the calls of it."""

    class Own(stats.rv_continuous):
        def _pdf(self, x):
            calls.append(np.size(x))
            return special.expit(x) * special.expit(-x)

    return Own()()


@pytest.mark.parametrize(
    ("searched", "twin"),
    [
        (stats.foldnorm(0), stats.halfnorm()),
        (stats.foldnorm(1000, scale=1e-9), stats.norm(1e-6, 1e-9)),
        (stats.foldcauchy(0), stats.halfcauchy()),
        (stats.geninvgauss(-0.5, 2, scale=0.5), stats.invgauss(0.5)),
    ],
)
def test_numerical_quantiles_equal_a_formula_far_into_the_tails(searched, twin):
    x = as_marginal(searched).quantile(SCORES)
    tails = np.where(SCORES < 0, twin.cdf(x), twin.sf(x))
    assert_allclose(tails, special.ndtr(-np.abs(SCORES)), rtol=2e-3)
    assert_allclose(tails, special.ndtr(-np.abs(SCORES)), atol=1e-9, rtol=0)


def test_von_mises_covers_one_turn(sampler):
    direction = stats.vonmises(2, loc=3)
    marginal = as_marginal(direction)
    assert_allclose([marginal.low, marginal.high], [3 - np.pi, 3 + np.pi])
    assert_allclose(direction.cdf(marginal.quantile(SCORES)), special.ndtr(SCORES), atol=1e-9)
    model = sampler(oracle=lambda X: np.cos(X[:, 0] - 3), distribution=[direction]).fit()
    assert moments(model).mean == pytest.approx(special.i1(2) / special.i0(2), abs=1e-4)


def test_a_density_is_integrated_once_for_all_copies(sampler):
    calls = []
    model = sampler(distribution=[logistic_density(calls), (0, 1)])
    as_distribution(model.distribution)
    calls.clear()
    clone(model).fit()
    assert sum(calls) < 1000


def test_distributions_of_one_class_are_not_confused():
    class Shifted(stats.rv_continuous):
        shift = 0

        def _pdf(self, x):
            return np.exp(-((x - Shifted.shift) ** 2) / 2) / np.sqrt(2 * np.pi)

        def _cdf(self, x):
            return special.ndtr(x - Shifted.shift)

    for Shifted.shift in (0, 1):
        assert as_marginal(Shifted()()).center == pytest.approx(Shifted.shift, abs=1e-8)


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")
@pytest.mark.parametrize("weight", [0.3, 1e-4])
def test_a_distant_mode_is_not_lost(weight):
    modes = [stats.Normal(), stats.Normal(mu=500, sigma=0.1)]
    marginal = as_marginal(stats.Mixture(modes, weights=[1 - weight, weight]))
    assert marginal.quantile(-special.ndtri([weight / 2])) == pytest.approx(500, abs=1e-3)


@pytest.mark.parametrize(
    "given", [stats.vonmises(2, loc=3), stats.foldnorm(1), stats.betabinom(30, 2, 3, loc=0.5)]
)
def test_a_journal_holds_scipy_s_own_quantiles(given):
    expected = given.ppf(special.ndtr(np.linspace(-3, 3, 13) + 0.01))
    assert_allclose(as_distribution([given]).describe()["values"], [expected], rtol=1e-11)


def test_released_journals_recognise_a_copula_and_a_region():
    """The numbers are the ones that release 0.2.0 stores. A journal allows about 1e-8."""
    marginals = [stats.vonmises(2, loc=3), stats.foldnorm(1)]
    copula, region = GaussianCopula(marginals, 0.5), Region(marginals, lambda X: X[:, 1] > 3.5)
    released = [
        3.8723048683,
        3.4361524342,
        1.5640367532,
        1.9622363058,
        3.0026337991,
        3.7321538767,
        3.816744481,
        4.0973160519,
    ]
    found = [np.array(as_distribution(d).describe()["values"])[:, -2:] for d in (copula, region)]
    assert_allclose(np.ravel(found), released, atol=1e-8, rtol=0)


@pytest.mark.parametrize("given", [stats.zipf(1.2), stats.zipf(1.001), stats.geom(1e-9)])
def test_too_many_values_are_refused(given):
    with pytest.raises(ValueError, match="more than 1,048,576 values"):
        as_marginal(given)


@pytest.mark.parametrize("given", [stats.zipf(6), stats.skellam(900, 20), stats.poisson(1e6)])
def test_a_long_tail_is_listed_whole(given):
    marginal = as_marginal(given)
    assert marginal.masses @ marginal.points == pytest.approx(given.mean(), rel=1e-9)
    assert_array_equal(marginal.quantile(SCORES[20:40]), given.ppf(special.ndtr(SCORES[20:40])))

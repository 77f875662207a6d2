"""SciPy's distributions come back from a saved model and from a journal."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import ActiveSampler, load, moments
from sksrfe._persist._archive import from_text, to_text

new_style = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
LEVELS = np.array([1e-6, 0.2, 0.5, 0.9])
VARIABLES = {
    "standard": lambda: stats.Normal(),
    "normal": lambda: stats.Normal(mu=5, sigma=2),
    "uniform": lambda: stats.Uniform(a=1, b=2),
    "binomial": lambda: stats.Binomial(n=9, p=0.3),
    "family": lambda: stats.make_distribution(stats.gamma)(a=2),
    "discrete family": lambda: stats.make_distribution(stats.poisson)(mu=2),
    "affine": lambda: (1 - 2 * stats.Uniform(a=1, b=2)) / 3,
    "exp": lambda: stats.exp(stats.Normal(mu=1, sigma=0.3)),
    "log": lambda: stats.log(stats.Uniform(a=1, b=2)),
    "abs": lambda: abs(stats.Normal(mu=1)),
    "square": lambda: stats.Uniform(a=1, b=2) ** 2,
    "cube": lambda: stats.Normal() ** 3,
    "decades": lambda: 10 ** stats.Uniform(a=-3, b=2),
    "reciprocal": lambda: 3 / stats.Uniform(a=1, b=2),
    "truncated": lambda: stats.truncate(2 * stats.Normal() + 1, lb=0),
    "order statistic": lambda: stats.order_statistic(stats.Normal(), r=2, n=5),
    "mixture": lambda: stats.Mixture([stats.Normal(), stats.Normal() + 5], weights=[0.3, 0.7]),
}


@new_style
@pytest.mark.parametrize("name", VARIABLES)
def test_a_new_style_variable_returns_exactly(name):
    variable = VARIABLES[name]()
    restored = from_text(to_text(variable))
    assert type(restored).__name__ == type(variable).__name__
    assert_allclose(restored.icdf(LEVELS), variable.icdf(LEVELS), rtol=1e-13)


@new_style
def test_a_variable_of_the_users_own_becomes_a_table():
    class Ramp:
        __make_distribution_version__ = "1.16.0"
        parameters = {"power": (0, 9)}
        support = (0, 1)

        def pdf(self, x, power):
            return power * x ** (power - 1)

        def icdf(self, p, power):
            return p ** (1 / power)

        def iccdf(self, p, power):
            return (1 - p) ** (1 / power)

    restored = from_text(to_text(stats.make_distribution(Ramp())(power=2)))
    assert_allclose(restored.ppf(LEVELS), np.sqrt(LEVELS), rtol=1e-6)


@new_style
@pytest.mark.filterwarnings("error:The distribution holds code")
def test_a_sampler_keeps_a_new_style_variable(sampler, tmp_path):
    inputs = [stats.exp(stats.Normal(sigma=0.2)), stats.make_distribution(stats.beta)(a=2, b=3)]
    model = sampler(distribution=inputs, journal=tmp_path / "run.sqlite").fit()
    model.save(tmp_path / "model.npz")
    twins = [load(tmp_path / "model.npz"), copy.copy(model), pickle.loads(pickle.dumps(model))]
    for twin in [*twins, ActiveSampler.from_journal(model.journal, model.estimator)]:
        assert twin.distribution[0].icdf(0.9) == pytest.approx(np.exp(0.2 * stats.norm.ppf(0.9)))
    assert moments(twins[0]).mean == pytest.approx(moments(model).mean, rel=1e-9)


def test_a_dirichlet_distribution_and_arrays_of_arguments_return():
    mixture, curve = from_text(to_text([stats.dirichlet([1, 2, 5]), stats.norm(np.arange(3), 2)]))
    assert_allclose(mixture.mean(), [1 / 8, 2 / 8, 5 / 8])
    assert_allclose(curve.mean(), [0, 1, 2])

"""Categories, dependent inputs, and SciPy's less usual distributions."""

import json
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from sksrfe import (
    ActiveSampler,
    BlendedRegressor,
    Categorical,
    Expansion,
    GaussianCopula,
    moments,
    sobol_indices,
)

from seeds import SEED

MODULUS = {"steel": 200, "oak": 11, "it's; $(odd)": 50}
new_style = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")


def deflection(span, material):
    return span**3 / MODULUS[material]


@pytest.mark.slow
def test_categories_reach_the_oracle_the_journal_and_the_indices(tmp_path):
    inputs, path = {"span": (1, 2), "material": list(MODULUS)}, tmp_path / "run.sqlite"
    options = {"max_evaluations": 36, "batch_size": 18, "keywords": True, "journal": path}
    model = ActiveSampler(None, deflection, inputs, random_state=SEED, **options).fit()
    frame = pd.DataFrame({"material": list(MODULUS), "span": 1.5})
    assert_allclose(model.predict(frame), 1.5**3 / np.array([*MODULUS.values()]), rtol=1e-3)
    with closing(sqlite3.connect(path)) as db:
        assert {json.loads(x)[1] for (x,) in db.execute("SELECT x FROM evaluations")} == {*MODULUS}
    compliance = 1 / np.array([*MODULUS.values()])
    parts = np.array([127 / 7 / 3.75**2 - 1, compliance.var() / compliance.mean() ** 2])
    assert_allclose(sobol_indices(model).first_order, parts / (np.prod(1 + parts) - 1), atol=0.01)
    with pytest.raises(ValueError, match="'material' has no level 'Oak'"):
        model.predict([[1.5, "Oak"]])


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.slow
def test_a_rare_level_borrows_from_the_others(rng, dtype):
    frame = pd.DataFrame({"x": rng.random(33), "kind": pd.Series(["a", "b"] * 15 + ["c"] * 3)})
    frame.loc[30:, "x"] = [0.1, 0.5, 0.9]  # Alone, these three would miss the wave by 0.6.
    y = np.sin(6 * frame.x) + frame.kind.map({"a": 0, "b": 1, "c": 3})
    model = BlendedRegressor(cv=3, random_state=SEED).fit(frame.astype({"kind": dtype}), y)
    x = np.linspace(0.2, 0.8, 9)
    assert_allclose(model.predict(pd.DataFrame({"x": x, "kind": "c"})), np.sin(6 * x) + 3, atol=0.4)


def test_levels_come_as_often_as_their_weights():
    inputs = [Categorical([2, "b"], [1, 4]), (0, 1)]
    assert list(ActiveSampler(distribution=inputs, random_state=SEED).ask(50)[:, 0]).count(2) == 10


def test_a_copula_keeps_its_marginals_and_ranks():
    inputs = GaussianCopula([stats.expon(), (2, 3)], [[1, -0.6], [-0.6, 1]])
    X = ActiveSampler(distribution=inputs, random_state=SEED).ask(4000)
    assert stats.spearmanr(X).statistic == pytest.approx(-0.6, abs=0.04)
    assert_allclose(np.quantile(X, 0.7, axis=0), [stats.expon.ppf(0.7), 2.7], rtol=0.07)
    normal = GaussianCopula([stats.norm()] * 2, 0.5)
    variance = 2 + 4 * np.sin(np.pi / 12)
    mean = moments(Expansion([[1, 1]], [1]), normal).mean
    assert mean == pytest.approx(np.exp(-variance / 2), abs=1e-3)
    with pytest.raises(ValueError, match="positive definite"):
        GaussianCopula([(0, 1)] * 3, -0.9)


@new_style
@pytest.mark.parametrize("name", ["truncate", "exp", "log", "abs", "mixture", "made"])
def test_new_style_distributions(name):
    normal = stats.Normal()
    given, twin = {
        "truncate": lambda: (stats.truncate(normal, 0, 2), stats.truncnorm(0, 2)),
        "exp": lambda: (stats.exp(normal / 4), stats.lognorm(0.25)),
        "log": lambda: (stats.log(stats.Uniform(a=1, b=2)), None),
        "abs": lambda: (stats.abs(normal), stats.halfnorm()),
        "mixture": lambda: (stats.Mixture([stats.Normal(mu=-1), stats.Normal(mu=1)]), None),
        "made": lambda: (stats.make_distribution(stats.gamma)(a=3), stats.gamma(3)),
    }[name]()
    exact = {"log": np.sin(np.log(2)) + np.cos(np.log(2)) - 0.5, "mixture": np.cos(1) / np.e**0.5}
    expected = twin.expect(np.cos) if twin else exact[name]
    assert moments(Expansion([[1.0]], [1.0]), [given]).mean == pytest.approx(expected, abs=1e-6)
    sampler = ActiveSampler(distribution=[given], random_state=SEED)
    sampler.ask(2)
    assert_allclose(pickle.loads(pickle.dumps(sampler)).ask(2), sampler.ask(2))


def test_points_keep_to_a_gapped_or_shifted_support(sampler):
    distributions = [stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]))(), stats.randint(0, 4, loc=0.1)]
    X = sampler(distribution=distributions, max_evaluations=60, batch_size=20).fit().X_
    assert not np.any((X[:, 0] > 1) & (X[:, 0] < 2))
    assert_allclose(np.unique(X[:, 1]), np.arange(4) + 0.1)


@new_style
def test_a_new_style_normal_survives_copies():
    sampler = ActiveSampler(distribution=[stats.Normal(mu=50, sigma=2)], random_state=SEED)
    for twin in (clone(sampler), pickle.loads(pickle.dumps(sampler))):
        assert twin.ask(40).mean() == pytest.approx(50, abs=0.3)

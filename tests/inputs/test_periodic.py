import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import sksrfe
from sksrfe import (
    ActiveSampler,
    BlendedRegressor,
    GaussianCopula,
    Periodic,
    Region,
    SparseRandomFeatureRegressor,
    SparseRandomFeatureRegressorCV,
    moments,
)
from sksrfe.inputs._parse import as_distribution

from exported import check_model
from seeds import SEED

WIND = {"direction": Periodic(0, 360), "speed": (1, 2)}


def load(X):
    return X[:, 1] * np.exp(np.cos(np.radians(X[:, 0] - 20)))


@pytest.mark.parametrize(
    ("spec", "periods"),
    [
        (Periodic(-180, 180), [360]),
        (Periodic(0, 90, period=360), [360]),
        ([Periodic(stats.vonmises(2, 3, 10)), (0, 1)], [20 * np.pi, 0]),
        ([stats.dirichlet([1, 1]), Periodic(stats.randint(0, 24), period=24)], [0, 0, 24]),
        (GaussianCopula(WIND, 0.5), [360, 0]),
        (Region(WIND, lambda X: X[:, 1] > 1.5), [360, 0]),
    ],
)
def test_every_form_keeps_the_period(spec, periods):
    assert_allclose(as_distribution(spec).periods, periods)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([360], {}, "Periodic\\(low, high\\)"),
        ([stats.norm(), 360], {}, "period=..."),
        ([stats.norm()], {}, "period is not known"),
        ([360, 0], {}, "low <= high"),
        ([0, 360], {"period": -1}, "positive"),
        ([["a", "b"]], {"period": 2}, "no order"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        Periodic(*arguments, **options)


@pytest.mark.filterwarnings("error::sksrfe.ExtrapolationWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        SparseRandomFeatureRegressor(400),
        pytest.param(BlendedRegressor(), marks=pytest.mark.slow),
        pytest.param(SparseRandomFeatureRegressorCV(), marks=pytest.mark.slow),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_the_prediction_is_exactly_periodic_wherever_it_goes(estimator, tmp_path, rng):
    options = {"max_evaluations": 50, "batch_size": 25, "journal": tmp_path / "run.sqlite"}
    model = ActiveSampler(estimator, load, [*WIND.values()], random_state=SEED, **options).fit()
    beyond = np.array([[725.0, 1.5]])
    model.tell(beyond, load(beyond))
    X = rng.uniform([0, 1], [360, 2], (20, 2))
    turned = X + np.outer(rng.integers(-3, 4, 20), [360, 0])
    assert_allclose(model.predict(turned, return_std=True), model.predict(X, True), atol=1e-6)
    assert_allclose(model.gradient(turned), model.gradient(X), atol=1e-6)
    assert moments(model).mean == pytest.approx(1.5 * special.i0(1), abs=0.02)
    check_model(model, turned)
    model.save(tmp_path / "model.npz")
    assert_array_equal(sksrfe.load(tmp_path / "model.npz").predict(turned), model.predict(turned))
    resumed = ActiveSampler.from_journal(model.journal)
    assert_array_equal(as_distribution(resumed.distribution).periods, [360, 0])

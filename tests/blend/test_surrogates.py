"""What every `Surrogate` must do, each on a problem that calls for it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksrfe import ActiveSampler, BlendedRegressor
from sksrfe.estimators import _self_tuning

from exact import derivative
from exported import run_formula
from seeds import SEED

SQUARE = [(-1, 1)] * 2


def kinked(X):
    return np.abs(X[:, 0] - X[:, 1] ** 2) + X[:, 1]


def wavy(X):
    return np.exp(X[:, 0] * X[:, 1]) * np.cos(2 * X[:, 1] + X[:, 0])


def fitted(X, y, **options):
    return BlendedRegressor(distribution=SQUARE, random_state=SEED).fit(X, y, **options)


def with_gradients(X, rng):
    slopes = [wavy(X[:20] + 1e-20j * unit).imag / 1e-20 for unit in np.eye(2)]
    return fitted(X[:20], wavy(X[:20]), gradients=np.transpose(slopes))


def on_a_coarse_model(X, rng):
    sampler = ActiveSampler(None, None, SQUARE, costs=[0.1, 1], random_state=SEED)
    return (
        sampler.tell(X, kinked(X), fidelity=0)
        .tell(X[:20], kinked(X[:20]) ** 2, fidelity=1)
        .estimator_
    )


def on_many_rows(X, rng):
    X = rng.uniform(-1, 1, (700, 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_self_tuning, "MEMBER_ROWS", 30)
        return fitted(X, kinked(X))


def on_a_grid(X, rng):
    X = np.array(np.meshgrid([-1, 0, 1], [-1, -0.3, 0.3, 1])).reshape(2, -1).T
    return fitted(X, wavy(X))


CASES = {
    "process": lambda X, rng: fitted(X, kinked(X)),
    "censored": lambda X, rng: fitted(X, np.maximum(kinked(X), 0.3)),
    "noisy": lambda X, rng: fitted(X, np.exp(X[:, 0] + 0.2 * rng.normal(size=len(X)))),
    "polynomial": lambda X, rng: fitted(X, X[:, 0] ** 3 * X[:, 1]),
    "fourier": lambda X, rng: fitted(X, np.sin(X @ [5, -3])),
    "gradients": with_gradients,
    "aliased": on_a_grid,
    "fidelities": on_a_coarse_model,
    "many rows": on_many_rows,
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """The surrogate, the rows that it saw, and other points."""
    rng = np.random.default_rng(SEED)
    merger = CASES[request.param](rng.uniform(-1, 1, (60, 2)), rng)._merger
    (group,) = merger.blend.groups
    return group.surrogate, merger.data.outputs(group.outputs), rng.uniform(-0.95, 0.95, (40, 2))


def test_its_gradient_matches_differences(case):
    surrogate, _, X = case
    slopes = [derivative(surrogate.predict, X, step) for step in 1e-3 * np.eye(2)]
    # A step may straddle a kink.
    assert np.quantile(np.abs(surrogate.gradient(X) - np.stack(slopes, axis=2)), 0.9) < 1e-3


def test_its_moments_and_covariance_agree(case):
    surrogate, _, X = case
    mean, variance, noise = surrogate.moments(X)
    covariance, white = surrogate.covariance(X)
    assert_allclose(mean, surrogate.predict(X), atol=1e-6)
    assert_allclose(covariance.diagonal() + white, (variance + noise)[:, 0], rtol=1e-6, atol=1e-20)
    assert np.linalg.eigvalsh(covariance + np.diag(white))[0] > -0.02 * covariance.max()
    assert sum(surrogate.kinds.values()) == pytest.approx(1)


@pytest.mark.parametrize("noise", [False, True])
def test_its_draws_have_its_moments(case, noise, rng):
    surrogate, _, X = case
    mean, variance, scatter = surrogate.moments(X)
    draws, std = surrogate.sampler(4000, noise, rng)(X, 1.0), np.sqrt(variance + noise * scatter)
    uncertain = std > 1e-3 * std.max()
    scores = (draws - mean[:, :, None])[uncertain] / std[uncertain, None]
    assert np.median(np.mean(scores**2, axis=1)) == pytest.approx(1, abs=0.15)
    # An output's warp skews the draws, and their median is then what is predicted.
    bias = np.minimum(np.abs(scores.mean(axis=1)), np.abs(np.median(scores, axis=1)))
    assert np.median(bias) < 0.1


def test_it_pickles_and_takes_in_its_own_rows_unchanged(case):
    surrogate, data, X = case
    copy = pickle.loads(pickle.dumps(surrogate))
    assert_allclose((copy.updated(data) or copy).predict(X), surrogate.predict(X), atol=1e-4)


def test_it_exports(case):
    surrogate, _, X = case
    assert_allclose(run_formula(surrogate, X), surrogate.predict(X), atol=1e-5)

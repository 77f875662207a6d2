"""The likelihood and the posterior, against finite differences and dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe.gp._kernel import SMOOTH, Kernel
from sksrfe.gp._likelihood import Likelihood
from sksrfe.gp._observations import Observations
from sksrfe.gp._sampler import Target
from sksrfe.gp._triangle import inverse_triangle

KERNEL = Kernel()


def observations(kind, rng):
    point_of = np.repeat(np.arange(14), rng.integers(1, 4, 14) if kind == "replicates" else 1)
    Z = rng.normal(size=(14, 3))[point_of]
    Y = np.sin(Z[:, :1] * Z[:, 1:2]) + 0.1 * rng.normal(size=(len(Z), 1))
    seen = Observations(Z, Y, point_of)
    if kind in ("weights", "replicates"):
        return replace(seen, weights=rng.uniform(0.5, 2, len(Z)))
    if kind == "outputs":
        return replace(seen, Y=np.hstack([Y, np.cos(Z[:, :2])]))
    if kind == "gradients":
        gradients = rng.normal(size=(14, 1, 3))
        return replace(seen, gradients=np.where(gradients > 1, np.nan, gradients))
    return seen


def somewhere(target, rng):
    return target.start(rng, {}) + 0.3 * rng.normal(size=target.prior.size)


@pytest.mark.parametrize("kind", ["plain", "weights", "replicates", "outputs", "gradients"])
def test_the_gradient_agrees_with_finite_differences(kind, rng):
    target = Target(Likelihood(KERNEL, observations(kind, rng)))
    at = somewhere(target, rng)
    steps = 1e-4 * np.eye(len(at))
    differences = [(target(at + step)[0] - target(at - step)[0]) / 2e-4 for step in steps]
    assert_allclose(target(at)[1], differences, rtol=1e-4, atol=2e-5)


def dense_covariance(h, A, B):
    (U, F, _), (V, G, _) = (KERNEL.embed(h, KERNEL.points(Z)) for Z in (A, B))
    squares = np.sum((U[:, None] - V) ** 2, axis=2)
    return (1 + squares / (2 * KERNEL.alpha)) ** -KERNEL.alpha + F @ G.T


def test_replicates_have_the_likelihood_and_the_posterior_of_separate_rows(rng):
    seen, T = observations("replicates", rng), rng.normal(size=(5, 3))
    target, values = Target(Likelihood(KERNEL, seen, warped=False)), []
    for _ in range(2):
        h = target.prior.named(somewhere(target, rng))
        posterior, y = target.likelihood.posterior(h), seen.Y[:, 0] - seen.Y.mean()
        noise = posterior.noise(KERNEL.points(seen.Z))[:, 0] / posterior.amplitude / seen.weights
        K = dense_covariance(h, seen.Z, seen.Z) + np.diag(noise)
        cross = dense_covariance(h, T, seen.Z)
        amplitude = y @ np.linalg.solve(K, y) / len(y)
        values.append(
            target.likelihood.value(h) + stats.multivariate_normal(cov=amplitude * K).logpdf(y)
        )
        covariance = dense_covariance(h, T, T) - cross @ np.linalg.solve(K, cross.T)
        mean, variance = posterior.moments(KERNEL.points(T))
        assert_allclose(mean[:, 0], seen.Y.mean() + cross @ np.linalg.solve(K, y), atol=1e-9)
        assert_allclose(variance[:, 0], amplitude * len(y) / (len(y) - 3) * covariance.diagonal())
        assert_allclose(posterior.covariance(KERNEL.points(T)), covariance, atol=1e-9)
    assert values[0] == pytest.approx(values[1])  # They differ by a constant.


@pytest.mark.parametrize("kind", ["plain", "outputs", "gradients"])
def test_the_mean_s_gradient_and_the_left_out_means(kind, rng):
    seen = observations(kind, rng)
    target = Target(Likelihood(KERNEL, seen, warped=False))
    h, T = target.prior.named(somewhere(target, rng)), rng.normal(size=(4, 3))
    posterior = target.likelihood.posterior(h)
    steps = [
        posterior.mean(KERNEL.points(T + s)) - posterior.mean(KERNEL.points(T - s))
        for s in 1e-5 * np.eye(3)
    ]
    assert_allclose(posterior.gradient(KERNEL.points(T)), np.stack(steps, 2) / 2e-5, atol=1e-6)
    # Give the row that leaves the others' mean, so that the prior mean stays what it is.
    seen = replace(seen, Y=np.vstack([seen.Y[1:].mean(axis=0), seen.Y[1:]]))
    left_out = Likelihood(KERNEL, seen, warped=False).posterior(h).left_out(seen)[0]
    others = Likelihood(KERNEL, seen[np.arange(14) > 0], warped=False).posterior(h)
    assert_allclose(left_out[:1], others.mean(KERNEL.points(seen.Z[:1])), atol=1e-8)


def test_exact_derivatives_are_reproduced(rng):
    seen = observations("gradients", rng)
    target = Target(Likelihood(KERNEL, seen))
    h = target.prior.named(target.start(rng, {"log_derivative_noise": np.array([-25.0])}))
    slopes = target.likelihood.posterior(h).gradient(KERNEL.points(seen.Z))
    known = ~np.isnan(seen.gradients)
    assert_allclose(slopes[known], seen.gradients[known], atol=1e-3)


def test_censored_rows_give_the_mean_of_a_truncated_normal_distribution(rng):
    Z, y = np.array([[-2.0], [-1], [0], [1], [2.0], [3]]), np.array([2.0, 1.2, 0.3, 0, 0, 0])
    seen = Observations(Z, y[:, None], np.arange(6), censored=-1 * (y == 0))
    target = Target(Likelihood(KERNEL, seen, warped=False))
    h = target.prior.named(target.start(rng, {"log_common_scale": np.zeros(1)}))
    target.likelihood.settle(h)
    posterior = target.likelihood.posterior(h)
    noise = np.diag(posterior.noise(KERNEL.points(Z))[:, 0] / posterior.amplitude)
    K = target.likelihood.amplitude * (dense_covariance(h, Z, Z) + noise)
    gain = K[3:, :3] @ np.linalg.inv(K[:3, :3])
    mean, covariance = y.mean() + gain @ (y[:3] - y.mean()), K[3:, 3:] - gain @ K[:3, 3:]
    draws = rng.multivariate_normal(mean, covariance, 200_000)
    below = draws[np.all(draws < 0, axis=1)]
    gaps = posterior.mean(KERNEL.points(Z[3:]))[:, 0] - below.mean(axis=0)
    assert np.all(np.abs(gaps) < 0.15 * below.std(axis=0))


@pytest.mark.parametrize("kind", ["plain", "gradients"])
def test_paths_have_the_posterior_s_covariance(kind, rng):
    target = Target(Likelihood(KERNEL, observations(kind, rng), noise_varies=False))
    posterior = target.likelihood.posterior(target.prior.named(target.start(rng, {})))
    T = rng.normal(size=(4, 3))
    paths = np.hstack([posterior.paths(rng)(T) for _ in range(30)])
    covariance = posterior.covariance(KERNEL.points(T))
    scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    assert_allclose(np.cov(paths) / scale, covariance / scale, atol=0.25)


def test_a_triangle_is_inverted(rng):
    L = np.tril(rng.normal(size=(131, 131))) + 12 * np.eye(131)
    assert_allclose(inverse_triangle(L) @ L, np.eye(131), atol=1e-12)


def test_an_ill_conditioned_fit_keeps_its_digits(rng):
    Z = rng.uniform(-1.7, 1.7, (150, 2))
    seen = Observations(Z, np.sin(Z[:, :1] + Z[:, 1:] / 2), np.arange(150))
    target = Target(Likelihood(SMOOTH, seen, warped=False))
    h = target.prior.named(target.start(rng, {"log_noise": np.array([-36.0])}))
    posterior = target.likelihood.posterior(h)
    assert np.linalg.cond(posterior.factor) > 1e6
    mean, variance = posterior.moments(SMOOTH.points(Z))
    assert_allclose(mean, seen.Y, atol=1e-6)
    # At a row, the variance is below that of its noise, which here is only the jitter.
    assert np.max(variance / posterior.amplitude) < 5e-13

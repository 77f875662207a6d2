"""The sampler of hyperparameters, against quadrature."""

import itertools

import numpy as np
from numpy.testing import assert_allclose

from sksrfe.gp._kernel import Kernel
from sksrfe.gp._likelihood import Likelihood
from sksrfe.gp._observations import Observations
from sksrfe.gp._priors import JointPrior, priors
from sksrfe.gp._sampler import Target, descend, explore
from sksrfe.gp._terms import ScaledInputs

FREE = ("log_common_scale", "log_noise")
KERNEL = Kernel((ScaledInputs(),))


class TwoHyperparameters(Likelihood):
    """The likelihood with all others held at zero."""

    def __init__(self, seen):
        super().__init__(KERNEL, seen, warped=False, noise_varies=False)
        self.zeros = {name: np.zeros(shape) for name, shape in self.shapes.items()}
        self.shapes = {name: self.shapes[name] for name in FREE}

    def __call__(self, h, gradient):
        unused = {name: zeros.copy() for name, zeros in self.zeros.items()}
        return super().__call__(self.zeros | h, unused | gradient)


def moments_by_quadrature(Z, y):
    """Of the posterior, from the kernel's formula and the normal priors, on a grid."""
    prior = JointPrior(dict.fromkeys(FREE, (1,)), priors(1))
    nodes = np.array(list(itertools.product(np.linspace(-4, 3, 50), np.linspace(-14, 3, 60))))
    log_density = -np.sum(((nodes - prior.location) / prior.scale) ** 2, axis=1) / 2
    y = y - y.mean()
    for i, (scale, noise) in enumerate(np.exp(nodes)):
        K = (1 + (scale * (Z - Z.T)) ** 2 / 4) ** -2 + 1 + noise * np.eye(len(y))
        # The amplitude is profiled out.
        log_density[i] -= (len(y) * np.log(y @ np.linalg.solve(K, y)) + np.linalg.slogdet(K)[1]) / 2
    weights = np.exp(log_density - log_density.max())
    mean = np.average(nodes, axis=0, weights=weights)
    return mean, np.sqrt(np.average((nodes - mean) ** 2, axis=0, weights=weights))


def test_the_draws_follow_the_posterior(rng):
    Z = np.linspace(-1.7, 1.7, 25)[:, None]
    y = np.sin(2 * Z[:, 0]) + 0.15 * rng.normal(size=len(Z))
    mean, std = moments_by_quadrature(Z, y)
    target = Target(TwoHyperparameters(Observations(Z, y[:, None], np.arange(len(Z)))))
    mode, curvature = descend(target, target.start(rng, {}), 50, 150, 0.01)
    chain = explore(target, mode, curvature, 4000, 1000, rng)
    draws = np.array([[h[name][0] for name in FREE] for h in chain.draws])
    assert_allclose((draws.mean(axis=0) - mean) / std, 0, atol=0.2)
    assert_allclose(draws.std(axis=0), std, rtol=0.2)

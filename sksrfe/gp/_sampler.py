"""Sampling the hyperparameters: Adam finds a mode, and Langevin dynamics explores it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._likelihood import Likelihood
from sksrfe.gp._priors import Hyperparameters, JointPrior, Prior, priors

# Adam's rate [Kingma2015].
_ADAM_RATE = 0.1
# Adam stops once this many steps have gained too little.
_PATIENCE = 15
# The noise has much further to go than any other hyperparameter, so it moves this much faster.
_NOISE_PACE = 3
# A Langevin step, in posterior deviations. There is no Metropolis test, so longer ones are biased.
_STEP_SIZE = 0.45
# The share of the velocity that a Langevin step keeps.
_MOMENTUM = 0.85
# No hyperparameter needs to be larger than this, and its exponential stays finite.
_LIMIT = 36.0


class Target:
    """The negative log posterior of the hyperparameters, as a function of one vector."""

    def __init__(self, likelihood: Likelihood, changes: Mapping[str, Prior] | None = None) -> None:
        table = {**priors(likelihood.seen.Z.shape[1]), **(changes or {})}
        self.likelihood, self.prior = likelihood, JointPrior(likelihood.shapes, table)
        self.is_noise = self.prior.flat({k: k.endswith("_noise") for k in likelihood.shapes})
        self._vector, self._gradient = np.zeros((2, self.prior.size))
        self._views = self.prior.named(self._vector), self.prior.named(self._gradient)
        self.misfit = np.inf  # The negative log likelihood at the last call.

    def __call__(self, vector: Array) -> tuple[float, Array]:
        self._vector[:], self._gradient[:] = vector, 0
        with np.errstate(all="ignore"):
            self.misfit, weight = self.likelihood(*self._views), self.likelihood.n_independent
        penalty, gradient = self.prior.penalty(vector)
        if not np.isfinite(self.misfit + self._gradient.sum()):  # More noise mends the matrix.
            self.misfit = np.inf
            return np.inf, gradient - 20.0 * self.is_noise
        return weight * self.misfit + penalty, gradient + weight * self._gradient

    def start(self, rng: np.random.Generator, given: Hyperparameters) -> Array:
        """A random start, but for the hyperparameters that are given."""
        vector = rng.normal(self.prior.start, self.prior.start_spread)
        for name, view in self.prior.named(vector).items():
            if name in given and given[name].shape == view.shape:
                view[:] = given[name]
        return vector


@dataclass(frozen=True)
class Chain(Stored, tag="gp-chain"):
    """The draws of one chain. A later fit goes on from the last."""

    kernel: Kernel
    draws: tuple[dict[str, Array], ...]
    misfit: float  # The mean negative log likelihood of the draws, per row.


def descend(
    target: Target, vector: Array, least_steps: int, most_steps: int, least_gain: float
) -> tuple[Array, Array]:
    """The best point of Adam's steps, which pass over shallow optima; and the curvature there."""
    mean, squares = np.zeros((2, len(vector)))
    rates = _ADAM_RATE * np.where(target.is_noise, _NOISE_PACE, 1)
    best, lowest = vector, [np.inf]
    for step in range(1, most_steps + 1):
        value, gradient = target(vector)
        best = vector if value < lowest[-1] else best
        lowest.append(min(value, lowest[-1]))
        mean += 0.1 * (gradient - mean)
        squares += 0.05 * (gradient * gradient - squares)
        if step > max(least_steps, _PATIENCE):
            gain = (lowest[-_PATIENCE - 1] - lowest[-1]) / target.likelihood.seen.n_entries
            if gain < least_gain:
                break
        vector = vector - rates * mean / (np.sqrt(squares / (1 - 0.95**step)) + 0.05)
    return best, squares / (1 - 0.95**step)


def explore(
    target: Target,
    vector: Array,
    curvature: Array,
    n_steps: int,
    n_draws: int,
    rng: np.random.Generator,
) -> Chain:
    """Underdamped Langevin dynamics, with a diagonal preconditioner.

    In equilibrium the gradient's mean square is the curvature, so each hyperparameter's step is
    `_STEP_SIZE` over its root.
    """
    curvature, velocity, misfits = curvature.copy(), np.zeros(len(vector)), []
    draws: list[Hyperparameters] = []
    kicks = np.sqrt(1 - _MOMENTUM**2) * rng.normal(size=(n_steps, len(vector)))
    valid = vector
    for step, kick in enumerate(kicks, 1):
        value, gradient = target(vector)
        if value < np.inf:
            valid = vector
            misfits.append(target.misfit)
        if step * n_draws // n_steps > len(draws):
            draws.append(target.prior.named(valid))
        curvature += 0.03 * (gradient * gradient - curvature)
        size = _STEP_SIZE / np.sqrt(curvature + 0.3)
        velocity = _MOMENTUM * velocity - (size * gradient).clip(-2, 2) + kick
        vector = (vector + size * velocity).clip(-_LIMIT, _LIMIT)
    misfit = np.mean(misfits[len(misfits) // 3 :]) if misfits else np.inf
    return Chain(
        target.likelihood.kernel, tuple(draws), float(misfit / target.likelihood.seen.n_entries)
    )


def maximize(target: Target, start: Array, n_evaluations: int) -> tuple[float, Array]:
    """The nearest mode, by L-BFGS, and the target's value there."""
    best, n = (np.inf, start), target.likelihood.seen.n_entries

    def scaled(step: Array) -> tuple[float, Array]:
        """L-BFGS's first step is as long as the gradient, so that is taken per row."""
        nonlocal best
        value, gradient = target(vector := (start + step).clip(-_LIMIT, _LIMIT))
        if value < best[0]:
            best = value, vector
        # After a failure, a moderate rise makes the line search step back; infinity ends it.
        return 3 * min(value, best[0] + n, 1e10) / n, 3 * gradient / n

    options = {"maxfun": n_evaluations, "ftol": 1e-5, "maxcor": 30}
    optimize.minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return best

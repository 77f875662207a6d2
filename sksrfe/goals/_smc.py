"""Tempered sequential Monte Carlo, for a standard normal prior [DelMoral2006].

The likelihood's exponent rises from zero to one. After each rise the particles are resampled, and
then moved by Metropolis steps. Every step is one vectorised call of the likelihood.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from sksrfe._typing import Array
from sksrfe.inputs._marginals import REACH
from sksrfe.inputs._spread import resample

# Each rise of the exponent keeps this effective share of the particles.
_KEPT_SHARE = 0.4
# The last of this many rises goes straight to one.
_MOST_STAGES = 60
# A stage moves its particles at most this many times as often as it would if all were accepted.
_PATIENCE = 5
# The mixture that proposes moves has at most this many components.
_MOST_COMPONENTS = 8
# Each needs this many particles for every dimension.
_PARTICLES_PER_DIMENSION = 20


class Particles:
    """Equally weighted samples Z of prior × likelihood^exponent, starting from prior draws."""

    def __init__(
        self, log_likelihood: Callable[[Array], Array], Z: Array, rng: np.random.Generator
    ) -> None:
        self.log_likelihood, self.Z, self.rng = log_likelihood, Z, rng
        self.values, self.exponent = log_likelihood(Z), 0.0
        self._n_moves = 0

    def _next_exponent(self) -> float:
        values = self.values[np.isfinite(self.values)]

        def surplus(log_rise: float) -> float:
            weights = special.softmax(np.exp(log_rise) * values)
            return 1 / np.sum(weights**2) / len(values) - _KEPT_SHARE

        largest = np.log(1 - self.exponent)
        if surplus(largest) >= 0:
            return 1.0
        return self.exponent + np.exp(optimize.brentq(surplus, -100, largest, xtol=0.01))

    def _independent_proposals(self) -> tuple[Array, Array]:
        """Draws from a Gaussian mixture fitted to the other half of the particles.

        They jump between modes, and follow a curved ridge. A mixture that had seen a particle
        would overstate its density there, and so narrow the posterior. The log ratio of the
        proposal's densities comes second.
        """
        (n, d), rng = self.Z.shape, self.rng
        proposals, log_ratios = np.empty((n, d)), np.empty(n)
        centre, scale = self.Z.mean(axis=0), self.Z.std(axis=0) + 1e-12
        standardized = (self.Z - centre) / scale
        # Copies of a particle have the same value, and so fall into the same half.
        distinct, copy_of = np.unique(self.Z[:, 0], return_inverse=True)
        first = (rng.permutation(len(distinct)) % 2 == 0)[copy_of]
        if min(first.sum(), (~first).sum()) < 2:
            return self._differential_proposals()
        for moved in (first, ~first):
            size = np.clip((~moved).sum() // (_PARTICLES_PER_DIMENSION * d), 1, _MOST_COMPONENTS)
            mixture = GaussianMixture(size, reg_covar=1e-9, max_iter=15, init_params="k-means++")
            mixture.set_params(random_state=int(rng.integers(2**31)))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                mixture.fit(standardized[~moved])
            drawn = rng.permutation(mixture.sample(int(moved.sum()))[0])
            proposals[moved] = centre + scale * drawn
            densities = mixture.score_samples(np.vstack([standardized[moved], drawn]))
            log_ratios[moved] = np.subtract(*densities.reshape(2, -1))
        return proposals, log_ratios

    def _differential_proposals(self) -> tuple[Array, Array]:
        """Steps along the difference of two other particles, at scales over two decades."""
        (n, d), rng = self.Z.shape, self.rng
        differences = self.Z[rng.permutation(n)] - self.Z[rng.permutation(n)]
        factors = 2 / np.sqrt(d) * 10 ** rng.uniform(-1.5, 0, (n, 1))
        return self.Z + factors * differences, np.zeros(n)

    def move(self, n_accepted: float) -> None:
        """Metropolis steps, until each particle has on average moved so many times."""
        accepted = 0.0
        for _ in range(int(np.ceil(_PATIENCE * n_accepted))):
            propose = (self._independent_proposals, self._differential_proposals)[self._n_moves % 2]
            trials, log_ratios = propose()
            values = self.log_likelihood(trials.clip(-REACH, REACH))
            log_ratios += np.sum(self.Z**2 - trials**2, axis=1) / 2
            log_ratios += self.exponent * (values - self.values)
            accepts = -self.rng.exponential(size=len(trials)) < log_ratios
            accepts &= np.all(np.abs(trials) < REACH, axis=1)
            self.Z = np.where(accepts[:, None], trials, self.Z)
            self.values = np.where(accepts, values, self.values)
            self._n_moves += 1
            accepted += accepts.mean()
            if accepted >= n_accepted:
                break

    def temper(self, n_accepted: float) -> None:
        """Raise the exponent to one, with moves as for `move` after each rise."""
        for stage in range(1, _MOST_STAGES + 1):
            exponent = self._next_exponent() if stage < _MOST_STAGES else 1.0
            weights = special.softmax((exponent - self.exponent) * self.values)
            rows = resample(weights, len(self.Z), self.rng)
            self.Z, self.values, self.exponent = self.Z[rows], self.values[rows], exponent
            self.move(n_accepted)
            if exponent == 1:
                break

    def refresh(self) -> None:
        """Evaluate the likelihood again, after it has changed."""
        self.values = self.log_likelihood(self.Z)

"""The posterior of the inferred inputs, with a surrogate in place of the simulator."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from sksrfe._typing import Array
from sksrfe.goals._calibration import Experiments
from sksrfe.goals._measurements import Measurements
from sksrfe.goals._protocol import Predictor
from sksrfe.goals._smc import Particles
from sksrfe.goals._space import SearchSpace
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._spread import resample

# The correlation of the surrogate's errors is averaged over this many points.
_N_PROBES = 8
# At each it is measured from this many joint draws.
_N_DRAWS = 256
# It is approximated with at most this rank, plus a diagonal.
_MOST_RANK = 8
# At least this share of each error's variance counts as independent, because a correlation that
# is estimated as perfect would rule out more than the surrogate knows.
_INDEPENDENT_SHARE = 0.02


class Posterior:
    """`predictor` has the measured columns. `success` is the probability that a run finishes."""

    def __init__(
        self,
        measurements: Measurements,
        experiments: Experiments,
        predictor: Predictor,
        inputs: Distribution,
        success: Callable[[Array], Array] | None,
    ) -> None:
        self.measurements, self.experiments = measurements, experiments
        self.predictor, self.inputs, self.success = predictor, inputs, success
        self._loadings = np.empty((measurements.std.size, 0))
        if inputs.candidates is None:
            self.space = SearchSpace(inputs)
            self.free = self.space.coordinates_of(experiments.inferred)

    def moments(self, X: Array) -> tuple[Array, Array]:
        """The mean and the std of a run's result, by point, experiment and column."""
        mean, std = self.predictor.moments(self.experiments.points(X), noise=True)
        shape = len(X), *self.measurements.shape
        return mean.reshape(shape), std.reshape(shape)

    def compare(self, X: Array) -> tuple[Array, Array]:
        """The log likelihood, and the chi-squared statistic."""
        return self.measurements.compare(*self.moments(X), self._loadings)

    def _log_likelihood(self, X: Array, optimistic: bool) -> Array:
        log_likelihood, chi_squared = self.compare(X)
        values = -chi_squared / 2 if optimistic else log_likelihood
        points = self.experiments.points(X)
        if self.success:  # Where the simulator fails there is no result that could match.
            values += np.log(self.success(points).reshape(len(X), -1).min(axis=1) + 1e-300)
        allowed = self.inputs.allows(points).reshape(len(X), -1).all(axis=1)
        return np.where(allowed, values, -np.inf)

    def _measure_correlation(self, X: Array) -> None:
        """Estimate how the surrogate's errors at these points correlate between measured values."""
        X, n_values = X[:_N_PROBES], self.measurements.std.size
        if n_values == 1:
            return
        draws = self.predictor.draws(self.experiments.points(X), _N_DRAWS)
        draws = draws.reshape(len(X), n_values, -1)
        errors = draws - draws.mean(axis=2, keepdims=True)
        errors /= errors.std(axis=2, keepdims=True) + 1e-12 * self.measurements.std.reshape(-1, 1)
        errors = np.hstack(list(errors)) / np.sqrt(len(X) * _N_DRAWS)
        vectors, sizes, _ = np.linalg.svd(errors, full_matrices=False)
        self._loadings = (vectors * sizes)[:, :_MOST_RANK] * np.sqrt(1 - _INDEPENDENT_SHARE)

    def _points(self, Z: Array) -> Array:
        scores = np.zeros((len(Z), self.inputs.n_latent))
        scores[:, self.free] = Z
        return self.inputs.from_normal(scores)

    def _among_candidates(self, n: int, optimistic: bool, rng: np.random.Generator) -> Array:
        candidates, X = self.inputs.candidates, self.inputs.sample(_N_PROBES, rng)
        assert candidates is not None
        for _ in range(2):  # The second pass has the correlation of where the posterior is.
            self._measure_correlation(X)
            weights = special.softmax(self._log_likelihood(candidates, optimistic))
            X = candidates[resample(weights, n, rng)]
        return X

    def sample(
        self,
        n_particles: int,
        n_batches: int,
        n_accepted: float,
        rng: np.random.Generator,
        optimistic: bool = False,
    ) -> Array:
        """Batches of particles, as whole points in which the controlled inputs mean nothing.

        Each particle moves about `n_accepted` times per stage. An `optimistic` likelihood is
        exp(-chi²/2) alone, which does not count it against a point that the surrogate is unsure.
        """
        if self.inputs.candidates is not None:
            return self._among_candidates(n_particles * n_batches, optimistic, rng)
        log_likelihood = partial(self._log_likelihood, optimistic=optimistic)
        Z = self.inputs.sample_scores(n_particles, rng)[:, self.free]
        self._measure_correlation(self._points(Z))
        particles = Particles(lambda Z: log_likelihood(self._points(Z)), Z, rng)
        if not np.isfinite(particles.values).any():
            raise ValueError(
                "The Region allows no point in all of the experiments. Check the settings."
            )
        particles.temper(n_accepted)
        if n_batches == 1:
            return self._points(particles.Z)
        self._measure_correlation(self._points(particles.Z))
        particles.refresh()
        particles.move(n_accepted)
        batches = []
        for _ in range(n_batches):
            particles.move(n_accepted / 2)
            batches.append(particles.Z)
        return self._points(np.vstack(batches))

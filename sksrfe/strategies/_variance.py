"""Greedy integrated variance reduction: each point lowers the mean posterior variance the most.

That variance is a ridge-regularised Christoffel function, so this is the default model's form of
Christoffel sampling.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.christoffel._density import Measure
from sksrfe.christoffel._selection import least_variance
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._joint import Distribution
from sksrfe.strategies._fresh import CandidateFilter, source_of
from sksrfe.strategies._protocol import Known, Options, Proposal, Streams
from sksrfe.strategies._replicates import is_stochastic, noise_test

# The candidates among which points are selected: this many per point, and 400 to 1,200 in all.
_CANDIDATES_PER_POINT = 25
# Draws that set the level of the variance; the measure needs it only roughly.
_N_TYPICAL = 500
# Selection costs (candidates)^2 a point, so a larger batch takes the rest from the measure.
_MAX_SELECTED = 400
# The variance has no bound where runs fail, so no weight would keep points out: this cut does.
_LEAST_SUCCESS = 0.3
# A replicate measures the noise and adds nothing to the cost of a fit, so its gain counts extra.
_REPLICATE_BONUS = 1.05


@dataclass
class RootDensity(Stored):
    """The basis of a measure of rank one: half the distribution, half that times the variance."""

    model: Unwrapped  # Its last step is left out unless its targets are transformed.
    posterior: Any
    mean_errors: Array | float = 1.0

    def inner(self, X: Array) -> Array:
        return np.asarray(self.model.transform(X), float)

    def stretch(self, X: Array) -> Array:
        """How much a transformed target enlarges the error in the user's units."""
        if not self.model.targets:
            return np.ones(len(X))
        inner = Unwrapped(self.model.transformers, self.model.last).with_std(X)[1]
        ratios = self.model.with_std(X)[1] / (inner + 1e-300)
        return np.sqrt(np.mean(ratios.reshape(len(X), -1) ** 2, axis=1))

    def errors(self, X: Array) -> Array:
        return self.posterior.group_errors(self.inner(X)) * self.stretch(X)[:, None] ** 2

    def noise(self, X: Array) -> Array:
        """Each point's noise, as a share of its predictive variance summed over the outputs."""
        whole, clean = (self.posterior.with_std(self.inner(X), noise)[1] for noise in (True, False))
        return np.nansum(1 - (clean / (whole + 1e-300)) ** 2, axis=1, where=whole > clean)

    def __call__(self, X: Array) -> Array:
        return np.sqrt(
            0.5 + 0.5 * np.mean(self.errors(X) / self.mean_errors, axis=1, keepdims=True)
        )


def checks_of(model: Unwrapped, distribution: Distribution, known: Known) -> Array:
    """A point next to each suspected outlier, to tell a bad run from a narrow peak."""
    if model.transformers or distribution.candidates is not None:
        return known.done[:0]
    # A check that is pending, or that failed, is not made again.
    tried = np.vstack([known.pending, known.failed])
    outliers, checks = model.last.__sksrfe_posterior__().outlier_checks(tried)
    X = np.where([m is None or m.values() is None for m in distribution.margins], checks, outliers)
    return X[np.isfinite(distribution.logpdf(X))] if len(X) else X


@dataclass
class VarianceStrategy:
    options: Options
    # A blend reads a weight as a row's precision, which sampling does not change.
    weighting: ClassVar[str | None] = None
    adaptive: ClassVar[bool] = True

    @staticmethod
    def suits(estimator: Any) -> bool:
        return hasattr(estimator, "__sksrfe_posterior__")

    def measure(self, model: Any) -> Measure | None:
        model, distribution = Unwrapped.of(model), self.options.distribution
        if (posterior := model.last.__sksrfe_posterior__()) is None:
            return None
        root = RootDensity(
            model if model.targets else Unwrapped(model.transformers, None), posterior
        )
        typical = distribution.sample(_N_TYPICAL, np.random.default_rng(self.options.seed))
        root.mean_errors = root.errors(typical).mean(axis=0) + 1e-300
        return Measure(root, distribution, gram=np.ones((1, 1)))

    def _candidates(
        self, measure: Measure, n: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Points from the measure, and the share of the distribution that each stands for."""
        wanted = int(np.clip(_CANDIDATES_PER_POINT * n, 400, 1200))
        if self.options.chain is None:
            return measure.candidates(wanted, rng)
        drawn = measure.walk(wanted, self.options.chain, rng).draws
        X, counts = np.unique(drawn, axis=0, return_counts=True)
        return X, counts / measure.density(X)

    def propose(self, model: Any, known: Known, n: int, streams: Streams) -> Proposal:
        options, screen, rng = self.options, CandidateFilter(known, self.options), streams(0)
        if model is None or (measure := self.measure(model)) is None:
            return Proposal(screen.fresh(options.distribution.stratified, n, rng))
        root: Any = measure.space
        checks = checks_of(Unwrapped.of(model), options.distribution, known)
        checks = np.vstack(
            [checks[screen.is_new(checks)], noise_test(known, root.noise(known.done))]
        )
        checks = checks[: (n + 1) // 2]
        size = min(n - len(checks), _MAX_SELECTED)
        X, mass = self._candidates(measure, size, rng)
        success = screen.success_weight(X)
        success[success < _LEAST_SUCCESS * success.max()] = 0
        mass, appeal = mass * success, success * screen.is_new(X)
        # Pending points count as chosen. Under noise, finished ones are candidates too.
        pending = np.vstack([known.pending, checks])[-2 * _MAX_SELECTED :]
        again = np.unique(known.done[-_MAX_SELECTED:], axis=0) if is_stochastic(known) else X[:0]
        again = again[np.isfinite(options.distribution.logpdf(again))] if len(again) else again
        X = np.vstack([pending, X, again])
        before, after = np.zeros(len(pending)), np.zeros(len(again))
        mass = np.r_[before, mass / (mass.sum() + 1e-300), after]
        appeal = np.r_[before, appeal, after + _REPLICATE_BONUS]
        covariance, noise = root.posterior.covariance(root.inner(X), mass)
        mass *= root.stretch(X) ** 2
        chosen = X[least_variance(covariance, noise, mass, len(pending), size, appeal)]
        source = source_of(measure, options.chain)
        return Proposal(screen.fresh(source, n, rng, [*checks, *chosen]), measure)

"""The same process with one term and optimised hyperparameters, for a fit in milliseconds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from sksrfe._typing import Array
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._likelihood import Likelihood
from sksrfe.gp._observations import Observations
from sksrfe.gp._posterior import Posterior
from sksrfe.gp._priors import Hyperparameters, Prior
from sksrfe.gp._sampler import Target, maximize
from sksrfe.gp._terms import ScaledInputs

# Evaluations of the likelihood from the prior's start. A nearby start needs half as many.
_N_EVALUATIONS = 24
_KERNEL = Kernel((ScaledInputs(),))


@dataclass(frozen=True)
class QuickProcess:
    """A rational quadratic kernel with one length scale for each input."""

    # Its hyperparameters are tuned on no more values and derivatives than this.
    MOST_ENTRIES: ClassVar[int] = 200

    seen: Observations
    hyperparameters: Hyperparameters
    cost: float  # Their negative log posterior.

    @classmethod
    def fit(
        cls, seen: Observations, start: Hyperparameters | None = None, warped: bool = False
    ) -> "QuickProcess":
        # Unlike a draw, the mode under the usual prior lets a warp overfit.
        target = Target(cls._likelihood(seen, warped), {"log_margins": Prior("normal", 3, 2, 2.5)})
        vector = target.prior.flat(target.prior.named(target.prior.start) | (start or {}))
        cost, vector = maximize(target, vector, _N_EVALUATIONS // (2 if start else 1))
        return cls(seen, target.prior.named(vector), cost)

    @classmethod
    def _likelihood(cls, seen: Observations, warped: bool, whole: bool = False) -> Likelihood:
        if not whole:
            seen = seen.with_few_outputs().at_most(cls.MOST_ENTRIES, np.random.default_rng(0))
        return Likelihood(_KERNEL, replace(seen, variances=None, censored=None), warped, False)

    @cached_property
    def posterior(self) -> Posterior:
        h = self.hyperparameters
        return self._likelihood(self.seen, "log_margins" in h, whole=True).posterior(h)

    @property
    def inverse_length_scales(self) -> Array:
        return ScaledInputs().scales(self.hyperparameters)

    def given(self, seen: Observations) -> "QuickProcess":
        """The same hyperparameters on other rows."""
        return replace(self, seen=seen)

    def conditioned(self, Z: Array, y: Array) -> "QuickProcess":
        return self.given(Observations(Z, y[:, None], np.arange(len(y))))

    def costs_without(self) -> Array:
        """By input, how much log likelihood is lost when it is left out."""
        h, likelihood = self.hyperparameters, self._likelihood(self.seen, False)
        trials = h["log_relevance"] - 30 * np.eye(len(h["log_relevance"]))
        costs = [likelihood.value(h | {"log_relevance": trial}) for trial in trials]
        return np.array(costs) - min(likelihood.value(h), 1e300)

    def moments(self, Z: Array, noise: bool = False) -> tuple[Array, Array]:
        """The mean and the variance of the first output."""
        mean, variance = self.posterior.moments(points := _KERNEL.points(Z))
        mean, variance = mean[:, 0], (variance + noise * self.posterior.noise(points))[:, 0]
        if warp := self.posterior.warp:
            return warp.inverse(mean), variance * warp.slope(mean) ** 2
        return mean, variance

    def gradient(self, Z: Array) -> Array:
        """That of the first output's mean, for a fit with no warp."""
        return self.posterior.gradient(_KERNEL.points(Z))[:, 0]

    def left_out(self) -> tuple[Array, Array]:
        """Each row's mean and variance given the other points, for a fit with no warp."""
        return self.posterior.left_out(self.seen)


def quick_process(Z: Array, y: Array, warped: bool = True) -> QuickProcess:
    """A quick fit of one output, on standardised inputs."""
    return QuickProcess.fit(Observations(Z, y[:, None], np.arange(len(y))), warped=warped)

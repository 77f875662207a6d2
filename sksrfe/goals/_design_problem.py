"""A design's costs and constraints according to a model, averaged over the uncertain inputs."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.goals._acquisition import log_probability_within
from sksrfe.goals._optimum import Criteria, Optimum, design_inputs
from sksrfe.goals._protocol import Predictor
from sksrfe.goals._runs import scales_of
from sksrfe.goals._scenarios import Scenarios, UncertainInputs, upper_quantile
from sksrfe.goals._space import SearchSpace
from sksrfe.inputs._joint import Distribution

# Each column's scale is measured at this many points.
_N_TYPICAL = 200
# Scatter below this share of a limited output's scale is left out of its risk.
_LEAST_NOISE = 1e-3
# A design aims at this share of the risk allowed, which leaves room for the sampling error.
_RISK_SHARE = 0.96
# The model is called for about this many numbers at once.
_BLOCK = 2**20


class DesignProblem:
    """Designs are rows V of a unit cube, with the coordinates of the design inputs alone.

    `predictor` has the criteria's columns. `success` gives the probability that a run finishes:
    the model knows nothing of where runs fail, so a design must not lie there.
    """

    def __init__(
        self,
        goal: Optimum,
        criteria: Criteria,
        predictor: Predictor,
        inputs: Distribution,
        success: Callable[[Array], Array] | None,
        rng: np.random.Generator,
    ) -> None:
        self.criteria = criteria
        self.predictor = predictor
        self.inputs = inputs
        self.success = success
        self.space, self.design_columns = SearchSpace(inputs), design_inputs(goal, inputs)
        self.free = self.space.coordinates_of(self.design_columns)
        self.risk = None if goal.reliability is None else 1 - goal.reliability
        self.is_uncertain = goal.over is not None

        typical = inputs.sample(_N_TYPICAL, rng)
        mean, std = predictor.moments(typical)
        # The interquartile range ignores the huge values that a ratio may take in a corner.
        ranges = np.ptp(np.quantile(mean, [0.25, 0.75], axis=0), axis=0)
        self.scales = np.where(ranges > 0, ranges, scales_of(mean))
        self._limit_scales = criteria.limited_values(self.scales)
        self._noisy_limits = np.empty(0, int)
        if self.risk:
            noise = np.median(_noise(predictor, typical, std), axis=0)
            noisy = criteria.limited_values(noise > _LEAST_NOISE * self.scales)
            self._noisy_limits = np.unique(criteria.limit_of[noisy])
            self._limit_predictors = [
                predictor.select(criteria.n_objectives + criteria.positions(limit))
                for limit in range(len(criteria.limited))
            ]

    def designs(self, V: Array) -> Array:
        """The values of the design inputs."""
        U = np.full((len(V), self.space.n_coordinates), 0.5)
        U[:, self.free] = V
        return self.space.points(U)[:, self.design_columns]

    def uncertain_inputs(self, v: Array) -> UncertainInputs:
        design = self.designs(v[None])[0]
        return UncertainInputs(self.space, self.design_columns, design, len(self._noisy_limits))

    def points(self, V: Array, scenarios: Scenarios) -> tuple[Array, Array]:
        """Every design in every scenario, and the weights by design and scenario."""
        X = np.tile(scenarios.X, (len(V), 1, 1))
        X[:, :, self.design_columns] = self.designs(V)[:, None]
        X = X.reshape(-1, X.shape[2])
        return X, scenarios.weights * self.inputs.allows(X).reshape(len(V), -1)

    def _normalised(self, weights: Array) -> Array:
        """Weights given that a point is within a Region. Importance weights are otherwise kept."""
        if self.inputs.share == 1:
            return weights
        weights = weights + 1e-200
        return weights / weights.sum(axis=1, keepdims=True)

    def means(self, predictor: Predictor, V: Array, scenarios: Scenarios) -> tuple[Array, Array]:
        """Each column's mean over the scenarios, and its mean std, which bounds the mean's own."""
        X, weights = self.points(V, scenarios)
        moments = np.reshape(predictor.moments(X), (2, *weights.shape, -1))
        mean, std = np.einsum("ds,mdsc->mdc", self._normalised(weights), moments)
        return mean, std

    def limit_moments(self, limit: int, X: Array, noise_scores: Array) -> tuple[Array, Array]:
        """One limited output at points, with the scatter of a run, and the std of its error."""
        predictor = self._limit_predictors[limit]
        mean, std = predictor.moments(X)
        if limit in self._noisy_limits:
            scores = noise_scores[:, self._noisy_limits == limit]
            mean = mean + scores * _noise(predictor, X, std)
        return mean, std

    def _margins(self, mean: Array, std: Array, error_bars: float, positions: Array) -> Array:
        """The excess over each limit in its scale, if the model is off by so many error bars."""
        excess = np.maximum(
            self.criteria.low[positions] - mean, mean - self.criteria.high[positions]
        )
        # An output that is predicted exactly at its limit sits at a bound, which it cannot pass.
        return (excess + error_bars * std * (excess != 0)) / self._limit_scales[positions]

    def _violation(self, limit: int, X: Array, noise_scores: Array, error_bars: float) -> Array:
        mean, std = self.limit_moments(limit, X, noise_scores)
        return self._margins(mean, std, error_bars, self.criteria.positions(limit)).max(axis=1)

    def tails(
        self, v: Array, error_bars: float, sizes: tuple[int, int], rng: np.random.Generator
    ) -> Scenarios | None:
        """The scenarios in which this design comes nearest to each limit."""
        if not self.risk:
            return None

        def margin(limit: int, points: Array) -> Array:
            X, noise_scores = np.split(points, [self.inputs.n_inputs], axis=1)
            return self._violation(limit, X, noise_scores, error_bars)

        margins = [partial(margin, limit) for limit in range(len(self.criteria.limited))]
        return self.uncertain_inputs(v).tails(margins, self.risk, sizes, rng)

    def wide_scenarios(self, n: int, rng: np.random.Generator) -> Scenarios | None:
        """Scenarios that reach the tails in every direction, and so serve for any design."""
        if not self.risk:
            return None
        radius = max(-special.ndtri(self.risk), 0)
        return self.uncertain_inputs(np.full(len(self.free), 0.5)).scenarios(n, rng, radius)

    def _risk_constraint(self, V: Array, tails: Scenarios, error_bars: float) -> Array:
        assert self.risk
        quantiles = np.empty(len(V))
        width = len(tails.X) * max(self.inputs.n_inputs, len(self.scales))
        for rows in chunks(len(V), width, _BLOCK):
            X, weights = self.points(V[rows], tails)
            scores = np.tile(tails.noise, (len(weights), 1))
            limits = range(len(self.criteria.limited))
            worst = np.max([self._violation(j, X, scores, error_bars) for j in limits], axis=0)
            quantiles[rows] = upper_quantile(
                worst.reshape(weights.shape), self._normalised(weights), _RISK_SHARE * self.risk
            )
        return quantiles[:, None]

    def evaluate(
        self, V: Array, typical: Scenarios, tails: Scenarios | None, error_bars: float
    ) -> tuple[Array, Array]:
        """The costs and the constraints by design, in their scales. A constraint holds if <= 0.

        Positive `error_bars` tighten the limits by so many stds. Negative ones are optimistic,
        about the costs as well.
        """
        criteria, m = self.criteria, self.criteria.n_objectives
        if tails is None:
            mean, std = self.means(self.predictor, V, typical)
            limited = np.arange(len(criteria.low))
            constraints = [self._margins(mean[:, m:], std[:, m:], error_bars, limited)]
        else:
            mean, std = self.means(self.predictor.select(np.arange(m)), V, typical)
            constraints = [self._risk_constraint(V, tails, error_bars)]
        if self.success or self.inputs.share < 1:
            X, weights = self.points(V, typical)
            possible = weights * (self.success(X).reshape(weights.shape) if self.success else 1)
            constraints.append(0.5 - possible.sum(axis=1, keepdims=True))
        costs = criteria.costs(mean) + min(error_bars, 0) * std[:, :m]
        return costs / self.scales[:m], np.hstack(constraints)

    def reliability(self, v: Array, tails: Scenarios) -> float:
        """The probability that all limits hold, over the scenarios and the model's error."""
        X, weights = self.points(v[None], tails)
        log_holds = np.zeros(len(X))
        for limit in range(len(self.criteria.limited)):
            own = self.criteria.positions(limit)
            low, high = self.criteria.low[own], self.criteria.high[own]
            mean, std = self.limit_moments(limit, X, tails.noise)
            by_column = log_probability_within(mean, std, low, high)
            log_holds += np.where((mean == low) | (mean == high), 0, by_column).min(axis=1)
        return float(np.clip(1 + self._normalised(weights)[0] @ np.expm1(log_holds), 0, 1))


def _noise(predictor: Predictor, X: Array, std: Array) -> Array:
    """The scatter from run to run, given the std of the mean."""
    return np.sqrt(np.maximum(predictor.moments(X, noise=True)[1] ** 2 - std**2, 0))

"""Runs on the boundary of an event, where they most sharpen its probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe._validation import is_integer, is_number
from sksrfe.christoffel._rare import tail_sample
from sksrfe.goals._protocol import Names, output_of
from sksrfe.goals._runs import scales_of
from sksrfe.inputs._joint import Distribution
from sksrfe.strategies._goal import GoalStrategy, Situation, wide_design
from sksrfe.strategies._informative import most_informative

# The particles of the subset simulation, and the points of the importance sample.
_SIZES = 400, 2**12
# The median over this many points says which side of the threshold is the rare one.
_N_TYPICAL = 200
# Errors are given the tails of Student's t with this many degrees of freedom, so that a region
# which only seems safe gets a visit.
_DEGREES_OF_FREEDOM = 4
# The boundary is also sought where it would be if the model were off by this many error bars.
_ERROR_BARS = 3
# However sure the model is, this many points of the sample count as within one error bar.
_LEAST_UNCERTAIN = 30
# A cliff has wide error bars, but its values stay between those of its two sides. So an error bar
# counts for at most this share of the results' deviation.
_LARGEST_STD = 0.1
# The predicted boundary is sharp once its expected error is below this share of the probability.
_SHARP = 0.005
# Until then, one run in this many may go elsewhere.
_EXPLORE_EVERY = 3


@dataclass(frozen=True)
class Threshold(Stored):
    """The goal of knowing on which side of a value an output lies, for :func:`probability`.

    Parameters
    ----------
    value : float
        The threshold. It serves for both `above` and `below`.
    output : int or str, default=None
        Which output, if there are several.

    Examples
    --------
    >>> from sksrfe import ActiveSampler, Threshold, probability
    >>> sampler = ActiveSampler(None, lambda X: X[:, 0] ** 2, [(0, 1)], random_state=0)
    >>> sampler = sampler.set_params(goal=Threshold(0.81), max_evaluations=16, batch_size=8).fit()
    >>> round(probability(sampler, above=0.81).estimate, 2)
    0.1
    """

    value: float
    output: int | str | None = None

    def __post_init__(self) -> None:
        if not (is_number(self.value) and np.isfinite(self.value)):
            raise ValueError(f"A Threshold's value must be a finite number; got {self.value!r}.")
        if not (isinstance(self.output, str | None) or is_integer(self.output)):
            raise ValueError(f"output must be a name, a position or None; got {self.output!r}.")

    @property
    def output_keys(self) -> list[Any]:
        return [self.output]

    def columns(self, names: Names, n_columns: int) -> Array:
        return np.array(output_of(self.output, names, n_columns).columns)

    def check_inputs(self, inputs: Distribution) -> None:
        """Any inputs will do."""


def misclassified_mass(weights: Array, distances: Array) -> Array:
    """Each point's part in the expected probability on the wrong side of a boundary.

    `distances` are from the boundary in error bars, by point and output column.
    """
    nearest = np.sort(distances.min(axis=1))[: _LEAST_UNCERTAIN + 1]
    distances = distances / max(nearest[-1], 1)
    return weights[:, None] * special.stdtr(_DEGREES_OF_FREEDOM, -distances)


class ThresholdStrategy(GoalStrategy):
    def explore(self, n: int, rng: np.random.Generator) -> Array:
        return wide_design(self.options.distribution, n, rng)

    def pursue(self, situation: Situation, n: int) -> Array:
        inputs, rng, moments = situation.inputs, situation.rng, situation.predictor.moments
        value = self.options.goal.value
        rare_side = 1 if np.median(moments(inputs.sample(_N_TYPICAL, rng))[0]) <= value else -1

        def margin(X: Array, error_bars: float) -> Array:
            mean, std = moments(X)
            return np.max(rare_side * (mean - value) + error_bars * std, axis=1)

        margins = [lambda X: margin(X, 0), lambda X: margin(X, _ERROR_BARS)]
        X, weights = tail_sample(margins, inputs, _SIZES, rng)
        mean, std = moments(X)
        gaps = np.abs(mean - value)
        deviation = scales_of(situation.results[:, situation.predictor.columns])
        mass = misclassified_mass(weights, gaps / np.minimum(std, _LARGEST_STD * deviation))

        # Wide error bars elsewhere, as at a cliff, could draw every run. So until the predicted
        # boundary is sharp it gets a fixed share of them, for which no error bar exceeds its own.
        own_std = np.median(std[np.argsort(gaps[:, 0])[:_LEAST_UNCERTAIN]])
        distances = gaps / np.minimum(std, own_std)
        probability = weights @ (rare_side * (mean[:, 0] - value) > 0)
        if weights @ special.ndtr(-distances[:, 0]) < _SHARP * probability:
            return most_informative(situation, X, mass, n)
        turns = situation.turn + np.arange(n)
        n_boundary = int(np.sum(turns % _EXPLORE_EVERY > 0))
        first = most_informative(situation, X, misclassified_mass(weights, distances), n_boundary)
        rest = most_informative(situation.with_pending(first), X, mass, n - len(first))
        return np.vstack([first, rest])

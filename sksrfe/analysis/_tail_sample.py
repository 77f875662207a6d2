"""A weighted sample of the inputs near an event, and draws of the model where they matter."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.analysis._events import Event
from sksrfe.analysis._subject import Subject
from sksrfe.analysis._subset import KEPT, N_REPEATS, subset_sample
from sksrfe.christoffel._rare import Margin, tail_sample
from sksrfe.estimators._draws import BLOCK
from sksrfe.inputs._region import Restricted

# Particles that find the event.
_N_PARTICLES = 2000
# Points that measure it: these give about 1% at a probability of 1e-7.
_N_POINTS = 2**16
# Under noise the model's own error is far larger than that, and these are enough.
_N_POINTS_IF_NOISY = 2**14
# The events of up to this many columns are each searched for, so that none is missed.
_MOST_SEARCHES = 6
# The sample also covers where the event would be if the model were off by this many deviations.
_COVERED_DEVIATIONS = 2.5
# Draws of the model, whose percentiles make an interval.
N_DRAWS = 200
# A point that is further from the event's boundary than this many deviations stays on its side.
_CERTAIN_DEVIATIONS = 12
# The draws are evaluated at about this many points.
_N_UNCERTAIN = 8000
# Numbers that a draw holds for each point, besides its values.
_WORKSPACE = 2000
# The logit of the probability of success is taken to be known within this.
_LOGIT_ERROR = 1.5
# The percentiles of a 95% interval.
PERCENTILES = 2.5, 97.5
# Its half-width, in standard errors.
HALF_WIDTH = 1.96


@dataclass(frozen=True)
class UncertainPoints:
    """A random subset of the points that may change sides, weighted to stand for them all."""

    rows: Array
    weights: Array
    values: Array  # Of shape (n_points, N_DRAWS, n_columns).
    certain: Array  # Which rows of the whole sample cannot change sides.


def _searches(subject: Subject, event: Event) -> list[Margin]:
    """Functions of the inputs that rise towards the event, or towards a part of it."""
    typical = subject(subject.typical_points)
    scale = np.where(np.ptp(typical, axis=0) > 0, typical.std(axis=0), 1)

    def predicted(X: Array, columns: slice = slice(None)) -> Array:
        return event.join((event.margins(subject(X)) / scale)[:, columns])

    def possible(X: Array) -> Array:
        mean, std = subject.with_std(X)
        return event.join((event.margins(mean) + _COVERED_DEVIATIONS * std) / scale)

    searches: list[Margin] = [predicted]
    if event.union and 1 < len(scale) <= _MOST_SEARCHES and not subject.inputs.narrow:
        searches = [partial(predicted, columns=slice(j, j + 1)) for j in range(len(scale))]
    return searches + [possible] * subject.has_std


class TailSample:
    """Points that resolve an event down to the probability `least`.

    Where runs fail, the weights are those of the distribution of the runs that succeed.
    """

    def __init__(self, subject: Subject, event: Event, least: float) -> None:
        self.subject, self.rng, inputs = subject, np.random.default_rng(0), subject.inputs
        searches = _searches(subject, event)
        self._repeats: Array | None = None
        self._n_independent = np.inf
        self._n_points = _N_POINTS_IF_NOISY if subject.is_noisy else _N_POINTS
        if isinstance(inputs, Restricted) and (population := inputs.population):
            found = subset_sample(searches[0], inputs, population, least, self.rng)
            self.X, self._input_weights, self._repeats = found
            self._n_independent = population.n_independent
        else:
            sizes = _N_PARTICLES, self._n_points
            self.X, self._input_weights = tail_sample(searches, inputs, sizes, self.rng, least)
        self._success = subject.success(self.X) if subject.success else None
        self.weights = self._given_success(0)
        blocks = chunks(len(self.X), len(event.above), BLOCK)
        self.mean, self.std = np.hstack([np.array(subject.with_std(self.X[b])) for b in blocks])

    @property
    def is_exhaustive(self) -> bool:
        """Whether the points are the whole distribution."""
        return self.subject.inputs.candidates is not None

    def _given_success(self, logit_shift: float) -> Array:
        if self._success is None:
            return self._input_weights
        logits = special.logit(np.clip(self._success, 1e-12, 1 - 1e-12)) + logit_shift
        weights = self._input_weights * special.expit(logits)
        return weights * self._input_weights.sum() / weights.sum()

    def other_weights(self) -> list[Array]:
        """The weights if the region where runs fail were as much larger or smaller as it may be."""
        return [self._given_success(side * _LOGIT_ERROR) for side in (-1, 1)]

    def standard_error(self, inside: Array) -> float:
        """That of ``weights @ inside``, as an estimate of a probability."""
        terms = self.weights * inside
        if self.is_exhaustive:
            return 0.0
        if self._repeats is None:
            return float(np.sqrt(max(terms @ terms - terms.sum() ** 2 / self._n_points, 0)))
        between = np.var(N_REPEATS * np.bincount(self._repeats, terms), ddof=1) / N_REPEATS
        # The repeats share the region's population, which adds a binomial error at the first level.
        first = np.clip(terms.sum(), KEPT, 1)
        shared = terms.sum() ** 2 * (1 - first) / (first * self._n_independent)
        return float(np.sqrt(between + shared))

    def uncertain(self, event: Event, noise: bool) -> UncertainPoints:
        """Evaluate draws of the model, at points chosen for being near the event's boundary."""
        with np.errstate(over="ignore"):
            distances = np.abs(event.join(event.margins(self.mean) / (self.std + 1e-300)))
        certain = (distances >= _CERTAIN_DEVIATIONS) | (not self.subject.has_std)
        merit = self.weights * ~certain / (1 + np.minimum(distances, _CERTAIN_DEVIATIONS)) ** 2
        chances = np.minimum(_N_UNCERTAIN * merit / (merit.sum() + 1e-300), 1)
        rows = np.flatnonzero(self.rng.random(len(merit)) < chances)
        draws, k = self.subject.draws(N_DRAWS + 1, noise), self.mean.shape[1]
        values = np.empty((len(rows), N_DRAWS, k))
        for block in chunks(len(rows), N_DRAWS * k + _WORKSPACE, BLOCK):
            values[block] = draws(self.X[rows[block]])[:, :, 1:].transpose(0, 2, 1)
        return UncertainPoints(rows, self.weights[rows] / chances[rows], values, certain)


def interval(estimate: float, *errors: Array | list[float]) -> Array:
    """The estimate and its interval. Each error is a pair of independent shifts, down and up."""
    down = np.hypot.reduce([min(*error, 0) for error in errors])
    up = np.hypot.reduce([max(*error, 0) for error in errors])
    return np.array([estimate, estimate - down, estimate + up])

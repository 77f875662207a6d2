"""The probability that a run succeeds, learned from the runs that did and did not."""

import numpy as np
from scipy import stats

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.strategies._classifier import Classifier, evenly_spaced

# Draws from the distribution that set the inputs' scales.
_N_TYPICAL = 256
# An input is taken on a logarithmic scale if that lowers its skewness from above this.
_SKEWED = 0.7
# The classifier's cost is cubic in the runs, so it sees at most this many.
_MOST_RUNS = 1000
# A surrogate is least certain where runs fail, so every acquisition is drawn there. A weight
# equal to the probability would not outweigh that; this power of it does.
_EXPONENT = 3
# Fewer failures than this may well be accidents, and should not change a statistic.
_LEAST_FAILURES = 3


class SuccessModel:
    """A classifier of coded points. It needs at least one failure."""

    def __init__(self, done: Array, failed: Array, distribution: Distribution | None) -> None:
        X = typical = np.vstack([done, failed])
        self.marks_a_region = len(failed) >= _LEAST_FAILURES
        if distribution is not None:
            typical = distribution.sample(_N_TYPICAL, np.random.default_rng(0))
        self._levels = {} if distribution is None else distribution.levels
        varies = np.ptp(typical, axis=0) > 0
        self._numeric = [j for j in np.flatnonzero(varies) if j not in self._levels]
        # The smallest value of each input that is taken on a logarithmic scale.
        self._floors = {
            j: typical[:, j].min() / 1000 for j in self._numeric if _is_logarithmic(typical[:, j])
        }
        numbers = self._numbers(typical)
        self._center, self._scale = numbers.mean(axis=0), numbers.std(axis=0)
        rows = evenly_spaced(len(X), _MOST_RUNS)
        with single_thread():
            self._classifier = Classifier.fit(self._features(X[rows]), rows < len(done))
            self._highest = self.probability(np.vstack([typical, X[rows]])).max()

    def _numbers(self, X: Array) -> Array:
        X = np.array(X, float)
        for j, floor in self._floors.items():
            X[:, j] = np.log(np.maximum(X[:, j], floor))
        return X[:, self._numeric]

    def _features(self, X: Array) -> Array:
        """The standardised numbers, and an indicator of each category."""
        indicators = [X[:, [j]] == np.arange(len(labels)) for j, labels in self._levels.items()]
        # Two categories then lie about as far apart as the two ends of a range.
        return np.hstack(
            [(self._numbers(X) - self._center) / self._scale, *(2.0 * i for i in indicators)]
        )

    def probability(self, X: Array) -> Array:
        return self._classifier.probability(self._features(np.asarray(X)))

    def weight(self, X: Array) -> Array:
        """A factor for an acquisition: (probability / the highest probability) ** exponent.

        The division leaves it near one everywhere if runs fail at random.
        """
        return np.minimum(self.probability(X) / self._highest, 1) ** _EXPONENT


def _is_logarithmic(values: Array) -> bool:
    if values.min() <= 0 or values.max() < 2 * values.min():
        return False
    values = values / values.max()
    return bool(stats.skew(values) > max(_SKEWED, abs(stats.skew(np.log(values)))))

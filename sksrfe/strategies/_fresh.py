"""Drawing points that are new, and seldom ones where the oracle fails."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.christoffel._density import Measure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.inputs._rounding import RowIndex
from sksrfe.strategies._protocol import Known, Options
from sksrfe.strategies._success import SuccessModel

Source = Callable[[int, np.random.Generator], Array]
# Points are drawn from the source this many times, in growing numbers, until there are enough.
_SOURCE_ATTEMPTS = 4
# If the source keeps repeating itself, they are drawn from the distribution this many times.
_FALLBACK_ATTEMPTS = 8
# Attempts beyond this many accept points that are likely to fail.
_CAREFUL_ATTEMPTS = 10
# A rejected move repeats a point; one spare draw in this many saves a second burn-in.
_SPARE_EVERY = 8


def _key(x: Array) -> bytes:
    return (x + 0.0).tobytes()  # Adding zero turns -0.0 into 0.0.


def _draw(
    measure: Measure, chain: MetropolisHastings | None, n: int, rng: np.random.Generator
) -> Array:
    spare = n // _SPARE_EVERY + 2 if chain and chain.n_chains else 0
    return measure.walk(n + spare, chain, rng).draws


def source_of(measure: Measure, chain: MetropolisHastings | None) -> Source:
    return partial(_draw, measure, chain)


class CandidateFilter:
    """Knows which points have been asked for already, and where runs are likely to fail."""

    def __init__(self, known: Known, options: Options, avoid_failures: bool = True) -> None:
        self.distribution, self.seen = options.distribution, set(map(_key, known.taken))
        if (candidates := self.distribution.candidates) is not None:
            # Data that the user brought may be rounded copies of candidates.
            rows = RowIndex(candidates).positions(known.taken)
            self.seen |= set(map(_key, candidates[rows[rows >= 0]]))
        self.success: SuccessModel | None = None
        if avoid_failures and len(known.failed):
            self.success = SuccessModel(known.done, known.failed, self.distribution)

    def is_new(self, X: Array) -> Array:
        return np.array([_key(x) not in self.seen for x in X], bool)

    def success_probability(self, X: Array) -> Array:
        return self.success.probability(X) if self.success else np.ones(len(X))

    def success_weight(self, X: Array) -> Array:
        """A factor for an acquisition, from 1 where runs are safest to 0 where they fail."""
        return self.success.weight(X) if self.success else np.ones(len(X))

    def fresh(self, source: Source, n: int, rng: np.random.Generator, start: Any = ()) -> Array:
        """The points of `start`, and then new ones up to n; fewer only if the support runs out.

        `start` may hold points that have been run, and those may occur in it several times: they
        are replicates. Any other point counts once.
        """
        found: list[Array] = []
        keys: set[bytes] = set()
        for x in start:
            if _key(x) in self.seen or _key(x) not in keys:
                found.append(x)
                keys.add(_key(x))

        def keep(X: Array) -> None:
            for x in X:
                if len(found) < n and (key := _key(x)) not in self.seen and key not in keys:
                    found.append(x)
                    keys.add(key)

        draws = [source] * _SOURCE_ATTEMPTS + [self.distribution.sample] * _FALLBACK_ATTEMPTS
        for attempt, draw in enumerate(draws):
            if len(found) >= n:
                break
            X = draw((n - len(found) + 4 * bool(attempt)) * 2 ** min(attempt, 8), rng)
            if attempt < _CAREFUL_ATTEMPTS:
                X = X[rng.random(len(X)) < self.success_weight(X)]
            keep(X)
        if len(found) < n and (everything := self.distribution.all_points()) is not None:
            keep(rng.permutation(everything))
        return np.array(found).reshape(-1, self.distribution.n_inputs)

"""Choosing a batch: never a point twice, and seldom one where the oracle fails."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.active._ledger import Ledger, origin
from sksrfe.active._variance import MAX_SELECTED, VarianceMeasure
from sksrfe.christoffel._boosting import best_trial
from sksrfe.christoffel._measure import ChristoffelMeasure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.distributions._joint import Distribution
from sksrfe.distributions._pool import Pool

Source = Callable[[int, np.random.Generator], Array]
# A chain of more steps than this takes longer than starting a process does.
_SLOW_CHAIN = 20_000


def _key(x: Array) -> bytes:
    return (x + 0.0).tobytes()  # Adding zero turns -0.0 into 0.0.


def _failure_model(ledger: Ledger, distribution: Distribution, seed: int) -> Any:
    """A classifier of where the oracle fails; None if it never has."""
    done, failed = ledger.having("done"), ledger.having("failed")
    # A batch that failed whole speaks of the oracle, not of a region.
    working = {e.round for e in done} | {None}
    rounds = [e.round for e in failed]
    failed = [e for e in failed if e.round in working or rounds.count(e.round) == 1]
    if not (done and failed):
        return None
    from sklearn.ensemble import ExtraTreesClassifier  # Slow to import, and seldom needed.

    Z = (np.array([e.x for e in done + failed]) - distribution._center) / distribution._scale
    trees = ExtraTreesClassifier(50, max_features=None, n_jobs=1, random_state=seed)
    return trees.fit(Z, np.arange(len(Z)) >= len(done))


class Proposer:
    """Draws points that are new to the ledger."""

    def __init__(
        self, ledger: Ledger, distribution: Distribution, avoid_failures: bool, seed: int
    ) -> None:
        self.distribution = distribution
        known = np.array([origin(e) for e in ledger.evaluations]).reshape(
            -1, distribution._n_inputs
        )
        self.seen = set(map(_key, known)) | {_key(e.x) for e in ledger.evaluations}
        if isinstance(distribution, Pool):
            # Data that the user brought may be rounded copies of candidates.
            rows = distribution.index(known)
            self.seen |= set(map(_key, distribution.X[rows[rows >= 0]]))
        self.pending = known[[e.id for e in ledger.having("pending")]]
        self.data = known[[e.id for e in ledger.having("done")]]
        self.failures = _failure_model(ledger, distribution, seed) if avoid_failures else None

    def _promise(self, X: Array) -> Array:
        """From 1 where the oracle seldom fails to 0 where it mostly does."""
        if self.failures is None or not len(X):
            return np.ones(len(X))
        Z = (X - self.distribution._center) / self.distribution._scale
        return np.clip((0.45 - self.failures.predict_proba(Z)[:, 1]) / 0.35, 0, 1)

    def fresh(self, source: Source, n: int, rng: np.random.Generator, start: Any = ()) -> Array:
        """n new points, after those in `start`; fewer only if the support runs out."""
        found = {_key(x): x for x in start}

        def keep(X: Array) -> None:
            for x in X:
                if len(found) < n and _key(x) not in self.seen:
                    found.setdefault(_key(x), x)

        # The source first; then, if it keeps repeating itself, the distribution.
        for attempt, draw in enumerate([source] * 4 + [self.distribution._sample] * 8):
            if len(found) == n:
                break
            X = draw((n - len(found) + 4 * bool(attempt)) * 2 ** min(attempt, 8), rng)
            keep(X[rng.random(len(X)) < self._promise(X)] if attempt < 10 else X)
        if len(found) < n and (everything := self.distribution._all_points()) is not None:
            keep(rng.permutation(everything))
        return np.array(list(found.values())).reshape(-1, self.distribution._n_inputs)

    def from_measure(
        self,
        measure: ChristoffelMeasure,
        n: int,
        chain: MetropolisHastings | None,
        streams: list[np.random.Generator],
        n_jobs: int | None,
    ) -> tuple[Array, float | None]:
        """A batch, and its stability if that is what chose it."""
        source = partial(_draw, measure, chain)
        if isinstance(measure, VarianceMeasure):
            size = min(n, MAX_SELECTED)
            X, mass = measure.candidates(size, chain, streams[0])
            promise, new = self._promise(X), [_key(x) not in self.seen for x in X]
            chosen = measure.select(X, mass * promise, promise * new, self.pending, size)
            return self.fresh(source, n, streams[0], chosen), None
        steps = chain.burn_in + chain.thinning * n // (chain.n_chains or n) if chain else 0
        old, slow = np.vstack([self.data, self.pending]), steps * len(streams) > _SLOW_CHAIN
        return best_trial(measure, old, partial(self.fresh, source, n), streams, n_jobs, slow)


def _draw(
    measure: ChristoffelMeasure, chain: MetropolisHastings | None, n: int, rng: np.random.Generator
) -> Array:
    # A rejected move repeats a point; a few to spare save a second burn-in.
    spare = n // 8 + 2 if chain and chain.n_chains else 0
    return measure._walk(n + spare, chain, rng).draws

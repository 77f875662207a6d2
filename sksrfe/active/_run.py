"""The state of one run. Its model and its next points are functions of the ledger and the seed.

That is what lets a resumed run go on exactly as an unbroken one would.
"""

import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.active._ledger import Ledger
from sksrfe.active._proposal import Proposer
from sksrfe.active._records import Evaluation, Round, Step
from sksrfe.active._surrogate import Surrogate
from sksrfe.christoffel._measure import ChristoffelMeasure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.distributions._joint import Distribution
from sksrfe.regression._unwrap import Unwrapped


@dataclass
class Settings:
    surrogate: Surrogate
    adaptive: bool
    weighting: str | None
    n_trials: int
    chain: MetropolisHastings | None
    n_jobs: int | None
    batch_size: int


class Run:
    def __init__(self, distribution: Distribution | None, seed: int, ledger: Ledger) -> None:
        self.distribution, self.seed, self.ledger = distribution, seed, ledger
        self.settings: Settings
        self.model: Any = None
        self.checked: Any = None
        self.weights = np.empty(0)
        self._fitted_on: Any = None
        self._measures: dict[int, ChristoffelMeasure | None] = {}

    def stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def _weights(self, data: list[Evaluation]) -> Array | None:
        """The distribution's density over that of the measure, or mixture, behind the rows."""
        weighting = self.settings.weighting
        counts = Counter(
            e.round for e in data if e.round is not None and self.ledger.rounds[e.round].rank
        )
        if weighting is None or not counts:
            return None
        if weighting == "latest":
            counts = Counter({max(counts): len(data)})
        X = np.array([e.x for e in data])
        # Rows from the distribution, and those that the user brought, have density one.
        density = np.full(len(data), float(len(data) - counts.total()))
        for round_, count in sorted(counts.items()):
            measure = self.measure(round_)
            with single_thread():
                density += count * (measure._density(X) if measure else 1)
        return len(data) / np.maximum(density, 1e-6 * len(data))

    def _fit(self, data: list[Evaluation]) -> tuple[Any, Array]:
        weights = self._weights(data)
        X, y = np.array([e.x for e in data]), np.array([e.y for e in data])
        model = self.settings.surrogate.fit(X, y, weights)
        return model, np.ones(len(data)) if weights is None else weights

    def measure(self, round_: int) -> ChristoffelMeasure | None:
        """The measure of a round; rebuilt from the rows of its day if it is not in memory."""
        if round_ not in self._measures:
            self._measures[round_] = None
            data = [e for e in self.ledger.having("done") if (e.known_from or 0) <= round_]
            if self.ledger.rounds[round_].rank and self.settings.adaptive and data:
                try:
                    if self.settings.weighting:  # In order, or the recursion would run deep.
                        for earlier in range(round_):
                            self.measure(earlier)
                    with single_thread():
                        self._measures[round_] = self.settings.surrogate.measure(self._fit(data)[0])
                except BaseException:
                    del self._measures[round_]
                    raise
        return self._measures[round_]

    def update(self) -> None:
        """Refit if there is anything new, and add a row to the history."""
        ledger, surrogate = self.ledger, self.settings.surrogate
        data = ledger.having("done")
        state = len(data), surrogate.signature, self.settings.weighting
        if data and state != self._fitted_on:
            try:
                self.model, self.weights = self._fit(data)
            except ValueError as error:
                # A search cannot split the first few results; a whole batch was rehearsed.
                if (
                    self.model is not None
                    or len(data) >= self.settings.batch_size
                    or self.distribution is None
                ):
                    raise
                warnings.warn(
                    f"There is no model yet, from {len(data)} results: {error}", stacklevel=2
                )
            self._fitted_on = state
        n_failures = len(ledger.having("failed"))
        counts = len(data) + n_failures, n_failures
        logged = (
            (ledger.history[-1].n_evaluations, ledger.history[-1].n_failures)
            if ledger.history
            else (0, 0)
        )
        if counts != logged:
            last = ledger.rounds[-1] if ledger.rounds else Round(0, "user", 0, None)
            ledger.log(
                Step(len(ledger.history), *counts, last.rank, last.stability, self.error_estimate())
            )

    def finish(self) -> None:
        """Complete the model, which adds a little to its estimated error."""
        if self.model is not None:
            self.settings.surrogate.finish(self.model)

    def error_estimate(self) -> float:
        """The model's own estimate if it has one; else the last batch tests the model before."""
        if self.model is None:
            return float("nan")
        if hasattr(last := Unwrapped.of(self.model).last, "error_estimate_"):
            return float(last.error_estimate_)
        tested = [e for e in self.ledger.having("done") if e.prediction is not None]
        # Go back by whole rounds until there are enough points to judge by.
        first = tested[max(len(tested) - 10, 0)].round if tested else 0
        tested = [e for e in tested if (e.round or 0) >= (first or 0)]
        if len(tested) < 5:
            return float("nan")
        y = np.array([e.y for e in tested]).reshape(len(tested), -1)
        errors = y - np.array([e.prediction for e in tested]).reshape(y.shape)
        weights = np.array([1 / (e.density or 1) for e in tested])
        variance = weights @ (y - np.average(y, axis=0, weights=weights)) ** 2
        varies = np.ptp(y, axis=0) > 0
        return (
            float(np.sqrt(np.mean((weights @ errors**2)[varies] / variance[varies])))
            if varies.any()
            else float("nan")
        )

    def request(self, n: int, runner: str) -> list[Evaluation]:
        """Choose up to n points, and put them on record."""
        assert self.distribution is not None
        settings, ledger, number = self.settings, self.ledger, len(self.ledger.rounds)
        surrogate, stability = settings.surrogate, None
        with single_thread():
            proposer = Proposer(ledger, self.distribution, settings.adaptive, surrogate.seed)
            measure = (
                surrogate.measure(self.model)
                if settings.adaptive and self.model is not None
                else None
            )
            if measure is None:
                stratify = settings.adaptive and surrogate.self_tuning
                source = self.distribution._stratified if stratify else self.distribution._sample
                X = proposer.fresh(source, n, self.stream(number, 0))
            else:
                streams = [self.stream(number, trial) for trial in range(settings.n_trials)]
                X, stability = proposer.from_measure(
                    measure, n, settings.chain, streams, settings.n_jobs
                )
            if not len(X):
                return []
            densities = measure._density(X) if measure else np.ones(len(X))
        requests = [
            Evaluation(
                len(ledger.evaluations) + i, x, round=number, requested=x, density=float(density)
            )
            for i, (x, density) in enumerate(zip(X, densities, strict=True))
        ]
        if self.model is not None and not surrogate.self_tuning:
            for request, prediction in zip(requests, self.model.predict(X), strict=True):
                request.prediction = np.asarray(prediction, float)
        ledger.request(Round(number, runner, measure.rank if measure else 0, stability), requests)
        if not settings.weighting:
            self._measures.clear()
        self._measures[number] = measure
        return requests

"""The state of one run. Its model and its next points are functions of the ledger and the seed.

That is what lets a resumed run go on exactly as an unbroken one would.
"""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from sksrfe._outputs import errors_by_output
from sksrfe._persist import Stored
from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.active._estimate import column_errors, error_on_new_points
from sksrfe.active._failure_codes import warn_of_failure_values
from sksrfe.active._learner import Learner, own_estimate
from sksrfe.active._outages import failures_in_place
from sksrfe.active._schedule import Fits
from sksrfe.christoffel._density import Measure
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import Levels
from sksrfe.inputs._reach import Reach
from sksrfe.journal._ledger import Ledger, origin
from sksrfe.journal._records import Evaluation, Round, stacked
from sksrfe.strategies._fidelities import propose_levels
from sksrfe.strategies._protocol import Known, Proposal, Strategy
from sksrfe.strategies._success import SuccessModel

# No row weighs more than this many others, even where the measure vanishes.
_LARGEST_WEIGHT = 1e6
# The history keeps the errors of up to this many outputs, and beyond that only the worst.
_MOST_LOGGED = 12


@dataclass
class Plan:
    """How a run goes on. The sampler's parameters set it anew at every call."""

    learner: Learner
    strategy: Strategy | None  # None if there is no distribution, or the estimator suits none.
    weighting: str | None
    batch_size: int


class Run(
    Stored,
    transient=(
        "plan",
        "journal",
        "entries",
        "reported",
        "suspected",
        "left_out",
        "_fits",
        "_success",
    ),
):
    plan: Plan
    reach: Reach | None = None
    journal: tuple[Any, Any] = None, None  # The path as it was given, and where it then led.
    entries: Sequence[Any] = (object(),)  # Of the distribution, as it was last given.
    is_view = False  # Of a journal that it must not seem to change.
    reported: set[int] = set()  # The outliers that the user has been warned of.
    suspected: frozenset[float] = frozenset()  # The same for values that look like failure codes.
    _success: tuple[Any, Any] = None, None  # The points that it was fitted to, and the model.
    left_out: tuple[Any, Any] = None, None  # The model that it was computed for, and the result.

    def __init__(self, distribution: Distribution | None, seed: int, ledger: Ledger) -> None:
        self.distribution, self.seed, self.ledger = distribution, seed, ledger
        self.model: Any = None
        self.checked: Any = None
        self.weights = np.empty(0)
        self._fitted_on: Any = None
        self._measures: dict[int, Measure | None] = {}

    @property
    def is_current(self) -> bool:
        """Whether the model has seen the results as they stand."""
        done = self.ledger.every("done")
        return self._fitted_on is not None and self._fitted_on[:2] == (
            len(done),
            sum(e.revision for e in done),
        )

    @property
    def levels(self) -> Levels:
        return {} if self.distribution is None else self.distribution.levels

    def with_model(self, model: Any) -> "Run":
        """The same record with another model, and no measure in memory."""
        run = Run(self.distribution, self.seed, self.ledger)
        run.model, run.weights, run.reach = model, self.weights, self.reach
        return run

    def stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def _weights(self, data: list[Evaluation]) -> Array | None:
        """The distribution's density over that of the measure, or mixture, behind the rows."""
        weighting = self.plan.weighting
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
                density += count * (measure.density(X) if measure else 1)
        return len(data) / np.maximum(density, len(data) / _LARGEST_WEIGHT)

    def arrays(
        self, data: list[Evaluation], weighted: bool = True
    ) -> tuple[Array, Array, Array | None, Array | None, Array | None]:
        """The points, results, weights, gradients and standard errors, as a learner takes them."""
        with self.ledger.lock:  # A result that brings a new output widens all the others.
            X, y = np.array([e.x for e in data]), np.array([e.y for e in data])
            gradients = stacked([e.gradient for e in data])
            std = stacked([e.std for e in data])
        if y.ndim > 2:
            y = y.reshape(len(y), -1)
            gradients = None if gradients is None else gradients.reshape(*y.shape, -1)
            std = None if std is None else std.reshape(y.shape)
        return X, y, self._weights(data) if weighted else None, gradients, std

    def coarse_models(self) -> list[Any]:
        """The model of each coarse fidelity."""
        return self._fits.coarse_models(self.plan.learner, self.ledger, self.arrays)

    def _fit(self, data: list[Evaluation]) -> tuple[Any, Array]:
        plan, weights = self.plan, self._weights(data)
        model = self._fits.model(plan.learner, self.ledger, self.arrays, data, plan.weighting)
        return model, np.ones(len(data)) if weights is None else weights

    @cached_property
    def _fits(self) -> Fits:
        return Fits()

    def measure(self, round_: int) -> Measure | None:
        """The measure of a round; rebuilt from the rows of its day if it is not in memory."""
        if round_ not in self._measures:
            self._measures[round_], strategy = None, self.plan.strategy
            data = [e for e in self.ledger.having("done") if (e.known_from or 0) <= round_]
            if self.ledger.rounds[round_].rank and strategy and strategy.adaptive and data:
                try:
                    if self.plan.weighting:  # In order, or the recursion would run deep.
                        for earlier in range(round_):
                            self.measure(earlier)
                    with single_thread():
                        self._measures[round_] = strategy.measure(self._fit(data)[0])
                except BaseException:
                    del self._measures[round_]
                    raise
        return self._measures[round_]

    def update(self) -> None:
        """Refit if there is anything new, and add a row to the history."""
        ledger, learner = self.ledger, self.plan.learner
        done = ledger.every("done")
        data = [e for e in done if e.fidelity is None]
        state = len(done), sum(e.revision for e in done), learner.signature, self.plan.weighting
        if not data:
            self.model = None
        elif state != self._fitted_on:
            periodic = np.flatnonzero(self.distribution.periods if self.distribution else 0)
            self.reach = Reach.of(np.array([e.x for e in done]), [*self.levels, *periodic])
            try:
                self.model, self.weights = self._fit(data)
            except ValueError as error:
                # A search cannot split the first few results; a whole batch was rehearsed.
                if (
                    self.model is not None
                    or len(data) >= self.plan.batch_size
                    or self.distribution is None
                ):
                    raise
                warnings.warn(
                    f"There is no model yet, from {len(data)} results: {error}", stacklevel=2
                )
            self._fitted_on = state
            self.suspected = warn_of_failure_values(ledger, self.suspected)
        ledger.log(self._estimates)

    def finish(self, names: tuple[str, ...] | None = None) -> None:
        """Complete the model, which may add a little to its estimated error."""
        if self.model is not None:
            self.plan.learner.finish(self.model, (names, self.ledger.output_names))

    def error_estimate(self) -> float:
        if self.model is None:
            return float("nan")
        estimate = own_estimate(self.model, self.distribution)
        return error_on_new_points(self.ledger) if estimate is None else float(estimate)

    def output_errors(self) -> dict[str, float]:
        """The error estimate of each output, with a curve as one."""
        names, shape = self.ledger.output_names, self.ledger.output_shape
        if shape is None:
            return {}
        errors = np.full(math.prod(shape), np.nan)
        if len(errors) == 1:
            errors[0] = self.error_estimate()
        elif self.model is not None:
            found = column_errors(self.model, self.distribution, self.ledger)
            # While the workers go on, a result may bring an output that the model lacks.
            errors = found if found.shape == errors.shape else errors
        return errors_by_output(errors, names, shape)

    def _estimates(self) -> tuple[float, dict[str, float] | None]:
        """What the history keeps of the errors."""
        errors = self.output_errors()
        if len(errors) > _MOST_LOGGED:
            errors = {"worst": float(np.fmax.reduce(list(errors.values())))}
        elif len(errors) < 2:
            errors = {}
        return self.error_estimate(), errors or None

    def known(self, fidelity: int | None = None) -> Known:
        """The points and results of one fidelity, as a strategy takes them."""
        ledger, inputs = self.ledger, self.distribution
        n_inputs = len(ledger.evaluations[0].x) if inputs is None else inputs.n_inputs

        def rows(evaluations: list[Evaluation]) -> Array:
            return np.array([origin(e) for e in evaluations]).reshape(-1, n_inputs)

        with ledger.lock:
            kept = [
                e for e in ledger.evaluations if e.status != "forgotten" and e.fidelity == fidelity
            ]
            failed = failures_in_place(kept, ledger.attempts)
            taken = np.vstack([rows(kept), *(e.x for e in kept)])
            done, pending = ledger.having("done", fidelity), ledger.having("pending", fidelity)
            values, std = (
                None if table is None else table.reshape(len(done), -1)
                for table in (stacked([e.y for e in done]), stacked([e.std for e in done]))
            )
            names = ledger.output_names
        return Known(taken, rows(done), rows(pending), rows(failed), values, names, std)

    def success_model(self) -> SuccessModel | None:
        """None unless some failures may be due to their inputs."""
        if not (failures := self.ledger.having("failed")):
            return None
        known = self.known()
        # While no run has succeeded, the strategies suspect the oracle and heed no failure.
        failed = known.failed if len(known.done) else np.array([e.x for e in failures])
        if not len(failed):
            return None
        key = known.done.tobytes(), failed.tobytes()
        if self._success[0] != key:
            self._success = key, SuccessModel(known.done, failed, self.distribution)
        return self._success[1]

    def _propose(self, budget: float, most: float) -> tuple[Proposal, list[int | None]]:
        """The points of all fidelities, under the true one's measure; and each one's fidelity."""
        inputs, strategy, ledger = self.distribution, self.plan.strategy, self.ledger
        assert inputs is not None and strategy is not None
        streams = partial(self.stream, len(ledger.rounds))
        if len(ledger.costs) == 1:
            proposal = strategy.propose(self.model, self.known(), int(budget), streams)
            return proposal, [None] * len(proposal.points)
        levels = [*range(len(ledger.costs) - 1), None]
        known = [self.known(level) for level in levels]
        models = [*self.coarse_models(), self.model]
        return propose_levels(
            strategy, models, known, np.array(ledger.costs), (budget, most), inputs, streams
        )

    def request(self, budget: float, runner: str, most: float = np.inf) -> list[Evaluation]:
        """Choose points that cost about `budget` and at most `most`, and put them on record."""
        ledger, number = self.ledger, len(self.ledger.rounds)
        with single_thread():
            proposal, levels = self._propose(budget, most)
            X, measure = proposal.points, proposal.measure
            if not len(X):
                return []
            densities = measure.density(X) if measure else np.ones(len(X))
        first, rows = len(ledger.evaluations), zip(X, densities.tolist(), levels, strict=True)
        requests = [
            Evaluation(first + i, x, round=number, requested=x, density=density, fidelity=level)
            for i, (x, density, level) in enumerate(rows)
        ]
        if self.model is not None and own_estimate(self.model, self.distribution) is None:
            for request, prediction in zip(
                requests, Unwrapped.of(self.model).predict(X), strict=True
            ):
                request.prediction = np.asarray(prediction, float)
        rank = measure.rank if measure else 0
        ledger.request(Round(number, runner, rank, proposal.stability), requests)
        if not self.plan.weighting:
            self._measures.clear()
        self._measures[number] = measure
        return requests

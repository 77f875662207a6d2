"""Every request and result of a run: in memory first, and in the journal if there is one."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import zip_longest
from typing import Any

import numpy as np

from sksrfe._outputs import as_standard_errors, failure_value_in, split_standard_errors
from sksrfe._outputs._alignment import rearranged
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.journal._columns import Names
from sksrfe.journal._file import Journal
from sksrfe.journal._records import Attempt, Evaluation, Round, Step

# An evaluation, its value, and the cause if it failed.
Result = tuple[Evaluation, Array | None, str | None]
_PROGRESS = {"pending": 0, "failed": 1, "done": 2, "forgotten": 3}


def origin(evaluation: Evaluation) -> Array:
    return evaluation.x if evaluation.requested is None else evaluation.requested


class Ledger(Stored):
    """Results may arrive from other threads while a model is fitted, so changes hold `lock`."""

    costs: tuple[float, ...] = (1.0,)  # By fidelity, over that of the true one, which is last.

    def __init__(self) -> None:
        self.evaluations: list[Evaluation] = []
        self.rounds: list[Round] = []
        self.history: list[Step] = []
        self.output_shape: tuple[int, ...] | None = None
        self.attempts: list[Attempt] = []
        self.output_names: Names = None
        self.n_changes = 0
        self.unsaved = False
        self._journal: Journal | None = None
        self.lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_journal", "lock")
        }

    def __restore__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields, _journal=None, lock=threading.RLock())

    def having(self, status: str, fidelity: int | None = None) -> list[Evaluation]:
        """Those of one fidelity; by default, of the true simulator."""
        return [e for e in self.every(status) if e.fidelity == fidelity]

    def every(self, status: str) -> list[Evaluation]:
        with self.lock:
            return [e for e in self.evaluations if e.status == status]

    @property
    def n_spent(self) -> float:
        """What counts against the budget, in runs of the true simulator."""
        return self.cost_of([e for e in self.evaluations if e.status != "forgotten"])

    def cost_of(self, evaluations: Sequence[Evaluation]) -> float:
        return round(
            sum(1 if e.fidelity is None else self.costs[e.fidelity] for e in evaluations), 9
        )

    def set_costs(self, costs: tuple[float, ...]) -> None:
        if len(costs) != len(self.costs) and any(e.fidelity is not None for e in self.evaluations):
            raise ValueError(
                f"This run has {len(self.costs)} fidelities, not {len(costs)}. Pass "
                f"costs={list(self.costs)}, and an oracle for each or none."
            )
        self.costs = costs
        self.note(costs=list(costs))

    def interrupted(self) -> list[Evaluation]:
        """Requests that the oracle should have answered."""
        runners: dict[Any, str] = {r.id: r.runner for r in self.rounds}
        # A point that has been tried before is pending only because the oracle was to retry it.
        return [e for e in self.every("pending") if e.revision or runners[e.round] == "oracle"]

    @contextmanager
    def kept_in(self, journal: Journal) -> Iterator[None]:
        """Give the journal and the memory what each lacks, and keep them in step."""
        with closing(journal):
            stored = journal.tables
            newer = []
            pairs = list(zip(self.evaluations, stored[0], strict=False))
            if not all(np.array_equal(origin(ours), origin(theirs)) for ours, theirs in pairs):
                raise ValueError(
                    f"The journal {journal.path} holds another run than this sampler does. Open "
                    "it with a new sampler, or choose another path. It was left untouched."
                )
            for ours, theirs in pairs:
                if (ours.revision, _PROGRESS[ours.status]) > (
                    theirs.revision,
                    _PROGRESS[theirs.status],
                ):
                    newer.append(ours)
                else:
                    self.evaluations[ours.id] = theirs
            tables: Any = self.evaluations, self.rounds, self.history, self.attempts
            for table, rows in zip(tables, stored, strict=True):
                newer += table[len(rows) :]
                table += rows[len(table) :]
            self.output_shape = next((e.y.shape for e in self.evaluations if e.y is not None), None)
            # The side that has the later results also has the names that fit them.
            size = math.prod(self.output_shape or ())
            named = [names for names in (journal.output_names, self.output_names) if names]
            self.output_names = min(named, key=lambda names: len(names) != size, default=None)
            self.n_changes = max((e.arrival or 0 for e in self.evaluations), default=0)
            self._journal, self.costs = (
                journal,
                max(self.costs, tuple(journal.settings.get("costs", ())), key=len),
            )
            try:
                self._save(newer)
                self.unsaved = False
                yield
            finally:
                self._journal = None

    def _save(self, records: Sequence[Any]) -> None:
        if self._journal is not None and records:
            # If the write fails, the flag stays up.
            with self.lock:
                before, self.unsaved = self.unsaved, True
                self._journal.write(records, self.output_names)
                self.unsaved = before

    def note(self, **settings: Any) -> None:
        """Tell the journal's readers how the run is set up."""
        if self._journal is not None:
            self._journal.note(settings)

    def start(self, evaluations: Sequence[Evaluation]) -> None:
        with self.lock:
            now = time.time()
            for evaluation in evaluations:
                evaluation.started_at = now
            self._save(evaluations)

    def request(self, round_: Round, requests: list[Evaluation]) -> None:
        for request in requests:
            request.asked_at = time.time()
        with self.lock:
            self._save([round_, *requests])
            self.rounds.append(round_)
            self.evaluations += requests

    def log(self, estimates: Callable[[], tuple[float, dict[str, float] | None]]) -> None:
        """Add a row to the history, if there are results that it does not show.

        `estimates` gives the error of all outputs together, and that of each.
        """
        n_failures = len(self.having("failed"))
        counts = len(self.having("done")) + n_failures, n_failures
        shown = [(step.n_evaluations, step.n_failures) for step in self.history[-1:]] or [(0, 0)]
        if counts != shown[0]:
            last = self.rounds[-1] if self.rounds else Round(0, "user", 0, None)
            step = Step(len(self.history), *counts, last.rank, last.stability, *estimates())
            self.history.append(step)
            self._save([step])

    def resolve(
        self,
        results: Sequence[Result],
        names: Names = None,
        again: bool = False,
        gradients: Sequence[Array | None] = (),
        std: Sequence[Array | None] = (),
    ) -> None:
        """Enter a value, or else a cause of failure, for each evaluation.

        A value that comes with a cause is kept only as an attempt. So are all failures, if they
        are to be tried `again`.
        """
        changed: list[Any] = []
        if names and any(cause is None for _, _, cause in results):
            if self.output_names and names != self.output_names:
                changed += self._rename(names)
            self.output_names = names
        for (evaluation, y, cause), gradient, error in zip_longest(results, gradients, std):
            changed += self._change(evaluation, "done" if cause is None else "failed")
            evaluation.cause, evaluation.finished_at = cause, time.time()
            evaluation.y = evaluation.gradient = evaluation.std = None
            if cause is None:
                self._store(evaluation, np.asarray(y), gradient, error)
            elif y is not None and np.isfinite(y).any():
                changed.append(self._attempt(evaluation, y))
        failed = [e for e, _, cause in results if cause is not None and again]
        self._save(changed + self._reopened(failed))

    def _store(self, e: Evaluation, y: Array, gradient: Array | None, std: Array | None) -> None:
        self.output_shape = y.shape if self.output_shape is None else self.output_shape
        e.y = np.where(np.isfinite(y), y, np.nan).reshape(self.output_shape)
        if gradient is not None and np.isfinite(gradient).any():
            e.gradient = gradient.reshape(*e.y.shape, -1)
        if std is not None and np.isfinite(std).any():
            e.std = np.array(std).reshape(e.y.shape)

    def keep_aside(self, evaluations: Sequence[Evaluation], values: Array, cause: str) -> None:
        """Keep values that could not all be used as attempts, so that none is lost."""
        attempts = [self._attempt(e, y) for e, y in zip(evaluations, values, strict=True)]
        for attempt in attempts:
            attempt.status, attempt.cause = "failed", cause
            attempt.gradient = attempt.std = None
        self._save(attempts)

    def _reopened(self, evaluations: Sequence[Evaluation]) -> list[Any]:
        changed: list[Any] = []
        for evaluation in evaluations:
            changed += self._change(evaluation, "pending")
            evaluation.cause = evaluation.started_at = evaluation.finished_at = None
        return changed

    def reopen(self, evaluations: Sequence[Evaluation]) -> None:
        self._save(self._reopened(evaluations))

    def reject(self, failure_values: Sequence[float]) -> None:
        """Turn the results that hold one of these values into failures."""
        done = self.every("done") if failure_values else []
        causes = [(e, cause_of(np.asarray(e.y), failure_values)) for e in done]
        self.resolve([(e, None, cause) for e, cause in causes if cause])

    def forget(self, evaluations: Sequence[Evaluation]) -> None:
        changed: list[Any] = []
        for evaluation in evaluations:
            changed += self._change(evaluation, "forgotten")
            evaluation.y = evaluation.cause = evaluation.gradient = evaluation.std = None
        self._save(changed)

    def _attempt(self, e: Evaluation, y: Array | None) -> Attempt:
        times = e.started_at, e.finished_at
        self.attempts.append(
            Attempt(len(self.attempts), e.id, e.status, e.x, y, e.cause, *times, e.gradient, e.std)
        )
        return self.attempts[-1]

    def _change(self, e: Evaluation, status: str) -> list[Any]:
        """Start a new state, keeping what the last one held. Returns the records to save."""
        kept = [self._attempt(e, e.y)] if e.status in ("done", "failed") else []
        self.n_changes += 1
        e.status, e.known_from = status, len(self.rounds)
        e.revision, e.arrival = e.revision + 1, self.n_changes
        return [*kept, e]

    def in_columns(self, e: Evaluation, names: Names) -> tuple[Any, Any, Any]:
        """An evaluation's value, gradient and standard error, with these columns."""
        old = self.output_names
        if e.y is None or not (old and names) or old == names:
            return e.y, e.gradient, e.std
        y, gradient, std = (
            None if part is None else rearranged(part.reshape(len(old), *rest), old, names)
            for part, rest in ((e.y, ()), (e.gradient, (-1,)), (e.std, ()))
        )
        return y, gradient, std

    def _rename(self, names: tuple[str, ...]) -> list[Evaluation]:
        """Give every result these columns. Returns the records to save."""
        changed = [e for e in self.evaluations if e.y is not None or e.prediction is not None]
        for e in changed:
            e.y, e.gradient, e.std = self.in_columns(e, names)
            e.prediction = None
            e.revision += e.status == "done"
        self.output_names, self.output_shape = names, (len(names),)
        return changed

    def move_standard_errors(self, pairs: Mapping[str, str]) -> None:
        """Turn outputs into the standard errors of others. `pairs` maps the second to the first."""
        done = self.every("done") if pairs else []
        if not done or not self.output_names:
            return
        table = np.array([e.y for e in done])
        y, names, entries = split_standard_errors(table, self.output_names, pairs)
        if not entries or not np.isfinite(y.reshape(len(y), -1)).any(axis=1).all():
            return
        std = as_standard_errors(entries, y, names)
        changed = self._rename(names)
        self.output_shape = y.shape[1:]
        for e, value, error in zip(done, y, std, strict=True):
            known = error if e.std is None else np.fmax(error, e.std.reshape(error.shape))
            self._store(e, np.asarray(value), e.gradient, known)
        self._save(changed)


def cause_of(value: Array, failure_values: Sequence[float] = ()) -> str | None:
    """Why a result is of no use. One with a finite output and no failure value is kept."""
    if (code := failure_value_in(value, failure_values)) is not None:
        return f"the value is {code:.15g}, one of failure_values"
    if np.isfinite(value).any():
        return None
    return "the value is NaN" if np.isnan(value).any() else "the value is infinite"

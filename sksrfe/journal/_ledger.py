"""Every request and result of a run: in memory first, and in the journal if there is one."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import zip_longest
from typing import Any

import numpy as np

from sksrfe._outputs import as_gradients
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.journal._file import Journal
from sksrfe.journal._records import Attempt, Evaluation, Round, Step

Names = tuple[str, ...] | None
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
            self.output_names = (
                max(self.output_names or (), journal.output_names or (), key=len) or None
            )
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

    def log(self, error_estimate: Callable[[], float]) -> None:
        """Add a row to the history, if there are results that it does not show."""
        n_failures = len(self.having("failed"))
        counts = len(self.having("done")) + n_failures, n_failures
        shown = [(step.n_evaluations, step.n_failures) for step in self.history[-1:]] or [(0, 0)]
        if counts != shown[0]:
            last = self.rounds[-1] if self.rounds else Round(0, "user", 0, None)
            step = Step(len(self.history), *counts, last.rank, last.stability, error_estimate())
            self.history.append(step)
            self._save([step])

    def conform(
        self, values: Array, names: Names, declared: Names, trusted: bool
    ) -> tuple[Array, Names]:
        """Results by row, with the run's outputs in the run's order; and those outputs' names.

        A new name adds an output if it comes with all the known ones, or if it is `trusted`
        not to be a slip of the pen.
        """
        known, shape = self.output_names or declared, self.output_shape
        if names and known and (declared or max(len(names), len(known)) > 1):
            new = () if declared else tuple(name for name in names if name not in known)
            complete = set(known) <= set(names)
            if not (trusted or complete) if new else not set(names) & set(known):
                raise ValueError(f"the outputs {list(names)}, but this run's are {list(known)}")
            columns = dict(zip(names, values.reshape(len(values), len(names)).T, strict=True))
            gap, known = np.full(len(values), np.nan), known + new
            values = np.column_stack([columns.get(name, gap) for name in known])
            shape = None if new else shape
            values = values[:, 0] if len(known) == 1 else values
        size, names = int(np.prod(values.shape[1:])), known or names
        if np.isfinite(values).any():
            flat = shape is None or shape == values.shape[1:] or len(shape) <= 1 >= values.ndim - 1
            sizes = {size, size if shape is None else np.prod(shape), len(names or ()) or size}
            if not flat or len(sizes) > 1:
                expected = f"the outputs {list(names)}" if names else f"shape {shape}"
                raise ValueError(
                    f"results of shape {values.shape[1:]}, but each must have {expected}"
                )
        return values, names

    def conform_gradients(
        self, gradients: Any, y: Array, names: tuple[Names, Names], declared: Names, d: int
    ) -> Array:
        """The same for the gradients of `y` as given. `names` are its inputs' and outputs'."""
        given = np.moveaxis(as_gradients(gradients, (*y.shape, d), *names), -1, 0)
        return np.stack(
            [self.conform(along, names[1], declared, True)[0] for along in given], axis=-1
        )

    def resolve(
        self,
        results: Sequence[Result],
        names: Names = None,
        again: bool = False,
        gradients: Sequence[Array | None] = (),
    ) -> None:
        """Enter a value, or else a cause of failure, for each evaluation.

        If they are to be tried `again`, failures are kept only as attempts.
        """
        changed: list[Any] = []
        if names and any(y is not None for _, y, _ in results):
            if self.output_names and len(names) > len(self.output_names):
                changed += self._widen(len(names))
            self.output_names = names
        for (evaluation, y, cause), gradient in zip_longest(results, gradients):
            if y is not None:
                self.output_shape = y.shape if self.output_shape is None else self.output_shape
                y = np.where(np.isfinite(y), y, np.nan).reshape(self.output_shape)
            changed += self._change(evaluation, "failed" if y is None else "done")
            evaluation.y, evaluation.cause, evaluation.finished_at = y, cause, time.time()
            evaluation.gradient = None
            if y is not None and gradient is not None and np.isfinite(gradient).any():
                evaluation.gradient = gradient.reshape(*y.shape, -1)
        self._save(changed + self._reopened([e for e, y, _ in results if y is None and again]))

    def _reopened(self, evaluations: Sequence[Evaluation]) -> list[Any]:
        changed: list[Any] = []
        for evaluation in evaluations:
            changed += self._change(evaluation, "pending")
            evaluation.cause = evaluation.started_at = evaluation.finished_at = None
        return changed

    def reopen(self, evaluations: Sequence[Evaluation]) -> None:
        self._save(self._reopened(evaluations))

    def forget(self, evaluations: Sequence[Evaluation]) -> None:
        changed: list[Any] = []
        for evaluation in evaluations:
            changed += self._change(evaluation, "forgotten")
            evaluation.y = evaluation.cause = evaluation.gradient = None
        self._save(changed)

    def _change(self, e: Evaluation, status: str) -> list[Any]:
        """Start a new state, keeping what the last one held. Returns the records to save."""
        kept = []
        if e.status in ("done", "failed"):
            times = e.started_at, e.finished_at
            kept = [
                Attempt(len(self.attempts), e.id, e.status, e.x, e.y, e.cause, *times, e.gradient)
            ]
            self.attempts += kept
        self.n_changes += 1
        e.status, e.known_from = status, len(self.rounds)
        e.revision, e.arrival = e.revision + 1, self.n_changes
        return [*kept, e]

    def _widen(self, size: int) -> list[Evaluation]:
        done, self.output_shape = self.every("done"), (size,)
        for e in done:
            y = np.ravel(e.y)  # type: ignore[arg-type]
            e.y, e.prediction = np.r_[y, np.full(size - len(y), np.nan)], None
            if e.gradient is not None:
                gaps = np.full((size - len(y), len(e.x)), np.nan)
                e.gradient = np.vstack([e.gradient.reshape(len(y), -1), gaps])
            e.revision += 1
        return done


def cause_of(value: Array) -> str | None:
    """Why a result is no use. One that has any finite output is kept."""
    if np.isfinite(value).any():
        return None
    return "the value is NaN" if np.isnan(value).any() else "the value is infinite"

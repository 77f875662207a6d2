"""Matching results that come back, perhaps rounded, to what is on record."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.active._results import Results
from sksrfe.inputs._rounding import RowIndex, agree
from sksrfe.journal._ledger import Ledger, Result, origin
from sksrfe.journal._records import Evaluation

# A point that agrees with a record to this many digits is a copy of it.
_SURE_DIGITS = 6
# One that agrees to this many is a copy only if no other record is as near.
_LEAST_DIGITS = 3
# Two runs of a random simulator can agree by chance in a value of this many digits.
_CHANCE_DIGITS = 4


class _Finder:
    def __init__(self, evaluations: list[Evaluation]) -> None:
        self.known = [e for e in evaluations if e.status != "forgotten"]
        self.index = RowIndex(np.array([origin(e) for e in self.known])) if self.known else None
        self.by_bytes: dict[bytes, list[Evaluation]] = {}
        for e in self.known:
            self.by_bytes.setdefault(e.x.tobytes(), []).append(e)

    def near(self, x: Array, n_digits: int) -> list[Evaluation]:
        found = [self.known[i] for i in self.index.matches(x, n_digits)] if self.index else []
        return list({e.id: e for e in [*self.by_bytes.get(x.tobytes(), []), *found]}.values())

    def copies(self, x: Array) -> tuple[list[Evaluation], bool]:
        """The records that x may be a copy of, and whether they are at different points."""
        if sure := self.near(x, _SURE_DIGITS):
            return sure, False
        rough = self.near(x, _LEAST_DIGITS)
        return rough, len({origin(e).tobytes() for e in rough}) > 1


def _same(recorded: Array | None, told: Array) -> bool:
    """Whether the outputs that both have are equal, but for rounding."""
    if recorded is None or recorded.size > told.size:
        return False
    a, b = recorded.ravel(), told.ravel()[: recorded.size]
    both = np.isfinite(a) & np.isfinite(b)
    differ = both & (a != b)
    return agree(a[differ], b[differ], _LEAST_DIGITS)


def _joined(recorded: Array | None, told: Array | None) -> Any:
    """The told values, with their gaps filled from the record."""
    if recorded is None or told is None:
        return recorded if told is None else told
    return np.where(np.isfinite(told), told, recorded.reshape(told.shape))


def _changes(recorded: Array | None, told: Array | None, replace: bool) -> bool:
    """Whether a repeat brings values that were missing, or, to `replace`, other digits."""
    if recorded is None or told is None:
        return told is not None and bool(np.isfinite(told).any())
    joined = _joined(recorded, told)
    if replace:
        return not np.array_equal(joined.ravel(), recorded.ravel(), equal_nan=True)
    return bool(np.isfinite(joined).sum() > np.isfinite(recorded).sum()) and _same(recorded, told)


def _has_few_digits(value: Array) -> bool:
    numbers = value[np.isfinite(value)].tolist()
    return all(v % 1 == 0 or float(f"{v:.{_CHANCE_DIGITS}g}") == v for v in numbers)


@dataclass
class Matches:
    """What a set of results means for the ledger. Nothing has changed yet."""

    results: list[Result] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    gradients: list[Array | None] = field(default_factory=list)
    std: list[Array | None] = field(default_factory=list)
    # Results that were entered as replicates, and are now told to be wrong.
    withdrawn: list[Evaluation] = field(default_factory=list)
    # The rows that answer no request, and those of them that are too rounded to tell.
    unasked: list[int] = field(default_factory=list)
    ambiguous: list[int] = field(default_factory=list)
    # For each row that is a replicate which nobody asked for, the earlier result.
    replicates: dict[int, Evaluation] = field(default_factory=dict)

    def enter(self, ledger: Ledger, names: tuple[str, ...] | None) -> None:
        ledger.evaluations += [e for e, _, _ in self.results if e.id >= len(ledger.evaluations)]
        for (evaluation, _, _), x in zip(self.results, self.points, strict=True):
            if evaluation.status != "done" and not np.array_equal(evaluation.x, x):
                evaluation.requested, evaluation.x = origin(evaluation), x
        ledger.resolve(self.results, names, gradients=self.gradients, std=self.std)
        ledger.forget(self.withdrawn)


class _Matcher:
    """Gives each row a record of its own, in turn."""

    def __init__(
        self, ledger: Ledger, X: Array, told: Results, levels: list[int | None], replace: bool
    ) -> None:
        self.ledger, self.X, self.told = ledger, X, told
        self.levels, self.replace = levels, replace
        self.matches, self.used = Matches(), set[int]()
        self.agreements: dict[tuple[int, int], bool] = {}
        self.replaced: dict[int, list[Array | None]] = {}
        for attempt in ledger.attempts:
            value = attempt.y if attempt.status == "done" else None
            self.replaced.setdefault(attempt.evaluation, []).append(value)
        finders = {
            level: _Finder([e for e in ledger.evaluations if e.fidelity == level])
            for level in set(levels)
        }
        self.near = [finders[level].copies(x) for x, level in zip(X, levels, strict=True)]
        # By pending request, how many of the rows still to come could answer it.
        self.answers = Counter(e.id for row in range(len(X)) for e in self._free(row, "pending"))
        # Whether the rows are a table that has been told before, and has perhaps grown since.
        self.is_retold = any(
            self._repeated(row) and not self._free(row, "pending") for row in range(len(X))
        )

    def _free(self, row: int, status: str) -> list[Evaluation]:
        return [e for e in self.near[row][0] if e.status == status and e.id not in self.used]

    def _recorded(self, e: Evaluation) -> tuple[Any, Any, Any]:
        return self.ledger.in_columns(e, self.told.names)

    def _agrees(self, e: Evaluation, row: int) -> bool:
        if (e.id, row) not in self.agreements:  # Comparing the digits of a long curve is slow.
            self.agreements[e.id, row] = _same(self._recorded(e)[0], self.told.y[row])
        return self.agreements[e.id, row]

    def _repeated(self, row: int) -> Evaluation | None:
        """The record whose result this row repeats."""
        cause, done = self.told.causes[row], self._free(row, "done")
        found = self._free(row, "failed") if cause else [e for e in done if self._agrees(e, row)]
        if not (found or self.replace):  # It may repeat what a later result has corrected.
            found = [
                e
                for e in done
                for old in self.replaced.get(e.id, ())
                if (old is None if cause else _same(old, self.told.y[row]))
            ]
        return found[0] if found else None

    def _answers_a_replicate(self, row: int, repeated: Evaluation) -> bool:
        """Whether a value that is on record is also the result of a pending run at its point."""
        waiting = self._free(row, "pending")
        if not waiting or self.replace or self.is_retold:
            return False
        if self.answers[waiting[0].id] > len(waiting):  # Some of the rows here must be repeats.
            return False
        if self.told.causes[row] or _has_few_digits(self.told.y[row]):
            return True
        # All digits agree only if the simulator is deterministic here.
        is_earlier = (repeated.known_from or 0) <= (waiting[0].round or 0)
        done = [e for e in self.near[row][0] if e.status == "done"]
        return is_earlier and all(self._agrees(e, row) for e in done)

    def _row(self, row: int) -> tuple[Any, Any, Any]:
        told = self.told
        gradient, std = (part if part is None else part[row] for part in (told.gradients, told.std))
        return told.y[row], gradient, std

    def _adds_to(self, e: Evaluation, row: int) -> bool:
        if self.told.causes[row] or not self._agrees(e, row):
            return False
        pairs = zip(self._recorded(e), self._row(row), strict=True)
        return any(_changes(recorded, told, self.replace) for recorded, told in pairs)

    def _new(self, row: int) -> Evaluation:
        number = len(self.ledger.evaluations) + len(self.matches.unasked)
        self.matches.unasked.append(row)
        return Evaluation(number, self.X[row], fidelity=self.levels[row])

    def _withdraw_rivals(self, row: int, correct: Evaluation) -> None:
        """Withdraw the differing results at a point, unless replicates were asked for there."""
        done = [e for e in self._free(row, "done") if agree(e.x, correct.x, _SURE_DIGITS)]
        later = sorted(self.near[row][0], key=lambda e: e.id)[1:]
        if not any(e.round is not None for e in later):
            self.matches.withdrawn += [e for e in done if not self._agrees(e, row)]

    def _target(self, row: int) -> Evaluation | None:
        """The record that takes this row; None if it is on record already."""
        waiting, failed, done = (self._free(row, s) for s in ("pending", "failed", "done"))
        (near, several), cause = self.near[row], self.told.causes[row]
        if repeated := self._repeated(row):
            if self.replace and not cause:
                self._withdraw_rivals(row, repeated)
            if self._adds_to(repeated, row):
                return repeated
            if self._answers_a_replicate(row, repeated):
                return waiting[0]
            self.used.add(repeated.id)
            return None
        if several and len(waiting or done) > 1:
            if self.replace:
                raise ValueError(
                    f"Row {row} is near several points, so it cannot replace one. Give more digits."
                )
            self.matches.ambiguous.append(row)
            return self._new(row)
        if options := (done if self.replace else []) or waiting or ([] if cause else failed):
            return options[0]
        twins = [e for e in near if e.status == "done" and agree(e.x, self.X[row], _SURE_DIGITS)]
        if twins and self.levels[row] is None:
            self.matches.replicates[row] = twins[0]
        return self._new(row)

    def _assign(self, row: int, target: Evaluation) -> None:
        matches, cause = self.matches, self.told.causes[row]
        (old_y, old_gradient, old_std), (y, gradient, std) = self._recorded(target), self._row(row)
        if not self._agrees(target, row):  # They belonged to another value.
            old_gradient = old_std = None
        self.used.add(target.id)
        matches.results.append(
            (target, self.told.value(row) if cause else _joined(old_y, y), cause)
        )
        matches.points.append(self.X[row])
        matches.gradients.append(None if cause else _joined(old_gradient, gradient))
        matches.std.append(None if cause else _joined(old_std, std))

    def run(self) -> Matches:
        for row in range(len(self.X)):
            if target := self._target(row):
                self._assign(row, target)
            self.answers.subtract(e.id for e in self.near[row][0])
        withdrawn = {e.id: e for e in self.matches.withdrawn if e.id not in self.used}
        self.matches.withdrawn = list(withdrawn.values())
        return self.matches


def match(
    ledger: Ledger, X: Array, told: Results, levels: list[int | None], replace: bool
) -> Matches:
    """A result that is already on record is skipped, so a script may be run twice."""
    return _Matcher(ledger, X, told, levels, replace).run()


def records_at(ledger: Ledger, X: Array) -> list[Evaluation]:
    """Every record at these points; an error if a point has none, or could mean several."""
    finder, found = _Finder(ledger.evaluations), dict[int, Evaluation]()
    forgotten = [e.x for e in ledger.every("forgotten")]
    gone = RowIndex(np.array(forgotten)) if forgotten else None
    for row, x in enumerate(X):
        near, several = finder.copies(x)
        if gone and len(gone.matches(x, _LEAST_DIGITS)) and not finder.near(x, _SURE_DIGITS):
            continue
        if several or not near:
            problem = "is near several points" if several else "is no point of this run"
            raise ValueError(
                f"Row {row} of X {problem}, so nothing was forgotten. Pass rows of X_ or "
                "pending_, or the points of failures_."
            )
        found |= {e.id: e for e in near}
    return list(found.values())

"""Matching results that come back, perhaps rounded, to what is on record."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.inputs._rounding import RowIndex, agree
from sksrfe.journal._ledger import Ledger, Result, cause_of, origin
from sksrfe.journal._records import Evaluation

# Points with this many digits are taken for copies; with that many, only if nothing else is near.
_SURE_DIGITS, _LEAST_DIGITS = 6, 3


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
    return agree(a[both], b[both], _LEAST_DIGITS)


def _joined(recorded: Array | None, told: Array) -> Array:
    """The told outputs, with their gaps filled from the record."""
    if recorded is None or recorded.size > told.size:
        return told
    padded = np.r_[recorded.ravel(), np.full(told.size - recorded.size, np.nan)]
    return np.where(np.isfinite(told), told, padded.reshape(told.shape))


def _changes(recorded: Any, told: Array, replace: bool) -> bool:
    """Whether a repeat brings outputs that were missing, or, to `replace`, other digits."""
    joined = _joined(recorded, told)
    if replace:
        return not np.array_equal(joined.ravel(), recorded.ravel(), equal_nan=True)
    return _same(recorded, told) and bool(np.isfinite(joined).sum() > np.isfinite(recorded).sum())


@dataclass
class Matches:
    """What a set of results means for the ledger. Nothing has changed yet."""

    results: list[Result] = field(default_factory=list)
    points: list[Array] = field(default_factory=list)
    gradients: list[Array | None] = field(default_factory=list)
    withdrawn: list[Evaluation] = field(default_factory=list)  # Corrected, but told too late.
    n_new: int = 0
    unasked: list[int] = field(default_factory=list)  # Rows, as are the next two.
    ambiguous: list[int] = field(default_factory=list)
    replicates: dict[int, Evaluation] = field(default_factory=dict)

    def enter(self, ledger: Ledger, names: tuple[str, ...] | None) -> None:
        ledger.evaluations += [e for e, _, _ in self.results if e.id >= len(ledger.evaluations)]
        for (evaluation, _, _), x in zip(self.results, self.points, strict=True):
            if evaluation.status != "done" and not np.array_equal(evaluation.x, x):
                evaluation.requested, evaluation.x = origin(evaluation), x
        ledger.resolve(self.results, names, gradients=self.gradients)
        ledger.forget(self.withdrawn)


def _slopes(target: Evaluation, told: Array | None, y: Array) -> Array | None:
    """The told gradient; its gaps are filled from the record, unless the value has changed."""
    old = target.gradient if _same(target.y, y) else None
    return old if told is None else _joined(old, told)


def match(
    ledger: Ledger,
    X: Array,
    y: Array,
    replace: bool,
    gradients: Array | None,
    levels: list[int | None],
) -> Matches:
    """A result that is already on record is skipped, so a script may be run twice."""
    finders = {
        level: _Finder([e for e in ledger.evaluations if e.fidelity == level])
        for level in set(levels)
    }
    matches, used = Matches(), set[int]()
    replaced: dict[int, list[Array | None]] = {}
    for attempt in ledger.attempts:
        replaced.setdefault(attempt.evaluation, []).append(attempt.y)
    for row, (x, value) in enumerate(zip(X, y, strict=True)):
        cause, (near, several) = cause_of(value), finders[levels[row]].copies(x)
        slopes = None if gradients is None else gradients[row]
        free = [e for e in near if e.id not in used]
        waiting, failed, done = (
            [e for e in free if e.status == s] for s in ("pending", "failed", "done")
        )
        repeats = failed if cause else [e for e in done if _same(e.y, value)]
        if not (replace or repeats):  # Or it repeats what a later result has put right.
            repeats = [
                e
                for e in done
                for old in replaced.get(e.id, ())
                if (old is None if cause else _same(old, value))
            ]
        if replace and repeats and not cause:
            matches.withdrawn += [
                e for e in done if not _same(e.y, value) and agree(e.x, repeats[0].x, _SURE_DIGITS)
            ]
        if repeats:
            target = repeats[0]
            used.add(target.id)
            old = np.empty(0) if target.gradient is None else target.gradient
            steeper = (
                slopes is not None and _same(target.y, value) and _changes(old, slopes, replace)
            )
            if cause or not (steeper or _changes(target.y, value, replace)):
                continue
        elif several and len(waiting or done) > 1:
            if replace:
                raise ValueError(
                    f"Row {row} is near several points, so it cannot replace one. Give more digits."
                )
            matches.ambiguous.append(row)
            target = Evaluation(len(ledger.evaluations) + matches.n_new, x)
        elif options := (done if replace else []) or waiting or (failed if cause is None else []):
            target = options[0]
        else:
            target = Evaluation(len(ledger.evaluations) + matches.n_new, x)
            twins = [e for e in near if e.status == "done" and agree(e.x, x, _SURE_DIGITS)]
            if twins and levels[row] is None:
                matches.replicates[row] = twins[0]
        if target.id >= len(ledger.evaluations):
            matches.n_new, target.fidelity = matches.n_new + 1, levels[row]
            matches.unasked.append(row)
        used.add(target.id)
        matches.results.append(
            (target, None if cause else _joined(target.y, np.array(value)), cause)
        )
        matches.points.append(x)
        matches.gradients.append(_slopes(target, slopes, value))
    matches.withdrawn = list({e.id: e for e in matches.withdrawn if e.id not in used}.values())
    return matches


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

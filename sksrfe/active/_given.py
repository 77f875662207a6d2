"""Results that the user brings: checked, entered, and warned about."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe._validation import column_names, is_number
from sksrfe.active._imported import import_rows
from sksrfe.active._matching import Matches, match
from sksrfe.active._results import ResultFormat, Results
from sksrfe.active._run import Run
from sksrfe.active._told import FIDELITY, Told, read_rows
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._reach import check_told
from sksrfe.journal._file import is_journal

# Two results at one point that differ by this many standard deviations are not noise.
_NOISE_LIMIT = 5
# From the user's call down to the warnings here.
_DEPTH = 5


def _levels(fidelity: Any, n: int, n_levels: int) -> list[int | None]:
    if fidelity is None and n_levels == 1:
        return [None] * n
    given = np.ravel(np.array(fidelity, object))
    if len(given) not in (1, n) or not all(
        is_number(v) and v in range(-n_levels, n_levels) for v in given
    ):
        raise ValueError(
            f"Each result needs its fidelity, from 0 to {n_levels - 1} as in costs. Pass "
            f"fidelity=, one for all or one per row, or a table with a column {FIDELITY!r}."
        )
    return [
        None if (v + 1) % n_levels == 0 else int(v % n_levels) for v in np.broadcast_to(given, n)
    ]


def _add_gradients(
    results: Results, gradients: Any, X: Any, inputs: tuple[str, ...] | None, d: int
) -> None:
    """The columns of a bare array of gradients are in the order of those of X."""
    columns = tuple(name for name in column_names(X) or () if name in (inputs or ()))
    results.add_gradients(gradients, columns or inputs, d)
    if columns and inputs and results.gradients is not None:
        results.gradients = results.gradients[..., [columns.index(name) for name in inputs]]


@dataclass
class Given:
    X: Array
    results: Results
    matches: Matches
    is_imported: bool  # From a journal, whose failures and points outside are no news.

    @classmethod
    def read(cls, sampler: Any, run: Run, told: Told, reset: bool) -> "Given":
        """Check everything, and change nothing in the ledger."""
        ledger, form, inputs = run.ledger, ResultFormat.of(sampler), run.distribution
        if is_imported := is_journal(told.X):
            rows = import_rows(told, inputs, len(ledger.costs))
        elif told.defaults is not None:
            raise ValueError(f"defaults is for importing a journal, and X is none: {told.X!r:.80}")
        else:
            rows = read_rows(sampler, inputs, ledger, told, reset)
        try:
            results = form.read(ledger, rows.values, rows.names, trusted=is_imported)
            results.columns.require_no_conflict()
        except ValueError as error:
            raise ValueError(
                f"{'The journal' if is_imported else 'y'} holds {error}. Give the same outputs "
                "every time. Nothing was told."
            ) from error
        if rows.causes:
            results.causes = [a or b for a, b in zip(rows.causes, results.causes, strict=True)]
        form.add_entries(results, required=rows.std is None and not is_imported)
        if rows.std is not None:
            results.add_std(rows.std)
        if rows.gradients is not None:
            names = tuple(getattr(sampler, "feature_names_in_", ())) or (inputs and inputs.names)
            _add_gradients(results, rows.gradients, told.X, names or None, rows.X.shape[1])
        levels = _levels(rows.fidelity, len(rows.X), len(ledger.costs)) if len(rows.X) else []
        matches = match(ledger, rows.X, results, levels, told.replace)
        return cls(rows.X, results, matches, is_imported)

    def _contradictions(self, run: Run) -> list[int]:
        """The replicates that differ by more than the noise that is known or has been seen."""
        y, known = self.results.y, self.results.std
        earlier = {row: np.asarray(e.y).ravel() for row, e in self.matches.replicates.items()}
        rows = [
            row
            for row, value in earlier.items()
            if value.size == y[row].size and np.isfinite(y[row]).any()
        ]
        if not rows:
            return []
        run.update()
        std = np.zeros((len(rows), y[0].size))
        if run.model is not None and (model := Unwrapped.of(run.model)).has_std:
            std = model.with_std(self.X[rows])[1].reshape(std.shape)
        if known is not None:
            std = np.fmax(std, known[rows].reshape(std.shape))
        gaps = [np.abs(np.ravel(y[row]) - earlier[row]) for row in rows]
        return np.array(rows)[np.any(gaps > _NOISE_LIMIT * std, axis=1)].tolist()

    def enter(self, run: Run) -> None:
        matches = self.matches
        try:
            contradictions = self._contradictions(run)
        finally:
            matches.enter(run.ledger, self.results.names)
        messages = []
        if not len(self.X):
            messages.append("There are no results in what was given, so nothing was told.")
        causes = [cause for _, _, cause in matches.results if cause]
        if causes and not self.is_imported:
            messages.append(
                f"{len(causes)} of the results given are NaN, infinite or among failure_values, "
                "and are in failures_."
            )
        if matches.ambiguous:
            messages.append(
                f"Rows {matches.ambiguous[:10]} have too few digits to tell which request each "
                "answers. They were kept as new points, and the requests stay in pending_. Give "
                "more digits, or forget those requests."
            )
        if contradictions:
            messages.append(
                f"Rows {contradictions[:10]} differ from earlier results at the same points, "
                "though the model has seen no such noise. Both were kept, as replicates. If the "
                "new value is a correction, tell it again with replace=True."
            )
        for message in messages:
            warnings.warn(message, RuntimeWarning, stacklevel=_DEPTH)
        if run.distribution is not None and not self.is_imported:
            check_told(self.X[matches.unasked], run.distribution)

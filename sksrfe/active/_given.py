"""Results that the user brings: read, checked, entered, and warned about."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, validate_data

from sksrfe._outputs import as_results, tabulate_outputs
from sksrfe._typing import Array
from sksrfe._validation import column_names, in_order, is_number
from sksrfe.active._matching import Matches, match
from sksrfe.active._parameters import declared_outputs
from sksrfe.active._run import Run
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._labels import check_points
from sksrfe.inputs._reach import check_told
from sksrfe.journal._ledger import Names
from sksrfe.tables._results import read_results

# Two results at one point that differ by this many error bars are not noise to the model.
_SURPRISE = 5
# From the user's call down to the warnings here.
_DEPTH = 5
FIDELITY = "fidelity"


def _names_columns(y: Any) -> bool:
    return isinstance(y, str) or (
        isinstance(y, list | tuple)
        and bool(y)
        and all(isinstance(v, str) and not v[:1].isdigit() for v in y)
    )


def _in_hand(sampler: Any, X: Any, y: Any, reset: bool) -> tuple[Array, Array, Names]:
    """With no distribution, the sampler checks its data as any regressor does."""
    if isinstance(X, str | os.PathLike) or _names_columns(y):
        raise ValueError("A table needs the inputs' distribution, to tell them from the outputs.")
    if not reset:
        X = in_order(X, getattr(sampler, "feature_names_in_", None))
    y, names = tabulate_outputs(y)
    if isinstance(y, np.ndarray) and y.dtype.kind == "f" and y.ndim > 1 and y[0:1].size > 1:
        X = validate_data(sampler, X, np.zeros(len(y)), reset=reset, dtype=float, copy=True)[0]
        return X, np.array(y, float), names
    X, y = validate_data(
        sampler, X, y, reset=reset, dtype=float, multi_output=True, y_numeric=True, copy=True
    )
    return X, check_array(y, dtype=float, ensure_2d=False, copy=True, input_name="y"), names


@dataclass(frozen=True)
class Told:
    """What the user passed, unchecked."""

    X: Any = None
    y: Any = None
    replace: bool = False
    gradients: Any = None
    fidelity: Any = None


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


def _read(sampler: Any, run: Run, told: Told, reset: bool) -> tuple[Array, Array, Names, Any]:
    inputs, X, y, fidelity = run.distribution, told.X, told.y, told.fidelity
    if inputs is None:
        return *_in_hand(sampler, X, y, reset), fidelity
    seeks = len(run.ledger.costs) > 1 and fidelity is None
    if seeks and FIDELITY in getattr(X, "columns", ()):
        fidelity = X[FIDELITY]
    is_file = isinstance(X, str | os.PathLike)
    if (is_file or hasattr(X, "columns")) and (y is None or _names_columns(y)):
        wanted = [y] if isinstance(y, str) else y
        known = wanted or run.ledger.output_names or declared_outputs(sampler)
        X, y = read_results(X, inputs, known and [*known, *[FIDELITY] * seeks], bool(wanted))
        if len(run.ledger.costs) > 1:
            found = y.pop(FIDELITY, None)
            fidelity = found if seeks else fidelity
    elif X is None or y is None or is_file or _names_columns(y):
        raise ValueError("Give both X and y, or a table as X with y None or its columns' names.")
    else:
        names = inputs.names or (
            column_names(X) if reset else getattr(sampler, "feature_names_in_", None)
        )
        X = np.array(check_points(X, names, inputs.n_inputs, inputs.levels, "ActiveSampler"), float)
        if names is not None:
            sampler.feature_names_in_ = np.array(names, object)
    try:
        one_row = len(X) == 1 and hasattr(y, "iloc") and np.ndim(y) == 1 and len(y) > 1
        values, output_names = as_results(y, None if one_row else len(X))
    except ValueError as error:
        raise ValueError(f"y holds {error}.") from error
    if len(X) != len(values):
        raise ValueError(f"X has {len(X)} rows but y has {len(values)}. Give NaN for a failed run.")
    return X, values, output_names, fidelity


@dataclass
class Given:
    X: Array
    y: Array
    names: Names
    matches: Matches

    @classmethod
    def read(cls, sampler: Any, run: Run, told: Told, reset: bool) -> "Given":
        """Check everything, and change nothing in the ledger."""
        X, given, own_names, fidelity = _read(sampler, run, told, reset)
        ledger, declared, gradients = run.ledger, declared_outputs(sampler), told.gradients
        try:
            y, names = ledger.conform(given, own_names, declared, trusted=False)
        except ValueError as error:
            raise ValueError(f"y holds {error}. Give the same outputs every time.") from error
        if gradients is not None:
            # A bare array's columns lie as those of X do.
            inputs = tuple(getattr(sampler, "feature_names_in_", ())) or getattr(
                run.distribution, "names", None
            )
            columns = tuple(name for name in column_names(told.X) or () if name in (inputs or ()))
            gradients = ledger.conform_gradients(
                gradients, given, (columns or inputs, own_names), declared, X.shape[1]
            )
            if columns and inputs:
                gradients = gradients[..., [columns.index(name) for name in inputs]]
        levels = _levels(fidelity, len(X), len(ledger.costs))
        return cls(X, y, names, match(ledger, X, y, told.replace, gradients, levels))

    def _contradictions(self, run: Run) -> list[int]:
        """The replicates that differ by more than the noise that the model has seen."""
        earlier = {row: np.asarray(e.y).ravel() for row, e in self.matches.replicates.items()}
        pairs = {row: y for row, y in earlier.items() if y.size == self.y[row].size}
        rows = [row for row in pairs if np.isfinite(self.y[row]).any()]
        if not rows:
            return []
        run.update()
        if run.model is None or not (model := Unwrapped.of(run.model)).has_std:
            return rows
        std = model.with_std(self.X[rows])[1].reshape(len(rows), -1)
        gaps = [np.abs(np.ravel(self.y[row]) - pairs[row]) for row in rows]
        return np.array(rows)[np.any(gaps > _SURPRISE * std, axis=1)].tolist()

    def enter(self, run: Run) -> None:
        matches = self.matches
        try:
            contradictions = self._contradictions(run)
        finally:
            matches.enter(run.ledger, self.names)
        messages = []
        if n_failed := sum(y is None for _, y, _ in matches.results):
            messages.append(
                f"{n_failed} of the results given are NaN or infinite, and are in failures_."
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
        if run.distribution is not None:
            check_told(self.X[matches.unasked], run.distribution)

"""A run as users see it: fitted attributes, and a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sksrfe._outputs import column_labels, columns_of, list_outputs
from sksrfe._typing import Array
from sksrfe.active._parameters import declared_outputs
from sksrfe.active._run import Run
from sksrfe.active._told import FIDELITY, STD_SUFFIX
from sksrfe.estimators._self_tuning import warn_of_outliers
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._labels import decode
from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation, Failure, stacked
from sksrfe.tables._results import BOOKKEEPING
from sksrfe.tables._writing import spreadsheet_text

_HISTORY = {
    "n_evaluations": int,
    "n_failures": int,
    "rank": int,
    "stability": float,
    "error_estimate": float,
}


def points_of(evaluations: Sequence[Evaluation], d: int) -> Array:
    return np.array([e.x for e in evaluations]).reshape(-1, d)


def levels_of(evaluations: Sequence[Evaluation], run: Run) -> Array:
    top = len(run.ledger.costs) - 1
    return np.array([top if e.fidelity is None else e.fidelity for e in evaluations], int)


def names_of(sampler: Any) -> tuple[str, ...] | None:
    return tuple(getattr(sampler, "feature_names_in_", ())) or None


def _history_of(ledger: Ledger) -> dict[str, Array]:
    history = {"round": np.arange(1, len(ledger.history) + 1)}
    for name, dtype in _HISTORY.items():
        history[name] = np.array([getattr(step, name) for step in ledger.history], dtype)
    errors = [step.output_errors or {} for step in ledger.history]
    for name in errors[-1] if errors else ():
        history[f"error_estimate[{name}]"] = np.array([row.get(name, np.nan) for row in errors])
    return history


def publish(sampler: Any, run: Run) -> None:
    """Set the sampler's fitted attributes."""
    ledger, d, levels = run.ledger, sampler.n_features_in_, run.levels
    done, failed = ledger.having("done"), ledger.having("failed")
    sampler.X_ = decode(points_of(done, d), levels)
    sampler.y_ = np.array([e.y for e in done], float)
    sampler.sample_weight_ = run.weights if len(run.weights) == len(done) else np.ones(len(done))
    sampler.pending_ = decode(points_of(ledger.having("pending"), d), levels)
    sampler.failures_ = [Failure(decode(e.x, levels), str(e.cause)) for e in failed]
    sampler.n_evaluations_ = len(done) + len(failed)
    sampler.history_ = _history_of(ledger)
    for name in ("output_names_", "estimator_", "best_", "pareto_"):
        vars(sampler).pop(name, None)
    if ledger.output_names:
        sampler.output_names_ = np.array(ledger.output_names, object)
    run.finish(names_of(sampler))
    sampler.error_estimate_, sampler.outliers_ = run.error_estimate(), np.empty(0, int)
    sampler.output_errors_ = run.output_errors()
    if run.model is not None:
        sampler.estimator_ = run.model
    if run.model is not None and run.is_current:
        usable = np.flatnonzero(run.plan.learner.usable(sampler.y_))
        sampler.outliers_ = usable[getattr(Unwrapped.of(run.model).last, "outliers_", [])]
        known, run.reported = run.reported, {done[row].id for row in sampler.outliers_}
        if run.reported - known:
            warn_of_outliers(sampler.outliers_, stacklevel=6)


def frame_of(X: Array, names: Sequence[str] | None) -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("A DataFrame needs pandas. Install it: pip install pandas") from error
    return pd.DataFrame(
        X, columns=list(names or (f"x{j}" for j in range(X.shape[1])))
    ).infer_objects()


def _in_spreadsheet(value: Any) -> Any:
    return spreadsheet_text(value) if isinstance(value, str) else value


def _result_columns(sampler: Any, ledger: Ledger, rows: list[Evaluation]) -> list[tuple[str, Any]]:
    """Each output's columns, and then those of the standard errors that are known."""
    names, shape = ledger.output_names or declared_outputs(sampler), ledger.output_shape
    labels = column_labels(names, shape)
    y, std = stacked([e.y for e in rows]), stacked([e.std for e in rows])
    y = np.full((len(rows), len(labels)), np.nan) if y is None else y.reshape(len(rows), -1)
    columns = list(zip(labels, y.T, strict=True))
    if std is None:
        return columns
    for output in list_outputs(labels):
        if np.isfinite(known := std.reshape(y.shape)[:, output.columns]).any():
            columns += zip(columns_of(output.name + STD_SUFFIX, output.shape), known.T, strict=True)
    return columns


def record_of(sampler: Any, run: Run) -> Any:
    """The run as a DataFrame. No spreadsheet reads any of its text as a formula."""
    ledger = run.ledger
    rows = [e for e in ledger.evaluations if e.status != "forgotten"]
    points = decode(points_of(rows, sampler.n_features_in_), run.levels)
    for j in run.levels:
        points[:, j] = list(map(_in_spreadsheet, points[:, j]))
    frame = frame_of(points, names_of(sampler)).rename(columns=spreadsheet_text)
    columns = _result_columns(sampler, ledger, rows)
    columns += [(name, [_in_spreadsheet(getattr(e, name)) for e in rows]) for name in BOOKKEEPING]
    if len(ledger.costs) > 1:
        columns.append((FIDELITY, levels_of(rows, run)))
    taken, named = set(frame.columns), {}
    for name, values in columns:
        name = spreadsheet_text(name)
        while name in taken:
            name += "_"
        taken.add(name)
        named[name] = values
    return frame.join(type(frame)(named))

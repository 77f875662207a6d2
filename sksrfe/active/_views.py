"""A run as users see it: fitted attributes, a table, and a notebook's summary."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.active._given import FIDELITY
from sksrfe.active._parameters import declared_outputs
from sksrfe.active._run import Run
from sksrfe.estimators._self_tuning import warn_of_outliers
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode
from sksrfe.journal._records import Evaluation, Failure
from sksrfe.tables._results import BOOKKEEPING

_HISTORY = {
    "n_evaluations": int,
    "n_failures": int,
    "rank": int,
    "stability": float,
    "error_estimate": float,
}
# A summary lists no more inputs or outputs than this.
_MOST_LISTED = 12


def points_of(evaluations: Sequence[Evaluation], d: int) -> Array:
    return np.array([e.x for e in evaluations]).reshape(-1, d)


def levels_of(evaluations: Sequence[Evaluation], run: Run) -> Array:
    top = len(run.ledger.costs) - 1
    return np.array([top if e.fidelity is None else e.fidelity for e in evaluations], int)


def names_of(sampler: Any) -> tuple[str, ...] | None:
    return tuple(getattr(sampler, "feature_names_in_", ())) or None


def publish(sampler: Any, run: Run) -> None:
    ledger, d, levels = run.ledger, sampler.n_features_in_, run.levels
    done, failed = ledger.having("done"), ledger.having("failed")
    sampler.X_ = decode(points_of(done, d), levels)
    sampler.y_ = np.array([e.y for e in done], float)
    sampler.sample_weight_ = run.weights if len(run.weights) == len(done) else np.ones(len(done))
    sampler.pending_ = decode(points_of(ledger.having("pending"), d), levels)
    sampler.failures_ = [Failure(decode(e.x, levels), str(e.cause)) for e in failed]
    sampler.n_evaluations_ = len(done) + len(failed)
    sampler.history_ = {"round": np.arange(1, len(ledger.history) + 1)} | {
        name: np.array([getattr(step, name) for step in ledger.history], dtype)
        for name, dtype in _HISTORY.items()
    }
    for name in ("output_names_", "estimator_", "best_", "pareto_"):
        vars(sampler).pop(name, None)
    if ledger.output_names:
        sampler.output_names_ = np.array(ledger.output_names, object)
    run.finish(names_of(sampler))
    sampler.error_estimate_, sampler.outliers_ = run.error_estimate(), np.empty(0, int)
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


def output_labels(names: Sequence[str] | None, shape: Sequence[int]) -> list[str]:
    return list(names or ("y" + "_".join(map(str, index)) for index in np.ndindex(*shape)))


def record_of(sampler: Any, run: Run) -> Any:
    ledger, shape = run.ledger, run.ledger.output_shape or ()
    rows, gap = [e for e in ledger.evaluations if e.status != "forgotten"], np.full(shape, np.nan)
    frame = frame_of(decode(points_of(rows, sampler.n_features_in_), run.levels), names_of(sampler))
    labels = output_labels(ledger.output_names or declared_outputs(sampler), shape)
    y = np.array([gap if e.y is None else e.y for e in rows]).reshape(len(rows), gap.size)
    columns = list(zip(labels, np.broadcast_to(y, (len(rows), len(labels))).T, strict=True))
    columns += [(name, [getattr(e, name) for e in rows]) for name in BOOKKEEPING]
    if len(ledger.costs) > 1:
        columns.append((FIDELITY, levels_of(rows, run)))
    taken, named = set(frame.columns), {}
    for name, values in columns:
        while name in taken:
            name += "_"
        taken.add(name)
        named[name] = values
    return frame.join(type(frame)(named))


def _law(law: Any) -> str:
    if not hasattr(law, "dist"):
        return " ".join(str(law).split()) if "object at" not in str(law) else type(law).__name__
    given = [f"{v:.6g}" for v in law.args] + [f"{k}={v:.6g}" for k, v in law.kwds.items()]
    return f"{law.dist.name}({', '.join(given)})"


def _inputs(inputs: Distribution) -> list[tuple[str, str]]:
    texts = []
    for center, scale, margin in zip(inputs.center, inputs.scale, inputs.margins, strict=True):
        if margin is None:
            texts.append(f"{center:.4g} ± {scale:.4g}")
        elif margin.law is None:
            texts.append(f"fixed at {center:.6g}")
        elif getattr(getattr(margin.law, "dist", None), "name", "") == "uniform":
            texts.append(f"uniform from {margin.low:.6g} to {margin.high:.6g}")
        else:
            texts.append(_law(margin.law))
    return list(zip(inputs.input_names(), texts, strict=True))


def summary_of(sampler: Any, run: Run) -> str:
    """An HTML table. Everything in it is escaped."""
    counts = (
        len(sampler.y_),
        len(sampler.failures_),
        len(sampler.pending_),
        len(getattr(sampler, "outliers_", ())),
    )
    words = "done", "failed", "pending", "set aside"
    rows = [("runs", ", ".join(f"{n} {word}" for n, word in zip(counts, words, strict=True) if n))]
    if sampler.error_estimate_ >= 0:
        basis = "each value" if sampler.relative_error else "the output's deviation"
        rows.append(("estimated error", f"{sampler.error_estimate_:.2g} of {basis}"))
    if run.model is not None:
        last = Unwrapped.of(run.model).last
        shares = [f"{k} {v:.0%}" for k, v in getattr(last, "member_weights_", {}).items() if v]
        rows.append(("model", ": ".join([type(last).__name__, *filter(None, [", ".join(shares)])])))
        labels = output_labels(run.ledger.output_names, run.ledger.output_shape or ())
        rows.append(
            ("outputs", ", ".join(labels) if len(labels) <= _MOST_LISTED else str(len(labels)))
        )
    inputs = [] if run.distribution is None else _inputs(run.distribution)
    rows += inputs[:_MOST_LISTED]
    if len(inputs) > _MOST_LISTED:
        rows.append(("…", f"{len(inputs) - _MOST_LISTED} more inputs"))
    if run.distribution is not None and run.distribution.marginals is None:
        rows.append(("joined by", type(sampler.distribution).__name__.removesuffix("_frozen")))
    left = ' style="text-align: left; padding-right: 1em"'
    cells = (
        f"<tr><th{left}>{html.escape(a)}</th><td{left}>{html.escape(b)}</td></tr>" for a, b in rows
    )
    return f"<table><caption{left}><b>ActiveSampler</b></caption>{''.join(cells)}</table>"

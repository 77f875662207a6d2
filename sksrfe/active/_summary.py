"""The table that a notebook shows for a sampler. Making it fits nothing."""

import html
from typing import Any

from sksrfe._outputs import list_outputs
from sksrfe.active._run import Run
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._joint import Distribution

# It lists no more inputs or outputs than this.
_MOST_LISTED = 12

Row = tuple[str, str]


def _described(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        text = " ".join(str(distribution).split())
        return type(distribution).__name__ if "object at" in text else text
    arguments = [f"{value:.6g}" for value in distribution.args]
    arguments += [f"{name}={value:.6g}" for name, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join(arguments)})"


def _inputs(inputs: Distribution) -> list[Row]:
    texts = []
    for center, scale, margin in zip(inputs.center, inputs.scale, inputs.margins, strict=True):
        if margin is None:
            texts.append(f"{center:.4g} ± {scale:.4g}")
        elif margin.law is None:
            texts.append(f"fixed at {center:.6g}")
        elif getattr(getattr(margin.law, "dist", None), "name", "") == "uniform":
            texts.append(f"uniform from {margin.low:.6g} to {margin.high:.6g}")
        else:
            texts.append(_described(margin.law))
        if margin is not None and margin.period:
            texts[-1] += f", period {margin.period:.6g}"
    rows = list(zip(inputs.input_names(), texts, strict=True))
    if len(rows) > _MOST_LISTED:
        rows[_MOST_LISTED:] = [("…", f"{len(rows) - _MOST_LISTED} more inputs")]
    return rows


def _errors(sampler: Any) -> list[Row]:
    if not sampler.error_estimate_ >= 0:
        return []
    basis = "each value" if sampler.relative_error else "the output's standard deviation"
    rows = [("estimated error", f"{sampler.error_estimate_:.2g} of {basis}")]
    errors = getattr(sampler, "output_errors_", {})  # An earlier release stored none.
    known = {name: error for name, error in errors.items() if error >= 0}
    if len(known) > _MOST_LISTED:
        worst = max(known, key=known.__getitem__)
        rows.append(("worst output", f"{worst}: {known[worst]:.2g}"))
    elif known and len(errors) > 1:
        rows.append(("by output", ", ".join(f"{name}: {e:.2g}" for name, e in known.items())))
    return rows


def _model(run: Run) -> list[Row]:
    last = Unwrapped.of(run.model).last
    weights = getattr(last, "member_weights_", {})
    members = ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items() if weight)
    outputs = [
        output.name + (f" ({' x '.join(map(str, output.shape))} values)" if output.shape else "")
        for output in list_outputs(run.ledger.output_names, run.ledger.output_shape)
    ]
    return [
        ("model", type(last).__name__ + (f": {members}" if members else "")),
        ("outputs", ", ".join(outputs) if len(outputs) <= _MOST_LISTED else str(len(outputs))),
    ]


def summary_of(sampler: Any, run: Run) -> str:
    """An HTML table. Everything in it is escaped."""
    counts = {
        "done": len(sampler.y_),
        "failed": len(sampler.failures_),
        "pending": len(sampler.pending_),
        "set aside": len(getattr(sampler, "outliers_", ())),
    }
    rows = [("runs", ", ".join(f"{n} {word}" for word, n in counts.items() if n))]
    rows += _errors(sampler)
    if run.model is not None:
        rows += _model(run)
    if run.distribution is not None:
        rows += _inputs(run.distribution)
        if run.distribution.marginals is None:
            rows.append(("joined by", type(sampler.distribution).__name__.removesuffix("_frozen")))
    left = ' style="text-align: left; padding-right: 1em"'
    cells = (
        f"<tr><th{left}>{html.escape(a)}</th><td{left}>{html.escape(b)}</td></tr>" for a, b in rows
    )
    return f"<table><caption{left}><b>ActiveSampler</b></caption>{''.join(cells)}</table>"

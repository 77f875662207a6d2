"""Where the runs went, and why some failed."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sksrfe.inputs._labels import decode
from sksrfe.plotting._runs import RunsDisplay
from sksrfe.reporting._blocks import Block, Figures, Paragraph, Section, Table, figure
from sksrfe.reporting._numbers import cell, counted, listed, percent
from sksrfe.reporting._study import Study
from sksrfe.tables._text import without_terminal_codes

# A table lists no more causes of failure than this, nor more suspected outliers.
_MOST_ROWS = 12
# A cause is cut to this many characters.
_LONGEST_CAUSE = 400
# The figure shows this many inputs.
_N_INPUTS = 4
# A point is described by no more inputs than this.
_MOST_INPUTS_LISTED = 12


def _point_text(names: Sequence[str], point: Any) -> str:
    entries = [f"{name} = {cell(value)}" for name, value in zip(names, point, strict=True)]
    return ", ".join(entries[:_MOST_INPUTS_LISTED]) + ", …" * (len(names) > _MOST_INPUTS_LISTED)


def _failures(study: Study) -> list[Block]:
    by_cause = defaultdict(list)
    for failure in study.model.failures_:
        # Causes that differ only in a point's values or in a run's folder are one cause.
        first_line = without_terminal_codes(failure.cause).strip().partition("\n")[0]
        by_cause[re.sub(r"-?\d+\.\d+(e[+-]?\d+)?|\S*[/\\]\S*", "#", first_line)].append(failure)
    groups = sorted(by_cause.values(), key=len, reverse=True)
    rows = []
    for group in groups[:_MOST_ROWS]:
        cause = without_terminal_codes(group[0].cause).strip()
        cause = cause[:_LONGEST_CAUSE] + "…" * (len(cause) > _LONGEST_CAUSE)
        rows.append((str(len(group)), cause, _point_text(study.input_names, group[0].point)))
    if rest := groups[_MOST_ROWS:]:
        rows.append((str(sum(map(len, rest))), counted(len(rest), "other cause"), ""))
    blocks: list[Block] = [Table(("Failed runs", "Cause", "For example at"), rows, stacks=True)]
    if study.success is not None:
        share = percent(float(1 - study.success(study.draws).mean()))
        text = (
            f"Runs would fail for about {share} of the inputs' distribution. The surrogate has no "
            "data there, and its predictions there mean little."
        )
        blocks.append(Paragraph(text, is_warning=True))
    return blocks


def _outliers(study: Study) -> list[Block]:
    X, _, levels = study.model.__sksrfe_rows__()
    points = decode(X[study.outliers[:_MOST_ROWS]], levels)
    text = (
        f"The surrogate ignores {counted(len(study.outliers), 'run')} that disagreed with the "
        "runs nearby. Such a run may have gone wrong, or may have found a narrow peak."
    )
    rows = [(_point_text(study.input_names, point),) for point in points]
    return [Paragraph(text, is_warning=True), Table(("Suspected outlier at",), rows, stacks=True)]


def run_counts(study: Study) -> str:
    X = study.model.__sksrfe_rows__()[0]
    others = {
        "failed": len(getattr(study.model, "failures_", ())),
        "pending": len(getattr(study.model, "pending_", ())),
    }
    text = counted(int(np.sum(~np.isnan(X).any(axis=1))), "successful run")
    extra = listed([f"{n:,} {word}" for word, n in others.items() if n])
    return f"{text} (besides {extra})" if extra else text


def runs(study: Study, ranking: list[int]) -> Section | None:
    """`ranking` lists the inputs that vary, the most important first."""
    if not study.has_runs:
        return None
    failed = bool(getattr(study.model, "failures_", ()))
    # With failures the display chooses the inputs that set them apart.
    inputs = None if failed else sorted(ranking[:_N_INPUTS]) or None
    text = f"The surrogate rests on {run_counts(study)}."
    if len(ranking) > _N_INPUTS:
        reason = "best set the failures apart" if failed else "matter most"
        text += f" The figure shows the {_N_INPUTS} inputs that {reason}."
    inches = max(2.0 * (min(len(ranking), _N_INPUTS) - 1), 3.4)
    draw = partial(RunsDisplay.from_estimator, study.model, inputs)
    blocks: list[Block] = [
        Paragraph(text),
        Figures([figure(draw, "The runs in pairs of inputs", (inches + 1, inches))]),
    ]
    blocks += _failures(study) if failed else []
    blocks += _outliers(study) if len(study.outliers) else []
    return Section("runs", "The runs", blocks)

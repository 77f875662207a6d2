"""The answer to a sampler's goal."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sksrfe._outputs import Output, list_outputs, select_output
from sksrfe._typing import Array
from sksrfe.analysis._subject import quietly
from sksrfe.analysis._tails import probability
from sksrfe.design._calibrate import calibrate
from sksrfe.goals._best import Best
from sksrfe.goals._calibration import Calibration
from sksrfe.goals._optimum import Criteria, Optimum, design_inputs
from sksrfe.plotting._pareto import ParetoDisplay
from sksrfe.plotting._posterior import PosteriorDisplay
from sksrfe.plotting._selection import evenly_spread
from sksrfe.plotting._style import Z_95
from sksrfe.reporting._blocks import (
    Block,
    Figures,
    Paragraph,
    Section,
    Table,
    figure,
    warnings_as_paragraphs,
)
from sksrfe.reporting._numbers import (
    cell,
    counted,
    listed,
    number,
    percent,
    to_resolution,
    with_error,
)
from sksrfe.reporting._study import MOST_OUTPUTS, Study
from sksrfe.strategies._table import as_goal
from sksrfe.strategies._threshold import Threshold

# A table lists no more designs of a Pareto front than this.
_MOST_DESIGNS = 15


@dataclass
class Answer:
    """The section's blocks, and the inputs by name to which a button can set the sliders."""

    blocks: list[Block] = field(default_factory=list)
    presets: dict[str, dict[str, Any]] = field(default_factory=dict)

    def section(self) -> Section | None:
        return Section("answer", "The answer", self.blocks) if self.blocks else None


def answer_of(study: Study) -> Answer:
    answer = Answer()
    with warnings_as_paragraphs(answer.blocks), quietly():
        match goal := as_goal(study.model.goal) if study.is_sampler else None:
            case Optimum():
                _optimum(study, goal, answer)
            case Threshold():
                _threshold(study, goal, answer)
            case Calibration():
                _calibration(study, goal, answer)
    return answer


def _limit_text(criteria: Criteria, limit: int) -> str:
    output, own = criteria.limited[limit], criteria.positions(limit)
    low, high = criteria.low[own], criteria.high[own]
    if np.any(low != low[0]) or np.any(high != high[0]):
        return f"{output.name} within its limits at every position"
    ends = {"at least": low[0], "at most": high[0]}
    phrases = [f"{word} {number(end, 6)}" for word, end in ends.items() if np.isfinite(end)]
    return f"{output.name} {listed(phrases)}"


def _goal_text(study: Study, goal: Optimum, criteria: Criteria, design: list[int]) -> str:
    mean = "mean " * (goal.over is not None)
    aims = [
        f"the {'lowest' if sign > 0 else 'highest'} {mean}{output.name}"
        for output, sign in zip(criteria.objectives, criteria.signs, strict=True)
    ]
    text = f"The goal was {listed(aims)}"
    if criteria.limited:
        text += f", with {listed([_limit_text(criteria, i) for i in range(len(criteria.limited))])}"
    if goal.reliability is not None:
        text += f" in at least {number(100 * goal.reliability, 8)}% of cases"
    if goal.over is not None:
        chosen = listed([study.input_names[j] for j in design])
        text += f". The design sets {chosen}; the other inputs are uncertain"
    return text + "."


def _result_text(output: Output, y: Array, std: Array | None) -> str:
    if len(output.columns) > 1:
        values = y[output.columns]
        return f"from {number(np.nanmin(values))} to {number(np.nanmax(values))}"
    k = output.columns[0]
    return with_error(y[k], Z_95 * std[k]) if std is not None and std[k] else number(y[k], 6)


def _designs(best: Best, n_inputs: int, outputs: list[Output]) -> list[list[str]]:
    """One row for each design: its inputs, its outputs, and any reliability."""
    X = np.reshape(best.x, (-1, n_inputs))
    Y = np.reshape(best.y, (len(X), -1))
    stds = [None] * len(X) if best.std is None else np.reshape(best.std, Y.shape)
    rows = [
        [*map(cell, x), *(_result_text(output, y, std) for output in outputs)]
        for x, y, std in zip(X, Y, stds, strict=True)
    ]
    if best.reliability is not None:
        for row, reliability in zip(rows, np.ravel(best.reliability), strict=True):
            row.append(percent(reliability))
    return rows


def _optimum(study: Study, goal: Optimum, answer: Answer) -> None:
    names, single = study.subject.output_names, goal.n_objectives == 1
    criteria, design = Criteria(goal, names, study.n_columns), design_inputs(goal, study.inputs)
    answer.blocks.append(Paragraph(_goal_text(study, goal, criteria, design)))
    if (best := getattr(study.model, "best_" if single else "pareto_", None)) is None:
        answer.blocks.append(Paragraph("No design is known to meet this goal.", is_warning=True))
        return
    outputs = [*criteria.objectives, *criteria.limited]
    if single:
        outputs += list_outputs(names, study.subject.output_shape)[:MOST_OUTPUTS]
    outputs = list({tuple(output.columns): output for output in outputs}.values())
    design_names = [study.input_names[j] for j in design]
    header = design_names + ["mean " * (goal.over is not None) + o.name for o in outputs]
    header += ["chance that the limits hold"] * (best.reliability is not None)
    rows = _designs(best, len(design), outputs)
    source = (
        "The outputs are the surrogate's predictions with their 95% intervals, so confirm the "
        "choice with the simulator."
        if best.predicted
        else "The outputs come from the simulator itself."
    )
    if single:
        kinds = ["input"] * len(design) + ["result"] * (len(header) - len(design))
        table = Table(("Name", "Kind", "Value"), list(zip(header, kinds, rows[0], strict=True)))
        answer.blocks += [Paragraph(f"This is the best design found. {source}"), table]
        answer.presets["Best design"] = dict(zip(design_names, best.x, strict=True))
        return
    order = np.argsort(np.reshape(best.y, (len(rows), -1))[:, criteria.columns[0]])
    text = (
        f"The Pareto front holds {counted(len(rows), 'design')}: in none of them can one objective "
        f"be improved without worsening another. {source}"
    )
    if len(rows) > _MOST_DESIGNS:
        text += f" The table lists {_MOST_DESIGNS} of them."
    draw = partial(ParetoDisplay.from_estimator, study.model)
    inches = {2: (5.0, 3.8), 3: (10.0, 3.4), 4: (10.0, 6.5)}[goal.n_objectives]
    answer.blocks += [
        Paragraph(text),
        Figures([figure(draw, "The Pareto front", inches)]),
        Table(header, [rows[i] for i in evenly_spread(list(order), _MOST_DESIGNS)]),
    ]


def _threshold(study: Study, goal: Threshold, answer: Answer) -> None:
    output = select_output(goal.output, study.subject.output_names, study.subject.output_shape)
    value, rows = number(goal.value, 8), []
    for side in ("above", "below"):
        limit: dict[str, Any] = {side: goal.value}
        found = probability(
            study.model, distribution=study.distribution, output=goal.output, **limit
        )
        # A curve has a probability at each position, of which the largest is shown.
        worst = np.argmax(found.estimate)
        estimate, low, high = (percent(np.ravel(part)[worst]) for part in found[:3])
        where = f"{output.name}, at its likeliest position," if output.shape else output.name
        rows.append((f"{where} {side} {value}", estimate, f"{low} to {high}"))
    text = (
        f"The goal was to know how often {output.name} lies above or below {value}. The intervals "
        "allow for the surrogate's error."
    )
    if study.success is not None:
        text += " The probabilities are among the runs that would finish."
    answer.blocks += [Paragraph(text), Table(("Event", "Probability", "95% interval"), rows)]


def _calibration(study: Study, goal: Calibration, answer: Answer) -> None:
    result = calibrate(study.model, goal, distribution=study.distribution, random_state=0)
    rows = []
    for name, mean, low, high in zip(
        result.input_names, result.mean, result.low, result.high, strict=True
    ):
        if low is None:
            rows.append((name, str(mean), "likeliest category"))
            continue
        mean, low, high = (to_resolution(value, (high - low) / 30) for value in (mean, low, high))
        note = ", not identified" * (name in result.unidentified)
        rows.append((name, mean, f"{low} to {high}{note}"))
    text = (
        "The goal was to find the inputs that agree with the measurements. The intervals allow "
        "for the error of the measurements and for that of the surrogate."
    )
    inches = 1.2 + 1.7 * np.clip(len(rows), 1.6, 5)
    answer.blocks += [
        Paragraph(text),
        Table(("Input", "Estimate", "95% interval"), rows),
        Figures([figure(PosteriorDisplay(result).plot, "The posterior", (inches, 0.9 * inches))]),
    ]
    answer.presets["Calibrated inputs"] = dict(zip(result.input_names, result.mean, strict=True))

"""How accurate each output is, and whether more runs would help."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sksrfe._outputs import Output, columns_of
from sksrfe._typing import Array
from sksrfe.plotting._history import HistoryDisplay, errors_in
from sksrfe.plotting._validation import Scores, ValidationDisplay, format_r_squared, scores_of
from sksrfe.reporting._blocks import Block, Figures, Paragraph, Section, Table, figure
from sksrfe.reporting._numbers import counted, number, percent
from sksrfe.reporting._study import MOST_OUTPUTS, Study, root_mean_square

# The words for an error that is below each of these shares of the output's standard deviation.
_GRADES = {0.01: "Very accurate", 0.05: "Accurate", 0.2: "Fair", 0.5: "Rough", np.inf: "Poor"}
# Below this share the error is smaller than the numerical error of most simulators.
_NEGLIGIBLE = 1e-4
# The rate of convergence is measured since the round that had this share of today's runs.
_RECENT = 0.4
# An error that falls more slowly than runs ** -0.3 has levelled off.
_LEAST_RATE = 0.3
# A forecast assumes no faster fall than runs ** -2, since a steep one seldom lasts.
_MOST_RATE = 2
# More runs cannot lower an error of which this share of the variance is noise.
_MOSTLY_NOISE = 0.7
# Left-out errors are usually the larger, but by more than this factor they contradict the estimate.
_CONTRADICTION = 3
# Fewer runs than this say little about an error.
_FEW_RUNS = 15
# With that many runs, 95% intervals seldom cover less than this share by chance.
_LEAST_COVERAGE = 0.75


@dataclass(frozen=True)
class Accuracy:
    """`share` is the estimated error over the output's standard deviation, or over each value."""

    share: float
    in_units: float
    is_relative: bool
    scores: Scores | None

    @classmethod
    def of(cls, study: Study, output: Output) -> "Accuracy":
        scores, spread = None, study.spread(output)
        if study.left_out is not None:
            kept = np.delete(study.left_out, study.outliers, axis=1)
            scores = scores_of(*kept[:, :, output.columns])
        share = _own_estimate(study, output)
        if share >= 0 and getattr(study.model, "relative_error", False):
            size = root_mean_square(study.predictions[:, output.columns])
            return cls(share, share * size, True, scores)
        # The estimate is relative to the results' spread, which includes what the model misses.
        if share >= 0 and spread:
            return cls(share, share * _results_spread(study, output), False, scores)
        error = scores.rmse if scores and scores.rmse >= 0 else study.error_bar(output)
        share = error / np.hypot(spread, error) if error else 0.0
        return cls(share, error, False, scores)


def _results_spread(study: Study, output: Output) -> float:
    return float(np.hypot(study.spread(output), np.nan_to_num(study.error_bar(output))))


def _own_estimate(study: Study, output: Output) -> float:
    errors = getattr(study.model, "output_errors_", {})
    if output.name in errors:
        return errors[output.name]
    whole = len(output.columns) == study.n_columns
    return getattr(study.model, "error_estimate_", np.nan) if whole else np.nan


def _never_varied(study: Study, output: Output) -> bool:
    if study.left_out is None:
        return not study.spread(output)
    results = np.ma.masked_invalid(study.left_out[0][:, output.columns])
    return not np.any(results.max(axis=0) > results.min(axis=0))


def _accuracy_text(study: Study, output: Output, accuracy: Accuracy) -> str:
    if _never_varied(study, output):
        return "It never varied. It may still vary where no run has been."
    if not accuracy.share >= 0:
        return "Unknown. This model has no estimate of its error."
    grade = next(word for limit, word in _GRADES.items() if accuracy.share < limit)
    error, share = number(accuracy.in_units, 2), percent(accuracy.share)
    if accuracy.is_relative:
        text = f"{grade}. A prediction is typically off by {share} of its value."
    else:
        text = f"{grade}. A prediction is typically off by {error}, which is {share} of its spread."
    if accuracy.scores is None or study.left_out is None:
        return text + " No runs were at hand to check that."
    if accuracy.scores.rmse > _CONTRADICTION * max(
        accuracy.in_units, _NEGLIGIBLE * study.spread(output)
    ):
        text += (
            f" On runs that were left out the error was {number(accuracy.scores.rmse, 2)}, so "
            "expect that much in the harder parts of the range."
        )
    if study.left_out.shape[1] < _FEW_RUNS:
        text += " With so few runs, this is only a guess."
    elif accuracy.scores.coverage < _LEAST_COVERAGE:
        text += " Its error bars were too narrow on runs that were left out."
    return text


def _history(study: Study, output: Output) -> tuple[Array, Array]:
    """The number of runs and the output's estimated error, in each round that has both."""
    history = getattr(study.model, "history_", {})
    if len(output.columns) == study.n_columns:
        errors = history.get("error_estimate")
    else:
        errors = errors_in(history).get(output.name)
    if errors is None:
        return np.empty(0), np.empty(0)
    runs = history["n_evaluations"] - history["n_failures"]
    known = (errors > 0) & (runs > 0)
    return runs[known], errors[known]


def _advice(study: Study, output: Output, accuracy: Accuracy) -> str:
    if _never_varied(study, output) or not accuracy.share >= 0:
        return "It cannot be told."
    if accuracy.share < _NEGLIGIBLE:
        return "No. The error is already negligible."
    if study.noise_share(output) > _MOSTLY_NOISE:
        return (
            "Only a little. Most of the error looks like scatter in the results themselves. More "
            "runs would sharpen the mean, but not predict a single run much better."
        )
    return advice_from_history(*_history(study, output), accuracy.share)


def advice_from_history(runs: Array, errors: Array, current: float) -> str:
    """Fit error = c * runs ** -rate to the recent rounds, and say what that promises."""
    if len(set(runs)) < 2:
        return "Probably, but there is no record of earlier rounds to judge by."
    start = np.argmin(np.abs(runs - _RECENT * runs[-1]))
    start = min(start, np.flatnonzero(runs != runs[-1])[-1])
    runs, errors = runs[start:], errors[start:]
    rate = -np.polyfit(np.log(runs), np.log(errors), 1)[0]
    record = f"from {percent(errors[0])} at {runs[0]} runs to {percent(errors[-1])} at {runs[-1]}"
    if rate < _LEAST_RATE or errors[-1] >= errors[0]:
        return f"Perhaps not. The error has stopped falling: it went {record}."
    forecast = percent(float(f"{current * 2 ** -min(rate, _MOST_RATE):.1g}"))
    return f"Yes. The error fell {record}. Twice the runs might give about {forecast}."


def summary(study: Study, accuracies: list[Accuracy]) -> Section:
    rows = [
        (output.name, _accuracy_text(study, output, accuracy), _advice(study, output, accuracy))
        for output, accuracy in zip(study.outputs, accuracies, strict=True)
    ]
    note = (
        "A typical error is a root mean square over the range of the inputs, and an output's "
        "spread is its standard deviation there. The errors are estimates. They compare the "
        "surrogate with the simulator, not with the real world, and cannot reveal a narrow "
        "feature that no run has touched."
    )
    if getattr(study.model, "goal", None) is not None:
        note += " A goal draws the runs towards its answer, so the error there is usually smaller."
    if len(study.outputs) > MOST_OUTPUTS:
        note += f" The rest of this page shows the first {MOST_OUTPUTS} outputs."
    table = Table(("Output", "Accuracy", "Would more runs help?"), rows, stacks=True)
    return Section("accuracy", "How accurate is it?", [table, Paragraph(note)])


def validation(study: Study, accuracies: list[Accuracy]) -> Section | None:
    if study.left_out is None:
        return None
    rows, figures = [], []
    for output, accuracy in zip(study.shown, accuracies, strict=False):
        assert accuracy.scores is not None
        r_squared, rmse, coverage = accuracy.scores
        fit = format_r_squared(r_squared) if np.isfinite(r_squared) else "unknown"
        rows.append((output.name, fit, number(rmse, 2), percent(round(coverage, 2))))
        display = ValidationDisplay(
            *study.left_out[:, :, output.columns],
            outliers=study.outliers,
            output_names=columns_of(output.name, output.shape),
        )
        figures.append(figure(display.plot, f"Left-out predictions of {output.name}"))
    text = (
        "Each run is predicted here by a surrogate that was fitted without it and without a fifth "
        "of all runs. Points on the dashed line are predicted exactly, and about 95% of the bars "
        "should cross it. Runs tend to be placed where the output is hard to predict, so these "
        "errors are usually larger than the typical one."
    )
    table = Table(("Output", "R²", "RMS error", "Within 95% interval"), rows)
    return Section("validation", "Validation", [Paragraph(text), table, Figures(figures)])


def convergence(study: Study) -> Section | None:
    history = getattr(study.model, "history_", {})
    if np.sum(np.asarray(history.get("error_estimate", ())) > 0) < 2:
        return None
    basis = "each value" if study.model.relative_error else "the output's spread"
    text = (
        f"This is the estimated error, as a share of {basis}, after each of "
        f"{counted(len(history['round']), 'round')} of runs. While a line falls, more runs help."
    )
    draw = partial(HistoryDisplay.from_estimator, study.model)
    blocks: list[Block] = [Paragraph(text), Figures([figure(draw, "Error by round", (5.0, 3.5))])]
    return Section("convergence", "Convergence", blocks)

"""Which inputs matter to each output."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.analysis._quasi_monte_carlo import variance_parts
from sksrfe.analysis._shapley import shapley_effects
from sksrfe.inputs._parse import as_distribution
from sksrfe.plotting._selection import evenly_spread
from sksrfe.plotting._sensitivity import SensitivityDisplay, pooled
from sksrfe.plotting._style import plain, tick_label
from sksrfe.reporting._blocks import (
    FIGURE_INCHES,
    Figures,
    Paragraph,
    Section,
    figure,
)
from sksrfe.reporting._numbers import listed, percent
from sksrfe.reporting._study import Study, independent_inputs

# These give Sobol indices to about 0.01, enough for a bar, in a tenth of `sobol_indices`'s time.
_N_EVALUATIONS = 2**16
# With very many inputs it takes more, since fewer base points than this give no useful digit.
_LEAST_POINTS = 2**8
# This many positions represent a curve.
_MOST_COLUMNS = 100
# A figure has bars for no more inputs than this.
_MOST_BARS = 12
# The text names this many inputs at most.
_MOST_NAMED = 3
# It names none that has a smaller share of the variance than this.
_LEAST_NAMED = 0.05

_SOBOL = (
    "The bars are Sobol indices. The first-order index is the share of an output's variance that "
    "an input causes alone. The total index adds what it causes together with other inputs, so an "
    "input with a total near zero can be left at any value. They are only as accurate as the "
    "surrogate."
)
_SHAPLEY = (
    "The inputs depend on each other, so the bars are Shapley effects: shares of an output's "
    "variance that add up to one. Inputs that move together share their effect."
)
_AS_INDEPENDENT = (
    " They treat the inputs as independent and evenly spread over their ranges, which includes "
    "combinations that the study excludes."
)


@dataclass(frozen=True)
class Shares:
    """Each input's share of one output's variance. Shapley effects have no first order."""

    total: Array
    first_order: Array | None = None


class Importance:
    """The shares of each output that varies, by its name, and the section that shows them."""

    def __init__(self, study: Study) -> None:
        self.study, self.explanation = study, _SOBOL
        outputs = [output for output in study.shown if study.spread(output)]
        columns = [evenly_spread(output.columns, _MOST_COLUMNS) for output in outputs]
        self.shares: dict[str, Shares] = {}
        if not outputs:
            return
        by_column = self._by_column(np.concatenate(columns))
        ends = np.cumsum(list(map(len, columns)))
        for output, own, end in zip(outputs, columns, ends, strict=True):
            variances = np.var(study.predictions[:, own] / study.spread(output), axis=0)
            parts = (pooled(part[end - len(own) : end], variances) for part in by_column)
            self.shares[output.name] = Shares(*parts)

    def _by_column(self, columns: Array) -> list[Array]:
        """The fields of `Shares`, each of shape (n_columns, n_inputs)."""
        study, inputs = self.study, self.study.inputs
        if inputs.marginals is None:
            # A pool or a region has no conditional distributions, and is refused.
            with suppress(ValueError), warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Of constant columns, which count for nothing.
                effects = shapley_effects(study.model, study.distribution).effects
                self.explanation = _SHAPLEY
                return [effects.reshape(-1, inputs.n_inputs)[columns]]
            inputs = as_distribution(independent_inputs(study.draws, inputs.levels))
            self.explanation += _AS_INDEPENDENT
        groups = np.eye(inputs.n_inputs, dtype=bool)
        n = 2 ** int(np.log2(max(_N_EVALUATIONS / (2 * len(groups) + 2), _LEAST_POINTS)))
        _, _, first, total, _ = variance_parts(
            lambda X: study.subject(X)[:, columns],
            inputs,
            groups,
            n,
            pairs=False,
            success=study.success,
        )
        if study.success is not None:
            self.explanation += " Inputs at which a run would fail are left out."
        return [np.clip(total, first, 1), np.minimum(first, 1)]

    def ranking(self) -> list[int]:
        """The inputs that vary, by the largest share that each has in any output."""
        varies = self.study.inputs.varies
        largest = np.max([np.zeros(len(varies)), *(s.total for s in self.shares.values())], axis=0)
        return [int(j) for j in np.argsort(-largest, kind="stable") if varies[j]]

    def section(self) -> Section | None:
        if not self.shares or len(self.ranking()) < 2:
            return None
        sentences, figures = [], []
        for name, shares in self.shares.items():
            order = [j for j in np.argsort(-shares.total) if self.study.inputs.varies[j]]
            top, names = order[:_MOST_BARS], self.study.input_names
            named = [j for j in top[:_MOST_NAMED] if shares.total[j] >= _LEAST_NAMED] or top[:1]
            causes = listed([f"{names[j]} ({percent(round(shares.total[j], 2))})" for j in named])
            sentences.append(f"{name} depends most on {causes}.")
            draw = partial(_draw, name, [names[j] for j in top], shares, top)
            inches = FIGURE_INCHES[0], 1.4 + 0.26 * len(top)
            figures.append(figure(draw, f"The inputs' importance for {name}", inches))
        text = [Paragraph(" ".join(sentences)), Paragraph(self.explanation)]
        return Section("importance", "Which inputs matter?", [*text, Figures(figures)])


def _draw(title: str, names: list[str], shares: Shares, rows: list[int], ax: Any) -> None:
    if shares.first_order is not None:
        first, total = shares.first_order[rows], shares.total[rows]
        SensitivityDisplay(first, total, input_names=names, output_name=title).plot(ax)
        return
    ax.barh(range(len(rows)), shares.total[rows], tick_label=list(map(tick_label, names)))
    ax.set(xlabel="share of the variance", ylim=(len(rows) - 0.4, -0.6))
    ax.set_title(plain(title), fontsize="medium")

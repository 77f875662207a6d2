"""The plot of a run's progress."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sksrfe._outputs import select_output
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.plotting._style import DASHES, MARKERS, axes, plain, set_number_ticks

_POOLED = "error_estimate"


class HistoryDisplay(Stored):
    """The estimated error after each round, with the failures that each round added.

    With several outputs, each has a line of its own. With more than twelve, the worst has.

    Parameters
    ----------
    history : dict of array-like
        A sampler's `history_`.
    tol : float, default=None
        The error at which the run stops.
    output : str, default=None
        The name of the only output to show.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The estimate for all outputs together, or for the one chosen.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sksrfe import HistoryDisplay
    >>> history = {"n_evaluations": [10, 20], "n_failures": [0, 1], "error_estimate": [0.3, 0.02]}
    >>> HistoryDisplay(history).plot().line_.get_ydata()
    array([0.3 , 0.02])
    """

    output: str | None = None

    def __init__(
        self,
        history: Mapping[str, ArrayLike],
        *,
        tol: float | None = None,
        output: str | None = None,
    ) -> None:
        self.history, self.tol, self.output = history, tol, output

    @classmethod
    def from_estimator(
        cls, sampler: Any, *, output: int | str | None = None, ax: Any = None
    ) -> "HistoryDisplay":
        """Plot a sampler's `history_`. No oracle is called.

        Parameters
        ----------
        sampler : ActiveSampler
            A sampler that has results.
        output : int or str, default=None
            The only output to show. None is all of them.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        HistoryDisplay
            The drawn display.
        """
        if not hasattr(sampler, "ask"):
            raise ValueError(f"Only an ActiveSampler has a history; got {sampler!r}.")
        check_is_fitted(sampler, "history_")
        if output is not None:
            names = getattr(sampler, "output_names_", None)
            output = select_output(output, names, sampler.y_.shape[1:]).name
        return cls(sampler.history_, tol=sampler.tol, output=output).plot(ax)

    def plot(self, ax: Any = None) -> "HistoryDisplay":
        """Draw it.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        HistoryDisplay
            This display.
        """
        lines, ax = self._lines(), axes(ax)
        spent, failures = (np.asarray(self.history[key]) for key in ("n_evaluations", "n_failures"))
        (name, errors), *others = lines.items()
        drawn = ax.plot(spent, errors, "o-", color="k" if others else "C0", label=name)
        for i, (label, own) in enumerate(others, 1):
            style = {"marker": MARKERS[i % len(MARKERS)], "linestyle": DASHES[i % len(DASHES)]}
            drawn += ax.plot(spent, own, label=label, markersize=4, linewidth=1, **style)
        self.line_ = drawn[0]
        for n, error, new in zip(spent, errors, np.diff(failures, prepend=0), strict=True):
            if new > 0 and error > 0:
                where = {"xytext": (0, 7), "textcoords": "offset points", "rotation": 90}
                ax.annotate(f"{new} failed", (n, error), ha="center", fontsize="x-small", **where)
        if self.tol:
            drawn.append(ax.axhline(self.tol, color="0.4", linestyle="--", lw=0.8, label="tol"))
        if len(drawn) > 1:
            ax.legend(drawn, [plain(line.get_label()) for line in drawn], fontsize="small")
        scale = "log" if np.any(np.array(list(lines.values())) > 0) else "linear"
        label = "estimated error" + (f" of {plain(self.output)}" if self.output else "")
        ax.set(xlabel="evaluations", ylabel=label, yscale=scale, xmargin=0.08)
        ax.set_ymargin(0.25 if failures.any() else 0.08)
        set_number_ticks(ax.yaxis)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _lines(self) -> dict[str, Array]:
        """The errors to draw by their labels, with the main line first."""
        pooled, by_output = np.asarray(self.history[_POOLED]), errors_in(self.history)
        if not by_output:
            return {"estimate": pooled}
        if self.output is None:
            return {"all outputs": pooled} | by_output
        if self.output not in by_output:
            raise ValueError(
                f"The history has no error for output {self.output!r}, only for {list(by_output)}. "
                "Choose one of those, or leave output=None."
            )
        return {self.output: by_output[self.output]}


def errors_in(history: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """Each output's error by round. A history of one output has only the pooled error."""
    prefix = f"{_POOLED}["
    return {
        key[len(prefix) : -1]: np.asarray(history[key]) for key in history if key.startswith(prefix)
    }

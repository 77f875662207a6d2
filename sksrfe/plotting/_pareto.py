"""The plot of a trade-off between objectives."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sksrfe._persist import Stored
from sksrfe.design._optimize import optimize
from sksrfe.goals._optimum import Criteria, Optimum
from sksrfe.plotting._style import panels, plain

# The axes reach this many times the front's extent beyond it, so far runs do not squeeze it.
_VIEW = 1.5


class ParetoDisplay(Stored, tag="pareto-display", saved=False):
    """The designs that none dominates, among all runs, for each pair of objectives.

    Parameters
    ----------
    front : array-like of shape (n_designs, n_objectives)
        The objectives of the designs that none dominates.
    names : sequence of str, default=None
        The objectives' labels.
    runs : array-like of shape (n_runs, n_objectives), default=None
        The objectives of all runs.
    feasible : array-like of bool of shape (n_runs,), default=None
        Which runs meet the limits. None means all.
    std : array-like of shape (n_designs, n_objectives), default=None
        If the front is predicted, its standard deviations. Bars show twice these.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The front in each panel.
    axes_ : ndarray of matplotlib Axes
        One panel for each pair of objectives.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sksrfe import ParetoDisplay
    >>> display = ParetoDisplay([[1, 9], [2, 4], [5, 1]], ["mass", "deflection"]).plot()
    >>> display.axes_[0].get_xlabel()
    'mass'
    """

    def __init__(
        self,
        front: ArrayLike,
        names: Sequence[str] | None = None,
        *,
        runs: ArrayLike | None = None,
        feasible: ArrayLike | None = None,
        std: ArrayLike | None = None,
    ) -> None:
        self.front, self.names = front, names
        self.runs, self.feasible, self.std = runs, feasible, std

    @classmethod
    def from_estimator(
        cls, model: Any, goal: Optimum | None = None, distribution: Any = None, *, ax: Any = None
    ) -> "ParetoDisplay":
        """Plot a sampler's `pareto_`, or the front that a model predicts. No oracle is called.

        Parameters
        ----------
        model : ActiveSampler or fitted regressor
            A sampler whose goal has several objectives; with `goal`, any fitted model.
        goal : Optimum, default=None
            If given, the front is that of :func:`optimize`.
        distribution : list, dict or distribution, default=None
            As for :func:`optimize`.
        ax : matplotlib Axes or array of them, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        ParetoDisplay
            The drawn display.
        """
        aim = getattr(model, "goal", None) if goal is None else goal
        if not (isinstance(aim, Optimum) and aim.n_objectives > 1):
            raise ValueError(
                "A trade-off needs a goal with several objectives, such as "
                f'Optimum(minimize=["mass", "deflection"]); got {aim!r}.'
            )
        if goal is None and distribution is None:
            check_is_fitted(model)
            best = getattr(model, "pareto_", None)
        else:
            best = optimize(model, aim, distribution)
        if best is None or not best.feasible:
            raise ValueError("No design meets the limits, so there is no front. Relax the limits.")

        y = best.y.reshape(len(best.y), -1)
        criteria = Criteria(aim, tuple(getattr(model, "output_names_", ())) or None, y.shape[1])
        objectives = criteria.columns[: criteria.n_objectives]
        names = [
            f"{'mean ' * (aim.over is not None)}{output.name} "
            f"({'lower' if sign > 0 else 'higher'} is better)"
            for output, sign in zip(criteria.objectives, criteria.signs, strict=True)
        ]
        display = cls(y[:, objectives], names)
        if best.predicted:
            display.std = best.std.reshape(y.shape)[:, objectives]
        # With uncertain inputs a single run is not comparable with a design's mean.
        if hasattr(model, "ask") and aim.over is None:
            results = model.y_.reshape(len(model.y_), -1)
            display.runs = results[:, objectives]
            display.feasible = criteria.is_feasible(results[:, criteria.columns])
        return display.plot(ax)

    def plot(self, ax: Any = None) -> "ParetoDisplay":
        """Draw it.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        ParetoDisplay
            This display.
        """
        front = np.asarray(self.front, float)
        if front.ndim != 2 or front.shape[1] < 2 or not len(front):
            raise ValueError(
                "front must have one row for each design, and a column for each of two or more "
                f"objectives; got shape {front.shape}."
            )
        m = front.shape[1]
        names = [f"objective {j}" for j in range(m)] if self.names is None else self.names
        runs = np.empty((0, m)) if self.runs is None else np.asarray(self.runs, float)
        feasible = np.ones(len(runs), bool) if self.feasible is None else np.asarray(self.feasible)
        pairs = [list(pair) for pair in combinations(range(m), 2)]
        self.axes_, self.lines_ = panels(len(pairs), ax), []
        for panel, pair in zip(self.axes_, pairs, strict=True):
            if feasible.any():
                panel.plot(*runs[feasible][:, pair].T, ".", color="0.55", label="runs")
            if not feasible.all():
                style = {"color": "C3", "markersize": 4, "label": "runs that break a limit"}
                panel.plot(*runs[~feasible][:, pair].T, "x", **style)
            self.lines_.append(self._draw_front(panel, front, pair))
            panel.set(xlabel=plain(names[pair[0]]), ylabel=plain(names[pair[1]]))
            _zoom(panel, front[:, pair])
        self.axes_[0].legend(fontsize="small")
        self.figure_ = self.axes_[0].figure
        return self

    def _draw_front(self, panel: Any, front: Any, pair: list[int]) -> Any:
        style = {"color": "C0", "markersize": 5, "label": "Pareto front"}
        if self.std is not None:
            style |= {"markerfacecolor": "white", "label": "predicted front, ±2 std"}
            x_bars, y_bars = 2 * np.asarray(self.std, float)[:, pair].T
            panel.errorbar(*front[:, pair].T, y_bars, x_bars, "none", color="C0", linewidth=0.8)
        return panel.plot(*front[:, pair].T, "o", zorder=3, **style)[0]


def _zoom(panel: Any, front: Any) -> None:
    views = (panel.get_xlim(), panel.set_xlim), (panel.get_ylim(), panel.set_ylim)
    for values, ((low, high), set_limits) in zip(front.T, views, strict=True):
        if margin := _VIEW * np.ptp(values):
            set_limits(max(low, values.min() - margin), min(high, values.max() + margin))

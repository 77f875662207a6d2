"""The plot of left-out predictions against the true results."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.utils.validation import check_is_fitted

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.plotting._selection import chosen_outputs, column_names, panel_outputs
from sksrfe.plotting._style import Z_95, is_log_distributed, panels, plain, pyplot, set_number_ticks

# More points than this hide each other, so a panel draws a sample and the largest errors.
_MOST_POINTS = 600
# The number of those largest errors.
_N_WORST = 50


class Scores(NamedTuple):
    """How well left-out predictions match the results. A curve's columns are pooled."""

    r_squared: float
    rmse: float
    coverage: float  # The share of the results within their 95% intervals.


def scores_of(y: Array, prediction: Array, std: Array) -> Scores:
    """Each array has shape (n_rows, n_columns), with NaN where unknown. So may a score be NaN."""
    known = np.isfinite(y + prediction)
    if not known.any():
        return Scores(np.nan, np.nan, np.nan)
    errors = np.abs(y - prediction)[known]
    results = np.ma.array(y, mask=~known)
    deviations = (results - results.mean(axis=0)).compressed()
    varies = np.any(results.max(axis=0) > results.min(axis=0))
    # Unlike a sum of squares, this norm cannot overflow in very large or small units.
    error_norm = linalg.norm(errors)
    r_squared = 1 - (error_norm / linalg.norm(deviations)) ** 2 if varies else np.nan
    within = errors <= Z_95 * std[known] + 4 * np.spacing(np.abs(y[known]))
    coverage = np.nan if np.isnan(std[known]).all() else within.mean()
    return Scores(float(r_squared), float(error_norm / np.sqrt(len(errors))), float(coverage))


def format_r_squared(value: float) -> str:
    """With enough digits to tell a good model from a very good one, and never rounded to 1."""
    if value > 0.999999:
        return "> 0.999999"
    return f"{value:.{int(np.clip(np.ceil(-np.log10(1 - value)) + 1, 2, 6))}f}"


class ValidationDisplay(Stored):
    """Each result against its prediction by a model that did not see it, with 95% intervals.

    A title gives R², the root-mean-square error in the output's units, and the share of the
    results that lie within their intervals. A curve's columns share one panel.

    Parameters
    ----------
    y, prediction, std : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The results, and their left-out predictions and standard deviations.
    outliers : array-like of int, default=()
        Rows to mark as set aside. They do not count in the titles' figures.
    output_names : sequence of str, default=None
        The columns' names.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them for several panels
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sksrfe import ValidationDisplay
    >>> display = ValidationDisplay([1, 2, 3], [1.2, 2, 2.9], [0.1, 0.1, 0.1]).plot()
    >>> print(display.ax_.get_title())
    y
    R² 0.975, RMSE 0.13, 67% covered
    """

    def __init__(
        self,
        y: ArrayLike,
        prediction: ArrayLike,
        std: ArrayLike,
        *,
        outliers: ArrayLike = (),
        output_names: Sequence[str] | None = None,
    ) -> None:
        self.y, self.prediction, self.std = (np.asarray(a, float) for a in (y, prediction, std))
        self.outliers, self.output_names = np.asarray(outliers, int), output_names

    @classmethod
    def from_estimator(
        cls, model: Any, *, output: Any = None, ax: Any = None
    ) -> "ValidationDisplay":
        """Plot a model's `left_out_`. No oracle is called.

        Parameters
        ----------
        model : ActiveSampler, BlendedRegressor or SparseRandomFeatureRegressorCV
            The fitted model.
        output : int, str or a list of them, default=None
            The outputs to show. None is all, or six evenly spread.
        ax : matplotlib Axes or array of them, default=None
            One Axes to divide, or one per panel. None makes a new figure.

        Returns
        -------
        ValidationDisplay
            The drawn display.
        """
        pyplot()
        if not hasattr(model, "__sksrfe_rows__"):
            raise ValueError(
                f"{type(model).__name__} keeps no data to validate on. Pass a blend, or "
                "ActiveSampler(estimator).fit(X, y)."
            )
        check_is_fitted(model)
        y = model.__sksrfe_rows__()[1].reshape(model.left_out_.prediction.shape)
        names = column_names(model, y.shape[1:])
        shown = [k for one in chosen_outputs(model, y.shape[1:], output) for k in one.columns]
        parts = [part.reshape(len(y), -1)[:, shown] for part in (y, *model.left_out_)]
        outliers = getattr(model, "outliers_", ())
        return cls(*parts, outliers=outliers, output_names=[names[k] for k in shown]).plot(ax)

    def plot(self, ax: Any = None) -> "ValidationDisplay":
        """Draw it.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            One Axes to divide, or one per panel. None makes a new figure.

        Returns
        -------
        ValidationDisplay
            This display.
        """
        parts = np.reshape([self.y, self.prediction, self.std], (3, len(self.y), -1))
        shape = self.y.shape[1:] if parts.shape[2] > 1 else ()
        names = column_names(None, shape) if self.output_names is None else self.output_names
        outputs = panel_outputs(names)
        grid, aside = panels(len(outputs), ax), np.isin(np.arange(len(self.y)), self.outliers)
        for panel, output in zip(grid, outputs, strict=True):
            own = parts[:, :, output.columns]
            _draw(panel, own[:, ~aside].reshape(3, -1), own[:, aside].reshape(3, -1))
            title = f"{plain(output.name)}\n{_caption(scores_of(*own[:, ~aside]))}"
            panel.set_title(title, fontsize="medium")
        self.ax_, self.figure_ = grid[0] if len(grid) == 1 else grid, grid[0].figure
        return self


def _caption(scores: Scores) -> str:
    parts = []
    if np.isfinite(scores.r_squared):
        parts.append(f"R² {format_r_squared(scores.r_squared)}")
    if np.isfinite(scores.rmse):
        parts.append(f"RMSE {float(f'{scores.rmse:.2g}'):g}")
    if np.isfinite(scores.coverage):
        parts.append(f"{scores.coverage:.0%} covered")
    return ", ".join(parts)


def _draw(panel: Any, kept: Array, aside: Array) -> None:
    """Each array holds the results, the predictions and the standard deviations, as rows."""
    kept = kept[:, np.isfinite(kept[0] + kept[1])]
    if kept.shape[1] > _MOST_POINTS:
        worst = np.argsort(-np.abs(kept[0] - kept[1]))[:_N_WORST]
        some = np.random.default_rng(0).choice(kept.shape[1], _MOST_POINTS - _N_WORST, False)
        kept = kept[:, np.union1d(worst, some)]
    y, mean, std = kept
    panel.errorbar(y, mean, Z_95 * std, fmt=".", ecolor="0.75", elinewidth=0.8)
    if aside.size:
        panel.plot(aside[0], aside[1], "x", color="C3", label="suspected outlier")
        panel.legend(fontsize="small")
    if len(y):
        values = np.r_[y, mean]
        ends = values.min(), values.max()
        panel.plot(ends, ends, "k--", linewidth=0.8, zorder=0)
        if is_log_distributed(values) and not np.any(aside[:2] <= 0):
            panel.set(xscale="log", yscale="log", ylim=(ends[0] / 2, ends[1] * 2))
    panel.set(xlabel="result", ylabel="left-out prediction")
    set_number_ticks(panel.xaxis)
    set_number_ticks(panel.yaxis)

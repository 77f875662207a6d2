"""The plot of where the runs went."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._outputs import select_output
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._labels import encode
from sksrfe.inputs._parse import as_distribution
from sksrfe.plotting._style import (
    is_log_distributed,
    plain,
    positions,
    pyplot,
    set_category_ticks,
    set_number_ticks,
)

# Four inputs make six panels, which fit a page.
_MOST_INPUTS = 4
# The width and the height of one panel.
_PANEL_INCHES = 2.3
# Runs in one category are scattered this far to each side, so that they do not hide each other.
_JITTER = 0.2
# This many draws tell whether an input is log-distributed.
_N_DRAWS = 2000
_FAILED_STYLE = {"marker": "x", "color": "#c62828", "s": 30, "linewidths": 1.4}
_PENDING_STYLE = {"marker": "s", "facecolors": "none", "edgecolors": "0.3", "s": 20}


class RunsDisplay(Stored, tag="runs-display", saved=False):
    """The runs in each pair of inputs, with crosses where they failed.

    Parameters
    ----------
    done : array-like of shape (n_done, n_inputs)
        The runs that gave a result. A category is given by its position in `categories`.
    failed, pending : array-like of shape (n, n_inputs), default=()
        The runs that failed, and those that are still awaited.
    input_names : sequence of str, default=None
        The axes' labels.
    categories : dict, default=None
        By an input's position, the names of its categories.
    logarithmic : sequence of int, default=()
        The inputs that get a logarithmic axis.
    values : array-like of shape (n_done,), default=None
        They colour the runs. None colours them by their order.
    value_name : str, default="run"
        The label of the colour bar.

    Attributes
    ----------
    ax_ : ndarray of matplotlib Axes
        The panels, as the lower triangle of a square array, with None above it.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sksrfe import RunsDisplay
    >>> display = RunsDisplay([[1, 2], [2, 1]], failed=[[3, 3]], input_names=["a", "b"]).plot()
    >>> display.ax_[0, 0].get_ylabel()
    'b'
    """

    def __init__(
        self,
        done: ArrayLike,
        failed: ArrayLike = (),
        pending: ArrayLike = (),
        *,
        input_names: Sequence[str] | None = None,
        categories: Mapping[int, Sequence[Any]] | None = None,
        logarithmic: Sequence[int] = (),
        values: ArrayLike | None = None,
        value_name: str = "run",
    ) -> None:
        self.done = np.asarray(done, float)
        d = self.done.shape[1]
        self.failed = np.asarray(failed, float).reshape(-1, d)
        self.pending = np.asarray(pending, float).reshape(-1, d)
        self.input_names = [f"x{j}" for j in range(d)] if input_names is None else input_names
        self.categories, self.logarithmic = categories or {}, logarithmic
        self.values, self.value_name = values, value_name

    @classmethod
    def from_estimator(
        cls, model: Any, inputs: Any = None, *, output: int | str | None = None, ax: Any = None
    ) -> "RunsDisplay":
        """Plot a model's runs. No oracle is called.

        Parameters
        ----------
        model : ActiveSampler, BlendedRegressor or SparseRandomFeatureRegressorCV
            The model. A sampler needs runs, but none has to have succeeded.
        inputs : int, str or a list of them, default=None
            The inputs to show. None is four that vary: if runs failed, those in which the
            failures differ most from the other runs, and otherwise the first.
        output : int or str, default=None
            The output that colours the runs. None colours them by their order.
        ax : matplotlib Axes, default=None
            One Axes to divide. None makes a new figure.

        Returns
        -------
        RunsDisplay
            The drawn display.
        """
        if not (hasattr(model, "__sksrfe_rows__") and hasattr(model, "n_features_in_")):
            raise ValueError(
                f"This {type(model).__name__} holds no runs. Pass a sampler that has some, or a "
                "fitted BlendedRegressor."
            )
        X, y, levels = model.__sksrfe_rows__()
        known, d = ~np.isnan(X).any(axis=1), X.shape[1]
        names = list(getattr(model, "feature_names_in_", [f"x{j}" for j in range(d)]))
        failures = [failure.point for failure in getattr(model, "failures_", ())]
        failed, pending = (
            encode(points, levels, None, d) if len(points) else np.empty((0, d))
            for points in (failures, getattr(model, "pending_", ()))
        )
        done = X[known]
        shown = _telling(done, failed, pending) if inputs is None else inputs
        shown = positions(shown, names, "inputs")
        sample = _sample(model, names, np.vstack([done, failed, pending]))
        options: dict[str, Any] = {}
        if output is not None:
            shape = y.shape[1:] if math.prod(y.shape[1:]) > 1 else ()
            chosen = select_output(output, getattr(model, "output_names_", None), shape)
            if chosen.shape:
                raise ValueError(
                    f"A colour shows one number, but {chosen.label} has shape {chosen.shape}. "
                    "Choose one of its columns."
                )
            options = {"values": chosen.take(y.reshape(len(y), -1))[known]}
            options["value_name"] = chosen.name
        return cls(
            done[:, shown],
            failed[:, shown],
            pending[:, shown],
            input_names=[names[j] for j in shown],
            categories={i: levels[j] for i, j in enumerate(shown) if j in levels},
            logarithmic=[i for i, j in enumerate(shown) if is_log_distributed(sample[:, j])],
            **options,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "RunsDisplay":
        """Draw it. A single input is drawn against the order of the runs.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            One Axes to divide. None makes a new figure.

        Returns
        -------
        RunsDisplay
            This display.
        """
        d = self.done.shape[1]
        size = max(d - 1, 1)
        if ax is None:
            inches = _PANEL_INCHES * max(size, 1.6)
            ax = pyplot().subplots(figsize=(inches + 1.2, inches + 0.4), layout="constrained")[1]
        ax.set_axis_off()
        cells = ax.get_subplotspec().subgridspec(size, size)
        done, failed, pending = map(self._coordinates, (self.done, self.failed, self.pending))
        values = np.arange(1, len(done) + 1) if self.values is None else np.asarray(self.values)
        norm = "log" if self.values is not None and is_log_distributed(values) else None
        self.ax_, self.figure_ = np.full((size, size), None), ax.figure
        for row, column in np.transpose(np.tril_indices(size)).tolist():
            panel = self.ax_[row, column] = ax.figure.add_subplot(cells[row, column])
            pair = [column, row + 1]
            dots = panel.scatter(
                *done[:, pair].T, c=values, norm=norm, s=14, label=f"{len(done)} done"
            )
            if len(failed):
                panel.scatter(*failed[:, pair].T, label=f"{len(failed)} failed", **_FAILED_STYLE)
            if len(pending):
                label = f"{len(pending)} pending"
                panel.scatter(*pending[:, pair].T, label=label, **_PENDING_STYLE)
            self._label(panel, panel.xaxis, column, outer=row == size - 1)
            self._label(panel, panel.yaxis, row + 1, outer=column == 0)
        where = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "columnspacing": 0.5}
        self.ax_[0, 0].legend(frameon=False, handletextpad=0, **where).set_in_layout(False)
        self.ax_[0, 0].set_title(" ", pad=12)  # It keeps room for the legend.
        if len(done):
            last = self.ax_[-1, -1]
            ax.figure.colorbar(dots, cax=last.inset_axes((1.05, 0, 0.05, 1))).set_label(
                plain(self.value_name)
            )
        return self

    def _coordinates(self, X: Array) -> Array:
        """The points with their categories scattered, and then each one's number."""
        coordinates, columns = np.c_[X, np.arange(1, len(X) + 1)], list(self.categories)
        jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, (len(X), len(columns)))
        coordinates[:, columns] += jitter
        return coordinates

    def _label(self, panel: Any, axis: Any, j: int, outer: bool) -> None:
        if j in self.categories:
            set_category_ticks(axis, self.categories[j])
        else:
            if j in self.logarithmic:
                panel.set(**{f"{axis.axis_name}scale": "log"})
            set_number_ticks(axis)
        if outer:
            axis.set_label_text(plain([*self.input_names, "run"][j]))
        else:
            axis.set_tick_params(label1On=False)
            axis.get_offset_text().set_visible(False)


def _sample(model: Any, names: list[str], runs: Array) -> Array:
    """Draws of the inputs. The runs themselves may crowd around an optimum."""
    if model.distribution is None:
        return runs
    inputs = as_distribution(model.distribution)
    X = inputs.sample(_N_DRAWS, np.random.default_rng(0))
    if inputs.names and set(inputs.names) == set(names):
        X = X[:, [inputs.names.index(name) for name in names]]
    # Runs that were told may lie outside the distribution, where a logarithmic axis cannot go.
    return X * (runs > 0).all(axis=0)


def _telling(done: Array, failed: Array, pending: Array) -> list[int]:
    """The inputs that vary, or the few with the largest Kolmogorov-Smirnov distance of failures."""
    runs = np.vstack([done, failed, pending])
    if not len(runs):
        raise ValueError("There are no runs to show yet. Call fit, ask or tell first.")
    distances = np.zeros(runs.shape[1])
    if len(done) and len(failed):
        for j, x in enumerate(runs.T):
            cdfs = [np.searchsorted(np.sort(X[:, j]), x, "right") / len(X) for X in (done, failed)]
            distances[j] = np.abs(cdfs[0] - cdfs[1]).max()
    varying = np.flatnonzero(np.ptp(runs, axis=0) > 0).tolist() or [0]
    return sorted(sorted(varying, key=lambda j: -distances[j])[:_MOST_INPUTS])

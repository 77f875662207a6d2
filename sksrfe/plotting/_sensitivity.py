"""The plot of Sobol indices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._outputs import list_outputs, select_output
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.analysis._statistics import moments, sobol_indices
from sksrfe.analysis._subject import Subject
from sksrfe.plotting._style import axes, plain, tick_label


class SensitivityDisplay(Stored):
    """Bars of each input's first-order and total Sobol index, with the largest total on top.

    Parameters
    ----------
    first_order, total_order : array-like of shape (n_inputs,)
        The indices of one output.
    input_names : sequence of str, default=None
        The bars' labels.
    intervals : array-like of shape (2, 2, n_inputs), default=None
        The low and high ends for the first-order indices, then for the total ones.
    output_name : str, default=None
        The title.

    Attributes
    ----------
    bars_ : list of matplotlib BarContainer
        The first-order bars, then the total ones, each from the top down.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sksrfe import Expansion, SensitivityDisplay
    >>> model = Expansion([[1, 0], [1, 1]], [2, 1])
    >>> display = SensitivityDisplay.from_estimator(model, {"a": (0, 6), "b": (0, 6)})
    >>> display.input_names
    ('a', 'b')
    """

    intervals: ArrayLike | None = None
    output_name: str | None = None

    def __init__(
        self,
        first_order: ArrayLike,
        total_order: ArrayLike,
        *,
        input_names: Sequence[str] | None = None,
        intervals: ArrayLike | None = None,
        output_name: str | None = None,
    ) -> None:
        self.first_order, self.total_order = np.asarray(first_order), np.asarray(total_order)
        self.input_names, self.intervals = input_names, intervals
        self.output_name = output_name

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        distribution: Any = None,
        *,
        output: int | str | None = None,
        groups: Any = None,
        ax: Any = None,
    ) -> "SensitivityDisplay":
        """Compute :func:`sobol_indices`, and plot them with their 95% intervals.

        Parameters
        ----------
        model : ActiveSampler, regressor or Expansion
            The fitted surrogate.
        distribution : list, dict or distribution, default=None
            The distribution of the inputs. None is the model's own.
        output : int or str, default=None
            Which output to show, if there are several. A curve's indices are averaged over its
            columns, weighted by their variances.
        groups : dict of lists, default=None
            As for :func:`sobol_indices`.
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        SensitivityDisplay
            The drawn display.
        """
        shape = Subject.of(model, distribution, "SensitivityDisplay").output_shape
        names = getattr(model, "output_names_", None)
        if output is None and len(outputs := list_outputs(names, shape)) > 1:
            raise ValueError(
                f"The model has {len(outputs)} outputs. Choose one, as in "
                f"output={outputs[0].name!r}."
            )
        name = select_output(output, names, shape).name
        indices = sobol_indices(model, distribution, groups, output=output)
        first, total = indices.first_order, indices.total_order
        intervals: Array = np.array(indices.confidence_interval())
        if first.ndim > 1:
            variances = moments(model, distribution, output=output).variance
            first, total = pooled(first, variances), pooled(total, variances)
            intervals = pooled(intervals, variances)
        labels: dict[str, Any] = {"input_names": indices.input_names, "output_name": name}
        return cls(first, total, intervals=intervals, **labels).plot(ax)

    def plot(self, ax: Any = None) -> "SensitivityDisplay":
        """Draw the bars.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        SensitivityDisplay
            This display.
        """
        ax, order = axes(ax), np.argsort(-self.total_order, kind="stable")
        rows = np.arange(len(order))
        hatched = {"facecolor": "white", "edgecolor": "C0", "hatch": "////"}
        self.bars_ = [
            ax.barh(rows - 0.2, self.first_order[order], 0.4, label="first order", color="C0"),
            ax.barh(rows + 0.2, self.total_order[order], 0.4, label="total order", **hatched),
        ]
        if self.intervals is not None:
            low, high = np.hstack(list(np.asarray(self.intervals)[..., order]))
            places = np.r_[rows - 0.2, rows + 0.2]
            style = {"fmt": "none", "color": "black", "capsize": 2, "label": "95% interval"}
            ax.errorbar((low + high) / 2, places, xerr=(high - low) / 2, elinewidth=1, **style)
        names = [f"x{j}" for j in rows] if self.input_names is None else self.input_names
        ax.set_yticks(rows, [tick_label(names[j]) for j in order])
        ax.set(xlabel="share of the variance", xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
        ax.set_title(plain(self.output_name or ""), fontsize="medium")
        ax.legend(fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def pooled(shares: Array, variances: ArrayLike) -> Array:
    """Turn shares of each column's variance into shares of the columns' total variance.

    The last axis of `shares` runs over the inputs, and those before it are shaped as `variances`.
    """
    weights = np.ravel(variances) / (np.sum(variances) or 1)
    leading = shares.shape[: -1 - np.ndim(variances)]
    return weights @ shares.reshape(*leading, len(weights), shares.shape[-1])

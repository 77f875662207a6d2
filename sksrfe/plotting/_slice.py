"""The plot of the response along one or two inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sksrfe._outputs import Output
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe._validation import check_integer
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._labels import Levels, coded, decode, one_point
from sksrfe.inputs._parse import aligned, as_distribution
from sksrfe.plotting._selection import (
    chosen_outputs,
    column_names,
    evenly_spread,
    panel_outputs,
)
from sksrfe.plotting._style import (
    DASHES,
    MARKERS,
    Z_95,
    is_log_distributed,
    panels,
    plain,
    positions,
    set_category_ticks,
    set_number_ticks,
    tick_label,
)
from sksrfe.plotting._typical import median_point, typical_point

# A slice leaves out this share of the distribution at each end.
_TAIL = 0.001
# This many draws find those ends.
_N_DRAWS = 10_000
# An output that is a curve is drawn for this many values of the input.
_N_CURVES = 4
# Along two inputs there is a map for this many of its columns instead.
_N_CURVE_MAPS = 3
# A title lists no more fixed inputs than this.
_MOST_LISTED = 12
# The number of characters in a line of that title.
_TITLE_WIDTH = 44


def _sample(model: Any, distribution: Any, names: Any) -> tuple[Array, Array, Levels]:
    """Points that show the inputs' ranges, a typical point, and the inputs' categories."""
    distribution = model.distribution if distribution is None else distribution
    if distribution is None and not hasattr(model, "__sksrfe_rows__"):
        raise ValueError("SliceDisplay needs the inputs' ranges. Pass distribution=.")
    if distribution is None:
        X, _, levels = model.__sksrfe_rows__()
        X = X[~np.isnan(X).any(axis=1)]
        return X, median_point(X, levels), levels
    inputs = aligned(as_distribution(distribution), names, model.n_features_in_)
    X = inputs.sample(_N_DRAWS, np.random.default_rng(0))
    return X, typical_point(inputs, X), inputs.levels


def _axis(x: Array, n: int, unordered: bool) -> Array:
    if unordered or len(np.unique(x)) <= min(n, len(x) // 10):
        return np.unique(x)
    low, high = np.quantile(x, [_TAIL, 1 - _TAIL])
    return np.geomspace(low, high, n) if is_log_distributed(x) else np.linspace(low, high, n)


class SliceDisplay(Stored):
    """The prediction along one or two inputs, with the others held fixed.

    One input gives a curve in a 95% band, and two give a map. A categorical input gives a point
    or a curve for each of its categories. An output that is a curve is drawn for a few values of
    the input. The titles state the values that are held fixed.

    Parameters
    ----------
    grids : sequence of one or two arrays
        The values or categories along each input.
    prediction, std : array-like of shape (..., n_outputs)
        The predictions and their standard deviations, with one axis per grid first.
    input_names, output_names : sequence of str
        The axes' labels.
    fixed : dict, default=None
        The values of the other inputs, by name.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them for several panels
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sksrfe import ActiveSampler, SliceDisplay
    >>> inputs = {"a": (0, 1), "b": (1, 3)}
    >>> sampler = ActiveSampler(None, lambda X: X.prod(axis=1), inputs, max_evaluations=10).fit()
    >>> SliceDisplay.from_estimator(sampler, "a", at={"b": 2}).ax_.get_xlabel()
    'a'
    """

    fixed: Mapping[str, Any] | None = None

    def __init__(
        self,
        grids: Sequence[ArrayLike],
        prediction: ArrayLike,
        std: ArrayLike,
        *,
        input_names: Sequence[str],
        output_names: Sequence[str],
        fixed: Mapping[str, Any] | None = None,
    ) -> None:
        self.grids = [np.asarray(grid) for grid in grids]
        self.prediction, self.std = np.asarray(prediction, float), np.asarray(std, float)
        self.input_names, self.output_names = input_names, output_names
        self.fixed = fixed

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        inputs: Any = None,
        *,
        at: Any = None,
        distribution: Any = None,
        output: Any = None,
        n_points: int = 60,
        ax: Any = None,
    ) -> "SliceDisplay":
        """Predict along a slice, and plot it. No oracle is called.

        Parameters
        ----------
        model : ActiveSampler or one of this package's regressors
            The fitted model.
        inputs : int, str or a pair of them, default=None
            The inputs that move. None is the first that varies.
        at : dict, Series or array-like of shape (n_inputs,), default=None
            Where the others are held. By default, each at its median or its commonest category.
        distribution : list, dict or distribution, default=None
            It sets the ranges. None is the model's own, or else its data.
        output : int, str or a list of them, default=None
            The outputs to show. None is all, or six evenly spread.
        n_points : int, default=60
            Points along each input.
        ax : matplotlib Axes or array of them, default=None
            One Axes to divide, or one per panel. None makes a new figure.

        Returns
        -------
        SliceDisplay
            The drawn display.
        """
        check_is_fitted(model)
        check_integer("n_points", n_points, 2)
        if not hasattr(model, "__sksrfe_reach__"):
            raise ValueError(f"Pass a sampler or one of sksrfe's regressors; got {model!r}.")
        own = tuple(getattr(model, "feature_names_in_", ())) or None
        X, typical, levels = _sample(model, distribution, own)
        names = own or [f"x{j}" for j in range(X.shape[1])]
        moving = positions(
            np.argmax(np.ptp(X, axis=0) > 0) if inputs is None else inputs, names, "inputs"
        )
        if len(set(moving)) != len(moving) or len(moving) > 2:
            raise ValueError(f"inputs must be one input, or two different ones; got {inputs!r}.")
        moving.sort(key=lambda j: j in levels)
        base = _base_point(typical, at, names, levels)
        grids = [_axis(X[:, j], n_points, j in levels) for j in moving]
        mesh = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1).reshape(-1, len(moving))
        points = np.repeat(base[None], len(mesh), axis=0)
        points[:, moving] = mesh
        # A distribution that was passed may order its categories otherwise than the model does.
        mean, std = _with_std(model, decode(points, levels) if levels else coded(points))
        labels, shown = column_names(model, mean.shape[1:]), list[int]()
        for one in chosen_outputs(model, mean.shape[1:], output):
            shown += one.columns if len(moving) == 1 else evenly_spread(one.columns, _N_CURVE_MAPS)
        held = enumerate(zip(names, decode(base, levels), strict=True))
        return cls(
            [
                np.array(levels[j], object)[grid.astype(int)] if j in levels else grid
                for j, grid in zip(moving, grids, strict=True)
            ],
            *np.reshape([mean, std], (2, *map(len, grids), -1))[..., np.array(shown)],
            input_names=[names[j] for j in moving],
            output_names=[labels[k] for k in shown],
            fixed={name: value for j, (name, value) in held if j not in moving},
        ).plot(ax)

    def plot(self, ax: Any = None) -> "SliceDisplay":
        """Draw it.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            One Axes to divide, or one per panel. None makes a new figure.

        Returns
        -------
        SliceDisplay
            This display.
        """
        outputs = panel_outputs(self.output_names)
        if len(self.grids) == 2:
            outputs = [Output(name, [k]) for k, name in enumerate(self.output_names)]
        grid = panels(len(outputs), ax)
        for panel, output in zip(grid, outputs, strict=True):
            mean, std = (
                values[..., output.columns].reshape(len(self.grids[0]), -1)
                for values in (self.prediction, self.std)
            )
            panel.set_ylabel(plain(output.name))
            panel.set_title(_caption(self.fixed or {}), fontsize="small")
            if len(output.columns) > 1:
                self._draw_curves(panel, mean, std)
            else:
                self._draw_slice(panel, plain(output.name), mean, std)
            set_number_ticks(panel.yaxis)
        self.ax_, self.figure_ = grid[0] if len(grid) == 1 else grid, grid[0].figure
        return self

    def _draw_slice(self, panel: Any, name: str, mean: Array, std: Array) -> None:
        first, last = self.grids[0], self.grids[-1]
        panel.set(xlabel=plain(self.input_names[0]), xscale=_scale(first))
        if len(self.grids) == 2 and _is_numeric(last) and min(mean.shape) > 1:
            panel.set(ylabel=plain(self.input_names[1]), yscale=_scale(last))
            panel.figure.colorbar(panel.contourf(first, last, mean.T, 16), ax=panel, label=name)
        else:
            lines = [_band(panel, first, mean[:, i], std[:, i], i) for i in range(mean.shape[1])]
            if len(self.grids) == 2:
                _legend(panel, lines, last, self.input_names[1])
        if _is_numeric(first):
            set_number_ticks(panel.xaxis)
        else:
            set_category_ticks(panel.xaxis, list(first))

    def _draw_curves(self, panel: Any, mean: Array, std: Array) -> None:
        values, columns = self.grids[0], np.arange(mean.shape[1])
        rows = evenly_spread(range(len(values)), _N_CURVES if _is_numeric(values) else len(values))
        lines = [_band(panel, columns, mean[row], std[row], i) for i, row in enumerate(rows)]
        _legend(panel, lines, values[rows], self.input_names[0])
        panel.set_xlabel("position along the curve")
        set_number_ticks(panel.xaxis)


def _base_point(typical: Array, at: Any, names: Sequence[str], levels: Levels) -> Array:
    """The point that `at` describes, with codes for its categories."""
    base = decode(typical, levels)
    if hasattr(at, "keys"):
        for name, value in at.items():
            base[positions(name, names, "the keys of at")] = value
    elif at is not None:
        base = at
    return one_point(base, None, len(names), levels)[0].astype(float)


def _with_std(model: Any, X: Array) -> tuple[Array, Array]:
    if not hasattr(model, "ask") or Unwrapped.of(model.estimator_).has_std:
        return model.predict(X, return_std=True)
    return (mean := model.predict(X)), np.zeros(mean.shape)


def _is_numeric(grid: Array) -> bool:
    return grid.dtype.kind in "fi"


def _scale(grid: Array) -> str:
    return "log" if grid.dtype.kind == "f" and is_log_distributed(grid) else "linear"


def _text(value: Any) -> str:
    return tick_label(f"{value:.4g}" if isinstance(value, float) else value)


def _caption(fixed: Mapping[str, Any]) -> str:
    entries = [f"{plain(name)} = {_text(value)}" for name, value in fixed.items()]
    if len(entries) > _MOST_LISTED:
        entries[_MOST_LISTED:] = [f"and {len(entries) - _MOST_LISTED} more"]
    lines = [f"at {entry}" for entry in entries[:1]]
    for entry in entries[1:]:
        if len(lines[-1]) + len(entry) < _TITLE_WIDTH:
            lines[-1] += f", {entry}"
        else:
            lines[-1] += ","
            lines.append(entry)
    return "\n".join(lines)


def _legend(panel: Any, lines: list[Any], values: Array, title: str) -> None:
    panel.legend(lines, list(map(_text, values)), title=plain(title), fontsize="small")


def _band(panel: Any, x: Array, mean: Array, std: Array, i: int) -> Any:
    """Draw the i-th series with its 95% interval."""
    if not _is_numeric(x):
        return panel.errorbar(range(len(x)), mean, Z_95 * std, fmt=MARKERS[i % len(MARKERS)])
    (line,) = panel.plot(x, mean, DASHES[i % len(DASHES)])
    low, high = mean - Z_95 * std, mean + Z_95 * std
    panel.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    return line

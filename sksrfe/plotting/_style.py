"""Axes, panels and tick labels, as all displays draw them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe._validation import position

# Each series differs in marker and dashes, so that none depends on colour.
MARKERS = "os^Dv*P"
DASHES = ("-", "--", "-.", ":")
# A 95% interval reaches this many standard deviations to each side.
Z_95 = 1.96
# The width and the height of one panel.
_PANEL_INCHES = 3.2
# This many panels side by side still fit a page.
_MOST_COLUMNS = 3
# Over a smaller ratio than this, a logarithmic axis looks the same as a linear one.
_LEAST_LOG_RATIO = 4
# On a logarithmic axis the median must lie this near the middle, as a share of the axis.
_MOST_OFF_CENTRE = 0.17
# A panel has room for this many intervals between numbered ticks.
_N_TICK_INTERVALS = 5
# It has room for this many characters of category names side by side.
_AXIS_CHARACTERS = 28
# A longer tick label than this would leave no room for the panel.
_LONGEST_LABEL = 20


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Install it: pip install matplotlib") from error
    return plt


def axes(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def plain(text: Any) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def tick_label(name: Any) -> str:
    """A user's name, without its middle if it is long. Similar names often differ at the end."""
    text, half = str(name), _LONGEST_LABEL // 2
    return plain(text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}")


def panels(n: int, ax: Any) -> Any:
    """n axes in a flat array: new ones, those given, or parts of the one given."""
    n_columns = min(n, _MOST_COLUMNS if n != 4 else 2)
    n_rows = -(-n // n_columns)
    if np.size(ax) == n and ax is not None:
        return np.array(ax, object).ravel()
    if ax is None:
        size = 1 + _PANEL_INCHES * n_columns, 0.3 + _PANEL_INCHES * n_rows
        grid = pyplot().subplots(n_rows, n_columns, figsize=size, layout="constrained")[1]
    elif np.ndim(ax) == 0:
        ax.set_axis_off()
        grid = ax.get_subplotspec().subgridspec(n_rows, n_columns).subplots()
    else:
        raise ValueError(f"ax must be one Axes, or {n} of them; got {np.size(ax)}.")
    grid = np.array(grid, object).ravel()
    for spare in grid[n:]:
        spare.remove()
    return grid[:n]


def as_list(wanted: Any) -> list[Any]:
    """Names or positions, or one of them. An empty list counts as one, which is then refused."""
    several = np.iterable(wanted) and not isinstance(wanted, str)
    return (list(wanted) if several else []) or [wanted]


def positions(wanted: Any, names: Sequence[str], what: str) -> list[int]:
    """Names or positions, or one of them, as positions."""
    return [position(item, names, len(names), what) for item in as_list(wanted)]


def is_log_distributed(values: Array) -> bool:
    """Whether a sample is positive and wide, and more symmetric in its logarithm than as it is."""
    if not len(values) or values.min() <= 0:
        return False
    low, median, high = np.quantile(values, [0.01, 0.5, 0.99])
    if high < _LEAST_LOG_RATIO * low:
        return False
    linear = abs((median - low) / (high - low) - 0.5)
    logarithmic = abs(np.log(median / low) / np.log(high / low) - 0.5)
    return bool(logarithmic < min(linear / 2, _MOST_OFF_CENTRE))


def set_number_ticks(axis: Any) -> None:
    """Give an axis a few short labels. Call it once the limits are final."""
    from matplotlib import ticker

    if axis.get_scale() == "linear":
        locator = ticker.MaxNLocator(_N_TICK_INTERVALS, steps=[1, 2, 5, 10], min_n_ticks=3)
        axis.set_major_locator(locator)
        axis.axes.ticklabel_format(axis=axis.axis_name, style="sci", scilimits=(-3, 5))
        return
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low)
    axis.set_minor_formatter(ticker.NullFormatter())
    if decades > 2.5:
        axis.set_major_locator(ticker.LogLocator(numticks=_N_TICK_INTERVALS + 1))
        return
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(_N_TICK_INTERVALS - 2, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1, 3)))
    axis.set_major_formatter(ticker.FuncFormatter(_short_number))


def _short_number(value: float, _: Any) -> str:
    if 1e-3 <= value < 1e5:
        return f"{value:g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def set_category_ticks(axis: Any, categories: Sequence[Any]) -> None:
    """Name the positions 0, 1, ... of an axis, and turn the names if they would touch."""
    labels = list(map(tick_label, categories))
    axis.set_ticks(range(len(labels)), labels)
    if axis.axis_name == "x" and len(labels) * (max(map(len, labels)) + 1) > _AXIS_CHARACTERS:
        axis.set_tick_params(labelrotation=90)

"""Categorical inputs: users see the categories, and the algorithms their positions, or codes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe._validation import in_order, is_number

# By input, its categories, which are also called its levels.
Levels = Mapping[int, tuple[Any, ...]]
# Each level is an input of the kernels, so a column of identifiers must not pass for one.
MOST_LEVELS = 100


class Categorical(Stored):
    """An input that takes one of a few categories, in no order.

    A list of strings in a distribution means the same, with equal weights.

    Parameters
    ----------
    levels : sequence of str, numbers or bool
        The categories. The oracle gets them as they are, in an array of objects.
    weights : array-like of shape (n_levels,), default=None
        How often each occurs, in any unit. None makes them equally likely.

    Examples
    --------
    >>> from sksrfe import ActiveSampler, Categorical
    >>> inputs = {"span": (1, 2), "material": Categorical(["oak", "steel"], [1, 3])}
    >>> points = ActiveSampler(distribution=inputs, random_state=0).ask(4)
    >>> sorted(points[:, 1])
    ['oak', 'steel', 'steel', 'steel']
    """

    def __init__(self, levels: Sequence[Any], weights: ArrayLike | None = None) -> None:
        self.levels = tuple(_plain(level) for level in levels)
        simple = all(isinstance(v, str | int | float) and v == v for v in self.levels)
        if isinstance(levels, str) or not simple or len(set(self.levels)) != len(self.levels):
            raise ValueError(
                f"levels must be a list of distinct strings or numbers; got {levels!r}."
            )
        if not 1 <= len(self.levels) <= MOST_LEVELS:
            raise ValueError(f"levels must hold 1 to {MOST_LEVELS} items; got {len(self.levels)}.")
        self.weights = np.ones(len(self.levels)) if weights is None else np.array(weights, float)
        if self.weights.shape != (len(self.levels),) or not np.all(
            np.isfinite(self.weights) & (self.weights > 0)
        ):
            raise ValueError(f"weights must hold one positive number per level; got {weights!r}.")

    def __repr__(self) -> str:
        weights = f", weights={self.weights.tolist()}" if np.ptp(self.weights) else ""
        return f"Categorical({list(self.levels)}{weights})"


class Coded(np.ndarray):
    """Points from inside the package: checked, in order, and with codes for the categories."""

    levels: Levels = {}


def coded(X: Any, levels: Levels | None = None) -> Array:
    points = np.asarray(X, float).view(Coded)
    points.levels = levels or {}
    return points


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _is_numeric(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def levels_in(X: Any) -> Levels:
    """The levels of a DataFrame's text and category columns."""
    levels = {}
    for j, dtype in enumerate(X.dtypes if hasattr(X, "iloc") and X.ndim == 2 else ()):
        if dtype.kind not in "OSUT":
            continue
        categories = sorted(map(_plain, X.iloc[:, j].dropna().unique()), key=str)
        numeric = [_is_numeric(category) for category in categories]
        if dtype.name != "category" and all(numeric):
            continue
        mostly_numbers = dtype.name != "category" and len(categories) > 5 and np.mean(numeric) > 0.8
        if mostly_numbers or len(categories) > MOST_LEVELS:
            example = categories[numeric.index(False)] if not all(numeric) else categories[0]
            raise ValueError(
                f"The column {X.columns[j]!r} has {len(categories)} distinct values, such as "
                f"{example!r}: neither numbers nor a few categories. Mend it, or leave it out."
            )
        levels[j] = tuple(categories)
    return levels


def encode(X: Any, levels: Levels, names: Sequence[str] | None, d: int) -> Array:
    """X as numbers, with the inputs in the order of `names`."""
    table = np.array(in_order(X, names), object)
    if table.ndim != 2 or table.shape[1] != d:
        raise ValueError(
            f"X must have shape (n_points, {d}); got {table.shape}. Pass one point x as [x]."
        )
    for j, categories in levels.items():
        # NumPy turns a row of numbers and text into text.
        codes = {str(category): i for i, category in enumerate(categories) if is_number(category)}
        codes |= {category: i for i, category in enumerate(categories)}
        try:
            table[:, j] = [codes[category] for category in table[:, j]]
        except KeyError as error:
            name = repr(names[j]) if names is not None else j
            raise ValueError(
                f"Input {name} has no level {error.args[0]!r}. Its levels are {list(categories)}."
            ) from None
    try:
        return table.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"X must hold numbers outside its categorical inputs: {error}") from error


def decode(X: Array, levels: Levels) -> Array:
    """A copy of one point or several, as users see them."""
    table = np.array(X, object if levels else float)
    for j, categories in levels.items():
        table[..., j] = np.array(categories, object)[X[..., j].astype(int)]
    return table


def check_points(X: Any, names: Sequence[str] | None, d: int, levels: Levels, owner: str) -> Array:
    """Finite numbers with the inputs in order. A large array keeps its type, to save a copy."""
    X = encode(X, levels, names, d) if levels else in_order(X, names)
    numeric = getattr(getattr(X, "dtype", None), "kind", "O") in "fiu"
    points = check_array(X, dtype=None if numeric else float, ensure_min_samples=0)
    if points.shape[1] != d:
        raise ValueError(
            f"X has {points.shape[1]} features, but {owner} is expecting {d} features as input."
        )
    return points


def one_point(x: Any, names: Sequence[str] | None, d: int, levels: Levels) -> Array:
    """One point as an array of one row. A pandas Series is matched by name."""
    table = x.to_frame().T if hasattr(x, "to_frame") else [list(x)]
    return check_points(table, names, d, levels, "the model")

"""Checks of single parameters, with messages that say what to pass."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from sksrfe._typing import Array, Seed


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_integer(name: str, value: Any, minimum: int = 1, also: Sequence[Any] = ()) -> None:
    if not (is_integer(value) and value >= minimum):
        check_option(name, value, also, f"an integer of at least {minimum}")


def check_number(name: str, value: Any, *, zero: bool = False, also: Sequence[Any] = ()) -> None:
    if not (is_number(value) and np.isfinite(value) and (value > 0 or (zero and value == 0))):
        check_option(name, value, also, f"a {'non-negative' if zero else 'positive'} number")


def check_option(name: str, value: Any, options: Sequence[Any], other: str = "") -> None:
    if not ((value is None or np.isscalar(value)) and value in options):
        allowed = " or ".join(([other] if other else []) + [repr(o) for o in options])
        raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def check_n_jobs(value: Any) -> None:
    if not (is_integer(value) and value != 0):
        check_option("n_jobs", value, [None], "a non-zero integer")


def entropy_of(random_state: Seed) -> int:
    """Reduce any form of `random_state` to one integer, from which streams are derived."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**32))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**32, dtype=np.int64))
    if random_state is None:
        # The global state, as in scikit-learn, so that `np.random.seed` applies.
        return int(np.random.randint(2**32, dtype=np.int64))
    if not is_integer(random_state) or random_state < 0:
        raise ValueError(
            "random_state must be a non-negative integer, a RandomState, a Generator or None; "
            f"got {random_state!r}."
        )
    return int(random_state)


def column_names(X: Any) -> tuple[str, ...] | None:
    """The columns of a DataFrame, if they are all strings."""
    columns = tuple(getattr(X, "columns", ()))
    return columns if columns and all(isinstance(c, str) for c in columns) else None


def in_order(X: Any, names: Sequence[str] | None) -> Any:
    """Select a DataFrame's columns by name; anything else passes through."""
    columns = column_names(X)
    if columns is None or names is None:
        return X
    if missing := [name for name in names if name not in columns]:
        raise ValueError(
            f"X lacks the columns {missing}. Name its columns {list(names)}, or pass an array "
            "with the inputs in that order."
        )
    return X[list(names)]


def as_points(X: Any, names: Sequence[str] | None, d: int, dtype: Any = float) -> Array:
    """X as an array with a column for each of the d inputs, in the order of `names`."""
    points = np.asarray(in_order(X, names), dtype)
    if points.ndim != 2 or points.shape[1] != d:
        raise ValueError(
            f"X must have shape (n_points, {d}); got {points.shape}. Pass one point x as [x]."
        )
    return points


def is_clean(X: Any, d: int) -> bool:
    """Whether X is already a plain, finite, non-empty array of points."""
    plain = type(X) is np.ndarray and X.dtype == float and X.shape[1:] == (d,)
    return bool(plain and len(X) and np.isfinite([X.min(), X.max()]).all())


def position(wanted: Any, names: Sequence[str] | None, n: int, what: str) -> int:
    """The place among n of a name or a position."""
    if isinstance(wanted, str) and names is not None and wanted in names:
        return list(names).index(wanted)
    if is_integer(wanted) and -n <= wanted < n:
        return int(wanted % n)
    listed = "" if names is None else f", or one of {list(names[:12])}" + " and so on" * (n > 12)
    raise ValueError(f"There is no {what} {wanted!r}. Give a position from 0 to {n - 1}{listed}.")


def printable(text: str, longest: int) -> str:
    """The start of a text from a file, with "?" for anything that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in text[:longest])


def has_named_inputs(X: Any) -> bool:
    """Whether X is a dict of inputs, or a list of such dicts."""
    if isinstance(X, list | tuple):
        return bool(X) and all(isinstance(point, Mapping) for point in X)
    # One of SciPy's sparse matrices is a dict too.
    return isinstance(X, Mapping) and not hasattr(X, "shape")


def points_by_name(X: Any, names: Sequence[str]) -> Array:
    """A dict of inputs, or a list of them, as an array with the inputs in the order of `names`.

    A single value stands for every point. Other entries are ignored, as a DataFrame's are.
    """
    if not isinstance(X, Mapping):
        return np.vstack([points_by_name(point, names) for point in X])
    if missing := [name for name in names if name not in X]:
        raise ValueError(f"X lacks the inputs {missing}. Give each of {list(names)}.")
    columns = [np.asarray(X[name]) for name in names]
    sizes = {len(column) for column in columns if column.ndim} - {1}
    if len(sizes) > 1 or any(column.ndim > 1 for column in columns):
        shapes = {name: column.shape for name, column in zip(names, columns, strict=True)}
        raise ValueError(
            f"Each input must be one value, or a flat array with one value per point; got the "
            f"shapes {shapes}. Flatten a grid with ravel()."
        )
    are_numbers = all(column.dtype.kind in "fiu" for column in columns)
    points = np.empty((sizes.pop() if sizes else 1, len(names)), float if are_numbers else object)
    for j, name in enumerate(names):
        points[:, j] = np.asarray(X[name], points.dtype)
    return points

"""SciPy's distributions as a kind and plain arguments, from which they are built again."""

import math
from typing import Any

import numpy as np
from scipy import stats

from sksrfe._persist._checks import numbers
from sksrfe._persist._tags import find


def is_distribution(value: Any) -> bool:
    frozen = ("multivariate_normal_frozen", "dirichlet_frozen")
    return type(value).__name__ in frozen or (hasattr(value, "support") and hasattr(value, "cdf"))


def describe(distribution: Any) -> dict[str, Any] | None:
    """The members of its node in a tree; None if it is none of SciPy's own."""
    family: Any = getattr(distribution, "dist", None)
    name = str(getattr(family, "name", ""))
    if family is not None and type(getattr(stats, name, None)) is type(family):
        return {"law": name, "arguments": [distribution.args, distribution.kwds]}
    if type(distribution).__name__ == "multivariate_normal_frozen":
        return {"normal": [distribution.mean, distribution.cov]}
    if type(distribution).__name__ == "dirichlet_frozen":
        return {"dirichlet": distribution.alpha}
    return None


def tabulate(distribution: Any) -> Any:
    """A table of quantiles, or for a discrete distribution its values and their probabilities."""
    return find("tabulated").of(distribution)


def _require_numbers(values: list[Any]) -> None:
    """Arguments must be numbers, and must not broadcast to more than the largest of them."""
    arrays = [np.asarray(value) for value in values]
    if not all(map(numbers, arrays)):
        raise ValueError("a distribution's arguments must be numbers")
    size = math.prod(np.broadcast_shapes(*(array.shape for array in arrays)))
    if size > max((array.size for array in arrays), default=1):
        raise ValueError("a distribution's arguments do not have one shape")


def build(node: dict[str, Any]) -> Any:
    """The distribution that `describe` or `tabulate` gave these members for."""
    match node:
        case {"law": str(name), "arguments": [args, dict(keywords)]}:
            family = vars(stats).get(name)
            if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
                raise ValueError(f"scipy.stats has no distribution {name!r}")
            _require_numbers([*args, *keywords.values()])
            return family(*args, **keywords)
        case {"normal": [np.ndarray() as mean, np.ndarray() as cov]} if cov.shape == mean.shape * 2:
            return stats.multivariate_normal(mean, cov, allow_singular=True)
        case {"dirichlet": alpha}:
            _require_numbers([alpha])
            return stats.dirichlet(alpha)
        case {"values": [values, probabilities]}:
            _require_numbers([values, probabilities])
            return stats.rv_discrete(values=(values, probabilities))
    raise ValueError(f"no stored value has the members {list(node)}")

"""SciPy's distributions as a name and plain arguments, from which they are built again."""

import inspect
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from sksrfe._persist._checks import numbers
from sksrfe._persist._tags import find

# By family, the largest shape argument: these sum or store as many terms as it says.
_LARGEST_SHAPE = {
    "betabinom": 1e7,
    "betanbinom": 1e7,
    "irwinhall": 1e4,
    "ksone": 1e7,
    "kstwo": 1e7,
    "nchypergeom_fisher": 1e7,
    "nchypergeom_wallenius": 1e7,
    "nhypergeom": 1e7,
    "zipfian": 1e7,
}
# Each transform of a random variable may double the cost of evaluating it.
_MAX_TRANSFORMS = 8
# By stored name, a transform of a random variable X, as its public functions and operators give it.
_TRANSFORMS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "affine": lambda X, loc=0.0, scale=1.0: X * scale + loc,
    "exp": lambda X: stats.exp(X),
    "exponential": lambda X, base: base**X,
    "log": lambda X: stats.log(X),
    "order-statistic": lambda X, r, n: stats.order_statistic(X, r=r, n=n),
    "power": lambda X, exponent: X**exponent,
    "reciprocal": lambda X: 1 / X,
    "truncate": lambda X, lb=-np.inf, ub=np.inf: stats.truncate(X, lb, ub),
}
_TRANSFORM_CLASSES = {
    "FoldedDistribution": "abs",
    "OrderStatisticDistribution": "order-statistic",
    "ShiftedScaledDistribution": "affine",
    "TruncatedDistribution": "truncate",
}
_TRANSFORM_OPERATORS = {
    "__pow__": ("power", "exponent"),
    "__rpow__": ("exponential", "base"),
}


def is_distribution(value: Any) -> bool:
    if type(value).__name__ in ("multivariate_normal_frozen", "dirichlet_frozen"):
        return True
    return hasattr(value, "support") and hasattr(value, "cdf")


def describe(distribution: Any) -> dict[str, Any] | None:
    """The members of its node in a tree; None if SciPy's public functions cannot build it."""
    family: Any = getattr(distribution, "dist", None)
    name = str(getattr(family, "name", ""))
    if family is not None and type(getattr(stats, name, None)) is type(family):
        members = {"law": name, "arguments": [distribution.args, distribution.kwds]}
    elif type(distribution).__name__ == "multivariate_normal_frozen":
        return {"normal": [distribution.mean, distribution.cov]}
    elif type(distribution).__name__ == "dirichlet_frozen":
        return {"dirichlet": distribution.alpha}
    elif hasattr(distribution, "icdf"):
        return _checked_variable(distribution)
    else:
        return None
    try:
        build(members)
    except ValueError:
        return None
    return members


def tabulate(distribution: Any) -> Any:
    """A table of quantiles, or for a discrete distribution its values and their probabilities."""
    return find("tabulated").of(distribution)


def _checked_variable(variable: Any) -> dict[str, Any] | None:
    """SciPy keeps the recipe of a new-style variable private, so test what is read from it."""
    try:
        members = {"variable": _recipe(variable)}
        rebuilt = build(members)
    except (AttributeError, KeyError, NotImplementedError, TypeError, ValueError):
        return None
    levels = np.reshape([0.1, 0.5, 0.9], [3] + [1] * np.ndim(variable.support()[0]))
    points = variable.icdf(levels)
    is_same = np.allclose(rebuilt.cdf(points), variable.cdf(points), rtol=1e-12, atol=0)
    return members if is_same else None


def _recipe(variable: Any) -> list[Any]:
    """[kind, name, parameters, the recipes of the variables that it is made of]."""
    kind, state = type(variable), vars(variable)
    if kind is stats.Mixture:
        parts = list(map(_recipe, variable.components))
        return ["mixture", "", {"weights": variable.weights}, parts]
    parameters = dict(state["_original_parameters"])
    if "_dist" in state:
        inner = vars(state["_dist"])["_original_parameters"]
        name, more = _transform_of(variable)
        own = {key: value for key, value in parameters.items() if key not in inner}
        return ["transform", name, own | more, [_recipe(state["_dist"])]]
    if kind.__name__ == "StandardNormal":
        return ["class", "Normal", {}, []]
    if vars(stats).get(kind.__name__) is kind:
        return ["class", kind.__name__, parameters, []]
    # `make_distribution` gives its class the bound methods of the classic family.
    for member in vars(kind).values():
        family = getattr(member, "__self__", None)
        if family is not None and family is vars(stats).get(getattr(family, "name", "")):
            return ["family", family.name, parameters, []]
    raise ValueError("It is not one of SciPy's own.")


def _transform_of(variable: Any) -> tuple[str, dict[str, Any]]:
    """The name of its last transform, and any parameter that only its function holds."""
    if type(variable).__name__ in _TRANSFORM_CLASSES:
        return _TRANSFORM_CLASSES[type(variable).__name__], {}
    function = vars(variable)["_g"]
    if function in (np.exp, np.log):
        return function.__name__, {}
    operator = function.__qualname__.split(".")[-3:][0]
    if operator == "__rtruediv__":
        return "reciprocal", {}
    name, parameter = _TRANSFORM_OPERATORS[operator]
    return name, {parameter: inspect.getclosurevars(function).nonlocals["other"]}


def _require_numbers(values: list[Any], largest: float = np.inf) -> None:
    """Arguments must be numbers, and must not broadcast to more than the largest of them."""
    arrays = [np.asarray(value) for value in values]
    if not all(map(numbers, arrays)):
        raise ValueError("a distribution's arguments must be numbers")
    size = math.prod(np.broadcast_shapes(*(array.shape for array in arrays)))
    if size > max((array.size for array in arrays), default=1):
        raise ValueError("a distribution's arguments do not have one shape")
    if any(np.any(np.abs(array) > largest) for array in arrays):
        raise ValueError("a distribution's arguments are too large")


def _family(name: str, arguments: list[Any]) -> Any:
    """A classic family, if it may take these arguments."""
    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no distribution {name!r}")
    _require_numbers(arguments, _LARGEST_SHAPE.get(name, np.inf))
    return family


@cache
def _class_of_family(family: Any) -> Any:
    return stats.make_distribution(family)


def _variable(recipe: Any, depth: int = 0) -> Any:
    kind, name, parameters, parts = recipe
    if not hasattr(stats, "make_distribution"):
        raise ValueError("it holds a new-style distribution, which needs SciPy 1.15 or later")
    if depth > _MAX_TRANSFORMS:
        raise ValueError("a distribution is transformed too often")
    _require_numbers(list(parameters.values()))
    variables = [_variable(part, depth + 1) for part in parts]
    if kind == "mixture":
        return stats.Mixture(variables, **parameters)
    if kind == "transform":
        # The parameters of a transform broadcast with those of its variable.
        _require_numbers([*parameters.values(), *variables[0].support()])
        return _TRANSFORMS[name](*variables, **parameters)
    if kind == "family":
        return _class_of_family(_family(name, list(parameters.values())))(**parameters)
    found = vars(stats).get(name)
    if kind == "class" and isinstance(found, type) and hasattr(found, "icdf"):
        return found(**parameters)
    raise ValueError(f"scipy.stats has no distribution {name!r}")


def build(node: dict[str, Any]) -> Any:
    """The distribution that `describe` or `tabulate` gave these members for."""
    match node:
        case {"law": str(name), "arguments": [args, dict(keywords)]}:
            return _family(name, [*args, *keywords.values()])(*args, **keywords)
        case {"variable": recipe}:
            return _variable(recipe)
        case {"normal": [np.ndarray() as mean, np.ndarray() as cov]} if cov.shape == mean.shape * 2:
            return stats.multivariate_normal(mean, cov, allow_singular=True)
        case {"dirichlet": alpha}:
            _require_numbers([alpha])
            return stats.dirichlet(alpha)
        case {"values": [values, probabilities]}:
            _require_numbers([values, probabilities])
            return stats.rv_discrete(values=(values, probabilities))
    raise ValueError(f"no stored value has the members {list(node)}")

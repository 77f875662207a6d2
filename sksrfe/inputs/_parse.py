"""From what a user writes to a `Distribution`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from sksrfe._validation import is_number
from sksrfe.inputs._blocks import Blocks
from sksrfe.inputs._dirichlet import Dirichlet
from sksrfe.inputs._joint import Distribution, Gaussian, Product
from sksrfe.inputs._labels import Categorical
from sksrfe.inputs._marginals import (
    Continuous,
    Discrete,
    Exponential,
    Fixed,
    Labelled,
    Marginal,
    Normal,
    Uniform,
)
from sksrfe.inputs._scipy import family_of, is_classic, is_discrete

_ENTRY = (
    "a frozen scipy.stats distribution, a (low, high) pair, a list of categories, a Periodic, or "
    "a number"
)


def _from_scipy(distribution: Any) -> Marginal:
    if getattr(distribution, "numargs", 0):
        example = f"stats.{distribution.name}({distribution.shapes})"
        raise ValueError(f"freeze it with its parameters, as in {example}")
    low, high = distribution.support()
    if np.ndim(low):
        raise ValueError("its parameters are arrays; give one distribution per input")
    if not low <= high:
        raise ValueError("its parameters are invalid; check that its scale is positive")
    if low == high:
        return Fixed(float(low))
    if is_discrete(distribution):
        return Discrete(distribution)
    family = family_of(distribution)
    if family in (type(stats.uniform), getattr(stats, "Uniform", None)):
        return Uniform(float(low), float(high))
    if family is type(stats.norm):
        return Normal(distribution, distribution.mean(), distribution.std())
    if family.__name__ in ("Normal", "StandardNormal") and not is_classic(distribution):
        return Normal(distribution, distribution.mean(), distribution.standard_deviation())
    if family is type(stats.expon):
        return Exponential(distribution, distribution.mean(), distribution.std())
    return Continuous(distribution)


def as_marginal(entry: Any) -> Marginal:
    """Interpret the entry of one input. An error's text is a clause, for the caller to complete."""
    if hasattr(entry, "__sksrfe_marginal__"):
        return entry.__sksrfe_marginal__()
    listed = isinstance(entry, list | tuple | np.ndarray) and np.iterable(entry) and len(entry)
    if listed and all(isinstance(level, str | bool | np.bool_) for level in entry):
        entry = Categorical(entry)
    if isinstance(entry, Categorical):
        return Labelled(entry)
    if hasattr(entry, "support") and hasattr(entry, "cdf"):
        marginal = _from_scipy(entry)
        if not np.isfinite([marginal.center, marginal.scale]).all():
            raise ValueError("its parameters are invalid; they must be finite")
        return marginal
    bounds = [entry, entry] if is_number(entry) else entry
    is_pair = isinstance(bounds, list | tuple | np.ndarray) and np.shape(bounds) == (2,)
    if not (is_pair and all(map(is_number, bounds))):
        raise ValueError(f"it must be {_ENTRY}; got {entry!r}")
    low, high = map(float, bounds)
    if not (np.isfinite([low, high]).all() and low <= high):
        raise ValueError(f"it must be finite, with low <= high; got {entry!r}")
    return Uniform(low, high) if low < high else Fixed(low)


def _multivariate(entry: Any) -> Distribution | None:
    """One of SciPy's distributions of several inputs; None for anything else."""
    if type(entry).__name__ == "dirichlet_frozen":
        return Dirichlet(entry.alpha)
    if type(entry).__name__ != "multivariate_normal_frozen":
        return None
    mean, covariance = np.array(entry.mean, float), np.array(entry.cov, float)
    if np.any(covariance != np.diag(np.diag(covariance))):
        return Gaussian(mean, covariance)
    pairs = zip(mean, np.sqrt(np.diag(covariance)), strict=True)
    return Product([Normal(stats.norm(m, s), m, s) if s else Fixed(m) for m, s in pairs], None)


def _as_part(entry: Any, names: tuple[str, ...] | None) -> Distribution:
    """The inputs that one entry describes. `names` are those in its key, if it has one."""
    part = _multivariate(entry) or Product([as_marginal(entry)], None)
    if names is not None and len(names) != part.n_inputs:
        raise ValueError(
            f"its key has {len(names)} names, but it describes {part.n_inputs} inputs; give one "
            "name per input, as in {('a', 'b', 'c'): stats.dirichlet([1, 1, 1])}"
        )
    return part


def _names_by_key(spec: Mapping[Any, Any]) -> list[tuple[str, ...]]:
    by_key = [key if isinstance(key, tuple) else (key,) for key in spec]
    names = [name for key in by_key for name in key]
    if not all(isinstance(name, str) for name in names):
        raise ValueError(
            f"The keys of distribution must be strings, or tuples of them; got {list(spec)}."
        )
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"distribution names the input {repeated!r} twice. Rename one of them.")
    return by_key


def _entries(spec: Any) -> list[Any]:
    if isinstance(spec, Mapping):
        return list(spec.values())
    is_pair = isinstance(spec, tuple) and len(spec) == 2 and all(map(is_number, spec))
    is_frozen = hasattr(spec, "support") or type(spec).__name__.endswith("_frozen")
    if is_pair or is_frozen or isinstance(spec, Categorical):
        return [spec]
    if isinstance(spec, list | tuple) or (isinstance(spec, np.ndarray) and spec.ndim):
        return list(spec)
    return []


def as_distribution(spec: Any) -> Distribution:
    """Interpret the `distribution` parameter."""
    if isinstance(spec, Distribution):
        return spec
    if hasattr(spec, "__sksrfe_distribution__"):
        return spec.__sksrfe_distribution__()
    if not (entries := _entries(spec)):
        raise ValueError(
            f"distribution must be a list or dict with one entry per input ({_ENTRY}), a "
            "scipy.stats.multivariate_normal or dirichlet, a GaussianCopula, a Pool or a Region; "
            f"got {spec!r}."
        )
    by_key = _names_by_key(spec) if isinstance(spec, Mapping) else None
    parts = []
    for i, entry in enumerate(entries):
        try:
            parts.append(_as_part(entry, by_key[i] if by_key else None))
        except ValueError as error:
            key = list(spec)[i] if by_key else i
            raise ValueError(f"distribution[{key!r}] cannot be used: {error}.") from error
    names = tuple(name for key in by_key for name in key) if by_key else None
    if all(part.marginals for part in parts):
        return Product([marginal for part in parts for marginal in part.marginals or ()], names)
    if len(parts) > 1:
        return Blocks(parts, names)
    parts[0].names = names
    return parts[0]


def aligned(distribution: Distribution, names: tuple[str, ...] | None, d: int) -> Distribution:
    """Check a distribution against a model's inputs, and put it in their order."""
    if distribution.n_inputs != d:
        raise ValueError(
            f"The distribution has {distribution.n_inputs} inputs, but the model has {d}. Give "
            "one entry per input."
        )
    own = distribution.names
    if names is None or own is None or names == own:
        return distribution
    if set(names) != set(own) or distribution.marginals is None:
        raise ValueError(
            f"The distribution names its inputs {list(own)}, but the model {list(names)}. Use "
            "the same names, in the same order."
        )
    return Product([distribution.marginals[own.index(name)] for name in names], names)

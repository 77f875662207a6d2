"""Pickles of version 1, which name classes by module and carry no version."""

import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from sksrfe._persist._released_tags import TAGS
from sksrfe._persist._tags import build, find

Fields = dict[str, Any]


def _public(fields: Fields, *kept: str) -> Fields:
    return {k if k in kept else k.lstrip("_"): value for k, value in fields.items()}


def _inner(thing: Any) -> Any:
    """A pool, a region and a measure were each their own inner object."""
    for hook in ("__sksrfe_distribution__", "__sksrfe_measure__"):
        if hasattr(thing, hook):
            return getattr(thing, hook)()
    return thing


def _pool(fields: Fields) -> Fields:
    X = fields.pop("X")
    return {"X": X, "_pool": build("candidates", candidates=X, **_public(fields))}


def _region(fields: Fields) -> Fields:
    given = {"distribution": fields.pop("distribution"), "predicate": fields["predicate"]}
    return given | {"_restricted": build("restricted", **_public(fields, "_base"))}


def _measure(fields: Fields) -> Fields:
    fields = _public(fields)
    fields.pop("pool_shares", None)
    fields["distribution"] = _inner(fields["distribution"])
    return {"_measure": build("measure", **fields)}


def _run(fields: Fields) -> Fields:
    del fields["settings"]
    measures = {round_: _inner(measure) for round_, measure in fields["_measures"].items()}
    return fields | {
        "distribution": _inner(fields["distribution"]),
        "_measures": measures,
        "_fitted_on": None,
    }


def _process(fields: Fields) -> Fields:
    """The kernel took over the bends, in units of 0.2, and its points are now scaled."""
    old, bends = fields["kernel"], fields.pop("bend") / 0.2
    radial = old.inclusion is None
    inclusion = [] if radial else special.logit(old.inclusion)
    parameters = np.r_[np.log(old.scales), bends, inclusion, np.log(old.tail)]
    kernel = find("release2-radial-kernel" if radial else "release2-product-kernel")(
        parameters, old.rough
    )
    del fields["left_out_residuals"], fields["left_out_variances"]
    return fields | {"kernel": kernel, "U": fields["U"] * old.scales}


def _regressor(fields: Fields) -> Fields:
    if "expansion_" in fields:
        units = {name: getattr(fields["expansion_"], name) for name in ("center", "scale")}
        inner, y_scale = fields.pop("_uncertainty"), fields.pop("_y_scale")
        fields["_errors"] = build("scaled-error", inner=inner, y_scale=y_scale, **units)
    return fields


def _self_tuning(fields: Fields) -> Fields:
    kept = {name: value for name, value in fields.items() if name not in ("_design", "_unmerged")}
    return _regressor(kept) | {"relative_error": False, "_merged": True}


class _VarianceMeasure:
    """Turns into a `ChristoffelMeasure` as it loads."""

    def _root_density(self) -> None:
        """The pickle looks this method up."""

    def __setstate__(self, fields: Fields) -> None:
        parts = {name: fields.pop(f"_{name}") for name in ("posterior", "center", "scale")}
        design, mean = build("release2-first-design", **parts), fields["_space"].args[0]
        root = build("root-density", model=fields.pop("_model"), posterior=design, mean_errors=mean)
        self.__class__ = find("christoffel-measure")
        vars(self).update(_measure(fields | {"_space": root}))


def _on_any_array(function: Any, X: Any) -> Any:
    """A problem's oracle, which may sit in any sampler."""
    return function(np.asarray(X, float))


UPGRADES: dict[str | None, Callable[[Fields], Fields]] = {
    "ledger": lambda fields: fields | {"attempts": [], "output_names": None, "n_changes": 0},
    "christoffel-measure": _measure,
    "gaussian": lambda fields: _public(fields, "_correlation", "_root"),
    "pool": _pool,
    "release2-process": _process,
    "product": _public,
    "region": _region,
    "run": _run,
    "sparse-regressor": _regressor,
    "sparse-regressor-cv": _self_tuning,
}


# By module of release 0.1, the stored classes that it defined.
_CLASSES = {
    "active._ledger": "Ledger",
    "active._records": "Evaluation Round Step Failure",
    "active._run": "Run",
    "active._sampler": "ActiveSampler",
    "analysis._convergence": "ConvergenceCurve",
    "analysis._results": "Moments SobolIndices",
    "christoffel._measure": "ChristoffelMeasure",
    "christoffel._metropolis": "MetropolisHastings",
    "distributions._joint": "Product Gaussian",
    "distributions._marginals": "Marginal Normal Exponential Uniform Discrete Fixed",
    "distributions._pool": "Pool",
    "distributions._region": "Region",
    "features._atoms": "Atoms",
    "features._expansion": "Expansion",
    "plotting._convergence": "ConvergenceDisplay",
    "plotting._sampling": "SamplingDisplay",
    "plotting._sensitivity": "SensitivityDisplay",
    "problems._catalogue": "Problem",
    "regression._cv": "SparseRandomFeatureRegressorCV",
    "regression._posterior": "Posterior",
    "regression._regressor": "SparseRandomFeatureRegressor",
    "regression._uncertainty": "LeastSquaresError RidgeError TangentError",
    "regression._unwrap": "Unwrapped",
    "solvers._kernels": "OutputWarp",
    "solvers._process": "Process",
    "solvers._refine": "Priors Tangent",
}
# The other names that its pickles hold, and what stands for each.
_OTHERS: dict[str, dict[str, Any]] = {
    "active._run": {"Settings": SimpleNamespace},
    "active._surrogate": {"Surrogate": SimpleNamespace},
    "active._variance": {"VarianceMeasure": _VarianceMeasure},
    "problems._catalogue": {"_on_any_array": _on_any_array},
    "solvers._kernels": {"Kernel": SimpleNamespace},
}
_RENAMED = {"Marginal": "Continuous"}


def _old_class(path: str, name: str) -> Any:
    if name in _OTHERS.get(path, {}):
        return _OTHERS[path][name]
    if name in _CLASSES.get(path, "").split():
        return find(TAGS[_RENAMED.get(name, name)])
    raise AttributeError(f"module 'sksrfe.{path}' has no attribute {name!r}")


def answer_to_old_names() -> None:
    """Let the unpickler find them, wherever they are now. Call this after the package's imports."""
    for path in ("distributions", "regression", *_CLASSES, *_OTHERS):
        module = sys.modules.setdefault(f"sksrfe.{path}", ModuleType(f"sksrfe.{path}"))
        vars(module)["__getattr__"] = partial(_old_class, path)

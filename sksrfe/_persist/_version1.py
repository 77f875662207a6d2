"""Pickles of version 1, which name classes by module and carry no version."""

import sys
from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from sksrfe._persist._names import build, find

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
    return {"X": X, "_pool": build("Candidates", candidates=X, **_public(fields))}


def _region(fields: Fields) -> Fields:
    given = {"distribution": fields.pop("distribution"), "predicate": fields["predicate"]}
    return given | {"_restricted": build("Restricted", **_public(fields, "_base"))}


def _measure(fields: Fields) -> Fields:
    fields = _public(fields)
    fields.pop("pool_shares", None)
    fields["distribution"] = _inner(fields["distribution"])
    return {"_measure": build("Measure", **fields)}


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
    kernel = find("RadialKernel" if radial else "ProductKernel")(parameters, old.rough)
    del fields["left_out_residuals"], fields["left_out_variances"]
    return fields | {"kernel": kernel, "U": fields["U"] * old.scales}


def _regressor(fields: Fields) -> Fields:
    if "expansion_" in fields:
        units = {name: getattr(fields["expansion_"], name) for name in ("center", "scale")}
        inner, y_scale = fields.pop("_uncertainty"), fields.pop("_y_scale")
        fields["_errors"] = build("ScaledError", inner=inner, y_scale=y_scale, **units)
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
        design, mean = build("FirstDesign", **parts), fields["_space"].args[0]
        root = build("RootDensity", model=fields.pop("_model"), posterior=design, mean_errors=mean)
        self.__class__ = find("ChristoffelMeasure")
        vars(self).update(_measure(fields | {"_space": root}))


def _on_any_array(function: Any, X: Any) -> Any:
    """A problem's oracle, which may sit in any sampler."""
    return function(np.asarray(X, float))


UPGRADES: dict[str | None, Callable[[Fields], Fields]] = {
    "ActiveSampler": lambda fields: vars(find("ActiveSampler")()) | fields,
    "Ledger": lambda fields: fields | {"attempts": [], "output_names": None, "n_changes": 0},
    "ChristoffelMeasure": _measure,
    "Gaussian": lambda fields: _public(fields, "_correlation", "_root"),
    "Pool": _pool,
    "Process": _process,
    "Product": _public,
    "Region": _region,
    "Run": _run,
    "SparseRandomFeatureRegressor": _regressor,
    "SparseRandomFeatureRegressorCV": _self_tuning,
}


def _old_names() -> dict[str, dict[str, Any]]:
    """By old module, the names that are no longer there, and what stands for each."""

    def same(*names: str) -> dict[str, Any]:
        return {name: find(name) for name in names}

    marginals = same("Discrete", "Exponential", "Fixed", "Normal", "Uniform")
    return {
        "active._ledger": same("Ledger"),
        "active._records": same("Evaluation", "Failure", "Round", "Step"),
        "active._run": {"Settings": SimpleNamespace},
        "active._surrogate": {"Surrogate": SimpleNamespace},
        "active._variance": {"VarianceMeasure": _VarianceMeasure},
        "distributions": {},
        "distributions._joint": same("Gaussian", "Product"),
        "distributions._marginals": marginals | {"Marginal": find("Continuous")},
        "distributions._pool": same("Pool"),
        "distributions._region": same("Region"),
        "problems._catalogue": {"_on_any_array": _on_any_array},
        "regression": {},
        "regression._cv": same("SparseRandomFeatureRegressorCV"),
        "regression._posterior": same("Posterior"),
        "regression._regressor": same("SparseRandomFeatureRegressor"),
        "regression._uncertainty": same("LeastSquaresError", "RidgeError", "TangentError"),
        "regression._unwrap": same("Unwrapped"),
        "solvers._kernels": same("OutputWarp") | {"Kernel": SimpleNamespace},
        "solvers._process": same("Process"),
    }


def answer_to_old_names() -> None:
    """Let the unpickler find them. Call this once the package is imported."""
    for path, names in _old_names().items():
        module = sys.modules.setdefault(f"sksrfe.{path}", ModuleType(f"sksrfe.{path}"))
        vars(module).update(names)

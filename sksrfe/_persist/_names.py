"""Where each stored class lives today."""

from importlib import import_module
from typing import Any

# A class's name is its stored name, so it is permanent. Its module is not.
_CLASSES = {
    "journal._ledger": "Ledger",
    "journal._records": "Attempt Best Evaluation Failure Round Step",
    "active._run": "Run",
    "active._sampler": "ActiveSampler",
    "analysis._convergence": "ConvergenceCurve",
    "analysis._results": "Estimate Interval Moments ShapleyEffects SobolIndices SobolIntervals",
    "blend._blend": "Blend",
    "blend._corrected": "Corrected",
    "blend._design": "Blindness",
    "blend._envelope": "Envelope",
    "blend._first_posterior": "FirstDesign Posterior",
    "blend._layers": "Layer Layered",
    "blend._reduced": "Reduced",
    "blend._merge": "Merger",
    "blend._outliers": "Doubts",
    "blend._part": "Lookout Part Voice",
    "blend._surprises": "Surprises",
    "christoffel._density": "Measure",
    "christoffel._measure": "ChristoffelMeasure",
    "christoffel._metropolis": "MetropolisHastings",
    "estimators._blended": "BlendedRegressor",
    "estimators._cv": "CopyError SparseRandomFeatureRegressorCV",
    "estimators._left_out": "LeftOut",
    "estimators._regressor": "SparseRandomFeatureRegressor",
    "estimators._unwrap": "Unwrapped",
    "features._atoms": "Atoms",
    "features._expansion": "Expansion",
    "features._functionals": "Observed",
    "gp._derivatives": "SlopeProcess",
    "gp._gated": "GatedKernel",
    "gp._many_rows": "KernelSum Patches",
    "gp._process": "Process",
    "gp._stationary": "ProductKernel RadialKernel",
    "gp._warps": "OutputWarp",
    "inputs._copula": "Copula GaussianCopula",
    "inputs._field": "Modes RandomField",
    "inputs._reduction": "ReducedError Reduction",
    "inputs._joint": "Gaussian Product",
    "inputs._labels": "Categorical",
    "inputs._marginals": "Continuous Discrete Exponential Fixed Labelled Normal Uniform",
    "inputs._pool": "Candidates Pool",
    "inputs._reach": "Reach",
    "inputs._region": "Region Restricted",
    "inputs._scales": "Asinh Indicator InputMap NormalScore",
    "inputs._tabulated": "Tabulated",
    "members._committee": "Committee",
    "members._dense": "DenseMember",
    "members._gradients": "SlopeMember",
    "members._outputs": "OutputMap",
    "members._polynomial": "PolynomialMember",
    "members._view": "View",
    "members._waves": "WaveMember",
    "pde._solve": "Solution",
    "plotting._convergence": "ConvergenceDisplay",
    "plotting._history": "HistoryDisplay",
    "plotting._sampling": "SamplingDisplay",
    "plotting._sensitivity": "SensitivityDisplay",
    "plotting._slice": "SliceDisplay",
    "plotting._validation": "ValidationDisplay",
    "problems._catalogue": "Formula Problem",
    "runners._command": "Command",
    "solvers._data": "Data",
    "solvers._error_bars": "LeastSquaresError RidgeError ScaledError TangentError",
    "solvers._polynomials": "Polynomials",
    "solvers._refine": "Priors Tangent",
    "strategies._threshold": "Threshold",
    "strategies._variance": "RootDensity",
}
HOMES = {name: f"sksrfe.{home}" for home, names in _CLASSES.items() for name in names.split()}


def find(name: str) -> Any:
    if name not in HOMES:
        raise ValueError(f"This release does not know the stored class {name!r}. Upgrade sksrfe.")
    return getattr(import_module(HOMES[name]), name)


def name_of(kind: type) -> str | None:
    return kind.__name__ if HOMES.get(kind.__name__) == kind.__module__ else None


def build(name: str, /, **fields: Any) -> Any:
    """An object with these fields, whatever its constructor takes."""
    thing = object.__new__(find(name))
    vars(thing).update(fields)
    return thing

"""The classes that released files name, and the fields that those files hold.

A new class declares its tag and its fields itself: see `Stored`. This table serves the files
that hold class names, and the fields that a class sets without annotating them. A field that is
listed here and also annotated may have either type.
"""

from sksrfe._persist._checks import (
    Check,
    anything,
    array,
    data,
    either,
    having,
    integer,
    many,
    mapping,
    none,
    number,
    numbers,
    optional,
    text,
)

# By class name, as versions 1 and 2 of the object format hold it, the tag.
TAGS = {
    "ActiveSampler": "active-sampler",
    "Atoms": "atoms",
    "Attempt": "attempt",
    "Best": "best",
    "BlendedRegressor": "blended-regressor",
    "Candidates": "candidates",
    "Categorical": "categorical",
    "ChristoffelMeasure": "christoffel-measure",
    "Command": "command",
    "Continuous": "continuous",
    "ConvergenceCurve": "convergence-curve",
    "ConvergenceDisplay": "convergence-display",
    "Copula": "copula",
    "CopyError": "copy-error",
    "Data": "data",
    "Discrete": "discrete",
    "Estimate": "estimate",
    "Evaluation": "evaluation",
    "Expansion": "expansion",
    "Exponential": "exponential",
    "Failure": "failure",
    "Fixed": "fixed",
    "Formula": "formula",
    "Gaussian": "gaussian",
    "GaussianCopula": "gaussian-copula",
    "HistoryDisplay": "history-display",
    "Interval": "interval",
    "Labelled": "labelled",
    "LeastSquaresError": "least-squares-error",
    "Ledger": "ledger",
    "LeftOut": "left-out",
    "Measure": "measure",
    "MetropolisHastings": "metropolis-hastings",
    "Modes": "modes",
    "Moments": "moments",
    "Normal": "normal",
    "Observed": "observed",
    "Polynomials": "polynomials",
    "Pool": "pool",
    "Priors": "priors",
    "Problem": "problem",
    "Product": "product",
    "RandomField": "random-field",
    "Reach": "reach",
    "ReducedError": "reduced-error",
    "Reduction": "reduction",
    "Region": "region",
    "Restricted": "restricted",
    "RidgeError": "ridge-error",
    "RootDensity": "root-density",
    "Round": "round",
    "Run": "run",
    "SamplingDisplay": "sampling-display",
    "ScaledError": "scaled-error",
    "SensitivityDisplay": "sensitivity-display",
    "ShapleyEffects": "shapley-effects",
    "SliceDisplay": "slice-display",
    "SobolIndices": "sobol-indices",
    "SobolIntervals": "sobol-intervals",
    "Solution": "solution",
    "SparseRandomFeatureRegressor": "sparse-regressor",
    "SparseRandomFeatureRegressorCV": "sparse-regressor-cv",
    "Step": "step",
    "Tabulated": "tabulated",
    "Tangent": "tangent",
    "TangentError": "tangent-error",
    "Threshold": "threshold",
    "Uniform": "uniform",
    "Unwrapped": "unwrapped",
    "ValidationDisplay": "validation-display",
    # The default model of releases 0.1 and 0.2.
    "Asinh": "release2-asinh",
    "Blend": "release2-blend",
    "Blindness": "release2-blindness",
    "Committee": "release2-committee",
    "Corrected": "release2-corrected",
    "DenseMember": "release2-dense-member",
    "Doubts": "release2-doubts",
    "Envelope": "release2-envelope",
    "FirstDesign": "release2-first-design",
    "GatedKernel": "release2-gated-kernel",
    "Indicator": "release2-indicator",
    "InputMap": "release2-input-map",
    "KernelSum": "release2-kernel-sum",
    "Layer": "release2-layer",
    "Layered": "release2-layered",
    "Lookout": "release2-lookout",
    "Merger": "release2-merger",
    "NormalScore": "release2-normal-score",
    "OutputMap": "release2-output-map",
    "OutputWarp": "release2-output-warp",
    "Part": "release2-part",
    "Patches": "release2-patches",
    "PolynomialMember": "release2-polynomial-member",
    "Posterior": "release2-posterior",
    "Process": "release2-process",
    "ProductKernel": "release2-product-kernel",
    "RadialKernel": "release2-radial-kernel",
    "Reduced": "release2-reduced",
    "SlopeMember": "release2-slope-member",
    "SlopeProcess": "release2-slope-process",
    "Surprises": "release2-surprises",
    "View": "release2-view",
    "Voice": "release2-voice",
    "WaveMember": "release2-wave-member",
}

# These run a program, hold a user's function, or are no part of a model.
PICKLE_ONLY = {
    "command",
    "convergence-display",
    "formula",
    "history-display",
    "moments",
    "problem",
    "region",
    "restricted",
    "sampling-display",
    "sensitivity-display",
    "shapley-effects",
    "slice-display",
    "sobol-indices",
    "solution",
    "validation-display",
}

# Fields that could lead to code or to another file. These checks overrule any annotation.
RESTRICTED: dict[str, dict[str, Check]] = {
    "active-sampler": {"oracle": none, "executor": none, "journal": none},
}


def _all(check: Check, names: str) -> dict[str, Check]:
    return dict.fromkeys(names.split(), check)


_names = optional(many(text))
_scipy_distribution = having("cdf", "support")
_model = having("predict")
_marginal = _all(number, "center scale low high")
_continuous = _marginal | {"law": _scipy_distribution}
_discrete = _continuous | _all(numbers, "points masses _edges")
_joint = _all(numbers, "center scale varies") | {"names": _names, "n_latent": integer}
_gaussian = _joint | _all(numbers, "factor _root _correlation")
_estimator = {
    "n_features_in_": integer,
    "feature_names_in_": array,
    "output_names_": array,
    "error_estimate_": optional(number),
    "outliers_": numbers,
}
_regressor = _estimator | {
    "_any_form": integer,
    "_levels": mapping(integer, data),
    "_range": optional(numbers),
    "_reach": anything,
    "_reduction": optional(having("lifted")),
    "_shape": optional(many(integer)),
    "_wrong_slopes": many(integer),
}
_expansion_regressor = _all(numbers, "frequencies_ coef_ intercept_") | {
    "expansion_": having("gradient"),
    "_errors": having("std"),
}
_self_tuning = {
    "_coarse": optional(_model),
    "_given": anything,
    "_left_out": many(many(numbers)),
    "_merger": anything,
    "column_errors_": numbers,
    "member_weights_": mapping(text, number),
}

# By tag, each field's check.
FIELDS: dict[str, dict[str, Check]] = {
    "active-sampler": _estimator
    | _all(array, "X_ y_ pending_")
    | {
        "_is_copy": integer,
        "_run": anything,
        "best_": optional(many(data)),
        "estimator_": _model,
        "failures_": many(many(data)),
        "history_": mapping(text, array),
        "n_evaluations_": number,
        "sample_weight_": optional(numbers),
    },
    "blended-regressor": _regressor | _self_tuning,
    "candidates": _joint | {"candidates": array},
    "categorical": {"levels": data, "weights": optional(numbers)},
    "christoffel-measure": {"_measure": anything},
    "continuous": _continuous,
    "copula": _joint | {"_base": anything, "ranks": numbers, "_root": numbers},
    "discrete": _discrete,
    "expansion": _all(numbers, "frequencies coef intercept center scale offsets")
    | {"kinds": array, "input_names": _names},
    "exponential": _continuous,
    "fixed": _marginal,
    "gaussian": _gaussian,
    "gaussian-copula": {"marginals": anything, "correlation": data, "_joint": anything},
    "labelled": _discrete | {"law": anything, "labels": data},
    "ledger": _all(many(anything), "evaluations rounds history attempts")
    | {
        "costs": many(number),
        "n_changes": integer,
        "output_names": _names,
        "output_shape": optional(many(integer)),
        "unsaved": integer,
    },
    "measure": {
        "space": having("__call__"),
        "distribution": anything,
        "gram": numbers,
        "transform": numbers,
        "rank": integer,
    },
    "metropolis-hastings": _all(data, "step_size x0"),
    "modes": _gaussian,
    "normal": _continuous,
    "pool": {"X": data, "_pool": anything},
    "product": _joint | {"marginals": many(having("quantile"))},
    "random-field": _all(numbers, "grid mean modes"),
    "root-density": {"posterior": anything},
    "run": {
        "_fitted_on": data,
        "_measures": mapping(integer, anything),
        "checked": data,
        "distribution": anything,
        "is_view": integer,
        "ledger": anything,
        "model": optional(_model),
        "reach": anything,
        "seed": integer,
        "weights": numbers,
    },
    "copy-error": {"blend": _model},
    "sparse-regressor": _regressor
    | _expansion_regressor
    | {"support_": numbers, "n_iter_": optional(integer)},
    "sparse-regressor-cv": _regressor
    | _expansion_regressor
    | _self_tuning
    | {"_merged": integer, "_surplus": either(none, many(anything))},
    "threshold": _all(data, "value output"),
    "uniform": _continuous,
    "release2-process": _all(numbers, "U factor noise offset dual amplitude")
    | {"kernel": anything, "warp": optional(either(anything, callable))},
    "release2-slope-process": _all(numbers, "noises U offset used known dual amplitude whitening")
    | {"kernel": anything},
}

"""The fields that released files hold, where their classes set them without annotating them.

A new class annotates its fields itself: see `Stored`. A field that is listed here and also
annotated may have either type.
"""

from sksrfe._persist._checks import (
    Check,
    anything,
    array,
    data,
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
from sksrfe._persist._tags import tag_of

# Fields that could lead to code or to another file. These checks overrule any annotation.
RESTRICTED: dict[str, dict[str, Check]] = {
    "active-sampler": {"oracle": none, "executor": none, "journal": none},
}


def _all(check: Check, names: str) -> dict[str, Check]:
    return dict.fromkeys(names.split(), check)


def _tagged(tag: str) -> Check:
    return lambda value: tag_of(type(value)) == tag


_distribution = having("sample", "logpdf")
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
}
_expansion_regressor = _all(numbers, "frequencies_ coef_ intercept_")
_self_tuning = {
    "_given": _tagged("data"),
    "column_errors_": numbers,
    "member_weights_": mapping(text, number),
}

# By tag, each field's check.
FIELDS: dict[str, dict[str, Check]] = {
    "active-sampler": _estimator
    | _all(array, "X_ y_ pending_")
    | {
        "_is_copy": integer,
        "_run": _tagged("run"),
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
    "christoffel-measure": {"_measure": _tagged("measure")},
    "continuous": _continuous,
    "copula": _joint | {"_base": _distribution, "ranks": numbers, "_root": numbers},
    "discrete": _discrete,
    "expansion": _all(numbers, "frequencies coef intercept center scale offsets")
    | {"kinds": array, "input_names": _names},
    "exponential": _continuous,
    "fixed": _marginal,
    "gaussian": _gaussian,
    "gaussian-copula": {"marginals": anything, "correlation": data, "_joint": _distribution},
    "labelled": _discrete | {"law": _tagged("categorical"), "labels": data},
    "ledger": {
        "attempts": many(_tagged("attempt")),
        "evaluations": many(_tagged("evaluation")),
        "history": many(_tagged("step")),
        "rounds": many(_tagged("round")),
        "costs": many(number),
        "n_changes": integer,
        "output_names": _names,
        "output_shape": optional(many(integer)),
        "unsaved": integer,
    },
    "measure": {
        "space": having("__call__"),
        "distribution": optional(_distribution),
        "gram": numbers,
        "transform": numbers,
        "rank": integer,
    },
    "metropolis-hastings": _all(data, "step_size x0"),
    "modes": _gaussian,
    "normal": _continuous,
    "pool": {"X": data, "_pool": _distribution},
    "product": _joint | {"marginals": many(having("quantile"))},
    "random-field": _all(numbers, "grid mean modes"),
    "run": {
        "_fitted_on": data,
        "_measures": mapping(integer, optional(_tagged("measure"))),
        "checked": data,
        "distribution": optional(_distribution),
        "is_view": integer,
        "ledger": _tagged("ledger"),
        "model": optional(_model),
        "seed": integer,
        "weights": numbers,
    },
    "sparse-regressor": _regressor
    | _expansion_regressor
    | {"support_": numbers, "n_iter_": optional(integer)},
    "sparse-regressor-cv": _regressor
    | _expansion_regressor
    | _self_tuning
    | {"_merged": integer, "_surplus": optional(many(_tagged("data")))},
    "threshold": _all(data, "value output"),
    "uniform": _continuous,
    "release2-reduced": {"blend": _tagged("release2-blend")},
}

"""Each switch maps names in the package to what replaces them."""

from dataclasses import replace
from functools import partial

import numpy as np

from sksrfe.blend._members import _starts
from sksrfe.gp import _terms
from sksrfe.gp._kernel import FULL
from sksrfe.gp._likelihood import Likelihood
from sksrfe.gp._sampler import Chain
from sksrfe.preprocessing._outputs import raw_output


def returning(value):
    return lambda *arguments: value


def without_term(kind):
    terms = tuple(term for term in FULL.terms if not isinstance(term, kind))
    return {"blend._members.FULL": replace(FULL, terms=terms)}


def mode_only(target, vector, *arguments):
    target(vector)
    return Chain(target.likelihood.kernel, (target.prior.named(vector),), target.misfit)


def no_trend(points):
    return np.zeros((len(points.Z), 2 * points.Z.shape[1]))


SWITCHES = {
    "learned features": without_term(_terms.LearnedFeatures),
    "kinks": without_term(_terms.Kinks),
    "linear term": without_term(_terms.Linear),
    "additive term": without_term(_terms.Additive),
    "input warp": {"blend._members.FULL": replace(FULL, warp_unit=0.0)},
    "output warp": dict.fromkeys(
        ("gp._chains.Likelihood", "blend._process.Likelihood"), partial(Likelihood, warped=False)
    ),
    "noise trend": {"gp._terms.Points.trend_basis": property(no_trend)},
    "smooth kernel's chain": {"blend._members._starts": lambda *given: _starts(*given)[:-1]},
    "three of four chains": {"blend._members.N_CHAINS": 1},
    "Langevin sampling": {"gp._chains.explore": mode_only},
    "weights of the draws": {"blend._process._DRAW_POWER": 0},
    "polynomial": {"blend._members.polynomial_candidates": returning([])},
    "Fourier features": {"blend._members.fourier_candidates": returning([])},
    "input transforms": {
        "preprocessing._selection.scales_for": returning([None]),
        "preprocessing._selection.logarithm": returning(None),
    },
    "output transforms": {
        "preprocessing._selection.output_transforms": lambda y, relative: [raw_output(y)],
        "preprocessing._selection.log_output": returning(None),
    },
    "screening": {"preprocessing._selection._FEW_INPUTS": np.inf},
    "outliers": {
        "estimators._self_tuning.find_outliers": lambda data, *_: np.zeros(len(data), bool)
    },
    "aliased effects": {"blend._members.aliased_effects": returning(None)},
    "extrapolation variance": {
        "blend._extrapolation.ExtrapolationVariance.variance": lambda self, X, known: 0 * known
    },
    "shared prior": {"blend._fit._shared": returning(None)},
}

"""Surrogates for expensive simulators: sparse random features with Christoffel sampling."""

from sksrfe import problems
from sksrfe._persist._archive import load
from sksrfe._persist._version1 import answer_to_old_names as _answer_to_old_names
from sksrfe.active._sampler import ActiveSampler
from sksrfe.analysis._convergence import convergence_curve
from sksrfe.analysis._shapley import shapley_effects
from sksrfe.analysis._statistics import moments, sobol_indices
from sksrfe.analysis._tails import probability, quantile
from sksrfe.christoffel._measure import ChristoffelMeasure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.design._calibrate import calibrate
from sksrfe.design._optimize import optimize
from sksrfe.estimators._blended import BlendedRegressor
from sksrfe.estimators._cv import SparseRandomFeatureRegressorCV
from sksrfe.estimators._regressor import SparseRandomFeatureRegressor
from sksrfe.export._onnx import to_onnx
from sksrfe.features._expansion import Expansion
from sksrfe.goals._calibration import Calibration
from sksrfe.goals._optimum import Optimum
from sksrfe.inputs._copula import GaussianCopula
from sksrfe.inputs._field import RandomField
from sksrfe.inputs._labels import Categorical
from sksrfe.inputs._periodic import Periodic
from sksrfe.inputs._pool import Pool
from sksrfe.inputs._reach import ExtrapolationWarning
from sksrfe.inputs._region import Region
from sksrfe.pde._solve import solve_pde
from sksrfe.plotting._convergence import ConvergenceDisplay
from sksrfe.plotting._history import HistoryDisplay
from sksrfe.plotting._pareto import ParetoDisplay
from sksrfe.plotting._posterior import PosteriorDisplay
from sksrfe.plotting._runs import RunsDisplay
from sksrfe.plotting._sampling import SamplingDisplay
from sksrfe.plotting._sensitivity import SensitivityDisplay
from sksrfe.plotting._slice import SliceDisplay
from sksrfe.plotting._validation import ValidationDisplay
from sksrfe.reporting._page import report
from sksrfe.runners._command import Command
from sksrfe.strategies._threshold import Threshold

_answer_to_old_names()

__version__ = "0.3.0"

__all__ = [
    "ActiveSampler",
    "BlendedRegressor",
    "Calibration",
    "Categorical",
    "ChristoffelMeasure",
    "Command",
    "ConvergenceDisplay",
    "Expansion",
    "ExtrapolationWarning",
    "GaussianCopula",
    "HistoryDisplay",
    "MetropolisHastings",
    "Periodic",
    "Optimum",
    "ParetoDisplay",
    "Pool",
    "PosteriorDisplay",
    "RandomField",
    "Region",
    "RunsDisplay",
    "SamplingDisplay",
    "SensitivityDisplay",
    "SliceDisplay",
    "SparseRandomFeatureRegressor",
    "SparseRandomFeatureRegressorCV",
    "Threshold",
    "ValidationDisplay",
    "calibrate",
    "convergence_curve",
    "load",
    "moments",
    "optimize",
    "probability",
    "problems",
    "quantile",
    "report",
    "shapley_effects",
    "sobol_indices",
    "solve_pde",
    "to_onnx",
]

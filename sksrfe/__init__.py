"""Surrogates for expensive simulators: sparse random features with Christoffel sampling."""

from sksrfe import problems
from sksrfe.active._sampler import ActiveSampler
from sksrfe.analysis._convergence import convergence_curve
from sksrfe.analysis._statistics import moments, sobol_indices
from sksrfe.christoffel._measure import ChristoffelMeasure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.distributions._pool import Pool
from sksrfe.distributions._region import Region
from sksrfe.features._expansion import Expansion
from sksrfe.plotting._convergence import ConvergenceDisplay
from sksrfe.plotting._sampling import SamplingDisplay
from sksrfe.plotting._sensitivity import SensitivityDisplay
from sksrfe.regression._cv import SparseRandomFeatureRegressorCV
from sksrfe.regression._regressor import SparseRandomFeatureRegressor

__version__ = "0.1.0"

__all__ = [
    "ActiveSampler",
    "ChristoffelMeasure",
    "ConvergenceDisplay",
    "Expansion",
    "MetropolisHastings",
    "Pool",
    "Region",
    "SamplingDisplay",
    "SensitivityDisplay",
    "SparseRandomFeatureRegressor",
    "SparseRandomFeatureRegressorCV",
    "convergence_curve",
    "moments",
    "problems",
    "sobol_indices",
]

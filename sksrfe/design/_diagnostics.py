"""Warnings about a posterior: measurements that nothing explains, and inputs left unidentified."""

import warnings

import numpy as np
from scipy import stats

from sksrfe._typing import Array
from sksrfe.goals._posterior import Posterior
from sksrfe.goals._space import OPEN_SCORE

# A misfit is reported if the model and the measurements would give it less often than this.
_LEVEL = 1e-3
# The diagnostics look at this many samples.
_N_EXAMINED = 200
# The step of the finite differences, in standard deviations of the prior.
_DIFFERENCE = 1e-3
# A direction is unidentified if the data give less information about it than this many priors.
_LEAST_INFORMATION = 1
# An input is named if it makes up this share of such directions.
_LEAST_SHARE = 0.05
# A category is unidentified if the data move its probabilities by less than this in all.
_LEAST_SHIFT = 0.05


def check_misfit(posterior: Posterior, X: Array) -> bool:
    """Whether even the best sample fits too badly, or lies too far out in the prior."""
    X, measurements = X[:_N_EXAMINED], posterior.measurements
    chi_squared = posterior.compare(X)[1]
    if chi_squared.min() > stats.chi2.isf(_LEVEL, measurements.std.size):
        mean, std = (A[0] for A in posterior.moments(X[[np.argmin(chi_squared)]]))
        gaps = np.abs(mean - measurements.medians) / np.hypot(std, measurements.std)
        worst = np.unravel_index(np.argmax(gaps), gaps.shape)
        output = measurements.outputs[measurements.output_of[worst[1]]]
        cause = (
            f"the best fit has a chi-squared of {chi_squared.min():.3g} for {gaps.size} measured, "
            f"and gives {mean[worst]:.6g} for {output.label}, where "
            f"{measurements.medians[worst]:.6g} was measured"
        )
    elif posterior.inputs.candidates is None and _conflicts_with_prior(posterior, X):
        cause = "the only ones that fit lie far out in the tails of the prior"
    else:
        return False
    warnings.warn(
        f"No input explains the measurements: {cause}. Do not trust the posterior. Check the "
        "units, the measurements' uncertainty and the prior's range; or the simulator lacks an "
        "effect.",
        stacklevel=3,
    )
    return True


def _conflicts_with_prior(posterior: Posterior, X: Array) -> bool:
    """A bounded input at its bound has a large normal score too, so it does not count."""
    unbounded = posterior.free[~posterior.space.bounded[posterior.free]]
    scores = posterior.inputs.to_normal(X)[:, unbounded]
    return bool(np.any(np.abs(scores).min(axis=0) > stats.norm.isf(_LEVEL / 10)))


def _uninformed_shares(posterior: Posterior, X: Array, coordinates: Array) -> Array:
    """Each coordinate's share in the directions about which the data say less than the prior.

    The Fisher information J^T J is local, so two separate modes do not count as unidentified,
    while a curved ridge does.
    """
    space, d = posterior.space, len(coordinates)
    U = space.coordinates(X)
    prior_std = np.where(space.bounded, 12**-0.5, 0.5 / OPEN_SCORE)[coordinates]
    signs = np.where(U[:, coordinates] > 0.5, -1, 1)
    moved = np.repeat(U[:, None], d + 1, axis=1)
    moved[:, 1 + np.arange(d), coordinates] += signs * _DIFFERENCE * prior_std
    mean, std = posterior.moments(space.points(moved.reshape(-1, U.shape[1])))
    total = np.hypot(std, posterior.measurements.std).reshape(len(U), d + 1, -1)[:, :1]
    mean = mean.reshape(len(U), d + 1, -1)
    J = (mean[:, 1:] - mean[:, :1]) / total * signs[..., None] / _DIFFERENCE
    information, directions = np.linalg.eigh(J @ J.transpose(0, 2, 1))
    shares = np.sum(directions**2 * (information < _LEAST_INFORMATION)[:, None], axis=2)
    return np.median(shares, axis=0)


def unidentified_inputs(posterior: Posterior, X: Array, prior: Array) -> list[int]:
    """The positions of the inferred inputs that the measurements leave as open as the prior did."""
    inputs = posterior.inputs
    inferred = [j for j in posterior.experiments.inferred if inputs.varies[j]]
    margins = inputs.margins
    # A discrete input has no slope, so its posterior is compared with its prior directly.
    discrete = [
        j
        for j in inferred
        if inputs.candidates is not None or ((m := margins[j]) and m.values() is not None)
    ]
    found = [j for j in discrete if stats.ks_2samp(X[:, j], prior[:, j]).statistic < _LEAST_SHIFT]
    if smooth := [j for j in inferred if j not in discrete]:
        coordinates = posterior.space.coordinates_of(smooth)
        shares = _uninformed_shares(posterior, X[: _N_EXAMINED // 4], coordinates)
        loose = coordinates[shares > _LEAST_SHARE]
        found += [j for j in smooth if np.isin(posterior.space.coordinates_of([j]), loose).any()]
    return sorted(found)


def warn_of_unidentified(names: tuple[str, ...]) -> None:
    warnings.warn(
        f"The measurements cannot identify {', '.join(map(repr, names))}: along some direction "
        "the posterior is about as wide as the prior, so it rests on the prior. Measure other "
        "outputs or at other settings, or fix an input. If the surrogate's error bars exceed the "
        "measurements', add runs with goal=Calibration.",
        stacklevel=3,
    )

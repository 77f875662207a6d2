"""Inferring inputs from measurements with a fitted model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._persist import Stored
from sksrfe._resources import single_thread
from sksrfe._typing import Array, Seed
from sksrfe._validation import entropy_of, is_number
from sksrfe.analysis._subject import Subject, quietly
from sksrfe.design._diagnostics import check_misfit, unidentified_inputs, warn_of_unidentified
from sksrfe.design._model import FittedModel, inputs_of
from sksrfe.goals._calibration import Calibration, Experiments
from sksrfe.goals._posterior import Posterior
from sksrfe.inputs._labels import Levels, decode

_N_PARTICLES = 1000
# The samples are this many successive states of the particles.
_N_BATCHES = 4
# Each particle moves about this often per stage, plus `_ACCEPTED_PER_INPUT` for each input.
_N_ACCEPTED = 1
_ACCEPTED_PER_INPUT = 0.15


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationResult(Stored, tag="calibration-result", saved=False):
    """What `calibrate` returns."""

    samples: Array
    mean: Array
    low: Array
    high: Array
    input_names: tuple[str, ...]
    prior_samples: Array
    explained: bool
    unidentified: tuple[str, ...]

    def __repr__(self) -> str:
        width = max(map(len, ("input", *self.input_names)))
        lines = [f"{'input':<{width}}{'mean':>14}{'2.5%':>14}{'97.5%':>14}"]
        for name, *values in zip(self.input_names, self.mean, self.low, self.high, strict=True):
            cells = [f"{v:.6g}" if is_number(v) else "" if v is None else str(v) for v in values]
            note = "  not identified" * (name in self.unidentified)
            lines.append(f"{name:<{width}}" + "".join(f"{cell:>14}" for cell in cells) + note)
        return "\n".join(lines + ["No input explains the measurements."] * (not self.explained))


def _summary(samples: Array, levels: Levels, periods: Array) -> Array:
    """The mean and the ends of the 95% interval, as three rows."""
    unwrapped = samples.copy()
    for j in np.flatnonzero(periods).tolist():  # An angle is summarised around its circular mean.
        turns = np.exp(2j * np.pi * samples[:, j] / periods[j])
        centre = samples[np.argmax(np.real(turns * turns.mean().conj())), j]
        unwrapped[:, j] -= periods[j] * np.round((samples[:, j] - centre) / periods[j])
    summary = np.vstack([unwrapped.mean(axis=0), np.quantile(unwrapped, [0.025, 0.975], axis=0)])
    summary = summary.astype(object) if levels else summary
    for j, labels in levels.items():
        summary[:, j] = labels[np.bincount(samples[:, j].astype(int)).argmax()], None, None
    return summary


def _with_settings(distribution: Any, goal: Calibration, model: Any) -> Any:
    """A prior by name need not list the controlled inputs."""
    if not (isinstance(distribution, Mapping) and goal.settings):
        return distribution
    names, completed = list(getattr(model, "feature_names_in_", ())), dict(distribution)
    for name, values in goal.settings.items():
        if name in names and name not in completed:
            numeric = all(map(is_number, values))
            completed[name] = (min(values), max(values)) if numeric else list(dict.fromkeys(values))
    return completed


def calibrate(
    model: Any,
    measured: Any,
    settings: Any = None,
    distribution: Any = None,
    random_state: Seed = None,
) -> CalibrationResult:
    """Infer the inputs that agree with measurements. The simulator is not run.

    The posterior is sampled by tempered sequential Monte Carlo. The surrogate's error, with its
    correlation between the measured values, is part of the likelihood. There is a warning if no
    input explains the measurements, and if they cannot identify an input.

    Parameters
    ----------
    model : fitted regressor, ActiveSampler or Expansion
        The surrogate. One that has no error bars is taken as exact.
    measured : dict, distribution or Calibration
        As for :class:`Calibration`, or such a goal itself.
    settings : DataFrame or dict, default=None
        As for :class:`Calibration`.
    distribution : list, dict or distribution, default=None
        The prior. A dict need not list the inputs of `settings`. None is the model's own.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the samples.

    Returns
    -------
    CalibrationResult
        For the inputs that are not in `settings`: their ``input_names``; 4,000 ``samples`` of the
        posterior, and ``prior_samples``; the ``mean``; and ``low`` and ``high``, the ends of the
        central 95% interval. For a categorical input the mean is the likeliest category, and the
        ends are None. ``explained`` is False if no input explains the measurements, and
        ``unidentified`` names the inputs that they cannot identify.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from sksrfe import BlendedRegressor, calibrate
    >>> X = np.linspace(1, 3, 15)[:, None]
    >>> model = BlendedRegressor(random_state=0).fit(X, {"area": X[:, 0] ** 2})
    >>> result = calibrate(model, {"area": stats.norm(4, 0.2)}, None, [(1, 3)], random_state=0)
    >>> result.low.round(1), result.high.round(1)
    (array([1.9]), array([2.1]))
    """
    if isinstance(measured, Calibration) and settings is not None:
        raise ValueError("A Calibration holds its own settings. Leave settings=None.")
    goal = measured if isinstance(measured, Calibration) else Calibration(measured, settings)
    rng = np.random.default_rng(entropy_of(random_state))
    subject = Subject.of(model, _with_settings(distribution, goal, model), "calibrate")
    inputs, predictor = inputs_of(subject), FittedModel(subject)
    measurements = goal.measurements(subject.output_names, len(predictor.columns))
    experiments = Experiments(goal, inputs)
    predictor = predictor.select(measurements.columns)
    posterior = Posterior(measurements, experiments, predictor, inputs, subject.success)

    inferred = experiments.inferred
    with single_thread(), quietly():
        n_accepted = _N_ACCEPTED + _ACCEPTED_PER_INPUT * len(inferred)
        X = rng.permutation(posterior.sample(_N_PARTICLES, _N_BATCHES, n_accepted, rng))
        prior = inputs.sample(len(X), rng)
        explained = not check_misfit(posterior, X)
        loose = unidentified_inputs(posterior, X, prior) if explained else []
    if unidentified := tuple(subject.input_names[j] for j in loose):
        warn_of_unidentified(unidentified)

    levels = {i: inputs.levels[j] for i, j in enumerate(inferred) if j in inputs.levels}
    mean, low, high = _summary(X[:, inferred], levels, inputs.periods[inferred])
    return CalibrationResult(
        samples=decode(X[:, inferred], levels),
        mean=mean,
        low=low,
        high=high,
        input_names=tuple(subject.input_names[j] for j in inferred),
        prior_samples=decode(prior[:, inferred], levels),
        explained=explained,
        unidentified=unidentified,
    )

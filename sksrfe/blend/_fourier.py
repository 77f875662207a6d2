"""A few dozen Fourier features, chosen greedily and then moved by nonlinear least squares."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._task import EXACT, HOPELESS, PROMISING, Candidate, Fold, HeldOut, Task
from sksrfe.features._atoms import Atoms
from sksrfe.features._spectrum import draw_frequencies
from sksrfe.features._waves import cos_sin
from sksrfe.preprocessing._transforms import Transforms
from sksrfe.solvers._data import Data
from sksrfe.solvers._dictionary import Dictionary
from sksrfe.solvers._greedy import greedy_pursuit
from sksrfe.solvers._refine import (
    Priors,
    Tangent,
    Waves,
    for_all_outputs,
    principal_outputs,
    refine,
)


class _Style(NamedTuple):
    keeps_zeros: bool  # Whether a frequency stays zero along the inputs where it starts so.
    most_features: int
    most_entries: int  # Of all frequencies. Refinement moves these in a fraction of a second.
    pooling: float  # How strongly each entry's prior is pulled towards that of its input.


# Many features of few inputs each, or a few that may turn any way.
_STYLES = _Style(True, 40, 250, 0.1), _Style(False, 14, 150, 1.0)
# The steps of refinement between two looks at the held-out error.
_STEPS_PER_STAGE = 16
# After each stage the squared error must be within this factor of the best member's to go on.
_STAGE_LIMITS = (100, 10, 3, 2, 2)
# A sum that fits exactly does so without transforms, so it takes them only for this gain.
_DECISIVE = 10


@dataclass(frozen=True)
class FourierFit(Stored, tag="fourier-fit"):
    """c + Σ a cos(w · z) + b sin(w · z)."""

    frequencies: Array
    amplitudes: Array  # Every a, then every b, and then c.
    priors: Priors
    tangent: Tangent
    residual_variance: Array

    @classmethod
    def of(cls, waves: Waves, data: Data) -> "FourierFit":
        whole = for_all_outputs(waves, data.Z, data.Y, data.root)
        variance = whole.priors.noise * np.ones(data.Y.shape[1])
        return cls(waves.frequencies, whole.amplitudes, waves.priors, waves.tangent(), variance)

    @property
    def kind(self) -> str:
        return "waves"

    def predict(self, Z: Array) -> Array:
        features = np.hstack(cos_sin(Z @ self.frequencies.T))
        return features @ self.amplitudes[:-1] + self.amplitudes[-1]

    def gradient(self, Z: Array) -> Array:
        (cosine, sine), (a, b) = cos_sin(Z @ self.frequencies.T), np.split(self.amplitudes[:-1], 2)
        return (cosine[:, None] * b.T - sine[:, None] * a.T) @ self.frequencies

    def features(self, Z: Array) -> Array:
        return self.tangent.features(Z)

    def refitted(self, data: Data) -> "FourierFit":
        return self.of(_on(data, self.frequencies, self.priors), data)


def _on(data: Data, frequencies: Array, priors: Priors) -> Waves:
    return Waves(data.Z, principal_outputs(data.Y), data.root, frequencies, priors)


def _greedy_start(task: Task, data: Data, style: _Style) -> Waves:
    """A start need only be near, so the dictionary is small and the pursuit is damped."""
    (n, d), rng, scales = data.Z.shape, task.rng, task.selection.process.inverse_length_scales
    # A feature needs as many rows as it has unknowns.
    size = n // 5 if style.keeps_zeros else min(n // (d + 2), style.most_entries // d + 2)
    scales = np.clip(3 * np.sqrt(scales / scales.max()), 0.3, 1)  # Even an idle input gets a turn.
    drawn = draw_frequencies(1000, scales, "mixed", None, rng)
    dictionary = Dictionary(Atoms.of("trig", drawn), data.Z, data.root**2, True, 2**26)
    targets = dictionary.targets(principal_outputs(data.Y))
    size = np.clip(size, 1, style.most_features)
    span = greedy_pursuit(dictionary, targets, int(size), rng, recursive=True, alpha=1e-4)
    start = drawn[np.unique(np.array(span.support, int) % len(drawn))]
    if style.keeps_zeros:
        start = start[np.cumsum(np.count_nonzero(start, axis=1)) <= max(style.most_entries, d)]
    return _on(data, start, Priors.vague(start, (start != 0) | (not style.keeps_zeros)))


class _Trial(NamedTuple):
    style: _Style
    waves: Waves
    held_out: HeldOut


def _trial(task: Task, transforms: Transforms, style: _Style, fold: Fold) -> _Trial:
    """Refine without the fold, for as long as the held-out error keeps up."""
    seen = task.rows(transforms, fold[0])
    waves = _greedy_start(task, seen, style)
    held, loss = task.data[fold[1]], task.selection.loss
    for limit in _STAGE_LIMITS:
        waves = refine(waves, _STEPS_PER_STAGE, style.pooling, prune=False)
        whole = for_all_outputs(waves, seen.Z, seen.Y, seen.root)
        predicted = transforms.output.inverse(whole.predict(transforms.inputs(held.X)))
        squares = loss.squares(np.clip(predicted, *task.bounds), fold[1])
        error = task.error(HeldOut(fold[1], squares, squares, squares))
        if not EXACT < error < limit * task.lowest_error:
            break
    waves = refine(waves, 0, style.pooling)
    return _Trial(style, waves, task.test(FourierFit.of(waves, seen), transforms, seen, fold[1]))


def fourier_candidates(task: Task) -> list[Candidate]:
    """Try each style on one fold, and the better on the other folds if it has a chance."""
    if task.lowest_error < EXACT:
        return []
    selection = task.selection
    transforms = selection.best if selection.gain > _DECISIVE else selection.plain
    trials = [_trial(task, transforms, *job) for job in zip(_STYLES, task.folds, strict=False)]
    best = min(trials, key=lambda trial: task.error(trial.held_out))
    if EXACT < task.error(best.held_out) < task.lowest_error / PROMISING:
        trials += [
            _trial(task, transforms, best.style, fold) for fold in task.folds[len(trials) : 4]
        ]
    lowest = min(task.lowest_error, *(task.error(trial.held_out) for trial in trials))
    seen, found = task.rows(transforms), []
    for style, waves, held_out in trials:
        if task.error(held_out) < min(HOPELESS * lowest, PROMISING * task.reference_error):
            waves = refine(
                _on(seen, waves.frequencies, waves.priors), 2 * _STEPS_PER_STAGE, style.pooling
            )
            found.append(task.candidate(FourierFit.of(waves, seen), transforms, held_out))
    return found

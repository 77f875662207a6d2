"""Fitting the members of one group of outputs, and weighing them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._aliasing import aliased_effects
from sksrfe.blend._extrapolation import ExtrapolationVariance
from sksrfe.blend._fourier import fourier_candidates
from sksrfe.blend._mixture import Mixture
from sksrfe.blend._polynomial import polynomial_candidates
from sksrfe.blend._process import ProcessSurrogate
from sksrfe.blend._sharing import SharedPrior
from sksrfe.blend._surrogate import Surrogate
from sksrfe.blend._task import Candidate, Fold, Task
from sksrfe.blend._weights import weights_for
from sksrfe.gp._chains import N_CHAINS, Start, run_chains
from sksrfe.gp._kernel import FULL, SMOOTH
from sksrfe.gp._sampler import Chain
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._loss import ROUND_OFF, typical_square
from sksrfe.preprocessing._selection import select_transforms
from sksrfe.preprocessing._transforms import Transforms

# The keys of `member_weights_`. "regimes" and "directions" are terms of the Gaussian process now.
KINDS = ("polynomial", "gradients", "gaussian_process", "regimes", "directions", "waves")
# No Gaussian process closes a gap of this factor in squared error, so it then gets one chain.
_UNBEATABLE = 1e6
# A fold with fewer training rows than this tells nothing.
_LEAST_TRAINING_ROWS = 12
# The log of a held-out squared error is uncertain by about this over the root of its rows.
_LUCK = 4
# A member's weight falls as this power of its squared error. It exceeds 1 since errors correlate.
_MEMBER_POWER = 1.5
# The typical points at which the members are compared.
_N_COMPARED = 300


@dataclass(frozen=True)
class Tuning(Stored, tag="tuning"):
    """What a fit learned besides its surrogate. The next fit starts from it."""

    transforms: Transforms
    inverse_length_scales: Array  # Of the transformed inputs.
    kept: Array  # Their positions among all the columns.
    chains: tuple[Chain, ...]  # Each with its last draw, the best first.


@dataclass(frozen=True)
class Settings:
    """All that a fit takes besides its rows."""

    folds: Sequence[Fold]
    bounds: Array  # At which the outputs are censored.
    relative: bool
    parallel: Parallel
    shared: SharedPrior | None = None
    previous: Tuning | None = None


def _starts(task: Task, settings: Settings) -> list[Start]:
    """Of the full kernel's chains, all but the worst go on. The smooth kernel's comes last.

    Every second chain ignores the other outputs, so that a misleading shared prior costs little.
    """
    kept, previous, shared = task.selection.kept, settings.previous, settings.shared
    starts = [
        shared.start(i // 2, kept) if shared and i % 2 == 0 else Start(FULL, {})
        for i in range(N_CHAINS)
    ]
    if previous and np.array_equal(previous.kept, kept):
        chains = [chain for chain in previous.chains if chain.kernel == FULL]
        for i, chain in enumerate(chains[: N_CHAINS - 1]):
            starts[i] = replace(starts[i], given=chain.draws[-1], goes_on=True)
    return [*starts, Start(SMOOTH, task.selection.process.hyperparameters, goes_on=True)]


def _expected_error(task: Task, candidate: Candidate, process: ProcessSurrogate) -> float:
    """An expansion's squared error: its held-out one, allowing for luck, and for straying.

    An expansion that lies more than three deviations from the process must be wrong there,
    whatever its few held-out rows say, unless the rows have identified it.
    """
    loss, surrogate, rows = task.selection.loss, candidate.surrogate, candidate.held_out.rows
    error = task.error(candidate.held_out)
    error *= np.exp(_LUCK * np.sqrt(max(1 / len(np.unique(rows)) - 1 / len(task.data), 0)))
    X, reference = task.selection.features.typical[:_N_COMPARED], task.reference_error
    mean, variance, noise = process.moments(X)
    allowed = 3 * np.sqrt(reference * loss.sizes(mean) ** 2 + variance + noise)
    gaps = (np.maximum(np.abs(surrogate.predict(X) - mean) - allowed, 0) / loss.sizes(mean)) ** 2
    error += min(error / reference, 1) * gaps.mean()
    error += 0 if candidate.is_identified else np.quantile(gaps, 0.8)
    # No member is better between its rows than on them.
    on_the_rows = typical_square(loss.squares(surrogate.predict(task.data.X)), loss.masses)
    error = max(error, float(on_the_rows))
    # Noise is most of every member's error, so a small gain on the process is luck.
    return np.inf if process.is_stochastic and error > reference / 2 else float(error)


def _mixture(task: Task, process: ProcessSurrogate) -> Mixture:
    errors = [task.reference_error, *(_expected_error(task, c, process) for c in task.candidates)]
    weights = weights_for(np.array(errors) + ROUND_OFF, _MEMBER_POWER)
    surrogates: list[Surrogate] = [process]
    surrogates += [
        replace(c.surrogate, is_stochastic=process.is_stochastic) for c in task.candidates
    ]
    members = tuple(m for m, weight in zip(surrogates, weights, strict=True) if weight)
    mixture = Mixture(members, weights[weights > 0])
    if weights[0]:
        return mixture
    X, process = task.selection.features.typical[:_N_COMPARED], process.thinned(1)
    usual = float(np.quantile(process.moments(X).variance, 0.9)) + 1e-300
    known = np.median(mixture.moments(X).variance, axis=0) + 1e-300
    share = float(0.2 * min(errors) / errors[0])
    return replace(mixture, hidden=(ExtrapolationVariance(process, share, usual, known),))


def fit_members(domain: Domain, settings: Settings) -> tuple[Mixture, Tuning]:
    """The polynomial comes first, as it is cheap and may leave the others nothing to gain."""
    data, bounds = domain.data, settings.bounds
    selection = select_transforms(domain, settings.relative)
    transforms, typical = selection.best, selection.features.typical
    usable = np.all((bounds[0] < data.y) & (data.y < bounds[1]), axis=1)
    folds = [
        (a, b) for a, b in settings.folds if usable[a].sum() >= _LEAST_TRAINING_ROWS and len(b) > 2
    ]
    quick = selection.loss.squares(transforms.output.inverse(selection.process.left_out()[0]))
    task = Task(data, folds, selection, bounds, domain.rng, quick, [])
    task.candidates += polynomial_candidates(task) if folds else []

    starts = _starts(task, settings)
    if _UNBEATABLE * task.lowest_error < task.reference_error:
        starts = starts[-1:]
    seen = transforms.observations(data, bounds)
    chains = run_chains(seen, starts, domain.rng, settings.parallel)
    process = ProcessSurrogate.of(
        chains, transforms, bounds, data, typical[:_N_COMPARED], selection.loss
    )
    weights, left_out = map(np.array, zip(*process.left_out(data), strict=True))
    # The hyperparameters have seen each row, which flatters the mixture's leave-one-out error.
    # Each draw's own error is too pessimistic, so the two are averaged.
    mixed = selection.loss.squares(np.tensordot(weights, left_out, 1))
    task.reference = (mixed + weights @ [selection.loss.squares(y) for y in left_out]) / 2
    task.candidates += fourier_candidates(task) if folds else []

    mixture = _mixture(task, process)
    inputs, drawn = selection.features.with_constant_inputs(), domain.distribution is not None
    mostly_sparse = mixture.kinds.get("polynomial", 0) + mixture.kinds.get("waves", 0) > 0.5
    aliased = aliased_effects(mixture.predict, inputs, data.X, typical, drawn, mostly_sparse)
    mixture = replace(mixture, hidden=(*mixture.hidden, *filter(None, [aliased])))
    scales = selection.process.inverse_length_scales
    ends = tuple(replace(chain, draws=chain.draws[-1:]) for chain in chains)
    return mixture, Tuning(transforms, scales, selection.kept, ends)

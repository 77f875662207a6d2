"""How many chains run, for how long, and from where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._likelihood import Likelihood
from sksrfe.gp._observations import Observations
from sksrfe.gp._priors import Hyperparameters, Prior
from sksrfe.gp._sampler import Chain, Target, descend, explore

# The posterior has many modes, and each chain finds one. Twice as many gain 2 to 9%.
N_CHAINS = 4
# The draws that a chain gives. Each costs a kernel matrix in every prediction.
_N_DRAWS = 3
# The least steps of Adam from a new start, before the learned features can be judged.
_LEAST_ADAM_STEPS = 20
# A smooth function can keep Adam going for long, since its error has decades to fall.
_MOST_ADAM_STEPS = 150
# Adam stops when it gains less log posterior per row than this. Less is mostly overfitting.
_LEAST_GAIN = 0.28
# A chain that goes on is near a mode that earlier rows support, so smaller gains are real.
_LEAST_WARM_GAIN = 0.12
# The Langevin steps from a new start. A chain that goes on takes half as many.
_N_LANGEVIN_STEPS = 96
# A step's cost is cubic in the values and derivatives. Beyond this many, a new chain starts on a
# subset, and the chains take fewer steps on up to twice as many.
_FULL_SPEED_ENTRIES = 250
# Adam and the Langevin dynamics each take at least this many steps, however slow those are.
_FEWEST_STEPS = 16


@dataclass(frozen=True)
class Start:
    """Where one chain starts, and how its priors differ from the table."""

    kernel: Kernel
    given: Hyperparameters
    priors: Mapping[str, Prior] | None = None
    goes_on: bool = False  # Whether `given` is a draw on fewer of the same rows.


def _steepest_direction(seen: Observations) -> Array:
    """That of a ridge fit to the first output."""
    Z, y = seen.Z - seen.Z.mean(axis=0), seen.Y[:, 0]
    slope = np.linalg.solve(Z.T @ Z + np.eye(Z.shape[1]), Z.T @ y)
    return slope / (np.linalg.norm(slope) + 1e-300)


def _mode(
    seen: Observations, start: Start, least_steps: int, rng: np.random.Generator
) -> tuple[Target, Array, Array]:
    """The posterior, a point near one of its modes, and the curvature there."""
    target = Target(Likelihood(start.kernel, seen), start.priors)
    vector = target.start(rng, start.given)
    h = target.prior.named(vector)
    if "linear_weights" in h and "linear_weights" not in start.given:
        h["linear_weights"][:, 0] = _steepest_direction(seen)
    target.likelihood.settle(h)
    most_steps = _steps(_MOST_ADAM_STEPS, seen)
    least_gain = _LEAST_WARM_GAIN if start.goes_on else _LEAST_GAIN
    return target, *descend(target, vector, least_steps, most_steps, least_gain)


def _steps(at_full_speed: int, seen: Observations) -> int:
    slowdown = max(seen.n_entries / _FULL_SPEED_ENTRIES, 1) ** 2
    return max(int(at_full_speed / slowdown), _FEWEST_STEPS)


def _run(seen: Observations, start: Start, seed: int) -> Chain:
    rng, least_steps = np.random.default_rng(seed), 0 if start.goes_on else _LEAST_ADAM_STEPS
    with single_thread():
        if not start.goes_on and seen.n_entries > _FULL_SPEED_ENTRIES:
            target, vector, _ = _mode(
                seen.at_most(_FULL_SPEED_ENTRIES, rng), start, least_steps, rng
            )
            start, least_steps = replace(start, given=target.prior.named(vector)), 0
        target, vector, curvature = _mode(seen, start, least_steps, rng)
        n_steps = _steps(_N_LANGEVIN_STEPS // (2 if start.goes_on else 1), seen)
        return explore(target, vector, curvature, n_steps, _N_DRAWS, rng)


def run_chains(
    seen: Observations,
    starts: Sequence[Start],
    rng: np.random.Generator,
    parallel: Parallel,
) -> list[Chain]:
    """One chain from each start, the one that fits best first."""
    seen = seen.with_few_outputs().at_most(2 * _FULL_SPEED_ENTRIES, rng)
    jobs = [delayed(_run)(seen, start, int(rng.integers(2**32))) for start in starts]
    return sorted(parallel(jobs), key=lambda chain: chain.misfit)

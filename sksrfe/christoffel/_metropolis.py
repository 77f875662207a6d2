"""Random-walk Metropolis-Hastings, on many chains at once.

The chain and its tuning follow [AdcockCanWang].
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe._validation import check_integer, check_number
from sksrfe.christoffel._chains import Chains, LockstepChains, PrefetchingChain
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._marginals import REACH
from sksrfe.inputs._spread import draw_spread, resample, spread_ratio

# The paper tunes the step size after this many proposals.
_TUNING_BATCH = 200
# The paper's target acceptance rates, for one input and for more.
_BAND_ONE_INPUT = (0.35, 0.45)
_BAND = (0.20, 0.26)
# The paper's relative changes of the step size, when the rate is inside the band and outside it.
_CHANGE_INSIDE = 0.025
_CHANGE_OUTSIDE = 0.13
# The best step for a normal target, times the root of d [Roberts1997].
_NORMAL_STEP = 2.4
# Starting points are resampled from this many draws each, so that few of them repeat.
_DRAWS_PER_START = 8
# Even a single starting point is resampled from this many, so that it follows the measure.
_LEAST_DRAWS = 800


@dataclass
class MetropolisHastings(Stored):
    """Settings of the Markov chains that draw from a Christoffel measure.

    The chains walk in the inputs' normal scores, so they work in any units and stay in the
    support. The paper's chain is ``MetropolisHastings(n_chains=1, burn_in=5000, thinning=15)``.

    Parameters
    ----------
    n_chains : int, default=None
        How many chains advance together. None is one per point.
    burn_in : int, default=20
        Steps that each chain discards. The step size is tuned during them, after every 200
        proposals, towards an acceptance rate of 0.35-0.45 for one input and 0.20-0.26 for more.
    thinning : int, default=5
        Steps from one kept point of a chain to the next.
    step_size : float, default=None
        The first standard deviation of a step, in normal scores. None estimates it.
    x0 : float or array-like of shape (n_inputs,), default=None
        Where every chain starts, in the inputs' units; lengthen `burn_in` to match. None
        resamples starts from a wide proposal, so that they already follow the measure closely.

    Examples
    --------
    >>> from sksrfe import ChristoffelMeasure, Expansion, MetropolisHastings
    >>> measure = ChristoffelMeasure(Expansion([[1.0], [2.0]], [1, 1]), [(0, 1)])
    >>> measure.sample(8, MetropolisHastings(n_chains=2, burn_in=500), random_state=0).shape
    (8, 1)
    """

    n_chains: int | None = None
    burn_in: int = 20
    thinning: int = 5
    step_size: float | None = None
    x0: Any = None


@dataclass(frozen=True)
class Walk:
    """Kept points, of shape (n_kept, n_chains, n_inputs), and the rate after burn-in."""

    points: Array
    acceptance_rate: float

    @property
    def draws(self) -> Array:
        """The points of all chains, one per row."""
        return self.points.reshape(-1, self.points.shape[-1])


def check_chain(chain: Any, distribution: Distribution) -> MetropolisHastings:
    if chain is None:
        return MetropolisHastings()
    if not isinstance(chain, MetropolisHastings):
        raise ValueError(f"chain must be a MetropolisHastings or None; got {chain!r}.")
    check_integer("n_chains", chain.n_chains, also=[None])
    check_integer("burn_in", chain.burn_in, 0)
    check_integer("thinning", chain.thinning)
    check_number("step_size", chain.step_size, also=[None])
    if chain.x0 is not None:
        _given_start(chain.x0, distribution)
    return chain


def _given_start(x0: Any, distribution: Distribution) -> Array:
    d = distribution.n_inputs
    if np.shape(x0) not in ((), (1,), (d,)):
        raise ValueError(f"x0 must be a number, or hold {d} numbers; got {x0!r}.")
    x = np.where(distribution.varies, np.asarray(x0, float), distribution.center)[None]
    if not distribution.logpdf(x)[0] > -np.inf:
        raise ValueError(f"x0={x0!r} is outside the inputs' support. Move it, or leave it None.")
    return x


def tuned(step_size: float, rate: float, d: int) -> float:
    """The paper's rule: 13% outside the band of acceptance rates, 2.5% inside it."""
    low, high = _BAND_ONE_INPUT if d == 1 else _BAND
    change = _CHANGE_INSIDE if low <= rate <= high else _CHANGE_OUTSIDE
    return step_size * (1 + change * np.sign(rate - (low + high) / 2))


def _spread_start(
    n_chains: int,
    distribution: Distribution,
    ratio: Callable[[Array], Array],
    rng: np.random.Generator,
) -> Array:
    size = max(_DRAWS_PER_START * n_chains, _LEAST_DRAWS)
    for _ in range(200):
        if distribution.narrow:  # Wide proposals would all miss the region.
            Z = distribution.sample_scores(size, rng)
            weights = ratio(Z)
        else:
            Z = draw_spread(size, distribution.n_latent, rng)
            weights = ratio(Z) / spread_ratio(Z)
        if weights.any():
            return Z[resample(weights, n_chains, rng)]
    raise RuntimeError("The measure is zero at every point tried. Give the chain a start, x0.")


def _advance(
    chains: Chains, n_steps: int, step_size: float, thinning: int | None = None
) -> tuple[list[Array], float]:
    """The states after every `thinning` steps, if that is given, and the acceptance rate."""
    kept, n_accepted, n_proposed = [], 0, 0
    for step, (Z, accepted) in enumerate(chains.steps(n_steps, step_size), 1):
        n_accepted, n_proposed = n_accepted + accepted, n_proposed + len(Z)
        if thinning and step % thinning == 0:
            kept.append(Z)
    return kept, n_accepted / max(n_proposed, 1)


def walk(
    density: Callable[[Array], Array],
    distribution: Distribution,
    n: int,
    chain: MetropolisHastings,
    rng: np.random.Generator,
) -> Walk:
    """Keep n points or more from the measure that has `density` against the distribution."""
    d, n_chains = distribution.n_latent, min(chain.n_chains or n, n)

    def ratio(Z: Array) -> Array:
        X = distribution.from_normal(np.minimum(np.maximum(Z, -REACH), REACH))
        return density(X) * (distribution.allows(X) & (np.abs(Z) < REACH).all(axis=1))

    def log_target(Z: Array) -> Array:
        return np.log(ratio(Z)) - 0.5 * (Z * Z).sum(axis=1)

    if chain.x0 is None:
        Z = _spread_start(n_chains, distribution, ratio, rng)
    else:
        Z = np.repeat(distribution.to_normal(_given_start(chain.x0, distribution)), n_chains, 0)
    spread = max(float(np.linalg.norm(Z) / np.sqrt(max(Z.size, 1))), 1)
    step_size = chain.step_size or _NORMAL_STEP * spread / np.sqrt(max(d, 1))
    steps_per_tuning = -(-_TUNING_BATCH // n_chains)
    n_kept = -(-n // n_chains)
    with np.errstate(divide="ignore", invalid="ignore"):
        chains = (PrefetchingChain if n_chains == 1 else LockstepChains)(log_target, Z, rng)
        for _ in range(chain.burn_in // steps_per_tuning):
            _, rate = _advance(chains, steps_per_tuning, step_size)
            step_size = tuned(step_size, rate, d)
        _advance(chains, chain.burn_in % steps_per_tuning, step_size)
        kept, rate = _advance(chains, n_kept * chain.thinning, step_size, chain.thinning)
    points = distribution.from_normal(np.vstack(kept))
    return Walk(points.reshape(n_kept, n_chains, -1), rate)

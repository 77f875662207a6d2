"""The steps of random-walk Metropolis-Hastings, in normal scores.

Both classes draw the same random numbers and make the same decisions, so with one chain they
visit exactly the same points.
"""

import math
from collections.abc import Callable, Iterator
from operator import add
from typing import Protocol

import numpy as np

from sksrfe._typing import Array

LogTarget = Callable[[Array], Array]

# About this many guesses in a row are right, so a longer look ahead would be wasted work.
_LOOKAHEAD = 20
# The log target is averaged over shells of this thickness, in normal scores.
_SHELL = 0.1
# The weight of the newest value in a shell's running average.
_NEWEST_WEIGHT = 0.1


class Chains(Protocol):
    def steps(self, n_steps: int, step_size: float) -> Iterator[tuple[Array, int]]:
        """Yield the states after each step, and the number of chains that moved."""


class LockstepChains:
    """Many chains, whose proposals are evaluated together."""

    def __init__(self, log_target: LogTarget, Z: Array, rng: np.random.Generator) -> None:
        self.log_target, self.rng = log_target, rng
        self.Z, self.value = Z, log_target(Z)

    def steps(self, n_steps: int, step_size: float) -> Iterator[tuple[Array, int]]:
        for _ in range(n_steps):
            proposal = self.Z + step_size * self.rng.standard_normal(self.Z.shape)
            value = self.log_target(proposal)
            accept = value - self.value > -self.rng.standard_exponential(len(self.Z))
            self.Z = np.where(accept[:, None], proposal, self.Z)
            self.value = np.where(accept, value, self.value)
            yield self.Z, int(accept.sum())


class PrefetchingChain:
    """One chain, whose next few proposals are guessed and evaluated together.

    The random numbers do not depend on the state, so the coming proposals follow from a guess of
    which steps will be accepted. The guess takes the target for a function of the distance from
    the origin. The exact target makes every decision, and the first wrong guess discards the
    proposals after it.
    """

    def __init__(self, log_target: LogTarget, Z: Array, rng: np.random.Generator) -> None:
        self.log_target, self.rng = log_target, rng
        self.Z, self.value = Z, float(log_target(Z)[0])
        self.shell_means: dict[int, float] = {}

    def steps(self, n_steps: int, step_size: float) -> Iterator[tuple[Array, int]]:
        normals, thresholds = np.empty((n_steps, self.Z.shape[1])), []
        for row in normals:
            self.rng.standard_normal(out=row)
            thresholds.append(-self.rng.standard_exponential())
        moves, step = (step_size * normals).tolist(), 0
        while step < n_steps:
            ahead = slice(step, step + _LOOKAHEAD)
            proposals, shells, guesses = self._guess(moves[ahead], thresholds[ahead])
            for i, value in enumerate(self.log_target(proposals).tolist()):
                self._record(shells[i], value)
                accepted = value - self.value > thresholds[step]
                if accepted:
                    self.Z, self.value = proposals[i : i + 1], value
                step += 1
                yield self.Z, accepted
                if accepted != guesses[i]:
                    break

    def _guess(
        self, moves: list[list[float]], thresholds: list[float]
    ) -> tuple[Array, list[int], list[bool]]:
        """The likely proposals, their shells, and whether each is likely to be accepted."""
        state, value = self.Z[0].tolist(), self.value
        proposals, shells, guesses = [], [], []
        for move, threshold in zip(moves, thresholds, strict=True):
            proposal = list(map(add, state, move))
            shell = int(math.hypot(*proposal) / _SHELL)
            expected = self.shell_means.get(shell, -math.inf)
            accepted = expected - value > threshold
            if accepted:
                state, value = proposal, expected
            proposals.append(proposal)
            shells.append(shell)
            guesses.append(accepted)
        return np.array(proposals), shells, guesses

    def _record(self, shell: int, value: float) -> None:
        if value > -math.inf:
            mean = self.shell_means.get(shell, value)
            self.shell_means[shell] = mean + _NEWEST_WEIGHT * (value - mean)

"""Orthogonal matching pursuit, plain (OMP) [Pati1993] and order-recursive (ORMP) [Chen1989].

OMP takes the atom most correlated with the residual. ORMP divides that correlation by the
norm of the atom's part outside the span, and so takes the atom that lowers the residual most.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sksrfe._typing import Array
from sksrfe.solvers._dictionary import Dictionary, squared_norms

# An atom with less than this norm outside the span would only fit round-off.
_DEPENDENT = 1e-12
# Norms outside the span come from subtraction, which resolves no squared norm below this.
_RESOLUTION = 1e-14
# A shortlist this long stays in cache, and seldom misses the best atom.
_SHORTLIST = 256
# A longer one costs OMP little, since it need not be projected out of the span.
_OMP_SHORTLIST = 384
# A path of this many atoms makes up for a few second-best choices, so it can scan less often.
_LONG_PATH = 128
# With the residual the probes fill 16 vector lanes. They measure a norm to within a third.
_N_PROBES = 15
# Probe again when the squared residual has fallen to this share of its value at the last probe.
_STALE_FALL = 0.03
# When the span has grown by this factor, a smaller fall is reason enough; see `_Schedule`.
_STALE_GROWTH = 1.5
# Each atom must gain this times log N; pure noise gains up to 2, but seldom twice running.
_PRICE = 1.5
# Single precision cannot rank scores below this.
_FAINTEST_SCORE = 1e-8
# With screening, this share of an atom may stay in the span; the coefficients are solved anew.
_LEAK = 1e-11
# Round-off in a projected norm, in units of the last place.
_ULPS = 30
# Early stopping evaluates its criterion after this many steps.
_CHECK_EVERY = 16
# The criterion has local minima, so the search goes on to this multiple of the best size so far,
_OVERSHOOT = 1.2
# and this many atoms more.
_LEAST_OVERSHOOT = 30


@dataclass(frozen=True)
class _Schedule:
    """How often a screened pursuit scans the whole dictionary."""

    # Scan after this many steps at the latest.
    steps_per_scan: int
    # Scan once the shortlist's best gain has fallen to this share of its first.
    least_gain: float
    # Takes the place of `_STALE_FALL` once the span has grown by `_STALE_GROWTH`.
    stale_fall_after_growth: float


_FREQUENT_SCANS = _Schedule(steps_per_scan=32, least_gain=0.15, stale_fall_after_growth=1)
_RARE_SCANS = _Schedule(steps_per_scan=64, least_gain=0.05, stale_fall_after_growth=0.4)


class Span:
    """An orthonormal basis of the chosen atoms, and the residual outside it.

    A ridge penalty is one more coordinate per chosen atom, in which only that atom is
    non-zero.
    """

    def __init__(self, targets: Array, capacity: int, alpha: float, leak: float = -1) -> None:
        self.n, self.alpha, self.leak = targets.shape[1], alpha, leak
        width = self.n + (capacity if alpha else 0)
        self._basis = np.empty((capacity, width), targets.dtype)
        self._mix = np.zeros(width, targets.dtype)
        self._residual = np.zeros((len(targets), width), targets.dtype)
        self._residual[:, : self.n] = targets
        self.support: list[int] = []
        self.errors = [float(squared_norms(self._residual).sum())]

    @property
    def basis(self) -> Array:
        return self._basis[: len(self.support), : self.n]

    @property
    def residual(self) -> Array:
        return self._residual[:, : self.n]

    def add(self, index: int, row: Array, norm: float) -> bool:
        """Extend the span by an atom, unless it already lies in it."""
        size = len(self.support)
        basis, vector = self._basis[:size], self._basis[size]
        vector[: self.n] = row
        if self.alpha:
            vector[self.n :] = 0
            vector[self.n + size] = math.sqrt(self.alpha) / norm
        vector -= (basis @ vector.conj()).conj() @ basis
        # Orthogonalise twice if need be: these atoms are nearly parallel. One random mix of the
        # basis measures what the first pass left in the span, at no cost.
        length = math.sqrt(np.vdot(vector, vector).real)
        if abs(np.vdot(self._mix, vector)) > self.leak * length:
            vector -= (basis @ vector.conj()).conj() @ basis
            length = math.sqrt(np.vdot(vector, vector).real)
        if length < _DEPENDENT:
            return False
        vector *= 1 / length
        self._mix += math.cos(size * size) * vector
        self.removed = self._residual @ vector.conj()
        self._residual -= self.removed[:, None] * vector
        self.support.append(index)
        self.errors.append(float(np.vdot(self._residual, self._residual).real))
        return True

    def clean(self) -> None:
        """Remove the round-off that has leaked from the span into the residual."""
        basis = self._basis[: len(self.support)]
        self._residual -= (basis @ self._residual.conj().T).conj().T @ basis


def _textbook(dictionary: Dictionary, span: Span, recursive: bool) -> Iterator[None]:
    """Score every atom at every step."""
    outside, free = np.ones(len(dictionary)), np.ones(len(dictionary), bool)
    while True:
        span.clean()
        newest = span.basis[-1:] if recursive else span.basis[:0]
        products = dictionary.correlate(np.vstack([newest, span.residual]), precise=True)
        power = np.abs(products) ** 2
        score = power[:, len(newest) :].sum(axis=1)
        if recursive:
            outside -= power[:, : len(newest)].sum(axis=1)
            score /= np.maximum(outside, 0) + span.alpha / dictionary.norms**2 + _RESOLUTION
        for _ in range(_SHORTLIST):
            best = int(np.argmax(np.where(free, score, -1)))
            added = free[best] and span.add(best, *dictionary.row(best))
            free[best] = False
            if added:
                break
        else:
            return
        yield


def _scan(
    dictionary: Dictionary, span: Span, probe: bool, precise: bool, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Every atom's squared correlation; with `probe`, its squared norm outside the span too."""
    vectors = span.residual / np.sqrt(span.errors[-1])
    if len(vectors) > _N_PROBES:
        # Many outputs: a random mix of them ranks the atoms nearly as well.
        mix = rng.standard_normal((_N_PROBES, len(vectors))) / np.sqrt(_N_PROBES)
        vectors = mix @ vectors
    k = len(vectors)
    if probe:
        # Random probes outside the span measure each atom's part there. Subtracting the part
        # inside from 1 would hide, in single precision, every atom with less than 1e-3 left.
        probes = rng.standard_normal((_N_PROBES, span.n))
        vectors = np.vstack([vectors, probes - probes @ span.basis.conj().T @ span.basis])
    parts = np.hsplit(dictionary.correlate(vectors, precise), [k])
    power, outside = (squared_norms(np.ascontiguousarray(part)) for part in parts)
    return power, outside / _N_PROBES


def _steps_among(
    shortlist: Array, dictionary: Dictionary, span: Span, recursive: bool, least_gain: float
) -> Iterator[None]:
    """Step among a few atoms, until their best score has fallen too far.

    They are scored in the precision of the last scan, and enter the span in double precision.
    """
    (rows, norms), start = dictionary.scanned(shortlist), span.errors[-1]
    eps, unit = float(np.finfo(rows.dtype).eps), math.sqrt(start)
    # A score is the squared product with the residual, over this squared norm.
    divisor = norms**2
    if recursive:
        # The norm of the part outside the span keeps twice the digits of 1 - |inside|^2.
        basis = span.basis.astype(rows.dtype, copy=False)
        rows -= rows @ basis.conj().T @ basis
        round_off = max(_RESOLUTION, (_ULPS * eps) ** 2) * divisor
        remaining = squared_norms(rows).astype(float)
        divisor = (1 + _ULPS * eps) * remaining + span.alpha + round_off
    least, first = _ULPS * eps * divisor, None
    products = (span.residual.conj() / unit).astype(rows.dtype) @ rows.T
    products = products.astype(dictionary.dtype)
    for _ in range(len(rows)):
        score = _power(products)
        score /= divisor
        best = int(score.argmax())
        gain = float(score[best]) * start / span.errors[-1]
        first = first or gain
        # The products are updated, not recomputed, so a steep fall leaves them no digits.
        if gain <= least_gain * first or span.errors[-1] < math.sqrt(eps) * start:
            return
        divisor[best] = np.inf
        if span.add(int(shortlist[best]), *dictionary.row(shortlist[best])):
            yield
            overlap = rows @ span.basis[-1].conj().astype(rows.dtype)
            products -= (span.removed.conj() / unit)[:, None] * overlap
            if recursive:
                divisor -= _power(overlap[None])
                np.maximum(divisor, least, out=divisor)


def _power(products: Array) -> Array:
    """The squared moduli, summed over the outputs in the first axis."""
    squares = (products * products.conj()).real
    return squares[0] if len(squares) == 1 else squares.sum(axis=0)


def _screened(
    dictionary: Dictionary,
    span: Span,
    recursive: bool,
    schedule: _Schedule,
    rng: np.random.Generator,
) -> Iterator[None]:
    """Scan the dictionary now and then, in single precision for as long as that can see."""
    precise, outside, probed = False, np.ones(len(dictionary)), 0
    while True:
        size = len(span.support)
        span.clean()
        # Probes triple the cost of a scan, and what they measure changes slowly.
        fall = span.errors[-1] / span.errors[probed]
        grown = size > _STALE_GROWTH * probed
        stale = fall < (schedule.stale_fall_after_growth if grown else _STALE_FALL)
        probe = recursive and (stale or precise)
        score, measured = _scan(dictionary, span, probe, precise, rng)
        if score.max() < _FAINTEST_SCORE and not precise:
            precise = True
            continue
        if probe:
            outside, probed = measured, size
        if recursive:
            score /= outside + span.alpha / dictionary.norms**2 + _RESOLUTION
        length = min(_SHORTLIST if recursive else _OMP_SHORTLIST, len(score) - size)
        score[span.support] = -1
        shortlist = np.sort(np.argpartition(-score, length - 1)[:length])
        steps = _steps_among(shortlist, dictionary, span, recursive, schedule.least_gain)
        yield from islice(steps, schedule.steps_per_scan)
        if len(span.support) == size:
            if precise:
                return
            precise = True


def selection_cost(errors: Array, n_rows: int, n_atoms: int) -> Array:
    """A criterion along a greedy path, from its squared residuals; lowest is best.

    The best of N atoms lowers the residual of pure noise by a factor of about
    exp(-2 log N / dof), so each atom must earn that much. Leave-one-out cannot tell, because
    the atoms were chosen on the same rows.
    """
    logs = np.log(np.maximum(errors, 1e-30 * errors[0] + 1e-300))
    freedom = np.maximum(n_rows - np.arange(2, len(errors) + 1), 0)
    return np.r_[0, np.cumsum(freedom * np.diff(logs) + _PRICE * np.log(n_atoms + 1))]


def greedy_pursuit(
    dictionary: Dictionary,
    targets: Array,
    sparsity: int,
    rng: np.random.Generator,
    *,
    recursive: bool,
    screening: bool = True,
    alpha: float = 0.0,
    stop_early: bool = False,
) -> Span:
    """Choose up to `sparsity` atoms; fewer if the residual reaches round-off.

    With `stop_early`, give up once `selection_cost` is well past its minimum.
    """
    span = Span(targets, sparsity, alpha, _LEAK if screening else -1)
    if screening:
        long_path = sparsity >= _LONG_PATH and not stop_early
        schedule = _RARE_SCANS if long_path else _FREQUENT_SCANS
        steps = _screened(dictionary, span, recursive, schedule, rng)
    else:
        steps = _textbook(dictionary, span, recursive)
    while len(span.support) < sparsity and span.errors[-1] > 1e-30 * span.errors[0]:
        if next(steps, True):
            break
        size = len(span.support)
        if stop_early and size % _CHECK_EVERY == 0:
            best = np.argmin(selection_cost(np.array(span.errors), span.n, len(dictionary)))
            if size > _OVERSHOOT * best + _LEAST_OVERSHOOT:
                break
    return span

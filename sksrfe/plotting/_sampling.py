"""Diagnostics of the Markov chains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc
from sklearn.utils.validation import check_is_fitted

from sksrfe._persist import Stored
from sksrfe._typing import Array, Seed
from sksrfe._validation import check_integer, entropy_of
from sksrfe.active._sampler import ActiveSampler
from sksrfe.christoffel._measure import ChristoffelMeasure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._marginals import REACH
from sksrfe.inputs._spread import draw_widths, resample, spread_ratio
from sksrfe.plotting._style import is_log_distributed, plain, positions, pyplot, set_number_ticks

_N_BINS = 50
# This many weighted points give smooth reference densities.
_N_REFERENCE = 2**15
# This many of them, drawn by weight, tell whether an input is log-distributed.
_N_RESAMPLED = 2000


def _reference(inputs: Distribution, rng: np.random.Generator) -> tuple[Array, Array]:
    """Points and weights that stand for the input distribution, tails included, with no chain."""
    if inputs.candidates is not None:
        return inputs.candidates, np.ones(len(inputs.candidates))
    if inputs.narrow:
        return inputs.sample(_N_REFERENCE, rng), np.ones(_N_REFERENCE)
    cube = qmc.Sobol(inputs.n_latent, seed=rng).random(_N_REFERENCE)
    if inputs.n_latent <= 2:
        Z = REACH * (2 * cube - 1)
        weights = np.exp(-np.sum(Z**2, axis=1) / 2)
    else:
        # Equal widths go to consecutive points, which are spread evenly by themselves.
        widths = draw_widths(len(cube), inputs.n_latent, rng)
        Z = np.clip(special.ndtri(cube) * widths[np.lexsort(widths.T[::-1])], -REACH, REACH)
        weights = 1 / spread_ratio(Z)
    X = inputs.from_normal(Z)
    return X, weights * inputs.allows(X)


class SamplingDisplay(Stored):
    """Draws from a Christoffel measure, beside the densities that they should follow.

    Each input has a row. On the left is a histogram of the draws, with the marginals of the
    target measure and of the input distribution. On the right is the chains' trace. With two
    inputs or more, a last row shows the first two together: the target, and the draws.

    Parameters
    ----------
    samples : ndarray of shape (n_kept, n_chains, n_inputs)
        The draws.
    reference : ndarray of shape (n_points, n_inputs)
        Points from which the densities are computed.
    input_weights, target_weights : ndarray of shape (n_points,)
        Their weights under the input distribution and under the measure.
    acceptance_rate : float
        The share of proposals accepted after burn-in.
    input_names : sequence of str
        The axes' labels.

    Attributes
    ----------
    ax_ : ndarray of matplotlib Axes, of shape (n_rows, 2)
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sksrfe import ChristoffelMeasure, Expansion, SamplingDisplay
    >>> measure = ChristoffelMeasure(Expansion([[1.0], [2.0]], [1, 1]), {"x": (0, 1)})
    >>> SamplingDisplay.from_estimator(measure, random_state=0).ax_.shape
    (1, 2)
    """

    def __init__(
        self,
        samples: Array,
        *,
        reference: Array,
        input_weights: Array,
        target_weights: Array,
        acceptance_rate: float,
        input_names: Sequence[str],
    ) -> None:
        self.samples, self.reference = samples, reference
        self.input_weights, self.target_weights = input_weights, target_weights
        self.acceptance_rate, self.input_names = acceptance_rate, input_names

    @classmethod
    def from_estimator(
        cls,
        sampler: ActiveSampler | ChristoffelMeasure,
        *,
        n_samples: int = 4000,
        inputs: Sequence[int | str] | None = None,
        chain: MetropolisHastings | None = None,
        random_state: Seed = None,
        ax: Any = None,
    ) -> "SamplingDisplay":
        """Draw from a sampler's latest measure, and plot the result. No oracle is called.

        Parameters
        ----------
        sampler : ActiveSampler or ChristoffelMeasure
            A sampler past its first round, or a measure.
        n_samples : int, default=4000
            How many points to draw.
        inputs : sequence of int or str, default=None
            The inputs to show. None is the first four that vary.
        chain : MetropolisHastings, default=None
            None is the sampler's; failing that, 40 chains, so that there is a trace to see.
        random_state : int, RandomState, Generator or None, default=None
            The seed.
        ax : matplotlib Axes or array of them, default=None
            See :meth:`plot`.

        Returns
        -------
        SamplingDisplay
            The drawn display.
        """
        check_integer("n_samples", n_samples)
        measure: Any = sampler
        if isinstance(sampler, ActiveSampler):
            check_is_fitted(sampler)
            measure, chain = sampler.measure_, chain or sampler.chain
        if not isinstance(measure, ChristoffelMeasure):
            raise ValueError(
                "There is no Christoffel measure to show. Pass one, or a sampler that has run "
                "two rounds with strategy='christoffel'."
            )
        measure = measure.__sksrfe_measure__()
        names = measure.distribution.input_names()
        wanted: Any = np.flatnonzero(measure.distribution.varies)[:4] if inputs is None else inputs
        shown = positions(wanted, names, "inputs")
        rng = np.random.default_rng(entropy_of(random_state))
        walk = measure.walk(n_samples, chain or MetropolisHastings(n_chains=40, burn_in=100), rng)
        X, weights = _reference(measure.distribution, rng)
        return cls(
            walk.points[:, :, shown],
            reference=X[:, shown],
            input_weights=weights,
            target_weights=weights * measure.density(X),
            acceptance_rate=walk.acceptance_rate,
            input_names=[plain(names[i]) for i in shown],
        ).plot(ax)

    def plot(self, ax: Any = None) -> "SamplingDisplay":
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            One Axes, whose space is divided among the panels, or two for each row. None makes
            a new figure.

        Returns
        -------
        SamplingDisplay
            This display.
        """
        d = len(self.input_names)
        n_rows = d + (d > 1)
        if ax is None:
            ax = pyplot().subplots(
                n_rows, 2, figsize=(9, 0.4 + 2.6 * n_rows), layout="constrained"
            )[1]
        elif np.ndim(ax) == 0:
            ax.set_axis_off()
            ax = ax.get_subplotspec().subgridspec(n_rows, 2).subplots()
        if np.size(ax) != 2 * n_rows:
            raise ValueError(f"ax must be one Axes, or {2 * n_rows} of them; got {np.size(ax)}.")
        self.ax_ = np.reshape(ax, (n_rows, 2))
        self.figure_ = self.ax_[0, 0].figure
        for i in range(d):
            self._marginal(self.ax_[i, 0], i)
            self._trace(self.ax_[i, 1], i)
        self.ax_[0, 0].legend(fontsize="small")
        self.ax_[0, 1].set_title(f"acceptance rate {self.acceptance_rate:.2f}")
        if d > 1:
            self._joint(*self.ax_[-1])
        for panel in self.ax_.flat:
            set_number_ticks(panel.xaxis)
            set_number_ticks(panel.yaxis)
        return self

    def _edges(self, i: int, n_bins: int) -> Array:
        low, high = np.quantile(self.samples[:, :, i], [0.0005, 0.9995])
        if self._scale(i) == "log" and low < high:
            return np.geomspace(low, high, n_bins + 1)
        return np.histogram_bin_edges([low, high], n_bins)

    def _scale(self, i: int) -> str:
        likely = resample(self.input_weights, _N_RESAMPLED, np.random.default_rng(0))
        positive = self.samples[:, :, i].min() > 0
        return "log" if positive and is_log_distributed(self.reference[likely, i]) else "linear"

    def _marginal(self, ax: Any, i: int) -> None:
        edges, scale = self._edges(i, _N_BINS), self._scale(i)
        widths = np.diff(np.log10(edges) if scale == "log" else edges)

        def density(x: Array, weights: Array) -> Array:
            return np.histogram(x, edges, weights=weights / weights.sum())[0] / widths

        draws, x = self.samples[:, :, i].ravel(), self.reference[:, i]
        middles = (edges[1:] + edges[:-1]) / 2
        ax.stairs(density(draws, np.ones(len(draws))), edges, fill=True, color="0.8", label="draws")
        ax.plot(middles, density(x, self.target_weights), "-", color="C0", label="target")
        ax.plot(
            middles, density(x, self.input_weights), "--", color="C3", label="input distribution"
        )
        ax.set(xlabel=self.input_names[i], xscale=scale)
        ax.set_ylabel("density per decade" if scale == "log" else "density")

    def _trace(self, ax: Any, i: int) -> None:
        traces = self.samples[:, :, i]
        if len(traces) == 1:
            ax.plot(traces[0], ".", color="C0", markersize=2)
        else:
            for trace, style in zip(traces.T, ("C0-", "k:"), strict=False):
                ax.plot(trace, style, linewidth=0.4 if len(trace) > 500 else 1)
        ax.set(xlabel="kept point" if len(traces) > 1 else "draw", ylabel=self.input_names[i])
        ax.set_yscale(self._scale(i))

    def _joint(self, left: Any, right: Any) -> None:
        edges = self._edges(0, 30), self._edges(1, 30)
        left.hist2d(*self.reference[:, :2].T, edges, weights=self.target_weights, cmap="Greys")
        right.plot(*self.samples[:, :, :2].reshape(-1, 2).T, "k.", markersize=1.5, alpha=0.5)
        for ax, title in ((left, "target density"), (right, "draws")):
            ax.set(xscale=self._scale(0), yscale=self._scale(1))
            ax.set(title=title, xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
            ax.set(xlabel=self.input_names[0], ylabel=self.input_names[1])

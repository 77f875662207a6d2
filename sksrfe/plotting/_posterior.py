"""The plot of a calibration's posterior against its prior."""

from typing import Any

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array, Seed
from sksrfe._validation import is_number
from sksrfe.design._calibrate import CalibrationResult, calibrate
from sksrfe.goals._calibration import Calibration
from sksrfe.plotting._style import plain, positions, pyplot

# A grid with more inputs than this would not fit a page.
_MOST_INPUTS = 5
_PANEL_INCHES = 1.9
_N_BINS = 30
# A panel of pairs shows this many samples.
_N_POINTS = 1500
# The axes reach this many times the posterior's range beyond it, so that it stays visible.
_VIEW = 2
# Categories are spread over this width, so that their points do not hide each other.
_JITTER = 0.6


class _Axis:
    """One input's samples as numbers, and the range and the bins in which they are shown."""

    def __init__(self, name: str, posterior: Array, prior: Array) -> None:
        self.name, self.labels = name, None
        both = np.concatenate([posterior, prior])
        if not all(map(is_number, both)):
            self.labels, both = np.unique(both.astype(str), return_inverse=True)
            both = both + _JITTER * (np.random.default_rng(0).random(len(both)) - 0.5)
        self.posterior, self.prior = np.split(both.astype(float), [len(posterior)])
        if self.labels is not None:
            self.limits = -0.5, len(self.labels) - 0.5
            self.bins = self.prior_bins = np.arange(len(self.labels) + 1) - 0.5
            return
        low, high = np.quantile(self.posterior, [0.001, 0.999])
        margin = _VIEW * (high - low) or np.inf
        prior_low, prior_high = np.quantile(self.prior, [0.001, 0.999])
        self.limits = (
            np.clip(prior_low, low - margin, low),
            np.clip(prior_high, high, high + margin),
        )
        self.bins = np.histogram_bin_edges(self.posterior, _N_BINS, (low, high))
        self.prior_bins = np.histogram_bin_edges(self.prior, _N_BINS // 2, self.limits)

    def label(self, axis: Any, text: bool) -> None:
        if self.labels is not None:
            axis.set_ticks(range(len(self.labels)), [plain(label) for label in self.labels])
        else:
            axis.get_major_locator().set_params(nbins=3)
        if text:
            axis.set_label_text(plain(self.name))
        else:
            axis.set_tick_params(labelleft=False, labelbottom=False)


def _density(values: Array, bins: Array) -> Array:
    """Over all values, including those outside the bins."""
    return np.histogram(values, bins)[0] / len(values) / np.diff(bins)


def _grid(n: int, ax: Any) -> Any:
    if ax is None:
        size = 1.2 + _PANEL_INCHES * max(n, 1.6)
        options = {"figsize": (size, 0.9 * size), "layout": "constrained"}
        return pyplot().subplots(n, n, squeeze=False, **options)[1]
    if np.size(ax) == n * n:
        return np.array(ax, object).reshape(n, n)
    if np.ndim(ax):
        raise ValueError(f"ax must be one Axes, or {n} × {n} of them; got {np.size(ax)}.")
    ax.set_axis_off()
    return ax.get_subplotspec().subgridspec(n, n).subplots(squeeze=False)


class PosteriorDisplay(Stored, tag="posterior-display", saved=False):
    """The posterior against the prior: each input's density, and the samples of each pair.

    Parameters
    ----------
    result : CalibrationResult
        What :func:`calibrate` returned.
    inputs : list of str or int, default=None
        Which of the inferred inputs to show. None shows all, or the five that the measurements
        narrow most.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes of shape (n_inputs, n_inputs)
        The panels. Those above the diagonal are hidden.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from sklearn.linear_model import LinearRegression
    >>> from sksrfe import PosteriorDisplay, calibrate
    >>> model = LinearRegression().fit([[0], [1]], [0, 2])
    >>> result = calibrate(model, stats.norm(1, 0.1), distribution={"rate": (0, 1)})
    >>> PosteriorDisplay(result).plot().axes_[0, 0].get_xlabel()
    'rate'
    """

    def __init__(self, result: CalibrationResult, *, inputs: Any = None) -> None:
        self.result, self.inputs = result, inputs

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        measured: Any = None,
        settings: Any = None,
        distribution: Any = None,
        *,
        inputs: Any = None,
        random_state: Seed = None,
        ax: Any = None,
    ) -> "PosteriorDisplay":
        """Calibrate a fitted model, and plot the result. No oracle is called.

        Parameters
        ----------
        model : fitted regressor, ActiveSampler or Expansion
            The surrogate.
        measured : dict, distribution or Calibration, default=None
            As for :func:`calibrate`. None takes the sampler's goal.
        settings : DataFrame or dict, default=None
            As for :func:`calibrate`.
        distribution : list, dict or distribution, default=None
            As for :func:`calibrate`.
        inputs : list of str or int, default=None
            As for the class.
        random_state : int, RandomState, Generator or None, default=None
            Seeds the samples.
        ax : matplotlib Axes or array of them, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        PosteriorDisplay
            The drawn display.
        """
        if measured is None and not isinstance(
            measured := getattr(model, "goal", None), Calibration
        ):
            raise ValueError("Pass measured=, or a sampler whose goal is a Calibration.")
        result = calibrate(model, measured, settings, distribution, random_state)
        return cls(result, inputs=inputs).plot(ax)

    def _shown(self) -> list[_Axis]:
        result = self.result
        columns = zip(result.input_names, result.samples.T, result.prior_samples.T, strict=True)
        everything = [_Axis(*column) for column in columns]
        if self.inputs is not None:
            return [everything[j] for j in positions(self.inputs, result.input_names, "input")]
        varying = [axis for axis in everything if np.ptp(axis.prior) > 0]
        narrowing = [axis.posterior.std() / axis.prior.std() for axis in varying]
        return [varying[j] for j in np.sort(np.argsort(narrowing)[:_MOST_INPUTS])]

    def plot(self, ax: Any = None) -> "PosteriorDisplay":
        """Draw it.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        PosteriorDisplay
            This display.
        """
        shown = self._shown()
        self.axes_ = grid = _grid(len(shown), ax)
        for (i, j), panel in np.ndenumerate(grid):
            x, y = shown[j], shown[i]
            if j > i:
                panel.set_axis_off()
                continue
            if i == j:
                prior, posterior = _density(x.prior, x.prior_bins), _density(x.posterior, x.bins)
                panel.stairs(posterior, x.bins, fill=True, color="C0", label="posterior")
                panel.stairs(prior, x.prior_bins, color="0.3", linestyle="--", label="prior")
                panel.set_yticks([])
                if x.name in self.result.unidentified:
                    panel.set_title("not identified", fontsize="small", color="C3")
            else:
                panel.plot(x.prior[:_N_POINTS], y.prior[:_N_POINTS], ".", color="0.8", markersize=2)
                points = x.posterior[:_N_POINTS], y.posterior[:_N_POINTS]
                panel.plot(*points, ".", color="C0", markersize=2, alpha=0.4)
                panel.set_ylim(y.limits)
                y.label(panel.yaxis, j == 0)
            panel.set_xlim(x.limits)
            x.label(panel.xaxis, i == len(shown) - 1)
        title = None if self.result.explained else "No input explains\nthe measurements"
        entries = grid[0, 0].get_legend_handles_labels()
        grid[0, -1].legend(*entries, title=title, loc="center" if len(shown) > 1 else "best")
        self.figure_ = grid[0, 0].figure
        return self

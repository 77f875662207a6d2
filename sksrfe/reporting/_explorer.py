"""The part of the page that predicts: what it evaluates, and how closely that follows `predict`."""

from typing import Any

import numpy as np

from sksrfe._outputs import Output
from sksrfe._typing import Array
from sksrfe.plotting._selection import evenly_spread
from sksrfe.plotting._style import is_log_distributed
from sksrfe.reporting._approximation import Approximation, simplest_transform
from sksrfe.reporting._blocks import Block, Paragraph, Table
from sksrfe.reporting._importance import Shares
from sksrfe.reporting._numbers import number, percent
from sksrfe.reporting._sliders import Sliders
from sksrfe.reporting._study import Study, root_mean_square

# A prediction is approximated from this many points for each of the sliders' coordinates,
_POINTS_PER_COORDINATE = 400
# but from no fewer than this,
_LEAST_POINTS = 900
# and from no more than this, which takes about two seconds for each output.
_MOST_POINTS = 3000
# An error bar or a probability needs few digits, so this many points are enough for it.
_N_ROUGH = 900
# It is approximated to this share of its standard deviation.
_ROUGH_TOLERANCE = 0.05
# This many further points measure how closely the page follows the model.
_N_CHECKS = 600
# The page aims at this share of the model's own error bar,
_SHARE_OF_ERROR = 0.1
# which as a share of the output's standard deviation is kept within these ends.
_TOLERANCES = (1e-4, 2e-3)
# The page keeps this many positions of a curve.
_MOST_POSITIONS = 600
# It keeps this many rows and columns of a matrix.
_MOST_SIDE = 32
# An output is censored at a value that this share of its predictions equal exactly.
_AT_BOUND = 0.01
# Frequencies along the least important input are this much lower than along the most important.
_LEAST_SCALE = 0.1
# The text names no more fixed inputs than this.
_MOST_FIXED_LISTED = 12


def _kept_positions(output: Output) -> list[list[int]]:
    """Along each axis of the output, the positions that the page draws."""
    if len(output.shape) == 2:
        return [evenly_spread(range(n), _MOST_SIDE) for n in output.shape]
    return [evenly_spread(range(len(output.columns)), _MOST_POSITIONS)]


def _kept_columns(output: Output) -> list[int]:
    columns = np.reshape(output.columns, output.shape if len(output.shape) == 2 else -1)
    return columns[np.ix_(*_kept_positions(output))].ravel().tolist()


def _bounds(values: Array) -> tuple[float, float]:
    """The least and the greatest value, if the output is censored there; else infinity."""
    low, high = float(values.min()), float(values.max())
    at_low, at_high = (np.mean(values == end) > _AT_BOUND for end in (low, high))
    return low if at_low else -np.inf, high if at_high else np.inf


class Explorer:
    """`data` is for the page's script, and `blocks` follow the sliders."""

    def __init__(self, study: Study, sliders: Sliders, shares: dict[str, Shares]) -> None:
        self.study, self.owners, self.rng = study, sliders.owners(), np.random.default_rng(0)
        n = int(np.clip(_POINTS_PER_COORDINATE * len(self.owners), _LEAST_POINTS, _MOST_POINTS))
        X = sliders.random_settings(_N_CHECKS + n, self.rng)
        self.Z = sliders.coordinates(X)
        # The first points are the checks, and only the first of the others need error bars.
        with_std, rest = np.split(X, [_N_CHECKS + _N_ROUGH])
        self.mean, self.std = study.subject.with_std(with_std)
        if len(rest):
            self.mean = np.vstack([self.mean, study.subject(rest)])
        self.rows: list[tuple[str, ...]] = []
        self.data = sliders.as_json() | {
            "outputs": [self._output(output, shares.get(output.name)) for output in study.shown],
            "success": self._success(study.success(with_std)) if study.success else None,
            "hasBands": study.subject.has_std,
        }
        self.blocks = self._blocks(sliders.fixed())

    def _fit(self, Y: Array, scales: Array, tolerance: float, **options: Any) -> Approximation:
        """Fit the rows after the checks."""
        Z = self.Z[_N_CHECKS : len(Y)]
        return Approximation.fit(Z, Y[_N_CHECKS:], scales, tolerance, self.rng, **options)

    def _output(self, output: Output, shares: Shares | None) -> dict[str, Any]:
        columns, checks = _kept_columns(output), self.Z[:_N_CHECKS]
        mean, std, spread = self.mean[:, columns], self.std[:, columns], self.study.spread(output)
        scales = np.ones(len(self.owners))
        if shares is not None and shares.total.any():
            scales = np.maximum((shares.total / shares.total.max()) ** 0.25, _LEAST_SCALE)
            scales = scales[self.owners]
        tolerance = np.clip(_SHARE_OF_ERROR * np.median(std) / (spread or 1), *_TOLERANCES)
        transform = simplest_transform(self.Z, mean)
        prediction = self._fit(mean, scales, tolerance, transform=transform, bounds=_bounds(mean))
        differences = prediction(checks) - mean[:_N_CHECKS]
        # The page's band includes its own error, which after a transform grows with the value.
        size = np.ones(std.shape) if transform == "identity" else mean[: len(std)]
        own_error = np.array(list(map(root_mean_square, (differences / size[:_N_CHECKS]).T)))
        widened = np.hypot(std, own_error * size)
        widened = np.maximum(widened, max(1e-4 * root_mean_square(widened), 1e-300))
        band = self._fit(widened, scales, _ROUGH_TOLERANCE, transform="log")
        self._record(output, differences, band(checks), std[:_N_CHECKS])
        return {
            "name": output.name,
            "positions": _kept_positions(output) if len(output.columns) > 1 else [],
            "range": np.quantile(self.study.predictions[:, columns], [0.01, 0.99]).tolist(),
            "logarithmic": is_log_distributed(mean.ravel()) and transform != "identity",
            "mean": prediction.as_json(),
            "std": band.as_json(),
        }

    def _record(self, output: Output, differences: Array, band: Array, std: Array) -> None:
        typical, spread = root_mean_square(differences), self.study.spread(output)
        share = f" ({percent(typical / spread)} of the spread)" if spread else ""
        widths = "none"
        if spread and np.any(std > 0):
            low, high = np.quantile(band[std > 0] / std[std > 0], [0.1, 0.9])
            widths = f"{number(low, 2)} to {number(high, 2)} times"
        largest = number(np.abs(differences).max(), 2)
        self.rows.append((output.name, number(typical, 2) + share, largest, widths))

    def _success(self, probability: Array) -> dict[str, Any]:
        scales, Y = np.ones(len(self.owners)), probability[:, None]
        fit = self._fit(Y, scales, _ROUGH_TOLERANCE, bounds=(0.0, 1.0))
        differences = fit(self.Z[:_N_CHECKS]) - Y[:_N_CHECKS]
        typical, largest = root_mean_square(differences), np.abs(differences).max()
        self.rows.append(("chance of failure", percent(typical), percent(largest), "none"))
        return fit.as_json()

    def _blocks(self, fixed: list[str]) -> list[Block]:
        blocks: list[Block] = []
        if fixed:
            more = len(fixed) - _MOST_FIXED_LISTED
            ending = f", and {more} more." if more > 0 else "."
            blocks.append(Paragraph(f"Held fixed: {', '.join(fixed[:_MOST_FIXED_LISTED])}{ending}"))
        text = (
            "The sliders use a compact copy of the surrogate. The table compares it with the "
            f"surrogate's own predictions at {_N_CHECKS} settings to which it was not fitted. The "
            "page's bands include that difference. The last column gives their width over the "
            "surrogate's own, in four settings out of five."
        )
        header = ("Output", "Typical difference", "Largest difference", "Width of the band")
        return [*blocks, Paragraph(text), Table(header, self.rows, stacks=True)]

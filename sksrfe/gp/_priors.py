"""The prior of every hyperparameter, in one table.

The priors are heuristic. They assume standardised inputs and outputs, and were chosen on the
benchmarks. Variances are relative to the amplitude of the rational quadratic term.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from sksrfe._typing import Array

Hyperparameters = dict[str, Array]
Shapes = Mapping[str, tuple[int, ...]]


class Prior(NamedTuple):
    """A distribution of each entry of a named array, and where a chain starts it.

    With x = (value - location) / scale, the negative log densities are

    - normal: x² / 2;
    - laplace: |x|, rounded off near zero so that it has a gradient;
    - student: 2 log(1 + x² / 3), which lets the data overrule the location;
    - log half-Cauchy: 0.75 log(1 + exp(2x)) - x / 2, with a longer tail towards zero than the
      usual one, so that an input can drop out.
    """

    family: Literal["normal", "laplace", "student", "log half-Cauchy"] | Array
    location: float | Array
    scale: float | Array
    start: float | Array = 0.0
    start_spread: float = 0.1


def priors(n_inputs: int) -> dict[str, Prior]:
    """Sums over the inputs keep their size whatever their number, hence the root."""
    unit = 1 / np.sqrt(n_inputs)
    return {
        # How much each input matters, to all terms at once; and the curvature of its warp.
        "log_relevance": Prior("log half-Cauchy", 0, 1),
        "input_warp": Prior("normal", 0, 1),
        # The inverse length scale that the inputs share, and each input's departure from it.
        "log_common_scale": Prior("normal", np.log(unit) - 1, 1.4, np.log(unit) - 0.7),
        "log_scale": Prior("normal", 0, 1),
        # The network behind the learned features. It starts nearly linear.
        "linear_weights": Prior("laplace", 0, unit, 0, 0.5 * unit),
        "square_weights": Prior("laplace", 0, 0.5 * unit, 0, 0.01),
        "inner_weights": Prior("laplace", 0, unit, 0, 0.7 * unit),
        "inner_bias": Prior("normal", 0, 1, 0, 0.5),
        "outer_weights": Prior("normal", 0, 0.7, 0, 0.01),
        "feature_bias": Prior("normal", 0, 1, 0, 0.5),
        "log_sharpness": Prior("normal", 0, 1.4),
        "log_height": Prior("normal", -1.5, 1.5, -0.5),
        # The linear and the additive term.
        "log_linear_variance": Prior("normal", -1, 3, -2),
        "log_additive_variance": Prior("normal", -2, 3, -2),
        "log_additive_scale": Prior("normal", 0, 1, -0.5),
        "log_additive_weight": Prior("normal", 0, 1),
        # A kink along each input.
        "kink_place": Prior("normal", 0, 1),
        "log_kink_sharpness": Prior("normal", 0.5, 1.5, 0.5),
        "log_kink_height": Prior("normal", np.log(unit) - 2.5, 1.5, np.log(unit) - 2),
        # The noise: its level, its trend along each input, and that of the derivatives. Under a
        # prior with heavy tails, the trend would explain a cliff or a ripple away as noise.
        "log_noise": Prior("normal", -7, 5, -4),
        "noise_weights": Prior("normal", 0, 0.2, 0, 0.01),
        "log_derivative_noise": Prior("normal", -7, 5, -4),
        # The distances from the least and the greatest result to the ends of the output's warp.
        "log_margins": Prior("normal", 1.5, 2.5, 1.5, 0.5),
    }


# The Laplace density is rounded off within this distance of its location.
_ROUNDING = 0.1


class JointPrior:
    """The priors of the arrays named in `shapes`, over one flat vector."""

    def __init__(self, shapes: Shapes, table: Mapping[str, Prior]) -> None:
        ends = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes.values())]).tolist()
        self.shapes, self.size = shapes, ends[-1]
        self.slices = dict(zip(shapes, map(slice, ends, ends[1:]), strict=True))
        family, self.location, self.scale, self.start, self.start_spread = (
            self.flat({name: table[name][field] for name in shapes}) for field in range(5)
        )
        self._laplace, self._student, self._cauchy = (
            np.flatnonzero(family == name) for name in ("laplace", "student", "log half-Cauchy")
        )

    def flat(self, named: Mapping[str, ArrayLike]) -> Array:
        return np.concatenate(
            [np.broadcast_to(named[k], s).ravel() for k, s in self.shapes.items()]
        )

    def named(self, vector: Array) -> Hyperparameters:
        """Views of the vector, by name."""
        return {name: vector[self.slices[name]].reshape(s) for name, s in self.shapes.items()}

    def penalty(self, vector: Array) -> tuple[float, Array]:
        """The negative log density, up to a constant, and its gradient."""
        x = (vector - self.location) / self.scale
        values, slopes = x * x / 2, x.copy()
        if len(rows := self._laplace):
            values[rows] = np.hypot(x[rows], _ROUNDING / self.scale[rows])
            slopes[rows] /= values[rows]
        if len(rows := self._student):
            slopes[rows] *= 4 / (3 + x[rows] ** 2)
            values[rows] = 2 * np.log1p(x[rows] ** 2 / 3)
        if len(rows := self._cauchy):
            slopes[rows] = 1.5 * expit(2 * x[rows]) - 0.5
            values[rows] = 0.75 * np.logaddexp(0, 2 * x[rows]) - x[rows] / 2
        return float(values.sum()), slopes / self.scale

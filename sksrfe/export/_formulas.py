"""Each stored class's prediction, in tensors. A new surrogate registers its formula here."""

from functools import reduce, singledispatch
from operator import add, mul
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sksrfe._typing import Array
from sksrfe.blend._blend import Blend
from sksrfe.blend._expansion import ExpansionSurrogate
from sksrfe.blend._fidelities import MultiFidelity
from sksrfe.blend._fourier import FourierFit
from sksrfe.blend._many_rows import Corrected
from sksrfe.blend._mixture import Mixture
from sksrfe.blend._polynomial import PolynomialFit
from sksrfe.blend._process import ProcessSurrogate
from sksrfe.blend._reduced import ReducedModel
from sksrfe.export._graph import Tensor, side_by_side
from sksrfe.export._kernel_formulas import kernel_sum, noise_std, squared_distances
from sksrfe.features._expansion import Expansion, atoms_of, terms_of
from sksrfe.gp._many_rows import LocalFit, Patches
from sksrfe.preprocessing._inputs import Asinh, Harmonic, Indicator, InputTransform, NormalScore
from sksrfe.preprocessing._outputs import OutputTransform


@singledispatch
def formula(thing: Any, X: Tensor) -> Tensor:
    """Maps rows to rows."""
    raise ValueError(f"to_onnx has no formula for {type(thing).__name__}.")


@formula.register
def _(expansion: Expansion, X: Tensor) -> Tensor:
    (frequencies, coef), Z = terms_of(expansion), (X - expansion.center) / expansion.scale
    if not len(coef):
        return 0 * Z.take(0) + expansion.intercept
    angles = Z @ frequencies.T
    if atoms_of(expansion).features == "relu":
        return (angles + expansion.offsets).at_least(0) @ coef.real + expansion.intercept
    return angles.cos() @ coef.real - angles.sin() @ coef.imag + expansion.intercept


@formula.register
def _(scale: Asinh, x: Tensor) -> Tensor:
    return ((x - scale.origin) / scale.width).asinh()


@formula.register
def _(scale: Indicator, x: Tensor) -> Tensor:
    return x.indicator("Equal", scale.code)


@formula.register
def _(scale: Harmonic, x: Tensor) -> Tensor:
    return (2 * np.pi / scale.period * x + scale.phase).sin()


@formula.register
def _(scale: NormalScore, x: Tensor) -> Tensor:
    knots, x = scale.knots, x.clip(scale.knots[0], scale.knots[-1])
    cell = x.indicator("GreaterOrEqual", knots[1:-1]).sum()
    offset, powers = x - cell.look_up(knots), CubicSpline(knots, scale.scores).c
    return reduce(lambda total, term: total * offset + term, map(cell.look_up, powers))


@formula.register
def _(inputs: InputTransform, X: Tensor) -> Tensor:
    pairs = zip(inputs.columns, inputs.scales, strict=True)
    columns = [formula(scale, X.take(j)) if scale else X.take(j) for j, scale in pairs]
    return (side_by_side(columns) - inputs.center) / inputs.spread


def _inverse(output: OutputTransform, T: Tensor, bounds: Array) -> Tensor:
    T = output.center + output.spread * T
    if output.shape != "raw":
        T = T.clip(output.low, output.high)
        T = T.exp() if output.shape == "log" else (T.expm1() - (-T).expm1()) / 2
    return (output.origin + output.width * T).clip(*bounds)


@formula.register
def _(process: ProcessSurrogate, X: Tensor) -> Tensor:
    Z, terms = formula(process.transforms.inputs, X), []
    for c in process.components:
        nodes = [kernel_sum(c.posterior, Z)]
        if c.noise:
            std = noise_std(c.noise, c.posterior.kernel, Z)
            nodes = [nodes[0] + node * std for node in c.noise.nodes]
        for T in nodes:
            if warp := c.posterior.warp:
                T = warp.low + (warp.high - warp.low) / (
                    1 + (-T / warp.scale).clip(-700, 700).exp()
                )
            terms.append(
                c.weight / len(nodes) * _inverse(process.transforms.output, T, process.bounds)
            )
    return reduce(add, terms)


@formula.register
def _(fit: FourierFit, Z: Tensor) -> Tensor:
    if not len(fit.frequencies):
        return 0 * Z.take(0) + fit.amplitudes[-1]
    angles, (cosines, sines) = Z @ fit.frequencies.T, np.split(fit.amplitudes[:-1], 2)
    return angles.cos() @ cosines + angles.sin() @ sines + fit.amplitudes[-1]


@formula.register
def _(fit: PolynomialFit, Z: Tensor) -> Tensor:
    steps, table = fit.family.steps, [0 * Z + 1]
    for k in range(fit.degrees.max()):
        table.append((Z * table[k] - steps[k] * table[k - 1]) / steps[k + 1])
    values, places = side_by_side(table), fit.degrees * steps.shape[1] + fit.inputs
    return reduce(mul, map(values.take, places)) @ fit.coef


@formula.register
def _(member: ExpansionSurrogate, X: Tensor) -> Tensor:
    Z, envelope = formula(member.transforms.inputs, X), member.envelope
    excess = (abs(Z - envelope.middle) / envelope.width - 0.5).at_least(0).sum()
    room = envelope.room + excess * envelope.growth
    T = formula(member.fit, Z).clip(envelope.level - room, envelope.level + room)
    return _inverse(member.transforms.output, T, member.bounds)


@formula.register
def _(mixture: Mixture, X: Tensor) -> Tensor:
    pairs = zip(mixture.weights, mixture.members, strict=True)
    return reduce(add, (weight * formula(member, X) for weight, member in pairs))


@formula.register
def _(fit: LocalFit, Z: Tensor) -> Tensor:
    return kernel_sum(fit.sum, (Z - fit.center) / fit.scale)


@formula.register
def _(patches: Patches, Z: Tensor) -> Tensor:
    squares = squared_distances(Z * patches.metric, patches.centres)
    room = (squares.least(patches.overlap + 1).take(patches.overlap) - squares).at_least(0)
    weights = reduce(mul, [room] * patches.power)
    terms = (weights.take(i) * formula(fit, Z) for i, fit in enumerate(patches.fits))
    return reduce(add, terms) / (weights.sum() + 1e-300)


@formula.register
def _(model: Corrected, X: Tensor) -> Tensor:
    base, Z = formula(model.base, X), formula(model.inputs, X)
    total = reduce(add, (formula(correction, Z) for correction in model.corrections), 0 * base)
    return base * total.clip(-50, 50).exp() if model.multiplies else base + total


@formula.register
def _(model: MultiFidelity, X: Tensor) -> Tensor:
    C, floor = formula(model.coarse, X) / model.units, model.floor
    C = C if floor is None else (C / floor).at_least(1).log()
    T = model.ratio * C + formula(
        model.correction, side_by_side([X, C]) if model.sees_coarse else X
    )
    return T if floor is None else floor * T.at_most(100).exp()


@formula.register
def _(blend: Blend, X: Tensor) -> Tensor:
    columns = side_by_side([*(formula(g.surrogate, X) for g in blend.groups), 0 * X.take(0)])
    return (blend.offset + blend.factor * columns.take(blend.source)).clip(*blend.limits)


@formula.register
def _(model: ReducedModel, X: Tensor) -> Tensor:
    reduction = model.reduction
    return formula(model.model, ((X - reduction.center) / reduction.scale) @ reduction.forth)

"""Each class's prediction as ONNX tensors."""

from functools import reduce, singledispatch
from operator import add, mul
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sksrfe._persist._release2._blend import Blend
from sksrfe._persist._release2._composites import CorrectedPart, MultiFidelityPart
from sksrfe._persist._release2._kernels import (
    CORNER,
    CURVATURE,
    LINE,
    STEP,
    WARP_RANGE,
    DeepKernel,
    ProductKernel,
    RadialKernel,
)
from sksrfe._persist._release2._members import (
    Committee,
    FourierMember,
    GradientMember,
    PolynomialMember,
    ProcessMember,
)
from sksrfe._persist._release2._part import Part
from sksrfe._persist._release2._processes import FALL, OVERLAP, KernelSum, Patches, Process
from sksrfe._persist._release2._transforms import Asinh, Indicator, InputMap, NormalScore, OutputMap
from sksrfe.export._formulas import formula
from sksrfe.export._graph import Tensor, side_by_side


@formula.register
def _(scale: Asinh, x: Tensor) -> Tensor:
    return ((x - scale.origin) / scale.width).asinh()


@formula.register
def _(scale: Indicator, x: Tensor) -> Tensor:
    return x.indicator("Equal", scale.code)


@formula.register
def _(scale: NormalScore, x: Tensor) -> Tensor:
    knots, x = scale.knots, x.clip(scale.knots[0], scale.knots[-1])
    cell = x.indicator("GreaterOrEqual", knots[1:-1]).sum()
    offset, powers = x - cell.look_up(knots), CubicSpline(knots, scale.scores).c
    return reduce(lambda total, term: total * offset + term, map(cell.look_up, powers))


@formula.register
def _(inputs: InputMap, X: Tensor) -> Tensor:
    pairs = zip(inputs.columns, inputs.scales, strict=True)
    columns = [formula(scale, X.take(j)) if scale else X.take(j) for j, scale in pairs]
    return (side_by_side(columns) - inputs.center) / inputs.spread


def _scaled(output: OutputMap, Y: Tensor) -> Tensor:
    T = (Y - output.origin) / output.width
    T = T if output.shape == "raw" else T.log() if output.shape == "log" else T.asinh()
    return (T - output.center) / output.spread


def _unscaled(output: OutputMap, T: Tensor) -> Tensor:
    T = output.center + output.spread * T
    if output.shape != "raw":
        T = T.clip(output.low, output.high)
        T = T.exp() if output.shape == "log" else (T.expm1() - (-T).expm1()) / 2
    return output.origin + output.width * T


def _squared_distances(U: Tensor, V: Any) -> Tensor:
    return (U * U).sum() + np.sum(V**2, axis=1) + U @ (-2 * V.T)


def _embedded(kernel: RadialKernel | ProductKernel, Z: Tensor) -> Tensor:
    near, warps = WARP_RANGE * (Z / WARP_RANGE).tanh(), kernel.warps
    return (Z - near + (warps * near).expm1() / warps) * kernel.inverse_length_scales


def _profile(squared: Tensor, rough: bool, exponent: float) -> Tensor:
    if rough:
        distance = (3 * abs(squared)).sqrt()
        return (1 + distance) * (-distance).exp()
    return (-exponent * (squared * (0.5 / exponent)).log1p()).exp()


def _factors(kernel: ProductKernel, Z: Tensor, V: Any) -> list[tuple[Tensor, Tensor, Tensor]]:
    """By input: the differences, their profile, and the kernel's factor."""
    U, found = _embedded(kernel, Z), []
    for j, share in enumerate(kernel.inclusion):
        gaps = U.take(j) - V[:, j]
        profile = _profile(gaps * gaps, kernel.rough, kernel.exponent)
        found.append((gaps, profile, share * profile + (1 - share)))
    return found


@singledispatch
def _cross(kernel: Any, Z: Tensor, V: Any) -> Tensor:
    """The correlation of the points Z with the embedded points V."""
    raise ValueError(f"to_onnx has no formula for {type(kernel).__name__}.")


@_cross.register
def _(kernel: RadialKernel, Z: Tensor, V: Any) -> Tensor:
    squared = _squared_distances(_embedded(kernel, Z), V)
    return _profile(squared, kernel.rough, kernel.exponent)


@_cross.register
def _(kernel: ProductKernel, Z: Tensor, V: Any) -> Tensor:
    return reduce(mul, (factor for *_, factor in _factors(kernel, Z, V)))


@_cross.register
def _(kernel: DeepKernel, Z: Tensor, V: Any) -> Tensor:
    p, shapes = kernel.weights, kernel.shapes
    relevance, sharpness = np.exp(p.log_relevance), np.exp(p.log_sharpness)
    relevant = Z * relevance
    argument = relevant @ p.linear + ((Z * Z - 1) * (CURVATURE * relevance)) @ p.quadratic + p.bias
    if kernel.n_hidden:
        argument += (relevant @ p.inner + p.inner_bias).tanh() @ p.outer
    u = argument * sharpness
    features = u.tanh() * (shapes == STEP) + (1 + u * u).sqrt() / sharpness * (shapes == CORNER)
    features += argument * (shapes == LINE)
    U = side_by_side([relevant * np.exp(p.log_scale), features * np.exp(p.log_height)])
    root = 1 / (1 + _squared_distances(U / 2, V / 2))
    return root * root


@formula.register
def _(process: Process, Z: Tensor) -> Tensor:
    T, warp = _cross(process.kernel, Z, process.U) @ process.dual + process.offset, process.warp
    return warp.low + (warp.high - warp.low) / (1 + (-T.clip(-100, 100)).exp()) if warp else T


@formula.register
def _(member: ProcessMember, Z: Tensor) -> Tensor:
    return formula(member.process, Z)


@formula.register
def _(member: GradientMember, Z: Tensor) -> Tensor:
    process, kernel = member.process, member.process.kernel
    factors = _factors(kernel, Z if member.turn is None else Z @ member.turn, process.U)
    value = reduce(mul, (factor for *_, factor in factors))
    dual = process.dual.reshape(*process.known.shape, -1)
    total = value @ dual[:, 0] + process.offset
    for place, j in enumerate(process.used, 1):
        gaps, profile, factor = factors[j]
        slope = kernel.inclusion[j] * gaps * profile / (1 + gaps * gaps / (2 * kernel.exponent))
        total += (value * slope / factor) @ dual[:, place]
    return total


@formula.register
def _(member: Committee, Z: Tensor) -> Tensor:
    values = side_by_side([formula(process, Z).reshape(1, -1) for process in member.processes])
    middle = np.arange(len(member.processes))[member.middle]
    return values.least(len(member.processes)).take(middle).sum(keep=False) / len(middle)


@formula.register
def _(member: FourierMember, Z: Tensor) -> Tensor:
    if not len(member.frequencies):
        return 0 * Z.take(0) + member.amplitudes[-1]
    cosines, sines = np.split(member.amplitudes[:-1], 2)
    angles = Z @ member.frequencies.T
    return angles.cos() @ cosines + angles.sin() @ sines + member.amplitudes[-1]


@formula.register
def _(member: PolynomialMember, Z: Tensor) -> Tensor:
    steps, table = member.family.steps, [0 * Z + 1]
    for k in range(member.degrees.max()):
        table.append((Z * table[k] - steps[k] * table[k - 1]) / steps[k + 1])
    values, places = side_by_side(table), member.degrees * steps.shape[1] + member.inputs
    return reduce(mul, map(values.take, places)) @ member.coef


@formula.register
def _(part: Part, X: Tensor) -> Tensor:
    terms = []
    for weighted in part.voices:
        T = formula(weighted.member, Z := formula(weighted.view.inputs, X))
        if envelope := weighted.envelope:
            excess = (abs(Z - envelope.middle) / envelope.width - 0.5).at_least(0).sum()
            room = envelope.least_room + excess * envelope.growth
            T = T.clip(envelope.level - room, envelope.level + room)
        terms.append(weighted.share * _unscaled(weighted.view.output, T))
    return reduce(add, terms)


@formula.register
def _(fit: KernelSum, Z: Tensor) -> Tensor:
    return _cross(fit.kernel, (Z - fit.center) / fit.scale, fit.U) @ fit.dual + fit.offset


@formula.register
def _(patches: Patches, Z: Tensor) -> Tensor:
    squares = _squared_distances(Z * patches.metric, patches.centres)
    room = (squares.least(OVERLAP + 1).take(OVERLAP) - squares).at_least(0)
    weights = reduce(mul, [room] * FALL)
    terms = (weights.take(i) * formula(fit, Z) for i, fit in enumerate(patches.fits))
    return reduce(add, terms) / (weights.sum() + 1e-300)


@formula.register
def _(part: CorrectedPart, X: Tensor) -> Tensor:
    Z, T = formula(part.view.inputs, X), _scaled(part.view.output, formula(part.part, X))
    return _unscaled(part.view.output, reduce(add, (formula(c, Z) for c in part.corrections), T))


@formula.register
def _(part: MultiFidelityPart, X: Tensor) -> Tensor:
    coarse, terms = formula(part.coarse, X).take(part.outputs) / part.units, []
    for layer in part.layers:
        C = coarse if layer.floor is None else (coarse / layer.floor).at_least(1).log()
        T = layer.ratio * C + formula(layer.part, side_by_side([X, C]) if layer.sees_coarse else X)
        terms.append(
            layer.share * (T if layer.floor is None else layer.floor * T.at_most(100).exp())
        )
    return reduce(add, terms)


@formula.register
def _(blend: Blend, X: Tensor) -> Tensor:
    columns = side_by_side([*(formula(part, X) for part in blend.parts), 0 * X.take(0)])
    return (blend.offset + blend.factor * columns.take(blend.source)).clip(*blend.limits)

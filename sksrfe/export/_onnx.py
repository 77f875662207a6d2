"""A fitted model as an ONNX model, with its inputs' and outputs' names."""

import json
from typing import Any

import numpy as np
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.utils.validation import check_is_fitted

from sksrfe._outputs import Output, list_outputs
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.export._formulas import formula
from sksrfe.export._graph import Graph, Tensor, side_by_side
from sksrfe.features._expansion import Expansion

# The versions of the operators that runtimes have had since 2022,
_OPERATOR_SETS = {"": 17, "ai.onnx.ml": 2}
# and that of the file format.
_IR_VERSION = 8


def _transformed(transformer: Any, X: Tensor) -> Tensor:
    if type(transformer) is StandardScaler:
        X = X - transformer.mean_ if transformer.with_mean else X
        return X / transformer.scale_ if transformer.with_std else X
    if type(transformer) is MinMaxScaler:
        X = X * transformer.scale_ + transformer.min_
        return X.clip(*transformer.feature_range) if transformer.clip else X
    raise ValueError(
        f"to_onnx exports StandardScaler and MinMaxScaler, but not {type(transformer).__name__}. "
        "Leave it out, since the blends find their own scales, or export it with skl2onnx."
    )


def _inputs(graph: Graph, names: list[str], levels: Any, d: int) -> tuple[list[Any], Tensor]:
    """The graph's input tensors, and their values as one table. An unknown category is NaN."""
    describe, types = graph.onnx.helper.make_tensor_value_info, graph.onnx.TensorProto
    if not (names or levels):
        return [describe("X", types.DOUBLE, ["n", d])], Tensor(graph, "X")
    ports, columns = [], []
    for j, name in enumerate(names or [f"x{j}" for j in range(d)]):
        ports.append(describe(name, types.STRING if j in levels else types.DOUBLE, ["n"]))
        column = Tensor(graph, name)
        if labels := list(map(str, levels.get(j, ()))):
            table: Any = {
                "keys_strings": labels,
                "values_int64s": range(len(labels)),
                "default_int64": -1,
            }
            codes = graph.node("LabelEncoder", column, domain="ai.onnx.ml", **table)
            column = codes.look_up(np.r_[np.arange(len(labels)), np.nan])
        columns.append(column.reshape(1))
    return ports, side_by_side(columns)


def _outputs(graph: Graph, Y: Tensor, outputs: list[Output], taken: set[str]) -> list[Any]:
    """The graph's output tensors. One whose name is `taken` gets an underscore after it."""
    describe, ports = graph.onnx.helper.make_tensor_value_info, []
    for output in outputs:
        name = output.name
        while name in taken:
            name += "_"
        taken = taken | {name}
        graph.node("Identity", Y.take(output.columns).reshape(*output.shape), name=name)
        ports.append(describe(name, graph.onnx.TensorProto.DOUBLE, ["n", *output.shape]))
    return ports


def _json_number(value: Any) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


def _metadata(model: Any, inner: Unwrapped, names: list[str], levels: Any) -> dict[str, str]:
    """Where the model may be used and how accurate it is, as JSON texts."""
    is_sampler, metadata = hasattr(model, "ask"), dict[str, Any]()
    source = model if is_sampler else inner.last
    if (reach := source.__sksrfe_reach__()) is not None:
        ends = reach.seen
        for transformer in () if is_sampler else inner.transformers[::-1]:
            ends = np.asarray(transformer.inverse_transform(ends))
        labels = names or [f"x{j}" for j in range(ends.shape[1])]
        ranges = {labels[j]: pair.tolist() for j, pair in enumerate(ends.T) if j not in levels}
        metadata["input_ranges"] = ranges
        if levels:
            metadata["input_categories"] = {labels[j]: list(map(str, levels[j])) for j in levels}
    if (estimate := _json_number(getattr(source, "error_estimate_", None))) is not None:
        metadata["error_estimate"] = estimate
        metadata["relative_error"] = bool(getattr(inner.last, "relative_error", False))
    if errors := getattr(source, "output_errors_", None):
        metadata["output_errors"] = {name: _json_number(error) for name, error in errors.items()}
    return {key: json.dumps(value, ensure_ascii=False) for key, value in metadata.items()}


def to_onnx(model: Any) -> Any:
    """Export a model's prediction, in double precision, for C++, C#, Java or JavaScript.

    Named inputs are one tensor each, of shape (n,), with categories as strings. Unnamed ones are
    one tensor "X" of shape (n, n_inputs). Named outputs are one tensor each too, of shape (n,) for
    a number and (n, length) for a curve. Otherwise "y" has the shape that ``predict`` gives. A NaN
    or an unknown category gives NaN. It needs the ``onnx`` extra.

    The error bars and the warning of extrapolation are not exported. In their place, the
    :ref:`metadata <onnx-format>` hold the range of each input and the error estimate.

    Parameters
    ----------
    model : ActiveSampler, regressor or Expansion
        The fitted surrogate. A regressor may sit in a search, or in a pipeline after
        ``StandardScaler`` or ``MinMaxScaler``.

    Returns
    -------
    onnx.ModelProto
        Write it with :func:`onnx.save`.

    Examples
    --------
    >>> import onnxruntime
    >>> from sksrfe import Expansion, to_onnx
    >>> model = to_onnx(Expansion([[1.0]], [2.0], input_names=["angle"]))
    >>> onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"angle": [0.0]})
    [array([2.])]
    """
    graph, inner = Graph(), None
    if isinstance(model, Expansion):
        names, d = list(model.input_names or ()), len(model.center)
        function, levels, shape = model, dict[int, Any](), model.intercept.shape
    else:
        check_is_fitted(model)
        inner = Unwrapped.of(model.estimator_ if hasattr(model, "ask") else model)
        if inner.targets or not hasattr(inner.last, "__sksrfe_function__"):
            raise ValueError(
                "to_onnx exports sksrfe's regressors, with no transformed target; got "
                f"{inner.last!r}. For others, use skl2onnx."
            )
        names, d = list(getattr(model, "feature_names_in_", ())), model.n_features_in_
        function, levels, shape = inner.last.__sksrfe_function__()
        if hasattr(model, "ask"):
            _, y, levels = model.__sksrfe_rows__()
            shape = y.shape[1:]
    inputs, X = _inputs(graph, names, levels, d)
    nan_or_zero = (0 * X).sum()
    for transformer in inner.transformers if inner else ():
        X = _transformed(transformer, X)
    Y = formula(function, X) + nan_or_zero
    named = getattr(getattr(model, "best_estimator_", model), "output_names_", None)
    whole = Output("y", list(range(int(np.prod(shape)))), tuple(shape))
    wanted = [whole] if named is None else list_outputs(named)
    outputs, helper = _outputs(graph, Y, wanted, {port.name for port in inputs}), graph.onnx.helper
    exported = helper.make_model(
        helper.make_graph(graph.nodes, type(model).__name__, inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid(*pair) for pair in _OPERATOR_SETS.items()],
        ir_version=_IR_VERSION,
        producer_name="sksrfe",
    )
    if inner:
        helper.set_model_props(exported, _metadata(model, inner, names, levels))
    return exported

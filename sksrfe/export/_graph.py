"""ONNX nodes as arithmetic. It uses only operators that runtimes offer in double precision."""

from dataclasses import dataclass
from typing import Any

import numpy as np


def onnx_module() -> Any:
    try:
        import onnx
    except ImportError as error:
        raise ImportError("to_onnx needs the onnx package. Install it: pip install onnx") from error
    return onnx


class Graph:
    def __init__(self) -> None:
        self.onnx, self.nodes, self.constants = onnx_module(), list[Any](), list[Any]()
        self._zero: Tensor | None = None
        self._numbers: dict[Any, Tensor] = {}

    def _name(self, value: Any) -> str:
        if isinstance(value, Tensor):
            return value.name
        name = f"sksrfe/constant{len(self.constants)}"
        self.constants.append(self.onnx.numpy_helper.from_array(np.array(value, order="C"), name))
        return name

    def node(
        self, operator: str, *inputs: Any, name: str = "", n: int = 1, **attributes: Any
    ) -> Any:
        """A tensor, or a list of n. An input that is no tensor becomes a constant."""
        names = [name or f"sksrfe/{operator}{len(self.nodes)}.{i}" for i in range(n)]
        sources = list(map(self._name, inputs))
        self.nodes.append(self.onnx.helper.make_node(operator, sources, names, **attributes))
        tensors = [Tensor(self, name) for name in names]
        return tensors if n > 1 else tensors[0]

    def operand(self, value: Any, beside: "Tensor") -> Any:
        """A value for arithmetic with a tensor, in a form that keeps its double precision.

        The optimiser of onnxruntime reads a constant with one element in single precision. It
        then drops a sum with 1e-48 or a product with 1 + 1e-9, and rounds a factor that it merges
        into a matrix product. So such a constant is looked up at an index that is known only at
        run time.
        """
        value = _real(value)
        if isinstance(value, Tensor) or value.size != 1:
            return value
        if self._zero is None:
            self._zero = self.node("Min", self.node("Size", beside), np.int64(0))
        key = value.shape, value.tobytes()
        if key not in self._numbers:
            self._numbers[key] = self.node("Gather", value[None], self._zero)
        return self._numbers[key]


def _real(value: Any) -> Any:
    return value if isinstance(value, Tensor) else np.asarray(value, float)


def _whole(*values: Any) -> Any:
    return np.array(values, np.int64).ravel()


def _binary(operator: str, swapped: bool = False) -> Any:
    def method(self: "Tensor", other: Any) -> "Tensor":
        other = self.graph.operand(other, beside=self)
        return self.graph.node(operator, *((other, self) if swapped else (self, other)))

    return method


def _unary(operator: str) -> Any:
    return lambda self: self.graph.node(operator, self)


@dataclass(frozen=True, eq=False)
class Tensor:
    graph: Graph
    name: str
    __array_ufunc__ = None  # So that an array on the left leaves the operation to this class.

    __add__ = __radd__ = _binary("Add")
    __mul__ = __rmul__ = _binary("Mul")
    __sub__, __rsub__ = _binary("Sub"), _binary("Sub", swapped=True)
    __truediv__, __rtruediv__ = _binary("Div"), _binary("Div", swapped=True)
    __matmul__, at_least, at_most = _binary("MatMul"), _binary("Max"), _binary("Min")
    __neg__, __abs__, sign = _unary("Neg"), _unary("Abs"), _unary("Sign")
    exp, log, sqrt, sin, tanh = map(_unary, ("Exp", "Log", "Sqrt", "Sin", "Tanh"))

    def clip(self, low: Any, high: Any) -> "Tensor":
        return self.at_least(low).at_most(high)

    def cos(self) -> "Tensor":
        """1 - 2 sin(x / 2)^2, since not every runtime has a cosine in double precision."""
        half = (self / 2).sin()
        return 1 - 2 * half * half

    def log1p(self) -> "Tensor":
        """The second term puts back what the sum rounded away."""
        total = self + 1
        return total.log() + (self - (total - 1)) / total

    def expm1(self) -> "Tensor":
        return (self / 2).tanh() * (self.exp() + 1)

    def asinh(self) -> "Tensor":
        """log1p(x + x / (1 / x + sqrt(1 / x^2 + 1))), which does not overflow for a large x."""
        size = abs(self)
        inverse = 1 / size
        return self.sign() * (size + size / (inverse + (inverse * inverse + 1).sqrt())).log1p()

    def indicator(self, comparison: str, other: Any) -> "Tensor":
        double = self.graph.onnx.TensorProto.DOUBLE
        return self.graph.node("Cast", self.graph.node(comparison, self, _real(other)), to=double)

    def take(self, positions: Any, axis: int = 1) -> "Tensor":
        return self.graph.node("Gather", self, _whole(*np.ravel(positions)), axis=axis)

    def look_up(self, table: Any) -> "Tensor":
        """The entries of a table at these whole numbers."""
        places = self.graph.node("Cast", self, to=self.graph.onnx.TensorProto.INT64)
        return self.graph.node("Gather", _real(table), places)

    def sum(self, axis: int = 1, keep: bool = True) -> "Tensor":
        return self.graph.node("ReduceSum", self, _whole(axis), keepdims=keep)

    def reshape(self, *shape: int) -> "Tensor":
        """The first axis stays."""
        return self.graph.node("Reshape", self, _whole(0, *shape))

    def least(self, n: int) -> "Tensor":
        """The n least along the second axis, in order."""
        return self.graph.node("TopK", self, _whole(n), axis=1, largest=0, n=2)[0]


def side_by_side(tensors: list[Tensor]) -> Tensor:
    return tensors[0].graph.node("Concat", *tensors, axis=1)

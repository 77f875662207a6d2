"""How the oracle is called, and what it must return."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.active._parameters import oracles_of
from sksrfe.active._returned import Returned
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode
from sksrfe.inputs._parse import as_distribution
from sksrfe.journal._ledger import Names
from sksrfe.runners._protocol import Call, Oracles


def _is_command(oracle: Any) -> bool:
    return hasattr(oracle, "__sksrfe_bind__")


def _bound(command: Any, inputs: Distribution, timeout: float | None) -> Callable[..., Any]:
    names = inputs.input_names()
    values = [None if margin is None else margin.values() for margin in inputs.margins]
    integers = [
        name
        for j, (name, v) in enumerate(zip(names, values, strict=True))
        if v is not None and j not in inputs.levels and np.all(v % 1 == 0)
    ]
    return command.__sksrfe_bind__(names, [names[j] for j in inputs.levels], integers, timeout)


def _check_signature(oracle: Callable[..., Any], names: Names) -> None:
    try:
        with suppress(ValueError):  # Some built-in functions have no signature.
            signature = inspect.signature(oracle, follow_wrapped=False)
            signature.bind(**dict.fromkeys(names)) if names else signature.bind(None)
    except TypeError as error:
        raise ValueError(
            f"With keywords=True the oracle is called with {list(names)}, which it cannot take: "
            f"{error}. Rename the inputs or its arguments."
            if names
            else f"The oracle is called with one argument, the points, which it cannot take: "
            f"{error}. If it has an argument per input, set keywords=True."
        ) from error


@dataclass(frozen=True)
class Calling:
    oracles: Oracles
    keywords: tuple[Names, ...]  # By oracle, the names that it is called with.
    vectorized: bool
    has_command: bool
    inputs: Distribution
    returned: Returned
    jac: bool

    @classmethod
    def of(cls, sampler: Any) -> "Calling":
        """Refuse an oracle that cannot work, before it costs anything."""
        inputs, given = as_distribution(sampler.distribution), oracles_of(sampler)
        if sampler.keywords and inputs.names is None:
            raise ValueError("keywords=True needs named inputs. Give distribution as a dict.")
        keywords = [
            inputs.input_names() if sampler.keywords or _is_command(o) else None for o in given
        ]
        oracles = [_bound(o, inputs, sampler.timeout) if _is_command(o) else o for o in given]
        for oracle, names in zip(oracles, keywords, strict=True):
            _check_signature(oracle, names)
        vectorized, has_command = (
            sampler.vectorized and not any(keywords),
            any(map(_is_command, given)),
        )
        return cls(
            oracles,
            tuple(keywords),
            vectorized,
            has_command,
            inputs,
            Returned.of(sampler, vectorized, inputs.input_names()),
            sampler.jac,
        )

    def call(self, X: Array, level: int = -1) -> Call:
        """Each call gets its own copy of the points, which it may change."""
        points = decode(X, self.inputs.levels)
        if names := self.keywords[level]:
            return Call(level, (), dict(zip(names, points[0].tolist(), strict=True)))
        return Call(level, (points if self.vectorized else points[0],), {})

    def evaluate(self, X: Array) -> Any:
        """The true oracle's values, here and now, and off the record."""
        calls = [self.call(X)] if self.vectorized else [self.call(x[None]) for x in X]
        values = [self.oracles[-1](*call.args, **call.kwargs) for call in calls]
        values = [value[0] for value in values] if self.jac else values
        return values[0] if self.vectorized else values

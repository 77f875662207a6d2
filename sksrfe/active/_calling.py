"""How the oracle is called, and what can be checked about it before the first call."""

import inspect
import warnings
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
from sksrfe.inputs._reach import implausible
from sksrfe.runners._command import Command
from sksrfe.runners._launcher import Launcher, ProgramResult
from sksrfe.runners._protocol import Call, Oracles

# A command's fields of fixed width are tried on this many random points.
_N_TRIAL_POINTS = 200
# Rounding may move up to this share of the points out of the distribution without a warning.
_MAX_SHARE_OUTSIDE = 0.1


def _rounded(launcher: Launcher, x: Array, inputs: Distribution) -> Array:
    """The point as the command's deck holds it."""
    given = dict(zip(inputs.input_names(), decode(x, inputs.levels).tolist(), strict=True))
    written, point = launcher.as_written(given), np.array(x)
    for j, name in enumerate(given):
        if j not in inputs.levels:
            point[j] = written[name]
        elif written[name] != given[name]:
            raise ValueError(
                f"The deck would hold {written[name]!r} for the category {given[name]!r} of "
                f"{name}. Give its field more digits."
            )
    return point


def _check_fields(launcher: Launcher, inputs: Distribution) -> None:
    """Refuse fields that are too narrow for their inputs, and warn of those that are coarse."""
    X = inputs.sample(_N_TRIAL_POINTS, np.random.default_rng(0))
    rounded = np.array([_rounded(launcher, x, inputs) for x in X])
    outside = implausible(rounded, inputs).mean(axis=0)
    cure = "Give its field more decimals, or an exponent as in 10.3e."
    for j, name in enumerate(inputs.input_names()):
        if np.ptp(X[:, j]) and not np.ptp(rounded[:, j]):
            raise ValueError(f"The deck would always hold {name} = {rounded[0, j]:g}. {cure}")
        if outside[j] > _MAX_SHARE_OUTSIDE:
            warnings.warn(
                f"Rounding for the deck moves {name} outside its distribution at "
                f"{outside[j]:.0%} of the points. {cure}",
                stacklevel=2,
            )


def _launcher(command: Command, inputs: Distribution, timeout: float | None) -> Launcher:
    names = inputs.input_names()
    discrete = [None if margin is None else margin.values() for margin in inputs.margins]
    integers = [
        names[j]
        for j, values in enumerate(discrete)
        if values is not None and j not in inputs.levels and np.all(values % 1 == 0)
    ]
    launcher = command.__sksrfe_bind__(names, [names[j] for j in inputs.levels], integers, timeout)
    if launcher.formatted:
        _check_fields(launcher, inputs)
    return launcher


def _check_signature(oracle: Callable[..., Any], names: tuple[str, ...] | None) -> None:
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
    """A sampler's oracles, one per fidelity, and the arguments that they take."""

    oracles: Oracles
    keywords: tuple[tuple[str, ...] | None, ...]  # By oracle, the names that it is called with.
    vectorized: bool
    inputs: Distribution
    returned: Returned
    jac: bool

    @classmethod
    def of(cls, sampler: Any) -> "Calling":
        """Refuse an oracle that cannot work, before it costs anything."""
        inputs = as_distribution(sampler.distribution)
        if sampler.keywords and inputs.names is None:
            raise ValueError("keywords=True needs named inputs. Give distribution as a dict.")
        oracles, keywords = [], []
        for given in oracles_of(sampler):
            is_command = isinstance(given, Command)
            oracles.append(_launcher(given, inputs, sampler.timeout) if is_command else given)
            keywords.append(inputs.input_names() if is_command or sampler.keywords else None)
            _check_signature(oracles[-1], keywords[-1])
        vectorized = sampler.vectorized and not any(keywords)
        returned = Returned.of(sampler, vectorized, inputs.input_names())
        return cls(oracles, tuple(keywords), vectorized, inputs, returned, sampler.jac)

    @property
    def launchers(self) -> list[Launcher]:
        """The oracles that are commands."""
        return [oracle for oracle in self.oracles if isinstance(oracle, Launcher)]

    def as_run(self, x: Array, level: int = -1) -> Array:
        """The point that the simulator gets for x, which a command's deck may round."""
        if isinstance(oracle := self.oracles[level], Launcher) and oracle.formatted:
            with suppress(ValueError):  # The call raises it again, as the point's failure.
                return _rounded(oracle, x, self.inputs)
        return x

    def call(self, X: Array, level: int = -1) -> Call:
        """Each call gets its own copy of the points, which it may change."""
        points = decode(X, self.inputs.levels)
        if names := self.keywords[level]:
            return Call(level, (), dict(zip(names, points[0].tolist(), strict=True)))
        return Call(level, (points if self.vectorized else points[0],), {})

    def _value(self, call: Call) -> Any:
        value = self.oracles[call.level](*call.args, **call.kwargs)
        if isinstance(value, ProgramResult):
            value.remove_folder()
            value = value.value
        return value[0] if self.jac else value

    def evaluate(self, X: Array) -> Any:
        """The true oracle's values, computed in this process and recorded nowhere."""
        if self.vectorized:
            return self._value(self.call(X))
        return [self._value(self.call(x[None])) for x in X]

"""Checking what the oracle returned, and entering it in the ledger."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from sksrfe._outputs import as_results
from sksrfe._typing import Array
from sksrfe.active._parameters import declared_outputs
from sksrfe.journal._ledger import Ledger, Names, cause_of
from sksrfe.journal._records import Evaluation


@dataclass(frozen=True)
class Returned:
    """The form in which a sampler's oracle returns its results."""

    vectorized: bool
    input_names: tuple[str, ...]
    outputs: Names
    jac: bool

    @classmethod
    def of(cls, sampler: Any, vectorized: bool, input_names: tuple[str, ...]) -> "Returned":
        return cls(vectorized, input_names, declared_outputs(sampler), sampler.jac)

    def enter(
        self, ledger: Ledger, group: list[Evaluation], value: Any, again: bool
    ) -> list[str | None]:
        """Enter the value of one call, and return each point's cause of failure, or None.

        If failed points are to be tried `again`, they stay pending.
        """
        values, names, gradients = self._conformed(value, len(group), ledger)
        causes = [cause_of(y) for y in values]
        rows = zip(group, values, causes, strict=True)
        results = [(e, None if cause else np.array(y), cause) for e, y, cause in rows]
        ledger.resolve(results, names, again, gradients if isinstance(gradients, list) else ())
        if isinstance(gradients, Exception):
            raise gradients
        return causes

    def _conformed(self, value: Any, n: int, ledger: Ledger) -> tuple[Array, Names, Any]:
        """What a call of n points returned, by row and with the run's outputs.

        Last comes a list of the gradients, or the error that they raise, which must lose no value.
        """
        vectorized, gradients = self.vectorized, cast(Any, [])
        try:
            if self.jac and not (isinstance(value, tuple | list) and len(value) == 2):
                raise ValueError("no pair (value, gradient), as jac=True requires")
            values, names = as_results(value[0] if self.jac else value, n if vectorized else None)
            if len(values) != n or (vectorized and np.isscalar(value)):
                raise ValueError(f"shape {values.shape if np.iterable(value) else ()}")
            conformed = ledger.conform(values, names, self.outputs, trusted=True)
            if self.jac and value[1] is not None and np.isfinite(values).any():
                try:
                    both, d = (self.input_names, names), len(self.input_names)
                    gradients = list(
                        ledger.conform_gradients(value[1], values, both, self.outputs, d)
                    )
                except ValueError as error:
                    gradients = ValueError(
                        f"With jac=True the oracle's {error} The values were kept."
                    )
            return *conformed, gradients
        except ValueError as error:
            problem = str(error)
        expected = (
            f"map {n} points to {n} rows, or to a tuple or dict of columns; set vectorized=False "
            "if it takes one"
            if vectorized
            else "map one point to a number, array or dict; set vectorized=True if it takes many"
        )
        refusal = ValueError(
            f"The oracle returned {problem}. With vectorized={vectorized} it must {expected}. "
            "Its outputs must never change shape. What it returned is in this error's `output`."
        )
        refusal.output = value  # type: ignore[attr-defined]
        raise refusal

"""Warning of results that look like a code for a failed run."""

import warnings

import numpy as np

from sksrfe._outputs import list_outputs, select_output, suspected_failure_value
from sksrfe._typing import Array
from sksrfe.journal._ledger import Ledger

# More columns than this, without names, are probably one curve.
_MOST_APART = 8


def _summarised(table: Array) -> Array:
    """One number for each row of an output: for a curve its mean, or exactly its one value."""
    is_constant = np.all(table == table[:, :1], axis=1)
    return np.where(is_constant, table[:, 0], table.mean(axis=1))


def warn_of_failure_values(ledger: Ledger, reported: frozenset[float]) -> frozenset[float]:
    """Warn once of each suspected value. Returns all that have been reported."""
    with ledger.lock:
        # Replicates of a deterministic run repeat their value too, so each point counts once.
        results = {e.x.tobytes(): np.ravel(np.asarray(e.y)) for e in ledger.having("done")}
        outputs = list_outputs(ledger.output_names, ledger.output_shape)
    table = np.array(list(results.values()))
    if not ledger.output_names and len(outputs) > _MOST_APART:
        outputs = [select_output(None, None, ledger.output_shape)]
    for output in outputs:
        values = _summarised(table[:, output.columns])
        if (code := suspected_failure_value(values)) is None or code in reported:
            continue
        if (count := int(np.all(table[:, output.columns] == code, axis=1).sum())) < 2:
            continue
        reported |= {code}
        others = values[np.isfinite(values) & (values != code)]
        warnings.warn(
            f"In {count} runs the {output.label} is exactly {code:.15g}, far from its other values "
            f"({others.min():.4g} to {others.max():.4g}). If that value means that a run failed, "
            f"set failure_values=[{code:.15g}], which also applies to the results so far. Until "
            "then it is taken as a true result.",
            RuntimeWarning,
            stacklevel=3,
        )
    return reported

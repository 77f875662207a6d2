"""Reading the runs of another journal, whose inputs may differ from the sampler's."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sksrfe._outputs import select_output
from sksrfe._typing import Array
from sksrfe.active._told import Rows, Told
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import check_points, decode
from sksrfe.journal._file import Journal
from sksrfe.journal._records import Evaluation, stacked

# From the user's call down to the warnings here.
_DEPTH = 7


def _old_names(journal: Journal, inputs: Distribution) -> list[str]:
    """The journal's inputs are matched by name if both sides have names, and else in order."""
    names, n = journal.description["names"], journal.n_inputs
    if names and inputs.names:
        return list(names)
    if n > inputs.n_inputs:
        raise ValueError(
            f"it has {n} inputs, and the distribution {inputs.n_inputs}. Without names they are "
            "matched in order, so keep each of them, perhaps as a fixed number"
        )
    return list(inputs.input_names()[:n])


def _points(table: Array, old: list[str], new: Sequence[str], defaults: Any) -> Array:
    """The old points, as users see them, with the new inputs."""
    if not isinstance(defaults, Mapping):
        raise ValueError(f"defaults must be a dict by input; got {defaults!r}")
    if unknown := [name for name in defaults if name not in new]:
        raise ValueError(f"defaults names {unknown}, which are not among the inputs {list(new)}")
    if absent := [name for name in new if name not in old and name not in defaults]:
        raise ValueError(
            f"it lacks the inputs {absent}. Give the value that each had in those runs, as in "
            f"defaults={{{absent[0]!r}: ...}}"
        )
    for name, values in zip(old, table.T, strict=True):
        if name not in new and len(set(values)) > 1:
            raise ValueError(
                f"its runs vary the input {name!r}, which the distribution lacks. To hold it fixed "
                f"from now on, keep it there as one value, as in {{{name!r}: {values[0]!r}}}"
            )
    points = np.empty((len(table), len(new)), object)
    for j, name in enumerate(new):
        if name not in old and np.ndim(defaults[name]):
            raise ValueError(f"defaults must give one value for {name!r}")
        points[:, j] = table[:, old.index(name)] if name in old else defaults[name]
    return points


def _usable(
    runs: list[Evaluation], points: Array, inputs: Distribution, given: list[str], same_costs: bool
) -> Array:
    """Which runs this sampler can hold. The others are left out, with a warning."""
    reasons = {
        "are of a coarse fidelity, and costs lists other fidelities": np.array(
            [e.fidelity is not None and not same_costs for e in runs], bool
        )
    }
    for j, labels in inputs.levels.items():
        if (name := inputs.input_names()[j]) in given:
            reason = f"have a value of {name!r} that is not among {list(labels)}"
            reasons[reason] = np.array([value not in labels for value in points[:, j]], bool)
    for reason, rows in reasons.items():
        if rows.any():
            warnings.warn(
                f"{rows.sum()} runs of the journal {reason}. They were not imported.",
                RuntimeWarning,
                stacklevel=_DEPTH,
            )
    return ~np.any(list(reasons.values()), axis=0)


def _select(rows: Rows, wanted: Sequence[Any]) -> None:
    """Keep only these outputs."""
    shape = rows.values.shape[1:]
    columns = [j for name in wanted for j in select_output(name, rows.names, shape).columns]
    index = columns if len(columns) > 1 else columns[0]

    def kept(part: Array) -> Array:
        return part.reshape(len(part), -1, *part.shape[1 + len(shape) :])[:, index]

    rows.values = kept(rows.values)
    rows.std = None if rows.std is None else kept(rows.std)
    rows.gradients = None if rows.gradients is None else kept(rows.gradients)
    rows.names = rows.names and tuple(rows.names[j] for j in columns)


def _read(journal: Journal, told: Told, inputs: Distribution, n_fidelities: int) -> Rows:
    runs = [e for e in journal.evaluations if e.status in ("done", "failed")]
    old, new = _old_names(journal, inputs), inputs.input_names()
    table = decode(np.array([e.x for e in runs]).reshape(-1, len(old)), journal.levels)
    defaults = {} if told.defaults is None else told.defaults
    points = _points(table.astype(object), old, new, defaults)
    same_costs = len(journal.settings.get("costs", [1])) == n_fidelities
    usable = _usable(runs, points, inputs, old, same_costs)
    runs = [e for e, is_usable in zip(runs, usable, strict=True) if is_usable]
    X = np.array(check_points(points[usable], new, len(new), inputs.levels, "the sampler"), float)

    values, gradients = stacked([e.y for e in runs]), stacked([e.gradient for e in runs])
    if gradients is not None:
        unknown = np.full(gradients.shape[:-1], np.nan)
        along = [gradients[..., old.index(name)] if name in old else unknown for name in new]
        gradients = np.stack(along, axis=-1)
    rows = Rows(
        X,
        np.full(len(runs), np.nan) if values is None else values,
        None if values is None else journal.output_names,
        fidelity=[-1 if e.fidelity is None else e.fidelity for e in runs],
        std=stacked([e.std for e in runs]),
        gradients=gradients,
        causes=[e.cause for e in runs],
    )
    if told.y is not None and values is not None:
        _select(rows, told.y if isinstance(told.y, list | tuple) else [told.y])
    return rows


def import_rows(told: Told, inputs: Distribution | None, n_fidelities: int) -> Rows:
    """The results and failures of the journal `told.X`. Its pending requests stay behind."""
    if inputs is None:
        raise ValueError("Importing a journal needs the inputs' distribution. Pass distribution=.")
    if told.gradients is not None or told.std is not None:
        raise ValueError("A journal brings its own gradients and standard errors. Give neither.")
    journal = Journal(told.X)
    try:
        return _read(journal, told, inputs, n_fidelities)
    except ValueError as error:
        raise ValueError(f"Nothing was told from {told.X}: {str(error).rstrip('.')}.") from error

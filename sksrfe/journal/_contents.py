"""Checks of what a journal holds. It may be damaged, or come from someone else."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from sksrfe._validation import is_integer, is_number
from sksrfe.journal._records import Attempt, Evaluation

# What reading an edited value can raise.
ERRORS = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_STATUSES = ("pending", "done", "failed", "forgotten")
_RUNNERS = ("oracle", "user")
_COUNTS = ("n_evaluations", "n_failures", "rank", "revision")
_OPTIONAL_COUNTS = ("known_from", "arrival")
_OPTIONAL_NUMBERS = ("density", "asked_at", "started_at", "finished_at", "stability")


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"invalid {what}")


def _is_count(value: Any, limit: float = 2**53) -> bool:
    return is_integer(value) and 0 <= value < limit


def names_in(names: Any) -> tuple[str, ...]:
    are_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
    _require(are_text and len(set(names)) == len(names), "names")
    return tuple(names)


def check_run(description: dict[str, Any], seed: int, settings: dict[str, Any]) -> None:
    values = np.array(description["values"])
    _require(values.ndim == 2 and values.size and values.dtype.kind in "fi", "distribution")
    _require(isinstance(description["kind"], str), "kind of distribution")
    _require(len(names_in(description["names"])) in (0, len(values)), "number of input names")
    for j, labels in description.get("levels", []):
        are_plain = isinstance(labels, list) and all(np.isscalar(label) for label in labels)
        _require(_is_count(j, len(values)) and are_plain, "categories")
    _require(seed >= 0, "seed")
    for name in ("budget", "n_workers"):
        _require(_is_count(value := settings.get(name, 1)) and value, name)
    _require(isinstance(settings.get("relative_error", False), bool), "relative_error")
    _require(isinstance(settings.get("goal"), str | None), "goal")
    costs = settings.get("costs", [1])
    _require(costs == sorted(costs) and costs[-1] == 1 and all(c > 0 for c in costs), "costs")


def _is_valid(name: str, value: Any, n_inputs: int) -> bool:
    """Whether a column's value has its type. What depends on other rows is checked later."""
    if name == "x" or (name == "requested" and value is not None):
        return np.shape(value) == (n_inputs,) and bool(np.isfinite(value).all())
    if name in _COUNTS or (name in _OPTIONAL_COUNTS and value is not None):
        return _is_count(value)
    if name in _OPTIONAL_NUMBERS and value is not None:
        return is_number(value) and value >= 0
    if name == "error_estimate":
        return value is None or is_number(value)
    if name == "cause":
        return value is None or isinstance(value, str)
    if name == "status":
        return value in _STATUSES
    return name != "runner" or value in _RUNNERS


def _check_result(e: Evaluation, shape: tuple[int, ...], where: str) -> None:
    if e.prediction is not None and e.prediction.size != math.prod(shape):
        e.prediction = None  # It was made before the run gained an output.
    if e.status != "done":
        _require(e.y is None and e.gradient is None and e.std is None, f"y {where}")
        return
    assert e.y is not None
    _require(
        e.y.shape == shape and np.isfinite(e.y).any() and not np.isinf(e.y).any(), f"y {where}"
    )
    if e.gradient is not None:
        fits = e.gradient.shape == (*shape, len(e.x))
        _require(fits and not np.isinf(e.gradient).any(), f"gradient {where}")
    if e.std is not None:
        _require(e.std.shape == shape and not np.any((e.std < 0) | np.isinf(e.std)), f"std {where}")


def check_records(
    tables: list[list[Any]], n_inputs: int, output_names: tuple[str, ...] | None, n_fidelities: int
) -> None:
    """`tables` holds the evaluations, the rounds, the history and the attempts."""
    for table in tables:
        for position, record in enumerate(table):
            kind = type(record).__name__.lower()
            if record.id != position:
                raise ValueError(f"{kind} {position} is missing")
            for field in fields(record):
                if not _is_valid(field.name, getattr(record, field.name), n_inputs):
                    raise ValueError(f"invalid {field.name} of {kind} {position}")
    evaluations: list[Evaluation] = tables[0]
    attempts: list[Attempt] = tables[3]
    shape = next((e.y.shape for e in evaluations if e.y is not None), None)
    if output_names and shape is not None:
        _require(len(output_names) == math.prod(shape), "number of output names")
    for e in evaluations:
        where = f"of evaluation {e.id}"
        was_asked = e.round is not None or e.status == "pending" and not e.revision
        _require(not was_asked or _is_count(e.round, len(tables[1])), f"round {where}")
        _require(e.fidelity is None or _is_count(e.fidelity, n_fidelities - 1), f"fidelity {where}")
        _require(e.status != "done" or e.y is not None, f"y {where}")
        _check_result(e, shape or (), where)
    for attempt in attempts:
        _require(_is_count(attempt.evaluation, len(evaluations)), f"attempt {attempt.id}")

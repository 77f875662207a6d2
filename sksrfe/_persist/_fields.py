"""Which fields a stored class declares, and of which types."""

import dataclasses
import inspect
import sys
import typing
import warnings
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from sksrfe._persist._checks import Check, anything, check_for, either, never
from sksrfe._persist._released import FIELDS, RESTRICTED
from sksrfe._persist._tags import tag_of


class Undeclared(ValueError):
    """A field, or its value, is not as its class declares it."""


@cache
def parameters_of(kind: type) -> dict[str, Any]:
    """An estimator's parameters, with their defaults. Other classes have none."""
    if not hasattr(kind, "get_params"):
        return {}
    return {name: p.default for name, p in inspect.signature(kind).parameters.items()}


def _annotations(kind: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("sklearn."):
            continue
        own = inspect.get_annotations(base)
        holder = type("Holder", (), {"__annotations__": own})
        found |= typing.get_type_hints(
            holder, vars(sys.modules[base.__module__]), include_extras=True
        )
    return {
        name: annotation
        for name, annotation in found.items()
        if ClassVar not in (annotation, typing.get_origin(annotation))
    }


def _is_behaviour(kind: type, name: str) -> bool:
    """Whether a field of this name would hide a method or a property."""
    if issubclass(kind, tuple) and name in getattr(kind, "_fields", ()):
        return False
    attribute = inspect.getattr_static(kind, name, None)
    return name.startswith("__") or hasattr(attribute, "__get__")


@cache
def declared(kind: type) -> dict[str, Check]:
    """Each field's check: from the annotations, the parameters and the table of released fields."""
    tag = tag_of(kind) or ""
    checks = {name: check_for(annotation) for name, annotation in _annotations(kind).items()}
    # An estimator validates its parameters itself, when it is fitted.
    checks |= dict.fromkeys(parameters_of(kind), anything)
    for name, check in FIELDS.get(tag, {}).items():
        checks[name] = either(check, checks.get(name, never))
    checks |= RESTRICTED.get(tag, {})
    transient = getattr(kind, "__transient__", ())
    return {
        name: check
        for name, check in checks.items()
        if name not in transient and not _is_behaviour(kind, name)
    }


def kept_fields(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    """The declared ones. Caches are left out, and so is what a user has added to the object."""
    kept = {}
    for name, value in fields.items():
        is_cache = isinstance(inspect.getattr_static(kind, name, None), cached_property)
        if name in declared(kind):
            kept[name] = value
        elif is_cache or name in getattr(kind, "__transient__", ()):
            continue
        elif name.startswith("_") or hasattr(kind, name):
            raise Undeclared(f"{kind.__name__} declares no field {name!r}")
        else:
            warnings.warn(
                f"{kind.__name__} declares no field {name!r}, so it was left out.", stacklevel=2
            )
    return kept


def check_fields(kind: type, fields: dict[str, Any]) -> None:
    """Raise unless each field has its declared type."""
    for name, value in fields.items():
        if not declared(kind)[name](value):
            raise Undeclared(
                f"{kind.__name__}.{name} is not declared to hold this {type(value).__name__}"
            )
    # Each draw of a distribution takes this many numbers, so the file must be as large.
    if fields.get("n_latent", 0) > np.size(fields.get("center", 0)) and "center" in declared(kind):
        raise Undeclared(f"{kind.__name__} has more normal scores than inputs")


def check_complete(thing: Any) -> None:
    """Raise if a restored dataclass lacks a field that it stores."""
    kind: type = type(thing)
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        if field.init and field.name in declared(kind) and not hasattr(thing, field.name):
            raise Undeclared(f"{kind.__name__} lacks its field {field.name!r}")


def defaults_of(kind: type) -> dict[str, Any]:
    """What a file from before a parameter or a dataclass field existed gets for it."""
    parameters = parameters_of(kind).items()
    defaults = {name: value for name, value in parameters if value is not inspect.Parameter.empty}
    if dataclasses.is_dataclass(kind):
        for field in dataclasses.fields(kind):
            if field.default_factory is not dataclasses.MISSING:
                defaults[field.name] = field.default_factory()
    return defaults

"""Checks of a stored value against a declared type.

A check looks inside lists, tuples and dicts, but not inside a stored object: the reader has
checked that object's own fields before.
"""

import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args, get_origin

import numpy as np

Check = Callable[[Any], bool]


def _items(value: Any) -> list[Any] | None:
    """What a container holds; None for any other value."""
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, np.ndarray) and value.dtype == object:
        return list(value.flat)
    return list(value) if isinstance(value, list | tuple) else None


def anything(value: Any) -> bool:
    """Any value but a callable one, which a field may hold only by naming its type."""
    if (items := _items(value)) is not None:
        return all(map(anything, items))
    return not callable(value) or hasattr(value, "support")  # SciPy's tables are callable.


def data(value: Any) -> bool:
    """Numbers, text and None, in any containers."""
    if (items := _items(value)) is not None:
        return all(map(data, items))
    return value is None or isinstance(value, int | float | str | np.generic | np.ndarray)


def none(value: Any) -> bool:
    return value is None


def never(value: Any) -> bool:
    return False


def text(value: Any) -> bool:
    return isinstance(value, str)


def integer(value: Any) -> bool:
    return isinstance(value, int | np.integer | np.bool_)


def number(value: Any) -> bool:
    return numbers(value) and np.ndim(value) == 0


def numbers(value: Any) -> bool:
    """A numeric array or, as NumPy's arithmetic often gives for one, a single number."""
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biufc"
    return isinstance(value, int | float)


def array(value: Any) -> bool:
    """Numbers, text or categories."""
    return numbers(value) or (isinstance(value, np.ndarray) and data(value))


def either(*checks: Check) -> Check:
    return lambda value: any(check(value) for check in checks)


def optional(check: Check) -> Check:
    return either(none, check)


def many(check: Check) -> Check:
    return lambda value: isinstance(value, list | tuple) and all(map(check, value))


def mapping(key: Check, item: Check) -> Check:
    return lambda value: (
        isinstance(value, dict) and all(map(key, value)) and all(map(item, value.values()))
    )


def having(*methods: str) -> Check:
    return lambda value: all(callable(getattr(value, name, None)) for name in methods)


def _tuple_of(checks: list[Check]) -> Check:
    return lambda value: (
        isinstance(value, list | tuple)
        and len(value) == len(checks)
        and all(check(item) for check, item in zip(checks, value, strict=True))
    )


def _array_of(scalar: Any) -> Check:
    for family, kinds in ((np.bool_, "b"), (np.integer, "iu"), (np.floating, "f")):
        if isinstance(scalar, type) and issubclass(scalar, family):
            return lambda value: isinstance(value, np.ndarray) and value.dtype.kind in kinds  # noqa: B023
    return array


def _implementing(protocol: type) -> Check:
    if not protocol.__module__.startswith("sksrfe."):  # Such as those in NumPy's `ArrayLike`.
        return data
    members = {name: item for base in protocol.__mro__[:-1] for name, item in vars(base).items()}
    methods = [name for name, item in members.items() if isinstance(item, types.FunctionType)]
    return having(*(name for name in methods if not name.startswith("_") or name == "__call__"))


_SIMPLE: dict[Any, Check] = {
    Any: anything,
    object: anything,
    None: none,
    type(None): none,
    bool: integer,
    int: integer,
    float: number,
    complex: number,
    str: text,
}


def check_for(annotation: Any) -> Check:
    """The check that a type annotation stands for. No value passes for `Callable`."""
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin in _SIMPLE:
        return _SIMPLE[origin]
    if origin in (typing.Union, types.UnionType):
        return either(*map(check_for, arguments))
    if origin is typing.Annotated:  # By the values that it may take, as `SmallCount` is.
        return lambda value: check_for(arguments[0])(value) and int(value) in arguments[1]
    if origin is typing.Literal:
        return lambda value: isinstance(value, str | int | None) and value in arguments
    if hasattr(origin, "__value__"):  # An alias made by the `type` statement.
        return check_for(origin.__value__)
    if origin is np.ndarray:
        scalars = get_args(arguments[1]) if arguments else ()
        return _array_of(scalars[0] if scalars else Any)
    if origin is tuple and arguments and arguments[-1] is not Ellipsis:
        return _tuple_of(list(map(check_for, arguments)))
    if origin in (tuple, list):
        return many(check_for(arguments[0] if arguments else Any))
    if origin is Sequence:
        return either(many(check_for(arguments[0] if arguments else Any)), array)
    if origin in (dict, Mapping):
        return mapping(*map(check_for, arguments or (Any, Any)))
    if origin is Callable or not isinstance(origin, type):
        return never
    if getattr(origin, "_is_protocol", False):
        return _implementing(origin)
    return lambda value: isinstance(value, origin)

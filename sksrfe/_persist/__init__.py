"""Stored objects: their tags, their declared fields and the versions of their formats.

A pickle names only `restore`, with a tag and a version, so a class may be renamed or moved.
"""

import copy
import copyreg
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar

from joblib import wrap_non_picklable_objects
from scipy import stats

from sksrfe._persist import _version1
from sksrfe._persist._fields import defaults_of
from sksrfe._persist._tags import find, register, tag_of

VERSION = 3
# By version and tag, what turns the fields into those of the next version.
_UPGRADES = {1: _version1.UPGRADES, 2: {}}

# The type of a stored field that counts loops or sizes arrays, so that a file cannot make it huge.
SmallCount = Annotated[int, range(256)]

_Class = TypeVar("_Class", bound=type)


def require_known(version: int) -> None:
    if version > VERSION:
        raise ValueError(
            f"This model has format version {version}, newer than the {VERSION} that this "
            "release reads. Upgrade sksrfe."
        )


def restore(tag: str, version: int, *items: Any) -> Any:
    """A named tuple of these items, or a blank object. Pickles call this: it must never move."""
    require_known(version)
    kind = find(tag, version)
    return kind(*items) if issubclass(kind, tuple) else object.__new__(kind)


def reduce_tuple(items: Any) -> tuple[Any, ...]:
    """The `__reduce__` of a named tuple, which can have no base class."""
    attributes = getattr(items, "__dict__", None) or None  # A subclass of one may have some.
    return restore, (tag_of(type(items)), VERSION, *items), attributes


def stored_tuple(tag: str, saved: bool = True) -> Callable[[_Class], _Class]:
    """A decorator that does for a `NamedTuple` what `Stored` does for other classes."""

    def decorate(kind: _Class) -> _Class:
        register(kind, tag, saved)
        kind.__reduce__ = reduce_tuple  # type: ignore[method-assign, assignment]
        return kind

    return decorate


def fields_of(thing: Any) -> dict[str, Any]:
    fields = (thing.__getstate__() if hasattr(thing, "__getstate__") else vars(thing)) or {}
    return {name: value for name, value in fields.items() if name not in thing.__transient__}


def _is_local(law: Any) -> bool:
    """Whether this is, or holds, a new-style SciPy distribution with a local class or function."""
    if isinstance(law, dict | list | tuple):
        return any(map(_is_local, law.values() if isinstance(law, dict) else law))
    if "<locals>" in getattr(law, "__qualname__", ""):
        return True
    if not type(law).__module__.startswith("scipy.stats._distribution_infrastructure"):
        return False
    return "<locals>" in type(law).__qualname__ or _is_local(getattr(law, "__dict__", {}))


def _portable(name: str, value: Any) -> Any:
    """Such a distribution is pickled whole."""
    if name in ("distribution", "law", "marginals") and _is_local(value):
        return wrap_non_picklable_objects(value, keep_wrapper=False)
    return value


def _reduce_normal(law: Any) -> tuple[Any, ...]:
    return object.__new__, (type(law),), vars(law)


# SciPy's `Normal(mu=5)` comes back from any copy, clone or pickle as the standard normal law.
if hasattr(stats, "Normal") and copy.copy(stats.Normal(mu=1)).mean() != 1:
    copyreg.pickle(stats.Normal, _reduce_normal)


class Stored:
    """The base of every class that can end up in a user's file.

    A subclass declares itself in its class statement::

        @dataclass
        class Threshold(Stored, tag="threshold"):
            value: float
            output: int | str | None = None

    `tag` is its permanent name in files. With `saved=False` only a pickle may hold it, never a
    saved model or a journal. `transient` names the attributes that are not stored at all.

    Its fields are the annotations in its class body and in those of its bases, and an
    estimator's parameters. A saved file is written and read only if it agrees with them.
    """

    __transient__: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(
        cls,
        tag: str | None = None,
        saved: bool = True,
        transient: tuple[str, ...] = (),
        **options: Any,
    ) -> None:
        super().__init_subclass__(**options)
        cls.__transient__ = (*cls.__transient__, *transient)
        register(cls, tag, saved)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        state = VERSION, {name: _portable(name, value) for name, value in fields_of(self).items()}
        if (tag := tag_of(type(self))) is None:  # A user's subclass.
            return copyreg.__newobj__, (type(self),), state  # type: ignore[attr-defined]
        return restore, (tag, VERSION), state

    def __copy__(self) -> Any:
        """Through `__reduce_ex__`, a copy would keep the wrappers that only a pickle removes."""
        twin = object.__new__(type(self))
        twin.__restore__(fields_of(self))
        return twin

    def __setstate__(self, state: Any) -> None:
        version, fields = state if isinstance(state, tuple) else (1, state)
        require_known(version)
        for step in range(version, VERSION):
            for tag in map(tag_of, type(self).__mro__):
                if tag in _UPGRADES[step]:
                    fields = _UPGRADES[step][tag](dict(fields))
        self.__restore__(defaults_of(type(self)) | fields)

    def __restore__(self, fields: dict[str, Any]) -> None:
        """Take the stored fields. A class whose fields have changed migrates them here."""
        vars(self).update(fields)

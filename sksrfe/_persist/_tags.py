"""The register of stored classes. A file names a class by its tag, never by its name or module."""

import sys
from importlib import import_module
from typing import Any, NamedTuple

from sksrfe._persist._released_tags import PICKLE_ONLY, TAGS

# The first version of the object format that holds tags. Earlier ones hold class names.
FIRST_WITH_TAGS = 3
# What `import sksrfe` does not load, by the start of its tags.
_LAZY_MODULES = {
    "release2-": "sksrfe._persist._release2",
    "tabulated": "sksrfe.inputs._tabulated",
}


class Registration(NamedTuple):
    tag: str
    saved: bool  # False if only a pickle may hold the class.


_classes: dict[str, type] = {}
_registrations: dict[type, Registration] = {}


def register(kind: type, tag: str | None = None, saved: bool = True) -> None:
    """Without a tag of its own, a class of this package takes the one released for its name."""
    if tag is None:
        tag = TAGS.get(kind.__name__) if kind.__module__.startswith("sksrfe.") else None
        if tag is None or tag.startswith("release2-"):  # Those classes bear their tags.
            return
        _classes.setdefault(tag, kind)
    else:
        _classes[tag] = kind
    _registrations[kind] = Registration(tag, saved and tag not in PICKLE_ONLY)


def _register_tuples() -> None:
    """Named tuples have no base class that could register them."""
    for name, module in list(sys.modules.items()):
        if name.startswith("sksrfe."):
            for kind in list(vars(module).values()):
                is_tuple = isinstance(kind, type) and hasattr(kind, "_fields")
                if is_tuple and kind not in _registrations:
                    register(kind)


def find(tag: str, version: int = FIRST_WITH_TAGS) -> Any:
    """The class that a file of this version means by `tag`."""
    current = tag if version >= FIRST_WITH_TAGS else TAGS.get(tag, "")
    if current not in _classes:
        _register_tuples()
        for start, module in _LAZY_MODULES.items():
            if current.startswith(start):
                import_module(module)
    if current not in _classes:
        raise ValueError(f"This release does not know the stored class {tag!r}. Upgrade sksrfe.")
    return _classes[current]


def tag_of(kind: type) -> str | None:
    if kind not in _registrations and hasattr(kind, "_fields"):
        register(kind)
    return _registrations[kind].tag if kind in _registrations else None


def is_saved(kind: type) -> bool:
    """Whether a saved model or a journal may hold this class."""
    return tag_of(kind) is not None and _registrations[kind].saved


def build(tag: str, /, **fields: Any) -> Any:
    """An object with these fields, whatever its constructor takes."""
    thing = object.__new__(find(tag))
    vars(thing).update(fields)
    return thing

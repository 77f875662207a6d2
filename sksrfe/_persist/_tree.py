"""Objects as a tree of JSON values and arrays.

The reader takes a tree as untrusted. It builds only registered classes, with only their declared
fields of the declared types, and no more objects than the tree's size warrants.
"""

from typing import Any

import numpy as np

from sksrfe import _persist
from sksrfe._persist import _scipy
from sksrfe._persist._fields import Undeclared, check_complete, check_fields, kept_fields
from sksrfe._persist._npz import DTYPE_KINDS
from sksrfe._persist._tags import find, is_saved, tag_of

# Fields that may hold code, and what is stored then. No prediction depends on them.
_REPLACEMENTS = {"cv": 5, "random_state": None, "distribution": None}
# The first version of the object format that was written as a tree.
_FIRST_VERSION = 2
# A model of several fidelities nests about 6 levels per fidelity; Python's stack holds 1000 calls.
_MAX_DEPTH = 150
# How many times larger a tree may be with each shared object counted wherever it occurs.
_MAX_SHARING = 50


class Unstorable(ValueError):
    """The value holds code."""


class Writer:
    """Collects the `arrays` that its nodes refer to, and the fields that it has `replaced`."""

    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self.replaced: set[str] = set()
        # By id, each object's number, and the object so that its id is not used again.
        self._seen: dict[int, tuple[int, Any]] = {}

    def write(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in DTYPE_KINDS:
            key = f"array{len(self.arrays)}"
            self.arrays[key] = value
            return {"array" if isinstance(value, np.ndarray) else "scalar": key}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if is_saved(type(value)):
            return self._record(value) if isinstance(value, tuple) else self._object(value)
        if isinstance(value, np.ndarray):
            return {"objects": self.write(value.tolist())}
        if isinstance(value, dict):
            return {"dict": [[self.write(k), self.write(v)] for k, v in value.items()]}
        if isinstance(value, list | tuple):
            return {"list" if isinstance(value, list) else "tuple": list(map(self.write, value))}
        if _scipy.is_distribution(value):
            return self._distribution(value)
        raise Unstorable(
            f"save cannot hold {value!r} without pickling it. Pickle the model instead."
        )

    def _record(self, value: Any) -> Any:
        """A named tuple. A subclass of one may have fields beside its items."""
        fields = kept_fields(type(value), getattr(value, "__dict__", {}))
        node: dict[str, Any] = {
            "record": tag_of(type(value)),
            "items": list(map(self.write, value)),
        }
        if fields:
            node["fields"] = {name: self.write(field) for name, field in fields.items()}
        check_fields(type(value), value._asdict() | fields)
        return node

    def _object(self, value: Any) -> Any:
        if id(value) in self._seen:
            return {"same": self._seen[id(value)][0]}
        number = len(self._seen)
        self._seen[id(value)] = number, value
        fields, nodes = kept_fields(type(value), _persist.fields_of(value)), {}
        for name in fields:
            fields[name], nodes[name] = self._field(name, fields[name])
        check_fields(type(value), fields)
        return {"class": tag_of(type(value)), "number": number, "fields": nodes}

    def _field(self, name: str, value: Any) -> tuple[Any, Any]:
        """The value that is stored, and its node."""
        if name not in _REPLACEMENTS:
            return value, self.write(value)
        before = dict(self._seen), dict(self.arrays)
        try:
            return value, self.write(value)
        except Unstorable:
            self._seen, self.arrays = before
            self.replaced.add(name)
            return _REPLACEMENTS[name], _REPLACEMENTS[name]

    def _distribution(self, distribution: Any) -> Any:
        if (members := _scipy.describe(distribution)) is not None:
            return {name: self.write(member) for name, member in members.items()}
        table = _scipy.tabulate(distribution)
        return {"values": self.write(table)} if isinstance(table, tuple) else self.write(table)


class Reader:
    def __init__(self, arrays: dict[str, Any], version: int) -> None:
        _persist.require_known(version)
        if version < _FIRST_VERSION:
            raise ValueError(f"no tree has version {version}")
        self._arrays, self._version = dict(arrays), version
        # By number, each finished object and its count of nodes. So no object can hold itself.
        self._objects: dict[int, tuple[Any, int]] = {}
        self._depth = 0
        self._n_nodes = 0
        self._n_shared_nodes = 0

    def read(self, node: Any) -> Any:
        self._n_nodes += 1
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise ValueError("its objects are nested too deeply")
        value = self._value(node)
        self._depth -= 1
        return value

    def _value(self, node: Any) -> Any:
        match node:
            case None | bool() | int() | float() | str():
                return node
            # An array serves one node, so that copies of it cannot fill the memory.
            case {"array": key}:
                return self._arrays.pop(key)
            case {"scalar": key}:
                return self._arrays.pop(key)[()]
            case {"objects": items}:
                return np.array(self.read(items), object)
            case {"dict": list(pairs)}:
                return {self.read(key): self.read(value) for key, value in pairs}
            case {"list": list(items)}:
                return list(map(self.read, items))
            case {"tuple": list(items)}:
                return tuple(map(self.read, items))
            case {"record": str(tag), "items": list(items)}:
                return self._record(self._class(tag), items, node.get("fields", {}))
            case {"class": str(tag), "number": int(number), "fields": dict(fields)}:
                return self._object(self._class(tag), number, fields)
            case {"same": int(number)}:
                return self._shared(number)
            case dict():
                return _scipy.build({name: self.read(member) for name, member in node.items()})
        raise ValueError("a bare list is no node")

    def _class(self, tag: str) -> Any:
        kind = find(tag, self._version)
        if not is_saved(kind):
            raise Undeclared(f"only a pickle may hold a {kind.__name__}")
        return kind

    def _record(self, kind: Any, items: list[Any], nodes: dict[str, Any]) -> Any:
        if not issubclass(kind, tuple):
            raise Undeclared(f"{kind.__name__} is not a record")
        record: Any = kind(*map(self.read, items))
        check_fields(kind, record._asdict())
        if nodes:
            vars(record).update(self._fields(kind, nodes))
        return record

    def _fields(self, kind: Any, nodes: dict[str, Any]) -> dict[str, Any]:
        # What is left out may be the first to hold an object that is shared, so read it all.
        fields = kept_fields(kind, {name: self.read(node) for name, node in nodes.items()})
        check_fields(kind, fields)
        return fields

    def _object(self, kind: Any, number: int, nodes: dict[str, Any]) -> Any:
        start = self._n_nodes + self._n_shared_nodes
        thing = object.__new__(kind)
        thing.__setstate__((self._version, self._fields(kind, nodes)))
        check_complete(thing)
        self._objects[number] = thing, self._n_nodes + self._n_shared_nodes - start
        return thing

    def _shared(self, number: int) -> Any:
        thing, n_nodes = self._objects[number]
        self._n_shared_nodes += n_nodes
        if self._n_shared_nodes > _MAX_SHARING * self._n_nodes:
            raise ValueError("it refers to the same objects too often")
        return thing

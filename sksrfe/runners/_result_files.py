"""The files in which a program leaves its results, and whether this run really wrote them."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sksrfe._validation import is_number
from sksrfe.tables._text import likely_encodings, without_terminal_codes

# A copied file is made this much older, since some file systems count time in whole seconds.
_BACKDATING_SECONDS = 10


def read_text(path: Path) -> str:
    content = path.read_bytes()
    encoding, *others = likely_encodings(content)
    text = content.decode(encoding, "replace")
    # A few stray bytes do not rule out UTF-8, but the absence of any valid sequence does.
    if others and text.replace("\ufffd", "").isascii():
        text = content.decode(others[0], "replace")
    return without_terminal_codes(text)


def _version(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _flattened(value: Any, name: str = "") -> dict[str, Any]:
    """The entries of nested JSON, by names such as "stress.max". Records become columns."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if not isinstance(value, dict):
        return {name: value}
    entries: dict[str, Any] = {}
    for key, item in value.items():
        entries |= _flattened(item, f"{name}.{key}" if name else key)
    return entries


def json_numbers(value: Any) -> Any:
    """A number or an array, with NaN for null; None if the value is anything else."""
    items = np.array(value, object)
    if not (items.size and all(item is None or is_number(item) for item in items.flat)):
        return None
    return items.astype(float) if items.ndim else items.astype(float).item()


class ResultFile:
    """Make it before the program starts, and call `check` after the program has ended."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name, self.path = name, folder / name
        self._old_version, self._old_text = None, ""
        if self.path.is_file():
            if self.path.resolve().is_relative_to(folder.resolve()):
                earlier = self.path.stat().st_mtime - _BACKDATING_SECONDS
                os.utime(self.path, (earlier, earlier))
            self._old_version, self._old_text = _version(self.path), read_text(self.path)

    def check(self) -> None:
        if not self.path.is_file():
            raise ValueError(
                f"the result file {self.name} is missing: the program did not write it"
            )
        if _version(self.path) == self._old_version:
            raise ValueError(
                f"the result file {self.name} is stale: it was there before the run, and the "
                "program did not write it"
            )

    @cached_property
    def text(self) -> str:
        return read_text(self.path)

    @cached_property
    def n_old_characters(self) -> int:
        """If the program appended to an earlier file, how much of the text is not this run's."""
        appended = len(self.text) > len(self._old_text) and self.text.startswith(self._old_text)
        return len(self._old_text) if appended else 0

    @cached_property
    def json_entries(self) -> dict[str, Any]:
        try:
            return _flattened(json.loads(self.text))
        except ValueError as error:
            raise ValueError(f"{self.name} is not valid JSON ({error})") from error

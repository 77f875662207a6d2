"""The forms of a command's `read` argument, each of which gets a result from a run's folder."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from sksrfe._validation import is_integer
from sksrfe.runners._printed import last_match, last_number, number_in_word
from sksrfe.runners._result_files import ResultFile, json_numbers
from sksrfe.tables._curves import read_column
from sksrfe.tables._search import NoHeader

STDOUT = "stdout.txt"
Files = Mapping[str, ResultFile]
# A message quotes no more of a line than this.
_MAX_QUOTED = 200


class Found(NamedTuple):
    value: Any
    line: str | None = None  # The line that it came from, if it is simply the last number.


class Reader(Protocol):
    @property
    def file_names(self) -> Sequence[str]:
        """The files that each run must write."""

    def __call__(self, folder: Path, files: Files) -> Found: ...


class LastNumber:
    file_names = (STDOUT,)

    def __call__(self, folder: Path, files: Files) -> Found:
        number, line = last_number(files[STDOUT].text)
        return Found(number, line[-_MAX_QUOTED:])


@dataclass(frozen=True)
class FunctionOfFolder:
    function: Callable[[Path], Any]
    file_names = ()

    def __call__(self, folder: Path, files: Files) -> Found:
        return Found(self.function(folder))


@dataclass(frozen=True)
class WholeJson:
    """Every number and array in a JSON file. Text and truth values are left out."""

    file_name: str

    @property
    def file_names(self) -> Sequence[str]:
        return (self.file_name,)

    def __call__(self, folder: Path, files: Files) -> Found:
        entries = files[self.file_name].json_entries
        values = {
            name: v for name, item in entries.items() if (v := json_numbers(item)) is not None
        }
        if not values:
            raise ValueError(f"{self.file_name} holds no numbers")
        return Found(values.get("", values))  # A bare number or array has no name.


def _is_json(file_name: str) -> bool:
    return file_name.lower().endswith(".json")


@dataclass(frozen=True)
class Source:
    """Where one output is. Text such as "force (N)" may be a column's name or a pattern."""

    file_name: str
    key: str | int | None  # A column, or an entry of a JSON file.
    pattern: re.Pattern[str] | None

    def _by_key(self, file: ResultFile) -> Any:
        """Raises LookupError or NoHeader if the file has no such key."""
        assert self.key is not None
        if not _is_json(file.name):
            column = read_column(
                file.path, self.key, file.text.count("\n", 0, file.n_old_characters)
            )
            return column if len(column) > 1 else column.item()
        if self.key not in file.json_entries:
            raise LookupError(f"it has no entry {self.key!r}, only {list(file.json_entries)[:12]}")
        entry = file.json_entries[self.key]
        value = number_in_word(entry) if isinstance(entry, str) else json_numbers(entry)
        if value is None:
            raise ValueError(f"its entry {self.key!r} is neither a number nor an array of numbers")
        return value

    def read(self, file: ResultFile) -> Any:
        """The output, or None if a pattern has no match."""
        try:
            if self.pattern is None:
                return self._by_key(file)
            if self.key is not None:
                with suppress(LookupError, NoHeader):
                    return self._by_key(file)
            return last_match(self.pattern, file.text, file.n_old_characters)
        except (LookupError, ValueError) as error:
            raise ValueError(f"in {file.name}, {error}") from error


@dataclass(frozen=True)
class NamedOutputs:
    """An output whose pattern has no match is missing, and the others are kept."""

    sources: dict[str, Source]

    @property
    def file_names(self) -> Sequence[str]:
        return list(dict.fromkeys(source.file_name for source in self.sources.values()))

    def __call__(self, folder: Path, files: Files) -> Found:
        found = {name: s.read(files[s.file_name]) for name, s in self.sources.items()}
        if all(value is None for value in found.values()):
            raise ValueError(f"{' and '.join(self.file_names)} matches none of {list(found)}")
        return Found({name: float("nan") if v is None else v for name, v in found.items()})


def _pattern(name: str, given: Any) -> re.Pattern[str]:
    try:
        pattern = given if isinstance(given, re.Pattern) else re.compile(given, re.MULTILINE)
    except (TypeError, re.error) as error:
        raise ValueError(
            f"read[{name!r}] must be a regular expression, or a pair of a file and a regular "
            f"expression or column; got {given!r} ({error})."
        ) from error
    if pattern.groups > 1:
        raise ValueError(
            f"The expression in read[{name!r}] needs one group, the number; use (?:) for others."
        )
    return pattern


def _source(name: str, given: Any) -> Source:
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if not (is_pair and isinstance(given[0], str | os.PathLike)):
        return Source(STDOUT, None, _pattern(name, given))
    file_name, selector = str(given[0]), given[1]
    if is_integer(selector) and selector >= 0:
        return Source(file_name, int(selector), None)
    if not isinstance(selector, str) or "\\" in selector:
        return Source(file_name, None, _pattern(name, selector))
    with suppress(ValueError):
        if (pattern := _pattern(name, selector)).groups:
            return Source(file_name, selector, pattern)
    return Source(file_name, selector, None)


def reader_for(read: Any) -> Reader:
    if read is None:
        return LastNumber()
    if callable(read):
        return FunctionOfFolder(read)
    if isinstance(read, str | os.PathLike) and _is_json(str(read)):
        return WholeJson(str(read))
    if isinstance(read, Mapping) and read:
        return NamedOutputs({name: _source(name, given) for name, given in read.items()})
    raise ValueError(
        'read must be a dict such as {"peak": ("out.txt", r"PEAK (\\S+)")}, the name of a .json '
        f"file, a function of the run's folder, or None; got {read!r}."
    )

"""Finding a table in a file or a DataFrame by the names in its header."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sksrfe._outputs import Output, list_outputs
from sksrfe.tables._cells import content_of, key_of, name_in
from sksrfe.tables._delimited import delimited_grids
from sksrfe.tables._grid import Grid, Row, check_size
from sksrfe.tables._workbook import workbook_grids

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\3\4"
_UNIT = re.compile(r"\(.*\)|\[.*\]")


class NoHeader(ValueError):
    """No row has the names that were looked for."""


class Header:
    """A row of names."""

    def __init__(self, row: Row, separator: str | None) -> None:
        names = [name_in(cell) for cell in row.cells]
        if separator == " ":
            names = self._joined(names)
        while names and not names[-1]:
            names.pop()
        self.row, self.names = row, names
        self._by_key: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            self._by_key.setdefault(key_of(name), []).append(position)

    @staticmethod
    def _joined(words: list[str]) -> list[str]:
        """Where spaces separate, neither a comment sign nor a unit in brackets is a column."""
        names: list[str] = []
        for word in words[1:] if words[:1] in (["#"], ["%"]) else words:
            if names and _UNIT.fullmatch(word):
                names[-1] += f" {word}"
            else:
                names.append(word)
        return names

    def positions(self, name: str) -> list[int]:
        """The columns with exactly this name, or else with it in another case or spacing."""
        similar = self._by_key.get(key, []) if (key := key_of(name)) else []
        return [i for i in similar if self.names[i] == name] or similar

    def position(self, name: str) -> int:
        """The one column with this name, which must be there."""
        first, *others = self.positions(name)
        if others:
            raise ValueError(
                f"row {self.row.number}: columns {first + 1} and {others[0] + 1} are both "
                f"{self.names[first]!r}. Rename one"
            )
        return first

    @cached_property
    def curves(self) -> dict[str, Output]:
        """By `key_of` their names, the curves that fill columns such as force[0], force[1]."""
        return {key_of(output.name): output for output in list_outputs(self.names) if output.shape}

    def output(self, name: str) -> Output | None:
        """The number or the curve with this name, if there is one."""
        if self.positions(name):
            return Output(name, [self.position(name)])
        curve = self.curves.get(key_of(name))
        return curve and replace(curve, name=name)

    def named(self) -> list[int]:
        """The columns that have a name. pandas calls the others "Unnamed: 0" and so on."""
        return [i for i, name in enumerate(self.names) if name and not name.startswith("Unnamed: ")]


@dataclass(frozen=True)
class Table:
    header: Header
    rows: list[Row]  # All that follow the header.
    separator: str | None


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def grids_in(source: Any) -> Iterable[Grid]:
    """Each sheet of a workbook, or each reading of a text file, the likeliest first."""
    if not is_path(source):
        return [Grid.of_frame(source)]
    path = Path(source)
    check_size(path.stat().st_size, path)
    content = path.read_bytes()
    if content.startswith(_XLS_SIGNATURE):
        raise ValueError(f"{path} is an old or encrypted workbook. Save it as xlsx or CSV")
    return workbook_grids(path) if content.startswith(_ZIP_SIGNATURE) else delimited_grids(content)


def _likely_header(grids: list[Grid]) -> list[str]:
    """For a message: the fullest of the first rows. Spaces separate only if nothing else does."""

    def rank(grid: Grid, row: Row) -> tuple[bool, int]:
        n_filled = sum(bool(content_of(cell)) for cell in row.cells)
        return n_filled > 1 and grid.separator != " ", n_filled

    first_rows = [(grid, row) for grid in grids for row in grid.top[:5]]
    cells = max(first_rows, key=lambda pair: rank(*pair))[1].cells if first_rows else []
    return [content_of(cell)[:30] for cell in cells[:12]]


def find_table(source: Any, is_header: Callable[[Header], bool], expected: str) -> Table:
    """The table below the first row that passes `is_header`; `expected` describes that row."""
    tried, found = [], {}
    rejected: set[tuple[Any, ...]] = set()  # Most rows are the same under every encoding.
    for grid in grids_in(source):
        tried.append(grid)
        for position, row in enumerate(grid.top):
            if (key := (grid.separator, *map(str, row.cells))) in rejected:
                continue
            if not is_header(header := Header(row, grid.separator)):
                rejected.add(key)
                continue
            with suppress(UnicodeError):  # Text further down may rule this encoding out.
                found[grid.sheet] = Table(header, grid.all_rows()[position + 1 :], grid.separator)
            break
        if found and grid.sheet is None:
            break
    if len(found) > 1:
        raise ValueError(f"the sheets {list(found)} all hold such a table. Keep one, or join them")
    if not found:
        first = _likely_header(tried)
        seen = f"the table begins with {first}" if first else "the file is empty"
        raise NoHeader(f"no row names {expected}; {seen}. Correct the header, or the names")
    return found.popitem()[1]

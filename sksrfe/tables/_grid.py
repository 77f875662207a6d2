"""The rows of cells that a file or a DataFrame holds, before any meaning is given to them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

# Reading takes about thirty times a file's size in memory.
MAX_BYTES = 50 * 2**20
# The header is looked for in this many rows from the top.
N_TOP_ROWS = 200


class Row(NamedTuple):
    number: int  # As an editor or a spreadsheet shows it.
    cells: list[Any]
    starts_with_quote: bool = False


@dataclass(frozen=True)
class Grid:
    """One sheet, or one way to decode and split a text file.

    Several ways are tried, so the rows below `top` are read only once a header has been found.
    """

    top: list[Row]
    all_rows: Callable[[], list[Row]]
    separator: str | None = None  # None if the cells were never text.
    sheet: str | None = None

    @classmethod
    def of_rows(cls, rows: list[Row], sheet: str | None = None) -> "Grid":
        return cls(rows[:N_TOP_ROWS], lambda: rows, sheet=sheet)

    @classmethod
    def of_frame(cls, frame: Any) -> "Grid":
        body = frame.astype(object).where(~frame.isna(), None).to_numpy().tolist()
        return cls.of_rows([Row(*pair) for pair in enumerate([list(frame.columns), *body], -1)])


def check_size(n_bytes: int, path: Path) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{path} holds {n_bytes / 2**20:,.0f} MiB, and the limit for a table is "
            f"{MAX_BYTES // 2**20} MiB. Split it, or load it yourself and pass the arrays"
        )

"""The meaning of one cell: a name, a number, a category or a missing result."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from sksrfe._validation import is_number
from sksrfe.tables._numbers import parse_number

DECIMAL_MARKS = ".,"
# Such as #DIV/0! in Excel, and Err:502 in LibreOffice.
_SPREADSHEET_ERROR = re.compile(r"#[^#\d]+0?[!?]?|err:\d+")
# The apostrophe that keeps a spreadsheet from reading text as a formula.
_PROTECTION = re.compile(r"^'(?=\s*[=+\-@])")


class UncomputedFormula(str):
    """A formula that no spreadsheet program has evaluated."""


def content_of(cell: Any) -> str:
    """The cell's text, without the padding and quoting that programs add."""
    if cell is None or cell != cell:
        return ""
    text = str(cell).replace("\u200b", "").strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def name_in(cell: Any) -> str:
    """The cell's text as a name or a category, with typographic variants unified."""
    return _PROTECTION.sub("", unicodedata.normalize("NFKC", content_of(cell)))


def key_of(cell: Any) -> str:
    """A form in which names are equal if they differ only in case and spacing."""
    return re.sub(r"[\s_]+", "", name_in(cell).lstrip("#%").casefold()).strip("'\"")


def number_in(cell: Any, decimal_mark: str, typed: bool = True) -> float | None:
    """The cell's number, or None if it holds none under this decimal mark."""
    if not isinstance(cell, str) and is_number(cell):
        return float(cell)
    return parse_number(content_of(cell).lstrip("'"), decimal_mark, typed)


def is_numeric(cell: Any) -> bool:
    """Whether the cell holds a finite number under either decimal mark."""
    for mark in DECIMAL_MARKS:
        if (number := number_in(cell, mark)) is not None:
            return math.isfinite(number)
    return False


def is_missing(cell: Any) -> bool:
    """Whether the cell says that there is no result: it is empty, an error, or words alone."""
    text = content_of(cell).lower()
    # Excel shows ### for a number that is wider than its column.
    if isinstance(cell, UncomputedFormula) or text in ("true", "false") or text.startswith("##"):
        return False
    return not any(map(str.isnumeric, text)) or bool(_SPREADSHEET_ERROR.fullmatch(text))


def category_in(cell: Any, categories: Sequence[Any]) -> int | None:
    """The position of the one category that the cell names, trying the strictest match first."""
    name = name_in(cell)
    found = [i for i, category in enumerate(categories) if name_in(category) == name]
    if not found:
        key = key_of(cell)
        found = [i for i, category in enumerate(categories) if key_of(category) == key]
    if not found:
        numbers = {number_in(cell, mark) for mark in DECIMAL_MARKS} - {None}
        found = [i for i, category in enumerate(categories) if number_in(category, ".") in numbers]
    return found[0] if len(found) == 1 else None

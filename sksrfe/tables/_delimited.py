"""Splitting a text file into cells, when its encoding and its separator are unknown."""

import codecs
import csv
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from sksrfe.tables._grid import N_TOP_ROWS, Grid, Row
from sksrfe.tables._text import likely_encodings, with_plain_newlines, without_colours

# In the order in which they are tried. The space stands for any run of spaces and tabs.
_SEPARATORS = ",;\t| "
# The header ends within this many bytes, which is room for some 50,000 names.
_TOP_BYTES = 2**20


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, with no regard to quotes."""
    return line.split() if separator == " " else line.split(separator)


def unclosed_quote(row_number: int) -> ValueError:
    return ValueError(
        f'row {row_number} has a quote (") that is not closed, so the rows after it run into one '
        "cell. Close the quote, or remove it"
    )


def _rows(text: str, separator: str) -> Iterator[Row]:
    text = without_colours(text).replace("\0", " ")  # Some programs pad cells with zero bytes.
    if separator == " ":
        lines = [line.replace("\t", " ").strip(" ") + "\n" for line in text.split("\n")]
    else:
        lines = [line + "\n" for line in text.split("\n")]
    # The reader reaches this extra line in the middle of a row only if a quote is still open.
    reader = csv.reader([*lines, "\n"], delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if cells and reader.line_num > len(lines) and "\n" in cells[-1].strip():
                raise unclosed_quote(start + 1)
            if cells:
                yield Row(start + 1, cells, lines[start].startswith('"'))
            start = reader.line_num
    except csv.Error as error:
        if reader.line_num > start + 1:
            raise unclosed_quote(start + 1) from error
        raise ValueError(f"row {start + 1} cannot be split into cells ({error})") from error


def _all_rows(content: bytes, encoding: str, separator: str) -> list[Row]:
    return list(_rows(with_plain_newlines(content.decode(encoding)), separator))


def delimited_grids(content: bytes) -> Iterator[Grid]:
    """Each way to decode and split the file, the likeliest first."""
    for encoding in likely_encodings(content):
        try:
            start = codecs.getincrementaldecoder(encoding)().decode(content[:_TOP_BYTES])
        except UnicodeError:
            continue
        start = with_plain_newlines(start)
        for separator in _SEPARATORS:
            # The first is always tried, since a table of one column has no separator.
            if separator in start or separator in (_SEPARATORS[0], " "):
                top: list[Row] = []
                with suppress(ValueError):  # `all_rows` reports it, if this is the right reading.
                    top.extend(islice(_rows(start, separator), N_TOP_ROWS))
                yield Grid(top, partial(_all_rows, content, encoding, separator), separator)

"""Decoding text of unknown origin, and cleaning what was written for a terminal."""

import codecs
import re

# The longer byte order marks come first, because they begin with the shorter ones.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# UTF-8, then what spreadsheet programs use on Windows and macOS in various languages.
_ENCODINGS = ("utf-8", "cp1252", "cp850", "mac_roman", "cp1250", "cp1251", "cp932", "gb18030")
_COLOUR = re.compile(r"\x1b\[[\d;:]*m|\x1b\(B")
# Cursor movements, window titles, and the characters that XML (so also xlsx) forbids.
_CONTROL = re.compile(
    r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)"
    r"|[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
)


def likely_encodings(content: bytes) -> tuple[str, ...]:
    """The encodings that a file may have, the likeliest first."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return (encoding,)
    # In UTF-16 every digit and separator has a zero byte, always on the same side.
    start = content[:1000]
    n_even, n_odd = start[::2].count(0), start[1::2].count(0)
    if abs(n_even - n_odd) > len(start) / 10:
        return ("utf-16-le" if n_odd > n_even else "utf-16-be",)
    return _ENCODINGS[:1] if content.isascii() else _ENCODINGS


def with_plain_newlines(text: str) -> str:
    """The text with newlines alone as line ends, and without markers at its start and end."""
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return re.sub("\r+\n?", "\n", text) if "\r" in text else text


def without_colours(text: str) -> str:
    return _COLOUR.sub("", text)


def without_terminal_codes(text: str) -> str:
    """Colours are removed. Other codes become a space, so that they never join two numbers."""
    return _CONTROL.sub(" ", without_colours(with_plain_newlines(text)))

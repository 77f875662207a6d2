"""Finding numbers in the text that a program wrote."""

import re

from sksrfe.tables._numbers import parse_number

# Between two digits, the later ones may be part of a number or a time, and so do not separate.
_SEPARATOR = re.compile(r"""[ \t=;()\[\]{}<>|"`]+|(?<!\d)[:,'’\s]|[:,'’\s](?!\.?\d)""")
# What may stand directly before a number without being part of it.
_PREFIX = re.compile(
    r"[^\W\d]\w*:"  # CO2:1.5
    r"|[^\W\d]\w*,(?=\d+\.)"  # CO2,1.5
    r"|(?:[^\W\d][\w/]*)?\.{2,}(?=[+-]|\d+\.)"  # drag.....1.5
    r"|[~≈#$@&!€£→]+"
)
_NOT_FINITE = re.compile(r"(?:(?:^|\.\.|[^\w./\\])[+-]?(?:[qs]?nan|inf|infinity)|\*{3,})$", re.I)
_STARTS_AS_NUMBER = re.compile(r"[+\-−]?\.?\d|[ed][+-]\d", re.I)
# Words whose digits are no value: file names, paths and versions; names, such as CO2; and units.
_FILE_OR_VERSION = re.compile(r".*\.(?![edq]\d)[a-z]\w*|[.~]*[/\\].*[/\\].*|v\d+(?:\.\d+)*", re.I)
_NAME = re.compile(r"[^\W\d_](?:_?[^\W_])*")
_POWER = re.compile(r"(?<=[^\W\d])(?:\^|\*\*)-?\d(?:\.5)?(?!\.?\d)")
_BARE_POWER = re.compile(r"(?<=[^\W\d])-\d(?!\.?\d)")


def number_in_word(word: str) -> float:
    """The number, which may be followed by punctuation."""
    word = word.strip().rstrip(",;")
    for text in (word, word.removesuffix(".")):
        if (number := parse_number(text)) is not None:
            return number
    raise ValueError(f"{word!r} is not a plain number")


def _is_name(word: str, follows_number: bool) -> bool:
    if _STARTS_AS_NUMBER.match(word):
        return False
    if _FILE_OR_VERSION.fullmatch(word):
        return True
    rest = _POWER.sub("", word)
    if follows_number:  # Only then is a word such as s-1 surely a unit.
        rest = _BARE_POWER.sub("", rest)
    return not re.search(r"\d", _NAME.sub("", rest))


def _bare(word: str) -> str:
    word = word.rstrip(".")
    return word[prefix.end() :] if (prefix := _PREFIX.match(word)) else word


def _last_in_line(line: str) -> float | None:
    words = [_bare(word) for word in _SEPARATOR.split(line) if word]
    first_number = next((i for i, w in enumerate(words) if _STARTS_AS_NUMBER.match(w)), len(words))
    for position, word in reversed(list(enumerate(words))):
        if _NOT_FINITE.search(word):
            return float("nan")
        if not _is_name(word, position > first_number):
            return number_in_word(word)
    return None


def last_number(text: str) -> tuple[float, str]:
    """The last number in the text, and its line.

    A word that may be a number but is not clearly one, such as 1,5 or 4.7k, raises an error.
    Skipping it would give an earlier number, such as a step count, in place of the result.
    """
    for line in reversed(text.splitlines()):
        if (number := _last_in_line(line)) is not None:
            return number, line.strip()
    raise ValueError("it printed no number")


def last_match(pattern: re.Pattern[str], text: str, start: int = 0) -> float | None:
    """The number in the last match from `start` on, or None if there is no match."""
    words = pattern.findall(text, start)
    return number_in_word(words[-1]) if words else None

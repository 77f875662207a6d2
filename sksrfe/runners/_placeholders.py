"""Placeholders in a deck, such as $load and ${load:10.4e}, and the text that replaces them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

# The part of Python's format specification whose result a program can read as a number.
_FORMAT = re.compile(
    r"(?P<align>[<>^]?)[+ ]?#?0?(?P<width>\d{0,3})(?P<precision>\.\d{1,2})?(?P<type>[deEfFgGs]?)"
)
# A double is exact in 17 digits, after at most four zeros; smaller values take an exponent.
_MAX_DECIMALS = 21


def _most_digits(value: float, width: int) -> str:
    """The closest text that fits. It has a decimal point, without which Nastran sees an integer."""
    texts = []
    for decimals in range(min(width, _MAX_DECIMALS) + 1):
        mantissa, exponent = f"{value:#.{decimals}E}".split("E")
        texts.append(f"{mantissa}E{int(exponent)}")
        if float(fixed := f"{value:#.{decimals}f}") or not value:
            texts.append(fixed)
    fitting = [text for text in texts if len(text) <= width] or [min(texts, key=len)]
    return min(fitting, key=lambda text: (abs(float(text) - value), "E" in text, len(text)))


class Field(NamedTuple):
    """One placeholder: an input's name, and its format, which is empty for every digit."""

    name: str
    format: str = ""

    def text(self, value: Any) -> str:
        if not self.format:
            return str(value)
        parts = _FORMAT.fullmatch(self.format)
        assert parts is not None
        width, is_text = int(parts["width"] or 0), isinstance(value, str | bool)
        if parts["type"] and is_text != (parts["type"] == "s"):
            raise ValueError(
                f"The format {self.format!r} cannot write {self.name} = {value!r}. Give only a "
                "width, such as 8."
            )
        if is_text:
            text = format(str(value), self.format)
        elif parts["type"] == "d":
            text = format(round(value), self.format)
        elif parts["type"] or parts["precision"]:
            text = format(float(value), self.format)
        elif isinstance(value, int) or not width:
            text = format(value, self.format)
        else:
            text = format(_most_digits(value, width), f"{parts['align'] or '>'}{width}")
        if width and len(text) > width:
            raise ValueError(
                f"{self.name} = {value!r} does not fit its field {self.format!r}: {text!r} has "
                f"{len(text)} characters. Widen the field or show fewer decimals. A width alone, "
                f"as in {{{self.name}:{width}}}, writes as many digits as fit."
            )
        return text


def rounded(value: Any, fields: Sequence[Field]) -> Any:
    """The value as these fields hold it. If they differ in precision, all hold the coarsest."""
    if isinstance(value, str | bool):
        return value
    seen = set()
    while value not in seen:
        seen.add(value)
        for field in fields:
            if (held := float(field.text(value))) != value:
                value = type(value)(held)
    return value


@dataclass(frozen=True)
class Placeholders:
    """Finds and fills placeholders. Any other marker, as in $1 or SPICE's $&gain, stays."""

    marker: str
    names: Collection[str]  # Of the inputs. One of them may itself contain a colon.

    def _pattern(self) -> re.Pattern[str]:
        marker = re.escape(self.marker)
        return re.compile(rf"{marker}(?:{marker}|\{{([^{{}}\n\0]+)\}}|([^\W\d]\w*))")

    def _field(self, match: re.Match[str]) -> Field | None:
        """None for a doubled marker."""
        if (content := match[1] or match[2]) is None:
            return None
        name, colon, specification = content.rpartition(":")
        if content in self.names or not (colon and _FORMAT.fullmatch(specification)):
            return Field(content)
        return Field(name, specification)

    def fields(self, text: str) -> list[Field]:
        return [field for field in map(self._field, self._pattern().finditer(text)) if field]

    def fill(self, text: str, values: Mapping[str, Any]) -> str:
        def replacement(match: re.Match[str]) -> str:
            field = self._field(match)
            return field.text(values[field.name]) if field else self.marker

        return self._pattern().sub(replacement, text)

"""The one parser of numbers, for table cells and for what programs print."""

import re
import unicodedata

# Nearly every number has this form, which `float` reads directly.
_ORDINARY = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# Fortran writes D or Q in place of E for double or quadruple precision.
_WITH_LETTER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?")
# Fortran drops the letter before an exponent of three digits. The mantissa must look like
# Fortran's, so that a range such as 20.5-100 is not taken for a number.
_WITHOUT_LETTER = re.compile(r"([+-]?(?:\d?\.\d+|\d\.|\d+\.\d{3,}))([+-][1-9]\d\d)")
_POWER_OF_TEN = re.compile(r"([+-]?)(?:(\d+(?:\.\d*)?|\.\d+) ?[×x·*] ?)?10(?:\^|\*\*)([+-]?\d+)")
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+$")
# With the spellings of Microsoft's C library. Fortran prints stars if a value overflows its field.
_NAN = re.compile(r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:[qs]nan|ind)[\de+]*|\*{3,})")
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|1\.#inf[\de+]*)")
_MINUS_SIGNS = str.maketrans("−–", "--")
# By decimal mark, a whole part whose thousands are all separated by the same character.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*(?!\d)")
    for mark, other in (".,", ",.")
}


def _without_typography(text: str) -> str:
    """Plain signs, spaces and letters. Superscripts and fractions stay, since 10⁵ is not 105."""
    if text.isascii():
        return text
    return "".join(
        char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char)
        for char in text
    ).translate(_MINUS_SIGNS)


def parse_number(text: str, decimal_mark: str = ".", typed: bool = False) -> float | None:
    """The number that the whole text spells, which may be NaN or infinite; otherwise None.

    `typed` also allows what people and spreadsheets write, but programs do not: thousands
    separators, and powers of ten such as 1.5×10⁵.
    """
    if decimal_mark == "." and _ORDINARY.fullmatch(text):
        return float(text)
    if typed:
        text = _SUPERSCRIPT.sub(
            lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text.strip()
        )
    text = _without_typography(text).strip().lower()
    if _NAN.fullmatch(text):
        return float("nan")
    if infinity := _INFINITY.fullmatch(text):
        return float(f"{infinity[1]}inf")
    if typed and (whole := _GROUPED[decimal_mark].match(text)):
        text = whole[0].replace(whole[1], "") + text[whole.end() :]
    if decimal_mark == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    if parts := _WITH_LETTER.fullmatch(text) or _WITHOUT_LETTER.fullmatch(text):
        return float(f"{parts[1]}e{parts[2] or 0}")
    if typed and (parts := _POWER_OF_TEN.fullmatch(text)):
        return float(f"{parts[1]}{parts[2] or 1}e{parts[3]}")
    return None

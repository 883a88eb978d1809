"""The sets of characters that XPath's escapes stand for."""

from __future__ import annotations

import string
from functools import cache

from sparql_obda.errors import QueryError
from sparql_obda.sql.functions.characters import Characters, category, complement, of, union

WHITE_SPACE = " \t\n\r"
NOT_A_LINE_END = complement(of("\n\r"))
SINGLE_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"} | {symbol: symbol for symbol in string.punctuation + " "}
CLASS_ESCAPES = "sdwicSDWIC"

# NameStartChar and NameChar of XML 1.0, fifth edition.
_NAME_START = (
    *of(":_"),
    *((0x41, 0x5A), (0x61, 0x7A), (0xC0, 0xD6), (0xD8, 0xF6), (0xF8, 0x2FF), (0x370, 0x37D), (0x37F, 0x1FFF)),
    *((0x200C, 0x200D), (0x2070, 0x218F), (0x2C00, 0x2FEF), (0x3001, 0xD7FF), (0xF900, 0xFDCF), (0xFDF0, 0xFFFD)),
    (0x10000, 0xEFFFF),
)
_NAME = (*_NAME_START, *of("-.0123456789·"), (0x300, 0x36F), (0x203F, 0x2040))

_BLOCKS = {
    "BasicLatin": (0x0000, 0x007F),
    "Latin-1Supplement": (0x0080, 0x00FF),
    "LatinExtended-A": (0x0100, 0x017F),
    "LatinExtended-B": (0x0180, 0x024F),
    "IPAExtensions": (0x0250, 0x02AF),
    "CombiningDiacriticalMarks": (0x0300, 0x036F),
    "Greek": (0x0370, 0x03FF),
    "GreekandCoptic": (0x0370, 0x03FF),
    "Cyrillic": (0x0400, 0x04FF),
    "Armenian": (0x0530, 0x058F),
    "Hebrew": (0x0590, 0x05FF),
    "Arabic": (0x0600, 0x06FF),
    "Devanagari": (0x0900, 0x097F),
    "Bengali": (0x0980, 0x09FF),
    "Tamil": (0x0B80, 0x0BFF),
    "Thai": (0x0E00, 0x0E7F),
    "Georgian": (0x10A0, 0x10FF),
    "LatinExtendedAdditional": (0x1E00, 0x1EFF),
    "GreekExtended": (0x1F00, 0x1FFF),
    "GeneralPunctuation": (0x2000, 0x206F),
    "CurrencySymbols": (0x20A0, 0x20CF),
    "Arrows": (0x2190, 0x21FF),
    "MathematicalOperators": (0x2200, 0x22FF),
    "Hiragana": (0x3040, 0x309F),
    "Katakana": (0x30A0, 0x30FF),
    "CJKUnifiedIdeographs": (0x4E00, 0x9FFF),
    "HangulSyllables": (0xAC00, 0xD7AF),
}


@cache
def escape_class(letter: str) -> Characters:
    """Return the characters that one of the `CLASS_ESCAPES` stands for."""
    match letter:
        case "s":
            return of(WHITE_SPACE)
        case "d":
            return category("Nd")
        case "w":
            return complement(union(category("P") + category("Z") + category("C")))
        case "i":
            return union(_NAME_START)
        case "c":
            return union(_NAME)
    return complement(escape_class(letter.lower()))


def property_class(name: str) -> Characters:
    """Return the characters that `\\p{name}` stands for, or none if there is no such property."""
    if not name.startswith("Is"):
        return category(name)
    if name[2:] not in _BLOCKS:
        raise QueryError(f"the Unicode block \\p{{{name}}} is not supported in regular expressions: give its range")
    return (_BLOCKS[name[2:]],)

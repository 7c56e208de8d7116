"""Noticing numbers with a decimal comma or a thousands separator, which YAML takes for text or for two numbers."""

import re
from typing import NamedTuple

from crowdsweep.ensemble.planning.reading.scalars import without_typography
from crowdsweep.ensemble.planning.reading.yaml_syntax import QUOTED_STRING

# A number like 1,5 or 1.000,5, which is not the end of another number or of a word.
_COMMA_NUMBER = re.compile(r"(?<![\w.])(?<![eE][-+])[0-9]*(\.[0-9]{3})*,[0-9]+(?![0-9.])")
_ONLY_NUMBERS = re.compile(r"[-+0-9.,;eE\s]+")
# Numbers with a space or a semicolon between them. Then a comma without a space is probably not between two items.
_SPACED_NUMBERS = re.compile(r"[0-9]\s*[,;]\s+\S*[0-9]|[0-9]\s+[0-9]|;")
# Digits like the "05" of 0,05, which nobody would write as an item of a list.
_ZERO_AFTER_COMMA = re.compile(r",0[0-9]")
# The parts in which commas do not matter: quoted strings, comments, and the vertices of WKT.
_IGNORED_PARTS = re.compile(rf"({QUOTED_STRING})|(?<!\S)#.*|\([^()]*\)")


class CommaNumber(NamedTuple):
    """A number with a comma in a piece of YAML."""

    text: str
    lines_before: int  # how many lines of the piece come before the number's line


def find_in_value(text: str) -> str | None:
    """Return the first number with a comma in a value that has nothing but numbers, or else None."""
    plain = without_typography(text)
    if not _ONLY_NUMBERS.fullmatch(plain):
        return None
    number = _COMMA_NUMBER.search(plain)
    return number[0] if number else None


def find_in_brackets(source: str, is_list: bool) -> CommaNumber | None:
    """Return the first number with a comma in the source of a list or a section in brackets, or else None.

    YAML reads [1,5, 2,5] as four numbers, but two were meant. Only a list like [1,5,2], with no spaces between any of
    its numbers, is taken to have a comma between each two items. Even in such a list, a number like 0,05 is found.
    """
    source = without_typography(_IGNORED_PARTS.sub(_placeholder_for, source))
    is_compact_list = is_list and not _SPACED_NUMBERS.search(source)
    for number in _COMMA_NUMBER.finditer(source):
        if number[0].startswith(","):
            continue
        if not is_compact_list or _ZERO_AFTER_COMMA.search(number[0]):
            return CommaNumber(number[0], source.count("\n", 0, number.start()))
    return None


def _placeholder_for(ignored: re.Match[str]) -> str:
    """Return the text that replaces an ignored part of the source.

    A quoted string may be a number, so it stays an item of its list. Of any other part, only the line breaks stay.
    """
    is_quoted_string = bool(ignored[1])
    if is_quoted_string:
        return '"0"'
    return "\n" * ignored[0].count("\n")


def refusal_message(number: str) -> str:
    """Return the message that refuses a number with a comma."""
    return (
        f'"{number}" seems to have a decimal comma or a thousands separator. Write numbers like 1.5 and '
        "1000, and lists like [1, 5], with a space after each comma."
    )

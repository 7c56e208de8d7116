"""Noticing numbers with a decimal comma or a thousands separator, which YAML takes for text or for two numbers."""

import re

from crowdsweep.ensemble.planning.reading.yaml_syntax import QUOTED
from crowdsweep.ensemble.planning.scalars import without_typography

_COMMA_NUMBER = re.compile(r"(?<![\w.])(?<![eE][-+])[0-9]*(\.[0-9]{3})*,[0-9]+(?![0-9.])")
_ONLY_NUMBERS = re.compile(r"[-+0-9.,;eE\s]+")
_SPACED_NUMBERS = re.compile(r"[0-9]\s*[,;]\s+\S*[0-9]|[0-9]\s+[0-9]|;")
# Quoted strings, comments, and the vertices of a drawing.
_OTHER_COMMAS = re.compile(rf"({QUOTED})|(?<!\S)#.*|\([^()]*\)")


def in_value(text: str) -> str | None:
    """Return the first such number in a value that has nothing but numbers."""
    plain = without_typography(text)
    number = _COMMA_NUMBER.search(plain) if _ONLY_NUMBERS.fullmatch(plain) else None
    return number[0] if number else None


def in_brackets(source: str, is_list: bool) -> tuple[str, int] | None:
    """Return the first such number in the source of a list or a section in brackets, and how many lines precede it.

    YAML reads [1,5, 2,5] as four numbers. Only [1,5,2], with no other spacing, is plainly a list.
    """
    source = without_typography(_OTHER_COMMAS.sub(_placeholder, source))
    is_plain_list = is_list and not _SPACED_NUMBERS.search(source)
    for number in _COMMA_NUMBER.finditer(source):
        if number[0].startswith(","):
            continue
        if not is_plain_list or re.search(r",0[0-9]", number[0]):
            return number[0], source.count("\n", 0, number.start())
    return None


def _placeholder(other: re.Match[str]) -> str:
    """Keep the lines, and that a quoted string, which may be a number, is an item of the list."""
    return '"0"' if other[1] else "\n" * other[0].count("\n")


def advice(number: str) -> str:
    """Return the message that refuses such a number."""
    return (
        f'"{number}" seems to have a decimal comma or a thousands separator. Write numbers like 1.5 and '
        "1000, and lists like [1, 5], with a space after each comma."
    )

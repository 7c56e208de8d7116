"""What a single value of a sweep file means.

That depends on where it stands: `007` is seven agents, but also a text of three characters. So a number keeps the text
that it was typed as, and the code that knows the parameter takes either the number or the text.
"""

import re
from typing import Any

from crowdsweep.analysis.formats.text_file import DASHES, DOUBLE_QUOTES, SINGLE_QUOTES, ZERO_WIDTH_SPACE

# The characters that word processors and web pages use instead of plain ones.
ODD_SPACES = "\u00a0\u2007\u2009\u202f\u3000\u0085\u2028\u2029"

_PLAIN_CHARACTERS = str.maketrans(
    dict.fromkeys(ODD_SPACES + "\t", " ")
    | dict.fromkeys(DASHES, "-")
    | dict.fromkeys(DOUBLE_QUOTES, '"')
    | dict.fromkeys(SINGLE_QUOTES, "'")
    | {ZERO_WIDTH_SPACE: ""}
)
_INTEGER = re.compile(r"[-+]?[0-9]+(_[0-9]+)*")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]+)*(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?\.?(inf|infinity|nan)", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


class TypedInteger(int):
    """An integer, with the text that it was typed as."""

    text: str


class TypedFloat(float):
    """A number with a point or an exponent, with the text that it was typed as."""

    text: str


class AmbiguousNumber(TypedFloat):
    """A number typed like 1.000, which is a thousand in much of the world.

    Its value takes the point as a decimal point. The class lets a check refuse the number where a thousand is
    plausible, as for an integer parameter.
    """


def without_typography(text: str) -> str:
    """Replace a word processor's spaces, dashes and quotes by plain ones, and strip the spaces at both ends."""
    return text.translate(_PLAIN_CHARACTERS).strip()


def parse_number_or_text(text: str) -> int | float | str:
    """Return the number that a text spells in decimal digits, or else the text itself. A number remembers the text."""
    plain = without_typography(text)
    number: TypedInteger | TypedFloat
    if _INTEGER.fullmatch(plain):
        number = TypedInteger(plain)
    elif _AMBIGUOUS.fullmatch(plain):
        number = AmbiguousNumber(plain)
    elif _FLOAT.fullmatch(plain):
        number = TypedFloat(plain)
    elif _NOT_FINITE.fullmatch(plain):
        number = TypedFloat(plain.replace(".", ""))  # YAML writes ".inf" and ".nan"
    else:
        return text
    number.text = text
    return number


def as_text(given: Any) -> Any:
    """Return a number from a file as the text that was typed. Return any other value unchanged."""
    return given.text if isinstance(given, TypedInteger | TypedFloat) else given


def as_keyword(given: Any) -> Any:
    """Prepare a value for comparison with known words: return it as text, with plain spaces, dashes and quotes.

    A value that is neither text nor a number from a file is returned unchanged.
    """
    given = as_text(given)
    return without_typography(given) if isinstance(given, str) else given

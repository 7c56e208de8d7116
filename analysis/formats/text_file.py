"""The text of a file, whichever encoding and whichever typography its editor chose."""

import codecs
import math

import charset_normalizer

# Where several encodings fit, the lowest rank wins. The library's own ranking is made for prose: in a file of
# numbers and brackets, it takes the "€" of UTF-8 for three letters of Windows-1252.
ENCODING_RANKS = {
    "utf_32": 0,
    "utf_16": 0,
    "ascii": 1,
    "utf_8": 1,
    "cp1252": 2,
    "cp437": 3,
    "utf_16_le": 4,
    "utf_16_be": 4,
}

# The characters that word processors, spreadsheets and web pages put into plain text.
DASHES = "\u2212\u2013"  # the minus sign and the en dash, which both stand for "-"
DOUBLE_QUOTES = '"\u201c\u201d\u201e'
SINGLE_QUOTES = "'\u2018\u2019"
QUOTES = DOUBLE_QUOTES + SINGLE_QUOTES
ZERO_WIDTH_SPACE = "\u200b"
BYTE_ORDER_MARK = "\ufeff"
CTRL_Z = "\x1a"  # old Windows programs end a file with it

_PLAIN_CHARACTERS = str.maketrans(DASHES, "-" * len(DASHES), ZERO_WIDTH_SPACE + BYTE_ORDER_MARK)


def decode(data: bytes) -> str:
    """Return the text of a file, without a byte-order mark. Raise `ValueError` for bytes that are not text."""
    matches = charset_normalizer.from_bytes(
        data.removeprefix(codecs.BOM_UTF8),
        cp_isolation=list(ENCODING_RANKS),
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    for match in sorted(matches, key=lambda match: ENCODING_RANKS[match.encoding]):
        # Text has no null character. One comes from a binary file, or from UTF-16 that is read byte by byte.
        if "\0" not in str(match):
            return str(match)
    raise ValueError("it is not a text file.")


def normalise_characters(text: str) -> str:
    """Return the text with "-" for each minus sign and en dash, and without zero-width spaces and byte-order marks."""
    return text.translate(_PLAIN_CHARACTERS)

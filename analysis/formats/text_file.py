"""Text from a file, in whichever encoding its editor chose."""

import codecs
import math

import charset_normalizer

# Where several encodings fit, the lowest rank wins. The library's own ranking is made for prose: in a file of
# numbers and brackets, it takes the "€" of UTF-8 for three letters of Windows-1252.
RANKS = {"utf_32": 0, "utf_16": 0, "ascii": 1, "utf_8": 1, "cp1252": 2, "cp437": 3, "utf_16_le": 4, "utf_16_be": 4}


def decode(data: bytes) -> str:
    """Return the text of a file, without a byte-order mark. Raise `ValueError` for bytes that are not text."""
    matches = charset_normalizer.from_bytes(
        data.removeprefix(codecs.BOM_UTF8), cp_isolation=list(RANKS), threshold=math.inf, preemptive_behaviour=False
    )
    for match in sorted(matches, key=lambda match: RANKS[match.encoding]):
        if "\0" not in str(match):
            return str(match)
    raise ValueError("it is not a text file.")

"""Formatting numbers, lists and tables as plain text for the terminal and for messages."""

import math
import unicodedata
from collections.abc import Mapping, Sequence

MAX_LISTED_VALUES = 12
MAX_DECIMAL_PLACES = 6

_SECONDS_PER_UNIT = {"years": 365 * 86400, "days": 86400, "h": 3600, "min": 60}
_BYTES_PER_UNIT = {"TB": 1e12, "GB": 1e9, "MB": 1e6}


def format_table(rows: Sequence[Sequence[str]], *, left: int = 0) -> str:
    """Return the rows as lines of aligned columns. No cell is cut short.

    The first `left` columns are aligned to the left, and the other columns to the right.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = []
        for column, cell in enumerate(row):
            width = widths[column]
            cells.append(cell.ljust(width) if column < left else cell.rjust(width))
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def format_with_interval(mean: float, half_width: float) -> str:
    """Return text like "12.35 ± 0.42": two digits of the half-width, and the mean with as many decimal places.

    A mean of NaN gives "-". A half-width that is NaN or infinite is left out.
    """
    if math.isnan(mean):
        return "-"
    if half_width == 0:
        return f"{mean:.6g} ± 0"
    if not 0 < half_width < math.inf:
        return f"{mean:.6g}"
    rounded_width = float(f"{half_width:.1e}")
    decimals = max(0, 1 - math.floor(math.log10(rounded_width)))
    if decimals > MAX_DECIMAL_PLACES:
        return f"{mean:.6g} ± {half_width:.2g}"
    return f"{mean:.{decimals}f} ± {half_width:.{decimals}f}"


def format_list(values: Sequence[object]) -> str:
    """Return the values with commas between them. A long list becomes "1, 2, ..., 50 (50 values)"."""
    if len(values) <= MAX_LISTED_VALUES:
        return ", ".join(map(str, values))
    return f"{values[0]}, {values[1]}, ..., {values[-1]} ({len(values):,} values)"


def format_count(count: int, noun: str) -> str:
    """Return text like "1 block" or "2,000 blocks". The noun must form its plural with "s", or "es" after "ch"."""
    if count == 1:
        return f"1 {noun}"
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{plural}"


def format_duration(seconds: float) -> str:
    """Return text like "90 s" or "2.5 h", in the largest unit that gives at least 2. The least result is "1 s"."""
    for unit, unit_seconds in _SECONDS_PER_UNIT.items():
        if seconds >= 2 * unit_seconds:
            return f"{seconds / unit_seconds:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def format_bytes(nbytes: float) -> str:
    """Return a number of bytes as text like "12 kB" or "1.5 GB", in powers of 1,000."""
    for unit, unit_bytes in _BYTES_PER_UNIT.items():
        if nbytes >= unit_bytes:
            return f"{nbytes / unit_bytes:,.1f} {unit}"
    return f"{math.ceil(nbytes / 1e3)} kB"


def format_unit(unit: str) -> str:
    """Return the unit for display. The unit "1", of a pure number, gives an empty text."""
    return "" if unit == "1" else unit


def format_settings(point: Mapping[str, object]) -> str:
    """Return the values of parameters as text like "agents=100, door_width=2.0"."""
    return ", ".join(f"{name}={value}" for name, value in point.items())


def truncate(text: str, max_length: int = 200) -> str:
    """Cut a long text, such as a floor plan in WKT, to `max_length` characters that end in "..."."""
    if len(text) <= max_length:
        return text
    return f"{text[: max_length - 3]}..."


def escape_unprintable(text: str) -> str:
    """Replace control characters by their Python escapes, so that text from a store or a file cannot drive a terminal.

    Line breaks and all kinds of spaces stay.
    """
    return "".join(character if _is_harmless(character) else repr(character)[1:-1] for character in text)


def _is_harmless(character: str) -> bool:
    is_space = unicodedata.category(character) == "Zs"
    return character.isprintable() or character == "\n" or is_space

"""Numbers and tables as plain text."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any


def table(rows: Sequence[Sequence[str]], *, left: int = 0) -> str:
    """Aligned columns that are never cut short, the first `left` of them flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(w) if c < left else cell.rjust(w) for c, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def with_interval(mean: float, half_width: float) -> str:
    """Two digits of the half-width, and the mean to the same place."""
    if math.isnan(mean):
        return "-"
    if not 0 < half_width < math.inf:
        return f"{mean:.6g}" + (" ± 0" if half_width == 0 else "")
    places = 1 - math.floor(math.log10(float(f"{half_width:.1e}")))
    if places > 6:
        return f"{mean:.6g} ± {half_width:.2g}"
    return f"{mean:.{max(places, 0)}f} ± {half_width:.{max(places, 0)}f}"


def listed(values: Sequence[Any]) -> str:
    if len(values) <= 12:
        return ", ".join(map(str, values))
    return f"{values[0]}, {values[1]}, ..., {values[-1]} ({len(values):,} values)"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def size(nbytes: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if nbytes >= length:
            return f"{nbytes / length:,.1f} {unit}"
    return f"{math.ceil(nbytes / 1e3)} kB"


def unit_text(unit: str) -> str:
    """Nothing for a pure number."""
    return "" if unit == "1" else unit


def settings(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in point.items())


def shortened(text: str, most: int = 200) -> str:
    """For a value that may be a whole drawing."""
    return text if len(text) <= most else f"{text[: most - 3]}..."


def printable(text: str) -> str:
    """Text from a store or a file, without the control characters that would drive a terminal."""
    return "".join(character if _is_harmless(character) else repr(character)[1:-1] for character in text)


def _is_harmless(character: str) -> bool:
    return character.isprintable() or character == "\n" or unicodedata.category(character) == "Zs"  # any space

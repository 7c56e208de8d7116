"""Numbers and notes as the sections of the report write them."""

import math

MIN_DIGITS = 4
MAX_DIGITS = 12


def format_value(value: object) -> str:
    """Return a parameter's value as one would type it in a sweep file, without a needless ".0"."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, dict):
        parts = [f"{key}: {format_value(part)}" for key, part in value.items() if part not in (None, "", [], {})]
        return f"{{{', '.join(parts)}}}"
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.{MAX_DIGITS}g}"
    return str(value)


def format_with_bounds(value: float, low: float, high: float) -> str:
    """Return an estimate and its bounds, like "20.15 (19.8 to 21)", or "-" if the estimate is NaN."""
    if math.isnan(value):
        return "-"
    return "{} ({} to {})".format(*format_interval(value, low, high))


def format_interval(value: float, low: float, high: float) -> tuple[str, str, str]:
    """Return an estimate and its two bounds, with equally many digits. An estimate that is NaN gives "-"."""
    digits = _digits_to_distinguish([number for number in (value, low, high) if math.isfinite(number)])
    estimate = "-" if math.isnan(value) else _format_rounded(value, digits)
    return estimate, _format_rounded(low, digits), _format_rounded(high, digits)


def _digits_to_distinguish(numbers: list[float]) -> int:
    """Return how many significant digits, from 4 to 12, an estimate and its bounds need to look different.

    That is enough to show two digits of the distance between the lowest and the highest of the numbers.
    """
    if not numbers or min(numbers) == max(numbers):
        return MIN_DIGITS
    span = max(numbers) - min(numbers)
    magnitude = max(abs(number) for number in numbers)
    digits = 2 + math.ceil(math.log10(magnitude / span))
    return min(max(MIN_DIGITS, digits), MAX_DIGITS)


def _format_rounded(number: float, digits: int) -> str:
    """Return a number as text, with this many significant digits.

    Infinity gives "late", which is its meaning in the statistics. NaN and minus infinity give "?".
    """
    if number == math.inf:
        return "late"
    if not math.isfinite(number):
        return "?"
    # Rounding and writing are two steps, so that 12345 becomes "12340" and not "1.234e+04".
    rounded_number = float(f"{number:.{digits}g}")
    return f"{rounded_number:.{MAX_DIGITS}g}"


def omission_notes(shown: int, total: int, things: str) -> list[str]:
    """Return a note that only `shown` of `total` things are on the page, or no note if all are."""
    if shown >= total:
        return []
    return [f"This shows {shown:,} of {total:,} {things}. The store has all."]


def join_phrases(separator: str, *phrases: str) -> str:
    """Join those of the phrases that are not empty."""
    return separator.join(phrase for phrase in phrases if phrase)

"""Finding the value of an axis that a user typed in the option --at NAME=VALUE."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

# The relative tolerance of a typed number, so that six digits are always enough.
TYPED_PRECISION = 1e-5
TRUE_WORDS = ("true", "yes", "on", "1")
FALSE_WORDS = ("false", "no", "off", "0")


def split_option(option: str, axes: Iterable[str]) -> tuple[str, str]:
    """Return the name and the value of "NAME=VALUE", without spaces around them."""
    axis, _, value = (part.strip() for part in option.partition("="))
    for name in axes:
        if "=" in name and option.startswith(f"{name}="):  # A user's name in a dotted path may have that sign.
            axis = name
            value = option.removeprefix(f"{name}=").strip()
    return axis, value


def find_label(labels: list[Any], typed: str) -> int | None:
    """Return the index of the label that was typed, or else of the only label that nearly matches, or else None.

    A text nearly matches if it differs only in case or in spaces around it, and a float if it agrees in six digits.
    """
    value: str | float | None
    near_matches = []
    if isinstance(labels[0], str):
        value = typed
        near_matches = [index for index, label in enumerate(labels) if label.strip().casefold() == typed.casefold()]
    elif isinstance(labels[0], float):
        value = parse_number(typed)
        near_matches = [i for i, label in enumerate(labels) if abs(label - value) <= TYPED_PRECISION * abs(label)]
    elif isinstance(labels[0], bool):
        value = _parse_boolean(typed)
    else:
        value = parse_number(typed)

    if value in labels:
        return labels.index(value)
    if len(near_matches) == 1:
        return near_matches[0]
    return None


def parse_number(typed: str) -> float:
    """Return the number in a text, or NaN if there is none. An integer that fits 64 bits stays an exact `int`."""
    with suppress(ValueError):
        integer = int(typed)
        if abs(integer) < 2**63:
            return integer
    with suppress(ValueError):
        return float(typed)
    return math.nan


def _parse_boolean(typed: str) -> bool | None:
    """Return the truth value that a word like "yes" or "off" stands for, or None for any other text."""
    if typed.lower() in TRUE_WORDS:
        return True
    if typed.lower() in FALSE_WORDS:
        return False
    return None

"""Checks of single numbers and lists that a user gives. They know no model."""

import numbers
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from crowdsweep.errors import InputError
from crowdsweep.messages import describe_value


@contextmanager
def under_key(key: str | int) -> Iterator[None]:
    """Put a key, or the index of a list's item, in front of the location of any InputError from the `with` block."""
    try:
        yield
    except InputError as error:
        error.location = (key, *error.location)
        raise


def check_number(name: str, value: object) -> int | float:
    """Return a finite number as Python's own int or float. Anything else is an InputError that mentions `name`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {describe_value(value)}.")
    number: int | float
    if isinstance(value, numbers.Integral):
        number = int(value)
    else:
        # A numpy float is converted through its text, so that 1.4 in float32 does not become 1.399999976.
        number = float(str(value)) if isinstance(value, np.floating) else float(value)
        number += 0.0  # This turns -0.0 into 0.0.
    # This comparison is false for NaN too.
    if not abs(number) <= sys.float_info.max:
        raise InputError(f"{name} must be finite, not {describe_value(value)}.")
    return number


def check_count(name: str, value: object, low: int, high: int) -> int:
    """Return an integer from `low` to `high`, both included. Anything else is an InputError that mentions `name`."""
    number = check_number(name, value)
    if number != int(number) or not low <= number <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {number}.")
    return int(number)


def is_list(value: object) -> bool:
    """Return whether a user's value counts as a list. Any iterable does, even a set or an endless iterator.

    The exceptions are text, a mapping, and an array without dimensions.
    """
    if isinstance(value, str | Mapping):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0

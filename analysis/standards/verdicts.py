"""What a test and its finding consist of, and the rules and the wording that several tests share."""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import xarray

Verdict = Literal["passed", "failed", "recorded", "not applicable"]

# A rise counts only if it is more than this share of the mean, and more than this many standard errors.
LEAST_RISE = 0.01
LEAST_STANDARD_ERRORS = 2
RISE_RULE = (
    f"A difference counts if it is over {100 * LEAST_RISE:g} % and over {LEAST_STANDARD_ERRORS} standard errors."
)


class Finding(NamedTuple):
    """What was measured in one test, in words, and the verdict."""

    measured: str
    verdict: Verdict


class StandardTest(NamedTuple):
    """One test of a standard. One that does not apply has no `judge`, and its `note` gives the reason."""

    number: str
    expected: str  # the criterion, with its tolerance
    judge: Callable[..., Finding] | None = None  # It takes the results of each of `sweeps`.
    sweeps: tuple[str, ...] = ()
    # The cases that the judge gets, if not all. With a single name, its results have no dimension `case`.
    cases: str | list[str] | None = None
    note: str = ""  # how our set-up differs from the standard's, or fills it in
    is_capped: bool = False  # whether the flow limits of the preset `design` decide the result


def judged(measured: str, *conditions: object) -> Finding:
    """Return a finding that has passed if every element of every condition is true."""
    has_passed = all(np.all(np.asarray(condition)) for condition in conditions)
    return Finding(measured, "passed" if has_passed else "failed")


def recorded(measured: str, *values: xarray.DataArray) -> Finding:
    """Return the finding of a test that only asks for a record. It has failed if any of the values is missing."""
    is_complete = all(np.isfinite(value).all() for value in values)
    return Finding(measured, "recorded" if is_complete else "failed")


def rises(before: xarray.DataArray, after: xarray.DataArray) -> bool:
    """Return whether values are clearly greater `after`, by `RISE_RULE`. Both are over paired replicates."""
    differences = after.values - before.values
    count = len(differences)
    standard_error = differences.std(ddof=1) / math.sqrt(count) if count > 1 else 0
    least = max(LEAST_RISE * abs(before.values.mean()), LEAST_STANDARD_ERRORS * standard_error)
    return bool(differences.mean() > least)


def rises_along(values: xarray.DataArray, dim: Hashable) -> bool:
    """Return whether the values rise clearly from each label of a dimension to the next."""
    steps = [values.isel({dim: index}) for index in range(values.sizes[dim])]
    return all(rises(before, after) for before, after in pairwise(steps))


def mean_of(values: xarray.DataArray) -> xarray.DataArray:
    """Return the mean over the replicates. It is NaN if any of them is, so that a missing value never passes."""
    return values.mean("replicate", skipna=False)


def listed(values: xarray.DataArray | Sequence[float], decimals: int = 1) -> str:
    """Return numbers as text like "1.0, 2.5 and 4.0"."""
    *others, last = (f"{value:.{decimals}f}" for value in np.ravel(values))
    return f"{', '.join(others)} and {last}" if others else last


def span(values: xarray.DataArray, decimals: int = 1) -> str:
    """Return the least and the greatest of the values, as text like "1.0 to 4.0", or "1.0" if they read the same."""
    least = f"{values.values.min():.{decimals}f}"
    greatest = f"{values.values.max():.{decimals}f}"
    return least if least == greatest else f"{least} to {greatest}"


def time_statistics(times: xarray.DataArray) -> str:
    """Return the statistics that RiMEA asks for, of one time over the replicates."""
    values = times.values
    if len(values) == 1:
        return f"{values[0]:.1f} s"
    covering = np.quantile(values, 0.95, method="inverted_cdf")
    return f"{values.mean():.1f} s (sd {values.std(ddof=1):.1f}, range {span(times)}, 95 % within {covering:.1f})"

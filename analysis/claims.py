"""Judging a stated result against replicates. docs/reproducing.md gives the rule."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray
from scipy import special

from crowdsweep.analysis.statistics.moments import CONFIDENCE

__all__ = ["Band", "Claim", "about", "above", "below", "between", "equal", "judge"]

Verdict = Literal["reproduced", "calibrated", "differs", "inconclusive"]

LEAST_REPLICATES = 5
RESAMPLES = 2000
# Resamples are made this many values at a time.
VALUES_AT_ONCE = 5_000_000


class Band(NamedTuple):
    """What a paper says, and the values that agree with it."""

    text: str
    low: float
    high: float


class Claim(NamedTuple):
    """A row of claims.csv. `low` and `high` bound the 95 % interval of what was measured."""

    claim: str
    paper: str
    measured: float
    low: float
    high: float
    verdict: Verdict


def about(value: float) -> Band:
    """For a rough figure: within 20 %."""
    return _within(value, 0.2, "about")


def equal(value: float) -> Band:
    """For a law, or a ratio of things that are said to be alike: within 10 %."""
    return _within(value, 0.1, "equal to")


def between(low: float, high: float) -> Band:
    return Band(f"from {low:g} to {high:g}", low, high)


def above(value: float) -> Band:
    return Band(f"above {value:g}", math.nextafter(value, math.inf), math.inf)


def below(value: float) -> Band:
    return Band(f"below {value:g}", -math.inf, math.nextafter(value, -math.inf))


def _within(value: float, share: float, words: str) -> Band:
    low, high = sorted((value * (1 - share), value * (1 + share)))
    return Band(f"{words} {value:.3g} ({low:.3g} to {high:.3g})", low, high)


def judge(
    claim: str,
    band: Band,
    runs: xarray.DataArray | xarray.Dataset,
    statistic: Callable[[Any], xarray.DataArray] | None = None,
    *,
    calibrated: bool = False,
) -> Claim:
    """Compare the mean of `runs` over `replicate` with a band, or else a `statistic` of such means.

    `statistic` gets the means, and must reduce each of their dimensions by name. Its interval comes from resampling
    whole replicates. With `calibrated`, a choice was fitted to this result, so agreement is not called reproduced.

    >>> runs = xarray.DataArray([0.24, 0.27, 0.26, 0.25, 0.28, 0.26], dims="replicate")
    >>> judge("centre over wall", about(0.25), runs).verdict
    'reproduced'
    """
    data = runs.to_dataset(name="values") if isinstance(runs, xarray.DataArray) else runs
    data = data.compute().dropna("replicate", how="all")
    count = data.sizes["replicate"]

    def of(weights: Any) -> Any:
        by_run = xarray.DataArray(weights, dims=("resample", "replicate"))
        means = data.fillna(0).map(_weighted_sum, args=(by_run,)) / data.notnull().map(_weighted_sum, args=(by_run,))
        result = (statistic or _itself)(means["values"] if isinstance(runs, xarray.DataArray) else means)
        if result.dims != ("resample",):
            left = ", ".join(str(name) for name in result.dims if name != "resample")
            raise ValueError(
                f'"{claim}" must be one number. ' + (f"Reduce {left}." if left else "Name the dimensions to reduce.")
            )
        return result.values

    measured, low, high = float(of(np.ones((1, count)))[0]) if count else math.nan, math.nan, math.nan
    if count >= LEAST_REPLICATES:
        draw, size = np.random.default_rng(0).multinomial, max(count, data.nbytes // (8 * count))
        parts = np.array_split(np.arange(RESAMPLES), min(RESAMPLES, -(-RESAMPLES * size // VALUES_AT_ONCE)))
        resampled = np.concatenate([of(draw(count, np.full(count, 1 / count), len(part)) * 1.0) for part in parts])
        low, high = _interval(resampled, count)
    return Claim(claim, band.text, measured, low, high, _verdict(band, low, high, calibrated))


def _itself(means: Any) -> Any:
    return means


def _weighted_sum(values: xarray.DataArray, weights: xarray.DataArray) -> Any:
    return xarray.dot(weights, values.astype(float), dim="replicate", optimize=True)


def _interval(resampled: Any, count: int) -> tuple[float, float]:
    """The percentile interval, widened for small samples (Hesterberg, The American Statistician 69, 371).

    A resample in which the statistic is undefined counts against both ends.
    """
    tail = special.ndtr(math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, (1 - CONFIDENCE) / 2))
    rank = int(tail * RESAMPLES)
    low, high = (np.sort(np.where(np.isnan(resampled), -np.inf, sign * resampled))[rank] for sign in (1, -1))
    return (float(low), 0 - float(high)) if np.isfinite([low, high]).all() else (math.nan, math.nan)


def _verdict(band: Band, low: float, high: float, calibrated: bool) -> Verdict:
    if band.low <= low and high <= band.high:
        return "calibrated" if calibrated else "reproduced"
    return "differs" if high < band.low or low > band.high else "inconclusive"

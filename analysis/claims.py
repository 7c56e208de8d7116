"""Testing a paper's stated result against replicates. docs/reproducing.md explains the rule for verdicts."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray
from scipy import special

from crowdsweep.analysis.statistics.moments import TAIL_PROBABILITY
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError

__all__ = ["Band", "Claim", "about", "above", "below", "between", "equal", "judge"]

Verdict = Literal["reproduced", "calibrated", "differs", "inconclusive"]

# The relative half-widths of the bands that `about` and `equal` give.
ABOUT_TOLERANCE = 0.2
EQUAL_TOLERANCE = 0.1
# With fewer replicates there is no interval, so the verdict is "inconclusive".
MIN_REPLICATES = 5
BOOTSTRAP_RESAMPLES = 2000
# The resamples are computed in batches, whose arrays have about this many values.
VALUES_PER_BATCH = 5_000_000
BYTES_PER_VALUE = 8


class Band(NamedTuple):
    """The range of values that agree with what a paper says.

    `about`, `equal`, `between`, `above` and `below` make the usual bands.

    Parameters
    ----------
    text : str
        The paper's statement in words, for the table of claims.
    low : float
        The least value that agrees. It may be −∞.
    high : float
        The greatest value that agrees. It may be +∞.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.claims import Band, judge
    >>> band = Band("0.8 to one decimal", low=0.75, high=0.85)
    >>> runs = xarray.DataArray([0.79, 0.81, 0.80, 0.82, 0.78], dims="replicate")
    >>> claim = judge("position of the peak", band, runs)
    >>> claim.paper, claim.verdict
    ('0.8 to one decimal', 'reproduced')
    """

    text: str
    low: float
    high: float


class Claim(NamedTuple):
    """A paper's statement beside what was measured. `judge` returns one, and each is a row of claims.csv.

    Parameters
    ----------
    claim : str
        What is claimed, in words.
    paper : str
        What the paper says: the text of the band.
    measured : float
        The value that the replicates give.
    low : float
        The low bound of the measured value's 95 % confidence interval, or NaN if there is no interval.
    high : float
        The high bound of that interval, or NaN.
    verdict : {"reproduced", "calibrated", "differs", "inconclusive"}
        Where the interval lies, compared with the band. See `judge`.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.claims import below, judge
    >>> runs = xarray.DataArray([2.0, 2.2, 1.8, 2.1, 1.9], dims="replicate")
    >>> claim = judge("flow through the door", below(1), runs)
    >>> claim.paper, round(claim.measured, 2), claim.verdict
    ('below 1', 2.0, 'differs')
    """

    claim: str
    paper: str
    measured: float
    low: float
    high: float
    verdict: Verdict


def about(value: float) -> Band:
    """Return the band for a rough figure: the values within 20 % of it.

    Parameters
    ----------
    value : float
        The figure that the paper gives.

    Returns
    -------
    Band
        The values between 0.8 and 1.2 times `value`.

    Examples
    --------
    >>> from crowdsweep.analysis.claims import about
    >>> about(10)
    Band(text='about 10 (8 to 12)', low=8.0, high=12.0)
    """
    return _band_around(value, ABOUT_TOLERANCE, "about")


def equal(value: float) -> Band:
    """Return the band for a law, or for the ratio of two things that are said to be alike: within 10 %.

    Parameters
    ----------
    value : float
        The value that the law gives, or 1 for such a ratio.

    Returns
    -------
    Band
        The values between 0.9 and 1.1 times `value`.

    Examples
    --------
    >>> from crowdsweep.analysis.claims import equal
    >>> equal(1)
    Band(text='equal to 1 (0.9 to 1.1)', low=0.9, high=1.1)
    """
    return _band_around(value, EQUAL_TOLERANCE, "equal to")


def between(low: float, high: float) -> Band:
    """Return the band for a range of values.

    Parameters
    ----------
    low : float
        The least value that agrees.
    high : float
        The greatest value that agrees.

    Returns
    -------
    Band
        The values from `low` to `high`, both included.

    Examples
    --------
    >>> from crowdsweep.analysis.claims import between
    >>> between(0.5, 2.0)
    Band(text='from 0.5 to 2', low=0.5, high=2.0)
    """
    return Band(f"from {low:g} to {high:g}", low, high)


def above(value: float) -> Band:
    """Return the band of all values that are greater than a bound.

    Parameters
    ----------
    value : float
        The bound, which is not itself in the band.

    Returns
    -------
    Band
        The values from the next float above `value` to +∞.

    Examples
    --------
    >>> from crowdsweep.analysis.claims import above
    >>> above(1)
    Band(text='above 1', low=1.0000000000000002, high=inf)
    """
    return Band(f"above {value:g}", math.nextafter(value, math.inf), math.inf)


def below(value: float) -> Band:
    """Return the band of all values that are less than a bound.

    Parameters
    ----------
    value : float
        The bound, which is not itself in the band.

    Returns
    -------
    Band
        The values from −∞ to the next float below `value`.

    Examples
    --------
    >>> from crowdsweep.analysis.claims import below
    >>> below(1)
    Band(text='below 1', low=-inf, high=0.9999999999999999)
    """
    return Band(f"below {value:g}", -math.inf, math.nextafter(value, -math.inf))


def judge(
    claim: str,
    band: Band,
    runs: xarray.DataArray | xarray.Dataset,
    statistic: Callable[[Any], xarray.DataArray] | None = None,
    *,
    calibrated: bool = False,
) -> Claim:
    """Compare the mean over replicates, or a statistic of such means, with a band of values, and give a verdict.

    The 95 % confidence interval comes from a bootstrap of 2,000 resamples of entire replicates, and is widened for
    small samples. The verdict is:

    - "reproduced" if the interval lies inside the band, or "calibrated" in place of that if `calibrated` is true;
    - "differs" if the interval lies outside the band;
    - "inconclusive" if the interval crosses an edge of the band, or if there is no interval, as with fewer than five
      replicates.

    Parameters
    ----------
    claim : str
        What is claimed, in words.
    band : Band
        The values that agree with the claim.
    runs : xarray.DataArray or xarray.Dataset
        The results, with the dimension "replicate". NaN is left out of the means.
    statistic : callable, optional
        A function from the means to the one number that is compared. It gets an object like `runs`, with the dimension
        "resample" in place of "replicate". It must keep that dimension, and reduce each of the others by name. Without
        it, `runs` must be a DataArray with no dimension but "replicate".
    calibrated : bool, optional
        Whether a choice in the model was fitted to this result, so that agreement is no independent evidence.

    Returns
    -------
    Claim
        The measured value, its interval and the verdict.

    Raises
    ------
    InputError
        If the means, or the statistic of them, are not one number.

    Examples
    --------
    >>> import xarray
    >>> from crowdsweep.analysis.claims import about, judge
    >>> runs = xarray.DataArray([0.24, 0.27, 0.26, 0.25, 0.28, 0.26], dims="replicate")
    >>> judge("centre over wall", about(0.25), runs).verdict
    'reproduced'

    A claim about a ratio of two means needs a statistic.

    >>> narrow = ("replicate", [200, 210, 190, 205, 195])
    >>> wide = ("replicate", [101, 104, 96, 102, 97])
    >>> times = xarray.Dataset({"narrow": narrow, "wide": wide})
    >>> claim = judge("a narrow door takes twice as long", about(2), times, lambda means: means.narrow / means.wide)
    >>> round(claim.measured, 2), claim.verdict
    (2.0, 'reproduced')
    """
    is_one_array = isinstance(runs, xarray.DataArray)
    data = runs.to_dataset(name="values") if isinstance(runs, xarray.DataArray) else runs
    data = data.compute().dropna("replicate", how="all")
    count = data.sizes["replicate"]

    def statistic_of_resamples(weights: Floats) -> Floats:
        """Return the statistic of each resample. `weights` (resample, replicate) says how often each was drawn."""
        means = _weighted_means(data, weights)
        result: Any = means["values"] if is_one_array else means
        if statistic:
            result = statistic(result)
        _check_one_number(claim, result)
        return np.asarray(result.values)

    measured = low = high = math.nan
    if count > 0:
        each_replicate_once = np.ones((1, count))
        measured = float(statistic_of_resamples(each_replicate_once)[0])
    if count >= MIN_REPLICATES:
        values_per_replicate = data.nbytes // (BYTES_PER_VALUE * count)
        resampled = _bootstrap(statistic_of_resamples, count, values_per_replicate)
        low, high = _percentile_interval(resampled, count)
    verdict = _verdict(band, low, high, calibrated)
    return Claim(claim=claim, paper=band.text, measured=measured, low=low, high=high, verdict=verdict)


def _band_around(value: float, tolerance: float, wording: str) -> Band:
    """Return the band of values within a relative `tolerance` of `value`. Its text starts with `wording`."""
    low, high = sorted((value * (1 - tolerance), value * (1 + tolerance)))
    return Band(f"{wording} {value:.3g} ({low:.3g} to {high:.3g})", low, high)


def _weighted_means(data: xarray.Dataset, weights: Floats) -> xarray.Dataset:
    """Return each variable's mean over "replicate" for each row of `weights`, along "resample". NaN is left out."""
    labelled_weights = xarray.DataArray(weights, dims=("resample", "replicate"))
    sums = data.fillna(0).map(_weighted_sum, args=(labelled_weights,))
    total_weights = data.notnull().map(_weighted_sum, args=(labelled_weights,))
    return sums / total_weights


def _weighted_sum(values: xarray.DataArray, weights: xarray.DataArray) -> Any:
    return xarray.dot(weights, values.astype(float), dim="replicate", optimize=True)


def _check_one_number(claim: str, result: xarray.DataArray) -> None:
    """Raise `InputError` unless a claim's statistic has exactly one number for each resample."""
    if result.dims == ("resample",):
        return
    unreduced = ", ".join(str(name) for name in result.dims if name != "resample")
    advice = f"Reduce {unreduced}." if unreduced else "Name the dimensions to reduce."
    raise InputError(f'"{claim}" must be one number. {advice}')


def _bootstrap(statistic_of_resamples: Callable[[Floats], Floats], count: int, values_per_replicate: int) -> Floats:
    """Return a statistic for each of `BOOTSTRAP_RESAMPLES` resamples, drawn with replacement from `count` replicates.

    The function gets weights over (resample, replicate), which say how often each replicate was drawn. It is called in
    batches, to limit the memory. The seed is fixed, so the same data always get the same interval.
    """
    # A resample has `count` weights, and as many means as a replicate has values.
    values_per_resample = max(count, values_per_replicate)
    batch_count = min(BOOTSTRAP_RESAMPLES, math.ceil(BOOTSTRAP_RESAMPLES * values_per_resample / VALUES_PER_BATCH))
    generator = np.random.default_rng(0)
    probabilities = np.full(count, 1 / count)
    results = []
    for batch in np.array_split(np.arange(BOOTSTRAP_RESAMPLES), batch_count):
        times_drawn = generator.multinomial(count, probabilities, size=len(batch))
        results.append(statistic_of_resamples(times_drawn.astype(np.float64)))
    return np.concatenate(results)


def _percentile_interval(resampled: Floats, count: int) -> tuple[float, float]:
    """Return the bounds of the bootstrap's percentile interval, or NaN for both if either is not finite.

    The interval is widened for a small `count` of replicates (Hesterberg, The American Statistician 69, 371). A
    resample in which the statistic is NaN counts as beyond both ends.
    """
    student_quantile = special.stdtrit(count - 1, TAIL_PROBABILITY)
    narrowed_tail = special.ndtr(math.sqrt(count / (count - 1)) * student_quantile)
    rank = int(narrowed_tail * BOOTSTRAP_RESAMPLES)
    is_undefined = np.isnan(resampled)
    low = np.sort(np.where(is_undefined, -np.inf, resampled))[rank]
    negated_high = np.sort(np.where(is_undefined, -np.inf, -resampled))[rank]
    if not np.isfinite([low, negated_high]).all():
        return math.nan, math.nan
    # A plain minus sign would turn 0 into −0.
    return float(low), 0 - float(negated_high)


def _verdict(band: Band, low: float, high: float, calibrated: bool) -> Verdict:
    """Return the verdict for a confidence interval from `low` to `high`. It is "inconclusive" if they are NaN."""
    if band.low <= low and high <= band.high:
        return "calibrated" if calibrated else "reproduced"
    if high < band.low or low > band.high:
        return "differs"
    return "inconclusive"

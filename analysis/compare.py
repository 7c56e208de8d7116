"""Comparisons between the points of a sweep. Points share their random streams, so their replicates form pairs.

This module finds the difference between two points. It also offers `crossing`, from the module `curve_crossing`.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray

from crowdsweep.analysis.curve_crossing import crossing
from crowdsweep.analysis.measuring.scalar_outputs import check_at_least, check_scalar_output, load_replicates
from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.analysis.statistics.quantiles import Interval, quantile_statistics
from crowdsweep.array_types import Floats
from crowdsweep.errors import InputError
from crowdsweep.run_warning import warn

__all__ = ["crossing", "paired_difference"]

# The variables of the result that count pairs, with their long names.
COUNT_LONG_NAMES = {
    "pairs": "pairs compared, censored ones included",
    "censored": "pairs in which a run reached time_limit",
    "failed": "pairs left out, since a run failed",
    "undefined": "pairs left out, since a whole run has no value",
    "not_run": "pairs left out, since a run is not there",
}
# A message lists at most this many of a dimension's values.
MAX_VALUES_SHOWN = 20


def paired_difference(
    results: xarray.Dataset,
    output: str,
    *,
    of: Mapping[str, Any],
    minus: Mapping[str, Any],
    statistic: Literal["mean", "median"] = "mean",
    at_least: float | None = None,
) -> xarray.Dataset:
    """Return the mean or median difference in an output between two points, with its 95 % confidence interval.

    Replicate k has the same random stream at every point. So the statistic is taken over the differences within the
    pairs, which removes the noise that the two points share::

        d_k = (output of replicate k at `of`) − (output of replicate k at `minus`)

    A late replicate, which reached its time limit, is never left out. Its value may be anything from `at_least`
    upwards, and the interval covers all of that. So a bound may be infinite.

    Parameters
    ----------
    results : xarray.Dataset
        The results of a sweep, with the dimension "replicate": the root of a store, not its summary.
    output : str
        The name of an output that has one number for each replicate.
    of : mapping
        The first point, as for `results.sel`, like ``{"door_width": 2.0}``. A dimension that either point leaves open
        stays in the result.
    minus : mapping
        The point whose values are subtracted, in the same form.
    statistic : {"mean", "median"}, optional
        The mean has Student's interval. The median has an interval that holds for any distribution.
    at_least : float, optional
        The least value that a late replicate can have. By default, that is the largest value at its point.

    Returns
    -------
    xarray.Dataset
        These variables, over the dimensions that the points leave open:

        - `difference`: the mean or median of d_k. It is NaN if it depends on the value of a late replicate.
        - `ci_low`, `ci_high`: the bounds of its interval. NaN with fewer than 2 pairs, or fewer than 6 for the median.
        - `pairs`: the number of pairs that were compared.
        - `censored`: how many of those have a late replicate.
        - `failed`: the number of pairs left out because a replicate failed.
        - `undefined`: the number left out because a finished replicate has NaN, in an output that is not censored.
        - `not_run`: the number left out because a replicate has not run.

    Raises
    ------
    InputError
        If `results` has no such output or point, or if `statistic` or `at_least` is not allowed.

    Warns
    -----
    RuntimeWarning
        If a pair has a replicate that failed, or one that is late.

    Examples
    --------
    The times vary by 40 s between seeds, but the wide door saves about 10 s with each of them.

    >>> import xarray
    >>> from crowdsweep.analysis.compare import paired_difference
    >>> times = (("case", "replicate"), [[100.0, 120, 140], [90, 111, 129]])
    >>> results = xarray.Dataset({"time": times}, {"case": ["narrow", "wide"]})
    >>> gain = paired_difference(results, "time", of={"case": "wide"}, minus={"case": "narrow"})
    >>> [round(float(gain[name]), 1) for name in ("difference", "ci_low", "ci_high")]
    [-10.0, -12.5, -7.5]
    """
    if statistic not in ("mean", "median"):
        raise InputError(f'statistic must be "mean" or "median", not {statistic!r}.')
    check_at_least(at_least)
    check_scalar_output(results, output)
    first = _replicates_at(results, output, of, at_least)
    second = _replicates_at(results, output, minus, at_least)
    masks = _classify_pairs(first, second)

    # Each pair's difference lies between these two, which are equal unless the pair has a late replicate.
    lowest_differences = (first.lowest - second.highest).fillna(-np.inf).where(masks["pairs"])
    highest_differences = (first.highest - second.lowest).fillna(np.inf).where(masks["pairs"])
    lowest_estimate, low, _ = _interval_over_replicates(lowest_differences, statistic)
    highest_estimate, _, high = _interval_over_replicates(highest_differences, statistic)
    difference = lowest_estimate.where(lowest_estimate == highest_estimate)

    output_attributes = results[output].attrs
    long_name = f"{statistic} paired difference in {output_attributes.get('long_name', output)}"
    unit = {"units": output_attributes["units"]} if "units" in output_attributes else {}
    variables = {
        "difference": _replace_attributes(difference, long_name=long_name, **unit),
        "ci_low": _replace_attributes(low, long_name=f"lower 95 % bound of the {long_name}", **unit),
        "ci_high": _replace_attributes(high, long_name=f"upper 95 % bound of the {long_name}", **unit),
    }
    for name, mask in masks.items():
        variables[name] = _replace_attributes(mask.sum("replicate"), long_name=COUNT_LONG_NAMES[name], units="1")
    _warn_of_failed_and_late(int(masks["failed"].sum()), int(masks["censored"].sum()))
    return xarray.Dataset(variables)


def _check_point(results: xarray.Dataset, output: str, point: Mapping[str, Any]) -> None:
    """Raise `InputError` unless `point` maps some of the output's swept dimensions to one of their values each."""
    axes = [str(name) for name in results[output].dims if name != "replicate"]
    if not isinstance(point, Mapping):
        example_axis = axes[0] if axes else "case"
        raise InputError(f'a point must be a dict like {{"{example_axis}": ...}}, not {point!r}.')
    for axis, value in point.items():
        if axis not in axes:
            raise InputError(f'the results have no dimension "{axis}". They are over: {", ".join(axes) or "nothing"}.')
        choices = results[axis].values.tolist()
        if np.ndim(value) > 0 or value not in choices:
            shown = ", ".join(map(repr, choices[:MAX_VALUES_SHOWN]))
            if len(choices) > MAX_VALUES_SHOWN:
                shown += ", ..."
            raise InputError(f"{axis} has no value {value!r}. Choose one of {shown}.")


def _replicates_at(
    results: xarray.Dataset, output: str, point: Mapping[str, Any], at_least: float | None
) -> xarray.Dataset:
    """Load what is known of each replicate's value of the output at one point.

    The result has `done`, `failed` and `late`, and the `lowest` and the `highest` that the value can be. Those two are
    the value itself, except that a late replicate ranges from `at_least`, or the point's largest value, to infinity.
    """
    _check_point(results, output, point)
    values, done, failed, late = load_replicates(results.sel(point, drop=True), output)
    late_minimum = values.fillna(-np.inf).max("replicate") if at_least is None else at_least
    lowest = values.where(~late, late_minimum)
    highest = values.where(~late, np.inf)
    replicates = xarray.Dataset({"done": done, "failed": failed, "late": late, "lowest": lowest, "highest": highest})
    return replicates.compute()


def _classify_pairs(first: xarray.Dataset, second: xarray.Dataset) -> dict[str, xarray.DataArray]:
    """Return, under each name of `COUNT_LONG_NAMES`, whether each pair of replicates is of that kind.

    `first` and `second` are results of `_replicates_at`.
    """
    has_failed = first.failed | second.failed
    is_done = first.done & second.done & ~has_failed
    is_compared = is_done & first.highest.notnull() & second.highest.notnull()
    return {
        "pairs": is_compared,
        "censored": is_compared & (first.late | second.late),
        "failed": has_failed,
        "undefined": is_done & ~is_compared,
        "not_run": ~is_done & ~has_failed,
    }


def _interval_over_replicates(differences: xarray.DataArray, statistic: str) -> tuple[xarray.DataArray, ...]:
    """Return the mean or median along "replicate", its low bound and its high bound."""
    function = _median_interval if statistic == "median" else _mean_interval
    with np.errstate(invalid="ignore"):  # the differences may have infinities of both signs
        arrays = xarray.apply_ufunc(
            function, differences, input_core_dims=[["replicate"]], output_core_dims=[[], [], []]
        )
    return tuple(arrays)


def _median_interval(differences: Floats) -> Interval:
    """Return the median along the last axis, with bounds that hold for any distribution."""
    statistics = quantile_statistics(differences)
    return Interval(statistics["median"], statistics["median_low"], statistics["median_high"])


def _mean_interval(differences: Floats) -> Interval:
    """Return the mean along the last axis, with Student's interval. An infinite value makes both bounds infinite.

    Late replicates cause the infinities. The function is applied to the lowest and to the highest possible differences,
    and each of the two calls gives one bound of the comparison.
    """
    statistics = Moments.of(differences, axis=-1).statistics()
    is_unbounded = np.isinf(differences).any(axis=-1)
    low = np.where(is_unbounded, -np.inf, statistics["ci_low"])
    high = np.where(is_unbounded, np.inf, statistics["ci_high"])
    return Interval(statistics["mean"], low, high)


def _replace_attributes(values: xarray.DataArray, **attributes: str) -> xarray.DataArray:
    """Return the array with only these attributes. Its coordinates keep theirs."""
    return values.drop_attrs(deep=False).assign_attrs(attributes)


def _warn_of_failed_and_late(failed_pairs: int, late_pairs: int) -> None:
    """Warn the caller of `paired_difference` if any pairs have a failed replicate, and if any have a late one."""
    if failed_pairs:
        warn(
            f"A run failed in {failed_pairs:,} of the pairs. "
            "The difference holds only for seeds on which neither fails.",
            stacklevel=3,
        )
    if late_pairs:
        warn(
            f"A run reached time_limit in {late_pairs:,} of the pairs, so the interval allows for any later value. "
            'statistic="median" may bound it on both sides, and at_least says how late such a run is known to be.',
            stacklevel=3,
        )

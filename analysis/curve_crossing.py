"""Where an output crosses a value along a swept parameter. The public name is `compare.crossing`."""

import math
from numbers import Real
from typing import Literal

import numpy as np
import xarray

from crowdsweep.analysis.measuring.scalar_outputs import check_at_least, check_scalar_output, load_replicates
from crowdsweep.analysis.statistics.crossings import Crossing, find_crossing
from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS
from crowdsweep.errors import InputError
from crowdsweep.run_warning import warn

STATISTICS = ("mean", *QUANTILE_LEVELS)
# The variables of the result that count something, with their long names.
COUNT_LONG_NAMES = {
    "crossings": "times that the curve crosses or touches the value",
    "empty_points": "points left out, since none of their runs has a value",
    "runs": "runs used, censored ones included",
    "censored": "runs that reached time_limit",
    "failed": "runs left out, since they failed",
    "undefined": "whole runs left out, since they have no finite value",
    "not_run": "runs that are not there",
}


def crossing(
    results: xarray.Dataset,
    output: str,
    *,
    along: str,
    value: float,
    statistic: Literal["mean", "q05", "median", "q95"] = "mean",
    at_least: float | None = None,
) -> xarray.Dataset:
    """Return where a statistic of an output crosses a value along a swept parameter, with a 95 % confidence interval.

    Straight lines join the statistics of neighbouring points. The interval spans every position at which the 95 % band
    of those lines holds the value. The band allows for the correlation between neighbours, which share their random
    streams. The interval is then widened by as much as the bend of the curve could move the crossing.

    A late replicate, which reached its time limit, is never left out. Its value may be anything from `at_least`
    upwards, and the interval covers all of that.

    Parameters
    ----------
    results : xarray.Dataset
        The results of a sweep, with the dimension "replicate": the root of a store, not its summary.
    output : str
        The name of an output that has one number for each replicate.
    along : str
        A swept parameter whose values are numbers, in any order. It may be a dotted path, or be tied to another
        parameter by `together`.
    value : float
        The value to cross, in the output's unit.
    statistic : {"mean", "q05", "median", "q95"}, optional
        The statistic over the replicates of each point.
    at_least : float, optional
        The least value that a late replicate can have. By default, that is the largest value on its curve among the
        points with the same time limit. Nothing is assumed by default if the output's attribute `past_limit` is 0.

    Returns
    -------
    xarray.Dataset
        These variables, over the other swept dimensions. Each combination of those has one curve.

        - `crossing`: the least value of the parameter at which the curve meets `value`. It is NaN if there is none,
          or if it depends on the value of a late replicate.
        - `ci_low`, `ci_high`: the bounds of an interval that covers all crossings. A bound is infinite if the crossing
          may lie beyond that end of the range. Both are NaN if the whole curve is clear of `value`, or has no points.
        - `crossings`: how often the curve crosses or touches `value`.
        - `empty_points`: the number of points left out because none of their replicates has a value.
        - `runs`: the number of replicates that were used, at all points together.
        - `censored`: how many of those are late.
        - `failed`: the number of replicates left out because they failed.
        - `undefined`: the number left out because they finished without a finite value, and are not late.
        - `not_run`: the number that have not run, or that `until` did not need.

    Raises
    ------
    InputError
        If `results` has no such output, if `along` is not a swept parameter with two or more distinct numbers, or if
        `value`, `statistic` or `at_least` is not allowed.

    Warns
    -----
    RuntimeWarning
        If a curve has no crossing, several, or only two points, if an interval is open, if a point is left out, or
        if a replicate is late, has failed or is undefined.

    Examples
    --------
    The mean time falls to 100 s at a width of 1.75 m.

    >>> import xarray
    >>> from crowdsweep.analysis.compare import crossing
    >>> times = (("width", "replicate"), [[128.0, 130, 132], [108, 110, 112], [88, 90, 92]])
    >>> results = xarray.Dataset({"time": times}, {"width": [1.0, 1.5, 2.0]})
    >>> found = crossing(results, "time", along="width", value=100)
    >>> [round(float(found[name]), 2) for name in ("crossing", "ci_low", "ci_high")]
    [1.75, 1.63, 1.87]
    """
    if statistic not in STATISTICS:
        raise InputError(f"statistic must be one of {', '.join(STATISTICS)}, not {statistic!r}.")
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"value must be a finite number in the output's unit, not {value!r}.")
    check_at_least(at_least)
    check_scalar_output(results, output)
    if not results.sizes["replicate"]:
        raise InputError("the results have no replicates. Select at least one.")
    dimension = _dimension_of(results[output], along)
    _check_positions(results[along])

    # Loading comes before sorting, since a store is read most quickly in its own order.
    order = {dimension: np.argsort(results[along].values)}
    values, done, failed, late = (array.isel(order) for array in load_replicates(results, output))
    values = values.where(np.isfinite(values))
    is_used = values.notnull() | late
    late_minimum = _late_minimum(values, results[output], dimension) if at_least is None else at_least
    estimate, low, high, crossings = xarray.apply_ufunc(
        lambda x, lowest, highest: find_crossing(x, lowest, highest, statistic, float(value)),
        values[along].astype(np.float64),
        values.where(~late, late_minimum),
        values.where(~late, np.inf),
        input_core_dims=[[dimension], [dimension, "replicate"], [dimension, "replicate"]],
        output_core_dims=[[] for _ in Crossing._fields],
        output_dtypes=[float, float, float, int],
        vectorize=True,
    )

    curve = [dimension, "replicate"]
    found = xarray.Dataset(
        {
            "crossing": estimate,
            "ci_low": low,
            "ci_high": high,
            "crossings": crossings,
            "empty_points": (~is_used.any("replicate")).sum(dimension),
            "runs": is_used.sum(curve),
            "censored": late.sum(curve),
            "failed": failed.sum(curve),
            "undefined": (done & ~is_used).sum(curve),
            "not_run": (~done & ~failed).sum(curve),
        }
    )
    subject = f"the {statistic} of {output}"
    _label(found, results[along], f"{along} at which {subject} crosses {value:.12g}")
    messages = _warnings_on_curves(found, results.sizes[dimension], subject, along, value)
    for message in messages + _warnings_on_runs(found):
        warn(message, stacklevel=2)
    return found


def _dimension_of(values: xarray.DataArray, along: str) -> str:
    """Return the dimension along which the parameter `along` varies. Raise `InputError` if it makes no curve."""
    dimensions = {}
    for name, coordinate in values.coords.items():
        if coordinate.ndim == 1 and coordinate.dims != ("replicate",):
            dimensions[str(name)] = str(coordinate.dims[0])
    if not isinstance(along, str) or along not in dimensions:
        raise InputError(
            f'along must name a swept parameter that has its values as a coordinate, not "{along}". '
            f"The results have: {', '.join(dimensions) or 'none'}."
        )
    if dimensions[along] == "sample":
        raise InputError(
            f'"{along}" varies over the points of a sample, which do not lie on one curve. '
            'Put the parameter under "sweep" instead.'
        )
    return dimensions[along]


def _check_positions(coordinate: xarray.DataArray) -> None:
    """Raise `InputError` unless a parameter's values are two or more finite numbers, all of them different."""
    name = coordinate.name
    positions = coordinate.values
    if positions.dtype.kind not in "iuf":
        raise InputError(
            f"{name} has values like {positions.tolist()[:3]}, which are not numbers, so nothing lies between them. "
            "Choose a parameter with numbers, or compare its values with paired_difference."
        )
    if not np.isfinite(positions).all():
        raise InputError(f"{name} has a value that is not finite. Select the other points first.")
    if len(positions) < 2:
        raise InputError(f"a crossing needs at least 2 values of {name}, and the results have {len(positions)}.")
    if len(np.unique(positions)) < len(positions):
        raise InputError(f"{name} has the same value at several points. Select one point for each value first.")


def _late_minimum(values: xarray.DataArray, output: xarray.DataArray, dimension: str) -> xarray.DataArray | float:
    """Return the least value that a late replicate can have, as far as the results show it.

    A late replicate is slower than any that finished within the same time limit. That says nothing of an output that
    is not `past_limit`, such as a mean over people.
    """
    if not output.attrs.get("past_limit", True):
        return -np.inf
    limit_varies = "time_limit" in output.coords and dimension in output["time_limit"].dims
    same_limit = ["replicate"] if limit_varies else [dimension, "replicate"]
    return values.fillna(-np.inf).max(same_limit)


def _label(found: xarray.Dataset, parameter: xarray.DataArray, long_name: str) -> None:
    """Give each variable of the result its long name and its unit, in place of the attributes that it has."""
    unit = {"units": parameter.attrs["units"]} if "units" in parameter.attrs else {}
    found["crossing"].attrs = {"long_name": long_name, **unit}
    found["ci_low"].attrs = {"long_name": f"lower 95 % bound of the {long_name}", **unit}
    found["ci_high"].attrs = {"long_name": f"upper 95 % bound of the {long_name}", **unit}
    for name, count_name in COUNT_LONG_NAMES.items():
        found[name].attrs = {"long_name": count_name, "units": "1"}


def _warnings_on_curves(found: xarray.Dataset, point_count: int, subject: str, along: str, value: float) -> list[str]:
    """Return a message for each way in which some curves lack one crossing with a closed and sound interval."""
    crossings = found["crossings"]
    is_open = (found["ci_low"] == -np.inf) | (found["ci_high"] == np.inf)
    problems = [
        (
            crossings == 0,
            f"No crossing of {value:.12g} is found for {subject} in the range of {along}",
            "The estimate is NaN. Sweep a wider range, or see whether late or missing runs hide it.",
        ),
        (
            crossings > 1,
            f"There are several crossings of {value:.12g} for {subject}",
            f"The estimate is the one with the least {along}, and the interval covers all. "
            "Select a part of the range to find another.",
        ),
        (
            is_open,
            f"The interval is open at an end of the range of {along}",
            "The point at that end is not clearly on one side of the value. "
            "Sweep a wider range, or run more replicates: q05 and q95 need 72.",
        ),
        (
            (crossings > 0) & (point_count - found["empty_points"] == 2),
            f"Only 2 values of {along} have results",
            "The interval holds only if the curve between them is straight. Sweep a third value.",
        ),
    ]
    messages = []
    for is_affected, problem, advice in problems:
        count = int(is_affected.sum())
        if count:
            place = f", on {count:,} of {is_affected.size:,} curves" if is_affected.size > 1 else ""
            messages.append(f"{problem}{place}. {advice}")
    return messages


def _warnings_on_runs(found: xarray.Dataset) -> list[str]:
    """Return a message for each kind of replicate or point that may make the result mislead."""
    templates = {
        "censored": (
            "A run reached time_limit in {count:,} of the replicates, so the interval allows for any later value, and "
            "an estimate that depends on one is NaN. A quantile may still give one, and at_least says how late such a "
            "run is known to be."
        ),
        "failed": "A run failed in {count:,} of the replicates. The crossing holds only for runs that do not fail.",
        "undefined": (
            "A run has no finite value in {count:,} of the replicates. The crossing holds only for runs that have one."
        ),
        "empty_points": "No run has a value at {count:,} of the points, so the curve leaves those out.",
    }
    counts = {name: int(found[name].sum()) for name in templates}
    return [templates[name].format(count=count) for name, count in counts.items() if count]

"""Comparing two points of a sweep. They share random streams, so their replicates pair."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray

from crowdsweep.analysis.statistics.moments import Moments
from crowdsweep.analysis.statistics.quantiles import quantile_statistics
from crowdsweep.array_types import Floats
from crowdsweep.run_warning import warn

__all__ = ["paired_difference"]

COUNTS = {
    "pairs": "pairs compared, censored ones included",
    "censored": "pairs in which a run reached time_limit",
    "failed": "pairs left out, since a run failed",
    "undefined": "pairs left out, since a whole run has no value",
    "not_run": "pairs left out, since a run is not there",
}


def paired_difference(
    results: xarray.Dataset,
    output: str,
    *,
    of: Mapping[str, Any],
    minus: Mapping[str, Any],
    statistic: Literal["mean", "median"] = "mean",
    at_least: float | None = None,
) -> xarray.Dataset:
    """The mean or median over replicates of (`output` at the point `of`) − (`output` at the point `minus`).

    A point is given as for `results.sel`. Dimensions that either leaves open stay in the result, which has
    `difference`, its 95 % interval from `ci_low` to `ci_high`, and the numbers of pairs: `pairs`, of which
    `censored`, and those left out as `failed`, `undefined` or `not_run`. The mean's interval is Student's. The
    median's is distribution-free. A bound is NaN with fewer than 2 pairs, or 6 for the median.

    A censored run is never left out. Its value may be anything from `at_least` upwards, by default from the largest
    value at its point, and the interval covers all of that. So a bound may be infinite, and `difference` is NaN if it
    depends on such a value. Failed and censored runs cause a warning.

    >>> times = (("case", "replicate"), [[100.0, 120, 140], [90, 111, 129]])
    >>> results = xarray.Dataset({"time": times}, {"case": ["narrow", "wide"]})
    >>> gain = paired_difference(results, "time", of={"case": "wide"}, minus={"case": "narrow"})
    >>> [round(float(gain[name]), 1) for name in ("difference", "ci_low", "ci_high")]
    [-10.0, -12.5, -7.5]
    """
    if statistic not in ("mean", "median"):
        raise ValueError(f'statistic must be "mean" or "median", not {statistic!r}.')
    if at_least is not None and not at_least < np.inf:
        raise ValueError(f"at_least must be a finite number, not {at_least}.")
    _check_output(results, output)
    first, second = (_runs(results, output, point, at_least) for point in (of, minus))
    failed = first.failed | second.failed
    done = first.done & second.done & ~failed
    paired = done & first.most.notnull() & second.most.notnull()
    censored = paired & (first.late | second.late)
    # Each pair's difference lies between these two, which are equal unless it is censored.
    least = (first.least - second.most).fillna(-np.inf).where(paired)
    most = (first.most - second.least).fillna(np.inf).where(paired)
    (lower, low, _), (upper, _, high) = (
        xarray.apply_ufunc(_estimate, each, statistic, input_core_dims=[["replicate"], []], output_core_dims=[[]] * 3)
        for each in (least, most)
    )
    labels = results[output].attrs
    meaning = f"{statistic} paired difference in {labels.get('long_name', output)}"
    unit = {"units": labels["units"]} if "units" in labels else {}
    found = {
        "difference": _labelled(lower.where(lower == upper), long_name=meaning, **unit),
        "ci_low": _labelled(low, long_name=f"lower 95 % bound of the {meaning}", **unit),
        "ci_high": _labelled(high, long_name=f"upper 95 % bound of the {meaning}", **unit),
    }
    kinds = (paired, censored, failed, done & ~paired, ~done & ~failed)
    for (name, counted), marks in zip(COUNTS.items(), kinds, strict=True):
        found[name] = _labelled(marks.sum("replicate"), long_name=counted, units="1")
    _warn(int(failed.sum()), int(censored.sum()))
    return xarray.Dataset(found)


def _check_output(results: xarray.Dataset, output: str) -> None:
    if not isinstance(results, xarray.Dataset) or "replicate" not in results.dims:
        raise ValueError(
            'results must be a Dataset with the dimension "replicate": the root of a store, not a summary.'
        )
    runs = set(results["done"].dims if "done" in results else results.dims)
    scalars = [str(name) for name, values in results.items() if {"replicate"} <= set(values.dims) <= runs]
    scalars = [name for name in scalars if name not in ("done", "failed")]
    if output not in scalars:
        raise ValueError(f'"{output}" is not an output with one number per replicate. Those are: {", ".join(scalars)}.')


def _runs(results: xarray.Dataset, output: str, point: Mapping[str, Any], at_least: float | None) -> xarray.Dataset:
    """At one point: the flags, and the `least` and the `most` that each value can be."""
    axes = [str(name) for name in results[output].dims if name != "replicate"]
    if not isinstance(point, Mapping):
        raise ValueError(f'a point must be a dict like {{"{next(iter(axes), "case")}": ...}}, not {point!r}.')
    for axis, value in point.items():
        if axis not in axes:
            raise ValueError(f'the results have no dimension "{axis}". They are over: {", ".join(axes) or "nothing"}.')
        values = results[axis].values.tolist()
        if np.ndim(value) or value not in values:
            shown = ", ".join(map(repr, values[:20])) + ", ..." * (len(values) > 20)
            raise ValueError(f"{axis} has no value {value!r}. Choose one of {shown}.")
    chosen = results.sel(point, drop=True)
    # The flags first, because a run may be writing: what was done by then is whole.
    done = chosen["done"].compute().astype(bool) if "done" in chosen else xarray.ones_like(chosen[output], bool)
    failed = chosen["failed"].compute().astype(bool) if "failed" in chosen else xarray.zeros_like(done)
    value = chosen[output].compute().astype(np.float64).where(done)
    late = done & value.isnull() & bool(results[output].attrs.get("censored"))
    floor = value.fillna(-np.inf).max("replicate") if at_least is None else at_least
    bounds = {"least": value.where(~late, floor), "most": value.where(~late, np.inf)}
    return xarray.Dataset({"done": done, "failed": failed, "late": late} | bounds).compute()


def _estimate(differences: Floats, statistic: str) -> tuple[Floats, Floats, Floats]:
    """With its bounds, along the last axis."""
    with np.errstate(invalid="ignore"):  # infinities of both signs
        if statistic == "median":
            found = quantile_statistics(differences)
            return found["median"], found["median_low"], found["median_high"]
        found = Moments.of(differences, axis=-1).statistics()
    open_ended = np.isinf(differences).any(axis=-1)
    return found["mean"], np.where(open_ended, -np.inf, found["ci_low"]), np.where(open_ended, np.inf, found["ci_high"])


def _labelled(values: xarray.DataArray, **labels: str) -> xarray.DataArray:
    return values.drop_attrs(deep=False).assign_attrs(labels)


def _warn(failed: int, censored: int) -> None:
    if failed:
        text = f"A run failed in {failed:,} of the pairs. The difference holds only for seeds on which neither fails."
        warn(text, stacklevel=3)
    if censored:
        text = (
            f"A run reached time_limit in {censored:,} of the pairs, so the interval allows for any later value. "
            'statistic="median" may bound it on both sides, and at_least says how late such a run is known to be.'
        )
        warn(text, stacklevel=3)

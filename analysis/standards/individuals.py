"""Judging the tests of what single people do: their speeds, their delays, and keeping within the walls."""

import numpy as np
import xarray
from scipy import stats

from crowdsweep.analysis.standards import references
from crowdsweep.analysis.standards.verdicts import Finding, judged, listed, mean_of, span

SPEED = "profiles.person.speed"
# In metres, along the slope.
FLIGHT_LENGTH = 10

# The standards give no tolerances but that of RiMEA's test 1, so these are ours.
TIME_TOLERANCE = 0.02
# In seconds. It allows for one time step and one interval between frames.
GREATEST_LAG = 0.5
# Values follow a distribution unless a Kolmogorov-Smirnov test gives a p under this.
LEAST_P = 0.001
# At least this share of the people must walk at their own speed, within the tolerance.
LEAST_SHARE_AT_SPEED = 0.95
SPEED_TOLERANCE = 0.05

IN_TIME = f"within {100 * TIME_TOLERANCE:g} %, in every run"
ON_TIME = f"Nobody moves before their delay ends, and everybody has moved {GREATEST_LAG:g} s after it."
KS_RULE = f"Kolmogorov-Smirnov p over {LEAST_P:g}"
AT_OWN_SPEED = f"{100 * LEAST_SHARE_AT_SPEED:g} % of the people walk within {100 * SPEED_TOLERANCE:g} % of their own."


def corridor_time(results: xarray.Dataset, *, speed: float, least: float, greatest: float) -> Finding:
    """Judge whether a person at this speed always walks the corridor in a time between two bounds."""
    times = results.evacuation_time.sel({SPEED: speed})
    straight = span(times.sel(case="straight"), 2)
    turned = span(times.sel(case="turned"), 2)
    return judged(f"{straight} s, and {turned} s when turned by 45°.", times >= least, times <= greatest)


def corridor_at_unit_speed(results: xarray.Dataset) -> Finding:
    """Judge whether a person at 1 m/s always takes 40 s."""
    return corridor_time(results, speed=1.0, least=40 * (1 - TIME_TOLERANCE), greatest=40 * (1 + TIME_TOLERANCE))


def flight_time(results: xarray.Dataset, *, speed: float) -> Finding:
    """Judge whether the time on the flight is always the one that this speed along the slope gives."""
    times = results.flight_exit_time - results.flight_entry_time
    return judged(f"{span(times, 2)} s.", abs(times * speed / FLIGHT_LENGTH - 1) <= TIME_TOLERANCE)


def delays(results: xarray.Dataset) -> Finding:
    """Judge whether people set off on time, and whether the delays of each case follow its distribution."""
    p_values = {}
    for case in results.case.values:
        p_values[case] = _p_value(results.own_reaction_time.sel(case=case), references.DELAYS[case])
    fits = ", ".join(f"{case} {p:.2g}" for case, p in p_values.items())
    least = results.least_lag.values.min()
    greatest = results.greatest_lag.values.max()
    return judged(
        f"People are first seen to have moved {least:.2f} to {greatest:.2f} s after their delay. p: {fits}.",
        least >= 0,
        greatest <= GREATEST_LAG,
        np.array(list(p_values.values())) > LEAST_P,
    )


def speeds(results: xarray.Dataset) -> Finding:
    """Judge whether the speeds of one case follow its distribution, and whether people walk at them."""
    own_speed = results.own_speed
    p = _p_value(own_speed, references.SPEEDS[results.case.item()])
    is_at_speed = abs(walked_speed(results) / own_speed - 1) <= SPEED_TOLERANCE
    count = int(own_speed.count())
    share = int(is_at_speed.sum()) / count
    return judged(
        f"{count:,} speeds have the mean {own_speed.mean():.2f} and the range {own_speed.min():.2f} to "
        f"{own_speed.max():.2f} m/s, with p {p:.2g}. {100 * share:.1f} % of the people walk at their own.",
        p > LEAST_P,
        share >= LEAST_SHARE_AT_SPEED,
    )


def walked_speed(results: xarray.Dataset) -> xarray.DataArray:
    """Return each person's mean speed on their way out."""
    return results["travel_distance"] / results["escape_time"]


def corner(results: xarray.Dataset) -> Finding:
    """Judge whether everybody stays within the walls."""
    through_walls = results.steps_through_walls
    flows = listed([float(mean_of(results.flow_in)), float(mean_of(results.flow_out))], 2)
    return judged(
        f"{through_walls.sum():.0f} of {results.steps_checked.sum():,.0f} steps cross a wall. "
        f"The flows into and out of the corner are {flows} /s.",
        through_walls == 0,
        results.steps_checked > 0,
    )


def _p_value(values: xarray.DataArray, distribution: references.DistributionFunction) -> float:
    """Return the p of a Kolmogorov-Smirnov test. NaN stands for a person whom a case does not have."""
    sample = values.values[values.notnull().values]
    return float(stats.kstest(sample, distribution).pvalue)

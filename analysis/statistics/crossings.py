"""Where a statistic crosses a value along one curve of points, with a confidence interval.

Straight lines join the statistics of neighbouring points. The interval spans every position at which the confidence
band of those lines holds the value. docs/comparing.md gives the method, and its measured coverage.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from crowdsweep.analysis.statistics.moments import TAIL_PROBABILITY, Moments
from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS, Interval, quantile_interval
from crowdsweep.array_types import Floats

# A root is found to this share of the distance between two points.
ROOT_TOLERANCE = 1e-13
# Between the first two points, or the last two, only one parabola shows how the curve bends. It can show too little,
# so its bend is multiplied by this. That is just enough for 1/x at x = 1, 2 and 3.
SINGLE_PARABOLA_FACTOR = 3


class Crossing(NamedTuple):
    """Where one curve crosses a value."""

    estimate: float  # the first crossing; NaN if there is none, or if late replicates hide it
    low: float  # −∞ if the first point may be at the value; NaN if no position may
    high: float  # +∞ if the last point may be at the value; NaN if no position may
    crossings: int  # how often the curve crosses or touches the value


class _BandEdge(NamedTuple):
    """One edge of a curve's confidence band. All is measured from the value, and is positive on the edge's side of it.

    So the low edge shows where the curve is clearly above the value, and the high edge where it is clearly below.
    """

    distances: Floats  # over the points: of the statistic
    bounds: Floats  # over the points: of its confidence bound, which is the nearer; not finite if there is none
    scores: Floats  # over (point, replicate): values whose correlation between two points is that of the statistics

    def reversed(self) -> "_BandEdge":
        """Return the edge with its points in the opposite order."""
        return _BandEdge(self.distances[::-1], self.bounds[::-1], self.scores[::-1])


def find_crossing(x: Floats, lowest: Floats, highest: Floats, statistic: str, value: float) -> Crossing:
    """Return where a statistic crosses `value` along the rising positions `x`.

    `lowest` and `highest` are over (point, replicate), and have the least and the greatest value that each replicate
    can have. They differ only for a late replicate. Both are NaN for a replicate that is left out. A point that has
    no other replicates is left out too.
    """
    has_values = ~np.isnan(highest).all(axis=-1)
    if not has_values.any():
        return Crossing(np.nan, np.nan, np.nan, 0)
    x = x[has_values]
    lowest = lowest[has_values]
    highest = highest[has_values]
    level = QUANTILE_LEVELS.get(statistic)
    of_lowest = _interval_at_points(lowest, level)
    of_highest = _interval_at_points(highest, level)
    least = of_lowest.estimate - value
    greatest = of_highest.estimate - value
    low_edge = _BandEdge(least, of_lowest.low - value, _scores(lowest, level, of_lowest.estimate))
    high_edge = _BandEdge(-greatest, value - of_highest.high, _scores(highest, level, of_highest.estimate))

    # The statistic minus the value, where late replicates do not affect it, and its sign, where they cannot alter that.
    heights = np.where(least == greatest, least, np.nan)
    signs = np.select([least > 0, greatest < 0, heights == 0], [1, -1, 0], np.nan)
    brackets = _brackets(signs)
    estimates = [_line_root(x, heights, *bracket) for bracket in brackets]

    low = _first_possible_position(x, low_edge, high_edge)
    high = -_first_possible_position(-x[::-1], low_edge.reversed(), high_edge.reversed())
    shifts = [0.0]
    for (first, last), estimate in zip(brackets, estimates, strict=True):
        if first == last or len(x) == 2:
            continue
        roots = _parabola_roots(x, heights, first) if math.isfinite(estimate) else []
        # Where late replicates hide the bend, the bounds move out to the nearest points.
        shifts += [root - estimate for root in roots] if roots else [-np.inf, np.inf]
    low = _shift_bound(x, low, min(shifts))
    high = _shift_bound(x, high, max(shifts))
    return Crossing(estimates[0] if estimates else np.nan, low, high, len(brackets))


def _interval_at_points(values: Floats, level: float | None) -> Interval:
    """Return each point's quantile at `level`, or its mean if that is None, with the bounds that a summary gives.

    A mean of values that include an infinity is that infinity, and has no bounds.
    """
    if level is not None:
        with np.errstate(invalid="ignore"):  # A quantile may lie between two infinities.
            return quantile_interval(np.sort(values, axis=-1), level, TAIL_PROBABILITY, TAIL_PROBABILITY)
    is_infinite = np.isinf(values)
    infinity = np.where(is_infinite, values, 0).sum(axis=-1)
    statistics = Moments.of(np.where(is_infinite.any(axis=-1, keepdims=True), np.nan, values), axis=-1).statistics()
    return Interval(np.where(infinity == 0, statistics["mean"], infinity), statistics["ci_low"], statistics["ci_high"])


def _scores(values: Floats, level: float | None, estimates: Floats) -> Floats:
    """Return a score for each replicate, such that a point's statistic varies as the mean of its scores does.

    For a mean, that is the value. For a quantile, it is whether the value exceeds it (Bahadur's representation).
    """
    if level is None:
        return values
    return np.where(np.isnan(values), np.nan, values > estimates[:, None])


def _brackets(signs: Floats) -> list[tuple[int, int]]:
    """Return, for each crossing, the indices of the points before and after it. NaN is a sign that is not known.

    Points in a row that are exactly at the value count as one crossing, which has the first of them as both indices.
    """
    known = np.flatnonzero(~np.isnan(signs)).tolist()
    brackets = []
    if known and signs[known[0]] == 0:
        brackets.append((known[0], known[0]))
    for before, after in itertools.pairwise(known):
        if signs[before] * signs[after] < 0:
            brackets.append((before, after))
        elif signs[after] == 0 and signs[before] != 0:
            brackets.append((after, after))
    return brackets


def _line_root(x: Floats, heights: Floats, first: int, last: int) -> float:
    """Return where the line between two points has the height 0, or NaN if a height from one to the other is NaN."""
    if first == last:
        return float(x[first])
    if np.isnan(heights[first : last + 1]).any():
        return np.nan
    share = heights[first] / (heights[first] - heights[last])
    return float(x[first] + share * (x[last] - x[first]))


def _first_possible_position(x: Floats, low_edge: _BandEdge, high_edge: _BandEdge) -> float:
    """Return the least position at which the band holds the value: −∞ if the first point does, and NaN if none does.

    The edge is concave between two points. So if both are clear of the value on one side, so is all between them.
    """
    edge = low_edge if low_edge.bounds[0] > 0 else high_edge
    is_clear = edge.bounds > 0
    if is_clear.all():
        return np.nan
    after = int(np.argmin(is_clear))
    if after == 0:
        return -np.inf
    before = after - 1
    return float(x[before] + _share_that_is_clear(edge, before) * (x[after] - x[before]))


def _share_that_is_clear(edge: _BandEdge, before: int) -> float:
    """Return the share of the way to the next point at which the edge meets the value. It is clear of it at `before`.

    At the share w, the edge lies √(a² + b² + 2 ρ a b) from the line. Here a is 1 − w times the first point's margin of
    error, b is w times the second's, and ρ is their correlation. For a mean, this gives Fieller's interval.
    """
    from scipy.optimize import brentq  # slow to import

    pair = slice(before, before + 2)
    distances = edge.distances[pair]
    if not np.isfinite([distances, edge.bounds[pair]]).all():
        return 0.0
    margins = distances - edge.bounds[pair]
    correlation = _correlation_of_statistics(*edge.scores[pair])

    def edge_at(share: float) -> float:
        if share in (0, 1):  # Rounding must not alter the sign at either point.
            return float(edge.bounds[before + int(share)])
        a = (1 - share) * margins[0]
        b = share * margins[1]
        margin = math.sqrt(max(a**2 + b**2 + 2 * correlation * a * b, 0))
        return float((1 - share) * distances[0] + share * distances[1] - margin)

    return float(brentq(edge_at, 0, 1, xtol=ROOT_TOLERANCE))


def _correlation_of_statistics(first: Floats, second: Floats) -> float:
    """Return the correlation between two points' means of their scores. NaN is a replicate that a point lacks.

    Only the replicates that both points have are correlated. If those cannot show how much, they count as fully
    correlated, which gives the widest interval.
    """
    in_first = ~np.isnan(first)
    in_second = ~np.isnan(second)
    in_both = in_first & in_second
    if not in_both.any():
        return 0.0
    overlap = in_both.sum() / math.sqrt(in_first.sum() * in_second.sum())
    if np.ptp(first[in_both]) == 0 or np.ptp(second[in_both]) == 0:
        return float(overlap)
    return float(overlap * np.corrcoef(first[in_both], second[in_both])[0, 1])


def _parabola_roots(x: Floats, heights: Floats, before: int) -> list[float]:
    """Return where the curve would cross between the point `before` and the next one, if it were a parabola.

    There is one parabola through these two and the nearest point on each side, if its height is known.
    """
    from scipy.optimize import brentq  # slow to import

    after = before + 1
    step = x[after] - x[before]
    slope = (heights[after] - heights[before]) / step
    bends = []
    for third in (before - 1, after + 1):
        if 0 <= third < len(x) and not np.isnan(heights[third]):
            slope_to_third = (heights[third] - heights[after]) / (x[third] - x[after])
            bends.append((slope_to_third - slope) / (x[third] - x[before]))
    if len(bends) == 1:
        bends[0] *= SINGLE_PARABOLA_FACTOR

    def parabola(share: float, bend: float) -> float:
        line = (1 - share) * heights[before] + share * heights[after]
        return float(line - bend * step**2 * share * (1 - share))

    return [float(x[before] + step * brentq(parabola, 0, 1, args=(bend,), xtol=ROOT_TOLERANCE)) for bend in bends]


def _shift_bound(x: Floats, bound: float, shift: float) -> float:
    """Return a bound moved by `shift`, but not past a point, since the band at a point needs no interpolation."""
    if not x[0] <= bound <= x[-1]:
        return bound
    return float(np.clip(bound + shift, x[x <= bound][-1], x[x >= bound][0]))

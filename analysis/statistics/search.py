"""The search of `find`, for the first value of a parameter that passes a stopping rule.

Everything here takes the values in the order of the search: those that should fail come first, and those that should
pass come last. The search bisects by rough estimates from a few replicates. It then gives more replicates only to the
two values that bracket the answer, until both have a verdict. The rough estimates only choose what runs next. The
answer rests on the verdicts alone, and those hold for all values at once. docs/find.md has the measured rates of error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.moments import TAIL_PROBABILITY, Moments
from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS, Interval, lower_bound_rank, quantile_interval
from crowdsweep.analysis.statistics.stopping import OPEN, PASSING, UNDECIDED, StoppingRule, checkpoint_counts
from crowdsweep.array_types import Floats

# The verdicts of the values at which a search has no need of the rule's own.
NOT_RUN = "not run"  # the value has no replicates
NOT_NEEDED = "not needed"  # it has some, but too few for a verdict

# A value gets this many replicates when it is first visited.
FIRST_REPLICATES = 8
# Both ends of the axis get at least this many, which are enough to compare their medians.
END_REPLICATES = 16
# With a lower probability of error than this, so few replicates would give a median no bounds.
MIN_MEDIAN_ERROR = 2 * 0.5**END_REPLICATES
# A search picks the values that look best, and so those at which a rare bad run has not come up yet. The interval of a
# mean cannot allow for that, so a mean passes no earlier than with this many replicates, or at the upper limit.
MIN_REPLICATES_FOR_MEAN_TO_PASS = 256


class Bounds(NamedTuple):
    """The confidence bounds of a statistic at one value. A bound that could not be drawn is NaN."""

    low: float = np.nan
    high: float = np.nan


class Look(NamedTuple):
    """What the first replicates of one value show. The defaults are those of a value that has not been visited."""

    replicates: int = 0
    verdict: str = OPEN
    estimate: float = np.nan  # of the rule's statistic
    bounds: Bounds = Bounds()
    median_bounds: Bounds = Bounds()
    is_promising: bool = False  # whether the value would pass if its later replicates were like these
    misleading_counts: tuple[int, ...] = ()  # if it is promising, the earlier looks at which it was not
    has_missing: bool = False  # whether a replicate has failed, or has no finite value


class Answer(NamedTuple):
    """The outcome of a finished search, as positions in its order."""

    found: int | None  # the first value that passed, or None if none did
    next: int | None  # the value before that one, or None if there is none. If none passed, this is the last value.


class Contradiction(NamedTuple):
    """Two positions in the order of a search, of which the later one is clearly worse, though it should not be."""

    earlier: int
    later: int
    statistic: str  # the one that shows it


def look_counts(rule: StoppingRule) -> list[int]:
    """Return the numbers of replicates at which a search looks at a value. They include the rule's checkpoints."""
    counts = checkpoint_counts(rule.max_replicates)
    return [FIRST_REPLICATES, *counts] if counts[0] > FIRST_REPLICATES else counts


def usual_visits(value_count: int) -> int:
    """Return about how many values a search visits: those of a bisection, and both ends."""
    return min(value_count.bit_length() + 2, value_count)


def usual_most_replicates(value_count: int, max_replicates: int) -> int:
    """Return the replicates of a search in which three values reach the upper limit. A fine axis may take more."""
    return min(3 * max_replicates + usual_visits(value_count) * END_REPLICATES, value_count * max_replicates)


def take_looks(rule: StoppingRule, values: Floats, time_limits: Floats) -> list[Look]:
    """Return a look for each row of `values`, whose length must be one of the `look_counts`.

    The arguments are as for `StoppingRule.evaluate`.
    """
    count = values.shape[1]
    sorted_values = np.sort(values, axis=-1)
    checkpoint = next((each for each in rule.checkpoints if each.replicates == count), None)
    if checkpoint:
        interval, verdicts = rule.evaluate(values, checkpoint, time_limits)
    else:
        interval = _estimate_without_bounds(rule, sorted_values)
        verdicts = np.full(len(values), OPEN)
    if rule.statistic == "mean" and count < min(MIN_REPLICATES_FOR_MEAN_TO_PASS, rule.max_replicates):
        verdicts = np.where(verdicts == PASSING, OPEN, verdicts)
    median_error = max(TAIL_PROBABILITY / rule.searched_values, MIN_MEDIAN_ERROR)
    median = quantile_interval(sorted_values, QUANTILE_LEVELS["median"], median_error, median_error)
    # A late replicate is only known to be past the time limit, which may differ between the values.
    median_low = np.where(np.isinf(median.low), np.fmin(time_limits, np.inf), median.low)
    is_promising = _is_promising(rule, values)
    was_promising = {
        earlier: _is_promising(rule, values[:, :earlier]) for earlier in look_counts(rule) if earlier < count
    }
    has_missing = np.asarray(np.isnan(values).any(axis=-1))
    return [
        Look(
            replicates=count,
            verdict=str(verdicts[row]),
            estimate=float(interval.estimate[row]),
            bounds=Bounds(float(interval.low[row]), float(interval.high[row])),
            median_bounds=Bounds(float(median_low[row]), float(median.high[row])),
            is_promising=bool(is_promising[row]),
            misleading_counts=tuple(earlier for earlier, was in was_promising.items() if is_promising[row] > was[row]),
            has_missing=bool(has_missing[row]),
        )
        for row in range(len(values))
    ]


def choose_next(rule: StoppingRule, looks: Sequence[Look]) -> int | None:
    """Return the position of the value that needs its next look, or None if the search is finished.

    The choice depends on the looks alone, and is of one value at a time. So a search that is interrupted goes on
    exactly as it would have.
    """
    # A value that is undecided for lack of some replicates says nothing about its neighbours, so it is stepped over.
    usable = [i for i, look in enumerate(looks) if not (look.verdict == UNDECIDED and look.has_missing)]
    upper = next((i for i in usable if _may_pass(looks[i])), len(looks))
    # All values share their random numbers. So one rare run among the first makes every value look bad for a while.
    too_few = {0, *looks[upper].misleading_counts} if upper < len(looks) else {0}
    is_judged = [look.verdict != OPEN or look.replicates not in too_few for look in looks]
    lower = max((i for i in usable if i < upper and is_judged[i]), default=-1)

    # 1. Bisect, until the bracket has no value within it.
    between = [i for i in usable if lower < i < upper]
    if between:
        return between[len(between) // 2]

    # 2. Look at both ends, which shows if the output runs the other way.
    for end in (len(looks) - 1, 0):
        if looks[end].verdict == OPEN and looks[end].replicates < END_REPLICATES:
            return end

    # 3. Decide the two values of the bracket, in step. If either turns out otherwise than it seemed, the bracket moves.
    bracket = [i for i in (upper, lower) if 0 <= i < len(looks) and looks[i].verdict == OPEN]
    if bracket:
        return min(bracket, key=lambda i: looks[i].replicates)

    # 4. Follow up any later value that seems to fail, until it no longer seems so or has a verdict.
    return next((i for i in usable if i > upper and _seems_to_fail(rule, looks[i])), None)


def answer_of(looks: Sequence[Look]) -> Answer:
    """Return the answer of a finished search."""
    found = next((i for i, look in enumerate(looks) if look.verdict == PASSING), None)
    if found is None:
        return Answer(found=None, next=len(looks) - 1)
    return Answer(found=found, next=found - 1 if found else None)


def find_contradiction(rule: StoppingRule, looks: Sequence[Look]) -> Contradiction | None:
    """Return two values whose intervals do not overlap and lie in the wrong order, or None if there are none.

    The intervals of the rule's statistic are compared first. Those of the median come next, since a high or a low
    quantile has only one bound at a value with few replicates.
    """
    comparisons = [
        (rule.statistic, [look.bounds for look in looks]),
        ("median", [look.median_bounds for look in looks]),
    ]
    for statistic, bounds in comparisons:
        low, high = np.array(bounds).T
        # With the signs turned for `above`, a higher number is always worse.
        best_case, worst_case = (low, high) if rule.above is None else (-high, -low)
        is_worse_than_earlier = best_case > np.fmin.accumulate(worst_case)
        if is_worse_than_earlier.any():
            later = int(np.flatnonzero(is_worse_than_earlier)[-1])
            return Contradiction(earlier=int(np.nanargmin(worst_case[:later])), later=later, statistic=statistic)
    return None


def _may_pass(look: Look) -> bool:
    return look.verdict == PASSING or (look.verdict == OPEN and look.is_promising)


def _seems_to_fail(rule: StoppingRule, look: Look) -> bool:
    """Return whether a value has no verdict yet, and has its estimate at the limit or on the wrong side of it."""
    return look.verdict == OPEN and bool(_is_on_wrong_side(rule, np.array(look.estimate)))


def _is_on_wrong_side(rule: StoppingRule, values: Floats) -> NDArray[np.bool_]:
    """Return whether each number is at the limit or on the side that fails. NaN is on neither side."""
    assert rule.limit is not None
    return values >= rule.limit if rule.above is None else values <= rule.limit


def _estimate_without_bounds(rule: StoppingRule, sorted_values: Floats) -> Interval:
    """Return each row's estimate of the rule's statistic, with NaN as its bounds."""
    if rule.statistic in QUANTILE_LEVELS:
        return quantile_interval(sorted_values, QUANTILE_LEVELS[rule.statistic], low_error=0, high_error=0)
    mean, _ = _mean_and_spread(sorted_values)
    no_bound = np.full(len(mean), np.nan)
    return Interval(mean, no_bound, no_bound)


def _mean_and_spread(values: Floats) -> tuple[Floats, Floats]:
    """Return each row's mean, which is infinite if a replicate is late, and the standard deviation of the others."""
    is_late = np.isinf(values)
    statistics = Moments.of(np.where(is_late, np.nan, values), axis=-1).statistics()
    return np.where(is_late.any(axis=-1), np.inf, statistics["mean"]), np.nan_to_num(statistics["std"])


def _is_promising(rule: StoppingRule, values: Floats) -> NDArray[np.bool_]:
    """Return whether each row would pass at the last checkpoint, if its later replicates were like those so far.

    This is more than an estimate on the right side of the limit. So the search spends little on values that are too
    close to the limit to get a verdict.
    """
    from scipy.special import ndtri  # slow to import

    last = rule.checkpoints[-1]
    is_below = rule.above is None
    error = last.high_error if is_below else last.low_error
    known_counts = (~np.isnan(values)).sum(axis=-1)
    if rule.statistic in QUANTILE_LEVELS:
        level = QUANTILE_LEVELS[rule.statistic]
        # A value passes if fewer than this many of its replicates are on the wrong side.
        allowed = lower_bound_rank(last.replicates, 1 - level if is_below else level, error)
        wrong_counts = _is_on_wrong_side(rule, values).sum(axis=-1)
        return np.asarray(wrong_counts * last.replicates < allowed * known_counts)
    mean, spread = _mean_and_spread(values)
    half_width = ndtri(1 - error) * spread / np.sqrt(last.replicates)
    bound = mean + half_width if is_below else mean - half_width
    return np.asarray((known_counts > 0) & ~_is_on_wrong_side(rule, bound))

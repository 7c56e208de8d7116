"""The stopping rule of `until`, which decides when a point has had enough replicates.

The rule is applied at checkpoints: fixed numbers of replicates. At each, it computes a confidence interval and gives a
verdict. docs/until.md gives the reasons for the method, and its measured rates of error.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.moments import TAIL_PROBABILITY, Moments
from crowdsweep.analysis.statistics.quantiles import QUANTILE_LEVELS, Interval, lower_bound_rank, quantile_interval
from crowdsweep.array_types import Floats

STOPPING_STATISTICS = ("mean", *QUANTILE_LEVELS)

# The verdicts on a point.
OPEN = ""  # there is no verdict yet, and the point goes on to the next checkpoint
PRECISE = "precise"  # the interval is as narrow as asked
PASSING = "passing"  # all of the interval is on the side of the limit that the rule asks for
FAILING = "failing"  # all of the interval is at the limit or on its other side
UNDECIDED = "undecided"  # the point stops without an answer: its replicates are too few, or are late or missing

# The first checkpoint is at √2 to this power, which is 16.
FIRST_CHECKPOINT_POWER = 8
# A rule on the interval's width stops at one of a few neighbouring checkpoints. So its probability of error is divided
# among no more than this many.
MAX_ERROR_SHARES_FOR_WIDTH = 1.5
# The interval for a mean cannot allow for a rare outcome that has not occurred yet. So it needs this many replicates.
MIN_REPLICATES_FOR_MEAN = 32


class Checkpoint(NamedTuple):
    """A number of replicates at which the rule is applied, and the probabilities of error that it may use there.

    A bound whose probability of error is 0 is not computed at this checkpoint.
    """

    replicates: int  # the rule sees exactly the first this many
    low_error: float  # the probability that the low bound is wrong
    high_error: float  # the probability that the high bound is wrong


class _Evidence(NamedTuple):
    """What the replicates up to a checkpoint show. Each array has one element for each point."""

    interval: Interval
    is_trusted: NDArray[np.bool_]  # whether a verdict may rest on the interval
    is_blocked: NDArray[np.bool_]  # whether late or missing values leave no hope that more will give an answer


@dataclass(frozen=True)
class StoppingRule:
    """A rule that stops a point once a statistic is known well enough.

    With `below` or `above`, the aim is to know on which side of that limit the statistic lies. A rule has at most one
    of the two. With neither, the aim is a confidence interval whose half-width is at most `within`.
    """

    statistic: str  # one of STOPPING_STATISTICS
    max_replicates: int  # the upper limit on a point's replicates
    below: float | None = None  # the limit that a passing statistic is below, in the output's unit
    within: float = 0.0  # the half-width to reach
    is_percent: bool = False  # whether `within` is in per cent of the estimate, and not in the output's unit
    above: float | None = None  # the limit that a passing statistic is above, in the output's unit
    searched_values: int = 1  # with `find`: the number of values among which the probability of error is divided

    @property
    def limit(self) -> float | None:
        """Return the value of `below` or `above`, or None if the aim is a width."""
        return self.above if self.below is None else self.below

    @cached_property
    def checkpoints(self) -> tuple[Checkpoint, ...]:
        """Return the checkpoints in rising order, or none if the upper limit is too low to give both bounds.

        They lie at the powers of √2 from 16 on, and at the upper limit. Those with too few replicates are left out.
        """
        counts = checkpoint_counts(self.max_replicates)
        level = QUANTILE_LEVELS.get(self.statistic)
        # The high bound of a quantile is a low bound of the opposite quantile, counted from the top.
        opposite_level = None if level is None else 1 - level
        low_errors = self._divide_error(counts, level)
        high_errors = self._divide_error(counts, opposite_level)
        if not (low_errors and high_errors):
            return ()
        if self.limit is None:
            # A width needs both bounds, so both follow the bound that starts later.
            low_errors = high_errors = min(low_errors, high_errors, key=len)
        return tuple(
            Checkpoint(count, low_errors.get(count, 0), high_errors.get(count, 0))
            for count in counts
            if count in low_errors or count in high_errors
        )

    def evaluate(self, values: Floats, checkpoint: Checkpoint, time_limits: Floats) -> tuple[Interval, NDArray[Any]]:
        """Apply the rule at one checkpoint, and return an interval and a verdict for each point.

        `values` is over (point, replicate), and must hold exactly the first `checkpoint.replicates` replicates. It has
        infinity for a late replicate, and NaN for one without a value. `time_limits` has each point's time limit, or
        NaN if the model has none.

        For the low bound, a late replicate counts as the time limit, or as the point's largest value if that is larger.
        For the estimate and the high bound, it counts as infinite.

        With `above`, the low bound gives the pass, so a late replicate counts as no more than the time limit there,
        if the model has one. The high bound gives the failure, so it allows for any value of a missing replicate.
        """
        sorted_values = np.sort(values, axis=-1)
        largest_known = np.fmax.reduce(np.where(np.isinf(sorted_values), np.nan, sorted_values), axis=-1)
        is_mean = self.statistic == "mean"
        if self.above is None:
            late_minimum = np.fmax(time_limits, largest_known)
            find_evidence = self._evidence_on_mean if is_mean else self._evidence_on_quantile
        else:
            late_minimum = np.where(np.isnan(time_limits), largest_known, time_limits)
            find_evidence = self._evidence_on_mean_above if is_mean else self._evidence_on_quantile_above
        evidence = find_evidence(sorted_values, checkpoint, late_minimum)
        missing_counts = np.isnan(sorted_values).sum(axis=-1)
        return evidence.interval, self._verdicts(evidence, missing_counts, checkpoint)

    def _divide_error(self, counts: list[int], level: float | None) -> dict[int, float]:
        """Return the probability of error of one bound at each number of replicates where that bound is computed.

        The bound's total error is divided equally among its checkpoints (Bonferroni's correction). They start at the
        first of `counts` that is large enough to give the bound with its share. The result is empty if none is.
        `level` is that of the quantile, or None for the mean.
        """
        for first, count in enumerate(counts):
            shares: float = len(counts) - first
            if self.limit is None:
                shares = min(shares, MAX_ERROR_SHARES_FOR_WIDTH)
            error = TAIL_PROBABILITY / (shares * self.searched_values)
            if self._can_give_bound(count, level, error):
                return dict.fromkeys(counts[first:], error)
        return {}

    def _can_give_bound(self, count: int, level: float | None, error: float) -> bool:
        """Return whether `count` replicates are enough to bound the quantile at `level`, or the mean if it is None."""
        if level is not None:
            return lower_bound_rank(count, level, error) > 0
        if count < MIN_REPLICATES_FOR_MEAN:
            return False
        if self.limit is None:
            return True
        # A comparison with a limit waits for twice as many replicates, as far as the upper limit allows.
        return count >= min(2 * MIN_REPLICATES_FOR_MEAN, self.max_replicates)

    def _evidence_on_mean(self, sorted_values: Floats, checkpoint: Checkpoint, late_minimum: Floats) -> _Evidence:
        """Return each point's interval for the mean. A late replicate is at least the point's `late_minimum`.

        One late replicate makes the estimate and the high bound infinite.
        """
        is_late = np.isinf(sorted_values)
        has_late = np.asarray(is_late.any(axis=-1))
        best_case = _mean_interval(np.where(is_late, late_minimum[:, None], sorted_values), checkpoint.low_error)
        # Values that are all equal may only mean that a rare event has not come up yet.
        has_spread = best_case.low < best_case.high
        is_trusted = has_spread | has_late | (checkpoint.replicates == self.max_replicates)
        if self.below is None:
            is_blocked = has_late
        else:
            # A point with a late replicate cannot pass, so it goes on only while it may still fail.
            may_fail = best_case.high >= self.below
            is_blocked = has_late & ~may_fail
        interval = Interval(
            estimate=np.where(has_late, np.inf, best_case.estimate),
            low=best_case.low,
            high=np.where(has_late, np.inf, best_case.high),
        )
        return _Evidence(interval, is_trusted, is_blocked)

    def _evidence_on_quantile(self, sorted_values: Floats, checkpoint: Checkpoint, late_minimum: Floats) -> _Evidence:
        """Return each point's interval for the quantile. A low bound that is late becomes `late_minimum`."""
        level = QUANTILE_LEVELS[self.statistic]
        estimate, low, high = quantile_interval(sorted_values, level, checkpoint.low_error, checkpoint.high_error)
        is_low_bound_late = np.isinf(low)
        interval = Interval(estimate, np.where(is_low_bound_late, late_minimum, low), high)
        return _Evidence(interval, is_trusted=np.full(len(low), True), is_blocked=is_low_bound_late)

    def _evidence_on_mean_above(self, sorted_values: Floats, checkpoint: Checkpoint, late_minimum: Floats) -> _Evidence:
        """Return each point's interval for the mean, for a rule with `above`.

        The low bound takes each late replicate as `late_minimum`. A late or a missing one leaves no high bound.
        """
        assert self.above is not None
        is_late = np.isinf(sorted_values)
        has_late = is_late.any(axis=-1)
        has_missing = np.isnan(sorted_values).any(axis=-1)
        lowest = _mean_interval(np.where(is_late, late_minimum[:, None], sorted_values), checkpoint.low_error)
        interval = Interval(
            estimate=np.where(has_late, np.inf, lowest.estimate),
            low=lowest.low,
            high=np.select([has_late, has_missing], [np.inf, np.nan], lowest.high),
        )
        # Values that are all equal, or all late, may only mean that a rare low value has not come up yet.
        is_trusted = (lowest.low < lowest.high) | (checkpoint.replicates == self.max_replicates)
        may_pass = (lowest.high > self.above) & ~has_missing
        cannot_fail = has_late | has_missing
        return _Evidence(interval, is_trusted, is_blocked=cannot_fail & ~may_pass)

    def _evidence_on_quantile_above(
        self, sorted_values: Floats, checkpoint: Checkpoint, late_minimum: Floats
    ) -> _Evidence:
        """Return each point's interval for the quantile, for a rule with `above`.

        The low bound takes each late replicate as `late_minimum`. The high bound ranks late and missing ones last. It
        is NaN if only the missing ones keep it from being finite.
        """
        assert self.above is not None
        level = QUANTILE_LEVELS[self.statistic]

        def interval_of(values: Floats) -> Interval:
            return quantile_interval(np.sort(values, axis=-1), level, checkpoint.low_error, checkpoint.high_error)

        is_missing = np.isnan(sorted_values)
        observed = interval_of(sorted_values)
        lowest = interval_of(np.where(np.isinf(sorted_values), late_minimum[:, None], sorted_values))
        highest = interval_of(np.where(is_missing, np.inf, sorted_values))
        is_open_by_missing = np.isinf(highest.high) & ~np.isinf(observed.high)
        interval = Interval(observed.estimate, lowest.low, np.where(is_open_by_missing, np.nan, highest.high))
        may_pass = (lowest.high > self.above) & ~is_missing.any(axis=-1)
        cannot_fail = highest.low > self.above
        return _Evidence(interval, is_trusted=np.full(len(sorted_values), True), is_blocked=cannot_fail & ~may_pass)

    def _verdicts(self, evidence: _Evidence, missing_counts: NDArray[np.intp], checkpoint: Checkpoint) -> NDArray[Any]:
        """Return each point's verdict. `missing_counts` has the number of its replicates that have no value."""
        estimate, low, high = evidence.interval
        if self.below is not None:
            meets_aim = high < self.below
            breaks_limit = low >= self.below
            success = PASSING
        elif self.above is not None:
            meets_aim = low > self.above
            breaks_limit = high <= self.above
            success = PASSING
        else:
            allowed_half_width = self.within * (np.abs(estimate) / 100 if self.is_percent else 1)
            meets_aim = np.isfinite(high) & ((high - low) / 2 <= allowed_half_width)
            breaks_limit = np.full(len(low), False)
            success = PRECISE

        fails = breaks_limit & evidence.is_trusted
        would_succeed = meets_aim & evidence.is_trusted
        # A missing value might have changed the answer, so a point that has one never succeeds.
        succeeds = would_succeed & (missing_counts == 0)
        is_mostly_missing = missing_counts > checkpoint.replicates / 2
        is_last_checkpoint = checkpoint.replicates == self.max_replicates
        must_stop = would_succeed | evidence.is_blocked | is_mostly_missing | is_last_checkpoint
        # The first condition that holds gives the verdict.
        return np.select([fails, succeeds, must_stop], [FAILING, success, UNDECIDED], OPEN)


def checkpoint_counts(max_replicates: int) -> list[int]:
    """Return the rounded powers of √2 (16, 23, 32, 45, ...) below `max_replicates`, and then that number itself."""
    counts = []
    for power in itertools.count(FIRST_CHECKPOINT_POWER):
        count = round(2 ** (power / 2))
        if count >= max_replicates:
            break
        counts.append(count)
    return [*counts, max_replicates]


def _mean_interval(values: Floats, error: float) -> Interval:
    """Return each row's mean with Student's interval, which is lengthened on the side to which the values are skewed.

    `error` is the probability that one given bound is wrong.
    """
    from scipy.special import stdtrit  # slow to import

    statistics = Moments.of(values, axis=-1).statistics()
    mean = statistics["mean"]
    count = np.maximum(statistics["count"], 1)
    skewness = np.nan_to_num(statistics["skewness"])
    t = stdtrit(count - 1, 1 - error)
    # The first term of the Edgeworth series. See Hall, The Bootstrap and Edgeworth Expansion (1992).
    lengthened_t = t + np.abs(skewness) * (2 * t**2 + 1) / (6 * np.sqrt(count))
    # A skewness calls for this many values (Sugden, Smith and Jones, J. R. Stat. Soc. B 62, 787, equation 4.3).
    # With fewer, the skewed side is longer still.
    needed_count = 28 + 25 * skewness**2
    lengthened_t *= np.sqrt(np.maximum(needed_count / count, 1))
    low = mean - statistics["sem"] * np.where(skewness < 0, lengthened_t, t)
    high = mean + statistics["sem"] * np.where(skewness > 0, lengthened_t, t)
    return Interval(mean, low, high)

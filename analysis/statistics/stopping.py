"""When a point has had enough replicates. docs/until.md gives the reasons, and the measured rates of error."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.analysis.statistics.moments import CONFIDENCE, Moments
from crowdsweep.analysis.statistics.quantiles import LEVELS, Interval, bounded_quantile, bounding_rank
from crowdsweep.array_types import Floats

STATISTICS = ("mean", *LEVELS)
OPEN, PRECISE, PASSING, FAILING, UNDECIDED = "", "precise", "passing", "failing", "undecided"

ERROR = (1 - CONFIDENCE) / 2  # of each bound, over all looks
# A rule on the width stops at one of a few neighbouring looks, so the error is shared among no more than this many.
WIDTH_LOOKS = 1.5
# A mean knows nothing of a kind of run that has not come up yet. A verdict waits for twice as many, if it may.
LEAST_FOR_MEAN = 32


class Checkpoint(NamedTuple):
    """A judgement of the first `replicates`. A bound that is allowed no error is not drawn."""

    replicates: int
    low_error: float
    high_error: float


@dataclass(frozen=True)
class Rule:
    statistic: str
    most: int  # replicates
    below: float | None = None  # if given, the width does not matter
    within: float = 0.0
    percent: bool = False  # `within` is in per cent of the estimate

    @cached_property
    def looks(self) -> tuple[Checkpoint, ...]:
        """At the powers of √2 from 16, and at `most`. There are none if that is too few for both bounds."""
        powers = (round(2 ** (k / 2)) for k in itertools.count(8))
        counts = [*itertools.takewhile(lambda count: count < self.most, powers), self.most]
        level = LEVELS.get(self.statistic)
        lows, highs = self._errors(counts, level), self._errors(counts, level and 1 - level)
        if not (lows and highs):
            return ()
        if self.below is None:
            lows = highs = min(lows, highs, key=len)
        return tuple(Checkpoint(n, lows.get(n, 0), highs.get(n, 0)) for n in counts if n in lows or n in highs)

    def _errors(self, counts: list[int], level: float | None) -> dict[int, float]:
        """Bonferroni's equal shares, among the most looks at which a bound can be drawn with its share."""
        least = LEAST_FOR_MEAN if self.below is None else max(LEAST_FOR_MEAN, min(2 * LEAST_FOR_MEAN, self.most))
        for skipped, count in enumerate(counts):
            looks = len(counts) - skipped
            error = ERROR / (min(looks, WIDTH_LOOKS) if self.below is None else looks)
            if bounding_rank(count, level, error) if level else count >= least:
                return dict.fromkeys(counts[skipped:], error)
        return {}

    def judge(self, values: Floats, look: Checkpoint, time_limits: Floats) -> tuple[Interval, NDArray[Any]]:
        """An interval and a verdict for each row of `values`, in which late is infinite and NaN has no value.

        A late value counts as its row's time limit for the low bound, and as infinite for all else.
        """
        ordered = np.sort(values, axis=-1)
        late, lacking = np.isinf(ordered), np.isnan(ordered).sum(axis=-1)
        least = np.fmax(time_limits, np.fmax.reduce(np.where(late, np.nan, ordered), axis=-1))
        if self.statistic == "mean":
            estimate, low, high = _bounded_mean(np.where(late, least[:, None], ordered), look.low_error)
            any_late = late.any(axis=-1)
            # Values that are all the same may be those of a rare event that has not come up.
            trusted = (low < high) | any_late | (look.replicates == self.most)
            hopeless = any_late if self.below is None else any_late & ~(high >= self.below)
            estimate, high = np.where(any_late, np.inf, [estimate, high])
        else:
            estimate, low, high = bounded_quantile(ordered, LEVELS[self.statistic], look.low_error, look.high_error)
            hopeless, trusted = np.isinf(low), np.full(len(low), True)
            low = np.where(hopeless, least, low)

        if self.below is None:
            allowed = self.within * (np.abs(estimate) / 100 if self.percent else 1)
            good, bad = np.isfinite(high) & ((high - low) / 2 <= allowed), np.full(len(low), False)
        else:
            good, bad = high < self.below, low >= self.below
        spent = hopeless | (lacking > look.replicates / 2) | (look.replicates == self.most)
        verdicts = np.select(
            [bad & trusted, good & trusted & (lacking == 0), (good & trusted) | spent],
            [FAILING, PRECISE if self.below is None else PASSING, UNDECIDED],
            OPEN,
        )
        return Interval(estimate, low, high), verdicts


def _bounded_mean(values: Floats, error: float) -> Interval:
    """Student's interval, lengthened on the side of the skew by the first term of its Edgeworth series.

    For that series, see Hall, The Bootstrap and Edgeworth Expansion (1992). A skewness g calls for 28 + 25 g² values
    (Sugden, Smith and Jones, J. R. Stat. Soc. B 62, 787, equation 4.3). With fewer, that side is longer still.
    """
    from scipy.special import stdtrit  # slow to import

    found = Moments.of(values, axis=-1).statistics()
    mean, count, skewness = found["mean"], np.maximum(found["count"], 1), np.nan_to_num(found["skewness"])
    t = stdtrit(count - 1, 1 - error)
    skewed = t + np.abs(skewness) * (2 * t**2 + 1) / (6 * np.sqrt(count))
    skewed *= np.sqrt(np.maximum((28 + 25 * skewness**2) / count, 1))
    return Interval(mean, *(mean + side * found["sem"] * np.where(side * skewness > 0, skewed, t) for side in (-1, 1)))

"""The answer of a sweep: a statistic of the main output at each point, and whether it keeps the limit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from crowdsweep.analysis.statistics.quantiles import Interval
from crowdsweep.analysis.statistics.stopping import FAILING, OPEN, PASSING, UNDECIDED
from crowdsweep.ensemble.planning.blocks import PointIndex
from crowdsweep.ensemble.report.data import ReportData
from crowdsweep.ensemble.report.limits import MAX_TABLE_ROWS
from crowdsweep.ensemble.store.paths import DECISIONS
from crowdsweep.ensemble.store.reading.answers import read_answers

# From the worst to the best.
VERDICTS = (FAILING, UNDECIDED, OPEN, PASSING)


class Answer:
    """A statistic of the first output at all points, against the limit of `report`, or else of `until`.

    The statistic is a quantile, or that of `until`. It should be below the limit, unless `until` has `above`.
    With `has_upper_limit`, it always should.

    Attributes:
        limit: The limit, or None if the sweep has none for this output.
        is_upper_limit: Whether the statistic should be below the limit.
        is_from_until: Whether the bounds are those of the stopping rule, which allow for its repeated looks.
        has_verdicts_of_until: Whether the stopping rule asks the very same question.
        interval: The statistic and its 95 % bounds, as arrays over the points. Infinity is late, and NaN is unknown.
        runs: The number of replicates that the statistic is of, as an array over the points.
    """

    def __init__(self, data: ReportData, statistic: str, *, has_upper_limit: bool = False) -> None:
        self.data = data
        self.statistic = statistic
        self.output = data.scalars[0]
        until = until_of_main_output(data)
        self.is_from_until = until.get("statistic") == statistic
        self.is_upper_limit = has_upper_limit or "above" not in until
        until_limit = until.get("below" if self.is_upper_limit else "above") if self.is_from_until else None
        self.limit = data.store.report_settings.limit
        if self.limit is None:
            self.limit = until_limit
        self.has_verdicts_of_until = until_limit is not None and self.limit == until_limit

        if self.is_from_until:
            runs_path, *interval_paths, verdicts_path = DECISIONS
            self.runs = np.nan_to_num(data.store.read(runs_path))
            self.interval = Interval(*(data.store.read(path) for path in interval_paths))
            self._until_verdicts = data.store.read(verdicts_path)
        else:
            self.runs = data.done_counts
            summary = data.read_summary(self.output)
            self.interval = Interval(*(summary.sel(statistic=statistic + end).values for end in ("", "_low", "_high")))

    @property
    def points(self) -> list[PointIndex]:
        """The points to list. With `find`, those are left out that it has skipped, or only glanced at."""
        data = self.data
        is_listed = np.ones(data.done_counts.shape, np.bool_)
        if data.store.find:
            has_run = data.done_counts + data.failed_counts > 0
            is_listed = has_run & np.isin(data.store.read(DECISIONS[-1]), VERDICTS)
        return data.points_where(is_listed)

    def listed_points(self) -> list[PointIndex]:
        """Return the points that get a row: all, or as many of the worst as a table holds."""
        points = self.points
        worst = set(sorted(points, key=self.severity_at)[-MAX_TABLE_ROWS:])
        return [point for point in points if point in worst]

    def ends_of_searches(self) -> list[PointIndex]:
        """Return the point that each finished search has found, or else the one that had the best chance."""
        store = self.data.store
        points = []
        for search in read_answers(store):
            value = search.next_value if math.isnan(search.value) else search.value
            if store.find and not math.isnan(value):
                label = store.find.labels[store.find.values.index(value)]
                indices = search.indices | {store.find.axis: store.labels[store.find.axis].index(label)}
                points.append(tuple(indices[axis] for axis in store.axes))
        return points

    def severity_at(self, point: PointIndex) -> float:
        """Return a number that is greater where the result is worse, and least where there is none."""
        estimate = float(self.interval.estimate[point])
        if math.isnan(estimate):
            return -math.inf
        return estimate if self.is_upper_limit else -estimate

    def verdict_at(self, point: PointIndex) -> str:
        """Return one of `VERDICTS`. There must be a limit. A point never passes while any of its runs is missing."""
        data = self.data
        if self.has_verdicts_of_until and self._until_verdicts[point] in VERDICTS:
            return str(self._until_verdicts[point])
        if self._is_unfinished(point):
            return OPEN
        assert self.limit is not None
        low = self.interval.low[point]
        high = self.interval.high[point]
        if low == math.inf:  # All that is known of a late run is that it took longer than the time limit.
            low = data.store.parameters_at(point).get("time_limit", math.nan)
        with_value = data.statistic(self.output, "count")[point] + data.statistic(self.output, "censored")[point]
        is_whole = with_value == data.done_counts[point] + data.failed_counts[point]
        is_beyond = low >= self.limit if self.is_upper_limit else high <= self.limit
        is_within = high < self.limit if self.is_upper_limit else low > self.limit
        if is_beyond:
            return FAILING
        return PASSING if is_within and is_whole else UNDECIDED

    def _is_unfinished(self, point: PointIndex) -> bool:
        data = self.data
        if "until" in data.sweep:
            return bool(data.store.read(DECISIONS[-1], point) == OPEN)
        return bool(data.done_counts[point] + data.failed_counts[point] < data.status.replicates)


def until_of_main_output(data: ReportData) -> Mapping[str, Any]:
    """Return the sweep's `until` if it is about the first output, and otherwise nothing."""
    until: Mapping[str, Any] = data.sweep.get("until", {})
    return until if data.scalars and until.get("output") == data.scalars[0].name else {}

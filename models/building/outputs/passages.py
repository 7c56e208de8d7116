"""Counting and timing the people who pass exits, doors and stairs. Times are in seconds."""

from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.building.outputs.places import NONE
from crowdsweep.models.building.records import Numbers

# With fewer passages than this, there is no steady flow to measure.
MIN_PASSAGES = 10
# A flow starts and ends slowly. So one in this many passages is left out at its start, and as many at its end.
TRIMMED_ONE_IN = 10
# A passage this shortly after a time counts for that time, since the times of steps have rounding errors.
TIME_TOLERANCE = 1e-9


class Passages(NamedTuple):
    """Who passed which of some places, and when. The three arrays are over (passage), in any order."""

    place: Numbers
    agent: Numbers
    time: Floats
    place_count: int

    @classmethod
    def at(cls, place: Numbers, agent: Numbers, time: Floats, place_count: int) -> "Passages":
        """Return the passages, without those whose place is NONE."""
        counts = place != NONE
        return cls(place[counts], agent[counts], time[counts], place_count)

    def totals(self) -> Numbers:
        """Return the number of passages at each place."""
        return np.bincount(self.place, minlength=self.place_count)

    def last_of_each_person(self) -> "Passages":
        """Return only each person's last passage of each place."""
        latest_first = np.argsort(-self.time)
        pairs = self.agent * self.place_count + self.place
        kept = latest_first[np.unique(pairs[latest_first], return_index=True)[1]]
        return Passages(self.place[kept], self.agent[kept], self.time[kept], self.place_count)

    def steady_flows(self) -> Floats:
        """Return the people a second at each place, between its first tenth and its last tenth of passages.

        The flow is NaN at a place with fewer than `MIN_PASSAGES`, or where all those passages are at one time.
        """
        times = self.time[np.lexsort((self.time, self.place))]
        totals = self.totals()
        measured = np.flatnonzero(totals >= MIN_PASSAGES)
        ends = np.cumsum(totals)[measured]
        trimmed = totals[measured] // TRIMMED_ONE_IN
        first = ends - totals[measured] + trimmed
        last = ends - 1 - trimmed
        duration = times[last] - times[first]
        flows = np.full(self.place_count, np.nan)
        flows[measured] = (last - first) / np.where(duration > 0, duration, np.nan)
        return flows

    def counts_until(self, times: Floats) -> Numbers:
        """Return, over (time, place), the number of passages up to and including each of some rising times."""
        first_counted = np.searchsorted(times, self.time - TIME_TOLERANCE)
        # The extra row takes the passages after the last time.
        new_passages = np.zeros((len(times) + 1, self.place_count), np.int64)
        np.add.at(new_passages, (first_counted, self.place), 1)
        return np.cumsum(new_passages[:-1], axis=0)

    def first_times(self, person_count: int) -> Floats:
        """Return, over (agent, place), the time of the first passage, or NaN if there is none."""
        return self._times_by(np.fmin, person_count)

    def last_times(self, person_count: int) -> Floats:
        """Return, over (agent, place), the time of the last passage, or NaN if there is none."""
        return self._times_by(np.fmax, person_count)

    def _times_by(self, choose: np.ufunc, person_count: int) -> Floats:
        times = np.full((person_count, self.place_count), np.nan)
        choose.at(times, (self.agent, self.place), self.time)
        return times

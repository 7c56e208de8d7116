"""The queues of one run. Every second of the output `queueing_time` is counted at exactly one site."""

from typing import NamedTuple

import numpy as np

from crowdsweep.array_types import Floats
from crowdsweep.models.building.filming.queue_sites import Site, SiteFinder
from crowdsweep.models.building.outputs.plan_coordinates import nearest_opening
from crowdsweep.models.building.records import Numbers, Outcome, People
from crowdsweep.models.geometry.storeys.layout import NO_ROOM, Layout
from crowdsweep.models.observers.protocol import Frame

# A person is in a queue at a frame if they queued for at least this share of the time since the previous frame.
QUEUEING_SHARE = 0.95


class Queue(NamedTuple):
    """The queueing at one site, through a whole run."""

    site: Site
    floor: int  # on which it is marked. For a stair, that is the floor nearest to its longest queue.
    position: Floats  # (axis): in that floor's plan
    frames: Numbers  # the rising indices of those `Queues.time` at which it has anybody
    people: Numbers  # at each of these, the mean number who queued since the previous frame, rounded
    longest_wait: float  # the most seconds that one person queued here
    total_wait: float  # the seconds of all people together


class Queues(NamedTuple):
    """The queueing at all sites that had any."""

    time: Floats  # (frame), from 0
    queues: list[Queue]


class QueueLog:
    """Counts the people who queue at each site, frame by frame, and adds up how long each of them queues there."""

    def __init__(self, layout: Layout, people: People) -> None:
        self._layout = layout
        self._people = people
        self._finder = SiteFinder(layout, people.room)
        self._times: list[float] = []
        self._counts = [np.empty((0, 3), np.int32)]  # rows (site, frame, people)

        # Each of these is over (agent).
        self._queueing_time = np.zeros(len(people.size))
        self._site = np.zeros(len(people.size), np.int64)
        self._wait = np.zeros(len(people.size))  # since the person came to their present site
        # The waits that have ended, by the site and the person.
        self._waits: dict[tuple[int, int], float] = {}

        self._peak = np.zeros(len(self._finder.sites), np.int64)
        # For a site that is no opening: the room and the local position of somebody in the middle of its longest queue.
        self._middles: dict[int, tuple[int, Floats]] = {}

    def add(self, frame: Frame) -> None:
        """Take in the next frame. The first one is of time 0."""
        self._times.append(frame.time)
        if len(self._times) == 1:
            return
        interval = frame.time - self._times[-2]
        seconds = frame.extras["queueing_time"] - self._queueing_time
        self._queueing_time = frame.extras["queueing_time"]
        sites = self._finder.sites_in(frame, seconds > QUEUEING_SHARE * interval, interval)

        self._end_waits(np.flatnonzero((sites != self._site) & (self._wait > 0)))
        self._site = sites
        self._wait += seconds

        people = np.rint(np.bincount(sites, seconds, len(self._peak)) / interval).astype(np.int64)
        used = np.flatnonzero(people)
        rows = np.column_stack([used, np.full(len(used), len(self._times) - 1), people[used]])
        self._counts.append(rows.astype(np.int32))
        for site in np.flatnonzero(people > self._peak).tolist():
            self._peak[site] = people[site]
            if site not in self._finder.opening_middles:
                self._note_middle(site, frame, np.flatnonzero((sites == site) & (seconds > 0)))

    def finish(self, outcome: Outcome) -> Queues:
        """Return the queues of a run that ended like this."""
        self._wait += outcome.queueing_time - np.round(self._queueing_time, 9)
        self._end_waits(np.flatnonzero(self._wait > 0))
        waits_by_site: dict[int, list[float]] = {}
        for (site, _), wait in self._waits.items():
            waits_by_site.setdefault(site, []).append(wait)

        counts = np.concatenate(self._counts).astype(np.int64)
        counts = counts[np.argsort(counts[:, 0], kind="stable")]
        starts = counts[:, 0].searchsorted(np.arange(len(self._peak) + 1))
        queues = []
        for site, waits in sorted(waits_by_site.items()):
            _, frames, people = counts[starts[site] : starts[site + 1]].T
            floor, position = self._place_of(site)
            queues.append(Queue(self._finder.sites[site], floor, position, frames, people, max(waits), sum(waits)))
        return Queues(np.array(self._times), queues)

    def _end_waits(self, agents: Numbers) -> None:
        """Add the waits of these people to the sites that they have had so far."""
        for agent in agents.tolist():
            key = (int(self._site[agent]), agent)
            self._waits[key] = self._waits.get(key, 0.0) + float(self._wait[agent])
        self._wait[agents] = 0

    def _note_middle(self, site: int, frame: Frame, agents: Numbers) -> None:
        """Note where that one of a site's people is who is nearest to their mean position."""
        is_absent = frame.extras["room"][agents] == NO_ROOM
        rooms = np.where(is_absent, self._people.room[agents], frame.extras["room"][agents])
        positions = np.where(is_absent[:, None], self._people.position[agents], frame.position[agents])
        # Somebody who has just passed an opening may be on another sheet already.
        is_here = np.array([self._layout.rooms[room].sheet for room in rooms]) == self._finder.sites[site].sheet
        if is_here.any():
            positions = positions[is_here]
            nearest = np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmin()
            self._middles[site] = (int(rooms[is_here][nearest]), positions[nearest])

    def _place_of(self, site: int) -> tuple[int, Floats]:
        """Return the floor, and the position in its plan, at which a site is marked."""
        layout = self._layout
        sheet = self._finder.sites[site].sheet
        if site in self._finder.opening_middles:
            return sheet, self._finder.opening_middles[site] + layout.sheets[sheet].origin
        room, position = self._middles.get(site) or self._any_spot_on(sheet)
        if layout.sheets[sheet].kind == "stair":
            opening = nearest_opening(layout, room)
            sheet = layout.rooms[opening.rooms[0]].sheet
            position = opening.lines[0].reshape(2, 2).mean(axis=0)
        return sheet, position + layout.sheets[sheet].origin

    def _any_spot_on(self, sheet: int) -> tuple[int, Floats]:
        """Return a room of a sheet and a position in it, for a site that never had a whole person in its queue."""
        number = next(number for number, room in enumerate(self._layout.rooms) if room.sheet == sheet)
        return number, np.array(self._layout.rooms[number].area.point_on_surface().coords[0])

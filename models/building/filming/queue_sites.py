"""The sites at which people can queue, and the rules that say at which one a person queues.

docs/player.md gives the rules for users. Lengths are in metres, and times in seconds.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdsweep.array_types import Floats
from crowdsweep.models.building.outputs.places import NONE, look_up, places_of
from crowdsweep.models.building.records import Numbers
from crowdsweep.models.geometry.storeys.layout import Layout
from crowdsweep.models.observers.protocol import Frame

# A queue stands at an opening if somebody queues within this distance before it.
HEAD_DISTANCE = 3.0
# A door is backed up if somebody who has passed it queues for a later opening, within this distance beyond it.
BACKED_UP_DISTANCE = 1.5
# Both signs come and go as people shuffle forwards. So they are averaged over this time, and count from these levels.
SIGN_TIME = 3.0
HEAD_LEVEL = 0.1
BACKED_UP_LEVEL = 0.5
# The model averages a person's pace, so they still count as queueing just after they pass. For a second after entering
# a room, they keep their former site. It is a little less, so that the frame after one second is surely not within it.
RECOVERY_TIME = 0.99

SiteKind = Literal["door", "gap", "exit", "stair entrance", "stair", "room", "entry"]
Mask = NDArray[np.bool_]


class Site(NamedTuple):
    """Where people queue: before an opening, on a stair, in a room away from its openings, or to appear in a room."""

    kind: SiteKind
    name: str  # of the opening, the stair or the room
    sheet: int


class SiteFinder:
    """Follows a run frame by frame, and finds the site at which each person would count if they queue.

    Attributes:
        sites: All sites. A site's number is its index here.
        opening_middles: The local position of each site that is an opening, by the site's number.
    """

    def __init__(self, layout: Layout, start_rooms: Numbers) -> None:
        self._places = places_of(layout)
        self._numbers: dict[Site, int] = {}
        self.opening_middles: dict[int, Floats] = {}

        # Portal p has the legs 2 p and 2 p + 1. One more entry stands for every leg that ends at no portal.
        self._no_leg = 2 * len(layout.portals)
        self._site_of_leg = np.full(self._no_leg + 1, NONE)
        self._is_door_leg = np.zeros(self._no_leg + 1, bool)
        self._line_of_leg = np.zeros((self._no_leg + 1, 4))
        self._add_openings(layout)
        self._site_of_room = self._add_rooms(layout)
        entry_sites = [self._number_of(Site("entry", room.name, room.sheet)) for room in layout.rooms]
        self.sites = list(self._numbers)

        self._head_level = np.zeros(self._no_leg + 1)
        self._backed_up_level = np.zeros(self._no_leg + 1)
        self._site_beyond = np.full(self._no_leg + 1, NONE)  # whose queue last reached back to the leg's door

        # Each of these is over (agent), as of the previous frame.
        self._site: Numbers = np.array(entry_sites)[start_rooms]
        self._room = np.full(len(start_rooms), NONE)
        self._leg = np.full(len(start_rooms), self._no_leg)
        self._passed_leg = self._leg.copy()  # by which the person came into their room
        self._passing_time = np.full(len(start_rooms), -np.inf)

    def sites_in(self, frame: Frame, is_queueing: Mask, interval: float) -> Numbers:
        """Return each person's site in the next frame, which is `interval` after the previous one.

        A person who has yet to appear has the site of their entry, and one who has left keeps their last site.
        """
        room = frame.extras["room"]
        leg = frame.extras["leg"]
        leg = np.where((leg >= 0) & (leg < self._no_leg), leg, self._no_leg)
        has_passed = (room != self._room) & (self._room != NONE)
        self._passed_leg[has_passed] = self._leg[has_passed]
        self._passing_time[has_passed] = frame.time
        self._room = room.copy()
        self._leg = leg

        is_settled = self._places.is_inside(room) & (frame.time > self._passing_time + RECOVERY_TIME)
        queuers = np.flatnonzero(is_settled & is_queueing)
        weight = interval / SIGN_TIME
        self._update_heads(frame.position, queuers, weight)
        self._update_backed_up_doors(frame.position, queuers, weight)

        holder_of_leg = np.where(self._backed_up_level > BACKED_UP_LEVEL, self._site_beyond, self._site_of_leg)
        holder_of_leg[self._head_level < HEAD_LEVEL] = NONE
        holder = holder_of_leg[leg]
        site = np.where(holder == NONE, look_up(self._site_of_room, room), holder)
        self._site = np.where(is_settled, site, self._site)
        return self._site

    def _update_heads(self, positions: Floats, queuers: Numbers, weight: float) -> None:
        """Note the legs at whose opening a queue stands."""
        queuers = queuers[self._site_of_leg[self._leg[queuers]] != NONE]
        legs = self._leg[queuers]
        is_near = _distances(positions[queuers], self._line_of_leg[legs]) < HEAD_DISTANCE
        self._head_level *= 1 - weight
        self._head_level[np.unique(legs[is_near])] += weight

    def _update_backed_up_doors(self, positions: Floats, queuers: Numbers, weight: float) -> None:
        """Note the legs whose door or gap is reached by the queue of a later opening, and which opening that is."""
        is_held_by_opening = self._site[queuers] < len(self.opening_middles)
        is_held_further_on = self._site[queuers] != self._site_of_leg[self._passed_leg[queuers]]
        queuers = queuers[self._is_door_leg[self._passed_leg[queuers]] & is_held_by_opening & is_held_further_on]
        is_near = _distances(positions[queuers], self._line_of_leg[self._passed_leg[queuers]]) < BACKED_UP_DISTANCE
        legs = self._passed_leg[queuers[is_near]]
        sites = self._site[queuers[is_near]]
        self._backed_up_level *= 1 - weight
        self._backed_up_level[np.unique(legs)] += weight

        # If the queues of two openings reach a door, it stays with the one that it had.
        unchanged_legs = legs[sites == self._site_beyond[legs]]
        changes = ~np.isin(legs, unchanged_legs)
        self._site_beyond[legs[changes]] = sites[changes]

    def _add_openings(self, layout: Layout) -> None:
        """Give the first numbers to the openings that people pass from a floor."""
        for number, portal in enumerate(layout.portals):
            if portal.kind == "far side" or portal.kind == "flight end":
                continue
            kind: SiteKind = "stair entrance" if portal.kind == "stair opening" else portal.kind
            site = self._number_of(Site(kind, portal.name, layout.rooms[portal.rooms[0]].sheet))
            self.opening_middles.setdefault(site, portal.lines[0].reshape(2, 2).mean(axis=0))
            is_door = kind in ("door", "gap")
            legs = [2 * number, 2 * number + 1] if is_door else [2 * number]
            self._site_of_leg[legs] = site
            self._is_door_leg[legs] = is_door
            self._line_of_leg[legs] = portal.lines[0]

    def _add_rooms(self, layout: Layout) -> Numbers:
        """Return the site of each room. All flights and landings of a stair share one."""
        numbers = []
        for room in layout.rooms:
            sheet = layout.sheets[room.sheet]
            site = (
                Site("stair", sheet.name, room.sheet) if sheet.kind == "stair" else Site("room", room.name, room.sheet)
            )
            numbers.append(self._number_of(site))
        return np.array(numbers)

    def _number_of(self, site: Site) -> int:
        """Return a site's number. A new site gets the next one."""
        return self._numbers.setdefault(site, len(self._numbers))


def _distances(positions: Floats, lines: Floats) -> Floats:
    """Return the distance of each position from its own line (x0, y0, x1, y1)."""
    offset = positions - lines[:, :2]
    along = lines[:, 2:] - lines[:, :2]
    share = np.clip((offset * along).sum(axis=1) / (along * along).sum(axis=1), 0, 1)
    return np.asarray(np.linalg.norm(offset - share[:, None] * along, axis=1))

"""The outputs that follow from how a replicate ended, and need no frames: their declarations, and their values."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from crowdsweep.array_types import Floats
from crowdsweep.models.api.outputs import Output
from crowdsweep.models.building.outputs.dimensions import (
    AGENT,
    DOOR,
    EXIT,
    FLOOR,
    GROUP,
    MOMENT,
    ROOM,
    STAIR,
    count_times,
)
from crowdsweep.models.building.outputs.passages import Passages
from crowdsweep.models.building.outputs.places import NONE, look_up, places_of
from crowdsweep.models.building.outputs.unfinished import unfinished_rooms
from crowdsweep.models.building.parameters import BuildingParameters
from crowdsweep.models.building.records import Numbers, Outcome, People

OUTCOME_OUTPUTS = (
    Output("evacuation_time", "evacuation time", "s", censored=True),
    Output("remaining", "people who did not get out"),
    Output("mean_escape_time", "mean escape time", "s", censored=True, past_limit=False),
    Output("mean_queueing_time", "mean time spent queueing", "s", censored=True, past_limit=False),
    Output("mean_travel_distance", "mean distance walked", "m", censored=True, past_limit=False),
    Output("escape_time", "escape time", "s", (AGENT,), censored=True),
    Output("queueing_time", "time spent queueing", "s", (AGENT,), censored=True, past_limit=False),
    Output("travel_distance", "distance walked", "m", (AGENT,), censored=True, past_limit=False),
    Output("group_clear_time", "clearing time of the group", "s", (GROUP,), censored=True),
    # A place that somebody may still enter has no clearing time, although its true one may be below the limit.
    Output("floor_clear_time", "clearing time of the floor", "s", (FLOOR,), censored=True, past_limit=False),
    Output("room_clear_time", "clearing time of the room", "s", (ROOM,), censored=True, past_limit=False),
    Output("stair_clear_time", "clearing time of the stair", "s", (STAIR,), censored=True, past_limit=False),
    Output("exit_use", "people out by the exit within time_limit", "1", (EXIT,)),
    Output("door_use", "passages of the door within time_limit", "1", (DOOR,)),
    Output("stair_use", "people on the stair within time_limit", "1", (STAIR,)),
    Output("exit_flow", "steady flow through the exit", "1/s", (EXIT,)),
    Output("door_flow", "steady flow through the door", "1/s", (DOOR,)),
    Output("stair_flow", "steady flow onto the busiest flight", "1/s", (STAIR,)),
    Output("door_width", "clear width of the door", "m", (DOOR,)),
    Output("exit_count", "people out by the exit so far", "1", (MOMENT, EXIT), default=False, dtype="float32"),
    Output("door_count", "passages of the door so far", "1", (MOMENT, DOOR), default=False, dtype="float32"),
    Output("stair_count", "people out of the stair so far", "1", (MOMENT, STAIR), default=False, dtype="float32"),
    # These two are not numbers of an exit and a group, because a number could mean another name at another point.
    Output("exit_taken", "1 if the person left by the exit", "1", (AGENT, EXIT), default=False, dtype="float32"),
    Output("in_group", "1 if the person is in the group", "1", (AGENT, GROUP), default=False, dtype="float32"),
    Output("own_speed", "free speed on level floor", "m/s", (AGENT,), default=False),
    Output("own_size", "width of the body", "m", (AGENT,), default=False),
    Output("own_reaction_time", "time before setting off", "s", (AGENT,), default=False),
    Output("start_time", "time of setting off", "s", (AGENT,), default=False, censored=True, past_limit=False),
    Output("door_time", "time of last passing the door", "s", (AGENT, DOOR), default=False, averaged=False),
    Output("flight_entry_time", "time onto the first flight", "s", (AGENT, STAIR), default=False, averaged=False),
    Output("flight_exit_time", "time off the last flight", "s", (AGENT, STAIR), default=False, averaged=False),
)


class OutcomeOutputs:
    """The values of `OUTCOME_OUTPUTS` for one replicate. `unfinished` flags the rooms that are not cleared."""

    def __init__(self, point: BuildingParameters, people: People, outcome: Outcome) -> None:
        self._point = point
        self._people = people
        self._outcome = outcome
        layout = point.layout
        self._places = places_of(layout)
        self._person_count = len(people.group)
        self._has_left = ~np.isnan(outcome.escape_time)

        crossings = outcome.crossings
        self._room_left = self._places.rooms_of_portal[crossings.portal, crossings.side]
        self._room_entered = self._places.rooms_of_portal[crossings.portal, 1 - crossings.side]
        self.unfinished = np.zeros(len(layout.rooms), bool)
        if not self._has_left.all():
            closed = {name: time for name, time in point.closing_times.items() if time <= point.time_limit}
            self.unfinished = unfinished_rooms(layout, people, outcome, point.allowed_exits(closed), closed)

    def results(self, record: Collection[str]) -> dict[str, ArrayLike]:
        """Return the outputs by name. Those that are large are left out unless `record` names them."""
        return {
            **self._of_people(record),
            **self._clearing_times(),
            **self._of_exits(record),
            **self._of_doors(record),
            **self._of_stairs(record),
        }

    def _of_people(self, record: Collection[str]) -> dict[str, ArrayLike]:
        """Return the outputs over people and groups. The totals of a person who has not left are not known."""
        people = self._people
        outcome = self._outcome
        group_count = len(self._point.group_names)
        queueing_time = np.where(self._has_left, outcome.queueing_time, np.nan)
        travel_distance = np.where(self._has_left, outcome.travel_distance, np.nan)
        results: dict[str, ArrayLike] = {
            "evacuation_time": outcome.escape_time.max(),
            "remaining": np.count_nonzero(~self._has_left),
            "mean_escape_time": outcome.escape_time.mean(),
            "mean_queueing_time": queueing_time.mean(),
            "mean_travel_distance": travel_distance.mean(),
            "escape_time": outcome.escape_time,
            "queueing_time": queueing_time,
            "travel_distance": travel_distance,
            "group_clear_time": _latest(people.group, outcome.escape_time, group_count),
            "own_speed": people.speed,
            "own_size": people.size,
            "own_reaction_time": people.reaction_time,
            "start_time": outcome.start_time,
        }
        if "in_group" in record:
            results["in_group"] = people.group[:, None] == np.arange(group_count)
        return results

    def _clearing_times(self) -> dict[str, ArrayLike]:
        """Return the last time at which somebody left each room, floor and stair."""
        places = self._places
        outcome = self._outcome
        # A person who enters an exit area leaves their room without crossing a portal.
        rooms = np.concatenate([self._room_left, outcome.last_room[self._has_left]])
        times = np.concatenate([outcome.crossings.time, outcome.escape_time[self._has_left]])
        clear_time = _latest(rooms, times, len(places.sheet_of_room))
        clear_time[self.unfinished] = np.nan
        whole_rooms, parts = places.room_parts.T
        return {
            "room_clear_time": _latest(whole_rooms, clear_time[parts], len(places.rooms)),
            "floor_clear_time": _latest(places.floor_of_room, clear_time, len(places.floors)),
            "stair_clear_time": _latest(places.stair_of_room, clear_time, len(places.stairs)),
        }

    def _of_exits(self, record: Collection[str]) -> dict[str, ArrayLike]:
        outcome = self._outcome
        exit_count = len(self._places.exits)
        passages = Passages.at(outcome.exit, np.arange(self._person_count), outcome.escape_time, exit_count)
        results: dict[str, ArrayLike] = {"exit_use": passages.totals(), "exit_flow": passages.steady_flows()}
        if "exit_count" in record:
            results["exit_count"] = passages.counts_until(count_times(self._point))
        if "exit_taken" in record:
            results["exit_taken"] = outcome.exit[:, None] == np.arange(exit_count)
        return results

    def _of_doors(self, record: Collection[str]) -> dict[str, ArrayLike]:
        places = self._places
        passages = self._passages(places.door_of_portal[self._outcome.crossings.portal], len(places.doors))
        results: dict[str, ArrayLike] = {
            "door_use": passages.totals(),
            "door_flow": passages.steady_flows(),
            "door_width": places.door_width.copy(),
        }
        if "door_count" in record:
            results["door_count"] = passages.counts_until(count_times(self._point))
        if "door_time" in record:
            results["door_time"] = passages.last_times(self._person_count)
        return results

    def _of_stairs(self, record: Collection[str]) -> dict[str, ArrayLike]:
        places = self._places
        stair_count = len(places.stairs)
        stair_left = places.stair_of_room[self._room_left]
        stair_entered = places.stair_of_room[self._room_entered]
        entries = self._passages(np.where(stair_left == NONE, stair_entered, NONE), stair_count)
        results: dict[str, ArrayLike] = {
            "stair_use": entries.last_of_each_person().totals(),
            "stair_flow": self._stair_flows(),
        }
        if "stair_count" in record:
            departures = self._passages(np.where(stair_entered == NONE, stair_left, NONE), stair_count)
            results["stair_count"] = departures.last_of_each_person().counts_until(count_times(self._point))
        if "flight_entry_time" in record:
            steps_on = self._passages(places.stair_of_flight[self._room_entered], stair_count)
            results["flight_entry_time"] = steps_on.first_times(self._person_count)
        if "flight_exit_time" in record:
            steps_off = self._passages(places.stair_of_flight[self._room_left], stair_count)
            # A person who is still on the stair may not have left its last flight.
            is_on_stair = look_up(places.stair_of_room, self._outcome.last_room)[:, None] == np.arange(stair_count)
            results["flight_exit_time"] = np.where(is_on_stair, np.nan, steps_off.last_times(self._person_count))
        return results

    def _stair_flows(self) -> Floats:
        """Return the steady flow onto the flight of each stair that the most people entered, or the first of those."""
        stair_of_flight = self._places.stair_of_flight
        is_flight = stair_of_flight[self._room_entered] != NONE
        entries = self._passages(np.where(is_flight, self._room_entered, NONE), len(stair_of_flight))
        totals = entries.totals()
        flows = entries.steady_flows()
        stair_flows = np.full(len(self._places.stairs), np.nan)
        for stair in range(len(stair_flows)):
            flights = np.flatnonzero(stair_of_flight == stair)
            if len(flights):
                stair_flows[stair] = flows[flights[totals[flights].argmax()]]
        return stair_flows

    def _passages(self, place_of_crossing: Numbers, place_count: int) -> Passages:
        crossings = self._outcome.crossings
        return Passages.at(place_of_crossing, crossings.agent, crossings.time, place_count)


def _latest(places: Numbers, times: Floats, place_count: int) -> Floats:
    """Return the latest of the times of each place. That is NaN if any of them is, and 0 if the place has none."""
    counts = places != NONE
    latest = np.zeros(place_count)
    with np.errstate(invalid="ignore"):
        np.maximum.at(latest, places[counts], times[counts])
    return latest

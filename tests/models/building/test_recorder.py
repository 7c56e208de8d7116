"""The tracks and the queues that are recorded of one run, against answers that can be worked out by hand."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from shapely import box

from crowdsweep.models import Stream
from crowdsweep.models.api.checks import check_parameters
from crowdsweep.models.building.filming import tracks
from crowdsweep.models.building.filming.recorder import RunRecorder
from crowdsweep.models.building.hydraulic import door_flow
from crowdsweep.models.building.model import Building

from .house import HOUSE

HALL = box(0, 0, 8, 8)
PEOPLE = 80
CROWD = {"all": {"count": PEOPLE, "area": HALL.wkt}}


def record(**parameters):
    recorder = RunRecorder()
    Building(check_parameters(Building, parameters)).film(Stream(0, 0), set(), recorder)
    return recorder.recording


def record_floor(plan, **parameters):
    return record(floors={"ground": {"plan": plan.wkt}}, **parameters)


def shares(recording):
    """The share of all queueing time at each site."""
    total = recording.outcome.queueing_time.sum()
    return {queue.site[:2]: queue.total_wait / total for queue in recording.queues.queues}


def worst_queue(recording):
    return max(recording.queues.queues, key=lambda queue: queue.total_wait)


@pytest.mark.parametrize("width", [0.9, 1.5])
def test_the_queue_at_one_exit_shrinks_by_its_flow(width):
    recording = record_floor(HALL, exits={"out": {"at": [8, 4], "width": width}}, occupants=CROWD)
    (queue,) = [queue for queue in recording.queues.queues if queue.total_wait > 1]
    flow = door_flow(width)
    assert queue.site[:2] == ("exit", "out")
    assert_allclose(queue.position, (8, 4))
    # After 15 s everybody has reached the queue. The first person passes within a second.
    times = recording.queues.time[queue.frames]
    assert_allclose(queue.people[times > 15], PEOPLE - flow * times[times > 15], atol=3)
    # The last person starts at most 9 m away, and walks no more than that without queueing.
    assert PEOPLE / flow - 9 < queue.longest_wait <= recording.outcome.escape_time.max()
    assert queue.longest_wait == pytest.approx(recording.outcome.queueing_time.max(), abs=1)


@pytest.mark.parametrize("preset", ["design", "measured"])
@pytest.mark.parametrize(("door", "way_out", "holder"), [(2.5, 0.9, ("exit", "out")), (0.9, 2.5, ("door", "inner"))])
def test_of_two_openings_in_a_row_the_narrower_has_the_queue(preset, door, way_out, holder):
    """The lobby between them holds some 20 people, so most of the crowd always stands before the door."""
    recording = record_floor(
        shapely.union(HALL, box(8.2, 2.5, 10.2, 5.5)),
        doors={"inner": {"at": [8.1, 4], "width": door}},
        exits={"out": {"at": [10.2, 4], "width": way_out}},
        occupants=CROWD,
        preset=preset,
    )
    assert shares(recording)[holder] > 0.75
    assert worst_queue(recording).people.max() > 0.75 * PEOPLE


def test_a_jam_of_counterflow_is_not_blamed_on_an_exit():
    recording = record_floor(
        box(0, 0, 40, 2.5),
        exits={"west": {"at": [0, 1.25], "width": 2.5}, "east": {"at": [40, 1.25], "width": 2.5}},
        occupants={
            "eastwards": {"count": 40, "area": box(2, 0, 16, 2.5).wkt, "exits": ["east"]},
            "westwards": {"count": 40, "area": box(24, 0, 38, 2.5).wkt, "exits": ["west"]},
        },
    )
    queue = worst_queue(recording)
    assert queue.site.kind == "room"
    assert shares(recording)[queue.site[:2]] > 0.9
    assert 14 < queue.position[0] < 26


def test_people_who_cannot_appear_queue_at_their_entry():
    arrivals = {"positions": [[1, 4]], "entry_times": [0.25 * person for person in range(60)]}
    recording = record_floor(HALL, exits={"out": {"at": [8, 4], "width": 3}}, occupants={"all": arrivals})
    queue = worst_queue(recording)
    assert queue.site.kind == "entry"
    # The last is due at 14.75 s. Whoever has not set off by then is waiting.
    assert queue.people.max() == pytest.approx((recording.outcome.start_time > 14.75).sum(), abs=2)
    assert_allclose(queue.position, (1, 4), atol=0.01)


def test_each_second_of_queueing_is_counted_once_and_a_stair_has_its_queue_on_the_upper_floor():
    recording = record(**HOUSE | {"occupants": HOUSE["occupants"] | {"clerks": {"floor": "upper", "count": 60}}})
    assert sum(shares(recording).values()) == pytest.approx(1)
    queue = worst_queue(recording)
    assert (*queue.site[:2], queue.floor) == ("stair entrance", "main", 1)
    assert_allclose(queue.position, (109, 54))


def test_a_long_run_keeps_evenly_spaced_frames_and_changes_no_result(monkeypatch):
    whole = record(**HOUSE)
    monkeypatch.setattr(tracks, "MAX_POSITIONS", 30 * 12)
    thinned = record(**HOUSE)
    assert 6 < len(thinned.tracks.time) <= 13
    stride = round(thinned.tracks.time[1] / whole.tracks.time[1])
    for kept, expected in zip(thinned.tracks, whole.tracks.every(stride), strict=True):
        assert_array_equal(kept, expected)
    unobserved = Building(check_parameters(Building, HOUSE)).simulate(Stream(0, 0), {"escape_time"})
    assert_array_equal(whole.outcome.escape_time, unobserved["escape_time"])
    assert whole.tracks.time[-1] == np.max(unobserved["escape_time"])
    assert (whole.tracks.sheet[-1] == -1).all()

"""The pipeline that keeps a card busy, with stages that only pass numbers on."""

import threading

import pytest

from crowdsweep.models import Stream
from crowdsweep.models.numerics.cuda import pipeline
from crowdsweep.models.numerics.cuda.card import Card
from crowdsweep.models.numerics.cuda.pipeline import Pipeline, Stages

WAIT_SECONDS = 30


@pytest.fixture(autouse=True)
def card(monkeypatch):
    """A load has six replicates, unless it would take more than 400 bytes."""
    monkeypatch.setattr(pipeline, "find_card", lambda: Card("a card", multiprocessors=3, free_bytes=1000))


class Doubling(Stages):
    def __init__(self, replicate_bytes=1, table_bytes=0):
        super().__init__(record=())
        self.replicate_bytes = replicate_bytes
        self.table_bytes = table_bytes
        self.prepared = []
        self.loads = []

    def replicates_per_multiprocessor(self, point):
        return 2

    def card_bytes(self, point):
        return self.replicate_bytes

    def shared_bytes(self, point):
        return point, self.table_bytes

    def prepare(self, point):
        self.prepared.append(point)
        if point == "unprepared":
            raise ValueError(point)
        return point

    def start(self, prepared, stream):
        if prepared == "unplaced":
            raise ValueError(prepared)
        return prepared, stream.replicate

    def run(self, starts, cancelled):
        self.loads.append([replicate for _, replicate in starts])
        return [2 * replicate for _, replicate in starts]

    def measure(self, start, end):
        if start[0] == "unmeasured":
            raise ValueError(start[0])
        return end


def pipeline_of(stages, points):
    return Pipeline(stages, points, [Stream(0, replicate) for replicate in range(len(points))])


@pytest.mark.parametrize(
    ("replicate_bytes", "table_bytes", "sizes"),
    [(1, 0, [6, 6, 2]), (100, 0, [4, 4, 4, 2]), (999, 0, [1] * 14), (1, 190, [6, 6, 2]), (1, 210, [1] * 14)],
)
def test_a_load_fills_the_card_within_its_memory(replicate_bytes, table_bytes, sizes):
    stages = Doubling(replicate_bytes, table_bytes)
    assert list(pipeline_of(stages, ["a", "b"] * 7)) == list(range(0, 28, 2))
    assert [len(load) for load in sorted(stages.loads)] == sizes


def test_a_fault_on_the_host_fails_only_its_own_replicates():
    stages = Doubling()
    results = pipeline_of(stages, ["a", "unprepared", "unplaced", "a", "unmeasured", "a", "a"])
    assert list(map(str, results)) == ["0", "unprepared", "unplaced", "6", "unmeasured", "10", "12"]
    assert stages.prepared.count("a") == 1


def test_the_host_places_and_measures_while_the_card_runs():
    is_running, is_placed, is_measured = (threading.Event() for _ in range(3))

    class Overlapping(Doubling):
        def start(self, prepared, stream):
            if stream.replicate == 12:
                assert is_running.wait(WAIT_SECONDS)
                is_placed.set()
            return super().start(prepared, stream)

        def run(self, starts, cancelled):
            if starts[0][1] == 6:
                is_running.set()
                assert is_placed.wait(WAIT_SECONDS)
                assert is_measured.wait(WAIT_SECONDS)
            return super().run(starts, cancelled)

        def measure(self, start, end):
            assert is_running.wait(WAIT_SECONDS)
            is_measured.set()
            return end

    stages = Overlapping()
    assert list(pipeline_of(stages, ["a"] * 18)) == list(range(0, 36, 2))


def test_closing_the_results_stops_the_card():
    class Endless(Doubling):
        def run(self, starts, cancelled):
            assert starts[0][1] == 0 or cancelled.wait(WAIT_SECONDS)
            return super().run(starts, cancelled)

    stages = Endless()
    results = iter(pipeline_of(stages, ["a"] * 600))
    assert next(results) == 0
    results.close()
    assert len(stages.loads) <= 1 + pipeline.RUNNING_LOADS
    assert not [thread for thread in threading.enumerate() if thread.name.startswith(("running", "placing"))]

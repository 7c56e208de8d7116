"""A batch on its way through the card, in loads. A load is as many replicates as the card should get at once.

While the card runs some loads, other threads place the people of the next, and the caller measures and saves the one
before. So the card waits only for the first load of a batch, unless the host is slower than the card.
"""

import os
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from numpy.typing import ArrayLike

from crowdsweep.models.api.stream import Stream
from crowdsweep.models.numerics.cuda.card import Card, find_card

Prepared = TypeVar("Prepared")
Start = TypeVar("Start")
End = TypeVar("End")

# The threads that place people. They share Python's lock, so more would only wait for it.
MAX_PLACING_THREADS = 8
# The loads that are on the card at once. The kernels of one run while the host packs or unpacks the other. Both use
# CUDA's default stream, so the copies themselves do not overlap with any kernel.
RUNNING_LOADS = 2
# The loads that are running or being placed, beside the one that is being measured.
LOADS_AHEAD = RUNNING_LOADS + 1
# A load takes at most this share of the card's free memory, and about this share of the host's memory.
MEMORY_SHARE = 0.8 / RUNNING_LOADS
HOST_MEMORY_SHARE = 0.5 / (LOADS_AHEAD + 1)


class Stages(ABC, Generic[Prepared, Start, End]):
    """What a model does to a replicate before, on and after the card. `record` names the outputs that are wanted.

    An exception in `prepare`, `start` or `measure` fails only the replicates that it concerns.
    """

    def __init__(self, record: Collection[str]) -> None:
        self.record = record

    @abstractmethod
    def replicates_per_multiprocessor(self, point: Any) -> int:
        """Return how many replicates of a point a load should have for each multiprocessor of the card."""

    @abstractmethod
    def card_bytes(self, point: Any) -> int:
        """Return the most memory that one more replicate of a point takes on the card."""

    def shared_bytes(self, point: Any) -> tuple[Hashable, int]:
        """Return a key and a size for large tables that neighbouring points with equal keys share, if there are any."""
        return None, 0

    @abstractmethod
    def prepare(self, point: Any) -> Prepared:
        """Return what the replicates of a point share. This is called in one thread."""

    @abstractmethod
    def start(self, prepared: Prepared, stream: Stream) -> Start:
        """Return the state in which one replicate starts. This is called in several threads at once."""

    @abstractmethod
    def run(self, starts: Sequence[Start], cancelled: threading.Event) -> Sequence[End]:
        """Run a load of any points on the card, and return how each replicate ended.

        Only this method uses the card, from several threads at once. Once `cancelled` is set, it should return after
        the present launch.
        """

    @abstractmethod
    def measure(self, start: Start, end: End) -> Mapping[str, ArrayLike]:
        """Return the outputs of one replicate."""


class Pipeline(Generic[Prepared, Start, End]):
    """The results of a batch in order, each of them a dict or an exception. They are computed while it is iterated."""

    def __init__(self, stages: Stages[Prepared, Start, End], points: Sequence[Any], streams: Sequence[Stream]) -> None:
        self._stages = stages
        self._points = points
        self._streams = streams
        self._cancelled = threading.Event()
        self._prepared: dict[int, Prepared | Exception] = {}  # for the points of the latest load, by their `id`

    def __len__(self) -> int:
        return len(self._points)

    def __iter__(self) -> Iterator[Mapping[str, ArrayLike] | Exception]:
        preparing = ThreadPoolExecutor(1, "preparing")
        placing = ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_PLACING_THREADS), "placing")
        running = ThreadPoolExecutor(RUNNING_LOADS, "running")
        under_way: deque[tuple[Future[list[Start | Exception]], Future[Sequence[End]]]] = deque()
        try:
            for load in self._loads(find_card()):
                starts = preparing.submit(self._place, load, placing)
                under_way.append((starts, running.submit(self._run, starts)))
                if len(under_way) > LOADS_AHEAD:
                    yield from self._measure(*under_way.popleft())
            while under_way:
                yield from self._measure(*under_way.popleft())
        finally:
            self._cancelled.set()
            for threads in (placing, preparing, running):
                threads.shutdown(cancel_futures=True)

    def _loads(self, card: Card) -> Iterator[range]:
        """Cut the batch into loads, each of which is enough to fill the card, and fits into the memory."""
        host_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        usable_bytes = min(MEMORY_SHARE * card.free_bytes, HOST_MEMORY_SHARE * host_bytes)
        first = 0
        while first < len(self._points):
            end = self._end_of_load(first, card.multiprocessors, usable_bytes)
            yield range(first, end)
            first = end

    def _end_of_load(self, first: int, multiprocessors: int, usable_bytes: float) -> int:
        """Return the end of the load that begins with a replicate. It has at least that one."""
        needs: dict[int, tuple[float, int]] = {}  # by the `id` of a point: a replicate's share of a load, and bytes
        latest_key = None
        work = 0.0
        load_bytes = 0
        for index in range(first, len(self._points)):
            point = self._points[index]
            if id(point) not in needs:
                share = 1 / (multiprocessors * self._stages.replicates_per_multiprocessor(point))
                needs[id(point)] = (share, self._stages.card_bytes(point))
                key, table_bytes = self._stages.shared_bytes(point)
                if key != latest_key:
                    load_bytes += table_bytes
                latest_key = key
            share, replicate_bytes = needs[id(point)]
            work += share
            load_bytes += replicate_bytes
            if index > first and (round(work, 9) > 1 or load_bytes > usable_bytes):
                return index
        return len(self._points)

    def _place(self, load: range, placing: ThreadPoolExecutor) -> list[Start | Exception]:
        """Return the start of each replicate of a load, or the exception that prevents it."""
        earlier = self._prepared
        self._prepared = {}
        starts = []
        for index in load:
            key = id(self._points[index])
            if key not in self._prepared:
                self._prepared[key] = earlier[key] if key in earlier else self._prepare(self._points[index])
            starts.append(placing.submit(self._start, self._prepared[key], self._streams[index]))
        return [start.result() for start in starts]

    def _prepare(self, point: Any) -> Prepared | Exception:
        try:
            return self._stages.prepare(point)
        except Exception as error:
            return error

    def _start(self, prepared: Prepared | Exception, stream: Stream) -> Start | Exception:
        if isinstance(prepared, Exception):
            return prepared
        try:
            return self._stages.start(prepared, stream)
        except Exception as error:
            return error

    def _run(self, starts: Future[list[Start | Exception]]) -> Sequence[End]:
        """Wait until a load is placed, and run those of its replicates that could start."""
        sound_starts = [start for start in starts.result() if not isinstance(start, Exception)]
        if self._cancelled.is_set() or not sound_starts:
            return []
        return self._stages.run(sound_starts, self._cancelled)

    def _measure(
        self, starts: Future[list[Start | Exception]], ends: Future[Sequence[End]]
    ) -> Iterator[Mapping[str, ArrayLike] | Exception]:
        """Wait until a load has run, and yield the result of each of its replicates."""
        remaining_ends = iter(ends.result())
        for start in starts.result():
            if isinstance(start, Exception):
                yield start
                continue
            end = next(remaining_ends)
            try:
                result: Mapping[str, ArrayLike] | Exception = self._stages.measure(start, end)
            except Exception as error:
                result = error
            yield result

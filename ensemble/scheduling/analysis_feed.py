"""The driver's side of an analysis worker: telling it which blocks have finished, and replacing it if it dies."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from crowdsweep.ensemble.errors import WorkerDiedError
from crowdsweep.ensemble.planning.blocks import Block, BoxEnd
from crowdsweep.ensemble.scheduling.protocol import AnalysisHandle, AnalysisProtocol, Reduced
from crowdsweep.ensemble.scheduling.workload import Work
from crowdsweep.errors import RunError

logger = logging.getLogger(__name__)

MAX_BLOCKS_PER_CALL = 1000
MAX_DEATHS_IN_A_ROW = 5


class AnalysisFeed:
    """Starts one analysis worker, and feeds it the finished blocks of some boxes, by default of all.

    One call to the worker is open at a time, and the blocks that finish meanwhile go into the next. So no simulator
    ever waits for the analysis. A worker that dies is replaced, and the new one gets all finished blocks again.
    """

    last_call: Future[Any]  # the latest call to the worker, which may still be open
    is_finished: bool  # whether the worker has given its result
    _result_call: Future[Reduced] | None  # None until the worker has been asked for its result

    def __init__(self, start_worker: Callable[[], AnalysisHandle], workload: Work, boxes: range | None = None) -> None:
        self._start_worker = start_worker
        self._workload = workload
        self._boxes = range(workload.grid.boxes) if boxes is None else boxes
        self._deaths_in_a_row = 0
        self._start()

    def add(self, block: Block | BoxEnd) -> None:
        """Queue a block for the worker, if it belongs to one of this feed's boxes.

        The workload must already count the block as finished. If the worker dies, this queue is dropped, and the new
        worker gets its blocks from the workload.
        """
        if block.box in self._boxes:
            self._new_blocks.append(block)

    def poll(self, *, is_ending: bool = False) -> None:
        """Make the next call to the worker, if it has answered the last one. This never waits.

        `is_ending` says that no more blocks will be added. The worker is then asked for its result after the last.
        """
        if not self.last_call.done():
            return
        try:
            self.last_call.result()
        except WorkerDiedError as death:
            self._replace_dead_worker(death)
            return
        if self._result_call:
            self.is_finished = True
            return
        if self._has_caught_up:
            self._deaths_in_a_row = 0
        blocks = self._pop_batch()
        if blocks:
            self.last_call = self._worker.call(AnalysisProtocol.take, blocks)
        elif is_ending:
            self._result_call = self._worker.call(AnalysisProtocol.result)
            self.last_call = self._result_call

    def result(self) -> Reduced:
        """Return the worker's result. The feed must be finished."""
        assert self._result_call
        return self._result_call.result()

    def stop(self) -> None:
        """End the worker."""
        self._worker.kill()

    def _start(self) -> None:
        """Start a worker, which must first catch up with the blocks that have finished already."""
        self._earlier_blocks = self._workload.finished_blocks(self._boxes)
        self._new_blocks: deque[Block | BoxEnd] = deque()
        self._has_caught_up = False
        self._worker = self._start_worker()
        self.last_call = self._worker.ready()
        self._result_call = None
        self.is_finished = False

    def _pop_batch(self) -> list[Block | BoxEnd]:
        """Remove and return the blocks for the next call. Those that had finished before the worker began go first."""
        earlier_blocks = list(islice(self._earlier_blocks, MAX_BLOCKS_PER_CALL))
        if earlier_blocks:
            return earlier_blocks
        self._has_caught_up = True
        count = min(len(self._new_blocks), MAX_BLOCKS_PER_CALL)
        return [self._new_blocks.popleft() for _ in range(count)]

    def _replace_dead_worker(self, death: WorkerDiedError) -> None:
        """Start a new worker, or raise RunError if too many in a row have died."""
        self._deaths_in_a_row += 1
        logger.info("An analysis worker died (%d in a row): %s", self._deaths_in_a_row, death)
        if self._deaths_in_a_row == MAX_DEATHS_IN_A_ROW:
            message = f"an analysis worker died {MAX_DEATHS_IN_A_ROW} times in a row. Is it out of memory?"
            raise RunError(message) from None
        self.stop()
        self._start()


def finish_analysis(feeds: Sequence[AnalysisFeed]) -> None:
    """Wait until each feed's worker has reduced all blocks and given its result. No more blocks may be added."""
    while True:
        for feed in feeds:
            feed.poll(is_ending=True)
        open_calls = [feed.last_call for feed in feeds if not feed.is_finished]
        if not open_calls:
            return
        wait(open_calls, return_when=FIRST_COMPLETED)

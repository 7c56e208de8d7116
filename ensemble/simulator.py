"""The simulator actor: it runs blocks, and writes them straight into the store."""

import time
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from functools import lru_cache
from typing import Any, NamedTuple

from crowdsweep.ensemble.blocks import Block
from crowdsweep.ensemble.lease import Lease
from crowdsweep.ensemble.open_block import OpenBlock, Place
from crowdsweep.ensemble.parcel import Parcel, unpack
from crowdsweep.ensemble.store import Store
from crowdsweep.ensemble.work import Wanted
from crowdsweep.models.errors import OutputError, SimulationError, describe_exception
from crowdsweep.models.replicate import one_thread, run_replicate
from crowdsweep.models.stream import Stream

# Prepared points are kept from round to round, up to this many.
PREPARED_POINTS = 32
# For a replicate that raises, or that ends its process.
TRIES = 3
# A block that takes much longer than it was cut for is saved on the way.
SAVE_SECONDS, CAREFUL_SAVE_SECONDS = 10.0, 1.0


class Report(NamedTuple):
    """All that goes back to the driver: how many more are saved, and what is next if the block is not finished."""

    done: int
    failed: int
    upcoming: Place | None = None


class Simulator:
    def __init__(self, parcel: Parcel, lease: Lease, wanted: Wanted) -> None:
        self.sweep = sweep = unpack(parcel)
        self.store, self.wanted = Store(lease.store, lease), wanted
        self.prepared = lru_cache(PREPARED_POINTS)(lambda index: sweep.model(sweep.point(index)))
        self.watching: Any = nullcontext
        if sweep.timeout:
            from crowdsweep.ensemble.watchdog import Watchdog  # slow to import

            self.watching = Watchdog(sweep.timeout).watching

    def ready(self) -> None:
        """Returns once the actor has a core."""

    def run(self, block: Block) -> Report:
        """Simulate and save all that a block lacks."""
        self.open(block, {}, ())
        done = failed = 0
        with one_thread():
            while self.queue:
                report = self._advance(SAVE_SECONDS)
                done, failed = done + report.done, failed + report.failed
        return Report(done, failed)

    def open(self, block: Block, given_up: Mapping[Place, str], suspects: Collection[Place]) -> Report:
        """Prepare for `step`, by which the driver learns which replicate it is that ends a process."""
        self.block, self.suspects = OpenBlock(self.store, self.sweep, block, self.wanted), suspects
        for place in given_up.keys() & set(self.block.missing):
            self.block.fail(place, given_up[place])
        self.queue = deque(place for place in self.block.missing if place not in given_up)
        return self._save()

    def step(self) -> Report:
        with one_thread():
            return self._advance(CAREFUL_SAVE_SECONDS)

    def _advance(self, save_seconds: float) -> Report:
        self._simulate(self.queue.popleft())
        if not self.queue or self.queue[0] in self.suspects or time.monotonic() > self.saved + save_seconds:
            return self._save()
        return Report(0, 0, self.queue[0])

    def _save(self) -> Report:
        counts, self.saved = self.block.save(), time.monotonic()
        return Report(*counts, self.queue[0] if self.queue else None)

    def _simulate(self, place: Place) -> None:
        sweep, index = self.sweep, place[:-1]
        for _ in range(TRIES):
            try:
                with self.watching():
                    model, point = self.prepared(index), self.block.points[index]
                    results = run_replicate(model, point, Stream(sweep.seed, place[-1]), sweep.outputs)
            except (Exception, SystemExit) as error:  # one replicate's fault must not cost the others
                # But a model whose very first replicate breaks its declaration would only waste the sweep.
                if isinstance(error, OutputError) and not any(place):
                    raise
                message = describe_exception(error) or type(error).__name__
                if isinstance(error, SimulationError):  # a verdict on the physics, which another try would repeat
                    break
            else:
                self.block.succeed(place, results)
                return
        self.block.fail(place, message)

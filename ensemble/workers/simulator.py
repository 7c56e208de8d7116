"""The simulator actor: it runs blocks, and writes them straight into the store."""

import time
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.executors.ray.session import node_name
from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex
from crowdsweep.ensemble.scheduling.missing import Stage, Targets, Wanted, next_stage
from crowdsweep.ensemble.store.store import Store
from crowdsweep.ensemble.workers.open_block import OpenBlock
from crowdsweep.ensemble.workers.payload import Parcel, unpack_checked
from crowdsweep.errors import InputError, OutputError, SimulationError
from crowdsweep.messages import describe_exception
from crowdsweep.models.api.replicate import one_thread, run_replicate
from crowdsweep.models.api.stream import Stream

# Prepared points are kept from round to round, up to this many.
PREPARED_POINTS = 32
# For a replicate that raises, or that ends its process.
TRIES = 3
# A block that is run one replicate at a time is saved this much more often than another.
CARE = 10
# For this many seconds after the driver's call, a block is known to be still ours.
OURS_SECONDS = 20.0


class Report(NamedTuple):
    """All that goes back to the driver: how many more are saved, and what to call next if the block is not finished."""

    done: int
    failed: int
    then: Literal["save", "go_on", "step"] | None = None
    upcoming: ReplicateIndex | None = None  # what `step` will run


class Simulator:
    def __init__(self, parcel: Parcel, lease: Lease, wanted: Wanted) -> None:
        sweep, self.imports = unpack_checked(parcel)
        self.sweep = sweep
        self.doubts = self.imports.doubts
        self.outputs, self.is_far = sweep.outputs, parcel.is_far
        self.store, self.wanted = Store(lease.backend, lease), wanted
        self.prepared = lru_cache(PREPARED_POINTS)(lambda index: sweep.model(sweep.point(index)))
        self.watching: Any = nullcontext
        if sweep.timeout:
            from crowdsweep.ensemble.workers.watchdog import Watchdog  # slow to import

            self.watching = Watchdog(sweep.timeout).watching

    def run(self, block: Block, targets: Targets | None = None, least_save_seconds: float = 0) -> Report:
        """Simulate and save all that a block lacks, or simulate a part if that takes long."""
        self._open(block, targets, {}, None)
        self.save_seconds = max(self.store.backend.save_seconds, least_save_seconds)
        return self.go_on()

    def go_on(self) -> Report:
        end = time.monotonic() + self.save_seconds
        with one_thread():
            while self.queue:
                self._simulate(self.queue.popleft())
                if time.monotonic() > end:
                    break
        return self._pause()

    def open(
        self,
        block: Block,
        targets: Targets | None,
        given_up: Mapping[ReplicateIndex, str],
        suspects: Collection[ReplicateIndex],
    ) -> Report:
        """Prepare for `step`, by which the driver learns which replicate it is that ends a process."""
        self._open(block, targets, given_up, suspects)
        return self._pause()

    def step(self) -> Report:
        if self.queue:  # or Ray has repeated a call whose answer was lost
            with one_thread():
                self._simulate(self.queue.popleft())
        due = time.monotonic() > self.saved + self.store.backend.save_seconds / CARE
        if due or not self.queue or self.queue[0] in (self.suspects or ()):
            return self._pause()
        return Report(0, 0, "step", self.queue[0])

    def save(self) -> Report:
        """A part must never replace the whole that another has written, after this node was given up for lost.

        So it is saved only on the driver's word, and not late.
        """
        deadline = time.monotonic() + self.allowance
        with self.store.writing_within(self.allowance):
            self.block.save()
        self.saved = time.monotonic()
        late = self.saved > deadline
        counts = (0, 0) if late else self.block.take_counts()
        if self.queue:
            return Report(*counts, "go_on") if self.suspects is None else Report(*counts, "step", self.queue[0])
        self.allowance *= 1 + late  # the last save must get through
        return Report(*counts, "save" if late else None)

    def judge(self, box: int) -> Stage:
        """Once a box has all that its look asked for."""
        assert self.sweep.until
        return next_stage(self.store, self.sweep.until, self.store.grid, self.wanted, box)

    def _open(
        self,
        block: Block,
        targets: Targets | None,
        given_up: Mapping[ReplicateIndex, str],
        suspects: Collection[ReplicateIndex] | None,
    ) -> None:
        region = self.store.grid.region(block)
        wanted = self.wanted.within(region)
        if targets is not None:
            wanted &= np.arange(region[-1].start, region[-1].stop) < targets[..., None]
        self.block, self.suspects = OpenBlock(self.store, self.sweep, block, wanted), suspects
        self.allowance = OURS_SECONDS
        for place in given_up.keys() & set(self.block.missing):
            self.block.fail(place, given_up[place])
        self.queue = deque(place for place in self.block.missing if place not in given_up)

    def _pause(self) -> Report:
        # Under `until`, a later look may add to the block, so what is asked for now is only a part.
        if self.queue or (self.sweep.until and not self.block.is_whole):
            return Report(0, 0, "save")
        self.block.save()
        return Report(*self.block.take_counts())

    def _simulate(self, place: ReplicateIndex) -> None:
        sweep, index = self.sweep, place[:-1]
        for _ in range(TRIES):
            try:
                with self.watching():
                    model, point = self.prepared(index), self.block.points[index]
                    results = run_replicate(model, point, Stream(sweep.seed, place[-1]), self.outputs)
            except (Exception, SystemExit) as error:  # one replicate's fault must not cost the others
                # But a model whose very first replicate breaks its declaration would only waste the sweep.
                if isinstance(error, OutputError) and not any(place):
                    raise
                message = describe_exception(error) or type(error).__name__
                if self.is_far and isinstance(error, FileNotFoundError | ImportError):  # and so would this node
                    raise InputError(
                        f"{node_name()} lacks something that the model needs, or has an outdated copy: {message}\n"
                        "Install or copy it there, as `ray up` does. A file that a text parameter names is sent along."
                    ) from None
                if isinstance(error, SimulationError):  # a verdict on the physics, which another try would repeat
                    break
            else:
                self.block.succeed(place, results)
                return
            finally:
                self.imports.check()
        self.block.fail(place, message)

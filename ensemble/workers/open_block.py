"""A block in a simulator's memory: what the store has of it, and what is being added."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.overlap import do_all
from crowdsweep.ensemble.planning.blocks import Block, ReplicateIndex, indices_in, shape_of
from crowdsweep.ensemble.planning.sweep import Sweep
from crowdsweep.ensemble.store.digests import digest
from crowdsweep.ensemble.store.store import DIGESTS, MESSAGES, Store

MESSAGE_LENGTH = 2000


class OpenBlock:
    def __init__(self, store: Store, sweep: Sweep, block: Block, wanted: NDArray[np.bool_]) -> None:
        self.store, self.region = store, store.grid.region(block)
        region, shape = self.region, shape_of(self.region)
        self.corner = [part.start for part in region]
        self.points = {index: sweep.point(index) for index in indices_in(region[:-1])}
        self.done, self.failed = store.read("done", region), store.read("failed", region)
        self.messages = (
            store.read(MESSAGES, region) if self.failed.any() else np.full(shape, "", np.dtypes.StringDType())
        )
        self.digests = store.read(DIGESTS, region) if self.done.any() else np.zeros(shape, np.uint64)
        self.values: dict[str, NDArray[Any]] = {}
        # A replicate that is a block by itself may be very large, so its results are saved without a copy.
        self.is_single = self.done.size == 1
        for output in sweep.outputs:
            # Padded as far as this block needs. The rest of a longer dimension is never written, and reads as NaN.
            own = [max(d.length_at(point) for point in self.points.values()) for d in output.dimensions]
            if self.is_single:
                self.values[output.name] = np.broadcast_to(np.array(np.nan, output.dtype), (*shape, *own))
                continue
            self.values[output.name] = values = np.full((*shape, *own), np.nan, output.dtype)
            if self.done.any():
                values[self.done] = store.read(output.name, (*region, *map(slice, own)))[self.done]
        missing = np.argwhere(wanted & ~self.done & ~self.failed) + self.corner
        # Replicate by replicate, so that the first failures are not all of one point.
        self.missing: list[ReplicateIndex] = sorted(map(tuple, missing.tolist()), key=lambda place: place[-1])
        self.new_done = self.new_failed = 0

    def succeed(self, place: ReplicateIndex, results: Mapping[str, NDArray[Any]]) -> None:
        local = self._local(place)
        for name, result in results.items():
            if self.is_single:
                self.values[name] = np.expand_dims(result, tuple(range(len(local))))
                continue
            filled: tuple[int | slice, ...] = (*local, *map(slice, result.shape)) if result.ndim else local
            self.values[name][filled] = result
        self.done[local], self.digests[local], self.messages[local] = True, digest(place, results), ""
        self.new_done += 1

    def fail(self, place: ReplicateIndex, message: str) -> None:
        local = self._local(place)
        # Text that is not valid Unicode, such as some file names, could not be saved.
        self.failed[local], self.messages[local] = True, message[:MESSAGE_LENGTH].encode(errors="replace").decode()
        self.new_failed += 1

    @property
    def is_whole(self) -> bool:
        return bool((self.done | self.failed).all())

    def save(self) -> None:
        """Each mark is written after what it vouches for is synced."""
        if self.new_done or self.new_failed:
            data = self.values | {MESSAGES: self.messages, DIGESTS: self.digests}
            do_all(lambda name: self._write(name, data[name]), data, self.store.at_once())
            for name, marks in (("failed", self.failed), ("done", self.done)):
                if marks.any():
                    self._write(name, marks)

    def take_counts(self) -> tuple[int, int]:
        """After a save that is known to be complete: how many more are done and failed."""
        counts, self.new_done, self.new_failed = (self.new_done, self.new_failed), 0, 0
        return counts

    def _write(self, name: str, values: NDArray[Any]) -> None:
        self.store.write(name, (*self.region, *map(slice, values.shape[len(self.region) :])), values)

    def _local(self, place: ReplicateIndex) -> ReplicateIndex:
        return tuple(map(operator.sub, place, self.corner))

"""A store as it was at one moment, however long it takes to read and whatever a run adds meanwhile."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.location import StoreLocation
from crowdsweep.ensemble.backends.temporary import system_temporary_folder
from crowdsweep.ensemble.planning.blocks import Block
from crowdsweep.ensemble.reducing.summarize import damaged_statistics, summarize
from crowdsweep.ensemble.store.integrity.checks import check_model_files, check_store
from crowdsweep.ensemble.store.integrity.digests import check_block
from crowdsweep.ensemble.store.integrity.seal import FLAGS, read_seal
from crowdsweep.ensemble.store.store import DIGESTS, MESSAGES, MODEL_FILES, Store
from crowdsweep.ensemble.text import listed
from crowdsweep.run_warning import warn

Result = TypeVar("Result")


class Snapshot(Store):
    """Keeps `done` and `failed`, a byte each per replicate, and reads only what they and the digests vouch for."""

    checks_values = True

    def __init__(self, where: StoreLocation) -> None:
        super().__init__(where)
        self.flags: dict[str, NDArray[np.bool_]] = {}
        self._counts: dict[str, dict[Block, int]] = {}
        self._vouching = {MESSAGES: "failed", DIGESTS: "done"} | {output.name: "done" for output in self.outputs}
        self._unchecked: set[Block] = set()
        self._checked_outputs: set[tuple[Block, str]] = set()
        self.seal = read_seal(self)
        for flag in FLAGS:
            self._counts[flag] = super().marked(flag)
            self.flags[flag] = marks = self.marks(flag)
            self._counts[flag] = {block: int(marks[self.grid.region(block)].sum()) for block in self._counts[flag]}
        self._unchecked = check_store(self)

    def marked(self, flag: str) -> dict[Block, int]:
        return dict(self._counts[flag])

    def read(self, path: str, region: Any = ()) -> NDArray[Any]:
        """The region may also be an array of indices for each dimension."""
        if path in self.flags:
            return np.array(self.flags[path][region])
        if path in MODEL_FILES:
            check_model_files(self)
        values = super().read(path, region)
        if path not in self._vouching:
            return values
        if self._unchecked and path != MESSAGES:
            for block in self._unchecked.intersection(self._blocks_in(region)):
                self._check(block, path)
        marks = self.flags[self._vouching[path]][region[: len(self.grid.shape)]]
        return np.where(np.expand_dims(marks, tuple(range(marks.ndim, values.ndim))), values, self[path].fill_value)

    def _check(self, block: Block, path: str) -> None:
        if (block, path) in self._checked_outputs:
            return
        used = None if path == DIGESTS else {path: self.read_stored(path, self.grid.region(block))}
        if check_block(self, block, used=used):
            self._unchecked.discard(block)
        else:
            self._checked_outputs.add((block, path))

    def _blocks_in(self, region: Any) -> Iterable[Block]:
        sizes = self.grid.block_shape
        parts: list[Any] = [*region[: len(sizes)], *[slice(None)] * (len(sizes) - len(region))]
        if all(isinstance(part, np.ndarray) for part in parts):
            corners = np.unique(np.stack(parts, axis=-1) // sizes, axis=0).tolist()
            return (self.grid.block_at(tuple(corner)) for corner in corners)
        spans = []
        for part, length, size in zip(parts, self.grid.shape, sizes, strict=True):
            indices = range(length)[part] if isinstance(part, slice) else range(part, part + 1)
            spans.append(range(indices.start // size, -(-indices.stop // size)))
        return map(self.grid.block_at, itertools.product(*spans))

    def statistics_still_hold(self) -> bool:
        """Whether the store's own figures were of these replicates all along. Ask after reading them."""
        now = Store(self.backend)
        same = now.sweep == self.sweep and all(now.marked(flag) == counts for flag, counts in self._counts.items())
        return same and read_seal(now) == self.seal


def read_steadily(snapshot: Snapshot, read: Callable[[Snapshot], Result], *, figures: bool = True) -> Result:
    """If it needs `summary` and `effects`, `read` gets those of just its snapshot. It may be called twice."""
    if not figures:
        return read(snapshot)
    damaged = damaged_statistics(snapshot) if snapshot.seal else None
    if damaged and snapshot.statistics_still_hold():
        warn(
            f"{snapshot.backend} has damaged, missing or outdated chunks in {listed(damaged)}. They were computed again "
            "for this file. `crowdsweep summarize` mends the store.",
            stacklevel=2,
        )
    if damaged == []:
        result = read(snapshot)
        if snapshot.statistics_still_hold():
            return result
        snapshot = Snapshot(snapshot.backend)  # a run began meanwhile
    with system_temporary_folder() as folder:
        snapshot.divert_statistics(folder)
        summarize(snapshot)
        return read(snapshot)

"""A store as it was at one moment, however long it takes to read and whatever a run adds meanwhile."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.planning.blocks import Block, shape_of
from crowdsweep.ensemble.reducing.summarize import summarize
from crowdsweep.ensemble.storage.location import Where
from crowdsweep.ensemble.storage.overlap import do_all
from crowdsweep.ensemble.stores.store import DIGESTS, MESSAGES, Store

Result = TypeVar("Result")


class Snapshot(Store):
    """Keeps `done` and `failed`, a byte each per replicate, and reads only what they vouch for."""

    def __init__(self, where: Where) -> None:
        super().__init__(where)
        self.had_figures = self.figures_are_current
        self.flags: dict[str, NDArray[np.bool_]] = {}
        self._counts: dict[str, dict[Block, int]] = {}
        self._vouching = {MESSAGES: "failed", DIGESTS: "done"} | {output.name: "done" for output in self.outputs}
        for flag in ("done", "failed"):
            counts, marks = super().marked(flag), np.zeros(self.grid.shape, bool)
            do_all(partial(self._take, flag, marks, counts), counts, self.path.at_once)
            self.flags[flag], self._counts[flag] = marks, counts

    def _take(self, flag: str, marks: NDArray[np.bool_], counts: dict[Block, int], block: Block) -> None:
        region = self.grid.region(block)
        marks[region] = counts[block] == math.prod(shape_of(region)) or self.read(flag, region)
        counts[block] = int(marks[region].sum())

    def marked(self, flag: str) -> dict[Block, int]:
        return dict(self._counts[flag])

    def read(self, path: str, region: Any = ()) -> NDArray[Any]:
        """The region may also be an array of indices for each dimension."""
        if path in self.flags:
            return np.array(self.flags[path][region])
        values = super().read(path, region)
        if path not in self._vouching:
            return values
        marks = self.flags[self._vouching[path]][region[: len(self.grid.shape)]]
        return np.where(np.expand_dims(marks, tuple(range(marks.ndim, values.ndim))), values, self[path].fill_value)

    def check_chunks(self) -> None:
        """A missing chunk would pass for late runs."""
        blocks = {block for block, count in self._counts["done"].items() if count}
        for name in (output.name for output in self.scalars):
            if blocks - self.blocks_with(name):
                raise self.damage(name, "it is missing")

    def figures_still_hold(self) -> bool:
        """Whether the store's own figures were of these replicates all along. Ask after reading them."""
        now = Store(self.path)
        same = now.sweep == self.sweep and all(now.marked(flag) == counts for flag, counts in self._counts.items())
        return self.had_figures and same and now.figures_are_current


def read_steadily(snapshot: Snapshot, read: Callable[[Snapshot], Result], *, figures: bool = True) -> Result:
    """If it needs `summary` and `effects`, `read` gets those of just its snapshot. It may be called twice."""
    snapshot.check_chunks()
    if not figures:
        return read(snapshot)
    if snapshot.had_figures:
        result = read(snapshot)
        if snapshot.figures_still_hold():
            return result
        snapshot = Snapshot(snapshot.path)  # a run began meanwhile
        snapshot.check_chunks()
    with TemporaryDirectory() as folder:
        snapshot.divert_figures(Path(folder))
        summarize(snapshot)
        return read(snapshot)

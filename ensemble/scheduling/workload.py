"""What a run has to do: the replicates that its sweep asks for, less those that the store has."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.backends.overlap import overlapped
from crowdsweep.ensemble.planning.blocks import Block, End
from crowdsweep.ensemble.planning.plan import Plan
from crowdsweep.ensemble.planning.until import Until
from crowdsweep.ensemble.scheduling.missing import Stage, Targets, Wanted, count_missing, next_stage
from crowdsweep.ensemble.store.fit import Fit
from crowdsweep.ensemble.store.store import Store


class Work:
    """`todo` counts the missing replicates over (box, round). Failed ones are missing only when `retrying`.

    Under `until`, it goes as far as each point's next look, and so do the totals.
    """

    def __init__(self, plan: Plan, wanted: Wanted, store: Store | None, *, retrying: bool = False) -> None:
        grid = plan.grid
        self.plan, self.grid, self.wanted, self.until, self.retrying = plan, grid, wanted, plan.sweep.until, retrying
        # The mean cost of a wanted point, in each box.
        weights = reduce(np.multiply.outer, wanted.along(grid.whole)[:-1], np.ones(()))
        self.cost = self._by_box(plan.cost * weights) / np.maximum(self._by_box(weights), 1)
        self.points, self.simulations, self.seconds = int(weights.sum()), 0, 0.0
        self.todo = np.zeros((grid.boxes, grid.rounds), np.int32)
        # For each box, under `until`. From its end on, its rounds are empty.
        self.targets: dict[int, Targets] = {}
        self.open_points, self.ends = np.zeros(grid.boxes, int), np.zeros(grid.boxes, int)
        if self.until:
            self._find_stages(self.until, store)
        else:
            self.todo = count_missing(store, grid, wanted, retrying=retrying)
            self.asked = self.points * wanted.replicates
            self.simulations, self.seconds = int(self.todo.sum()), float(self.cost @ self.todo.sum(axis=1))

    @classmethod
    def of(cls, fit: Fit, *, retrying: bool) -> Self:
        return cls(fit.whole, Wanted.of(fit.asked.sweep, fit.whole.sweep), fit.existing, retrying=retrying)

    def _find_stages(self, until: Until, store: Store | None) -> None:
        if store:
            for old in store.blocks_with("done") | store.blocks_with("failed"):
                box, turn = self.grid.block_at(store.grid.corner(old))
                self.ends[box] = max(self.ends[box], turn + 1)

        def stage(box: int) -> tuple[int, Stage]:
            source = store if self.ends[box] else None
            return box, next_stage(source, until, self.grid, self.wanted, box, retrying=self.retrying)

        for found in overlapped(stage, range(self.grid.boxes), store.backend.at_once if store else 1):
            self.begin(*found)
        self.asked = sum(int(targets.sum()) for targets in self.targets.values())

    def begin(self, box: int, stage: Stage) -> float:
        """Return the rough seconds that this adds."""
        self.targets[box], self.open_points[box] = stage.targets, stage.open_points
        self.todo[box, : len(stage.todo)], self.ends[box] = stage.todo, max(self.ends[box], len(stage.todo))
        self.simulations += (more := int(stage.todo.sum()))
        self.seconds += (seconds := float(more * self.cost[box]))
        return seconds

    def finished(self, boxes: Sequence[int]) -> Iterator[Block | End]:
        """The blocks of these boxes that will not change any more, as of this call."""
        if not self.until:
            clear = self.todo[boxes] == 0
            return (Block(box, t) for box, row in zip(boxes, clear, strict=True) for t in np.flatnonzero(row).tolist())
        ends = [End(box, int(self.ends[box])) for box in boxes if not self.open_points[box]]
        return chain.from_iterable([end, *(Block(end.box, turn) for turn in range(end.round))] for end in ends)

    @property
    def used(self) -> Wanted:
        """Without the replicates that `until` needed at no point."""
        most = max((int(targets.max()) for targets in self.targets.values()), default=self.wanted.replicates)
        return self.wanted._replace(replicates=most)

    def _by_box(self, values: NDArray[Any]) -> NDArray[np.float64]:
        for axis, size in enumerate(self.grid.block_shape[:-1]):
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], size), axis)
        return np.ravel(values)

    def __iter__(self) -> Iterator[Block]:
        """Round by round, so that an unfinished sweep has some replicates at every point."""
        lacking = self.todo > 0  # as of now, since `until` adds more
        for turn in np.flatnonzero(lacking.any(axis=0)).tolist():
            yield from (Block(box, turn) for box in np.flatnonzero(lacking[:, turn]).tolist())

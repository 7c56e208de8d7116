"""The analysis actor: it feeds finished blocks to a reducer, in an order that no accident can change."""

from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from crowdsweep.ensemble.blocks import Block, blocks_in
from crowdsweep.ensemble.lease import Lease
from crowdsweep.ensemble.store import Store

# Past this, a group waits in the store until all its blocks are there.
OPEN_BYTES = 2**28

State = TypeVar("State")


class Reducer(Protocol[State]):
    """Splits the boxes of points into equal groups, and reduces each group round by round."""

    groups: int
    state_bytes: int  # about the most that one group's state takes

    def __init__(self, store: Store) -> None: ...

    def group_of(self, block: Block) -> int: ...

    def reduce(self, group: int, turn: int) -> State:
        """Read one round of one group from the store."""

    def merge(self, earlier: State, later: State) -> State: ...

    def write(self, group: int, state: State) -> None: ...


class Analyst(Generic[State]):
    """Merges the rounds of a group strictly in turn, so that even the last bit of a figure is always the same."""

    def __init__(self, reducer: type[Reducer[State]], lease: Lease) -> None:
        store = Store(lease.store, lease)
        self.reducer = reducer(store)
        self.rounds = store.grid.rounds
        groups = self.reducer.groups
        self.missing = np.full((groups, self.rounds), store.grid.boxes // groups, np.int32)
        self.incomplete = np.full(groups, self.rounds)
        self.open: dict[int, tuple[int, State]] = {}  # the next round, and the state before it

    def take_all(self, finished: NDArray[np.bool_]) -> None:
        """The blocks, over (box, round), that were finished before this actor began."""
        for block in blocks_in(finished):
            self.take(block)

    def result(self) -> None:
        """Its figures are in the store."""

    def take(self, block: Block) -> None:
        """Reduce all that this finished block makes ready, and write its group's figures if it was the last."""
        group = self.reducer.group_of(block)
        self.missing[group, block.round] -= 1
        self.incomplete[group] -= self.missing[group, block.round] == 0
        if group not in self.open:
            crowded = (len(self.open) + 1) * self.reducer.state_bytes > OPEN_BYTES and self.open
            if self.missing[group, 0] or (crowded and self.incomplete[group]):
                return
            self.open[group] = 1, self.reducer.reduce(group, 0)
        turn, state = self.open.pop(group)
        while turn < self.rounds and not self.missing[group, turn]:
            turn, state = turn + 1, self.reducer.merge(state, self.reducer.reduce(group, turn))
        if turn < self.rounds:
            self.open[group] = turn, state
        else:
            self.reducer.write(group, state)

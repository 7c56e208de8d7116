"""The analysis actor: it feeds finished blocks to a reducer, in an order that no accident can change."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from crowdsweep.ensemble.backends.lease import Lease
from crowdsweep.ensemble.backends.overlap import do_all, overlapped
from crowdsweep.ensemble.planning.blocks import Block, End
from crowdsweep.ensemble.store.store import Store

# Past this, a group waits in the store until all its blocks are there.
OPEN_BYTES = 2**28

State = TypeVar("State")


class Reducer(Protocol[State]):
    """Splits the boxes of points into equal groups, and reduces each group round by round.

    A round must add nothing to its group unless every box has something in it.
    """

    groups: int
    state_bytes: int  # about the most that one group's state takes

    def __init__(self, store: Store) -> None: ...

    def group_of(self, box: int) -> int: ...

    def reduce(self, group: int, turn: int) -> State:
        """Read one round of one group from the store."""

    def merge(self, earlier: State, later: State) -> State: ...

    def write(self, group: int, state: State) -> None: ...


class Part(NamedTuple):
    group: int
    turn: int
    is_last: bool


class Reduction(Generic[State]):
    """Merges parts strictly in the order given, so that even the last bit of a figure is always the same."""

    def __init__(self, reducer: Reducer[State], store: Store) -> None:
        self.reducer, self.at_once = reducer, store.at_once(reducer.state_bytes)
        self.states: dict[int, State] = {}

    def feed(self, parts: Iterable[Part]) -> None:
        do_all(lambda finished: self.reducer.write(*finished), self._finished(parts), self.at_once)

    def _finished(self, parts: Iterable[Part]) -> Iterator[tuple[int, State]]:
        for part, state in overlapped(lambda part: (part, self.reducer.reduce(*part[:2])), parts, self.at_once):
            merged = self.reducer.merge(self.states.pop(part.group), state) if part.turn else state
            if part.is_last:
                yield part.group, merged
            else:
                self.states[part.group] = merged


class Intake(Generic[State]):
    """Hears of blocks in any order, and has the rounds of each group reduced in turn."""

    def __init__(self, reducer: Reducer[State], store: Store) -> None:
        self.reducer = reducer
        self.reduction, groups, rounds = Reduction(self.reducer, store), self.reducer.groups, store.grid.rounds
        self.missing = np.full((groups, rounds), store.grid.boxes // groups, np.int32)
        self.ends, self.incomplete = np.full(groups, rounds), np.full(groups, rounds)
        self.open: dict[int, int] = {}  # the next round of each group that has a state

    def take(self, blocks: Iterable[Block | End]) -> None:
        """Reduce all that these finished blocks make ready, and write the figures of the groups that they complete.

        A box's `End` must come before its blocks.
        """
        self.reduction.feed(part for block in blocks for part in self._made_ready(block))

    def _made_ready(self, block: Block | End) -> Iterator[Part]:
        group = self.reducer.group_of(block.box)
        if block.round >= (end := int(self.ends[group])):
            return
        if isinstance(block, End):
            self.incomplete[group] -= np.count_nonzero(self.missing[group, block.round : end])
            self.ends[group] = block.round
            return
        self.missing[group, block.round] -= 1
        self.incomplete[group] -= self.missing[group, block.round] == 0
        crowded = (len(self.open) + 1) * self.reducer.state_bytes > OPEN_BYTES and self.open
        if group not in self.open and crowded and self.incomplete[group]:
            return
        turn = self.open.pop(group, 0)
        while turn < end and not self.missing[group, turn]:
            turn += 1
            yield Part(group, turn - 1, turn == end)
        if 0 < turn < end:
            self.open[group] = turn


class Analyst:
    def __init__(self, reducers: Iterable[type[Reducer[Any]]], lease: Lease) -> None:
        store = Store(lease.backend, lease)
        self.intakes = [Intake(reducer(store), store) for reducer in reducers]

    def take(self, blocks: Sequence[Block | End]) -> None:
        for intake in self.intakes:
            intake.take(blocks)

    def result(self) -> None:
        """Its figures are in the store."""

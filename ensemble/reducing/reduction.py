"""What a reducer must offer, and how it is driven so that its statistics are the same to the last bit in every run."""

from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

from crowdsweep.ensemble.backends.concurrency import map_concurrently, run_concurrently
from crowdsweep.ensemble.store.store import Store

# What a reducer has gathered from some rounds of one group.
State = TypeVar("State")


class Reducer(Protocol[State]):
    """Computes statistics from a store. It splits the boxes into equal groups, and reduces each group round by round.

    A round may be skipped if some box of the group has no replicate in it, so such a round must add nothing.
    """

    group_count: int
    state_bytes: int  # about the most memory that one group's state takes

    def __init__(self, store: Store) -> None: ...

    def group_of(self, box: int) -> int:
        """Return the number of the group to which a box belongs."""

    def reduce(self, group: int, round_index: int) -> State:
        """Read one round of one group from the store, and return its state."""

    def merge(self, earlier: State, later: State) -> State:
        """Return the state of the rounds of both states together. The arguments may be changed."""

    def write(self, group: int, state: State) -> None:
        """Write a group's statistics to the store, from the state of all its rounds."""


class GroupRound(NamedTuple):
    """One round of one group of boxes, which a reducer reads in one step."""

    group: int
    round: int
    is_last: bool  # whether no later round of this group will follow


class Reduction(Generic[State]):
    """Merges rounds strictly in the order in which they are given, so that rounding errors are always the same."""

    def __init__(self, reducer: Reducer[State], store: Store) -> None:
        self._reducer = reducer
        self._concurrency = store.max_concurrent_blocks(reducer.state_bytes)
        self._open_states: dict[int, State] = {}  # of each group whose last round has not come yet

    def feed(self, rounds: Iterable[GroupRound]) -> None:
        """Reduce these rounds, and write the statistics of each group after its last. A group starts with round 0."""
        run_concurrently(lambda finished: self._reducer.write(*finished), self._merge_rounds(rounds), self._concurrency)

    def _merge_rounds(self, rounds: Iterable[GroupRound]) -> Iterator[tuple[int, State]]:
        """Merge each round into the state of its group. Yield a group's number and its state after its last round."""
        for step, state in map_concurrently(self._reduce_round, rounds, self._concurrency):
            if step.round > 0:
                state = self._reducer.merge(self._open_states.pop(step.group), state)
            if step.is_last:
                yield step.group, state
            else:
                self._open_states[step.group] = state

    def _reduce_round(self, step: GroupRound) -> tuple[GroupRound, State]:
        return step, self._reducer.reduce(step.group, step.round)

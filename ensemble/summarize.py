"""Computing a store's `summary` and `effects` again from its replicates, in this process."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from itertools import groupby, starmap
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from crowdsweep.ensemble.analyst import Reducer
from crowdsweep.ensemble.blocks import Block
from crowdsweep.ensemble.lease import InUseError, claim
from crowdsweep.ensemble.progress import tracked
from crowdsweep.ensemble.reducers import REDUCERS
from crowdsweep.ensemble.store import Store
from crowdsweep.models.errors import RunError


@contextmanager
def summarized(path: Path) -> Iterator[tuple[Store, bool]]:
    """The store with fresh figures, and whether they are saved in it.

    They are not if the store cannot be written to, or if a run is going on, whose final figures they could replace.
    """
    store = Store(path)
    with ExitStack() as stack:
        try:
            store = Store(path, stack.enter_context(claim(path, local_writers=True, wait=False)))
        except (InUseError, RunError):
            store.divert_figures(Path(stack.enter_context(TemporaryDirectory())))
        summarize(store)
        yield store, store.lease is not None


def summarize(store: Store) -> None:
    blocks = store.marked("done").keys() | store.marked("failed").keys()
    for reducer in REDUCERS:
        _reduce(reducer(store), blocks)


def _reduce(reducer: Reducer[Any], blocks: Iterable[Block]) -> None:
    """What an analyst would write, one group at a time. Rounds in which nothing ran add nothing, and are skipped."""
    turns: list[set[int]] = [{0} for _ in range(reducer.groups)]
    for block in blocks:
        turns[reducer.group_of(block)].add(block.round)
    parts = [(group, turn) for group in range(reducer.groups) for turn in sorted(turns[group])]
    for group, its_parts in groupby(tracked(parts, "Summarising"), key=lambda part: part[0]):
        reducer.write(group, reduce(reducer.merge, starmap(reducer.reduce, its_parts)))
